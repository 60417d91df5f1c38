//! Disposing nodes, dependents first.
//!
//! A teardown dooms its nodes and all their users under one lock, then disposes them one at a time
//! with the lock released. Teardowns on different threads run side by side: a later one waits for
//! the nodes that an earlier one took, and never the other way round.

use std::{cmp::Reverse, mem, sync::Arc, time::Duration};

use bevy_platform::time::Instant;
use smallvec::SmallVec;

use super::{
    Container, Graph, Hook, Instance, Locked, NodeKey, Notice, Registration, ScopeKey, SlotKey,
    frame::{Frame, Thread},
    graph::{Node, State},
};
use crate::error::{Cause, ScopeName, ServiceId, ToorError};

/// How long a teardown waits for constructors and hooks on other threads that use its nodes. It
/// then leaves those nodes as orphans, for that thread to dispose when it is done with them.
const PATIENCE: Duration = Duration::from_millis(100);

/// The same on exit, after which the nodes are disposed regardless: there may be no later.
const EXIT_PATIENCE: Duration = Duration::from_secs(1);

pub(super) struct Request {
    pub(super) nodes: SmallVec<[NodeKey; 2]>,
    /// Parents before their children.
    pub(super) scopes: SmallVec<[ScopeKey; 2]>,
    pub(super) fate: Fate,
}

impl Request {
    pub(super) fn nodes(nodes: impl IntoIterator<Item = NodeKey>) -> Self {
        Self {
            nodes: nodes.into_iter().collect(),
            ..Self::scopes(SmallVec::new(), Fate::Reset)
        }
    }

    pub(super) fn scopes(scopes: SmallVec<[ScopeKey; 2]>, fate: Fate) -> Self {
        Self {
            nodes: SmallVec::new(),
            scopes,
            fate,
        }
    }
}

/// What becomes of a request's scopes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Fate {
    Reset,
    Close,
    /// The values that are registered in them go too, and the scopes are forgotten.
    Remove,
    Exit,
}

/// The host's part in a teardown.
pub(crate) trait Stage {
    /// Runs the hosted hooks and takes the instance out of the host's hands. It can still be read.
    fn withdraw(&mut self, disposal: &Disposal, failures: &mut Vec<Cause>);
}

/// A node whose turn has come.
pub(crate) struct Disposal {
    pub(crate) slot: SlotKey,
    pub(crate) scope: ScopeKey,
    pub(crate) id: ServiceId,
    pub(crate) registration: Arc<Registration>,
    /// `None` if there is nothing to run hooks on.
    pub(crate) instance: Option<Instance>,
    /// Whether it is still the instance that its slot gives out.
    pub(crate) current: bool,
}

type Doomed = SmallVec<[NodeKey; 8]>;

/// One teardown under way.
struct Teardown<'a, 'b, 's> {
    container: &'a Container,
    stage: Option<&'b mut (dyn Stage + 's)>,
    fate: Fate,
    waiting_since: Option<Instant>,
    /// Orphans of earlier teardowns that have lost their last user.
    freed: Vec<NodeKey>,
    errors: Vec<ToorError>,
}

impl Container {
    /// Carries out the teardowns that wait for the host, and returns whether their hooks have
    /// asked for more.
    pub(crate) fn tear_down_requested(&self, stage: &mut dyn Stage) -> bool {
        let mut graph = self.lock();
        for _ in 0..graph.requests.len() {
            if let Some(request) = graph.requests.pop_front() {
                self.tear_down(graph, request, Some(stage));
                graph = self.lock();
            }
        }
        !graph.requests.is_empty()
    }

    /// Disposes everything with no help from the host, which is gone, and lets go of the recipes,
    /// which may hold the container.
    pub(crate) fn shut_down(&self) -> Vec<Notice> {
        let mut graph = self.lock();
        graph.hostless = true;
        graph.requests.clear();
        if let Some(request) = graph.switch(self.root, false, Fate::Exit) {
            self.tear_down(graph, request, None);
        }
        let mut graph = self.lock();
        let recipes: Vec<_> = graph
            .slots
            .values_mut()
            .map(|slot| slot.active.take())
            .collect();
        let tags: Vec<_> = graph
            .scopes
            .values_mut()
            .map(|scope| mem::take(&mut scope.members))
            .collect();
        let candidates = mem::take(&mut graph.registry.candidates);
        graph.discard((recipes, tags, candidates));
        mem::take(&mut graph.notices)
    }

