//! What the lazy-init system has to build: wanted services that wait, and preloaded ones.

use std::{mem, sync::Arc};

use bevy_ecs::error::BevyError;
use bevy_platform::collections::HashMap;

use super::{
    BoxFuture, Container, Graph, Instance, Make, Necessity, Need, NodeKey, Registration, Resolver,
    ScopeKey, ServiceKind, SlotKey, frame::Thread, graph::State, job::Job, outlook::Outlook,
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
    pub(super) jobs: HashMap<NodeKey, Arc<Job>>,
    pub(super) landed: Vec<NodeKey>,
    /// The input for which a system constructor waits, and whether that has been logged.
    lacks: HashMap<SlotKey, (String, bool)>,
    /// Slots by [`Tally`].
    tallies: [usize; 3],
    has_waiting_recipes: bool,
    has_async_recipes: bool,
}

/// A slot's place on the agenda.
#[derive(Default)]
pub(super) struct Standing {
    wanted: bool,
    queued: bool,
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
    pub(crate) has_news_for_followers: bool,
}

pub(crate) struct Work {
    pub(crate) slot: SlotKey,
    pub(crate) scope: ScopeKey,
    pub(crate) registration: Arc<Registration>,
}

/// What came of running a hosted constructor.
pub(crate) enum Attempt {
    Made(Result<Instance, BevyError>),
    /// This input does not exist yet.
    Lacking(String),
    /// It is under way, and should be asked again.
    #[cfg(feature = "asset")]
    Pending,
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
    pub(super) fn want(&mut self, slot: SlotKey) {
        if !mem::replace(&mut self.slots[slot].standing.wanted, true) {
            self.stirred = true;
            self.review(slot);
        }
    }

    /// Returns whether the slot counts towards progress, and whether it is built without a reader.
    fn urgency(&self, key: SlotKey) -> (bool, bool) {
        let slot = &self.slots[key];
        let scope = &self.scopes[slot.scope];
        if !scope.open {
            return (false, false);
        }
        let awaited = slot.standing.wanted && self.recipe(key).is_some_and(|recipe| recipe.waits());
        // A child scope preloads when it is opened.
        let Some(active) = slot.active.as_ref().filter(|_| !scope.is_child()) else {
            return (awaited, awaited);
        };
        // There is no point in preloading a service whose every trait is provided by another.
        let is_in_use = |recipe: &Registration| {
            recipe.exposed.is_empty() || self.kin(slot.scope, &slot.id).len() > 1
        };
        let counts = awaited
            || active
                .recipes()
                .any(|recipe| recipe.preload && is_in_use(recipe));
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
        if slot.standing.wanted || !self.scopes[slot.scope].is_child() {
            self.update_standing(key);
        }
    }

    fn update_standing(&mut self, key: SlotKey) {
        let (counts, is_eager) = self.urgency(key);
        let state = self.node_in(key).map(|node| &node.state);
        let is_due = is_eager && state.is_none();
        let tally = counts.then_some(match state {
            Some(State::Ready(_)) => Tally::Ready,
            Some(State::Failed(_)) => Tally::Failed,
            _ => Tally::Pending,
        });
        let standing = &mut self.slots[key].standing;
        if standing.tally != tally {
            self.agenda.forget(key, standing);
            tally.inspect(|&tally| self.agenda.tallies[tally as usize] += 1);
            standing.tally = tally;
            self.stirred = true;
        }
        if is_due && !mem::replace(&mut standing.queued, true) {
            self.agenda.due.push(key);
            self.stirred = true;
        }
    }

    /// Has the slot looked at again in the next frame, or sooner if something changes.
    pub(super) fn postpone(&mut self, slot: SlotKey) {
        if self.urgency(slot).1 && !mem::replace(&mut self.slots[slot].standing.queued, true) {
            self.agenda.polled.push(slot);
        }
    }

    /// Returns the recipe if the slot can be built now, and otherwise sees to what follows.
    fn clear_to_start(&mut self, key: SlotKey) -> Option<Arc<Registration>> {
        let slot = self.slots.get(key)?;
        if slot.node.is_some() || !self.urgency(key).1 {
            return None;
        }
        if slot.fences > 0 || self.scopes[slot.scope].fences > 0 {
            self.postpone(key);
            return None;
        }
        let registration = self.recipe(key)?.clone();
        let (error, need) = match self.outlook(key, true) {
            Outlook::Clear => return Some(registration),
            Outlook::Failed(need, _) if self.nodes[need].doomed => {
                self.postpone(key);
                return None;
            }
            Outlook::Failed(need, error) => (error, Some(need)),
            Outlook::Waiting(_) => match self.cycle_through(key) {
                Some(path) => (ToorError::cycle(path), None),
                None => {
                    if !mem::replace(&mut self.slots[key].standing.queued, true) {
                        self.agenda.stalled.push(key);
                    }
                    return None;
                }
            },
        };
        let error = self.asked_by(key, error);
        let node = self.fail(key, registration, error, need);
        self.report(node);
        None
    }

    fn cycle_through(&mut self, key: SlotKey) -> Option<Vec<ServiceId>> {
        let mut path = self
            .needed_slots(key)
            .into_iter()
            .find_map(|need| self.cycle(key, need))?;
        path.pop();
        path.insert(0, self.slots[key].id.clone());
        Some(path)
    }

