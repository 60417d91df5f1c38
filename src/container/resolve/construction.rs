//! One run of a constructor, from its new node to its published result.

use crate::container::{NodeKey, ScopeKey, SlotKey, graph::Graph, lock::*, parts::*};
use crate::container::{registration::*, teardown, thread::ThreadState};
use crate::error::{Cause, ServiceId, ToorError, span};
use bevy_platform::time::Instant;
use std::{sync::Arc, time::Duration};

/// A service's instance, or why it has none.
pub(crate) type Outcome = Result<Instance, ToorError>;

/// The right to run a constructor. Whoever has it must end it, or readers wait for ever.
pub(crate) struct Construction {
    pub node: NodeKey,
    pub scope: ScopeKey,
    pub id: ServiceId,
    pub recipe: Arc<Registration>,
    pub member: Option<Arc<dyn Member>>,
    pub(super) started: Option<Instant>,
    /// How long the constructor ran, if that has been measured already.
    pub(super) build_time: Option<Duration>,
    /// How long it may hold up a system.
    pub(super) slow_limit: Option<Duration>,
}

impl Construction {
    pub fn begin(graph: &mut Graph, slot: SlotKey, recipe: Arc<Registration>) -> Self {
        let scope = graph.slots[slot].scope;
        graph.warn_of_overlap(slot);
        // Child scopes come and go too fast to pay for the clock.
        let is_timed = !graph.scopes[scope].is_child() || recipe.waits();
        Self {
            node: graph.attach(slot, recipe.clone(), None),
            scope,
            id: graph.slots[slot].id.clone(),
            recipe,
            member: graph.slots[slot].member.clone(),
            started: is_timed.then(Instant::now),
            build_time: None,
            slow_limit: graph.instances.slow_build_limit(),
        }
    }

    /// Takes over a constructor that began in a standalone child scope.
    pub fn resume(graph: &Graph, key: NodeKey) -> Self {
        let node = &graph.instances[key];
        Self {
            node: key,
            scope: node.scope,
            id: node.id.clone(),
            recipe: node.recipe.clone(),
            member: None,
            started: None,
            build_time: None,
            slow_limit: None,
        }
    }

    /// Runs user code as this constructor, so that what it looks up is a dependency.
    pub fn run<R>(&self, container: &Container, code: impl FnOnce() -> R) -> Result<R, Cause> {
        let has_world = matches!(self.recipe.make, Make::InWorld(_));
        let _entered = ThreadState::enter_constructor(container.address(), self.node, has_world);
        let _span = self.is_users().then(|| span::constructor(&self.id));
        Cause::catch(code)
    }

    /// Whether this runs a user's constructor, and does not just bind a factory or share an instance.
    fn is_users(&self) -> bool {
        let shares = matches!(self.recipe.make, Make::Stored(_) | Make::TagMembers);
        self.recipe.owns_instances() && !shares
    }

    /// Turns what the constructor did into the service's outcome. Runs user code.
    pub fn outcome(&self, made: Result<Made, Cause>) -> Outcome {
        let Self { id, recipe, .. } = self;
        let blame = |error| match ToorError::passed_on(&error) {
            Some(passed_on) => recipe.pass_on(id, passed_on),
            None => ToorError::failed(id, Cause::new(error), recipe.site),
        };
        let check = |made: Made| made.and_then(|it| recipe.check(it)).map_err(blame);
        let outcome = made.and_then(|made| Cause::catch(|| check(made)));
        outcome.unwrap_or_else(|panic| Err(ToorError::failed(id, panic, recipe.site)))
    }

    /// Notes that the constructor has returned. The caller sees to the node's state.
    pub fn end(&self, graph: &mut Graph) {
        let build_time = self
            .started
            .map(|started| self.build_time.unwrap_or_else(|| started.elapsed()));
        graph.instances.end_building(self.node, build_time);
        graph.set_changed();
    }

    /// Publishes the outcome, or leaves it to the recipe's steps. Returns `None` if a reset overtook
    /// it, and it has been disposed.
    #[inline(never)]
    pub fn finish(self, container: &Container, made: Result<Made, Cause>) -> Option<Outcome> {
        let mut outcome = self.outcome(made);
        let mut graph = container.lock();
        if let Err(error) = &mut outcome {
            graph.locate(self.scope, error);
        }
        self.end(&mut graph);
        if !graph.is_attached(self.node) {
            set_finished(&mut graph, self.node, outcome);
            return None;
        }
        if !self.recipe.steps.is_empty() {
            let (slot, since) = (
                graph.instances[self.node].slot,
                self.started.unwrap_or_else(Instant::now),
            );
            graph
                .queue
                .set_wait(slot, Wait::default().loading(), Until::Told, since);
            set_finished(&mut graph, self.node, outcome.clone());
            return Some(outcome);
        }
        // A constructor that opened this node's scope could not know until now what it was built from.
        if let Some((address, outer)) = ThreadState::current().constructor
            && address == container.address()
            && graph.instances.get(outer).is_some_and(Node::is_building)
            && graph.scopes[self.scope].is_child()
            && !self.recipe.waits()
        {
            depend(&mut graph, outer, self.node);
        }
        accept(&mut graph, self.node, outcome.clone());
        Some(outcome)
    }
}

