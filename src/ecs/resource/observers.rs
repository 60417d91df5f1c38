//! The locator's observers, and bringing them back.
//!
//! Observers are entities, so code that clears a level may despawn them. After [`respawn_lost`],
//! each one that was passed to [`keep_observer`] exists exactly once.

use crate::ecs::init::init;
use crate::ecs::view::note_edit;
use bevy_ecs::lifecycle::{HookContext, InsertEvent};
use bevy_ecs::{component::ComponentId, prelude::*, world::DeferredWorld};
use bevy_platform::collections::HashSet;

#[derive(Component)]
#[component(on_remove = note_loss)]
pub(crate) struct OwnObserver;

#[derive(Resource, Default)]
struct KeptObservers {
    makers: Vec<Box<dyn Fn() -> Observer + Send + Sync>>,
    has_lost_any: bool,
}

fn note_loss(mut world: DeferredWorld, _: HookContext) {
    note_edit(&world);
    if let Some(mut kept) = world.get_resource_mut::<KeptObservers>() {
        kept.has_lost_any = true;
    }
}

/// Spawns an observer now, and again whenever it has been lost.
pub(crate) fn keep_observer(world: &mut World, new: impl Fn() -> Observer + Send + Sync + 'static) {
    world.spawn((OwnObserver, new()));
    let mut kept = init::<KeptObservers>(world);
    kept.makers.push(Box::new(new));
}

/// Returns whether any observer had been lost.
pub(super) fn respawn_lost(world: &mut World) -> bool {
    let kept = world.resource::<KeptObservers>();
    if !kept.has_lost_any {
        return false;
    }
    let new: Vec<_> = kept.makers.iter().map(|make| make()).collect();
    let mut left = world.query_filtered::<Entity, With<OwnObserver>>();
    for observer in left.iter(world).collect::<Vec<_>>() {
        world.despawn(observer);
    }
    world.resource_mut::<KeptObservers>().has_lost_any = false;
    for observer in new {
        world.spawn((OwnObserver, observer));
    }
    true
}

/// How observers run the lazy-init system, which is above this module. Main world only.
#[derive(Resource)]
pub(crate) struct Callbacks {
    /// Called when an insertion has unblocked or outdated something.
    pub(crate) on_change: fn(&mut World),
    /// Called when a resource is inserted that a constructor system has had to wait for.
    pub(crate) on_input: fn(&mut World),
}

/// The resources that a constructor system has had to wait for. Each has an observer.
#[derive(Resource, Default)]
struct AwaitedInputs(HashSet<ComponentId>);

/// Has the constructors tried again as soon as this missing resource is inserted, because the very
/// next system may read their service.
pub(crate) fn await_input(world: &mut World, id: ComponentId) {
    let is_missing = !world.contains_resource_by_id(id);
    if is_missing && init::<AwaitedInputs>(world).0.insert(id) {
        keep_observer(world, move || Observer::new(inserted).with_component(id));
    }
}

fn inserted(_: On<InsertEvent>, callbacks: Res<Callbacks>, mut commands: Commands) {
    commands.queue(callbacks.on_input);
}