    /// Says what a pending slot waits for.
    fn obstacle(&mut self, key: SlotKey) -> String {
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
                .is_some_and(|slot| !self.is_readable(slot, false))
            {
                return format!("`{id}`");
            }
        }
        match self.outlook(key, false) {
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

    pub(crate) fn take_work(&self) -> Vec<Work> {
        let mut graph = self.lock();
        let mut work = Vec::new();
        for key in mem::take(&mut graph.agenda.due) {
            if let Some(slot) = graph.slots.get_mut(key) {
                slot.standing.queued = false;
                let scope = slot.scope;
                let registration = graph.recipe(key).cloned();
                work.extend(registration.map(|registration| Work {
                    slot: key,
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

    /// Builds a preloaded service, or returns the task of an async one. Also returns whether a
    /// constructor was started.
    pub(crate) fn start(self: &Arc<Self>, key: SlotKey) -> (bool, Option<BoxFuture<'static, ()>>) {
        let mut graph = self.lock();
        let Some(registration) = graph.clear_to_start(key) else {
            return (false, None);
        };
        let (scope, id) = (graph.slots[key].scope, graph.slots[key].id.clone());
        if let Make::Async(_) = registration.make {
            let ticket = graph.begin(key, registration, Thread::POOL);
            return (true, Some(Job::start(self, &mut graph, ticket)));
        }
        drop(graph);
        let result = Resolver {
            container: self,
            scope,
            asker: None,
        }
        .optional(&id);
        let mut graph = self.lock();
        let node = match (graph.slots.get(key).map(|slot| slot.node), result) {
            // Nobody else would hear of it, and every later frame would end the same way.
            (Some(None), Err(error @ ToorError::TooDeep { .. })) => {
                graph.fail(key, registration, error, None)
            }
            (Some(Some(node)), _) => node,
            _ => return (true, None),
        };
        graph.report(node);
        (true, None)
    }

    /// Runs a hosted constructor if the services among its `inputs` are there, and returns whether
    /// it finished.
    pub(crate) fn attempt(
        self: &Arc<Self>,
        work: &Work,
        inputs: &[ServiceId],
        constructor: impl FnOnce() -> Attempt,
    ) -> bool {
        let mut graph = self.lock();
        if !graph.slots.contains_key(work.slot) {
            return false;
        }
        let needs = inputs
            .iter()
            .map(|id| Need::new(id.clone(), Necessity::Optional));
        graph.learn(work.slot, needs);
        let Some(registration) = graph.clear_to_start(work.slot) else {
            return false;
        };
        let slots: Vec<_> = inputs.iter().map(|id| graph.find(work.scope, id)).collect();
        let nodes: Vec<_> = slots
            .iter()
            .flatten()
            .filter_map(|&slot| graph.slots[slot].node)
            .collect();
        if !Arc::ptr_eq(&registration, &work.registration)
            || nodes.iter().any(|&node| graph.nodes[node].doomed)
        {
            graph.postpone(work.slot);
            return false;
        }
        let ticket = graph.begin(work.slot, registration, Thread::current());
        // A resource that has been read before is read again without asking the container.
        for node in nodes {
            if !graph.nodes[node].is_unfinished() {
                graph.link(ticket.node, node);
            }
        }
        let mut captive = None;
        for (id, _) in inputs.iter().zip(slots).filter(|(_, slot)| slot.is_none()) {
            graph.watch(ticket.node, id);
            let inner = graph.offering(id).next();
            captive = captive.or(inner.map(|inner| graph.captive(id, inner, work.scope)));
        }
        drop(graph);

        let attempt = ticket.run(self, || match ticket.require_prerequisites(self) {
            Ok(()) => constructor(),
            Err(error) => Attempt::Made(Err(error)),
        });
        let lack = match (attempt, captive) {
            (Ok(Attempt::Lacking(input)), None) => Some(input),
            #[cfg(feature = "asset")]
            (Ok(Attempt::Pending), _) => None,
            (Ok(Attempt::Lacking(_)), Some(captive)) => {
                return self.finish(ticket, Ok(Err(captive.into()))).is_some();
            }
            (Ok(Attempt::Made(made)), _) => return self.finish(ticket, Ok(made)).is_some(),
            (Err(panic), _) => return self.finish(ticket, Err(panic)).is_some(),
        };
        let mut graph = self.lock();
        graph.end_building(&ticket);
        graph.abandon(ticket.node);
        if let Some(input) = lack.filter(|_| graph.slots.contains_key(work.slot)) {
            graph.agenda.lacks.entry(work.slot).or_default().0 = input;
        }
        false
    }

    pub(crate) fn progress(&self) -> Progress {
        let Graph {
            agenda, followers, ..
        } = &*self.lock();
        let [pending, ready, failed] = agenda.tallies;
        let polls = !agenda.jobs.is_empty() || !agenda.polled.is_empty() || !agenda.due.is_empty();
        Progress {
            pending,
            ready,
            failed,
            polls,
            has_async_recipes: agenda.has_async_recipes,
            has_news_for_followers: followers.are_stirred(),
        }
    }

    /// Returns the missing inputs that have not been logged, with the service that lacks each.
    /// A service that is only preloaded is left out unless `all` is set.
    pub(crate) fn take_new_lacks(&self, all: bool) -> Vec<(ServiceId, String)> {
        let graph = &mut *self.lock();
        let lacks = graph
            .agenda
            .lacks
            .iter_mut()
            .filter_map(|(&key, (input, told))| {
                let slot = graph.slots.get(key)?;
                ((all || slot.standing.wanted) && !mem::replace(told, true))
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
