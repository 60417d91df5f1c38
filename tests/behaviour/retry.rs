//! `.retry(delays)`, on a clock that the tests move.

use crate::support::*;
use bevy_time::{TimePlugin, TimeUpdateStrategy};
use std::{iter::repeat, time::Duration};

const FRAME: Duration = Duration::from_millis(100);

fn timed_app() -> App {
    let mut app = app();
    app.add_plugins(TimePlugin);
    app.insert_resource(TimeUpdateStrategy::ManualDuration(FRAME));
    app
}

/// A `Db` that fails `failures` times, and the number of attempts.
fn failing(failures: u32) -> (Recipe<kind::Built<Db>>, Arc<AtomicU32>) {
    let attempts = Arc::new(AtomicU32::new(0));
    let shared = attempts.clone();
    let recipe = Singleton::<Db>::lazy(move || match shared.fetch_add(1, SeqCst) + 1 {
        attempt if attempt <= failures => Err(format!("refused {attempt}")),
        attempt => Ok(Db(attempt)),
    });
    (recipe, attempts)
}

/// Returns the number of attempts after each of `frames` frames.
fn run(app: &mut App, attempts: &AtomicU32, frames: usize) -> Vec<u32> {
    let frame = |_| {
        app.update();
        attempts.load(SeqCst)
    };
    (0..frames).map(frame).collect()
}

#[test]
fn waits_each_delay_and_reports_only_the_last_failure() {
    let (mut app, (db, attempts)) = (timed_app(), failing(9));
    app.add_services(db.retry([2 * FRAME, 3 * FRAME]).preload());
    assert_eq!(run(&mut app, &attempts, 5), [1, 1, 2, 2, 2]);
    assert_eq!(app.services().report()[0].status, ServiceStatus::Waiting);
    assert_error!(app.services().get::<Db>(), NotReady);
    assert_none(errors());

    assert_eq!(run(&mut app, &attempts, 9), [3; 9]);
    assert_one_says(errors(), &["`Db` failed", "refused 3"]);
}

#[test]
fn tries_at_most_once_a_frame_without_any_clock() {
    let (mut app, (db, attempts)) = (app(), failing(3));
    app.add_services((db.retry(repeat(Duration::ZERO)), Journal::default().repo()));
    app.add_systems(Update, |_: If<Res<Singleton<Repo>>>| {});
    assert_eq!(run(&mut app, &attempts, 6), [1, 2, 3, 4, 4, 4]);
    assert_eq!(*app.read::<Repo>().0, Db(4));
    assert_none(errors());
}

#[test]
fn service_that_nobody_wants_is_not_tried() {
    let (mut app, (db, attempts)) = (app(), failing(3));
    app.add_services(db.retry([Duration::ZERO]));
    assert_eq!(run(&mut app, &attempts, 2), [0, 0]);
}

#[test]
fn reset_starts_the_delays_again() {
    let (mut app, (db, attempts)) = (timed_app(), failing(9));
    app.add_services(db.retry([FRAME, Duration::MAX]).preload());
    assert_eq!(run(&mut app, &attempts, 4), [1, 2, 2, 2]);
    app.reset_service::<Db>();
    assert_eq!(run(&mut app, &attempts, 3), [3, 4, 4]);
}

#[test]
fn closing_the_scope_or_exiting_ends_the_attempts() {
    let (mut app, (db, attempts)) = (timed_app(), failing(9));
    app.add_scope(Scope::new(Level));
    app.add_services(db.retry(repeat(2 * FRAME)).in_scope(Level).preload());
    app.update();
    app.close_scope(Level).update_until_ready().unwrap();
    assert_eq!(run(&mut app, &attempts, 4), [1; 4]);

    app.open_scope(Level).exit();
    assert_eq!(run(&mut app, &attempts, 4), [2; 4]);
    assert_none(errors());
}

#[test]
fn async_failure_and_time_out_are_retried() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, sender) = journal.async_db();
    [None, Some(2)]
        .into_iter()
        .for_each(|it| sender.try_send(it).unwrap());
    app.add_services(db.retry([Duration::ZERO]).preload());
    app.update_until_ready().unwrap();
    assert_eq!(journal.take(), "?Db ?Db +Db");

    let never = Singleton::<Clock>::lazy_async(std::future::pending::<Clock>);
    let never = never.timeout(Duration::ZERO).retry([Duration::MAX]);
    app.add_services(never.preload());
    update_until(&mut app, |app| {
        app.services().report()[0].last_error.is_some()
    });
    let error = app.update_until_ready_within(Duration::ZERO).unwrap_err();
    assert_says(
        error,
        &["`Clock` waits for its next attempt", "not ready after"],
    );
}

#[test]
fn report_and_graph_list_the_modifiers() {
    let mut app = app();
    let db = Journal::default().async_db().0.optional().retry([FRAME]);
    app.add_services(db.keep_while_rebuilding().on_dispose_async(|_| async {}));
    let report = app.services().report();
    for text in [report.to_string(), report.to_dot(), report.to_mermaid()] {
        assert_says(
            text,
            &["async, optional, retry, keep_while_rebuilding, on_dispose_async"],
        );
    }
}

#[test]
fn change_to_a_dependency_ends_the_delay() {
    let mut app = timed_app();
    let connect = |port: Options<u32>| (*port > 0).then(|| Db(*port)).ok_or("refused");
    let db = Singleton::<Db>::lazy(connect)
        .retry([1000 * FRAME])
        .preload();
    app.add_services((Options::<u32>::value(0), db));
    (0..3).for_each(|_| app.update());
    assert!(!app.shows::<Db>());

    app.set_options(80_u32).update();
    assert_eq!(app.read::<Db>().0, 80);
    assert_none(errors());
}
