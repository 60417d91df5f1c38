//! Tasks that can be dropped without the help of their executor, which may be busy.

use super::{MutexExt, explored::spawn_io};
use bevy_platform::time::Instant;
use bevy_tasks::{AsyncComputeTaskPool, IoTaskPool, TaskPool};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, TryLockError};
use std::thread::{self, ThreadId};
use std::{future::poll_fn, pin::Pin, task::Poll, time::Duration};

/// How many steps this thread's own tasks may take in one [`tick_tasks`].
const MAX_TICKS: usize = 4096;

/// A future on the I/O pool. It goes on when this is dropped.
pub(crate) struct Job {
    /// Locked while it is polled or dropped.
    future: Mutex<Option<Pin<Box<dyn Future<Output = ()> + Send>>>>,
    is_cancelled: AtomicBool,
    last_polled_by: Mutex<Option<ThreadId>>,
}

impl Job {
    pub fn new(future: impl Future<Output = ()> + Send + 'static) -> Arc<Self> {
        Arc::new(Self {
            future: Mutex::new(Some(Box::pin(future))),
            is_cancelled: AtomicBool::new(false),
            last_polled_by: Mutex::new(None),
        })
    }

    /// Without `multi_threaded`, the future is first polled before this returns.
    pub fn start(self: &Arc<Self>) {
        let polled = self.clone();
        spawn_io(poll_fn(move |context| {
            // Only `cancel` competes for the lock.
            let Ok(mut future) = polled.future.try_lock() else {
                return Poll::Ready(());
            };
            *polled.last_polled_by.locked() = Some(thread::current().id());
            future.take_if(|future| future.as_mut().poll(context).is_ready());
            let is_done = future.is_none();
            drop(future);
            if polled.is_cancelled.load(SeqCst) {
                polled.cancel();
            } else if !is_done {
                return Poll::Pending;
            }
            Poll::Ready(())
        }));
    }

    /// Cancels it, and returns whether a poll on another thread has ended within `limit`.
    pub fn cancel_and_wait(&self, limit: Duration) -> bool {
        let since = Instant::now();
        loop {
            self.cancel();
            let is_polled = matches!(self.future.try_lock(), Err(TryLockError::WouldBlock));
            if !is_polled || *self.last_polled_by.locked() == Some(thread::current().id()) {
                return true;
            }
            if since.elapsed() >= limit {
                return false;
            }
            thread::yield_now();
        }
    }

    /// Drops the future now, or as soon as the poll that is under way returns.
    pub fn cancel(&self) {
        self.is_cancelled.store(true, SeqCst);
        if let Ok(mut future) = self.future.try_lock() {
            drop(future.take());
        }
    }
}

/// Runs the task of an async constructor.
pub(crate) fn spawn_compute(task: Pin<Box<dyn Future<Output = ()> + Send>>) {
    AsyncComputeTaskPool::get_or_init(TaskPool::default)
        .spawn(task)
        .detach();
}

/// Without `multi_threaded`, tasks run only when this thread's executor is ticked.
pub(crate) fn tick_tasks() {
    let io = IoTaskPool::try_get().map(|pool| -> &TaskPool { pool });
    if let Some(pool) = io.or_else(|| Some(AsyncComputeTaskPool::try_get()?)) {
        pool.with_local_executor(|executor| (0..MAX_TICKS).all(|_| executor.try_tick()));
    }
}
