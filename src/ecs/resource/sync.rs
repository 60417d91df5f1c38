//! Inserting and removing resources, so that a world has one for each service that it can read.

use super::table::{Entry, ResourceTable, release, watch_managed};
use crate::container::{Disposal, Readable, ViewScope};
use crate::ecs::view::{LinkGuard, Presence, ResourceLink, ResourceType, Storage, WorldView};
use crate::ecs::{demand::Readers, errors::catch, errors::resume, view::container};
use crate::error::{ServiceId, ToorError};
use bevy_ecs::prelude::*;
use std::sync::Arc;

/// Applies what has changed in the container, and returns any new ambiguities.
pub(crate) fn sync(world: &mut World) -> Vec<ToorError> {
    let view = world.resource::<WorldView>();
    if !view.flags.is_behind() {
        return Vec::new();
    }
    let (container, scope) = (view.container.clone(), view.scope);
    let (mut ids, everything) = container.take_changed(view.key);
    if everything {
        ids.extend(world.resource::<ResourceTable>().ids());
        ids.extend(world.resource::<Readers>().services().keys().cloned());
    }
    let (mut errors, mut outcome) = (Vec::new(), Ok(false));
    for id in &ids {
        let found = world
            .resource_mut::<Readers>()
            .look_up(&container, scope, id);
        let found = found.map_err(|error| errors.push(error));
        // One observer's panic must not leave the other resources behind.
        outcome = outcome.and(catch(|| show(world, id, found.ok().flatten())));
    }
    resume(outcome);
    errors
}

/// Inserts the resources that the world lacks, and leaves the others as its frame found them.
pub(crate) fn show_missing(world: &mut World) {
    let view = world.resource::<WorldView>();
    let (container, scope) = (view.container.clone(), view.scope);
    let table = world.resource::<ResourceTable>();
    let known = world.resource::<Readers>().services().keys();
    let missing = known.filter(|id| table.get(id).is_none());
    for id in missing.cloned().collect::<Vec<_>>() {
        let found = world
            .resource_mut::<Readers>()
            .look_up(&container, scope, &id);
        show(world, &id, found.ok().flatten());
    }
}

/// Empties a scope's world for the exit, whose teardown cannot reach that world.
pub(crate) fn hide_all(world: &mut World) {
    for id in world.resource::<ResourceTable>().ids() {
        show(world, &id, None);
    }
    container(world).mark_all_changed();
}

/// Makes the resource of `id` stand for `service`, or removes it. Returns whether it has changed.
pub(crate) fn show(world: &mut World, id: &ServiceId, service: Option<Readable>) -> bool {
    let new = service.and_then(|service| Some((resource_type(world, id, &service)?, service)));
    let old = world.resource::<ResourceTable>().get(id);
    match (old.map(|old| (old.resource.type_id, &old.link)), &new) {
        (None, None) => return false,
        (None, Some(_)) => {}
        (Some((old, link)), Some((to, new))) if old == to.type_id && link.shows(new) => {
            return false;
        }
        (Some((_, link)), _) if link.is(Presence::TakenOut) => {
            world.resource_mut::<ResourceTable>().skip_change();
            return false;
        }
        _ => hide(world, id),
    }
    if let Some((resource, service)) = new {
        insert(world, id, service, resource);
    }
    true
}

/// Returns `None` if the service has no resource in this world.
fn resource_type(world: &World, id: &ServiceId, of: &Readable) -> Option<&'static ResourceType> {
    // A tag's recipe names no type of resource, so only its readers know the type.
    let of_tag = || world.resource::<Readers>().services().get(id).copied();
    let resource =
        ResourceType::of(&of.registration).or_else(|| id.key().is_tag.then(of_tag)?)?;
    let is_main = || world.resource::<WorldView>().scope == ViewScope::Main;
    (!resource.is_managed() || is_main()).then_some(resource)
}

fn insert(world: &mut World, id: &ServiceId, service: Readable, resource: &'static ResourceType) {
    let known = world.components().get_id(resource.type_id);
    let present = known.filter(|&it| resource.is_managed() && world.contains_resource_by_id(it));
    let is_adopted = present.is_some_and(|it| world.resource::<ResourceTable>().is_adopted(it));
    if present.is_some() && !is_adopted {
        log::warn!(
            "the managed `{id}` replaces a resource that other code inserted, which is lost: \
             remove that `insert_resource` or `init_resource`"
        );
    }
    if known.is_none() {
        let mut readers = world.resource_mut::<Readers>();
        readers.will_insert(resource.type_id);
    }
    let link = ResourceLink::new(world.resource(), id, &service);
    // The value is in the world before an observer of it can panic, so it is recorded regardless.
    let outcome = catch(|| match (&resource.storage, &service.instance) {
        (Storage::Linked { insert, .. }, _) => insert(world, LinkGuard(link.clone())),
        (Storage::Managed { insert, .. }, Some(stash)) if !is_adopted => insert(world, stash),
        (Storage::Managed { .. }, _) => {}
    });
    let component = world.components().get_id(resource.type_id);
    let component = component.expect("inserting should register the type");
    if known.is_none() {
        world.resource_mut::<Readers>().skip(component);
    }
    let entry = Entry {
        link,
        resource,
        component,
        entity: world.resource_entities().get(component),
        stash: service.instance,
    };
    if world.resource_mut::<ResourceTable>().insert(entry) && resource.is_managed() {
        watch_managed(world, component);
    }
    resume(outcome);
}

fn hide(world: &mut World, id: &ServiceId) {
    if let Some(entry) = world.resource_mut::<ResourceTable>().remove(id) {
        entry.link.retire();
        match (&entry.resource.storage, &entry.stash) {
            (Storage::Managed { take, .. }, Some(stash)) => take(world, stash),
            _ => _ = world.remove_resource_by_id(entry.component),
        }
    }
}

/// Removes the resource of an instance that is about to be disposed.
pub(crate) fn withdraw(world: &mut World, disposal: &Disposal) {
    let entry = world.resource::<ResourceTable>().get(&disposal.id);
    let is_its_value = |entry: &Entry| {
        let both = entry.stash.as_ref().zip(disposal.instance.as_ref());
        both.is_some_and(|(shown, own)| Arc::ptr_eq(shown, own))
    };
    match entry.filter(|entry| entry.link.slot == disposal.slot) {
        // The resource stands for a newer instance, but may have cached this one before that came.
        Some(entry) if !disposal.current && !is_its_value(entry) => release(world, &disposal.id),
        Some(entry) if !entry.link.is(Presence::TakenOut) => hide(world, &disposal.id),
        _ => {}
    }
}
