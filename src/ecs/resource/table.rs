//! Which services have a resource in one world, and what other code does to those resources.
//!
//! At `Remove`, `resource_scope` looks just like `remove_resource`. So `Remove` only *begins* a
//! removal. Inserting the value again cancels it, and dropping the value *completes* it, which
//! disposes the service. Meanwhile its entry stays as it is, so that the resource can come back.

use super::observers::{Callbacks, keep_observer, respawn_lost};
use crate::container::{Container, Instance, SlotKey, When};
use crate::ecs::view::{Presence, ResourceLink, ResourceType, Storage, WorldView};
use crate::ecs::view::{container, note_edit};
use crate::error::{IdMap, ServiceId};
use bevy_ecs::lifecycle::{HookContext, InsertEvent, RemoveEvent};
use bevy_ecs::{component::ComponentId, prelude::*, world::DeferredWorld};
use bevy_platform::collections::{HashMap, HashSet};
use std::{mem, sync::Arc};

pub(crate) struct Entry {
    pub(crate) link: Arc<ResourceLink>,
    pub(crate) resource: &'static ResourceType,
    pub(super) component: ComponentId,
    /// Resources are components, and one on any other entity is a stray that Bevy throws away.
    pub(super) entity: Option<Entity>,
    /// Where a managed resource's value goes when it is hidden.
    pub(super) stash: Option<Instance>,
}

#[derive(Resource, Default)]
pub(crate) struct ResourceTable {
    entries: IdMap<Entry>,
    /// Each component that has ever had an entry.
    by_component: HashMap<ComponentId, ServiceId>,
    /// Resources that other code has removed, and may still bring back.
    taken_out: Vec<ServiceId>,
    /// Whether a change to one of those could not be applied.
    has_skipped: bool,
    /// Managed resources whose value never came back.
    lost: HashSet<SlotKey>,
    /// Whether other code has inserted a managed resource in this frame.
    has_insertions: bool,
    /// Managed resources that it inserted after that one, while they were being rebuilt, or gave to
    /// `replace_resource` while their scope was closed. They are kept instead of the built values.
    adopted: Vec<ComponentId>,
}

impl ResourceTable {
    pub(crate) fn get(&self, id: &ServiceId) -> Option<&Entry> {
        self.entries.get(id)
    }

    pub(super) fn ids(&self) -> Vec<ServiceId> {
        Vec::from_iter(self.entries.values().map(|entry| entry.link.id.clone()))
    }

    /// Returns whether this is the first entry that the component has had.
    pub(super) fn insert(&mut self, entry: Entry) -> bool {
        let (id, component) = (entry.link.id.unlinked(), entry.component);
        self.adopted.retain(|adopted| *adopted != component);
        self.entries.insert(id.clone(), entry);
        self.by_component.insert(component, id).is_none()
    }

    pub(super) fn remove(&mut self, id: &ServiceId) -> Option<Entry> {
        self.entries.remove(id)
    }

    /// Notes that other code is removing a component from `entity`. Returns the slot, if that
    /// component is the resource of a service.
    fn removed(&mut self, component: ComponentId, entity: Option<Entity>) -> Option<SlotKey> {
        let entry = self.entries.get(self.by_component.get(&component)?)?;
        (entry.entity == entity && entry.link.begin_removal()).then(|| {
            self.taken_out.push(entry.link.id.clone());
            entry.link.slot
        })
    }

    /// Whether an insertion of the component may be other code's. The locator adds the entry only
    /// after its own insertion.
    fn expects_insertion(&self, component: ComponentId) -> bool {
        let id = self.by_component.get(&component);
        id.is_some_and(|id| self.has_insertions || self.entries.contains_key(id))
    }

    /// Notes that a resource was inserted. Returns whether the main world has to catch up.
    fn inserted(&mut self, container: &Container, component: ComponentId, entity: Entity) -> bool {
        let Some(id) = self.by_component.get(&component) else {
            return false;
        };
        let Some(entry) = self.entries.get_mut(id) else {
            // For a linked resource this is the locator's own insertion, and `insert` undoes it.
            let adopted = self.has_insertions.then_some(component);
            self.adopted.extend(adopted);
            return false;
        };
        entry.entity = Some(entity);
        let is_back = entry.link.transition(Presence::TakenOut, Presence::InWorld);
        if is_back {
            self.taken_out.retain(|other| other != id);
        }
        let is_managed = entry.resource.is_managed();
        if is_managed {
            self.has_insertions = true;
            container.inserted(entry.link.slot, !is_back);
        }
        let is_outdated = mem::take(&mut self.has_skipped);
        if is_outdated {
            let skipped = self.taken_out.iter().chain([&entry.link.id]);
            skipped.for_each(|id| container.mark_changed(id));
        }
        is_outdated || is_managed && container.has_requests()
    }

    /// Notes that a change was not applied because the resource is taken out.
    pub(super) fn skip_change(&mut self) {
        self.has_skipped = true;
    }

    /// Notes whether a managed value has come in this frame, with which later ones belong together.
    pub(super) fn set_insertions(&mut self, has_insertions: bool) {
        self.has_insertions = has_insertions;
    }

