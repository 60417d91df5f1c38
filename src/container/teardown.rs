//! Disposing nodes, dependents first.
//!
//! A teardown dooms its nodes and all their users under one lock, then disposes them one at a time
//! with the lock released. Teardowns on different threads run side by side: a later one waits for
//! the nodes that an earlier one took, and never the other way round.

use std::{mem, sync::Arc, time::Duration};

use bevy_platform::time::Instant;

use super::{
    Container, Hook, Instance, Locked, NodeKey, Notice, Registration, ScopeKey, ServiceKind,
    SlotKey,
    frame::{Frame, Thread},
    graph::State,
    request::{Doomed, Fate, Request},
};
use crate::error::{Cause, ScopeName, ServiceId, ToorError};

/// How long a teardown waits for constructors and hooks on other threads that use its nodes. It
/// then leaves those nodes as orphans, for that thread to dispose when it is done with them.
const PATIENCE: Duration = Duration::from_millis(100);

/// The same on exit, after which the nodes are disposed regardless: there may be no later.
const EXIT_PATIENCE: Duration = Duration::from_secs(1);

/// The host's part in a teardown.
pub(crate) trait WorldTeardown {
    /// Whether a managed value is out of the world, though its hooks need it. Runs under the lock.
    fn is_out(&self, slot: SlotKey) -> bool;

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

/// One teardown under way.
struct Teardown<'a, 'b, 's> {
    container: &'a Container,
    stage: Option<&'b mut (dyn WorldTeardown + 's)>,
    fate: Fate,
    waiting_since: Option<Instant>,
    /// Orphans of earlier teardowns that have lost their last user.
    freed: Vec<NodeKey>,
    errors: Vec<ToorError>,
}

impl Container {
    /// Carries out the teardowns that wait for the host, and returns whether their hooks have
    /// asked for more.
    pub(crate) fn tear_down_requested(&self, stage: &mut dyn WorldTeardown) -> bool {
        let mut graph = self.lock();
        graph.request_replacements();
        for _ in 0..graph.requests.len() {
            if let Some(request) = graph.requests.pop_front() {
                self.tear_down(graph, request, Some(stage));
                graph = self.lock();
            }
        }
        graph.has_teardowns()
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

    /// A request that needs the host stays with it if there is no `stage`, or that lacks a value.
    pub(super) fn tear_down<'a>(
        &'a self,
        mut graph: Locked<'a>,
        mut request: Request,
        mut stage: Option<&mut (dyn WorldTeardown + '_)>,
    ) {
        let _frame = Frame::enter_teardown();
        if request.fate == Fate::Exit {
            graph = wait_for_frames(graph);
        }
        loop {
            let doomed = graph.reach(&request);
            let mut nodes = doomed.iter().map(|&key| &graph.nodes[key]);
            request.blocker = stage.as_ref().and_then(|stage| {
                let managed = nodes
                    .clone()
                    .filter(|node| node.registration.kind == ServiceKind::Managed);
                managed
                    .map(|node| node.slot)
                    .find(|&slot| stage.is_out(slot))
            });
            let is_for_host =
                stage.is_none() && !graph.hostless && nodes.any(|node| node.needs_host());
            request.is_held = request.fate != Fate::Exit && graph.is_held(&doomed, &request.scopes);
            if is_for_host || request.is_blocked() {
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
        let is_elsewhere = |graph: &Locked, user: NodeKey| {
            let worker = graph
                .agenda
                .job(user)
                .map_or(graph.nodes[user].worker, |job| *job.poller());
            worker.is_some_and(|worker| worker != Thread::current())
        };
        while graph.nodes[key]
            .users
            .iter()
            .any(|&user| is_elsewhere(&graph, user))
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

/// Gives the worlds that are running on other threads time to finish their frame.
fn wait_for_frames(mut graph: Locked) -> Locked {
    let mut since = None;
    while graph.is_in_use(graph.root)
        && let Some(left) =
            EXIT_PATIENCE.checked_sub(since.get_or_insert_with(Instant::now).elapsed())
    {
        graph = graph.wait(left);
    }
    graph
}

fn run_hooks(registration: &Registration, instance: &Instance, failures: &mut Vec<Cause>) {
    for hook in &registration.hooks {
        if let Hook::Plain(hook) = hook {
            let outcome = Cause::catch(|| hook(instance));
            failures.extend(outcome.and_then(|result| result.map_err(Cause::new)).err());
        }
    }
}
