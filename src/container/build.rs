//! Reading a service, and building it if this is the first read.

use std::{
    any::TypeId,
    fmt, mem,
    sync::{Arc, atomic::Ordering},
    time::Duration,
};

use bevy_ecs::error::BevyError;
use bevy_platform::time::Instant;

use super::{
    Container, Graph, Group, Instance, Locked, Make, Necessity, Need, NodeKey, Notice,
    Registration, ScopeKey, SlotKey,
    frame::{Frame, Thread},
    graph::{Failure, State},
    outlook::Outlook,
    producer,
    teardown::Request,
};
use crate::error::{CallSite, Cause, MAX_DEPTH, ServiceId, ToorError};

/// How long a reader waits for another thread in silence. It then gives up on a teardown, whose
/// hook may be waiting for the reader. A constructor may just be slow, so that is only logged.
const READER_PATIENCE: Duration = Duration::from_secs(5);

/// A scope to look services up in, and the constructor on whose behalf that happens.
#[derive(Clone, Copy)]
pub struct Resolver<'a> {
    pub(crate) container: &'a Arc<Container>,
    pub(crate) scope: ScopeKey,
    /// Counts only on a thread that is not inside a constructor itself.
    pub(crate) asker: Option<NodeKey>,
}

impl fmt::Debug for Resolver<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Resolver").finish_non_exhaustive()
    }
}

/// The right to run a constructor. It has to be handed to [`Container::finish`].
pub(crate) struct Ticket {
    pub(super) node: NodeKey,
    pub(super) scope: ScopeKey,
    pub(super) id: ServiceId,
    pub(super) registration: Arc<Registration>,
    pub(super) started: Option<Instant>,
}

pub(super) type Answer = Result<Option<Instance>, ToorError>;

/// What a reader does with a service that is not ready.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reader {
    Blocking,
    Awaiting,
    /// Is not reset with the service, so is not recorded as its user.
    Following,
}

enum Step {
    Answer(Answer),
    Build(Ticket),
    WaitForBuild,
    WaitForTeardown,
}

