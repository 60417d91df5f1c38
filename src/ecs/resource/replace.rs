//! The main world's part in `replace_resource`.

use super::{Callbacks, ResourceTable};
use crate::container::{Instance, Readable, ServiceKind, ViewScope};
use crate::ecs::errors::{catch, resume};
use crate::ecs::init::init;
use crate::ecs::view::{ResourceType, Storage, container};
use crate::error::ToorError;
use bevy_ecs::prelude::*;

/// The values that have been replaced in this frame.
#[derive(Resource, Default)]
struct Replaced {
    old: Vec<Readable>,
    /// Whether a call is under way.
    is_replacing: bool,
}

/// Returns the values that dispose systems get in place of the current ones. A level that goes with
/// the second part of a saved game must not write itself into the first.
pub(crate) fn replaced(world: &World) -> Vec<Readable> {
    let replaced = world
        .get_resource::<Replaced>()
        .filter(|it| it.is_replacing);
    replaced.map_or_else(Vec::new, |it| it.old.clone())
}

pub(crate) fn replace(
    world: &mut World,
    resource: &'static ResourceType,
    value: &Instance,
) -> Result<(), ToorError> {
    let id = (resource.service)();
    let outcome = container(world).replace(ViewScope::Main, &id, value);
    let Some(&Callbacks { on_change, .. }) = world.get_resource() else {
        // This is a scope's world, and the main one catches up by itself.
        return outcome.map(drop);
    };
    let old = match outcome {
        Ok(old) => old,
        Err(error) => {
            insert_unmanaged(world, resource, value, &error);
            return Ok(());
        }
    };

    world.resource_mut::<ResourceTable>().set_insertions(true);
    let mut replaced = init::<Replaced>(world);
    replaced.is_replacing = true;
    // What goes now was built from the value in the world, and saves into that.
    replaced.old.retain(|it| *it.id() != id);
    let outcome = catch(|| on_change(world));
    let mut replaced = init::<Replaced>(world);
    replaced.is_replacing = false;
    replaced.old.extend(old);
    resume(outcome);
    Ok(())
}

/// Inserts a value that no open scope manages. A closed scope that does adopts it when it opens.
fn insert_unmanaged(world: &mut World, resource: &ResourceType, value: &Instance, why: &ToorError) {
    if let Storage::Managed { insert, .. } = resource.storage {
        insert(world, value);
    }
    let recipes = container(world).recipes_for(&(resource.service)());
    let is_managed = recipes
        .iter()
        .flatten()
        .any(|it| it.kind == ServiceKind::Managed);
    match world.components().get_id(resource.type_id) {
        Some(component) if is_managed => world.resource_mut::<ResourceTable>().adopt(component),
        _ => log::warn!("`replace_resource` has only inserted the value, since {why}"),
    }
}

/// Managed values that come from now on do not belong with those that have come so far.
pub(crate) fn end_load(world: &mut World) {
    world.resource_mut::<ResourceTable>().set_insertions(false);
    container(world).forget_insertions();
    if let Some(mut replaced) = world.get_resource_mut::<Replaced>() {
        for old in replaced.old.drain(..) {
            // The panic hook shows a panic in the value's destructor.
            _ = catch(|| drop(old));
        }
    }
}
