//! What the lazy-init system has to build: wanted services that wait, and preloaded ones.

use std::{mem, sync::Arc};

use bevy_platform::collections::{HashMap, HashSet};

use super::{
    Container, Graph, NodeKey, QueuedBuild, Registration, ServiceKind, SlotKey, graph::State,
    job::Job, outlook::Outlook,
};
use crate::error::{ServiceId, ToorError};

#[derive(Default)]
pub(super) struct Agenda {
    /// To be looked at. A queued slot is on exactly one of these three lists.
    due: Vec<SlotKey>,
    /// Waiting for another service.
    stalled: Vec<SlotKey>,
    /// Waiting for something that only trying again can show.
    polled: Vec<SlotKey>,
    /// Preloaded since a frame last began or ended. Their dependencies and overrides may be a line further down.
    pub(super) newcomers: HashSet<SlotKey>,
    pub(super) jobs: HashMap<NodeKey, Arc<Job>>,
    pub(super) landed: Vec<NodeKey>,
    /// The input for which a system constructor waits, and whether that has been logged.
    pub(super) lacks: HashMap<SlotKey, (String, bool)>,
    /// Slots by [`Tally`].
    tallies: [usize; 3],
    has_waiting_recipes: bool,
    has_async_recipes: bool,
    /// The count of environment changes that option files have caught up with, if any are followed.
    files_at: Option<usize>,
}

/// How much a service that waits is asked for.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub(crate) enum Demand {
    #[default]
    None,
    /// Something may read it. It is built if it can be, and holds nothing up if it cannot.
    Guessed,
    Wanted,
}

/// A slot's place on the agenda.
#[derive(Default)]
pub(super) struct Standing {
    pub(super) demand: Demand,
    queued: bool,
    /// Whether it waits for another service or for a missing input.
    is_stuck: bool,
    pub(super) tally: Option<Tally>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Tally {
    Pending,
    Ready,
    Failed,
}

/// How far the agenda has come.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Progress {
    pub(crate) pending: usize,
    pub(crate) ready: usize,
    pub(crate) failed: usize,
    /// Whether the next frame has work even if nothing changes.
    pub(crate) polls: bool,
    pub(crate) has_async_recipes: bool,
    pub(crate) has_notifications: bool,
    /// Whether a teardown waits for the host, and for nothing else.
    pub(crate) has_teardowns: bool,
}

impl Agenda {
    pub(super) fn expect(&mut self, registration: &Registration) {
        self.has_waiting_recipes |= registration.waits();
        self.has_async_recipes |= matches!(
            registration.kind,
            ServiceKind::Async | ServiceKind::AsyncFactory | ServiceKind::Asset
        );
    }

    /// Apps without any skip all the work of finding out what has to wait.
    pub(super) fn has_waiting_recipes(&self) -> bool {
        self.has_waiting_recipes
    }

    pub(super) fn job(&self, node: NodeKey) -> Option<Arc<Job>> {
        self.jobs.get(&node).cloned()
    }

    /// Something has happened that may let waiting services go on.
    pub(super) fn retry(&mut self) {
        self.due.append(&mut self.stalled);
        self.due.append(&mut self.polled);
    }

    pub(super) fn forget(&mut self, slot: SlotKey, standing: &Standing) {
        if let Some(tally) = standing.tally {
            self.tallies[tally as usize] -= 1;
            self.lacks.remove(&slot);
        }
    }
}

impl Graph {
    pub(super) fn want(&mut self, slot: SlotKey, demand: Demand) {
        if demand > self.slots[slot].standing.demand {
            let was_guessed = self.demand(slot) == Demand::Guessed;
            self.slots[slot].standing.demand = demand;
            if let Some(key) = self.slots[slot].node.filter(|_| was_guessed)
                && matches!(self.nodes[key].state, State::Failed(_))
            {
                // The guess may have come before the world was ready for it.
                match self.nodes[key].registration.reads_world {
                    true => self.request_reset([key]),
                    false => self.report(key),
                }
            }
            self.stirred = true;
            if demand == Demand::Wanted {
                self.agenda.newcomers.remove(&slot);
            }
            // What it waits for has to hear of this too.
            if self.slots[slot].standing.queued {
                self.agenda.retry();
            }
            self.review(slot);
        }
    }