/// Leaves an outcome for the main world to publish, or disposes it if a reset overtook it.
pub(in crate::container) fn set_finished(graph: &mut Locked, node: NodeKey, outcome: Outcome) {
    let state = State::Finished(outcome.map_err(Box::new));
    graph.instances.set_state(node, state);
    match graph.is_attached(node) {
        true => graph.queue.finish(node),
        false => teardown::run(graph, Teardown::of([node])),
    }
}

/// Records that `dependent` is built from `target`.
pub(super) fn depend(graph: &mut Graph, dependent: NodeKey, target: NodeKey) {
    let scope = |node| graph.instances[node].scope;
    if graph.scopes.is_within(scope(dependent), scope(target)) {
        return graph.instances.link(dependent, target);
    }
    // The target is in a child scope that the dependent opened, whose end must not reset the
    // dependent. What the target was built from, further out, must.
    for dependency in graph.instances[target].dependencies.clone() {
        if graph.instances.get(dependency).is_some() {
            depend(graph, dependent, dependency);
        }
    }
}

/// Fails an empty slot without running its constructor. It is reset with each of the `causes`.
pub(crate) fn fail(
    graph: &mut Graph,
    (slot, recipe): (SlotKey, Arc<Registration>),
    error: ToorError,
    causes: &[NodeKey],
) -> NodeKey {
    let construction = Construction::begin(graph, slot, recipe);
    let node = construction.node;
    causes.iter().for_each(|&it| graph.instances.link(node, it));
    // Another recipe for any service on the way may cure it.
    let on_the_way = match &error {
        ToorError::Cycle { path, .. } => path,
        other => other.chain(),
    };
    for id in on_the_way {
        graph.instances.watch(node, id);
        // A learned dependency skips the factories through which it was met.
        let slot = graph.find(construction.scope, id);
        for learned in slot.iter().flat_map(|&slot| &graph.slots[slot].learned) {
            graph.instances.watch(node, &learned.id);
        }
    }
    construction.end(graph);
    publish(graph, node, Err(error));
    node
}

/// Whether the outcome is an error that asking again may not give.
pub(crate) fn is_transient(node: &Node, outcome: &Outcome) -> bool {
    match outcome {
        Err(ToorError::NotReady { .. } | ToorError::Disposing { .. }) => true,
        // From a shallower stack it may fit, but a waiting service starts at the top already.
        Err(ToorError::TooDeep { .. }) => !node.recipe.waits(),
        Err(error) => error.is_interruption(),
        Ok(_) => false,
    }
}

/// Publishes an outcome, or if it is transient, has the service built again later.
pub(crate) fn accept(graph: &mut Graph, key: NodeKey, outcome: Outcome) {
    let node = &graph.instances[key];
    if !is_transient(node, &outcome) {
        return publish(graph, key, outcome);
    }
    if let Err(error @ ToorError::NotReady { service, .. }) = &outcome {
        let path = error.chain().iter().skip(1).chain([service]);
        learn_path(graph, node.slot, path);
    }
    abandon(graph, key);
}

/// Makes an outcome the state of an attached node, and announces it.
fn publish(graph: &mut Graph, key: NodeKey, mut outcome: Outcome) {
    if let Err(error) = &mut outcome {
        graph.locate(graph.instances[key].scope, error);
    }
    let node = &graph.instances[key];
    let (slot, replaced) = (node.slot, graph.replaced_by(node.slot));
    let waits = node.recipe.waits() || replaced.is_some();
    match replaced.filter(|_| outcome.is_ok()) {
        Some(old) => graph.teardowns.push_rebuilt(old),
        None => graph.announce(key, outcome.as_ref().map(drop)),
    }
    match outcome {
        Ok(instance) => {
            graph.warn_if_kept_in_vain(key);
            graph.instances.set_state(key, State::Ready(instance));
            graph.attempt_succeeded(slot);
        }
        Err(error) => {
            graph.set_last_error(slot, &error);
            graph.instances.set_failed(key, error);
            graph.attempt_failed(slot);
        }
    }
    graph.queue.end_wait(slot);
    if !waits {
        return graph.update_queue(slot);
    }
    if !graph.is_only_guessed(slot) {
        graph.report(key);
    }
    graph.queue.wake_all();
    graph.slot_changed(slot);
}

/// Forgets a construction that came to nothing, so that it can be tried again.
pub(crate) fn abandon(graph: &mut Graph, key: NodeKey) {
    if graph.is_attached(key) {
        let slot = graph.instances[key].slot;
        graph.slots.set_node(slot, None);
        graph.postpone(slot);
    }
    let mut unused = NodeKeys::new();
    let node = graph.remove_node(key, &mut unused);
    graph.drop_later(node);
    graph.request_reset(unused);
}

/// Learns the first singleton on the way to a service that was not ready, and the factories before
/// it. What lies beyond is that singleton's own dependency, in its own scope.
fn learn_path<'a>(graph: &mut Graph, slot: SlotKey, path: impl Iterator<Item = &'a ServiceId>) {
    for id in path {
        learn(graph, slot, id);
        let provider = graph.provider(graph.slots[slot].scope, id);
        if provider.is_some_and(|(_, it)| it.recipe.owner().owns_instances()) {
            break;
        }
    }
}

/// Remembers that the slot's constructor reads `id`, so that it is not started before that is ready.
pub(crate) fn learn(graph: &mut Graph, slot: SlotKey, id: &ServiceId) {
    let dependency = Dependency::new(id.clone(), DependencyKind::Optional);
    if graph.slots.learn(slot, dependency) {
        graph.registry.add_dependent(id, &graph.slots[slot].id);
        graph.slot_changed(slot);
    }
}
