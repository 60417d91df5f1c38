//! The one teardown that waits, since there may be no later: for other threads, and for async hooks.

use super::{MainWorld, plan, run_requested};
use crate::container::{Dependency, DependencyKind};
use crate::container::{NodeKey, graph::Graph, lock::*, parts::*, thread::Thread};
use crate::error::ServiceId;
use crate::sync::tick_tasks;
use bevy_platform::time::Instant;
use std::time::Duration;

/// How long the exit waits for a constructor or a frame on another thread.
const THREAD_WAIT_LIMIT: Duration = Duration::from_secs(1);

/// How often the exit reads the hooks' clocks.
const POLL_INTERVAL: Duration = Duration::from_millis(1);

impl Container {
    /// Waits a moment if an async hook will need a `Live` service that is on its way, and returns
    /// whether it did. Nothing is built once the exit has begun, so this comes before it.
    pub fn wait_for_live_services(&self, since: Instant) -> bool {
        let mut graph = self.lock();
        let Some(id) = missing_live_service(&mut graph).filter(|_| CAN_WAIT) else {
            return false;
        };
        let limit = graph.teardowns.exit_timeout();
        if since.elapsed() >= limit {
            log::warn!(
                "the exit goes on without `{id}`, which was not ready within {limit:?}, so the hooks \
                 that need it fail: `ToorSettings::with_exit_timeout` gives it longer"
            );
            return false;
        }
        graph.wait(POLL_INTERVAL);
        true
    }
}

fn missing_live_service(graph: &mut Graph) -> Option<ServiceId> {
    let nodes = graph
        .instances
        .iter()
        .filter(|_| graph.registry.usage().handles);
    let savers = nodes.filter(|&(key, node)| {
        node.is_owned && node.failure().is_none() && plan::has_async_hook(graph, key)
    });
    let handles = Vec::from_iter(savers.flat_map(|(key, _)| plan::handles_of(graph, key)));
    let mut live = handles
        .into_iter()
        .filter(|(_, it)| it.kind != DependencyKind::Later);
    live.find_map(|(scope, Dependency { id, .. })| {
        let slot = graph.find(scope, &id)?;
        let is_coming = graph.node_in(slot).is_none_or(Node::is_unfinished) && graph.is_eager(slot);
        is_coming.then_some(id)
    })
}

/// Gives the worlds that are running on other threads time to finish their frame.
pub(super) fn begin(graph: &mut Locked) {
    let since = Instant::now();
    while CAN_WAIT && graph.is_in_use(graph.scopes.root()) && since.elapsed() < THREAD_WAIT_LIMIT {
        graph.wait(THREAD_WAIT_LIMIT.saturating_sub(since.elapsed()));
    }
    graph.teardowns.begin_exit();
}

/// Disposes each node that is left as soon as its last dependent has gone.
pub(super) fn finish(graph: &mut Locked, mut world: MainWorld) {
    let (mut left, mut since) = (graph.instances.len(), Instant::now());
    let mut waits_for_threads = true;
    loop {
        let version = graph.version();
        if CAN_WAIT && graph.teardowns.has_running_hooks() {
            graph.unlocked(tick_tasks);
        }
        run_requested(graph, world.as_deref_mut());
        if graph.instances.len() != left {
            (left, since) = (graph.instances.len(), Instant::now());
        }
        if graph.teardowns.has_due() {
            continue;
        }
        if !graph.teardowns.has_running_hooks() {
            let busy = busy_elsewhere(graph);
            if busy.is_empty() || !waits_for_threads {
                return;
            }
            if !CAN_WAIT
                || busy
                    .iter()
                    .all(|&key| since.elapsed() >= limit_for(graph, key))
            {
                busy.into_iter().for_each(|key| give_up(graph, key));
                waits_for_threads = false;
                continue;
            }
        }
        // A hook may have ended while the lock was released.
        if CAN_WAIT && graph.version() == version {
            graph.wait(POLL_INTERVAL);
        }
    }
}

/// Returns the nodes whose constructor or plain hooks are another thread's. The task of an async
/// constructor that is still there after it was cancelled is in the middle of a poll.
fn busy_elsewhere(graph: &Graph) -> NodeKeys {
    let is_elsewhere = |node: &Node| node.thread.is_some_and(|it| it != Thread::current());
    let busy = graph
        .instances
        .iter()
        .filter(|(_, node)| is_elsewhere(node));
    busy.map(|(key, _)| key).collect()
}

fn limit_for(graph: &Graph, key: NodeKey) -> Duration {
    match graph.teardowns.exit() {
        Some((_, limit)) if !graph.instances[key].is_building() => limit.max(THREAD_WAIT_LIMIT),
        _ => THREAD_WAIT_LIMIT,
    }
}

/// Has what the node was built from disposed without it.
fn give_up(graph: &mut Graph, key: NodeKey) {
    let node = &graph.instances[key];
    log::warn!(
        "the exit goes on without `{}` in {}, which another thread is still {}",
        node.id,
        graph.place(node.scope),
        if node.is_building() {
            "building"
        } else {
            "disposing"
        }
    );
    let dependencies = node.dependencies.clone();
    dependencies
        .iter()
        .for_each(|&it| graph.instances.unlink(key, it));
    graph.request_reset(dependencies);
}
