//! What the container synchronizes with. In unit tests these are `shuttle`'s, so that
//! `container/races.rs` explores the interleavings of the real code.

#[cfg(not(test))]
pub(crate) use real::*;
#[cfg(test)]
pub(crate) use simulated::*;

#[cfg(not(test))]
mod real {
    use bevy_tasks::{AsyncComputeTaskPool, IoTaskPool, TaskPool};

    pub(crate) use crate::sync::SpinLock;
    pub(crate) use std::sync::{Condvar, Mutex, MutexGuard};
    pub(crate) use std::thread_local;

    /// Runs a task that mostly waits. A long computation of the game's must not hold it up.
    pub(crate) fn spawn_io(task: impl Future<Output = ()> + Send + 'static) {
        let pool: &TaskPool = match IoTaskPool::try_get() {
            Some(pool) => pool,
            None => AsyncComputeTaskPool::get_or_init(TaskPool::default),
        };
        pool.spawn(task).detach();
    }
}

#[cfg(test)]
mod simulated {
    pub(crate) use shuttle::sync::{Condvar, Mutex, MutexGuard};
    pub(crate) use shuttle::thread_local;

    #[derive(Default)]
    pub(crate) struct SpinLock<T>(Mutex<T>);

    impl<T> SpinLock<T> {
        pub fn new(value: T) -> Self {
            Self(Mutex::new(value))
        }

        pub fn lock(&self) -> MutexGuard<'_, T> {
            self.0.lock().unwrap()
        }
    }

    pub(crate) fn spawn_io(task: impl Future<Output = ()> + Send + 'static) {
        shuttle::future::spawn(task);
    }
}
