//! Disposing instances, dependents first.
//!
//! A teardown marks its nodes and all their dependents under one lock, then disposes them one at a
//! time with the lock released. Teardowns on different threads run side by side, and none waits: a
//! node that another thread still uses is detached, and that thread disposes it when it is done.

pub(super) mod async_hooks;
mod exit;
mod plan;
mod replace;
mod reset;

pub(crate) use self::reset::When;
pub(super) use self::reset::scopes_meant_by;
use crate::container::{Hook, Instance, NodeKey, Readable, Registration, ScopeKey, SlotKey};
use crate::container::{ServiceModifier, graph::Graph, lock::*, parts::*, thread::*};
use crate::error::{Cause, IdSet, Place, ScopeName, ServiceId, ToorError, span};
use std::{mem, sync::Arc};

/// The main world's part in a teardown.
pub(crate) trait WorldTeardown {
    /// Whether a managed resource is out of the world, where its hooks need it. Runs under the lock.
    fn is_out(&self, slot: SlotKey) -> bool;

    /// Runs the hooks that need the world, and removes the resource. The instance can still be read.
    fn withdraw(&mut self, disposal: &Disposal, failures: &mut Vec<Cause>);
}

type MainWorld<'a, 'w> = Option<&'a mut (dyn WorldTeardown + 'w)>;

/// A node whose turn has come.
pub(crate) struct Disposal {
    pub node: NodeKey,
    pub slot: SlotKey,
    pub scope: ScopeKey,
    pub id: ServiceId,
    pub registration: Arc<Registration>,
    pub place: Place,
    /// `None` if there is nothing to run hooks on.
    pub instance: Option<Instance>,
    /// Whether it is still the instance that its slot gives out.
    pub current: bool,
    /// This instance and what it was built from, where a look-up would give others or none.
    pub hidden: Vec<Readable>,
    /// The managed resources that it was built from, and that other code has overwritten since.
    pub overwritten: Vec<ServiceId>,
}

impl Container {
    /// Carries out the teardowns that wait for the main world, and returns whether their hooks
    /// have asked for more.
    pub fn tear_down_requested(&self, world: &mut dyn WorldTeardown) -> bool {
        let mut graph = self.lock();
        run_requested(&mut graph, Some(world));
        graph.teardowns.has_due()
    }
}

fn run_requested(graph: &mut Locked, mut world: MainWorld) {
    replace::request_resets(graph);
    if graph.teardowns.has_running_hooks() {
        async_hooks::collect(graph);
    }
    for _ in 0..graph.teardowns.len() {
        if let Some(teardown) = graph.teardowns.pop() {
            run_in(graph, teardown, world.as_deref_mut());
        }
    }
    // A rebuild that one of those has outdated must not take its place first.
    if !graph.teardowns.has_queued_due() {
        graph.finish_rebuilds();
    }
}

/// Carries out a teardown now, or queues it for the main world if one of its hooks needs that.
pub(super) fn run(graph: &mut Locked, teardown: Teardown) {
    run_in(graph, teardown, None);
}

fn run_in(graph: &mut Locked, mut teardown: Teardown, mut world: MainWorld) {
    let _entered = ThreadState::enter_teardown();
    if teardown.kind == TeardownKind::Exit {
        exit::begin(graph);
    }
    replace::begin(graph, &mut teardown);
    let mut loose = Vec::new();
    loop {
        let (nodes, kept) = plan::nodes(graph, &teardown);
        let usage = graph.registry.usage();
        if plan::add_standalone(graph, &nodes)
            || usage.handles && plan::link_handles(graph, &teardown, &nodes, &mut loose)
            || usage.scope_keys && plan::link_keys(graph, &nodes)
        {
            continue;
        }
        let is_out = |slot: &_| world.as_ref().is_some_and(|world| world.is_out(*slot));
        let out = plan::managed_slots(graph, &nodes).find(is_out);
        let held = plan::is_held(graph, &teardown, &nodes).then_some(Blocker::Frame);
        let can_wait = graph.teardowns.exit().is_none();
        teardown.blocker = out.map(Blocker::Resource).or(held).filter(|_| can_wait);
        let needs_world = |&key| graph.instances[key].needs_main_thread();
        let lacks_world = world.is_none() && graph.has_app() && nodes.iter().any(needs_world);
        if lacks_world || teardown.blocker.is_some() {
            plan::unlink(graph, loose);
            return graph.request(teardown);
        }
        let slots = plan::begin(graph, &teardown, &nodes);
        plan::unlink(graph, mem::take(&mut loose));
        kept.into_iter().for_each(|key| graph.begin_rebuild(key));
        let mut unused = dispose_all(graph, nodes, world.as_deref_mut());
        if teardown.kind == TeardownKind::Exit {
            graph.request_reset(unused.drain(..));
            exit::finish(graph, world.as_deref_mut());
        }
        plan::end(graph, &teardown, &slots);
        if let Some(replacement) = teardown.replacement {
            replace::finish(graph, *replacement);
        }
        if unused.is_empty() {
            return;
        }
        teardown = Teardown::of(unused);
    }
}

