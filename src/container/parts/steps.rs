//! What the steps of a recipe remember of each slot. A reset of the slot drops it.

use super::instances::NodeKeys;
use crate::container::SlotKey;
use bevy_platform::{collections::HashMap, hash::FixedHasher};
use indexmap::IndexSet;
use std::any::Any;
use std::sync::{Arc, Mutex};

/// One state for each step. The main world uses them without the container's lock, and what it
/// writes after a reset goes nowhere.
pub(crate) type StepStates = Arc<Mutex<Vec<Option<Box<dyn Any + Send>>>>>;

#[derive(Default)]
pub(crate) struct Steps {
    /// With each comes what the slot's last attempt has read, if that is to be tried again.
    by_slot: HashMap<SlotKey, (StepStates, NodeKeys)>,
    /// The slots that a step may want to see in each frame.
    watched: IndexSet<SlotKey, FixedHasher>,
}

impl Steps {
    pub fn get_or_insert(&mut self, slot: SlotKey) -> StepStates {
        if !self.by_slot.contains_key(&slot) {
            self.insert(slot, StepStates::default());
        }
        self.by_slot[&slot].0.clone()
    }

    pub fn insert(&mut self, slot: SlotKey, states: StepStates) {
        self.by_slot.insert(slot, (states, NodeKeys::new()));
        self.watched.insert(slot);
    }

    #[inline]
    pub fn remove(&mut self, slot: SlotKey) -> Option<StepStates> {
        let (states, _) = Some(&mut self.by_slot)
            .filter(|it| !it.is_empty())?
            .remove(&slot)?;
        self.stop_watching(slot);
        Some(states)
    }

    pub fn inputs(&self, slot: SlotKey) -> NodeKeys {
        self.by_slot
            .get(&slot)
            .map(|it| it.1.clone())
            .unwrap_or_default()
    }

    pub fn set_inputs(&mut self, slot: SlotKey, inputs: NodeKeys) {
        self.by_slot.entry(slot).and_modify(|it| it.1 = inputs);
    }

    pub fn watched(&self) -> &IndexSet<SlotKey, FixedHasher> {
        &self.watched
    }

    pub fn stop_watching(&mut self, slot: SlotKey) {
        self.watched.swap_remove(&slot);
    }
}
