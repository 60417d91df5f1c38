//! An app that runs a frame only when the locator asks for one.

use crate::support::*;
use std::{future::pending, time::Duration};

fn on_demand() -> (App, mpsc::Receiver<()>) {
    let (app, (request, requests)) = (app(), mpsc::channel());
    app.services().on_pending_work(move || _ = request.send(()));
    (app, requests)
}

#[track_caller]
fn run_until(app: &mut App, requests: &mpsc::Receiver<()>, done: impl Fn(&App) -> bool) {
    while !done(app) {
        requests
            .recv_timeout(Duration::from_secs(60))
            .expect("it should ask for a frame");
        app.update();
    }
}

#[test]
fn builds_retries_time_outs_and_hooks_get_their_frames() {
    let ((mut app, requests), journal) = (on_demand(), Journal::default());
    let (db, loader) = journal.async_db();
    let repo = Singleton::<Repo>::lazy_async(|db: Arc<Db>| async { Repo(db) });
    let limit = Duration::from_millis(2);
    app.add_services((
        db.retry([limit]),
        repo.on_dispose_async(|_| pending::<()>())
            .dispose_timeout(limit)
            .preload(),
        Singleton::<Clock>::lazy_async(pending::<Clock>)
            .timeout(limit)
            .preload(),
    ));
    app.update();
    [None, Some(1)]
        .into_iter()
        .for_each(|it| loader.try_send(it).unwrap());
    run_until(&mut app, &requests, |app| {
        app.shows::<Repo>() && app.services().failures().len() == 1
    });
    app.remove_service::<Db>();
    run_until(&mut app, &requests, |_| journal.has("-Db"));
}

#[test]
fn waits_that_the_game_has_asked_for_cause_no_frames_but_a_reader_does() {
    #[derive(Resource)]
    struct Seed;

    let ((mut app, requests), journal) = (on_demand(), Journal::default());
    app.add_services((
        journal.clock().wait_until(|| false).preload(),
        Singleton::<u8>::from_system(|_: Res<Seed>| 0u8).preload(),
        Singleton::<Db>::from_system(|| Db(1)),
    ));
    app.update();
    requests.try_iter().for_each(drop);
    (0..3).for_each(|_| app.update());
    assert!(requests.try_recv().is_err());

    assert_error!(app.services().get::<Db>(), NotReady);
    assert!(requests.try_recv().is_ok());
}