    /// Without a `stage`, a request that needs one is left for the host.
    pub(super) fn tear_down<'a>(
        &'a self,
        mut graph: Locked<'a>,
        mut request: Request,
        mut stage: Option<&mut (dyn Stage + '_)>,
    ) {
        let _frame = Frame::enter_teardown();
        loop {
            let doomed = graph.reach(&request);
            if stage.is_none()
                && !graph.hostless
                && doomed.iter().any(|&key| graph.nodes[key].needs_host())
            {
                graph.requests.push_back(request);
                graph.stirred = true;
                return;
            }
            let mut teardown = Teardown {
                container: self,
                stage: stage.as_deref_mut(),
                fate: request.fate,
                waiting_since: None,
                freed: Vec::new(),
                errors: Vec::new(),
            };
            let fenced = graph.doom(&doomed, &request);
            let mut relocked = teardown.run(graph, doomed);
            let Teardown { freed, errors, .. } = teardown;
            errors
                .into_iter()
                .for_each(|error| relocked.notify(Notice::Error(error.into())));
            relocked.lift_fences(&fenced, &request);
            if freed.is_empty() {
                return;
            }
            (graph, request) = (relocked, Request::nodes(freed));
        }
    }

    /// Returns the services that a reset of the slot would dispose.
    pub(crate) fn dependents(&self, slot: SlotKey) -> Vec<ServiceId> {
        let mut graph = self.lock();
        let start = graph
            .slots
            .get(slot)
            .map(|slot| (slot.scope, slot.id.clone()));
        let start = start.map_or_else(Vec::new, |(scope, id)| graph.instances(scope, &id));
        let reached = graph.reach(&Request::nodes(start));
        reached
            .iter()
            .map(|&key| graph.nodes[key].id.clone())
            .collect()
    }
}

impl Node {
    fn needs_host(&self) -> bool {
        self.owned && self.instance().is_some() && self.registration.needs_host_to_dispose()
    }

    fn is_building(&self) -> bool {
        matches!(self.state, State::Building)
    }
}

impl Graph {
    /// Has the host dispose these nodes and their users.
    pub(super) fn request_reset(&mut self, nodes: impl IntoIterator<Item = NodeKey>) {
        let request = Request::nodes(nodes);
        self.stirred = true;
        match self.requests.back_mut() {
            // One teardown orders all of its nodes, where two would each order their own.
            Some(last) => last.nodes.extend(request.nodes),
            None if request.nodes.is_empty() => {}
            None => self.requests.push_back(request),
        }
    }

    /// Returns the request's nodes and all their users, in the order of disposal.
    fn reach(&mut self, request: &Request) -> Doomed {
        let mut stack = Doomed::from_slice(&request.nodes);
        if request.fate == Fate::Exit {
            stack.extend(self.nodes.keys());
        }
        for scope in request
            .scopes
            .iter()
            .filter_map(|&key| self.scopes.get(key))
        {
            let built = scope
                .slots
                .values()
                .filter_map(|&slot| self.slots[slot].node);
            built.for_each(|node| stack.push(node));
            if request.fate == Fate::Remove {
                scope.kept.iter().for_each(|&node| stack.push(node));
            }
        }
        let visit = self.tick();
        let mut reached = Doomed::new();
        while let Some(key) = stack.pop() {
            let Some(node) = self.nodes.get_mut(key) else {
                continue;
            };
            // A doomed node with a worker is in another teardown's hands, or its constructor's.
            if node.visit != visit && !(node.doomed && node.worker.is_some()) {
                node.visit = visit;
                node.users.iter().for_each(|&user| stack.push(user));
                reached.push(key);
            }
        }
        // A user finishes after what it uses, and lives in the same scope or further in.
        reached.sort_by_cached_key(|&key| {
            let node = &self.nodes[key];
            let depth = match request.scopes.len() {
                0 | 1 => 0,
                _ if self.scopes.contains_key(node.scope) => self.lineage(node.scope).count(),
                _ => usize::MAX,
            };
            Reverse((depth, node.stamp))
        });
        reached
    }

    fn lift_fences(&mut self, fenced: &[SlotKey], request: &Request) {
        self.teardowns -= 1;
        self.stirred = true;
        for &key in fenced {
            if let Some(slot) = self.slots.get_mut(key) {
                slot.fences -= 1;
                self.prune(key);
            }
        }
        for &key in &request.scopes {
            let Some(scope) = self.scopes.get_mut(key) else {
                continue;
            };
            scope.fences -= 1;
            scope.closing -= u32::from(request.fate != Fate::Reset);
            if request.fate == Fate::Remove {
                self.forget_scope(key);
            } else if !scope.is_child() {
                // Resources of services that were never built count as reset too.
                let mut slots: Vec<_> = scope.slots.values().copied().collect();
                slots.sort_unstable();
                slots.into_iter().for_each(|slot| self.renew(slot));
            }
        }
    }
}

