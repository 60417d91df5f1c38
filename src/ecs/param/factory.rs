#![expect(clippy::new_ret_no_self, reason = "`new` starts a recipe")]

use super::{ServiceCell, impl_service_resource, unreadable};
use crate::recipe::{AsyncConstructor, Constructor, Maker, Recipe, Services};
use crate::recipe::{create_async, id_of, kind, maker_of};
use crate::{container::Registration, ecs::view::ServiceResource, error::ToorError};
use bevy_ecs::{prelude::*, system::SystemParam};

/// A service that is made afresh at each call: the start of its recipe, and the system parameter
/// that calls it.
///
/// Two or more arguments are a tuple, and `N` is a type that [names](crate::Named) one of several
/// factories of `T`. The parameter is read-only, so systems that share a factory run in parallel.
/// A product belongs to its caller: the locator keeps no reference to it.
///
/// ```
/// # use {bevy_app::prelude::*, bevy_ecs::prelude::*, bevy_toor::prelude::*};
/// struct Difficulty(u32);
///
/// #[derive(Component)]
/// struct Enemy {
///     health: u32,
/// }
///
/// fn spawn_boss(mut commands: Commands, enemies: Factory<Enemy, u32>) {
///     commands.spawn(enemies.create_with(10));
/// }
///
/// App::new()
///     .add_plugins(ToorPlugin)
///     .add_services((
///         Singleton::<Difficulty>::value(Difficulty(3)),
///         Factory::<Enemy, u32>::new(|In(rank): In<u32>, difficulty: &Difficulty| Enemy {
///             health: rank * difficulty.0,
///         }),
///     ))
///     .add_systems(Startup, spawn_boss)
///     .update();
/// ```
#[derive(SystemParam, derive_more::Debug)]
pub struct Factory<'w, T: 'static, Args: 'static = (), N: 'static = ()>(
    #[debug("{:?}", id_of::<T, N>())] Res<'w, FactoryResource<T, Args, N>>,
);

impl<T: Send + Sync + 'static, Args: 'static, N: 'static> Factory<'_, T, Args, N> {
    /// Runs `constructor` at each call. Its dependencies are built at the first.
    #[track_caller]
    pub fn new<M>(constructor: impl Constructor<T, Args, M>) -> Recipe<kind::Fresh<T, Args, N>> {
        let registration = Registration::factory::<Self, _, _, _, _>(id_of::<T, N>(), constructor);
        Recipe::read_as(FactoryResource::<T, Args, N>::TYPE, registration)
    }

    /// Makes a product from `args`.
    ///
    /// # Panics
    ///
    /// If the constructor or one of its dependencies fails.
    #[inline]
    #[track_caller]
    pub fn create_with(&self, args: Args) -> T {
        match self.0.0.get(maker_of)(args) {
            Ok(product) => product,
            Err(error) => unreadable(&error),
        }
    }

    /// Makes a product from `args`.
    ///
    /// # Errors
    ///
    /// If the constructor or one of its dependencies fails. The constructor's own failure is not
    /// remembered, so the next call runs it again.
    #[inline]
    pub fn try_create_with(&self, args: Args) -> Result<T, ToorError> {
        self.0.0.try_get(maker_of)?(args).map_err(|error| *error)
    }
}

impl<T: Send + Sync + 'static, N: 'static> Factory<'_, T, (), N> {
    /// Makes a product.
    ///
    /// # Panics
    ///
    /// If the constructor or one of its dependencies fails.
    #[inline]
    #[track_caller]
    pub fn create(&self) -> T {
        self.create_with(())
    }

    /// Makes a product.
    ///
    /// # Errors
    ///
    /// Those of [`try_create_with`](Self::try_create_with).
    #[inline]
    pub fn try_create(&self) -> Result<T, ToorError> {
        self.try_create_with(())
    }
}

struct FactoryResource<T, Args, N>(ServiceCell<Maker<T, Args>, N>);

impl_service_resource!(
    [T: 'static, Args: 'static, N: 'static] FactoryResource<T, Args, N>,
    Factory<'static, T, Args, N>,
    id_of::<T, N>()
);

/// A [`Factory`] whose constructor is async.
///
/// A call returns a `'static` future, to spawn as a `Task` or to await. The future waits for the
/// factory's dependencies by itself, so the parameter is there before they are ready. To call one
/// inside another constructor, take an [`AsyncFactoryLocator`](crate::AsyncFactoryLocator).
///
/// ```
/// # use bevy_app::prelude::*;
/// # use bevy_ecs::prelude::*;
/// # use bevy_tasks::{AsyncComputeTaskPool, Task};
/// # use bevy_toor::prelude::*;
/// struct Chunk((i32, i32));
///
/// #[derive(Component)]
/// struct Loading(Task<Result<Chunk, ToorError>>);
///
/// fn load_origin(mut commands: Commands, chunks: AsyncFactory<Chunk, (i32, i32)>) {
///     commands.spawn(Loading(AsyncComputeTaskPool::get().spawn(chunks.create_with((0, 0)))));
/// }
///
/// App::new()
///     .add_plugins((TaskPoolPlugin::default(), ToorPlugin))
///     .add_services(AsyncFactory::<Chunk, (i32, i32)>::new(
///         |In(position): In<(i32, i32)>| async move { Chunk(position) },
///     ))
///     .add_systems(Startup, load_origin)
///     .update();
/// ```
#[derive(SystemParam, derive_more::Debug)]
pub struct AsyncFactory<'w, T: 'static, Args: 'static = (), N: 'static = ()>(
    #[debug("{:?}", id_of::<T, N>())] Res<'w, AsyncFactoryResource<T, Args, N>>,
);

impl<T: Send + Sync + 'static, Args: Send + 'static, N: 'static> AsyncFactory<'_, T, Args, N> {
    /// Runs `constructor` in the future of each call.
    #[track_caller]
    pub fn new<M>(
        constructor: impl AsyncConstructor<T, Args, M>,
    ) -> Recipe<kind::AsyncFresh<T, Args, N>> {
        let factory = Registration::async_factory::<Self, _, _, _, _>(id_of::<T, N>(), constructor);
        Recipe::read_as(AsyncFactoryResource::<T, Args, N>::TYPE, factory)
    }

    /// Returns the future of a product made from `args`.
    ///
    /// # Errors
    ///
    /// If the constructor or one of its dependencies fails, the constructor runs past its
    /// [`timeout`](Recipe::timeout), or the scope closes first.
    pub fn create_with(
        &self,
        args: Args,
    ) -> impl Future<Output = Result<T, ToorError>> + Send + 'static + use<T, Args, N> {
        let link = self.0.0.link();
        create_async(Services::of(link.resolver()), link.id.clone(), args)
    }
}

impl<T: Send + Sync + 'static, N: 'static> AsyncFactory<'_, T, (), N> {
    /// Returns the future of a product.
    ///
    /// # Errors
    ///
    /// Those of [`create_with`](Self::create_with).
    pub fn create(
        &self,
    ) -> impl Future<Output = Result<T, ToorError>> + Send + 'static + use<T, N> {
        self.create_with(())
    }
}

/// Caches nothing, because each future looks the factory up by itself.
struct AsyncFactoryResource<T, Args, N>(ServiceCell<(), fn(T, Args, N)>);

impl_service_resource!(
    [T: 'static, Args: 'static, N: 'static] AsyncFactoryResource<T, Args, N>,
    AsyncFactory<'static, T, Args, N>,
    id_of::<T, N>()
);
