#![expect(clippy::new_ret_no_self, reason = "`new` starts a recipe")]

mod table;

use super::{ServiceCell, impl_service_resource, unreadable};
use crate::container::{BoundFactory, Container, Make, Registration, Resolver};
use crate::container::{ServiceKind, ServiceModifier, ViewScope, Waiter};
use crate::ecs::view::ServiceResource;
use crate::error::{CallSite, ServiceId, ToorError};
use crate::recipe::{Argument, AsyncConstructor, Constructor, Outcome, Recipe, Services};
use crate::recipe::{erase, id_of, kind, maker_of};
use bevy_ecs::{prelude::*, system::SystemParam};
use std::{any::type_name, fmt::Debug, future::poll_fn, hash::Hash, sync::Arc};
use table::{Claim, Keys, Maker, Table};

/// What a [`Keyed`] service can be keyed by.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be the key of a service",
    note = "a key is `Clone + Eq + Hash + Debug + Send + Sync + 'static`"
)]
pub trait Key: Clone + Eq + Hash + Debug + Send + Sync + 'static {}

impl<K: Clone + Eq + Hash + Debug + Send + Sync + 'static> Key for K {}

/// A service with one shared instance for each key, such as a chunk, a peer or a font size: the
/// start of its recipe, and the system parameter that reads it.
///
/// Each instance is built at its first read, and obeys the rules as a singleton does.
/// [`reset_keyed_service`](crate::ToorExt::reset_keyed_service) disposes one, and
/// `reset_service::<T>()` all. `N` is a type that [names](crate::Named) one of several.
///
/// ```
/// # use {bevy_app::prelude::*, bevy_ecs::prelude::*, bevy_toor::prelude::*};
/// struct Seed(i32);
/// struct Chunk(i32);
///
/// fn walk(chunks: Keyed<Chunk, (i32, i32)>) {
///     assert_eq!(chunks.get(&(1, 2)).0, 43);
/// }
///
/// App::new()
///     .add_plugins(ToorPlugin)
///     .add_services((
///         Singleton::<Seed>::value(Seed(40)),
///         Keyed::<Chunk, (i32, i32)>::new(|In((x, y)): In<(i32, i32)>, seed: &Seed| {
///             Chunk(seed.0 + x + y)
///         })
///         .while_used(),
///     ))
///     .add_systems(Update, walk)
///     .update();
/// ```
#[derive(SystemParam, derive_more::Debug)]
pub struct Keyed<'w, T: ?Sized + Send + Sync + 'static, K: Key, N: 'static = ()>(
    #[debug("{:?}", id_of::<T, N>())] Res<'w, KeyedResource<T, K, N>>,
);