impl Resolver<'_> {
    /// Reads a built service without the graph's lock, unless a dependency has to be recorded.
    #[inline]
    pub(crate) fn cached<R>(
        self,
        id: TypeId,
        read: impl FnOnce(&Instance) -> Option<R>,
    ) -> Option<R> {
        let may_be_building = self.container.building.load(Ordering::Acquire) > 0;
        if may_be_building && (self.asker.is_some() || Frame::current().is_building()) {
            return None;
        }
        self.container.cache.read(self.scope, id, read)
    }

    pub(crate) fn require(self, id: &ServiceId) -> Result<Instance, ToorError> {
        self.optional(id)?.ok_or_else(|| self.missing(id))
    }

    pub(crate) fn optional(self, id: &ServiceId) -> Answer {
        self.obtain(id, Reader::Blocking)
    }

    /// Returns whether `id` is registered. A constructor that asks is reset when that changes.
    pub(crate) fn contains(self, id: &ServiceId) -> bool {
        let mut graph = self.container.lock();
        if let Some(asker) = self.asker(&graph) {
            graph.watch(asker, id);
        }
        graph.is_open(self.scope) && graph.provider(self.scope, id).is_some()
    }

    /// Like [`Self::contains`], with no consequence for a constructor.
    pub(crate) fn is_registered(self, id: &ServiceId) -> bool {
        let graph = self.container.lock();
        graph.is_open(self.scope) && graph.provider(self.scope, id).is_some()
    }

    pub(crate) fn missing(self, id: &ServiceId) -> ToorError {
        let graph = self.container.lock();
        match self.asker(&graph) {
            _ if !graph.is_open(self.scope) => graph.closed(self.scope),
            Some(_) => graph.unmet(self.scope, id),
            None => graph.not_registered(id),
        }
    }

    /// Returns the service whose constructor this was handed to.
    pub(crate) fn subject(self) -> Option<(ServiceId, CallSite)> {
        let graph = self.container.lock();
        let node = graph.nodes.get(self.asker?)?;
        Some((node.id.clone(), node.registration.site))
    }

    pub(super) fn asker(self, graph: &Graph) -> Option<NodeKey> {
        let asker = Frame::current().builder(self.container).or(self.asker)?;
        matches!(graph.nodes.get(asker)?.state, State::Building).then_some(asker)
    }

    pub(super) fn obtain(self, id: &ServiceId, reader: Reader) -> Answer {
        loop {
            let ticket = match self.claim(id, reader) {
                Ok(ticket) => ticket,
                Err(answer) => return answer,
            };
            let made = ticket.run(self.container, || self.container.make(&ticket));
            // No result means that a reset overtook the constructor.
            if let Some(result) = self.container.finish(ticket, made) {
                return result.map(Some);
            }
        }
    }

    /// Returns a ticket if this thread has to build, and otherwise the answer.
    #[inline(never)] // Keeps its locals out of the frames of nested constructors.
    fn claim(self, id: &ServiceId, reader: Reader) -> Result<Ticket, Answer> {
        let mut graph = self.container.lock();
        let (mut since, mut warned) = (None, false);
        loop {
            let asker = self.asker(&graph).filter(|_| reader != Reader::Following);
            let step = graph.step(self.scope, id, asker, reader);
            let mut impatient =
                || since.get_or_insert_with(Instant::now).elapsed() >= READER_PATIENCE;
            match step {
                Step::Answer(answer) => return Err(answer),
                Step::Build(ticket) => return Ok(ticket),
                Step::WaitForTeardown if impatient() => return Err(Err(ToorError::disposing(id))),
                Step::WaitForBuild if impatient() && !mem::replace(&mut warned, true) => {
                    log::warn!(
                        "still waiting for another thread to build `{id}`: if its constructor waits for \
                     this thread, hand this thread the constructor's own `Services` to see the cycle"
                    )
                }
                _ => {}
            }
            graph = graph.wait(READER_PATIENCE);
        }
    }
}

