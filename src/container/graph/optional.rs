//! Services that their readers can do without.

use super::Graph;
use crate::container::{NodeKey, ServiceModifier, SlotKey, parts::Notice, parts::Provider};
use crate::error::{ServiceId, ToorError};

impl Graph {
    /// An override is optional if the recipe under it is.
    pub fn is_optional(&self, key: SlotKey) -> bool {
        let is_optional = |(_, provider): (_, &Provider)| {
            (provider.recipes()).any(|recipe| recipe.has(ServiceModifier::Optional))
        };
        let slot = self.slots.get(key).filter(|it| it.member.is_none());
        let slot = slot.filter(|_| self.registry.usage().optional);
        slot.is_some_and(|it| self.provider(it.scope, &it.id).is_some_and(is_optional))
    }

    /// Returns the slot of the optional service behind this one, if an attempt to build that has
    /// failed since it was last reset.
    pub fn unavailable(&mut self, slot: SlotKey) -> Option<SlotKey> {
        if !self.registry.usage().optional {
            return None;
        }
        let slot = self.unwrapped(slot);
        let owner = self.recipe(slot)?.owner().id.clone();
        let owner = self.find_unwrapped(self.slots[slot].scope, &owner)?;
        (self.queue.entry(owner).is_unavailable && self.is_optional(owner)).then_some(owner)
    }

    /// Lets readers go on without the service if it is optional, and without the optional ones
    /// that wait for it.
    pub fn attempt_failed(&mut self, slot: SlotKey) {
        let matters = self.registry.usage().optional && self.waits(slot);
        if matters && !self.queue.set_unavailable(slot, true) {
            self.queue.wake_all();
            self.slot_changed(slot);
        }
    }

    /// Tells of the node's failure, and whether its readers can go on.
    pub(super) fn failure_notice(&self, key: NodeKey, error: &ToorError) -> Notice {
        let node = &self.instances[key];
        Notice::Failed {
            service: node.id.clone(),
            scope: self.scopes.name(node.scope),
            error: error.clone().into(),
            is_optional: self.is_optional(node.slot),
            keeps_old_instance: self.replaced_by(node.slot).is_some(),
        }
    }

    /// Notes that `reader` is built without the slot's service.
    pub fn go_without(&mut self, reader: NodeKey, slot: SlotKey) {
        self.instances.watch(reader, &absence_of(slot));
    }

    /// Has all that was built without the slot's service built again.
    pub fn attempt_succeeded(&mut self, slot: SlotKey) {
        self.queue.set_unavailable(slot, false);
        if self.is_optional(slot) {
            let readers = Vec::from_iter(self.instances.watchers(&absence_of(slot)));
            self.request_refresh(readers);
        }
    }
}

/// Returns a made-up id for readers to watch, so that only a success resets them.
fn absence_of(slot: SlotKey) -> ServiceId {
    ServiceId::of::<SlotKey>().with_text(Some(&format!("{slot:?}")))
}
