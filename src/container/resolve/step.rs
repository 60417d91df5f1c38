//! Deciding, under the lock, what a read does next.

use super::{construction::*, readiness, readiness::Readiness};
use crate::container::{Instance, NodeKey, ScopeKey, SlotKey, graph::Graph, parts::*, thread::*};
use crate::error::{MAX_DEPTH, ServiceId, ToorError};

/// One look-up of a service.
pub(super) struct Read<'a> {
    pub scope: ScopeKey,
    pub id: &'a ServiceId,
    /// The running constructor that looks it up.
    pub dependent: Option<NodeKey>,
    /// The node whose dispose hook looks it up.
    pub hook: Option<NodeKey>,
    pub mode: Mode,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mode {
    Blocking,
    /// The reader goes on waiting if the service is not ready.
    Awaiting,
    /// The reader is not reset with the service, so it is not recorded as a dependent.
    Subscribing,
    /// The service itself is meant, and not its outermost wrapper.
    Unwrapped,
    /// This sub-slot is meant, and the id only names it in errors.
    Member {
        slot: SlotKey,
        is_awaited: bool,
    },
}

pub(super) enum Step {
    /// `None` if the service is not registered.
    Done(Option<Instance>),
    Build(Construction),
    WaitForBuild,
    WaitForTeardown,
}

type Next = Result<Step, ToorError>;

