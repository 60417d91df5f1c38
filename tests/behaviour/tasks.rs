use bevy_tasks::{block_on, poll_once};

use crate::support::*;

#[test]
fn unwanted_is_never_started() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, _loader) = journal.async_db();
    app.add_services((journal.repo(), db))
        .update_until_ready()
        .unwrap();
    assert_eq!(
        (journal.take(), app.shows::<Repo>()),
        (String::new(), false)
    );
}

#[test]
fn plain_service_on_top_appears_later() {
    let (mut app, journal) = (app(), Journal::default());
    let ((db, loader), seen) = (journal.async_db(), journal.clone());
    app.add_services(journal.repo())
        .add_services(db.expose::<dyn Store>(|db| db))
        .add_systems(Update, move |repo: If<Res<Singleton<Repo>>>| {
            seen.note(repo.0.0.0)
        });
    update_until(&mut app, |_| journal.has("?Db"));
    assert!(!app.shows::<Repo>() && !app.shows::<dyn Store>());
    assert_error!(
        app.services().get::<Repo>(),
        NotReady,
        "`Db`",
        "needed by Repo",
        "get_async"
    );

    loader.send_blocking(Some(4)).unwrap();
    update_until(&mut app, |_| journal.has("4"));
    assert_eq!(
        (journal.take(), app.read::<dyn Store>().number()),
        ("?Db +Db +Repo 4".into(), 4)
    );

    app.reset_service::<Db>();
    assert!(!app.shows::<Repo>() && !app.shows::<Db>());
    loader.send_blocking(Some(5)).unwrap();
    update_until(&mut app, |_| journal.has("5"));
    assert_eq!(journal.take(), "-Repo -Db ?Db +Db +Repo 5");
}

#[test]
fn wanted_by_an_observer_or_by_asking() {
    #[derive(Event)]
    struct Ping;

    let wants: [fn(&mut App); 3] = [
        |app| _ = app.add_observer(|_: On<Ping>, _: Option<Res<Singleton<Repo>>>| {}),
        |app| _ = app.services().get::<Repo>(),
        |app| _ = app.add_systems(Update, (|| {}).run_if(resource_exists::<Singleton<Repo>>)),
    ];
    for (want, is_running) in wants
        .into_iter()
        .flat_map(|want| [(want, false), (want, true)])
    {
        let mut app = app();
        // For a moment `Repo` needs nothing that waits, so the locator inserts its resource.
        app.add_services(Singleton::<Repo>::lazy(Repo))
            .add_services(Singleton::<Db>::lazy_async(|| async { Db(1) }));
        if is_running {
            app.update();
        }
        want(&mut app);
        app.update_until_ready().unwrap();
        assert_eq!(app.read::<Repo>().0.0, 1);
    }
}

#[test]
fn independent_services_load_at_the_same_time() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, loader) = journal.async_db();
    // `Clock` can only finish while `Db` is loading, and `Db` only after that.
    let clock = Singleton::<Clock>::lazy_async(move || {
        let loader = loader.clone();
        async move { loader.send(Some(1)).await.map(|()| Clock) }
    });
    async fn total(db: &Db, _: Arc<Clock>, extra: &u8) -> u32 {
        db.0 + u32::from(*extra)
    }
    app.add_services((
        db,
        clock,
        Singleton::<u8>::lazy(|| 2u8),
        Singleton::<u32>::lazy_async(total).preload(),
    ));
    app.update_until_ready().unwrap();
    assert_eq!(*app.read::<u32>(), 3);
}

#[test]
fn awaited_from_another_thread() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, loader) = journal.async_db();
    let future = app
        .add_services((db, journal.repo()))
        .services()
        .get_async::<Repo>();
    let waiter = std::thread::spawn(|| block_on(future));
    update_until(&mut app, |_| journal.has("?Db"));
    loader.send_blocking(Some(3)).unwrap();
    update_until(&mut app, |_| waiter.is_finished());
    assert_eq!(waiter.join().unwrap().unwrap().0.0, 3);
}

#[test]
fn look_up_of_a_pending_service_makes_the_constructor_wait() {
    let mut app = app();
    app.add_services((
        Singleton::<Db>::lazy_async(|| async { Db(1) }),
        Singleton::<Repo>::lazy(|services: Services| services.get().map(Repo)).preload(),
        Singleton::<u32>::lazy_async(|services: Services| async move {
            services.get_async::<Repo>().await.map(|repo| repo.0.0)
        })
        .preload(),
    ));
    app.update_until_ready().unwrap();
    let old = app.read::<u32>();
    app.reset_service::<Db>().update_until_ready().unwrap();
    assert!(*old == 1 && !Arc::ptr_eq(&old, &app.read::<u32>()));
    assert_none(errors());
}

