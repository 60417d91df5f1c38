//! Running a constructor, and recording what came of it.

use std::{mem, sync::Arc};

use bevy_ecs::error::BevyError;
use bevy_platform::time::Instant;

use super::{
    Container, Demand, Dependency, DependencyKind, Graph, Instance, Make, NodeKey, Notice,
    Registration, Resolver, ScopeKey, SlotKey, TagMembers,
    frame::{Frame, Thread},
    graph::{Failure, State},
    producer,
    request::Request,
};
use crate::error::{Cause, ServiceId, ToorError};

/// The right to run a constructor. It has to be handed to [`Container::finish`].
pub(crate) struct Ticket {
    pub(super) node: NodeKey,
    pub(super) scope: ScopeKey,
    pub(super) id: ServiceId,
    pub(super) registration: Arc<Registration>,
    pub(super) started: Option<Instant>,
}

impl Graph {
    pub(super) fn begin(
        &mut self,
        slot: SlotKey,
        registration: Arc<Registration>,
        worker: Thread,
    ) -> Ticket {
        let node = self.new_node(slot, registration.clone(), State::Building);
        self.nodes[node].worker = Some(worker);
        self.building += 1;
        self.stirred = true;
        let slot = &mut self.slots[slot];
        slot.node = Some(node);
        let (scope, id) = (slot.scope, slot.id.clone());
        if slot.active.is_none() {
            self.watch(node, &id);
        }
        // Child scopes come and go too fast to pay for the clock.
        let started = (!self.scopes[scope].is_child() || registration.waits()).then(Instant::now);
        Ticket {
            node,
            scope,
            id,
            registration,
            started,
        }
    }

    /// Fails a slot for what is wrong with its dependencies, without running its constructor.
    pub(super) fn fail(
        &mut self,
        slot: SlotKey,
        registration: Arc<Registration>,
        error: ToorError,
        need: Option<NodeKey>,
    ) -> NodeKey {
        let ticket = self.begin(slot, registration, Thread::current());
        need.inspect(|&need| self.link(ticket.node, need));
        // Rewiring anything on the way may cure it.
        let on_the_way = match &error {
            ToorError::Cycle { path, .. } => path,
            other => other.chain(),
        };
        for id in on_the_way {
            self.watch(ticket.node, id);
            // A learned need skips the factories through which it was met.
            let learned = self
                .find(ticket.scope, id)
                .map(|slot| self.slots[slot].learned.clone());
            for need in learned.into_iter().flatten() {
                self.watch(ticket.node, &need.id);
            }
        }
        self.end_building(&ticket);
        self.publish(ticket.node, Err(error));
        ticket.node
    }

    pub(super) fn end_building(&mut self, ticket: &Ticket) {
        self.building -= 1;
        self.stirred = true;
        let stamp = self.tick();
        let node = &mut self.nodes[ticket.node];
        node.stamp = stamp;
        node.worker = None;
        node.build_time = ticket.started.map(|started| started.elapsed());
    }

    /// Makes a result the state of an attached node.
    pub(super) fn publish(&mut self, key: NodeKey, result: Result<Instance, ToorError>) {
        let node = &self.nodes[key];
        let (slot, scope, waits) = (
            node.slot,
            &self.scopes[node.scope],
            node.registration.waits(),
        );
        if node.registration.owns_instances() && !scope.is_child() {
            self.notify(match &result {
                Ok(_) => Notice::Ready(node.id.clone(), scope.name),
                Err(error) => Notice::Failed(node.id.clone(), scope.name, error.clone().into()),
            });
        }
        self.nodes[key].state = match result {
            Ok(instance) => State::Ready(instance),
            Err(error) => {
                let origin = self.nodes[key].needs.iter().rev().find_map(|&need| {
                    match &self.nodes.get(need)?.state {
                        State::Failed(failure) => Some(failure.origin),
                        _ => None,
                    }
                });
                if let Some(old) = self.slots[slot].last_error.replace(Box::new(error.clone())) {
                    self.discard(old);
                }
                // A constructor that got over a dependency's failure and then failed has news.
                let is_own = matches!(&error, ToorError::Failed { chain, .. } if chain.is_empty());
                let origin = origin.filter(|_| !is_own).unwrap_or(key);
                State::Failed(Box::new(Failure {
                    error,
                    origin,
                    reported: false,
                }))
            }
        };
        if waits {
            if self.demand(slot) == Demand::Wanted {
                self.report(key);
            }
            self.agenda.retry();
            self.slot_changed(slot);
        } else {
            self.review(slot);
        }
    }