impl Locked<'_> {
    fn step(
        &mut self,
        scope: ScopeKey,
        id: &ServiceId,
        asker: Option<NodeKey>,
        reader: Reader,
    ) -> Step {
        if !self
            .scopes
            .get(scope)
            .is_some_and(|scope| scope.open || scope.closing > 0)
        {
            return Step::Answer(Err(self.closed(scope)));
        }
        let Some(slot) = self.find_alive(scope, id) else {
            asker.inspect(|&asker| self.watch(asker, id));
            return Step::Answer(Ok(None));
        };
        if let Some(error) = asker.and_then(|asker| self.refuse_captive(asker, slot)) {
            return Step::Answer(Err(error));
        }
        let home = &self.scopes[self.slots[slot].scope];
        let fenced = home.fences > 0 || self.slots[slot].fences > 0;
        let Some(key) = self.slots[slot].node else {
            return match (home.open, fenced) {
                (false, _) => Step::Answer(Err(self.closed(scope))),
                (true, true) => self.wait_for_teardown(id, asker),
                (true, false) => self.step_unbuilt(scope, slot, asker, reader),
            };
        };
        let node = &self.nodes[key];
        let answer = match &node.state {
            _ if node.doomed && asker.is_some() => return self.wait_for_teardown(id, asker),
            State::Ready(instance) => Ok(instance.clone()),
            State::Failed(failure) => Err(failure.error.clone()),
            _ => return self.step_unfinished(scope, key, asker, reader),
        };
        if let Some(asker) = asker {
            self.depend(asker, key);
        } else if let Ok(instance) = &answer
            && !node.doomed
            && id.text().is_none()
            && self.scopes[scope].open
            && !self.scopes[scope].is_child()
        {
            self.container
                .cache
                .store(scope, id.key().id, instance.clone());
        }
        Step::Answer(answer.map(Some))
    }

    fn wait_for_teardown(&self, id: &ServiceId, asker: Option<NodeKey>) -> Step {
        if self.must_not_wait(asker) {
            Step::Answer(Err(ToorError::disposing(id)))
        } else {
            Step::WaitForTeardown
        }
    }

    /// Whether a teardown may be waiting for this thread.
    fn must_not_wait(&self, asker: Option<NodeKey>) -> bool {
        Frame::current().in_teardown || asker.is_some_and(|asker| self.nodes[asker].doomed)
    }

    fn step_unbuilt(
        &mut self,
        scope: ScopeKey,
        slot: SlotKey,
        asker: Option<NodeKey>,
        reader: Reader,
    ) -> Step {
        let id = self.slots[slot].id.clone();
        let Some(registration) = self.recipe(slot).cloned() else {
            return Step::Answer(Ok(None));
        };
        if registration.waits() {
            self.want(slot);
            return self.step_not_ready(scope, slot, asker, reader, ToorError::not_ready(&id));
        }
        match self.outlook(slot, true) {
            Outlook::Clear if Frame::current().depth >= MAX_DEPTH => {
                Step::Answer(Err(ToorError::too_deep(&id)))
            }
            Outlook::Clear => {
                let ticket = self.begin(slot, registration, Thread::current());
                asker.inspect(|&asker| self.depend(asker, ticket.node));
                Step::Build(ticket)
            }
            Outlook::Waiting(error) => {
                let error = registration.pass_on(&id, error);
                self.step_not_ready(scope, slot, asker, reader, error)
            }
            Outlook::Failed(need, _) if self.nodes[need].doomed => {
                self.wait_for_teardown(&id, asker)
            }
            Outlook::Failed(need, error) => {
                let error = registration.pass_on(&id, error);
                self.fail(slot, registration, error, Some(need));
                self.step(scope, &id, asker, reader)
            }
        }
    }

    fn step_unfinished(
        &mut self,
        scope: ScopeKey,
        key: NodeKey,
        asker: Option<NodeKey>,
        reader: Reader,
    ) -> Step {
        let node = &self.nodes[key];
        let (slot, id) = (node.slot, node.id.clone());
        if node.registration.waits() {
            return self.step_not_ready(scope, slot, asker, reader, ToorError::not_ready(&id));
        }
        let is_ours = node.worker == Some(Thread::current());
        if let Some(cycle) = asker.and_then(|asker| self.refuse_cycle(asker, slot)) {
            return Step::Answer(Err(cycle));
        }
        if is_ours {
            // A hook or an outdated constructor asks for what this same thread is building.
            return Step::Answer(Err(ToorError::cycle(vec![id.clone(), id])));
        }
        if self.teardowns > 0 && self.must_not_wait(asker) && !Frame::current().in_teardown {
            return Step::Answer(Err(ToorError::disposing(&id)));
        }
        asker.inspect(|&asker| self.await_on(asker, scope, id));
        if Frame::current().in_teardown {
            Step::WaitForTeardown
        } else {
            Step::WaitForBuild
        }
    }

    fn step_not_ready(
        &mut self,
        scope: ScopeKey,
        slot: SlotKey,
        asker: Option<NodeKey>,
        reader: Reader,
        not_ready: ToorError,
    ) -> Step {
        let cycle = asker.and_then(|asker| self.refuse_cycle(asker, slot));
        if let (Some(asker), None, Reader::Awaiting) = (asker, &cycle, reader) {
            let id = self.slots[slot].id.clone();
            self.await_on(asker, scope, id);
        }
        Step::Answer(Err(cycle.unwrap_or(not_ready)))
    }
}

impl Graph {
    fn await_on(&mut self, asker: NodeKey, scope: ScopeKey, id: ServiceId) {
        let awaits = &mut self.nodes[asker].awaits;
        if !awaits.contains(&(scope, id.clone())) {
            awaits.push((scope, id));
        }
    }