#[test]
fn failure_reaches_dependents_and_waiters_once() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, loader) = journal.async_db();
    let clock = Singleton::<Clock>::lazy_async(|_: Arc<Repo>| async { Clock });
    app.add_services((db, journal.repo(), clock.preload()));
    let mut waiter = Box::pin(app.services().get_async::<Repo>());
    assert!(block_on(poll_once(&mut waiter)).is_none());

    loader.send_blocking(None).unwrap();
    assert_says(
        app.update_until_ready().unwrap_err(),
        &["`Db`", "connection refused", "Clock -> Repo"],
    );
    app.update();
    assert_one_says(errors(), &["`Db`", "connection refused"]);
    assert_error!(block_on(waiter), Failed, "connection refused", "Repo");
    assert!(!app.shows::<Db>() && !app.shows::<Repo>());

    loader.send_blocking(Some(2)).unwrap();
    app.reset_service::<Db>().update_until_ready().unwrap();
    assert_eq!(
        (app.read::<Repo>().0.0, journal.take()),
        (2, "?Db ?Db +Db +Repo".into())
    );
}

#[test]
fn panic_is_a_failure() {
    async fn open() -> Db {
        panic!("bad header")
    }

    let mut app = app();
    app.add_services(Singleton::<Db>::lazy_async(open).preload())
        .update_until_ready()
        .unwrap_err();
    assert_error!(app.services().get::<Db>(), Failed, "panicked: bad header");
    assert_one_says(errors(), &["bad header"]);
}

#[test]
fn declared_cycle() {
    let mut app = app();
    app.add_services((
        Singleton::<Db>::lazy_async(|_: Arc<Repo>| async { Db(1) }).preload(),
        Singleton::<Repo>::lazy(Repo),
    ));
    assert_says(app.update_until_ready().unwrap_err(), &["Db -> Repo -> Db"]);
    assert_one_says(errors(), &["cycle"]);

    app.override_services(Singleton::<Repo>::value(Repo(Arc::new(Db(0)))))
        .update_until_ready()
        .unwrap();
}

#[test]
fn awaited_cycle() {
    let mut app = app();
    app.add_services((
        Singleton::<Db>::lazy_async(|services: Services| async move {
            services.get_async::<Clock>().await.map(|_| Db(1))
        })
        .preload(),
        Singleton::<Clock>::lazy_async(|services: Services| async move {
            services.get_async::<Repo>().await.map(|_| Clock)
        }),
        Singleton::<Repo>::lazy(Repo),
    ));
    update_until(&mut app, |app| {
        app.world().resource::<ServiceProgress>().failed == 2
    });
    assert_error!(app.services().get::<Db>(), Cycle, "Db", "Clock", "Repo");
    assert_one_says(errors(), &["cycle"]);
}

#[test]
fn time_out() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, _loader) = journal.async_db();
    app.add_services((
        db.timeout(std::time::Duration::ZERO),
        journal.repo().preload(),
    ))
    .update_until_ready()
    .unwrap_err();
    assert_error!(app.services().get::<Repo>(), TimedOut, "`Db`", "Repo");
    assert_one_says(errors(), &["`Db` was not ready after"]);
}

#[test]
fn time_out_is_retried_with_a_dependency() {
    let (mut app, journal) = (app(), Journal::default());
    let (started, has_started) = mpsc::channel();
    let stuck = Singleton::<Db>::lazy_async(move |_: Arc<Clock>| {
        _ = started.send(());
        std::future::pending::<Db>()
    });
    app.add_services((
        journal.clock(),
        stuck.timeout(std::time::Duration::ZERO).preload(),
    ))
    .update();
    // A pool thread has to get as far as the dependency before the next frame ends the task.
    if cfg!(feature = "multi_threaded") {
        has_started.recv().unwrap();
    }
    app.update_until_ready().unwrap_err();
    assert_error!(app.services().get::<Db>(), TimedOut);
    assert_error!(
        app.reset_service::<Clock>().services().get::<Db>(),
        NotReady
    );
}

#[test]
fn time_out_that_is_not_reached() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, loader) = journal.async_db();
    app.add_services(db.timeout(std::time::Duration::MAX).preload());
    (0..3).for_each(|_| app.update());
    loader.send_blocking(Some(1)).unwrap();
    app.update_until_ready().unwrap();
}

