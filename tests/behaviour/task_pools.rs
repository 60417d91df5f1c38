//! Without `multi_threaded`, `spawn` runs every queued task before it returns, also from inside a
//! constructor or a hook. Those tasks are no part of it.

use bevy_tasks::{AsyncComputeTaskPool, TaskPool};

use crate::support::*;

#[test]
fn async_service_that_runs_inside_a_constructor() {
    let mut app = app();
    let (go, gone) = async_channel::unbounded::<()>();
    let (waiting, is_waiting) = mpsc::channel();
    let number = move |services: Services| {
        let (gone, waiting) = (gone.clone(), waiting.clone());
        async move {
            waiting.send(())?;
            gone.recv().await?;
            Ok::<_, BevyError>(services.get::<Db>()?.0)
        }
    };
    let open = move || {
        go.send_blocking(()).unwrap();
        spawn_nothing();
        Db(4)
    };
    app.add_services((
        Singleton::<u32>::lazy_async(number).preload(),
        Singleton::<Db>::lazy(open),
    ));
    update_until(&mut app, |_| is_waiting.try_recv().is_ok());
    app.read::<Db>();
    app.update_until_ready().unwrap();
    assert_eq!(*app.read::<u32>(), 4);
}

#[test]
fn waiter_that_runs_inside_the_constructor_that_it_waits_for() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, loader) = journal.async_db();
    let lazy = |db: Arc<Db>| {
        spawn_nothing();
        Repo(db)
    };
    let clock = || async {
        spawn_nothing();
        Clock
    };
    let services = app
        .add_services((
            db,
            Singleton::<Repo>::lazy(lazy).preload(),
            Singleton::<Clock>::lazy_async(clock),
        ))
        .services();
    let repo = pool().spawn(services.get_async::<Repo>());
    let clock = pool().spawn(services.get_async::<Clock>());
    loader.send_blocking(Some(2)).unwrap();
    update_until(&mut app, |_| repo.is_finished() && clock.is_finished());
    assert_eq!(bevy_tasks::block_on(repo).unwrap().0.0, 2);
    bevy_tasks::block_on(clock).unwrap();
}

#[test]
fn async_service_that_runs_inside_a_hook() {
    let (mut app, journal) = (app(), Journal::default());
    let (go, gone) = async_channel::unbounded::<()>();
    let number = move |services: Services| {
        let gone = gone.clone();
        async move {
            gone.recv().await?;
            Ok::<_, BevyError>(services.get::<Db>().map_or(0, |db| db.0))
        }
    };
    let hook = move |_: &Db| {
        go.send_blocking(()).unwrap();
        spawn_nothing();
    };
    app.add_services((
        Singleton::<u32>::lazy_async(number).preload(),
        journal.db().on_dispose(hook).preload(),
    ))
    .update();
    app.reset_service::<Db>().update_until_ready().unwrap();
    assert_eq!(*app.read::<u32>(), 2);
}

fn spawn_nothing() {
    pool().spawn(async {}).detach();
}

fn pool() -> &'static AsyncComputeTaskPool {
    AsyncComputeTaskPool::get_or_init(TaskPool::default)
}
