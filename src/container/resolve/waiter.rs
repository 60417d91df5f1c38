//! Awaiting a service.

use std::task::{Context, Poll};

use super::{construction::Outcome, resolver::*};
use crate::container::thread::ThreadState;
use crate::error::{ServiceId, ToorError};

/// The state of a future that waits for a service.
pub(crate) struct Waiter {
    id: ServiceId,
    /// Whether it was made outside every constructor and hook.
    is_independent: bool,
}

impl Waiter {
    pub fn new(id: ServiceId) -> Self {
        let is_independent = !ThreadState::current().is_busy();
        Self { id, is_independent }
    }

    /// Reads the service, or has the task woken when it may have stopped waiting.
    pub fn poll(&self, resolver: Resolver, context: &mut Context) -> Poll<Outcome> {
        let (state, waker) = (ThreadState::current(), context.waker());
        let interrupts = self.is_independent && state.is_busy() && !state.is_in_task(waker);
        let _entered = interrupts.then(ThreadState::enter_interruption);
        let version = resolver.container.graph_version();
        let may_retry_now = match resolver.read(&self.id, Mode::Awaiting) {
            Err(ToorError::NotReady { .. }) => true,
            // Only the code that it has interrupted can change these, so trying again would spin.
            Err(ToorError::Disposing { .. }) if interrupts => false,
            Err(error) if interrupts && error.is_interruption() => false,
            Err(error) => return Poll::Ready(Err(error)),
            Ok(found) => return Poll::Ready(found.ok_or_else(|| resolver.missing(&self.id))),
        };
        let mut graph = resolver.container.lock();
        if may_retry_now && resolver.container.graph_version() != version {
            drop(graph);
            waker.wake_by_ref();
        } else {
            graph.wake_on_change(waker);
        }
        Poll::Pending
    }
}
