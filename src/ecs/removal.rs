//! The observers that turn removals into disposals.
//!
//! At `Remove`, `resource_scope` looks just like `remove_resource`. So a removal only arms the
//! disposal, an insertion disarms it, and dropping an armed value completes it.

use bevy_ecs::{
    component::ComponentId,
    lifecycle::{HookContext, InsertEvent, RemoveEvent},
    prelude::*,
    system::SystemIdMarker,
    world::DeferredWorld,
};

use super::{
    Host, WorldView,
    demand::{self, Source},
    mirror, settle,
};
use crate::{error::ServiceId, recipe::ChildScope};

/// Someone other than the locator has removed a service's resource.
///
/// An observer for each resource type would cost more than the resource, so their hooks all
/// trigger this.
#[derive(Event)]
struct ResourceRemoved {
    dependents: Vec<ServiceId>,
}

/// Marks the locator's observers. They are entities, so code that clears a level may despawn them.
#[derive(Component)]
#[component(on_remove = observer_lost)]
struct OwnObserver;

/// Present while some of the observers are gone.
#[derive(Resource)]
pub(super) struct ObserversLost;

fn observer_lost(mut world: DeferredWorld, _: HookContext) {
    world.commands().insert_resource(ObserversLost);
}

pub(super) fn spawn_observers(world: &mut World) {
    world.spawn((OwnObserver, Observer::new(let_go_of_dependents)));
    world.spawn((OwnObserver, Observer::new(dispose_child_scope)));
    world.spawn((OwnObserver, Observer::new(notice_observer)));
    world.spawn((OwnObserver, Observer::new(notice_one_shot)));
}

/// Brings lost observers back, and makes up for what they missed.
pub(super) fn restore_observers(world: &mut World) {
    if !world.contains_resource::<ObserversLost>() {
        return;
    }
    let left: Vec<_> = world
        .query_filtered::<Entity, With<OwnObserver>>()
        .iter(world)
        .collect();
    for observer in left {
        world.despawn(observer);
    }
    world.remove_resource::<ObserversLost>();
    spawn_observers(world);
    for component in world.resource::<WorldView>().awaited.clone() {
        watch_input(world, component);
    }
    for component in world.resource::<WorldView>().managed.clone() {
        watch_managed(world, component);
        if !world.contains_resource_by_id(component) {
            world.resource_mut::<WorldView>().removed(component, None);
        }
    }
}

/// A managed resource is the user's type, with no hooks of ours.
pub(super) fn watch_managed(world: &mut World, component: ComponentId) {
    let removed = move |on: On<RemoveEvent>, world: DeferredWorld| arm(world, component, on.entity);
    let inserted =
        move |on: On<InsertEvent>, world: DeferredWorld| disarm(world, component, on.entity);
    world.spawn((
        OwnObserver,
        Observer::new(removed).with_component(component),
    ));
    world.spawn((
        OwnObserver,
        Observer::new(inserted).with_component(component),
    ));
}

/// The system that reads what waits for this input may be the very next one.
pub(super) fn watch_input(world: &mut World, component: ComponentId) {
    let inserted = |_: On<InsertEvent>, host: Res<Host>, mut commands: Commands| {
        // A constructor's own commands are followed by another round anyway.
        if host.polls && !host.settling {
            commands.queue(settle::retry);
        }
    };
    world.spawn((
        OwnObserver,
        Observer::new(inserted).with_component(component),
    ));
}

pub(super) fn on_remove(world: DeferredWorld, context: HookContext) {
    arm(world, context.component_id, context.entity);
}

pub(super) fn on_insert(world: DeferredWorld, context: HookContext) {
    disarm(world, context.component_id, context.entity);
}

fn arm(mut world: DeferredWorld, component: ComponentId, entity: Entity) {
    let removed = world
        .get_resource_mut::<WorldView>()
        .and_then(|mut mirror| mirror.removed(component, Some(entity)));
    if let Some(dependents) = removed {
        world.commands().queue(move |world: &mut World| {
            if world.contains_resource::<WorldView>() {
                restore_observers(world);
                world.trigger(ResourceRemoved { dependents });
            }
        });
    }
}

fn disarm(mut world: DeferredWorld, component: ComponentId, entity: Entity) {
    if world.resource_entities().get(component) != Some(entity) {
        return;
    }
    if world
        .get_resource_mut::<WorldView>()
        .is_some_and(|mut mirror| mirror.inserted(component, entity))
    {
        world.commands().queue(settle::settle);
    }
}

/// The value may be dropped where there is no world, and must then find its dependents' resources
/// holding nothing. If it comes back instead, they simply read their instances again.
fn let_go_of_dependents(removed: On<ResourceRemoved>, mut commands: Commands) {
    let dependents = removed.dependents.clone();
    commands
        .queue(move |world: &mut World| dependents.iter().for_each(|id| mirror::unpin(world, id)));
}

/// Waits for the other observers of the removal, which may still want the scope's services.
fn dispose_child_scope(
    discard: On<Discard<ChildScope>>,
    scopes: Query<&ChildScope, Allow<bevy_ecs::entity_disabling::Disabled>>,
    mut commands: Commands,
) {
    if let Ok(child) = scopes.get(discard.entity) {
        let (container, scope) = (child.container.clone(), child.scope);
        commands.queue(move |world: &mut World| {
            container.drop_child(scope);
            if container.has_requests() {
                settle::settle(world);
            }
        });
    }
}

fn notice_observer(
    add: On<Add<Observer>>,
    ours: Query<(), With<OwnObserver>>,
    mut commands: Commands,
) {
    if !ours.contains(add.entity) {
        // By then the observer has been initialized, and has named what it reads.
        commands.queue(|world: &mut World| {
            if world
                .get_resource::<Host>()
                .is_some_and(|host| host.started)
            {
                demand::scan(world, Source::Reader);
                settle::before_reader(world);
            }
        });
    }
}

fn notice_one_shot(_: On<Add<SystemIdMarker>>, mut commands: Commands) {
    commands.queue(settle::expect_sudden_readers);
}
