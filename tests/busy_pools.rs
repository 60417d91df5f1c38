//! Task pools that the game keeps busy. The pools are the process's, so this is one test by itself.

#![cfg(feature = "multi_threaded")]

use bevy_app::prelude::*;
use bevy_tasks::{AsyncComputeTaskPool, IoTaskPool, TaskPool, TaskPoolBuilder};
use bevy_toor::{prelude::*, testing::*};
use std::sync::{Mutex, mpsc};
use std::time::Duration;

static HEARD: Mutex<Vec<String>> = Mutex::new(Vec::new());

fn hear(text: impl ToString) {
    HEARD.lock().unwrap().push(text.to_string());
}

fn heard() -> String {
    std::mem::take(&mut *HEARD.lock().unwrap()).join("\n")
}

/// Occupies the pool's only thread until the result is dropped.
fn block(pool: &TaskPool) -> mpsc::Sender<()> {
    let ((started, has_started), (release, is_released)) = (mpsc::channel(), mpsc::channel());
    let task = async move { (started.send(()), is_released.recv()) };
    pool.spawn(task).detach();
    has_started.recv().unwrap();
    release
}

fn app() -> App {
    let mut app = App::new();
    app.set_error_handler(|error, _| hear(error))
        .add_plugins(ToorPlugin);
    app
}

fn quit_with_a_save(limit: Duration) {
    let save = Singleton::<u8>::value(0).on_dispose_async(|_| async { hear("saved") });
    let mut app = app();
    app.add_services(save.dispose_timeout(limit));
    app.world_mut().write_message(AppExit::Success);
    app.update();
}

#[test]
fn long_tasks_of_the_game_cost_no_service_its_turn() {
    let one_thread = || TaskPoolBuilder::new().num_threads(1).build();
    let compute = block(AsyncComputeTaskPool::get_or_init(one_thread));
    IoTaskPool::get_or_init(one_thread);
    quit_with_a_save(Duration::from_secs(60));
    assert_eq!(heard(), "saved");
    let (mut app, limit) = (app(), Duration::from_millis(1));
    app.add_services(
        Singleton::<u8>::lazy_async(|| async { 1 })
            .timeout(limit)
            .preload(),
    );
    let waiting = app
        .update_until_ready_within(20 * limit)
        .unwrap_err()
        .to_string();
    assert!(waiting.contains("to get a free thread"), "{waiting}");
    assert_eq!(heard(), "");
    drop(compute);

    let _io = block(IoTaskPool::get());
    quit_with_a_save(Duration::from_millis(1));
    assert!(heard().contains("could not start within 1ms"));
}
