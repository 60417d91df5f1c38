//! What the lazy-init system has to build, what each slot waits for, and how far it has all come.
//!
//! - A slot is queued at most once. One that has a wait is queued only as its [`Until`] says.
//! - The counts are always those of the entries' load states.

use super::wait::{Until, Wait, Waiting};
use crate::container::{NodeKey, SlotKey};
use bevy_platform::collections::{HashMap, HashSet};
use bevy_platform::{hash::FixedHasher, time::Instant};
use indexmap::IndexMap;
use slotmap::SecondaryMap;
use std::{mem, sync::Arc};

#[derive(Default)]
pub(crate) struct BuildQueue {
    entries: SecondaryMap<SlotKey, QueueEntry>,
    queued: Vec<SlotKey>,
    waits: IndexMap<SlotKey, Waiting, FixedHasher>,
    /// How many slots are in each [`LoadState`].
    counts: [usize; 3],
    /// Slots that were registered in the current part of the frame. They are built only for a
    /// reader, since their dependencies and overrides may be a line further down.
    new: HashSet<SlotKey>,
    tasks: HashMap<NodeKey, Arc<dyn Task>>,
    /// Nodes whose result the main world has yet to publish.
    finished: Vec<NodeKey>,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct QueueEntry {
    pub demand: Demand,
    is_queued: bool,
    /// Whether an attempt to build it, or what it waits for, has failed since its last reset.
    pub is_unavailable: bool,
    /// Whether its constructor reads more of a world than its services.
    pub reads_world: bool,
    /// Whether a `Live` leads to it, so that it is built without a reader even if it need not wait.
    pub is_live: bool,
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

/// An async constructor that is running. Its methods are called without the container's lock.
pub(crate) trait Task: Send + Sync {
    /// Drops the future now, or as soon as the poll that is under way returns.
    fn cancel(&self);

    /// Has the future polled again if its last poll came at a bad time.
    fn resume(&self);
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
    pub fn counts(&self) -> [usize; 3] {
        self.counts
    }

    /// Whether the next frame has work even if nothing changes.
    pub fn needs_polling(&self) -> bool {
        let mut waits = self.waits.values();
        self.has_finished() || self.has_queued() || waits.any(|it| it.until != Until::Dependency)
    }

    pub fn set_demand(&mut self, slot: SlotKey, demand: Demand) {
        self.entry_mut(slot).demand = demand;
    }

    pub fn mark_live(&mut self, slot: SlotKey) {
        self.entry_mut(slot).is_live = true;
    }

    pub fn set_reads_world(&mut self, slot: SlotKey, reads_world: bool) {
        self.entry_mut(slot).reads_world = reads_world;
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
            old.inspect(|&old| self.counts[old as usize] -= 1);
            new.inspect(|&new| self.counts[new as usize] += 1);
        }
        old != new
    }

    /// Queues a slot unless it is queued or has a wait, and returns whether it did.
    pub fn push(&mut self, slot: SlotKey) -> bool {
        let is_new =
            self.wait(slot).is_none() && !mem::replace(&mut self.entry_mut(slot).is_queued, true);
        self.queued.extend(is_new.then_some(slot));
        is_new
    }

    #[inline]
    pub fn wait(&self, slot: SlotKey) -> Option<&Waiting> {
        Some(&self.waits).filter(|it| !it.is_empty())?.get(&slot)
    }

    pub fn waits(&self) -> impl Iterator<Item = (SlotKey, &Waiting)> {
        self.waits.iter().map(|(&slot, waiting)| (slot, waiting))
    }

    /// Records a wait, and returns whether it has other reasons than the last. Its clock goes on if
    /// it is of the same kind.
    pub fn set_wait(&mut self, slot: SlotKey, wait: Wait, until: Until, now: Instant) -> bool {
        self.entry_mut(slot);
        let old = self.waits.get(&slot);
        let is_news = old.is_none_or(|it| it.wait.reasons != wait.reasons);
        let goes_on = |old: &&Waiting| match wait.is_loading {
            true => old.wait.is_loading,
            false => {
                !old.wait.is_loading
                    && (old.until, old.wait.is_expected) == (until, wait.is_expected)
            }
        };
        let (since, is_logged) = old
            .filter(goes_on)
            .map_or((now, false), |it| (it.since, it.is_logged));
        self.waits.insert(
            slot,
            Waiting {
                wait,
                until,
                since,
                is_logged,
            },
        );
        is_news
    }

    /// Has the slot tried again at the next chance. A wait that it has keeps its reason.
    pub fn postpone(&mut self, slot: SlotKey) {
        match self.waits.get_mut(&slot) {
            Some(old) if matches!(old.until, Until::Tried | Until::Input | Until::NextFrame) => {}
            _ => _ = self.set_wait(slot, Wait::default(), Until::Tried, Instant::now()),
        }
    }

    /// Returns whether the slot had a wait.
    pub fn end_wait(&mut self, slot: SlotKey) -> bool {
        !self.waits.is_empty() && self.waits.swap_remove(&slot).is_some()
    }

    pub fn set_progress(&mut self, slot: SlotKey, fraction: f32) {
        self.waits
            .entry(slot)
            .and_modify(|it| it.wait.progress = (fraction, 1.0));
    }

    pub fn mark_logged(&mut self, slot: SlotKey) {
        self.waits.entry(slot).and_modify(|it| it.is_logged = true);
    }

    /// Has the slots looked at again whose waits end in one of these ways.
    fn wake(&mut self, is_chosen: fn(Until) -> bool) {
        for (&slot, waiting) in self.waits.iter_mut().filter(|(_, it)| is_chosen(it.until)) {
            if let Until::Judged(node) = waiting.until {
                waiting.until = Until::Told;
                self.finished.push(node);
                continue;
            }
            if waiting.until != Until::Input {
                waiting.until = Until::Tried;
            }
            if !mem::replace(&mut self.entries[slot].is_queued, true) {
                self.queued.push(slot);
            }
        }
    }

    pub fn begin_frame(&mut self) {
        self.wake(|until| until == Until::NextFrame);
    }

    /// Wakes what only trying again can tell of.
    pub fn poll(&mut self) {
        self.wake(|until| matches!(until, Until::Tried | Until::Input | Until::Judged(_)));
    }

    /// Wakes the constructors that a change to another service may let start.
    pub fn wake_all(&mut self) {
        self.wake(|until| matches!(until, Until::Tried | Until::Input | Until::Dependency));
    }

    /// Whether [`take`](Self::take) has anything to look at.
    pub fn has_queued(&self) -> bool {
        !self.queued.is_empty()
    }

    pub fn take(&mut self) -> Vec<SlotKey> {
        let mut slots = mem::take(&mut self.queued);
        slots.retain(|&slot| {
            let Some(entry) = self.entries.get_mut(slot) else {
                return false;
            };
            entry.is_queued = false;
            let is_early = entry.demand <= Demand::Guessed && self.new.contains(&slot);
            is_early.then(|| self.postpone(slot));
            !is_early
                && self
                    .wait(slot)
                    .is_none_or(|it| it.until != Until::NextFrame)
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

    pub fn remove(&mut self, slot: SlotKey) {
        self.set_load_state(slot, None);
        self.entries.remove(slot);
        self.end_wait(slot);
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
    queue.set_wait(slot, Wait::default(), Until::Dependency, Instant::now());
    assert!(!queue.push(slot) && queue.take().is_empty() && !queue.needs_polling());
    (0..2).for_each(|_| queue.wake_all());
    assert_eq!(queue.take(), [slot]);

    queue.set_load_state(slot, Some(LoadState::Pending));
    queue.set_load_state(slot, Some(LoadState::Failed));
    assert_eq!(queue.counts(), [0, 0, 1]);
    queue.remove(slot);
    assert_eq!(queue.counts(), [0; 3]);
}
