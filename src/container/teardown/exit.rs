//! The one teardown that waits, since there may be no later: for other threads, and for async hooks.

use super::{MainWorld, async_hooks, dispose, finish_disposal};
use crate::container::{NodeKey, graph::Graph, lock::*, parts::*, thread::Thread};
use crate::error::Cause;
use bevy_platform::{collections::HashSet, time::Instant};
use bevy_tasks::AsyncComputeTaskPool;
use std::{mem, time::Duration};

/// How long the exit waits for constructors, plain hooks and frames on other threads. It then
/// disposes what they use regardless.
const THREAD_WAIT_LIMIT: Duration = Duration::from_secs(1);

/// How often the exit looks whether an async hook has finished.
const HOOK_POLL_INTERVAL: Duration = Duration::from_millis(1);

/// How many steps this thread's own tasks take between two looks.
const TASK_TICKS: usize = 256;

/// Gives the worlds that are running on other threads time to finish their frame.
pub(super) fn wait_for_frames(graph: &mut Locked) {
    let is_in_use = |graph: &Graph| graph.is_in_use(graph.scopes.root());
    wait_while(graph, Instant::now(), is_in_use);
}

/// Disposes the nodes in order. One that an async hook keeps alive lets the others go first, so
/// that a hook which never ends takes no time from unrelated ones.
pub(super) fn dispose_all(
    graph: &mut Locked,
    mut nodes: NodeKeys,
    mut world: MainWorld,
    unused: &mut NodeKeys,
) {
    let (began, limit) = (Instant::now(), graph.teardowns.exit_timeout());
    loop {
        let mut put_off = HashSet::new();
        for key in mem::take(&mut nodes) {
            let is_held = |it: &_| put_off.contains(it) || graph.teardowns.is_running_hooks(*it);
            if graph.instances[key].dependents.iter().any(is_held) {
                put_off.insert(key);
                nodes.push(key);
            } else {
                wait_while(graph, began, |graph| is_used_elsewhere(graph, key));
                dispose(graph, key, world.as_deref_mut(), unused);
            }
        }
        if !graph.teardowns.has_running_hooks() && nodes.is_empty() {
            return;
        }
        if CAN_WAIT {
            graph.unlocked(tick_tasks);
            graph.wait(HOOK_POLL_INTERVAL);
        }
        async_hooks::collect(graph, unused);
        if !CAN_WAIT || began.elapsed() >= limit {
            give_up(graph, limit, unused);
        }
    }
}

/// Without `multi_threaded`, tasks run only when this thread's executor is ticked.
fn tick_tasks() {
    if let Some(pool) = AsyncComputeTaskPool::try_get() {
        pool.with_local_executor(|executor| (0..TASK_TICKS).all(|_| executor.try_tick()));
    }
}

/// Names the async hooks that are still running, and lets them go on for as long as the process does.
fn give_up(graph: &mut Graph, limit: Duration, unused: &mut NodeKeys) {
    for key in graph.teardowns.take_running_hooks() {
        let problem = format!(
            "its async hook was still running {limit:?} after the exit began: \
             make it end sooner, or raise `ToorSettings::with_exit_timeout`"
        );
        let failure = CAN_WAIT.then(|| Cause::new(problem));
        finish_disposal(graph, key, true, Vec::from_iter(failure), unused);
    }
}

/// Whether another thread is running the constructor or the hooks of a dependent. The task of an
/// async constructor that is still there after it was cancelled is in the middle of a poll.
fn is_used_elsewhere(graph: &Graph, key: NodeKey) -> bool {
    let dependents = graph.instances[key].dependents.iter();
    let mut threads = dependents.filter_map(|&it| graph.instances[it].thread);
    threads.any(|thread| thread != Thread::current())
}

fn wait_while(graph: &mut Locked, since: Instant, condition: impl Fn(&Graph) -> bool) {
    while CAN_WAIT && condition(graph) && since.elapsed() < THREAD_WAIT_LIMIT {
        graph.wait(THREAD_WAIT_LIMIT.saturating_sub(since.elapsed()));
    }
}