    fn refuse_cycle(&mut self, asker: NodeKey, target: SlotKey) -> Option<ToorError> {
        let path = self.cycle(self.nodes[asker].slot, target)?;
        // An edge would close the loop in the graph too.
        self.watch(asker, &path[0]);
        Some(ToorError::cycle(path))
    }

    fn refuse_captive(&self, asker: NodeKey, target: SlotKey) -> Option<ToorError> {
        let (asker, target) = (&self.nodes[asker], &self.slots[target]);
        // A constructor may use a child scope that it opened itself.
        let opened_by_asker = |scope| self.scopes[scope].created_at > asker.stamp;
        let outlives = self
            .lineage(target.scope)
            .find(|&scope| !opened_by_asker(scope));
        let is_safe = outlives.is_none_or(|scope| self.is_within(asker.scope, scope));
        (!is_safe && !asker.doomed).then(|| self.captive(&target.id, target.scope, asker.scope))
    }

    fn depend(&mut self, asker: NodeKey, target: NodeKey) {
        if self.is_within(self.nodes[asker].scope, self.nodes[target].scope) {
            self.link(asker, target);
            return;
        }
        // The target is in the asker's own child scope, whose end must not reset the asker. What
        // the target was built from, further out, must.
        for need in self.nodes[target].needs.clone() {
            if self.nodes.contains_key(need) {
                self.depend(asker, need);
            }
        }
    }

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
        on_the_way.iter().for_each(|id| self.watch(ticket.node, id));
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
                Err(error) => Notice::Failed(node.id.clone(), scope.name, error.clone()),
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
            self.report(key);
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
            self.notify(Notice::Error(error));
        }
    }

    /// Learns the first singleton on the way to a service that was not ready, and the factories
    /// before it. What lies beyond is that singleton's own need, in its own scope.
    fn learn_path<'a>(&mut self, slot: SlotKey, path: impl Iterator<Item = &'a ServiceId>) {
        for id in path {
            self.learn(slot, [Need::new(id.clone(), Necessity::Optional)]);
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
    pub(super) fn learn(&mut self, slot: SlotKey, needs: impl IntoIterator<Item = Need>) {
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
}

impl Ticket {
    /// Runs user code as this ticket's constructor.
    pub(super) fn run<R>(
        &self,
        container: &Container,
        constructor: impl FnOnce() -> R,
    ) -> Result<R, Cause> {
        let _frame = Frame::enter_constructor(container, self.node);
        Cause::catch(constructor)
    }

    pub(super) fn resolver<'a>(&self, container: &'a Arc<Container>) -> Resolver<'a> {
        Resolver {
            container,
            scope: self.scope,
            asker: Some(self.node),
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
            .filter(|need| need.necessity == Necessity::Prerequisite)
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
            Ok(Err(error)) => Err(match error.downcast_ref::<ToorError>() {
                Some(passed_on) => registration.pass_on(id, passed_on.clone()),
                None => ToorError::failed(id, Cause::new(error), registration.site),
            }),
            Err(panic) => Err(ToorError::failed(id, panic, registration.site)),
        }
    }
}

impl Container {
    fn make(self: &Arc<Self>, ticket: &Ticket) -> Result<Instance, BevyError> {
        let resolver = ticket.resolver(self);
        ticket.require_prerequisites(self)?;
        match &ticket.registration.make {
            Make::Sync(constructor) => constructor(resolver),
            Make::View { owner, cast } => producer::apply(cast, &resolver.require(&owner.id)?),
            Make::Kept(keeper) => self.lend(ticket, *keeper),
            Make::Group => self.gather(ticket),
            Make::Value(_) | Make::Async(_) | Make::Hosted(_) => {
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
        Ok(Arc::new(Group(instances.collect::<Result<_, _>>()?)))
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

impl Graph {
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