impl<T: ?Sized + Send + Sync + 'static, K: Key, N: 'static> Keyed<'_, T, K, N> {
    /// Runs `constructor` once for each key, which it takes as `In<K>`. Its other arguments are
    /// built at the first read of any key.
    #[track_caller]
    pub fn new<M, C: Constructor<T, K, M>>(constructor: C) -> Recipe<kind::PerKey<T, K, N>> {
        let constructor = Arc::new(constructor);
        let registration = Self::registration::<C::Deps>(move |bound| {
            let constructor = constructor.clone();
            Maker::Sync(Box::new(move |key| {
                let mut loan = Default::default();
                let deps = C::Deps::lend(&bound, &mut loan).map_err(|error| *error)?;
                constructor.construct(key, deps).into_shared().map(erase)
            }))
        });
        Recipe::read_as(KeyedResource::<T, K, N>::TYPE, registration)
    }

    /// Like [`new`](Self::new), for an async constructor, which runs on Bevy's task pool.
    ///
    /// The first read of a key starts it, and gives `NotReady`, so read it with
    /// [`try_get`](Self::try_get) or [`Services::get_keyed_async`]. A key's next instance starts only
    /// after the last one's async hooks, so a player who rejoins loads what was saved on leaving.
    /// No loading screen waits for a key.
    ///
    /// ```
    /// # use {bevy_app::prelude::*, bevy_ecs::prelude::*, bevy_toor::prelude::*};
    /// struct Profile(String);
    ///
    /// async fn load(In(account): In<u32>) -> std::io::Result<Profile> {
    ///     Ok(Profile(format!("player {account}")))
    /// }
    ///
    /// fn greet(profiles: Keyed<Profile, u32>, mut exit: MessageWriter<AppExit>) {
    ///     if let Ok(profile) = profiles.try_get(&7) {
    ///         assert_eq!(profile.0, "player 7");
    ///         exit.write(AppExit::Success);
    ///     }
    /// }
    ///
    /// App::new()
    ///     .add_plugins((bevy_app::ScheduleRunnerPlugin::default(), ToorPlugin))
    ///     .add_services(Keyed::<Profile, u32>::new_async(load))
    ///     .add_systems(Update, greet)
    ///     .run();
    /// ```
    #[track_caller]
    pub fn new_async<M, C: AsyncConstructor<T, K, M>>(
        constructor: C,
    ) -> Recipe<kind::AsyncPerKey<T, K, N>> {
        let constructor = Arc::new(constructor);
        let mut registration = Self::registration::<C::Deps>(move |bound| {
            let parts = Arc::new((constructor.clone(), bound));
            Maker::Async(Box::new(move |key| {
                let parts = parts.clone();
                Box::pin(async move {
                    let ((constructor, bound), mut loan) = (&*parts, Default::default());
                    let deps = C::Deps::lend(bound, &mut loan).map_err(|error| *error)?;
                    constructor
                        .construct(key, deps)
                        .await
                        .into_shared()
                        .map(erase)
                })
            }))
        });
        let Registration { id, kind, site, .. } = &registration;
        let make = Make::future(|resolver| resolver.member_future());
        registration.per_key = Some(Registration::new(id.clone(), *kind, make, *site).into());
        Recipe::read_as(KeyedResource::<T, K, N>::TYPE, registration)
    }

    /// Returns the registration of the table, which binds the arguments `A` once for all keys.
    #[track_caller]
    fn registration<A: Argument>(
        maker: impl Fn(A::Bound) -> Maker<K> + Send + Sync + 'static,
    ) -> Registration {
        let name = type_name::<Self>();
        let make = Make::sync(move |resolver| {
            let make = maker(A::bind(resolver, None)?);
            let owner = resolver.as_owner().ok_or("its own node should build it")?;
            let (id, site) = (owner.recipe.id.clone(), owner.recipe.site);
            let table = Table::<T, K>::new(resolver, owner, make);
            // It is looked up as a factory is, which gives the same error for the wrong `K`.
            Ok(Arc::new(BoundFactory {
                id,
                site,
                typed: Some((erase(table.clone()), name)),
                keys: Some(erase::<dyn Keys<K>>(table)),
                fresh: None,
                fresh_async: None,
            }))
        });
        let (id, kind) = (id_of::<T, N>(), ServiceKind::Keyed);
        let mut registration = Registration::new(id, kind, make, CallSite::here());
        A::needs(None, &mut registration.dependencies);
        registration
    }

    /// Returns the instance for `key`, which is built now if this is its first read.
    ///
    /// # Panics
    ///
    /// If it cannot be built.
    #[inline]
    #[track_caller]
    pub fn get(&self, key: &K) -> Arc<T> {
        match self.cached(key) {
            Some(service) => service,
            None => self.fetch(key).unwrap_or_else(|error| unreadable(&error)),
        }
    }

    /// Returns the instance for `key`, which is built now if this is its first read.
    ///
    /// # Errors
    ///
    /// Whatever went wrong in building it, which the key keeps until it is reset. `NotReady` while
    /// an async constructor has yet to finish.
    #[inline]
    pub fn try_get(&self, key: &K) -> Result<Arc<T>, ToorError> {
        self.cached(key).map_or_else(|| self.fetch(key), Ok)
    }

    #[inline]
    fn cached(&self, key: &K) -> Option<Arc<T>> {
        let table = self.0.0.value.get()?;
        Container::is_outside_constructors().then(|| table.cached(key))?
    }

    #[cold]
    fn fetch(&self, key: &K) -> Result<Arc<T>, ToorError> {
        let cell = &self.0.0;
        cell.try_get(maker_of)?;
        read(cell.link().resolver(), &cell.link().id, key, None)
    }
}

struct KeyedResource<T: ?Sized, K, N>(ServiceCell<Table<T, K>, N>);

