//! What the lazy-init system does with the [`BuildQueue`](super::parts::BuildQueue): starting
//! preloaded, async and system constructors, and publishing what tasks have made.

#[cfg(feature = "wait_for_assets")]
mod dependents;
mod finish;
mod frames;
#[cfg(feature = "state")]
mod scopes;
mod start;
mod steps;
mod task;
pub(super) mod waits;
mod workers;

pub(crate) use self::finish::{FinishedBuild, Verdict};
#[cfg(feature = "state")]
pub(crate) use self::scopes::LoadingService;
pub use self::steps::Watch;
pub(crate) use self::{start::Attempt, steps::Build};
use crate::container::{SlotKey, lock::Container, parts::*};
use crate::error::ToorError;
use bevy_platform::time::Instant;
use std::sync::Arc;

/// How far loading has come, and what is left for the main world to do.
#[derive(Clone, Copy, Default)]
pub(crate) struct Summary {
    pub pending: usize,
    pub ready: usize,
    pub failed: usize,
    pub usage: Usage,
    /// Whether the next frame has work even if nothing changes.
    pub polls: bool,
    /// Whether there are [`sweepers`](Container::sweepers) to call in each frame.
    pub sweeps: bool,
    /// Whether there are steps to call in each frame.
    pub watches: bool,
    /// Whether a scope has been named, which may have to be declared.
    pub has_mention: bool,
    pub has_teardowns: bool,
    /// Whether there is an outcome to publish.
    pub has_finished: bool,
    /// Whether a notice or one of those three waits for the main world, and for nothing else.
    pub has_due_work: bool,
    /// Whether a subscriber has yet to hear of a change.
    pub has_notifications: bool,
    pub has_queued: bool,
    pub has_scope_events: bool,
}

impl Container {
    pub fn summary(&self) -> Summary {
        let graph = self.lock();
        let [pending, ready, failed] = graph.queue.counts();
        let (has_mention, has_finished) = (graph.scopes.has_mention(), graph.queue.has_finished());
        let has_hooks = graph.teardowns.has_running_hooks();
        Summary {
            pending,
            ready,
            failed,
            usage: graph.registry.usage(),
            polls: has_hooks || graph.queue.needs_polling(),
            sweeps: graph.teardowns.has_sweepers(),
            watches: !graph.steps.watched().is_empty(),
            has_mention,
            has_teardowns: has_hooks || !graph.teardowns.is_empty(),
            has_finished,
            has_due_work: has_mention
                || has_finished
                || graph.teardowns.has_due()
                || graph.changes.has_notices(),
            has_notifications: graph.changes.has_unheard(),
            has_queued: graph.queue.has_queued(),
            has_scope_events: graph.scopes.has_events(),
        }
    }

    /// Lets retries go on, fails the tasks that are out of time, and logs the waits that are slow.
    pub fn check_waits(&self, now: Instant) {
        let mut graph = self.lock();
        graph.queue.begin_frame();
        let mut cancelled = Vec::new();
        for slot in Vec::from_iter(graph.queue.waits().map(|(slot, _)| slot)) {
            let building = graph.slots[slot]
                .node
                .filter(|&it| graph.instances[it].is_building());
            if let Some(node) = building
                && let Some(error) = waits::time_out(&graph, slot, now)
            {
                finish::replace_with_failure(&mut graph, node, error);
                cancelled.extend(graph.queue.tasks().get(&node).cloned());
            } else if let Some(warning) = waits::slow_wait(&graph, slot, now) {
                log::warn!("{warning}");
                graph.queue.mark_logged(slot);
            }
        }
        drop(graph);
        cancelled.iter().for_each(|task| task.cancel());
    }

    /// Sends an error that no caller can take to the main world.
    pub fn report(&self, error: ToorError) {
        self.lock().report_error(error);
    }

    /// Has the main world catch up, as after a change to the graph.
    pub fn wake(&self) {
        self.lock().set_changed();
    }

    /// Has the postponed services tried again.
    pub fn poll(&self) {
        self.lock().queue.poll();
    }

    pub fn postpone(&self, slot: SlotKey) {
        self.lock().postpone(slot);
    }

    /// Lets the services that were registered since the last call be built without a reader.
    pub fn allow_new_preloads(&self) {
        self.lock().queue.take_new();
    }

    /// The same, for only those that are built on a guess.
    pub fn allow_new_guesses(&self) {
        let mut graph = self.lock();
        for slot in graph.queue.take_new() {
            if graph.slots.get(slot).is_some() && !graph.is_only_guessed(slot) {
                graph.queue.mark_new(slot);
            }
        }
    }

    /// Returns the async constructors that are running.
    pub fn tasks(&self) -> Vec<Arc<dyn Task>> {
        self.lock().queue.tasks().values().cloned().collect()
    }
}
