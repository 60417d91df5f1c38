//! When the main world needs its next frame.

use crate::container::{graph::Graph, lock::Container, parts::*};
use crate::sync::FrameWaker;
use bevy_platform::time::Instant;
use std::{sync::Arc, task::Waker, time::Duration};

/// How often work is looked at that does not say when it is done, such as the loading of an asset.
const POLL_INTERVAL: Duration = Duration::from_millis(30);

impl Container {
    pub fn set_frame_waker(&self, request_frame: Arc<dyn Fn() + Send + Sync>) {
        let waker = self
            .frame_waker
            .get_or_init(|| FrameWaker::new(request_frame.clone()));
        waker.set(request_frame);
    }

    /// Has another frame follow the one that is ending.
    #[cfg(feature = "state")]
    pub fn frame_is_due(&self) {
        self.frame_waker.get().inspect(|_| self.wake());
    }

    pub fn frame_began(&self) {
        self.frame_waker
            .get()
            .inspect(|it| it.set_between_frames(false));
    }

    /// Asks for the next frame once something changes, or a wait has to be looked at.
    pub fn frame_ended(&self) {
        if let Some(waker) = self.frame_waker.get() {
            waker.set_between_frames(true);
            let mut graph = self.lock();
            graph.wake_on_change(&Waker::from(waker.clone()));
            let delay = if self.has_changed() {
                Some(Duration::ZERO)
            } else {
                next_look(&graph)
            };
            drop(graph);
            waker.wake_after(delay);
        }
    }
}

/// Returns how long the main world can do without a frame, if nothing changes.
fn next_look(graph: &Graph) -> Option<Duration> {
    let now = Instant::now();
    let waits = graph
        .queue
        .waits()
        .filter_map(|(_, waiting)| match waiting.wait.ends_at {
            _ if waiting.until == Until::NextFrame => Some(Duration::ZERO),
            _ if !waiting.is_stuck() => Some(POLL_INTERVAL),
            ends_at => Some(ends_at?.saturating_duration_since(now)),
        });
    waits
        .chain(graph.teardowns.has_running_hooks().then_some(POLL_INTERVAL))
        .min()
}