    /// Returns how much the slot's dependencies are asked for when it is built without a reader.
    pub(super) fn demand(&self, slot: SlotKey) -> Demand {
        let mut recipes = self.slots[slot]
            .active
            .iter()
            .flat_map(|active| active.recipes());
        match self.slots[slot].standing.demand {
            Demand::Guessed if !recipes.any(|recipe| recipe.preload) => Demand::Guessed,
            _ => Demand::Wanted,
        }
    }

    pub(super) fn set_stuck(&mut self, slot: SlotKey, is_stuck: bool) {
        if mem::replace(&mut self.slots[slot].standing.is_stuck, is_stuck) != is_stuck
            && self.slots[slot].standing.demand == Demand::Guessed
        {
            self.recount(slot);
        }
    }

    /// Returns whether the slot counts towards progress, and whether it is built without a reader.
    pub(super) fn urgency(&self, key: SlotKey) -> (bool, bool) {
        let slot = &self.slots[key];
        let scope = &self.scopes[slot.scope];
        if !scope.open {
            return (false, false);
        }
        let awaited = slot.standing.demand > Demand::None
            && self.recipe(key).is_some_and(|recipe| recipe.waits());
        // A child scope preloads when it is opened.
        let Some(active) = slot.active.as_ref().filter(|_| !scope.is_child()) else {
            return (awaited, awaited);
        };
        let counts =
            awaited || active.recipes().any(|recipe| recipe.preload) && !self.is_superseded(key);
        // A value is lent at once, so that it is announced like the service that it may stand in for.
        (
            counts,
            counts || active.registration.kind == ServiceKind::Value,
        )
    }

    /// Brings the slot's standing up to date.
    #[inline]
    pub(super) fn review(&mut self, key: SlotKey) {
        let slot = &self.slots[key];
        if slot.standing.demand > Demand::None || !self.scopes[slot.scope].is_child() {
            self.update_standing(key);
        }
    }

    fn update_standing(&mut self, key: SlotKey) {
        if self.recount(key) && !mem::replace(&mut self.slots[key].standing.queued, true) {
            self.agenda.due.push(key);
            self.stirred = true;
        }
    }

    /// Returns whether the slot has to be built.
    fn recount(&mut self, key: SlotKey) -> bool {
        let (counts, is_eager) = self.urgency(key);
        let state = self.node_in(key).map(|node| &node.state);
        let is_due = is_eager && state.is_none();
        let tally = counts.then_some(match state {
            Some(State::Ready(_)) => Tally::Ready,
            Some(State::Failed(_)) => Tally::Failed,
            _ => Tally::Pending,
        });
        // A guess is waited for only while it is getting somewhere.
        let tally = tally.filter(|&tally| {
            self.demand(key) == Demand::Wanted
                || tally == Tally::Pending && !self.slots[key].standing.is_stuck
        });
        let standing = &mut self.slots[key].standing;
        if standing.tally != tally {
            self.agenda.forget(key, standing);
            tally.inspect(|&tally| self.agenda.tallies[tally as usize] += 1);
            standing.tally = tally;
            self.stirred = true;
        }
        is_due
    }

    /// Has the slot looked at again in the next frame, or sooner if something changes.
    pub(super) fn postpone(&mut self, slot: SlotKey) {
        if self.urgency(slot).1 && !mem::replace(&mut self.slots[slot].standing.queued, true) {
            self.agenda.polled.push(slot);
        }
    }

    /// Has the slot looked at again when another service is ready or rewired.
    pub(super) fn stall(&mut self, slot: SlotKey) {
        self.set_stuck(slot, true);
        if !mem::replace(&mut self.slots[slot].standing.queued, true) {
            self.agenda.stalled.push(slot);
        }
    }

    /// Says what a pending slot waits for.
    pub(super) fn obstacle(&mut self, key: SlotKey) -> String {
        if let Some((input, _)) = self.agenda.lacks.get(&key) {
            return input.clone();
        }
        let awaited = self
            .node_in(key)
            .map(|node| node.awaits.clone())
            .unwrap_or_default();
        for (scope, id) in awaited {
            if self
                .find(scope, &id)
                .is_some_and(|slot| !self.is_readable(slot, Demand::None))
            {
                return format!("`{id}`");
            }
        }
        match self.outlook(key, Demand::None) {
            Outlook::Waiting(ToorError::NotReady { service, .. }) => format!("`{service}`"),
            _ if self
                .recipe(key)
                .is_some_and(|recipe| recipe.kind == ServiceKind::Asset) =>
            {
                "its file".into()
            }
            _ => "its constructor".into(),
        }
    }
}

