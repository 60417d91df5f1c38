//! Locks that a panic does not poison, tasks, and futures that need not be `Send` on the web.

pub(crate) mod explored;
mod frame_waker;
mod job;
mod timer;

pub(crate) use frame_waker::FrameWaker;
pub(crate) use job::{Job, spawn_compute, tick_tasks};
pub(crate) use timer::Timer;

use bevy_tasks::ConditionalSend;
use std::pin::Pin;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// For a lock that is held for a few instructions. Unlocking it takes no atomic operation.
pub(crate) type SpinLock<T> = spin::mutex::SpinMutex<T, spin::Yield>;

pub(crate) trait MutexExt<T: ?Sized> {
    /// Locks the mutex, even if a panic has poisoned it. Such a panic is reported where it is
    /// caught, and must not fail everyone who comes later.
    fn locked(&self) -> MutexGuard<'_, T>;
}

impl<T: ?Sized> MutexExt<T> for Mutex<T> {
    #[inline]
    fn locked(&self) -> MutexGuard<'_, T> {
        self.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Boxes a future of the user's, which need not be `Send` on the web.
///
/// The container has to be `Send` there too, as every resource does. The wrapper makes it so by
/// checking that the future stays on its thread, and a browser gives Bevy only one.
pub(crate) fn box_future<'a, T>(
    future: impl Future<Output = T> + ConditionalSend + 'a,
) -> Pin<Box<dyn Future<Output = T> + Send + 'a>> {
    #[cfg(target_arch = "wasm32")]
    let future = send_wrapper::SendWrapper::new(future);
    Box::pin(future)
}
