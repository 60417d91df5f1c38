use super::{ServiceCell, impl_service_resource};
use crate::container::{Alias, Make, Registration, ServiceKind};
use crate::ecs::constructor::{
    AsyncSystemConstructor, SystemConstructor, async_system_registration, system_registration,
};
use crate::ecs::view::ServiceResource;
use crate::error::{CallSite, ToorError};
use crate::recipe::kind::{self, CanShare};
use crate::recipe::{self, AsyncConstructor, Constructor, IntoArc, Recipe};
use crate::recipe::{erase, id_of, shared};
use std::{fmt, ops::Deref, sync::Arc};

/// A service with one shared instance: the start of its recipe, and the resource that reads it.
///
/// `T` may be a `dyn Trait`. `N` is a type that [names](crate::Named) one of several `T`s.
///
/// The resource exists exactly when it can be read without waiting, and counts as changed after a
/// reset, an override or a [`put`](Self::put). It dereferences to `T`, so like `Arc` it has only
/// associated functions, which cannot hide a method of `T`.
///
/// | To | Write |
/// |---|---|
/// | read it in a system | `Res<Singleton<T>>`, never `Res<T>` or a bare `Singleton<T>` |
/// | hand it to a task | [`Singleton::to_arc(&service)`](Self::to_arc); `service.clone()` clones the `T` |
/// | change it | a `Mutex` or an atomic inside `T`, or [`put`](Self::put); for `ResMut`, use a [`ManagedResource`](crate::ManagedResource) |
///
/// ```
/// # use {bevy_app::prelude::*, bevy_ecs::prelude::*, bevy_toor::prelude::*};
/// struct SaveFile {
///     level: u32,
/// }
///
/// fn show_level(save: Res<Singleton<SaveFile>>) {
///     assert!(!Singleton::is_built(&save));
///     println!("level {}", save.level);
///     assert!(Singleton::is_built(&save));
/// }
///
/// App::new()
///     .add_plugins(ToorPlugin)
///     .add_services(Singleton::<SaveFile>::lazy(|| SaveFile { level: 3 }))
///     .add_systems(Startup, show_level)
///     .update();
/// ```
///
/// # Panics
///
/// Dereferencing panics if the service cannot be built. [`try_get`](Self::try_get) does not.
pub struct Singleton<T: ?Sized, N = ()>(ServiceCell<T, N>);

impl<T: ?Sized + Send + Sync + 'static, N: 'static> Singleton<T, N> {
    /// Builds the service when it is first read, on the thread that reads it.
    ///
    /// Name the type, as in `Singleton::<Db>::lazy(Db::open)`. Without that, Rust cannot infer that
    /// the service has no name `N`.
    ///
    /// Add [`preload`](Recipe::preload) if the constructor waits on Bevy's `ComputeTaskPool`. The
    /// pool runs other systems on a waiting thread, and those could not wait for the service.
    #[track_caller]
    pub fn lazy<M>(constructor: impl Constructor<T, (), M>) -> Recipe<kind::Built<T, N>> {
        Recipe::read_as(Self::TYPE, Registration::lazy(Self::id(), constructor))
    }

    /// Uses a `T`, an `Arc<T>` or a `Box<T>` that exists already.
    ///
    /// As it takes several types, `.into()` cannot tell which to make: write `String::from("a")`.
    /// For a `dyn Trait`, cast it (`Arc::new(value) as Arc<dyn Trait>`), or register the value's own
    /// type and [`expose`](Recipe::expose) the trait.
    ///
    /// Resets and overrides leave the value as it is. It is disposed when it is unregistered, when
    /// its child scope ends, or on exit.
    #[doc(alias("new", "instance"))]
    #[track_caller]
    pub fn value(value: impl IntoArc<T>) -> Recipe<kind::Value<T, N>> {
        let make = Make::Value(erase(value.into_arc()));
        let value = Registration::new(Self::id(), ServiceKind::Value, make, CallSite::here());
        Recipe::read_as(Self::TYPE, value)
    }

    /// Builds the service on Bevy's `AsyncComputeTaskPool`, once it is
    /// [wanted](crate::guide::loading#wanted-services).
    ///
    /// The resource appears when that has finished, so read it as `If<Res<..>>` or `Option<Res<..>>`.
    #[track_caller]
    pub fn lazy_async<M>(
        constructor: impl AsyncConstructor<T, (), M>,
    ) -> Recipe<kind::Async<T, N>> {
        Recipe::read_as(
            Self::TYPE,
            Registration::lazy_async::<_, _, _, Arc<T>>(Self::id(), constructor),
        )
    }