impl Container {
    /// Puts the services that wait for the unknown back on the agenda.
    pub(crate) fn poll(&self) {
        let agenda = &mut self.lock().agenda;
        agenda.due.append(&mut agenda.polled);
    }

    /// Lets the services that were preloaded since the last call be built.
    pub(crate) fn allow_new_preloads(&self) {
        self.lock().agenda.newcomers.clear();
    }

    /// Lets the services that were registered since the last call be built on a guess.
    pub(crate) fn allow_new_guesses(&self) {
        let mut graph = self.lock();
        let mut newcomers = mem::take(&mut graph.agenda.newcomers);
        newcomers
            .retain(|&slot| graph.slots.contains_key(slot) && graph.demand(slot) == Demand::Wanted);
        graph.agenda.newcomers = newcomers;
    }

    pub(crate) fn take_queued(&self) -> Vec<QueuedBuild> {
        let mut graph = self.lock();
        let mut work = Vec::new();
        for key in mem::take(&mut graph.agenda.due) {
            if graph.agenda.newcomers.contains(&key)
                && graph
                    .slots
                    .get(key)
                    .is_some_and(|slot| slot.standing.demand < Demand::Wanted)
            {
                graph.agenda.polled.push(key);
            } else if let Some(slot) = graph.slots.get_mut(key) {
                slot.standing.queued = false;
                let scope = slot.scope;
                let registration = graph.recipe(key).cloned();
                work.extend(registration.map(|registration| QueuedBuild {
                    slot: key,
                    demand: graph.demand(key),
                    scope,
                    registration,
                }));
            }
        }
        work
    }

    pub(crate) fn postpone(&self, slot: SlotKey) {
        let mut graph = self.lock();
        if graph.slots.contains_key(slot) {
            graph.postpone(slot);
        }
    }

    /// Until this is the current count, the overlays that are yet to be read count as pending.
    #[cfg(feature = "asset")]
    pub(crate) fn files_have_caught_up(&self, environment_changes: usize) {
        let mut graph = self.lock();
        graph.stirred |=
            graph.agenda.files_at.replace(environment_changes) != Some(environment_changes);
    }

    pub(crate) fn progress(&self) -> Progress {
        let graph = self.lock();
        let agenda = &graph.agenda;
        let [mut pending, ready, failed] = agenda.tallies;
        pending += usize::from(
            agenda
                .files_at
                .is_some_and(|changes| changes != self.environment_changes()),
        );
        let polls = !agenda.jobs.is_empty() || !agenda.polled.is_empty() || !agenda.due.is_empty();
        Progress {
            pending,
            ready,
            failed,
            polls,
            has_async_recipes: agenda.has_async_recipes,
            has_notifications: graph.followers.are_stirred(),
            has_teardowns: graph.has_teardowns(),
        }
    }

    /// Returns the missing inputs that have not been logged, with the service that lacks each.
    /// A service that is only preloaded is left out unless `all` is set.
    pub(crate) fn take_missing_inputs(&self, all: bool) -> Vec<(ServiceId, String)> {
        let graph = &mut *self.lock();
        let lacks = graph
            .agenda
            .lacks
            .iter_mut()
            .filter_map(|(&key, (input, told))| {
                let slot = graph.slots.get(key)?;
                ((all || slot.standing.demand == Demand::Wanted) && !mem::replace(told, true))
                    .then(|| (slot.id.clone(), input.clone()))
            });
        lacks.collect()
    }

    /// Returns the errors of the services on the agenda, and what each pending one waits for.
    pub(crate) fn unfinished(&self) -> (Vec<ToorError>, Vec<(ServiceId, String)>) {
        let mut graph = self.lock();
        let (mut failed, mut waiting) = (Vec::new(), Vec::new());
        for key in graph.slots.keys().collect::<Vec<_>>() {
            match (
                graph.slots[key].standing.tally,
                graph.node_in(key).map(|node| &node.state),
            ) {
                (Some(Tally::Failed), Some(State::Failed(failure))) => {
                    failed.push(failure.error.clone())
                }
                (Some(Tally::Pending), _) => {
                    waiting.push((graph.slots[key].id.clone(), graph.obstacle(key)))
                }
                _ => {}
            }
        }
        failed.sort_by_key(|error| error.chain().len());
        (failed, waiting)
    }
}
