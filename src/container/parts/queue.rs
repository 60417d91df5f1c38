//! What the lazy-init system has to build, and how far it has come.
//!
//! - A slot is queued at most once, on one of three lists.
//! - The counts are always those of the entries' load states.

use crate::container::{NodeKey, SlotKey};
use bevy_platform::collections::{HashMap, HashSet};
use slotmap::SecondaryMap;
use std::{mem, sync::Arc};

#[derive(Default)]
pub(crate) struct BuildQueue {
    entries: SecondaryMap<SlotKey, QueueEntry>,
    /// The queued slots, by [`Wait`].
    lists: [Vec<SlotKey>; 3],
    /// How many slots are in each [`LoadState`].
    counts: [usize; 3],
    /// Slots that were registered in the current part of the frame. They are built only for a
    /// reader, since their dependencies and overrides may be a line further down.
    new: HashSet<SlotKey>,
    /// The input that a constructor system lacks, and whether that has been logged.
    missing_inputs: HashMap<SlotKey, (String, bool)>,
    tasks: HashMap<NodeKey, Arc<dyn Task>>,
    /// Nodes whose result the main world has yet to publish.
    finished: Vec<NodeKey>,
    /// The same, for those that a step has put off until the next frame.
    finished_later: Vec<NodeKey>,
    /// What a step of the recipe is waiting for.
    reasons: HashMap<SlotKey, String>,
    /// Work outside the container that counts as loading.
    other_work: Vec<IsPending>,
}

/// Says whether some work is pending, given how often the environment has been set. Runs under the
/// lock.
pub(crate) type IsPending = Box<dyn Fn(usize) -> bool + Send>;

#[derive(Clone, Copy, Default)]
pub(crate) struct QueueEntry {
    pub demand: Demand,
    pub is_queued: bool,
    /// Whether it waits for another service or for a missing input.
    pub is_stuck: bool,
    /// Whether an attempt to build it, or what it waits for, has failed since its last reset.
    pub is_unavailable: bool,
    /// `None` if it does not count towards loading.
    pub load_state: Option<LoadState>,
}

/// How much a service that waits is asked for.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub(crate) enum Demand {
    #[default]
    None,
    /// Something may read it. It is built if it can be, and holds nothing up if it cannot.
    Guessed,
    /// Only an optional service needs it. It is built, and no loading screen waits for it.
    Optional,
    Wanted,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum LoadState {
    Pending,
    Ready,
    Failed,
}

/// What a queued slot waits for before it is looked at.
#[derive(Clone, Copy)]
pub(crate) enum Wait {
    Nothing,
    /// Something that only trying again can show, so it is tried in each frame.
    NextFrame,
    /// Another service, which has to become ready or get another recipe.
    Dependency,
}

/// An async constructor that is running. Its methods are called without the container's lock.
pub(crate) trait Task: Send + Sync {
    /// Drops the future now, or as soon as the poll that is under way returns.
    fn cancel(&self);
    /// Has the future polled again if its last poll came at a bad time.
    fn resume(&self);
    /// Fails the service if it has run past its time-out.
    fn check_timeout(&self);
}

impl BuildQueue {
    pub fn entry(&self, slot: SlotKey) -> QueueEntry {
        self.entries.get(slot).copied().unwrap_or_default()
    }

    fn entry_mut(&mut self, slot: SlotKey) -> &mut QueueEntry {
        let entry = self.entries.entry(slot);
        entry.expect("the slot should exist").or_default()
    }

    /// Returns how many slots are pending, ready and failed.
    pub fn counts(&self, environment_changes: usize) -> [usize; 3] {
        let [pending, ready, failed] = self.counts;
        let other = self.other_work.iter().filter(|it| it(environment_changes));
        [pending + other.count(), ready, failed]
    }

    pub fn add_other_work(&mut self, is_pending: IsPending) {
        self.other_work.push(is_pending);
    }

    /// Whether the next frame has work even if nothing changes. A slot that waits for a
    /// dependency does not count, since a change is what wakes it.
    pub fn needs_polling(&self) -> bool {
        let [now, next_frame, _] = &self.lists;
        let is_building = !self.tasks.is_empty() || !self.finished_later.is_empty();
        is_building || self.has_finished() || !now.is_empty() || !next_frame.is_empty()
    }

    pub fn set_demand(&mut self, slot: SlotKey, demand: Demand) {
        self.entry_mut(slot).demand = demand;
    }

    pub fn set_stuck(&mut self, slot: SlotKey, is_stuck: bool) {
        self.entry_mut(slot).is_stuck = is_stuck;
    }

    /// Returns the old value.
    pub fn set_unavailable(&mut self, slot: SlotKey, new: bool) -> bool {
        let old = self.entry(slot).is_unavailable;
        if old != new {
            self.entry_mut(slot).is_unavailable = new;
        }
        old
    }

    /// Returns whether that is a change.
    pub fn set_load_state(&mut self, slot: SlotKey, new: Option<LoadState>) -> bool {
        let old = self.entry(slot).load_state;
        if old != new {
            self.entry_mut(slot).load_state = new;
            old.inspect(|_| _ = self.missing_inputs.remove(&slot));
            old.inspect(|_| _ = self.reasons.remove(&slot));
            old.inspect(|&old| self.counts[old as usize] -= 1);
            new.inspect(|&new| self.counts[new as usize] += 1);
        }
        old != new
    }