    pub(super) fn adopt(&mut self, component: ComponentId) {
        self.adopted.push(component);
    }

    pub(super) fn is_adopted(&self, component: ComponentId) -> bool {
        self.adopted.contains(&component)
    }

    /// Whether other code has inserted or removed a resource since the last frame.
    pub(crate) fn has_edits(&self) -> bool {
        self.has_insertions || !self.taken_out.is_empty()
    }

    pub(crate) fn is_taken_out(&self, slot: SlotKey) -> bool {
        let mut entries = self.taken_out.iter().filter_map(|id| self.get(id));
        entries.any(|entry| entry.link.slot == slot && entry.link.is(Presence::TakenOut))
    }

    /// Returns whether a managed value never came back, and forgets that.
    pub(crate) fn take_lost(&mut self, slot: SlotKey) -> bool {
        self.lost.remove(&slot)
    }
}

/// Has a resource forget its instance, so that its next read asks the container.
pub(crate) fn release(world: &mut World, id: &ServiceId) {
    if let Some(entry) = world.resource::<ResourceTable>().get(id)
        && entry.link.release()
        && let Storage::Linked { release, .. } = entry.resource.storage
    {
        release(world);
    }
}

/// Other code has removed a service's resource. An observer for each resource type would cost more
/// than the resource, so their hooks all trigger this event.
#[derive(Event)]
pub(super) struct ResourceRemoved {
    dependents: Vec<ServiceId>,
}

pub(crate) fn on_remove(world: DeferredWorld, context: HookContext) {
    removed(world, context.component_id, context.entity);
}

pub(crate) fn on_insert(world: DeferredWorld, context: HookContext) {
    inserted(world, context.component_id, context.entity);
}

/// A managed resource is the user's type and has no hooks of ours, so it gets observers instead.
pub(super) fn watch_managed(world: &mut World, id: ComponentId) {
    let remove = move |on: On<RemoveEvent>, world: DeferredWorld| removed(world, id, on.entity);
    let insert = move |on: On<InsertEvent>, world: DeferredWorld| inserted(world, id, on.entity);
    keep_observer(world, move || Observer::new(remove).with_component(id));
    keep_observer(world, move || Observer::new(insert).with_component(id));
}

fn removed(mut world: DeferredWorld, component: ComponentId, entity: Entity) {
    let table = world.get_resource_mut::<ResourceTable>();
    if let Some(slot) = table.and_then(|mut table| table.removed(component, Some(entity))) {
        note_edit(&world);
        let dependents = container(&world).dependents(slot);
        world.commands().queue(move |world: &mut World| {
            if world.contains_resource::<WorldView>() {
                restore_observers(world);
                world.trigger(ResourceRemoved { dependents });
            }
        });
    }
}

fn inserted(mut world: DeferredWorld, component: ComponentId, entity: Entity) {
    let table = world.get_resource::<ResourceTable>();
    if !table.is_some_and(|table| table.expects_insertion(component)) {
        return;
    }
    note_edit(&world);
    if world.resource_entities().get(component) == Some(entity)
        && let Some(view) = world.get_resource::<WorldView>()
        && let container = view.container.clone()
        && let Some(mut table) = world.get_resource_mut::<ResourceTable>()
        && table.inserted(&container, component, entity)
        && let Some(&Callbacks { on_change, .. }) = world.get_resource()
    {
        world.commands().queue(on_change);
    }
}

/// The removed value may be dropped where there is no world, and by then the resources of its
/// dependents must hold nothing. If it comes back instead, they simply read their instances again.
pub(super) fn release_dependents(removed: On<ResourceRemoved>, mut commands: Commands) {
    let dependents = removed.dependents.clone();
    commands.queue(move |world: &mut World| dependents.iter().for_each(|id| release(world, id)));
}

/// Brings lost observers back, and notes the removals of managed resources that they missed.
pub(crate) fn restore_observers(world: &mut World) {
    if respawn_lost(world) {
        let entries = world.resource::<ResourceTable>().entries.values();
        let managed = entries.filter(|entry| entry.resource.is_managed());
        let missing = managed.filter(|entry| !world.contains_resource_by_id(entry.component));
        let missing: Vec<_> = missing.map(|it| (it.component, it.entity)).collect();
        let mut table = world.resource_mut::<ResourceTable>();
        for (component, entity) in missing {
            table.removed(component, entity);
        }
    }
}

/// Counts the chosen resources that are still taken out as gone. Returns whether there were any.
/// At the edge of a frame that goes for all, since no `resource_scope` spans frames.
pub(crate) fn complete_removals(world: &mut World, is_chosen: impl Fn(SlotKey) -> bool) -> bool {
    let (table, mut any) = (&mut *world.resource_mut::<ResourceTable>(), false);
    table.taken_out.retain(|id| {
        let Some(Entry { link, resource, .. }) = table.entries.get(id) else {
            return false;
        };
        if link.is(Presence::TakenOut) && is_chosen(link.slot) {
            let lost = resource.is_managed().then_some(link.slot);
            table.lost.extend(lost);
            link.complete_removal(When::InMainWorld);
            any = true;
        }
        link.is(Presence::TakenOut)
    });
    any
}
