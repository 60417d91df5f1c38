//! Showing a dispose system the instances that are going, though others have taken their place.

use super::{ResourceTable, release, show};
use crate::container::{Demand, Readable, ViewScope};
use crate::ecs::errors::{catch, resume};
use crate::ecs::view::{ResourceType, container};
use crate::error::ServiceId;
use bevy_ecs::prelude::*;
use std::sync::Arc;

/// Runs `run` while the resources of these services stand for the given instances.
pub(crate) fn with_instances<R>(
    world: &mut World,
    services: &[&Readable],
    run: impl FnOnce(&mut World) -> R,
) -> R {
    let mut swapped = Vec::new();
    let outcome = catch(|| {
        services.iter().for_each(|it| lend(world, it, &mut swapped));
        run(world)
    });
    for service in services {
        release(world, service.id());
    }
    for id in swapped {
        // The system's commands come next, and need the resource that has made way.
        container(world).mark_changed(id);
        let current = container(world).look(ViewScope::Main, id, |_| Demand::None);
        show(world, id, current.ok().flatten());
    }
    resume(outcome)
}

/// Adds the service to `swapped` if that takes another resource than the one in the world.
fn lend<'a>(world: &mut World, service: &'a Readable, swapped: &mut Vec<&'a ServiceId>) {
    let (id, instance) = (service.id(), &service.instance);
    let Some(resource) = ResourceType::of(&service.registration).filter(|_| id.text().is_none())
    else {
        return;
    };
    let needs_swap = match world.resource::<ResourceTable>().get(id) {
        Some(entry) if entry.resource.type_id != resource.type_id => true,
        Some(entry) => {
            let mut stashes = entry.stash.iter().zip(instance);
            resource.is_managed() && !stashes.any(|(shown, own)| Arc::ptr_eq(shown, own))
        }
        // A value that other code has inserted would be lost.
        None => {
            let component = world.components().get_id(resource.type_id);
            !component.is_some_and(|it| world.contains_resource_by_id(it))
        }
    };
    if needs_swap {
        swapped.push(id);
        show(world, id, Some(service.clone()));
    }
    release(world, id);
    let entry = world.resource::<ResourceTable>().get(id);
    if let Some(entry) = entry.filter(|_| !resource.is_managed()) {
        entry.link.lend(instance.clone());
    }
}
