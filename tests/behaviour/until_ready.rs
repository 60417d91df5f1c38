//! The async form of `update_until_ready`.

use std::{pin::pin, time::Duration};

use bevy_tasks::{block_on, futures::now_or_never};

use crate::support::*;

fn count_frames(app: &mut App) -> Arc<AtomicU32> {
    let frames = Arc::new(AtomicU32::new(0));
    let counter = frames.clone();
    app.add_systems(Update, move || _ = counter.fetch_add(1, SeqCst));
    frames
}

#[test]
fn updates_once_when_nothing_loads() {
    let mut app = app();
    let frames = count_frames(&mut app);
    now_or_never(app.until_ready_within(Duration::ZERO))
        .expect("should not yield")
        .unwrap();
    assert_eq!(frames.load(SeqCst), 1);
}

#[test]
fn yields_after_each_frame() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, loader) = journal.async_db();
    let frames = count_frames(app.add_services(db.preload()));
    {
        let mut ready = pin!(app.until_ready_within(Duration::MAX));
        for polls in 0..3 {
            assert_eq!(frames.load(SeqCst), polls);
            assert!(now_or_never(&mut ready).is_none());
        }
        loader.send_blocking(Some(4)).unwrap();
        block_on(ready).unwrap();
    }
    assert_eq!(*app.read::<Db>(), Db(4));
}

#[test]
fn lets_a_task_on_the_same_thread_finish_the_loading() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, loader) = journal.async_db();
    app.add_services(db.preload());
    let runtime = tokio::runtime::Builder::new_current_thread().build();
    let ready = runtime.unwrap().block_on(async {
        tokio::spawn(async move { loader.send(Some(7)).await });
        app.until_ready().await
    });
    ready.unwrap();
    assert_eq!(*app.read::<Db>(), Db(7));
}

#[test]
fn failure_is_the_same_as_from_the_blocking_form() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, loader) = journal.async_db();
    app.add_services(db.preload());
    loader.send_blocking(None).unwrap();
    let error = block_on(app.until_ready()).unwrap_err().to_string();
    assert_says(&error, &["have failed", "`Db`", "connection refused"]);
    assert_eq!(error, app.update_until_ready().unwrap_err().to_string());
}

#[test]
fn time_out_says_what_waits_and_loading_goes_on() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, loader) = journal.async_db();
    app.add_services(db.preload());
    let error = block_on(app.until_ready_within(Duration::ZERO)).unwrap_err();
    assert!(error.failed.is_empty());
    assert_says(error, &["timed out", "`Db` waits for its constructor"]);

    loader.send_blocking(Some(2)).unwrap();
    block_on(app.until_ready()).unwrap();
    assert_eq!(*app.read::<Db>(), Db(2));
}