#[test]
fn time_out_of_a_test_names_what_a_task_awaits() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, _loader) = journal.async_db();
    let number =
        |services: Services| async move { services.get_async::<Db>().await.map(|db| db.0) };
    app.add_services((db, Singleton::<u32>::lazy_async(number).preload()));
    update_until(&mut app, |_| journal.has("?Db"));
    assert_says(
        app.update_until_ready_within(std::time::Duration::ZERO)
            .unwrap_err(),
        &["`u32` waits for `Db`"],
    );
}

#[test]
fn task_that_has_just_started_is_not_called_slow() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, _loader) = journal.async_db();
    app.add_services(db.preload());
    (0..3).for_each(|_| app.update());
    assert_none(warnings());
}

#[test]
fn resource_goes_when_a_dependency_comes_to_wait() {
    let (mut app, journal) = (app(), Journal::default());
    let (slow_db, loader) = journal.async_db();
    app.add_services((
        journal.db(),
        journal.repo(),
        Singleton::<Clock>::lazy_async(|| async { Clock }),
    ))
    .add_systems(Update, |_: Option<Res<Singleton<Repo>>>| {})
    .update();
    assert!(app.shows::<Repo>());
    assert!(!app.override_services(slow_db).shows::<Repo>());

    loader.send_blocking(Some(9)).unwrap();
    app.update_until_ready().unwrap();
    assert_eq!(app.read::<Repo>().0.0, 9);
}

#[test]
fn inherited_recipe_that_is_replaced_stops_waiting() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, _loader) = journal.async_db();
    let number = |services: Services| services.get::<Db>().map(|db| db.0);
    app.add_services((db, Singleton::<u32>::lazy(number).per_scope()));
    let child = app.services().child(()).unwrap();
    assert_error!(child.get::<u32>(), NotReady, "`Db`");
    app.override_services(Singleton::<u32>::lazy(|| 9u32));
    assert_eq!(*child.get::<u32>().unwrap(), 9);
}

#[test]
fn hook_does_not_pass_on_a_failure_that_is_being_reset() {
    let (mut app, journal) = (app(), Journal::default());
    let ((db, loader), services) = (journal.async_db(), app.services());
    let offline = Singleton::<bool>::lazy(|services: Services| services.get::<Db>().is_err())
        .on_dispose(move |_| _ = services.get::<Repo>());
    loader.send_blocking(None).unwrap();
    app.add_services((db.preload(), journal.repo(), offline))
        .update_until_ready()
        .unwrap_err();
    assert!(*app.read::<bool>());

    loader.send_blocking(Some(2)).unwrap();
    app.reset_service::<Db>().update_until_ready().unwrap();
    assert_eq!(app.services().get::<Repo>().unwrap().0.0, 2);
}

#[test]
fn in_a_child_scope() {
    let mut app = app();
    app.add_services(
        Singleton::<Db>::lazy_async(|number: Arc<u32>| async move { Db(*number) }).per_scope(),
    );
    let child = app.services().child(Singleton::<u32>::value(6)).unwrap();
    assert_error!(child.get::<Db>(), NotReady);
    app.update_until_ready().unwrap();
    assert_eq!(
        (
            child.get::<Db>().unwrap().0,
            app.world().resource::<ServiceProgress>().total
        ),
        (6, 1)
    );
    drop(child);
    app.update();
    assert_eq!(app.world().resource::<ServiceProgress>().total, 0);
}

#[test]
fn child_of_a_closed_scope_is_not_waited_for() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, _loader) = journal.async_db();
    app.add_scope(Scope::new(Level))
        .add_services(db.per_scope());
    let child = app.services().scope(Level).unwrap().child(()).unwrap();
    assert_error!(child.get::<Db>(), NotReady);
    app.close_scope(Level);
    assert_eq!(app.world().resource::<ServiceProgress>().total, 0);
}

#[test]
fn look_up_that_has_to_wait_is_not_tried_again_meanwhile() {
    let (mut app, journal) = (app(), Journal::default());
    let ((db, loader), tries) = (journal.async_db(), journal.clone());
    let number = move |services: Services, _: Option<Arc<Clock>>| {
        tries.note("?u32");
        services.get::<Db>().map(|db| db.0)
    };
    app.add_services((db, Singleton::<u32>::lazy(number).per_scope()));
    let child = app.services().child(()).unwrap();
    assert_error!(child.get::<u32>(), NotReady);
    assert_error!(child.get::<u32>(), NotReady);
    app.add_services(journal.clock());
    assert_error!(child.get::<u32>(), NotReady);
    assert_eq!(journal.count("?u32"), 1);

    loader.send_blocking(Some(4)).unwrap();
    app.update_until_ready().unwrap();
    assert_eq!(*child.get::<u32>().unwrap(), 4);
}