    /// Sends a failure that no caller can take to the host, unless its cause has been sent.
    pub(super) fn report(&mut self, key: NodeKey) {
        let State::Failed(failure) = &self.nodes[key].state else {
            return;
        };
        let error = failure.error.clone();
        let origin = failure.origin;
        if let Some(State::Failed(origin)) = self.nodes.get_mut(origin).map(|node| &mut node.state)
            && !mem::replace(&mut origin.reported, true)
        {
            self.notify(Notice::Error(error.into()));
        }
    }

    /// Learns the first singleton on the way to a service that was not ready, and the factories
    /// before it. What lies beyond is that singleton's own need, in its own scope.
    fn learn_path<'a>(&mut self, slot: SlotKey, path: impl Iterator<Item = &'a ServiceId>) {
        for id in path {
            self.learn(
                slot,
                [Dependency::new(id.clone(), DependencyKind::Optional)],
            );
            let provider = self.provider(self.slots[slot].scope, id);
            if provider.is_some_and(|(_, active)| active.registration.owner().owns_instances()) {
                break;
            }
        }
    }

    /// Forgets what was learned of a service that has another recipe now, or by way of it.
    pub(super) fn unlearn(&mut self, id: &ServiceId) {
        if !self.agenda.has_waiting_recipes() {
            return;
        }
        let declarers = self.registry.declarers.get(id).into_iter().flatten();
        for learner in declarers.chain([id]) {
            for &key in self
                .scopes
                .values()
                .filter_map(|scope| scope.slots.get(learner))
            {
                let slot = &mut self.slots[key];
                let is_inherited = learner == id && slot.active.is_none();
                if is_inherited || slot.learned.iter().any(|need| need.id == *id) {
                    slot.learned.clear();
                }
            }
        }
    }

    /// Remembers that the slot's constructor asked for something that was not ready.
    pub(super) fn learn(&mut self, slot: SlotKey, needs: impl IntoIterator<Item = Dependency>) {
        for need in needs {
            if !self.slots[slot].learned.contains(&need) {
                self.registry
                    .declare(&self.slots[slot].id.clone(), &need.id);
                self.slots[slot].learned.push(need);
                self.outlook += 1;
                self.slot_changed(slot);
            }
        }
    }

    /// Publishes a result, unless it is an error that asking again may not give.
    pub(super) fn accept(&mut self, key: NodeKey, result: Result<Instance, ToorError>) {
        let node = &self.nodes[key];
        match &result {
            Err(error @ ToorError::NotReady { service, .. }) => {
                let path = error.chain().iter().skip(1).chain([service]);
                self.learn_path(node.slot, path);
                self.abandon(key);
            }
            Err(ToorError::Disposing { .. }) => self.abandon(key),
            Err(error) if error.is_interruption() => self.abandon(key),
            // From a shallower stack it may fit, but a waiting service starts at the top already.
            Err(ToorError::TooDeep { .. }) if !node.registration.waits() => self.abandon(key),
            _ => self.publish(key, result),
        }
    }

    /// Forgets a construction that came to nothing, so that it can be tried again.
    pub(super) fn abandon(&mut self, key: NodeKey) {
        let slot = self.nodes[key].slot;
        if self.is_attached(key) {
            self.slots[slot].node = None;
            self.postpone(slot);
        }
        let mut freed = Vec::new();
        if let Some(node) = self.remove_node(key, &mut freed) {
            self.discard(node);
        }
        self.request_reset(freed);
    }
}

impl Ticket {
    /// Runs user code as this ticket's constructor.
    pub(super) fn run<R>(
        &self,
        container: &Container,
        constructor: impl FnOnce() -> R,
    ) -> Result<R, Cause> {
        let _frame = Frame::enter_constructor(
            container,
            self.node,
            matches!(self.registration.make, Make::InWorld(_)),
        );
        Cause::catch(constructor)
    }

