//! Instances as resources: keeps a world's resources and the container in step, both ways.

mod loan;
mod observers;
mod replace;
mod sync;
mod table;

use crate::container::{Container, ScopeKey, ViewScope};
use crate::ecs::init::init;
use crate::ecs::{demand::Readers, view::WorldView};
use crate::{recipe::Services, sync::MutexExt};
use bevy_ecs::prelude::*;
use std::sync::Arc;
pub(crate) use {loan::*, observers::*, replace::*, sync::*, table::*};

/// Lets a world show the services of `scope`, where `None` means the main world.
pub(super) fn install(world: &mut World, container: &Arc<Container>, scope: Option<ScopeKey>) {
    let services = Services::in_world(container.clone(), scope.unwrap_or(container.root()));
    world.insert_resource(services);
    let scope = scope.map_or(ViewScope::Main, ViewScope::Scope);
    world.insert_resource(WorldView::new(container.clone(), scope));
    init::<Readers>(world);
    init::<ResourceTable>(world);
    keep_observer(world, || Observer::new(table::release_dependents));
}

pub(super) fn release_all(world: &mut World) {
    let Some(cached) = world.resource::<WorldView>().cached.clone() else {
        let ids = world.resource::<ResourceTable>().ids();
        return ids.iter().for_each(|id| release(world, id));
    };
    // Popping one at a time keeps the list's memory, and holds no lock while a value drops.
    while let Some(id) = { cached.locked().pop() } {
        release(world, &id);
    }
}

/// Keeps what a scope's world reads from being disposed until [`end_frame`]: what its systems
/// name, or with `all`, everything that it has a resource for.
pub(super) fn hold(world: &World, all: bool) {
    let table = world.resource::<ResourceTable>();
    let named = world.resource::<Readers>().named();
    let ids = if all { &table.ids() } else { named };
    let entries = ids.iter().filter_map(|id| table.get(id));
    entries.for_each(|entry| entry.link.hold());
}

/// Releases what a scope's world has read, which lets the teardowns go on that waited for it.
pub(super) fn end_frame(world: &mut World) {
    release_all(world);
    let view = world.resource::<WorldView>();
    view.container.end_frame(view.key);
}