impl_service_resource!(
    [T: ?Sized + Send + Sync + 'static, K: Key, N: 'static] KeyedResource<T, K, N>,
    Keyed<'static, T, K, N>,
    id_of::<T, N>()
);

impl<K> Recipe<K> {
    /// Disposes an instance of the [`Keyed`] service once nobody holds its `Arc`, at the end of a
    /// frame in which nobody has read it. One that the last fixed step has read stays, and one from
    /// which another service was built. So does a key's failure, until it is reset. A key that has
    /// answered `NotReady` waits 1,000 frames for its reader to come back.
    pub fn while_used(self) -> Self
    where
        K: kind::HasKeys,
    {
        self.with_modifier(ServiceModifier::WhileUsed)
    }
}

impl Services {
    /// Returns the instance of the [`Keyed<T, K>`] service for `key`.
    ///
    /// # Errors
    ///
    /// Those of [`get`](Self::get), and `WrongLifetime` if `T` is not keyed by `K`.
    pub fn get_keyed<T: ?Sized + Send + Sync + 'static, K: Key>(
        &self,
        key: &K,
    ) -> Result<Arc<T>, ToorError> {
        let id = ServiceId::of::<T>();
        match self.cached_key(&id, key) {
            Some(answer) => answer,
            None => read(self.resolver(), &id, key, None),
        }
    }

    fn cached_key<T: ?Sized + Send + Sync + 'static, K: Key>(
        &self,
        id: &ServiceId,
        key: &K,
    ) -> Option<Result<Arc<T>, ToorError>> {
        let table = self
            .instance(id)
            .and_then(|it| maker_of::<Table<T, K>>(&it, id));
        let cached = table.map(|it| self.may_use_cache().then(|| it.cached(key)).flatten());
        cached.transpose()
    }

    /// Like [`get_keyed`](Self::get_keyed), but waits until the key is ready, which takes the app's
    /// updates. If it is reset meanwhile, the future gives the next instance.
    ///
    /// # Errors
    ///
    /// Those of [`get_keyed`](Self::get_keyed), other than `NotReady`.
    pub fn get_keyed_async<T: ?Sized + Send + Sync + 'static, K: Key>(
        &self,
        key: K,
    ) -> impl Future<Output = Result<Arc<T>, ToorError>> + Send + 'static + use<T, K> {
        let (services, id) = (self.clone(), ServiceId::of::<T>());
        let (waiter, mut claim) = (Waiter::new(id.clone()), Claim::default());
        poll_fn(move |context| {
            let resolver = services.resolver();
            waiter.poll_with(resolver, context, || {
                read(resolver, &id, &key, Some(&mut claim))
            })
        })
    }
}

fn read<T: ?Sized + Send + Sync + 'static, K: Key>(
    resolver: Resolver,
    id: &ServiceId,
    key: &K,
    mut claim: Option<&mut Claim>,
) -> Result<Arc<T>, ToorError> {
    // A reset on another thread can take the key's slot, or the whole table, between two steps.
    loop {
        let table = table_of::<T, K>(resolver, id)?;
        if let Some(answer) = table.read(resolver, key, claim.as_deref_mut()).transpose() {
            return answer;
        }
    }
}

fn table_of<T: ?Sized + Send + Sync + 'static, K: Key>(
    resolver: Resolver,
    id: &ServiceId,
) -> Result<Arc<Table<T, K>>, ToorError> {
    maker_of(&resolver.require(id)?, id)
}

/// Has the main world dispose the instance for `key`, in the service that a world means by `T`.
pub(crate) fn reset_key<T: ?Sized + Send + Sync + 'static, K: Key>(
    container: &Container,
    view: ViewScope,
    key: &K,
) -> Result<(), ToorError> {
    let id = ServiceId::of::<T>();
    for table in container.instances(view, &id)? {
        let keys = table
            .downcast_ref()
            .and_then(|it: &BoundFactory| it.keys.as_ref());
        let slot = match keys.and_then(|keys| keys.downcast_ref::<Arc<dyn Keys<K>>>()) {
            Some(keys) => keys.slot(key),
            None => maker_of::<Table<T, K>>(&table, &id)?.slot(key),
        };
        slot.inspect(|&slot| container.reset_member(slot));
    }
    Ok(())
}