    /// Queues a slot unless it is queued, and returns whether it did.
    pub fn push(&mut self, slot: SlotKey, wait: Wait) -> bool {
        let is_new = !mem::replace(&mut self.entry_mut(slot).is_queued, true);
        self.lists[wait as usize].extend(is_new.then_some(slot));
        is_new
    }

    /// Ends the wait of the slots that wait for this.
    fn wake(&mut self, wait: Wait) {
        if !self.lists[wait as usize].is_empty() {
            let woken = mem::take(&mut self.lists[wait as usize]);
            self.lists[Wait::Nothing as usize].extend(woken);
        }
    }

    /// Ends the waits for the next frame.
    pub fn poll(&mut self) {
        self.wake(Wait::NextFrame);
        self.finished.append(&mut self.finished_later);
    }

    /// Ends every slot's wait, since something has happened that may let those slots go on.
    pub fn wake_all(&mut self) {
        self.wake(Wait::Dependency);
        self.wake(Wait::NextFrame);
    }

    /// Whether [`take`](Self::take) has anything to look at.
    pub fn has_queued(&self) -> bool {
        !self.lists[Wait::Nothing as usize].is_empty()
    }

    /// Takes the slots that wait for nothing off the queue.
    pub fn take(&mut self) -> Vec<SlotKey> {
        let mut slots = mem::take(&mut self.lists[Wait::Nothing as usize]);
        slots.retain(|&slot| match self.entries.get_mut(slot) {
            Some(entry) if entry.demand <= Demand::Guessed && self.new.contains(&slot) => {
                self.lists[Wait::NextFrame as usize].push(slot);
                false
            }
            Some(entry) => mem::take(&mut entry.is_queued),
            None => false,
        });
        slots
    }

    pub fn mark_new(&mut self, slot: SlotKey) {
        self.new.insert(slot);
    }

    /// Returns the new slots, which count as new no longer.
    pub fn take_new(&mut self) -> HashSet<SlotKey> {
        mem::take(&mut self.new)
    }

    pub fn reason(&self, slot: SlotKey) -> Option<&String> {
        self.reasons.get(&slot)
    }

    pub fn set_reason(&mut self, slot: SlotKey, reason: Option<String>) {
        self.reasons.remove(&slot);
        self.reasons.extend(reason.map(|reason| (slot, reason)));
    }

    pub fn missing_input(&self, slot: SlotKey) -> Option<&(String, bool)> {
        self.missing_inputs.get(&slot)
    }

    pub fn set_missing_input(&mut self, slot: SlotKey, input: String) {
        self.missing_inputs.entry(slot).or_default().0 = input;
    }

    pub fn clear_missing_input(&mut self, slot: SlotKey) {
        self.missing_inputs.remove(&slot);
    }

    /// Returns the missing inputs that have not been logged, of the slots with at least this demand.
    pub fn take_unlogged(&mut self, demand: Demand) -> Vec<(SlotKey, String)> {
        let mut unlogged = Vec::new();
        for (&slot, (input, is_logged)) in &mut self.missing_inputs {
            let is_due = self.entries.get(slot).is_some_and(|it| it.demand >= demand);
            if is_due && !mem::replace(is_logged, true) {
                unlogged.push((slot, input.clone()));
            }
        }
        unlogged
    }

    pub fn remove(&mut self, slot: SlotKey) {
        self.set_load_state(slot, None);
        self.entries.remove(slot);
        self.clear_missing_input(slot);
        self.set_reason(slot, None);
    }

    pub fn tasks(&self) -> &HashMap<NodeKey, Arc<dyn Task>> {
        &self.tasks
    }

    pub fn add_task(&mut self, node: NodeKey, task: Arc<dyn Task>) {
        self.tasks.insert(node, task);
    }

    pub fn remove_task(&mut self, node: NodeKey) {
        self.tasks.remove(&node);
    }

    pub fn finish(&mut self, node: NodeKey) {
        self.finished.push(node);
    }

    pub fn finish_later(&mut self, node: NodeKey) {
        self.finished_later.push(node);
    }

    pub fn has_finished(&self) -> bool {
        !self.finished.is_empty()
    }

    pub fn take_finished(&mut self) -> Vec<NodeKey> {
        mem::take(&mut self.finished)
    }
}

#[test]
fn slot_is_queued_once_and_counted_once() {
    let (mut queue, slot) = (BuildQueue::default(), slotmap::KeyData::from_ffi(1).into());
    assert!(queue.push(slot, Wait::Dependency) && !queue.push(slot, Wait::Nothing));
    assert!(queue.take().is_empty() && !queue.needs_polling());
    queue.wake_all();
    assert_eq!(queue.take(), [slot]);

    queue.set_load_state(slot, Some(LoadState::Pending));
    queue.set_load_state(slot, Some(LoadState::Failed));
    assert_eq!(queue.counts(0), [0, 0, 1]);
    queue.remove(slot);
    assert_eq!(queue.counts(0), [0; 3]);
}
