//! The manual's pattern for Tokio: `.compat()` on each future, and a `JoinSet` for what it spawns.

use async_channel::{Receiver, Sender};
use async_compat::CompatExt;
use bevy_app::prelude::*;
use bevy_ecs::{error::ignore, prelude::*};
use bevy_toor::{prelude::*, testing::*};
use std::time::{Duration, Instant};
use std::{future::pending, iter, sync::Arc};
use tokio::{task::JoinSet, time::timeout};

type Events = Sender<&'static str>;

/// Tells of the start and the end of a future that never finishes.
struct Running(Events);

impl Running {
    fn new(events: &Events) -> Self {
        events.try_send("started").unwrap();
        Self(events.clone())
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.0.try_send("dropped");
    }
}

struct Chat(Events);

fn app(events: Events) -> App {
    let mut app = App::new();
    app.add_plugins((TaskPoolPlugin::default(), ToorPlugin))
        .add_services(Singleton::<Events>::value(events));
    app
}

/// Updates the app until `count` more events have come.
fn next(app: &mut App, events: &Receiver<&'static str>, count: usize) -> Vec<&'static str> {
    let deadline = Instant::now() + Duration::from_secs(60);
    while events.len() < count {
        assert!(
            Instant::now() < deadline,
            "{} events of {count} came",
            events.len()
        );
        app.update();
    }
    iter::from_fn(|| events.try_recv().ok()).collect()
}

#[test]
fn attempts_that_time_out_leave_no_task_behind() {
    async fn log_in(events: Arc<Events>) -> Chat {
        let (_attempt, helper) = (Running::new(&events), Running::new(&events));
        let mut helpers = JoinSet::new();
        helpers.spawn(async move {
            let _helper = helper;
            pending::<()>().await;
        });
        // Outside Tokio, this would panic.
        timeout(Duration::from_secs(3600), pending()).await.unwrap()
    }

    let (sender, events) = async_channel::unbounded();
    let mut app = app(sender);
    app.set_error_handler(ignore).add_services(
        Singleton::<Chat>::lazy_async(|events: Arc<Events>| log_in(events).compat())
            .timeout(Duration::from_millis(1))
            .retry([Duration::ZERO; 20])
            .preload(),
    );
    let failed = app.update_until_ready().unwrap_err().failed;
    assert!(
        matches!(failed[..], [ToorError::TimedOut { .. }]),
        "{failed:?}"
    );

    let mut seen = next(&mut app, &events, 4 * 21);
    seen.sort_unstable();
    assert_eq!(seen, [["dropped"; 42], ["started"; 42]].concat());
}

#[test]
fn exit_ends_a_worker_that_holds_its_service_and_hooks_still_have_tokio() {
    async fn work(chat: Arc<Chat>) -> Result {
        let mut workers = JoinSet::new();
        workers.spawn(async move {
            let _worker = Running::new(&chat.0);
            pending::<()>().await;
        });
        workers.join_all().await;
        Ok(())
    }

    async fn log_out(chat: Arc<Chat>) -> Result {
        // Only a runtime that is still running fires a timer.
        timeout(Duration::from_millis(1), pending::<()>())
            .await
            .unwrap_err();
        Ok(chat.0.send("logged out").await?)
    }

    // A runtime that a worker owned would be dropped on its own thread in only some of the runs.
    for _ in 0..10 {
        let (sender, events) = async_channel::unbounded();
        let mut app = app(sender);
        app.add_services(
            Singleton::<Chat>::lazy(|events: &Events| Chat(events.clone()))
                .with_task(|chat: Arc<Chat>| work(chat).compat())
                .on_dispose_async(|chat: Arc<Chat>| log_out(chat).compat())
                .preload(),
        );
        assert_eq!(next(&mut app, &events, 1), ["started"]);

        app.world_mut().write_message(AppExit::Success);
        app.update();
        let mut seen = next(&mut app, &events, 2);
        seen.sort_unstable();
        assert_eq!(seen, ["dropped", "logged out"]);
    }
}