impl Read<'_> {
    pub fn step(&self, graph: &mut Graph) -> Next {
        let Self { scope, id, .. } = *self;
        let is_usable = |scope: &Scope| scope.is_open || scope.closings > 0 || self.hook.is_some();
        if !graph.scopes.get(scope).is_some_and(is_usable) {
            return Err(graph.scopes.closed(scope));
        }
        let reader = self.dependent.map(|node| graph.instances[node].slot);
        let slot = match self.mode {
            Mode::Unwrapped => graph.find_unwrapped(scope, id),
            Mode::Member { slot, .. } if graph.slots.contains_key(slot) => Some(slot),
            Mode::Member { .. } => return Ok(Step::Done(None)),
            _ => graph.find_alive(reader, scope, id),
        };
        if let Some(old) = self.hook.and_then(|it| graph.old_dependency(it, id, slot)) {
            return Ok(Step::Done(Some(old)));
        }
        let Some(slot) = slot else {
            self.dependent.inspect(|&it| graph.instances.watch(it, id));
            return Ok(Step::Done(None));
        };
        self.refuse_captive(graph, slot)?;
        let Some(key) = graph.slots[slot].node else {
            return self.step_unbuilt(graph, slot);
        };
        let node = &graph.instances[key];
        // A member that is found unused must not be picked up again before its hooks have run.
        let is_swept =
            matches!(self.mode, Mode::Member { .. }) && !ThreadState::current().in_teardown;
        let outcome = match &node.state {
            _ if node.is_disposing && (self.dependent.is_some() || is_swept) => {
                return self.wait_for_teardown(graph);
            }
            State::Ready(instance) => Ok(instance.clone()),
            State::Failed(failure) => Err(failure.error.clone()),
            _ => return self.step_unfinished(graph, key),
        };
        match (self.dependent, &outcome) {
            (Some(dependent), _) => depend(graph, dependent, key),
            (None, Ok(it)) if self.mode != Mode::Unwrapped => self.cache(graph, node, it),
            (None, _) => {}
        }
        Ok(Step::Done(Some(outcome?)))
    }

    /// Returns the id as a message has to print it.
    pub fn shown(&self, graph: &Graph) -> ServiceId {
        graph.registry.type_names().link(self.id)
    }

    /// Lets the next such read do without the lock.
    fn cache(&self, graph: &Graph, node: &Node, instance: &Instance) {
        if node.is_disposing || self.id.text().is_some() || !graph.scopes.is_open(self.scope) {
            return;
        }
        let (id, child) = (self.id.key().id, graph.children.get(self.scope));
        let provider = graph.provider(self.scope, self.id);
        match child {
            Some(child) if node.scope == self.scope => child.cache(id, Some(instance.clone())),
            Some(_) if graph.scopes[node.scope].is_child() => {}
            _ => graph
                .cache
                .update((child.map_or(self.scope, |it| it.home), id), |cached| {
                    cached.instance = Some(instance.clone());
                    cached.is_inherited = provider.is_some_and(|(_, it)| !it.is_per_scope());
                }),
        }
    }

    fn step_unbuilt(&self, graph: &mut Graph, slot: SlotKey) -> Next {
        let (home, is_in_teardown) = (graph.slots[slot].scope, graph.is_in_teardown(slot));
        // The old instance may be a dead connection, so a hook that can wait gets the next.
        let gets_next = self.mode == Mode::Awaiting && graph.scopes.is_open(home);
        let outgoing = graph.outgoing(slot).iter();
        let outgoing = outgoing.filter(|_| self.hook.is_some() && !gets_next);
        if let Some(old) = outgoing
            .rev()
            .find_map(|&key| graph.instances[key].instance())
        {
            return Ok(Step::Done(Some(old.clone())));
        }
        if graph.slots[slot]
            .owner
            .is_some_and(|it| !graph.is_attached(it))
        {
            // Other readers find the owner's replacement, and a hook would find the old one again.
            return match self.hook {
                Some(_) => Err(ToorError::disposing(&self.shown(graph))),
                None => Ok(Step::Done(None)),
            };
        }
        // A world's frame that began while the scope was open may go on reading.
        if !graph.scopes.is_open(home) && (is_in_teardown || !graph.is_in_use(home)) {
            return Err(graph.scopes.closed(self.scope));
        }
        if is_in_teardown {
            return self.wait_for_teardown(graph);
        }
        let Some(recipe) = graph.recipe(slot).cloned() else {
            return Ok(Step::Done(None));
        };
        let is_too_deep = ThreadState::current().depth >= MAX_DEPTH;
        let demand = match self.dependent {
            Some(node) if graph.is_dispensable(graph.instances[node].slot) => Demand::Optional,
            _ => Demand::Wanted,
        };
        if graph.waits(slot) {
            graph.want(slot, demand);
            return self.not_ready(graph, slot, ToorError::not_ready(&self.shown(graph)));
        }
        let readiness = readiness::of(graph, slot, demand);
        let id = &graph.slots[slot].id;
        match readiness {
            Readiness::Clear if is_too_deep => Err(ToorError::too_deep(id)),
            Readiness::Clear => {
                let new = Construction::begin(graph, slot, recipe);
                self.dependent.inspect(|&it| depend(graph, it, new.node));
                Ok(Step::Build(new))
            }
            Readiness::Waiting { error, .. } => {
                let error = recipe.pass_on(id, error);
                self.not_ready(graph, slot, error)
            }
            Readiness::Failed(cause, _) if graph.instances[cause].is_disposing => {
                self.wait_for_teardown(graph)
            }
            Readiness::Failed(cause, error) => {
                let error = recipe.pass_on(id, error);
                fail(graph, (slot, recipe), error, &[cause]);
                self.step(graph)
            }
        }
    }

    fn step_unfinished(&self, graph: &mut Graph, key: NodeKey) -> Next {
        let id = &self.shown(graph);
        let (node, state) = (&graph.instances[key], ThreadState::current());
        let (slot, is_ours) = (node.slot, node.thread == Some(Thread::current()));
        if node.recipe.waits() {
            return self.not_ready(graph, slot, ToorError::not_ready(id));
        }
        self.refuse_cycle(graph, slot)?;
        if is_ours && state.is_interruption {
            Err(ToorError::interruption(id))
        } else if is_ours {
            // A hook or an outdated constructor asks for what this same thread is building.
            Err(ToorError::cycle(vec![id.clone(); 2]))
        } else if state.in_teardown {
            self.note_wait(graph);
            Ok(Step::WaitForTeardown)
        } else if graph.teardowns.is_running() && self.is_outdated(graph) {
            Err(ToorError::disposing(id))
        } else {
            self.note_wait(graph);
            Ok(Step::WaitForBuild)
        }
    }

    /// Waits, unless the teardown may be waiting for this thread.
    fn wait_for_teardown(&self, graph: &Graph) -> Next {
        match ThreadState::current().in_teardown || self.is_outdated(graph) {
            true => Err(ToorError::disposing(&self.shown(graph))),
            false => Ok(Step::WaitForTeardown),
        }
    }

    /// Whether a reset has overtaken the constructor that reads.
    fn is_outdated(&self, graph: &Graph) -> bool {
        matches!(self.dependent, Some(node) if graph.instances[node].is_disposing)
    }

    fn not_ready(&self, graph: &mut Graph, slot: SlotKey, error: ToorError) -> Next {
        self.refuse_cycle(graph, slot)?;
        if self
            .hook
            .is_some_and(|hook| readiness::waits_for_hook(graph, slot, hook))
        {
            return Err(ToorError::disposing(&self.shown(graph)));
        }
        if let Mode::Awaiting
        | Mode::Member {
            is_awaited: true, ..
        } = self.mode
        {
            self.note_wait(graph);
        }
        Err(error)
    }

    /// Lets other readers see a cycle that runs through this wait.
    fn note_wait(&self, graph: &mut Graph) {
        if let Some(node) = self.dependent {
            let awaited = match self.mode {
                Mode::Member { slot, .. } => Awaited::Member(slot),
                _ => Awaited::Service(self.scope, self.id.clone()),
            };
            graph.instances.add_awaited(node, awaited);
        }
    }

    fn refuse_cycle(&self, graph: &mut Graph, target: SlotKey) -> Result<(), ToorError> {
        if let Some(dependent) = self.dependent
            && let Some(path) = readiness::cycle(graph, graph.instances[dependent].slot, target)
        {
            // An edge would close the loop in the graph too.
            graph.instances.watch(dependent, &path[0]);
            return Err(ToorError::cycle(path));
        }
        Ok(())
    }

    /// Refuses a dependency on a service that can be disposed before its dependent.
    fn refuse_captive(&self, graph: &Graph, target: SlotKey) -> Result<(), ToorError> {
        let (scopes, home) = (&graph.scopes, graph.slots[target].scope);
        let dependent = self.dependent.filter(|_| scopes.get(home).is_some());
        let Some(dependent) = dependent.map(|it| &graph.instances[it]) else {
            return Ok(());
        };
        // A constructor may use a child scope that it opened itself.
        let is_older = |scope: &_| scopes[*scope].opened_at <= Some(dependent.order);
        let older = scopes.ancestors(home).find(is_older);
        match dependent.is_disposing || older.is_none_or(|it| scopes.is_within(dependent.scope, it))
        {
            true => Ok(()),
            false => Err(graph.captive(&self.shown(graph), home, dependent.scope)),
        }
    }
}
