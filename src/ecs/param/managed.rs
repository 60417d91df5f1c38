use crate::container::Registration;
use crate::ecs::constructor::{
    AsyncSystemConstructor, SystemConstructor, async_system_registration, system_registration,
};
use crate::ecs::{resource::ResourceTable, view::ResourceType};
use crate::recipe::{AsyncConstructor, Recipe, Services, Stash, kind};
use crate::{container::ServiceKind, container::ViewScope, error::ServiceId};
use bevy_ecs::prelude::*;
use std::marker::PhantomData;

/// The start of a recipe for an ordinary [`Resource`], which systems read as `Res<R>` and `ResMut<R>`.
///
/// It is built once wanted, in dependency order, and takes part in scopes, resets and overrides.
/// The value lives in the main world, so it is not in a scope's world, and only a
/// [system](crate::Singleton::from_system) can take it as a dependency.
///
/// ```
/// # use {bevy_app::prelude::*, bevy_ecs::prelude::*, bevy_toor::prelude::*};
/// #[derive(Resource)]
/// struct Rules {
///     lives: u32,
/// }
///
/// #[derive(Resource)]
/// struct Lives(u32);
///
/// let mut app = App::new();
/// app.add_plugins(ToorPlugin)
///     .add_services((
///         ManagedResource::<Lives>::from_system(|rules: Res<Rules>| Lives(rules.lives)),
///         ManagedResource::<Rules>::from_system(|| Rules { lives: 3 }),
///     ))
///     .add_systems(Update, |mut lives: ResMut<Lives>| lives.0 -= 1);
///
/// app.update();
/// assert_eq!(app.world().resource::<Lives>().0, 2);
/// app.reset_service::<Rules>();
/// assert_eq!(app.world().resource::<Lives>().0, 3);
/// ```
///
/// # Limits
///
/// Its hooks need the value, which only the world has. They cannot run if the app is dropped
/// without `AppExit`, or if other code removes or overwrites the resource. A removal still counts
/// as a reset, an overwrite resets its dependents, and a hook that is skipped is logged. To give it
/// another value with all hooks, use [`replace_resource`](crate::ToorExt::replace_resource).
#[derive(derive_more::Debug)]
#[debug("ManagedResource")]
pub struct ManagedResource<R>(PhantomData<R>);

impl<R: Resource> ManagedResource<R> {
    /// Builds the resource by running `system` in the main world, once it is
    /// [wanted](crate::guide::loading#wanted-services) and the system's parameters exist.
    #[track_caller]
    pub fn from_system<M, S: SystemConstructor<R, M>>(system: S) -> Recipe<kind::Managed<R>> {
        let (id, kind) = (ServiceId::of::<R>(), ServiceKind::Managed);
        Self::recipe(system_registration::<_, _, _, Stash<R>>(id, kind, system))
    }

    /// Builds the resource in the background, as [`Singleton::lazy_async`](crate::Singleton::lazy_async)
    /// does. It appears when that has finished, so read it as `If<Res<R>>` or `If<ResMut<R>>`.
    #[track_caller]
    pub fn lazy_async<M>(
        constructor: impl AsyncConstructor<R, (), M>,
    ) -> Recipe<kind::AsyncManaged<R>> {
        let mut registration =
            Registration::lazy_async::<_, _, _, Stash<R>>(ServiceId::of::<R>(), constructor);
        registration.kind = ServiceKind::Managed;
        Self::recipe(registration)
    }

    /// Builds the resource with the future that `system` returns, as
    /// [`Singleton::from_async_system`](crate::Singleton::from_async_system) does.
    #[track_caller]
    pub fn from_async_system<M>(
        system: impl AsyncSystemConstructor<R, M>,
    ) -> Recipe<kind::AsyncManaged<R>> {
        let (id, kind) = (ServiceId::of::<R>(), ServiceKind::Managed);
        Self::recipe(async_system_registration::<_, _, _, Stash<R>>(
            id, kind, system,
        ))
    }

    fn recipe<K>(registration: Registration) -> Recipe<K> {
        Recipe::read_as(const { &ResourceType::managed::<R>() }, registration)
    }

    /// Does what `init_resource` does, and manages the resource: it is
    /// [preloaded](Recipe::preload), from `Default` or `FromWorld`.
    ///
    /// A value that is in the world when its turn comes, such as a loaded game, is adopted and not
    /// replaced. Observers see it removed and inserted again. A reset disposes it like any other.
    ///
    /// Recipes are preloaded in the order in which they were added. If `from_world` reads a managed
    /// resource, say so with [`depends_on`](Recipe::depends_on), and the order does not matter.
    #[doc(alias("default", "from_world"))]
    #[track_caller]
    pub fn init() -> Recipe<kind::Managed<R>>
    where
        R: FromWorld,
    {
        let init = |world: &mut World| {
            let can_adopt = can_adopt(world, &ServiceId::of::<R>());
            let adopted = can_adopt.then(|| world.remove_resource::<R>()).flatten();
            adopted.unwrap_or_else(|| R::from_world(world))
        };
        Self::from_system(init).preload()
    }
}

/// Whether a resource in the world is no other scope's instance, and is in the place where the
/// running constructor's would go.
fn can_adopt(world: &World, id: &ServiceId) -> bool {
    let Services {
        container, scope, ..
    } = world.resource();
    let shown = container.lookup_scope(ViewScope::Main, id);
    world.resource::<ResourceTable>().get(id).is_none() && shown.is_ok_and(|it| it == *scope)
}
