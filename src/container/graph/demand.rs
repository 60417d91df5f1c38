//! Which slots are built without a reader, and which count towards loading.

use super::Graph;
use crate::container::{Registration, ServiceKind, SlotKey, parts::*};
use bevy_platform::time::Instant;
use std::sync::Arc;

impl Graph {
    /// Raises the demand for a slot.
    pub fn want(&mut self, slot: SlotKey, demand: Demand) {
        let entry = self.queue.entry(slot);
        if demand <= entry.demand {
            return;
        }
        let was_guessed = self.is_only_guessed(slot);
        let was_quiet = was_guessed || self.is_only_for_optional(slot);
        self.queue.set_demand(slot, demand);
        self.set_changed();
        if let Some(node) = self.slots[slot].node.filter(|_| was_quiet)
            && self.instances[node].failure().is_some()
        {
            // The guess may have come before the world had what the constructor reads.
            match was_guessed && entry.reads_world {
                true => self.request_reset([node]),
                false => self.report(node),
            }
        }
        // The services that it waits for have to hear of the demand too.
        if self.queue.wait(slot).is_some() {
            self.queue.wake_all();
        }
        self.update_queue(slot);
    }

    /// Whether a guess is the only reason to build the slot, so that a failure concerns nobody yet.
    pub fn is_only_guessed(&self, slot: SlotKey) -> bool {
        self.queue.entry(slot).demand == Demand::Guessed && !self.is_preloaded(slot)
    }

    /// Whether optional services are the only reason to build the slot, so that they speak for it.
    pub fn is_only_for_optional(&self, slot: SlotKey) -> bool {
        self.queue.entry(slot).demand == Demand::Optional && !self.is_preloaded(slot)
    }

    /// Whether the game can do without the slot's service.
    pub fn is_dispensable(&self, slot: SlotKey) -> bool {
        self.is_optional(slot) || self.is_only_for_optional(slot)
    }

    /// Returns how much the slot's dependencies are asked for when it is built without a reader.
    pub fn demand(&self, slot: SlotKey) -> Demand {
        match self.is_only_guessed(slot) {
            true => Demand::Guessed,
            false if self.is_dispensable(slot) => Demand::Optional,
            false => Demand::Wanted,
        }
    }

    fn is_preloaded(&self, slot: SlotKey) -> bool {
        let Slot { scope, owner, .. } = &self.slots[slot];
        let is_loading = owner.is_none() && self.scopes[*scope].loading.is_some();
        self.slots[slot]
            .recipes()
            .any(|it| it.preload || is_loading && it.can_preload())
    }

    /// Whether the slot is preloaded, or waits and is wanted.
    fn is_due(&self, slot: SlotKey) -> bool {
        let scope = &self.scopes[self.slots[slot].scope];
        let entry = self.queue.entry(slot);
        let is_wanted = entry.demand > Demand::None && (entry.is_live || self.waits(slot));
        // A child scope preloads once, when it is opened.
        let preloads = || !scope.is_child() && self.is_preloaded(slot) && !self.is_superseded(slot);
        scope.is_open && (is_wanted || preloads())
    }

    /// Whether the lazy-init system builds the slot. That goes for a value too, so that it is
    /// announced like the service that it may stand in for.
    pub fn is_eager(&self, key: SlotKey) -> bool {
        let (slot, scope) = (&self.slots[key], &self.scopes[self.slots[key].scope]);
        if self.scopes.is_moving(slot.scope) {
            return false;
        }
        let is_value = |it: &Provider| it.recipe.kind == ServiceKind::Value;
        let has_value = slot.provider.as_ref().is_some_and(is_value);
        has_value && scope.is_open && !scope.is_child() || self.is_due(key)
    }

    /// Brings the slot's load state up to date, and queues it if it has to be built.
    pub fn update_queue(&mut self, slot: SlotKey) {
        let (own, entry) = (&self.slots[slot], self.queue.entry(slot));
        let is_lazy = |it: &Arc<Registration>| !it.preload && it.kind != ServiceKind::Value;
        let scope = &self.scopes[own.scope];
        let stays_out =
            || entry.load_state.is_none() && scope.loading.is_none() && own.recipes().all(is_lazy);
        if entry.demand == Demand::None && (scope.is_child() || stays_out()) {
            return;
        }
        self.update_load_state(slot);
        if self.slots[slot].node.is_none() && self.is_eager(slot) {
            self.has_changed |= self.queue.push(slot);
        }
    }

    fn update_load_state(&mut self, slot: SlotKey) {
        let wait = self.queue.wait(slot);
        let state = match self.node_in(slot).map(|node| &node.state) {
            _ if wait.is_some() => LoadState::Pending,
            Some(State::Ready(_)) => LoadState::Ready,
            Some(State::Failed(_)) => LoadState::Failed,
            _ => LoadState::Pending,
        };
        // A guess is waited for only while it is getting somewhere.
        let is_moving = state == LoadState::Pending && !wait.is_some_and(Waiting::is_stuck);
        let counts = self.is_due(slot) && (is_moving || !self.is_only_guessed(slot));
        // Readers do without an optional service, and have the old instance during a rebuild.
        let counts = counts && !self.is_dispensable(slot) && self.slots[slot].owner.is_none();
        self.has_changed |= self.queue.set_load_state(slot, counts.then_some(state));
    }

    /// Records what the slot waits for, and who ends that.
    pub fn set_wait(&mut self, slot: SlotKey, wait: Wait, until: Until) {
        // The report shows the reasons, apart from dependencies.
        let is_shown = !wait.reasons.is_empty();
        self.has_changed |= self.queue.set_wait(slot, wait, until, Instant::now()) && is_shown;
        self.update_queue(slot);
    }

    #[cfg(feature = "option_files")]
    pub fn end_wait(&mut self, slot: SlotKey) {
        if self.queue.end_wait(slot) {
            self.update_queue(slot);
        }
    }

    /// Has the slot looked at again in the next frame, or sooner if something changes.
    pub fn postpone(&mut self, slot: SlotKey) {
        if self.slots.get(slot).is_some() && self.is_eager(slot) {
            self.queue.postpone(slot);
        }
    }
}
