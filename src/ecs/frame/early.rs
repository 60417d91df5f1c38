//! The container of a world that is asked for its `Services` before it has any.
//!
//! `services()` only borrows the world, so the container waits here until the world is set up. An
//! entry belongs to one world and is weak, so apps share nothing and nothing is kept alive.

use crate::{container::Container, recipe::Services, sync::MutexExt};
use bevy_ecs::world::{World, WorldId};
use std::sync::{Arc, Mutex, Weak};

static WAITING: Mutex<Vec<(WorldId, Weak<Container>)>> = Mutex::new(Vec::new());

/// Returns the root's locator of a world that is not set up yet.
pub(crate) fn services(world: &World) -> Services {
    let mut waiting = WAITING.locked();
    let container = take_from(&mut waiting, world);
    waiting.push((world.id(), Arc::downgrade(&container)));
    let root = container.root();
    Services::new(container, root)
}

/// Returns the container to set `world` up with: the one that was handed out for it, or a new one.
pub(super) fn take_container(world: &World) -> Arc<Container> {
    take_from(&mut WAITING.locked(), world)
}

fn take_from(waiting: &mut Vec<(WorldId, Weak<Container>)>, world: &World) -> Arc<Container> {
    let own = waiting.iter().find(|(id, _)| *id == world.id());
    let container = own.and_then(|(_, container)| container.upgrade());
    waiting.retain(|(id, container)| *id != world.id() && container.strong_count() > 0);
    container.unwrap_or_else(Container::new)
}
