//! Runs the task pools by hand, so that a script always goes the same way.

use std::{
    sync::{
        Mutex,
        mpsc::{self, Sender, TryRecvError},
    },
    thread::{self, JoinHandle},
};

use bevy_tasks::{
    AsyncComputeTaskPool, IoTaskPool, TaskPool, TaskPoolBuilder, futures_lite::future::yield_now,
};

/// Gives the pools no threads. Without assets there is no I/O pool, and the hooks use the other.
pub fn take_over_pools() {
    let without_threads = || TaskPoolBuilder::new().num_threads(0).build();
    AsyncComputeTaskPool::get_or_init(without_threads);
    if cfg!(feature = "wait_for_assets") {
        IoTaskPool::get_or_init(without_threads);
    }
}

/// Polls the tasks that are awake, and those that they wake.
pub fn run_tasks() {
    run_tasks_of(AsyncComputeTaskPool::get());
    if let Some(pool) = IoTaskPool::try_get() {
        run_tasks_of(pool);
    }
}

fn run_tasks_of(pool: &TaskPool) {
    pool.with_local_executor(|executor| while executor.try_tick() {});
    pool.scope(|scope| {
        scope.spawn(async {
            for _ in 0..16 {
                yield_now().await;
            }
        });
    });
}

/// A thread that runs tasks during the exit. That blocks the driver until the async hooks have
/// ended, and with `multi_threaded` it counts on the pool's threads to run them.
#[derive(Default)]
pub struct StandIn(Mutex<Option<(Sender<()>, JoinHandle<()>)>>);

impl StandIn {
    pub fn start(&self) {
        let (sender, receiver) = mpsc::channel();
        let thread = thread::spawn(move || {
            while receiver.try_recv() == Err(TryRecvError::Empty) {
                run_tasks();
                thread::yield_now();
            }
        });
        *self.0.lock().unwrap() = Some((sender, thread));
    }

    pub fn stop(&self) {
        let (sender, thread) = self.0.lock().unwrap().take().expect("it was started");
        drop(sender);
        thread.join().unwrap();
    }
}