    pub(super) fn resolver<'a>(&self, container: &'a Arc<Container>) -> Resolver<'a> {
        Resolver {
            container,
            scope: self.scope,
            asker: Some(self.node),
            is_in_world: false,
        }
    }

    /// Builds what the recipe depends on but does not take.
    pub(super) fn require_prerequisites(
        &self,
        container: &Arc<Container>,
    ) -> Result<(), BevyError> {
        for need in self
            .registration
            .needs
            .iter()
            .filter(|need| need.necessity == DependencyKind::Prerequisite)
        {
            self.resolver(container).require(&need.id)?;
        }
        Ok(())
    }

    /// Turns what the constructor did into the service's result.
    pub(super) fn conclude(
        &self,
        made: Result<Result<Instance, BevyError>, Cause>,
    ) -> Result<Instance, ToorError> {
        let Self {
            id, registration, ..
        } = self;
        let checked = made.and_then(|made| Cause::catch(|| registration.check(made?)));
        match checked {
            Ok(Ok(instance)) => Ok(instance),
            Ok(Err(error)) => Err(match ToorError::passed_on(&error) {
                Some(passed_on) => registration.pass_on(id, passed_on),
                None => ToorError::failed(id, Cause::new(error), registration.site),
            }),
            Err(panic) => Err(ToorError::failed(id, panic, registration.site)),
        }
    }
}

impl Container {
    pub(super) fn make(self: &Arc<Self>, ticket: &Ticket) -> Result<Instance, BevyError> {
        let resolver = ticket.resolver(self);
        ticket.require_prerequisites(self)?;
        match &ticket.registration.make {
            Make::Sync(constructor) => constructor(resolver),
            Make::Alias { owner, cast } => producer::apply(cast, &resolver.require(&owner.id)?),
            Make::Kept(keeper) => self.lend(ticket, *keeper),
            Make::TagMembers => self.gather(ticket),
            Make::Value(_) | Make::Async(_) | Make::InWorld(_) => {
                unreachable!("only a constructor that does not wait should get here")
            }
        }
    }

    fn lend(&self, ticket: &Ticket, keeper: NodeKey) -> Result<Instance, BevyError> {
        let mut graph = self.lock();
        let node = graph.nodes.get(keeper).filter(|node| !node.doomed);
        let instance = node.and_then(|node| node.instance().cloned());
        let instance = instance.ok_or_else(|| ToorError::disposing(&ticket.id))?;
        graph.link(ticket.node, keeper);
        Ok(instance)
    }

    fn gather(self: &Arc<Self>, ticket: &Ticket) -> Result<Instance, BevyError> {
        let members = self.lock().members(ticket.scope, &ticket.id);
        let instances = members.iter().map(|(scope, id, cast)| {
            let resolver = Resolver {
                scope: *scope,
                ..ticket.resolver(self)
            };
            producer::apply(cast, &resolver.require(id)?)
        });
        Ok(Arc::new(TagMembers(instances.collect::<Result<_, _>>()?)))
    }

    /// Returns the result, or `None` if it was outdated and has been disposed.
    #[inline(never)]
    pub(super) fn finish(
        &self,
        ticket: Ticket,
        made: Result<Result<Instance, BevyError>, Cause>,
    ) -> Option<Result<Instance, ToorError>> {
        let result = ticket.conclude(made);
        let mut graph = self.lock();
        graph.end_building(&ticket);
        let node = ticket.node;
        if !graph.is_attached(node) {
            graph.nodes[node].state = State::Landed(result.map_err(Box::new));
            self.tear_down(graph, Request::nodes([node]), None);
            return None;
        }
        // An asker that opened this node's scope could not know until now what it was built from.
        if let Some(asker) = Frame::current()
            .builder(self)
            .filter(|&asker| graph.nodes.contains_key(asker))
            && graph.scopes[ticket.scope].is_child()
            && !ticket.registration.waits()
        {
            graph.depend(asker, node);
        }
        graph.accept(node, result.clone());
        Some(result)
    }
}