/// Returns the nodes of earlier teardowns that have lost their last dependent.
fn dispose_all(graph: &mut Locked, mut nodes: NodeKeys, mut world: MainWorld) -> NodeKeys {
    let task_of = |key| graph.queue.tasks().get(key).cloned();
    let tasks: Vec<_> = nodes.iter().filter_map(task_of).collect();
    let is_any_building = graph.instances.building() > 0;
    for &key in nodes.iter().take_while(|_| is_any_building) {
        // A rebuild may be in the middle of a poll, and has no use for the instance that it replaces.
        let node = &graph.instances[key];
        if let Some(old) = graph.replaced_by(node.slot).filter(|_| node.is_building()) {
            graph.instances.unlink(key, old);
        }
    }
    if is_any_building {
        nodes.retain(|key| !graph.instances[*key].is_building());
    }
    if !tasks.is_empty() {
        graph.unlocked(|| tasks.into_iter().for_each(|task| task.cancel()));
    }
    let mut unused = NodeKeys::new();
    for key in nodes {
        if graph.instances[key].dependents.is_empty() {
            dispose(graph, key, world.as_deref_mut(), &mut unused);
        } else {
            // Whichever thread removes its last dependent disposes it.
            graph.instances.mark_disposing(key, None);
            // At the exit nothing needs its place, and its resource has to stay until its turn.
            if graph.teardowns.exit().is_none() {
                graph.detach(key);
            }
        }
    }
    unused
}

fn dispose(graph: &mut Locked, key: NodeKey, world: MainWorld, unused: &mut NodeKeys) {
    let node = &graph.instances[key];
    let (id, scope) = (node.id.clone(), graph.scopes.name(node.scope));
    let is_owned = node.is_owned && node.instance().is_some();
    let with_hooks = (is_owned && !node.recipe.hooks.is_empty()).then(|| node.recipe.clone());
    let needs_world = with_hooks.is_some() && node.recipe.needs_world_to_dispose();
    let (guards, mut failures) = (graph.instances.take_guards(key), Vec::new());
    if !guards.is_empty() {
        failures.extend(graph.unlocked(|| Cause::catch(|| drop(guards)).err()));
    }
    let node = &graph.instances[key];
    // Only a type can be a resource.
    if let Some(world) = world.filter(|_| needs_world || node.read_as().text().is_none()) {
        let mut disposal = Disposal {
            node: key,
            slot: node.slot,
            scope: node.scope,
            id: node.read_as().clone(),
            registration: node.recipe.clone(),
            place: graph.place(node.scope),
            instance: node.instance().filter(|_| is_owned).cloned(),
            current: graph.is_attached(key),
            hidden: Vec::new(),
            overwritten: Vec::new(),
        };
        if needs_world {
            add_sources(graph, key, &mut disposal);
        }
        let withdraw = || world.withdraw(&{ disposal }, &mut failures);
        let outcome = graph.unlocked(|| Cause::catch(withdraw));
        failures.extend(outcome.err());
    } else if needs_world {
        let fix = "send `AppExit` before dropping the app";
        let place = graph.place(node.scope);
        log::warn!(
            "`{id}` in {place} has a dispose hook that needs the world, which is gone: {fix}"
        );
    }

    graph.detach(key);
    // The node stays in the graph meanwhile, which keeps what it was built from alive.
    let state = graph.instances.set_state(key, State::RunningHooks);
    let (address, mut task) = (graph.address(), None);
    let is_async = |it: &&Arc<Registration>| it.has(ServiceModifier::OnDisposeAsync);
    let container = with_hooks
        .as_ref()
        .filter(is_async)
        .map(|_| graph.container());
    graph.unlocked(|| {
        if is_owned {
            log::debug!("disposing `{id}` in {scope}");
        }
        if let Some(recipe) = with_hooks
            && let State::Ready(it) | State::Finished(Ok(it)) = &state
        {
            let entered = ThreadState::enter_hook(address, key);
            failures.extend(
                recipe
                    .hooks
                    .iter()
                    .filter_map(|hook| run_hook(hook, &id, it)),
            );
            drop(entered);
            task = container.and_then(|to| async_hooks::spawn(to, (key, id.clone()), recipe, it));
        }
        failures.extend(Cause::catch(|| drop(state)).err());
    });

    if !failures.is_empty() {
        report_failures(graph, key, failures);
    }
    match task {
        Some(task) => {
            graph.instances.mark_disposing(key, Some(Thread::POOL));
            graph.teardowns.add_hooks(key, task);
            graph.set_changed();
        }
        None => finish_disposal(graph, key, is_owned, unused),
    }
}

/// Tells the dispose systems of the instances that have been replaced or were never published.
fn add_sources(graph: &Graph, own: NodeKey, disposal: &mut Disposal) {
    let mut seen = IdSet::default();
    for key in graph.instances.built_from(own) {
        let node = &graph.instances[key];
        if seen.insert(node.read_as().unlinked()) && (!graph.is_attached(key) || !node.is_ready()) {
            disposal.hidden.extend(graph.lend(key));
        }
        if key != own && graph.teardowns.overwritten_at(key) > Some(graph.instances[own].order) {
            disposal.overwritten.push(node.id.clone());
        }
    }
}

/// Takes out a node whose hooks have run. One that `had_instance` is announced.
fn finish_disposal(graph: &mut Graph, key: NodeKey, had_instance: bool, unused: &mut NodeKeys) {
    if let Some(Node {
        id, recipe, scope, ..
    }) = graph.remove_node(key, unused)
    {
        if let Some(last) = Arc::into_inner(recipe) {
            graph.drop_later(last);
        }
        graph.set_changed();
        let scope = graph.scopes.name(scope);
        if had_instance && scope != ScopeName::Child {
            graph.notify(Notice::Disposed(id, scope));
        }
    }
}

fn report_failures(graph: &mut Graph, key: NodeKey, failures: Vec<Cause>) {
    for cause in failures {
        let Node { id, scope, .. } = &graph.instances[key];
        graph.report_error(ToorError::dispose_failed(id, graph.place(*scope), cause));
    }
}

/// Returns the hook's error or panic.
fn run_hook(hook: &Hook, id: &ServiceId, instance: &Instance) -> Option<Cause> {
    let Hook::Plain(hook) = hook else { return None };
    let _span = span::dispose(id);
    Cause::of(|| hook(instance)).err()
}
