//! The plain resources that constructor systems read, which the container knows nothing of.

use std::any::TypeId;

use bevy_ecs::{component::ComponentId, lifecycle::InsertEvent, prelude::*};
use bevy_platform::collections::{HashMap, HashSet};

use super::observers::{Callbacks, keep_observer};
use crate::container::{Container, SlotKey};
use crate::ecs::demand::{Readers, type_of};
use crate::{ecs::view::container, error::ServiceId};

#[derive(Resource, Default)]
pub(super) struct PlainInputs {
    /// For each resource, the slot and version of the instances that were built from it. The
    /// container has no edge for that, so they are reset if the resource becomes managed.
    users: HashMap<TypeId, HashMap<SlotKey, u64>>,
    /// The resources that a constructor system has had to wait for. Each has an observer.
    awaited: HashSet<ComponentId>,
}

impl PlainInputs {
    /// Resets what was built from a plain resource, if that is now the managed resource `id`.
    pub(super) fn reset_users(&mut self, container: &Container, id: &ServiceId) {
        if let Some(users) = self.users.get_mut(&id.key().id) {
            users.retain(|&slot, version| container.reset_reader(slot, *version, id));
        }
    }
}

/// Watches the plain resources among the `inputs` of the constructor system of `slot`. Unless it
/// `ran`, it is tried again as soon as a missing one is inserted, because the very next
/// system may read the service.
pub(crate) fn watch_inputs(world: &mut World, inputs: &[ComponentId], slot: SlotKey, ran: bool) {
    let container = container(world).clone();
    for &id in inputs {
        let is_plain = |it: &TypeId| world.resource::<Readers>().service_of(*it).is_none();
        let Some(resource) = type_of(world, id).filter(is_plain) else {
            continue;
        };
        let is_missing = !world.contains_resource_by_id(id);
        let mut plain = world.resource_mut::<PlainInputs>();
        if ran {
            let users = plain.users.entry(resource).or_default();
            // Child scopes come and go, so dead instances are dropped before the map grows.
            if users.len() == users.capacity() {
                users.retain(|&slot, version| container.version(slot) == Some(*version));
            }
            users.extend(container.version(slot).map(|version| (slot, version)));
        } else if is_missing && plain.awaited.insert(id) {
            keep_observer(world, move || Observer::new(inserted).with_component(id));
        }
    }
}

fn inserted(_: On<InsertEvent>, callbacks: Res<Callbacks>, mut commands: Commands) {
    commands.queue(callbacks.on_input);
}