    /// Runs `system` as [`from_system`](Self::from_system) does, and then the future that it returns
    /// as [`lazy_async`](Self::lazy_async) does. The system copies what the future needs from the world.
    ///
    /// ```
    /// # use {bevy_app::prelude::*, bevy_ecs::prelude::*, bevy_toor::{prelude::*, testing::*}};
    /// #[derive(Resource, Clone)]
    /// struct Map(Vec<bool>);
    ///
    /// struct NavMesh(usize);
    ///
    /// // `use<>` says that the future borrows nothing from the parameters.
    /// fn bake(map: Res<Map>) -> impl Future<Output = NavMesh> + use<> {
    ///     let map = map.clone();
    ///     async move { NavMesh(map.0.iter().filter(|&&is_open| is_open).count()) }
    /// }
    ///
    /// let mut app = App::new();
    /// app.add_plugins(ToorPlugin)
    ///     .insert_resource(Map(vec![true, false, true]))
    ///     .add_services(Singleton::<NavMesh>::from_async_system(bake).preload())
    ///     .update_until_ready()?;
    /// assert_eq!(app.services().get::<NavMesh>()?.0, 2);
    /// # Ok::<(), BevyError>(())
    /// ```
    #[track_caller]
    pub fn from_async_system<M>(
        system: impl AsyncSystemConstructor<T, M>,
    ) -> Recipe<kind::Async<T, N>> {
        let registration =
            async_system_registration::<_, _, _, Arc<T>>(Self::id(), ServiceKind::Async, system);
        Recipe::read_as(Self::TYPE, registration)
    }

    /// Builds the service by running `system` in the main world, once it is
    /// [wanted](crate::guide::loading#wanted-services) and the system's parameters exist.
    #[track_caller]
    pub fn from_system<M, S: SystemConstructor<T, M>>(system: S) -> Recipe<kind::Built<T, N>> {
        let registration =
            system_registration::<_, _, _, Arc<T>>(Self::id(), ServiceKind::System, system);
        Recipe::read_as(Self::TYPE, registration)
    }

    /// Returns the service, which is built now if this is its first read.
    ///
    /// # Errors
    ///
    /// Whatever went wrong in building it.
    pub fn try_get(this: &Self) -> Result<&T, ToorError> {
        this.0.try_get(shared).map(|service| &**service)
    }

    /// Returns the service to keep. A reset cannot take that `Arc` back.
    ///
    /// # Panics
    ///
    /// If the service cannot be built.
    #[doc(alias = "clone")]
    #[track_caller]
    pub fn to_arc(this: &Self) -> Arc<T> {
        this.0.get(shared).clone()
    }

    /// Returns `true` if the instance exists. Builds nothing.
    pub fn is_built(this: &Self) -> bool {
        this.0.value.get().is_some() || this.0.link().is_built()
    }

    /// Replaces the instance until the next reset, which brings back the recipe's.
    ///
    /// The old instance, and all that was built from it, are disposed by the start of the next
    /// frame. If the service has been removed or its scope closed, this only logs a warning.
    pub fn put(this: &mut Self, value: impl IntoArc<T>) {
        let value = value.into_arc();
        match this.0.link().put(erase(value.clone())) {
            Ok(()) => this.0.value = value.into(),
            Err(error) => log::warn!("ignoring `Singleton::put`: {error}"),
        }
    }
}

impl<T: ?Sized + Send + Sync + 'static, N> Deref for Singleton<T, N> {
    type Target = T;

    #[inline]
    #[track_caller]
    fn deref(&self) -> &T {
        self.0.get(shared)
    }
}

/// Builds nothing, and so does not show the service.
impl<T: ?Sized + Send + Sync + 'static, N: 'static> fmt::Debug for Singleton<T, N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Singleton")
            .field("service", &Self::id())
            .field("is_built", &Self::is_built(self))
            .finish()
    }
}

impl_service_resource!([T: ?Sized + Send + Sync + 'static, N: 'static] Singleton<T, N>, Self, id_of::<T, N>());

impl<K: kind::Kind> Recipe<K> {
    /// Provides the same instance as `U` too, usually a `dyn Trait`, under the same name and in the
    /// same scope. `cast` is almost always `|service| service`.
    ///
    /// `U` is only a view: resetting or removing it does so to the service behind it. A second call
    /// exposes another trait.
    pub fn expose<U: ?Sized + Send + Sync + 'static>(
        mut self,
        cast: impl Fn(Arc<K::Service>) -> Arc<U> + Send + Sync + 'static,
    ) -> Self
    where
        K: CanShare,
    {
        self.registration.exposed.push(Alias {
            id: id_of::<U, K::Name>(),
            cast: recipe::cast(cast),
            resource_type: K::IS_SINGLETON
                .then(|| Singleton::<U, K::Name>::TYPE.add_to_catalog() as _),
        });
        self
    }
}
