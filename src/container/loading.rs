//! What the lazy-init system does with the [`BuildQueue`](super::parts::BuildQueue): starting
//! preloaded, async and system constructors, and publishing what tasks have made.

mod finish;
mod start;
mod task;

pub(crate) use self::finish::{FinishedBuild, Verdict};
pub(crate) use self::start::{Attempt, QueuedBuild};
use crate::container::{SlotKey, lock::Container, parts::*};
use crate::error::ServiceId;
use std::sync::Arc;

/// How far loading has come, and what is left for the main world to do.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Progress {
    pub pending: usize,
    pub ready: usize,
    pub failed: usize,
    /// Whether the next frame has work even if nothing changes.
    pub polls: bool,
    /// Whether there are [`sweepers`](Container::sweepers) to call in each frame.
    pub sweeps: bool,
    pub usage: Usage,
    /// Whether a subscriber has yet to hear of a change.
    pub has_notifications: bool,
    /// Whether a notice or some of the [`Backlog`] waits for the main world, and for nothing else.
    pub has_due_work: bool,
    pub has_queued: bool,
    pub has_scope_events: bool,
}

/// What the main world has to see to before it updates its resources.
pub(crate) struct Backlog {
    /// Whether a scope has been named, which may have to be declared.
    pub has_mention: bool,
    pub has_teardowns: bool,
    /// Whether there is an outcome to publish.
    pub has_finished: bool,
}

impl Container {
    pub fn progress(&self) -> Progress {
        let graph = self.lock();
        let [pending, ready, failed] = graph.queue.counts(self.environment_changes());
        Progress {
            pending,
            ready,
            failed,
            polls: graph.queue.needs_polling() || graph.teardowns.has_running_hooks(),
            sweeps: graph.teardowns.has_sweepers(),
            usage: graph.registry.usage(),
            has_notifications: graph.changes.has_unheard(),
            has_due_work: graph.teardowns.has_due()
                || graph.queue.has_finished()
                || graph.scopes.has_mention()
                || graph.changes.has_notices(),
            has_queued: graph.queue.has_queued(),
            has_scope_events: graph.scopes.has_events(),
        }
    }

    pub fn backlog(&self) -> Backlog {
        let graph = self.lock();
        Backlog {
            has_mention: graph.scopes.has_mention(),
            has_teardowns: !graph.teardowns.is_empty() || graph.teardowns.has_running_hooks(),
            has_finished: graph.queue.has_finished(),
        }
    }

    /// Counts other work as loading for as long as `is_pending` says so. Call [`wake`](Self::wake)
    /// when its answer changes by itself.
    pub fn count_as_loading(&self, is_pending: IsPending) {
        self.lock().queue.add_other_work(is_pending);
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

    /// Returns the missing inputs that have not been logged, with the service that lacks each.
    /// A service that is only preloaded is left out unless `all` is set.
    pub fn take_missing_inputs(&self, all: bool) -> Vec<(ServiceId, String)> {
        let mut graph = self.lock();
        let demand = if all { Demand::None } else { Demand::Wanted };
        let unlogged = graph.queue.take_unlogged(demand).into_iter();
        Vec::from_iter(unlogged.map(|(slot, input)| (graph.slots[slot].id.clone(), input)))
    }

    /// Returns the async constructors that are running.
    pub fn tasks(&self) -> Vec<Arc<dyn Task>> {
        self.lock().queue.tasks().values().cloned().collect()
    }
}
