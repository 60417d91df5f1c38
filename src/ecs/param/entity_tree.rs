use crate::container::{Registration, ServiceKind};
use crate::ecs::{constructor::tree_constructor, view::ResourceType};
use crate::error::{CallSite, ServiceId};
use crate::recipe::{Recipe, Stash, kind};
use bevy_ecs::prelude::*;
use std::marker::PhantomData;

/// A service that is a tree of entities, such as a level's terrain: the start of its recipe, and
/// the resource that has its root. `M` is any type, and only names it.
///
/// It is a [managed resource](crate::ManagedResource), so other constructor systems can depend on
/// `Res<EntityTree<M>>`, and it is spawned again when what it was built from is reset.
///
/// ```
/// # use {bevy_app::prelude::*, bevy_ecs::prelude::*, bevy_toor::prelude::*};
/// struct Terrain;
///
/// #[derive(Component)]
/// struct Rock;
///
/// fn spawn_terrain(In(root): In<Entity>, mut commands: Commands) {
///     commands.spawn((Rock, ChildOf(root)));
/// }
///
/// let mut app = App::new();
/// app.add_plugins(ToorPlugin)
///     .add_services(EntityTree::<Terrain>::from_system(spawn_terrain))
///     .update();
/// let root = app.world().resource::<EntityTree<Terrain>>().entity();
/// let rock = app.world().get::<Children>(root).unwrap()[0];
///
/// app.remove_service::<EntityTree<Terrain>>();
/// assert!(app.world().get_entity(rock).is_err());
/// ```
#[derive(Resource, derive_more::Debug)]
#[debug("EntityTree({_0})")]
pub struct EntityTree<M: ?Sized + 'static>(Entity, PhantomData<fn(&M)>);

impl<M: ?Sized + 'static> EntityTree<M> {
    /// Spawns a root, and runs `system` on it in the main world. The system may return a `Result`.
    /// The recipe is always [preloaded](Recipe::preload).
    ///
    /// The root and its descendants are despawned when the system fails, or when the service is
    /// disposed, after its dispose systems. If other code despawns the root, that is a reset.
    ///
    /// The root starts out empty. For children that are drawn, give it a `Transform` and a `Visibility`.
    #[track_caller]
    pub fn from_system<Marker>(
        system: impl IntoSystem<In<Entity>, (), Marker>,
    ) -> Recipe<kind::Managed<Self>> {
        let make = tree_constructor(system, |root| Stash::instance(Self(root, PhantomData)));
        let registration = Registration::new(
            ServiceId::of::<Self>(),
            ServiceKind::Managed,
            make,
            CallSite::here(),
        );
        Recipe::read_as(const { &ResourceType::managed::<Self>() }, registration).preload()
    }

    /// Returns the root.
    pub fn entity(&self) -> Entity {
        self.0
    }
}
