//! Starting the constructors that are on the [`Agenda`](super::agenda::Agenda).

use std::sync::Arc;

use bevy_ecs::error::BevyError;

use super::{
    BoxFuture, Container, Demand, Dependency, DependencyKind, Graph, Instance, Make, Registration,
    Resolver, ScopeKey, SlotKey, frame::Thread, job::Job, outlook::Outlook,
};
use crate::error::{ServiceId, ToorError};

pub(crate) struct QueuedBuild {
    pub(crate) slot: SlotKey,
    pub(crate) scope: ScopeKey,
    pub(crate) demand: Demand,
    pub(crate) registration: Arc<Registration>,
}

/// What came of running a hosted constructor.
pub(crate) enum Attempt {
    Made(Result<Instance, BevyError>),
    MissingInput {
        /// What does not exist yet.
        input: String,
        /// Services that are absent too, and that it can do without.
        optional: Vec<ServiceId>,
    },
    /// It is under way, and should be asked again.
    #[cfg(feature = "asset")]
    Pending,
}

impl Container {
    /// Builds a preloaded service, or returns the task of an async one. Also returns whether a
    /// constructor was started.
    pub(crate) fn start(self: &Arc<Self>, key: SlotKey) -> (bool, Option<BoxFuture<'static, ()>>) {
        let mut graph = self.lock();
        let Some(registration) = graph.clear_to_start(key) else {
            return (false, None);
        };
        let (scope, id) = (graph.slots[key].scope, graph.slots[key].id.clone());
        if let Make::Async(_) = registration.make {
            graph.set_stuck(key, false);
            let ticket = graph.begin(key, registration, Thread::POOL);
            return (true, Some(Job::start(self, &mut graph, ticket)));
        }
        drop(graph);
        let result = Resolver {
            container: self,
            scope,
            asker: None,
            is_in_world: false,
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
        work: &QueuedBuild,
        inputs: &[ServiceId],
        constructor: impl FnOnce() -> Attempt,
    ) -> bool {
        let mut graph = self.lock();
        if !graph.slots.contains_key(work.slot) {
            return false;
        }
        let needs = inputs
            .iter()
            .map(|id| Dependency::new(id.clone(), DependencyKind::Optional));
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
        let mut captives = Vec::new();
        for (id, _) in inputs.iter().zip(slots).filter(|(_, slot)| slot.is_none()) {
            graph.watch(ticket.node, id);
            let inner = graph.offering(id).next();
            captives.extend(inner.map(|inner| (id, graph.captive(id, inner, work.scope))));
        }
        drop(graph);

        let attempt = ticket.run(self, || match ticket.require_prerequisites(self) {
            Ok(()) => constructor(),
            Err(error) => Attempt::Made(Err(error)),
        });
        let lack = match attempt {
            Ok(Attempt::MissingInput { input, optional }) => {
                match captives.into_iter().find(|(id, _)| !optional.contains(id)) {
                    Some((_, captive)) => {
                        return self.finish(ticket, Ok(Err(captive.into()))).is_some();
                    }
                    None => Some(input),
                }
            }
            #[cfg(feature = "asset")]
            Ok(Attempt::Pending) => None,
            Ok(Attempt::Made(made)) => return self.finish(ticket, Ok(made)).is_some(),
            Err(panic) => return self.finish(ticket, Err(panic)).is_some(),
        };
        let mut graph = self.lock();
        graph.end_building(&ticket);
        graph.abandon(ticket.node);
        if graph.slots.contains_key(work.slot) {
            graph.set_stuck(work.slot, lack.is_some());
            if let Some(input) = lack.filter(|_| graph.demand(work.slot) == Demand::Wanted) {
                graph.agenda.lacks.entry(work.slot).or_default().0 = input;
            }
        }
        false
    }
}

impl Graph {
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
        let demand = self.demand(key);
        let (error, need) = match self.outlook(key, demand) {
            Outlook::Clear => return Some(registration),
            Outlook::Failed(need, _) if self.nodes[need].doomed => {
                self.postpone(key);
                return None;
            }
            Outlook::Failed(need, error) => (error, Some(need)),
            Outlook::Waiting(_) => match self.cycle_through(key) {
                Some(path) => (ToorError::cycle(path), None),
                None => {
                    self.stall(key);
                    return None;
                }
            },
        };
        let error = self.asked_by(key, error);
        let node = self.fail(key, registration, error, need);
        if demand == Demand::Wanted {
            self.report(node);
        }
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
}