impl Locked<'_> {
    /// Returns the slots that it fenced.
    fn doom(&mut self, doomed: &[NodeKey], request: &Request) -> SmallVec<[SlotKey; 8]> {
        self.teardowns += 1;
        self.stirred = true;
        for &key in &request.scopes {
            if let Some(scope) = self.scopes.get_mut(key) {
                scope.fences += 1;
            }
        }
        let mut fenced = SmallVec::new();
        let thread = Thread::current();
        for &key in doomed {
            if self.is_attached(key) {
                let Node {
                    slot, scope, id, ..
                } = &self.nodes[key];
                let slot = *slot;
                if !self.scopes[*scope].is_child() {
                    self.uncache(id);
                }
                self.slots[slot].fences += 1;
                fenced.push(slot);
            }
            let node = &mut self.nodes[key];
            node.doomed = true;
            match node.is_building() {
                // Whoever runs the constructor disposes what comes of it.
                true => self.detach(key),
                false => node.worker = Some(thread),
            }
        }
        fenced
    }
}

impl<'a> Teardown<'a, '_, '_> {
    fn run(&mut self, mut graph: Locked<'a>, mut doomed: Doomed) -> Locked<'a> {
        if doomed.iter().any(|&key| graph.nodes[key].is_building()) {
            let jobs: Vec<_> = doomed
                .iter()
                .filter_map(|&key| graph.agenda.job(key))
                .collect();
            doomed.retain(|key| !graph.nodes[*key].is_building());
            drop(graph);
            jobs.iter().for_each(|job| job.cancel(self.container));
            graph = self.container.lock();
        }
        for key in doomed {
            graph = self.wait_for_users(graph, key);
            let node = &mut graph.nodes[key];
            if node.users.is_empty() || self.fate == Fate::Exit {
                graph = self.dispose(graph, key);
            } else {
                node.worker = None;
                graph.detach(key);
            }
        }
        graph
    }

    fn wait_for_users(&mut self, mut graph: Locked<'a>, key: NodeKey) -> Locked<'a> {
        let patience = if self.fate == Fate::Exit {
            EXIT_PATIENCE
        } else {
            PATIENCE
        };
        let is_elsewhere = |worker: Thread| worker != Thread::current();
        while graph.nodes[key]
            .users
            .iter()
            .any(|&user| graph.nodes[user].worker.is_some_and(is_elsewhere))
        {
            let waited = self
                .waiting_since
                .get_or_insert_with(Instant::now)
                .elapsed();
            let Some(left) = patience.checked_sub(waited) else {
                break;
            };
            graph = graph.wait(left);
        }
        graph
    }

    fn dispose(&mut self, mut graph: Locked<'a>, key: NodeKey) -> Locked<'a> {
        let node = &graph.nodes[key];
        let (id, scope) = (node.id.clone(), graph.name_of(node.scope));
        let owned = node.owned && node.instance().is_some();
        let mut failures = Vec::new();
        if let Some(stage) = &mut self.stage {
            let disposal = Disposal {
                slot: node.slot,
                scope: node.scope,
                id: id.clone(),
                registration: node.registration.clone(),
                instance: node.instance().filter(|_| owned).cloned(),
                current: graph.is_attached(key),
            };
            drop(graph);
            if let Err(panic) = Cause::catch(|| stage.withdraw(&disposal, &mut failures)) {
                failures.push(panic);
            }
            drop(disposal);
            graph = self.container.lock();
        } else if node.needs_host() && !node.registration.hooks.is_empty() {
            log::warn!(
                "`{id}` has a dispose hook that needs the world, which is gone: send `AppExit` before dropping the app"
            );
        }

        graph.detach(key);
        let node = &mut graph.nodes[key];
        // The node stays in the graph meanwhile, which keeps what it was built from alive.
        let state = mem::replace(&mut node.state, State::Disposing);
        let guards = mem::take(&mut node.guards);
        let hooked =
            (owned && !node.registration.hooks.is_empty()).then(|| node.registration.clone());
        drop(graph);

        if owned {
            log::debug!("disposing `{id}` in {scope}");
        }
        failures.extend(Cause::catch(|| drop(guards)).err());
        if let (Some(registration), State::Ready(instance) | State::Landed(Ok(instance))) =
            (hooked, &state)
        {
            run_hooks(&registration, instance, &mut failures);
        }
        failures.extend(Cause::catch(|| drop(state)).err());

        let mut graph = self.container.lock();
        if let Some(node) = graph.remove_node(key, &mut self.freed) {
            graph.release(node.registration);
        }
        if owned && scope != ScopeName::Child {
            graph.notify(Notice::Disposed(id.clone(), scope));
        }
        let failed = |cause| ToorError::DisposeFailed {
            service: id.clone(),
            cause,
        };
        self.errors.extend(failures.into_iter().map(failed));

        graph
    }
}

fn run_hooks(registration: &Registration, instance: &Instance, failures: &mut Vec<Cause>) {
    for hook in &registration.hooks {
        if let Hook::Plain(hook) = hook {
            let outcome = Cause::catch(|| hook(instance));
            failures.extend(outcome.and_then(|result| result.map_err(Cause::new)).err());
        }
    }
}
