//! What a server asks of the locator: its own progress, how bad a failure is, and calls that end.

use crate::support::*;
use bevy_tasks::{AsyncComputeTaskPool, TaskPool, block_on, futures_lite::future::poll_once};
use std::{future::pending, pin::pin, time::Duration};

/// Returns how many are ready and failed, and the total.
fn counts(services: &Services) -> [usize; 3] {
    let progress = services.progress();
    [progress.ready, progress.failed, progress.total]
}

fn corrupt<T>() -> Result<T> {
    Err("corrupt".into())
}

#[test]
fn progress_leaves_out_the_scopes_inside_and_beside() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_scope(Scope::new(Level))
        .open_scope(Level)
        .add_services((
            journal.clock().preload(),
            Singleton::<u8>::lazy(|| 1u8).preload().in_scope(Level),
        ));
    assert_eq!(counts(&app.services()), [0, 0, 1]);
    app.update();
    let (root, level) = (app.services(), app.services().scope(Level).unwrap());
    let [(red, red_loader), (blue, blue_loader)] = [&root, &level].map(|parent| {
        let (profile, loader) = journal.async_db();
        (parent.child(profile.preload()).unwrap(), loader)
    });
    let (inner, standalone) = (red.child(()).unwrap(), level.child(()).unwrap());
    assert_eq!([counts(&red), counts(&blue)], [[1, 0, 2], [2, 0, 3]]);

    red_loader.send_blocking(None).unwrap();
    blue_loader.send_blocking(Some(1)).unwrap();
    update_until(&mut app, |_| counts(&red)[1] == 1 && counts(&blue)[0] == 3);
    assert_eq!([counts(&red), counts(&inner)], [[1, 1, 2]; 2]);
    assert_eq!([counts(&level), counts(&standalone)], [[2, 0, 2]; 2]);
    assert_eq!([counts(&root), counts(&blue)], [[1, 0, 1], [3, 0, 3]]);
    let all = *app.world().resource::<ServiceProgress>();
    assert_eq!([all.ready, all.failed, all.total], [3, 1, 4]);

    let gone = Services::clone(&red);
    drop((inner, red));
    app.close_scope(Level).update();
    assert_eq!([counts(&gone), counts(&level)], [[1, 0, 1]; 2]);
}

#[test]
fn progress_leaves_out_keys_and_optional_services() {
    let mut app = app();
    app.add_services((
        Singleton::<Clock>::lazy(|| Clock).preload(),
        Singleton::<u8>::lazy(corrupt::<u8>).preload().optional(),
        Keyed::<Db, u32>::new(|In(key): In<u32>| if key == 0 { corrupt() } else { Ok(Db(key)) }),
    ))
    .update();
    let services = app.services();
    assert_error!(services.get_keyed::<Db, u32>(&0), Failed, "corrupt");
    assert_eq!(services.get_keyed::<Db, u32>(&1).unwrap().0, 1);
    app.update();
    assert_eq!(counts(&services), [1, 0, 1]);
}

#[test]
fn progress_leaves_out_async_keys_that_load_or_have_failed() {
    let mut app = app();
    let load = |In(key): In<u32>| async move {
        if key == 0 {
            corrupt::<Db>()
        } else {
            pending().await
        }
    };
    app.add_services(Keyed::<Db, u32>::new_async(load)).update();
    let services = app.services();
    let before = counts(&services);
    assert_error!(services.get_keyed::<Db, u32>(&1), NotReady);
    update_until(&mut app, |_| {
        matches!(
            services.get_keyed::<Db, u32>(&0),
            Err(ToorError::Failed { .. })
        )
    });
    assert_eq!([before, counts(&services)], [[0; 3]; 2]);
}

#[test]
fn failure_says_whether_readers_can_go_on() {
    for (optional, keeps) in [(false, false), (true, false), (false, true), (true, true)] {
        let (mut app, seen) = (app(), Journal::default());
        let (mut db, loader) = Journal::default().async_db();
        db = if optional { db.optional() } else { db };
        db = if keeps {
            db.keep_while_rebuilding()
        } else {
            db
        };
        let journal = seen.clone();
        app.add_services(db.preload())
            .add_observer(move |failed: On<ServiceFailed>| {
                journal.note(format!(
                    "{} {}",
                    failed.is_optional, failed.keeps_old_instance
                ));
                journal.note("!");
            });
        // The first attempt has no instance to keep.
        loader.send_blocking(None).unwrap();
        update_until(&mut app, |_| seen.has("!"));
        assert_eq!(seen.take(), format!("{optional} false !"));

        loader.send_blocking(Some(1)).unwrap();
        update_until(app.reset_service::<Db>(), |app| {
            app.services().get::<Db>().is_ok()
        });
        loader.send_blocking(None).unwrap();
        update_until(app.reset_service::<Db>(), |_| seen.has("!"));
        assert_eq!(seen.take(), format!("{optional} {keeps} !"));
        assert_eq!(app.services().get::<Db>().is_ok(), keeps);
    }
}

#[test]
fn managed_resource_in_a_child_scope_is_warned_of_once() {
    #[derive(Resource, Default)]
    struct Score;
    #[derive(Resource)]
    struct Save;

    let mut app = app();
    let services = app.services();
    let _players = [(); 2].map(|()| services.child(ManagedResource::<Score>::init()).unwrap());
    app.update();
    assert!(!app.world().contains_resource::<Score>());
    assert_one_says(
        warnings(),
        &["`Score`", "servers.rs", "child scope", "`Singleton`"],
    );

    let save = ManagedResource::<Save>::lazy_async(|| async { Save });
    let _other = services
        .child((save, Singleton::<Db>::value(Db(1))))
        .unwrap();
    assert_one_says(warnings(), &["cannot read the managed resource `Save`"]);
}

/// A call with 0 never ends. Each holds the returned `Arc` while its future lives.
fn numbers() -> (Recipe<kind::AsyncFresh<u32, u32>>, Arc<()>) {
    let held = Arc::new(());
    let weak = Arc::downgrade(&held);
    let recipe = AsyncFactory::<u32, u32>::new(move |In(number): In<u32>| {
        let held = weak.upgrade();
        async move {
            let _held = held;
            if number == 0 { pending().await } else { number }
        }
    });
    (recipe, held)
}

#[test]
fn factory_call_times_out_without_frames_and_the_next_starts_afresh() {
    let (mut app, (recipe, held)) = (app(), numbers());
    let numbers = app.register_service(recipe.timeout(Duration::from_millis(5)));
    let mut call = pin!(numbers.create_with(0));
    assert_error!(
        block_on(&mut call),
        TimedOut,
        "`u32`",
        "5ms",
        "servers.rs",
        "call it again"
    );
    assert_eq!(Arc::strong_count(&held), 1);
    assert_eq!(block_on(numbers.create_with(7)).unwrap(), 7);
    app.update();
    assert!(app.services().failures().is_empty());
    assert_none(errors());
}

#[test]
fn each_factory_call_has_its_own_time() {
    let (mut app, (slow, held)) = (app(), numbers());
    app.add_services((
        slow.timeout(Duration::from_secs(3600)),
        numbers().0.timeout(Duration::MAX).named("endless"),
        AsyncFactory::<u8>::new(pending::<u8>).timeout(Duration::from_millis(5)),
    ));
    let services = app.services();
    let endless = services.inject_named::<AsyncFactoryLocator<u32, u32>>("endless");
    let mut slow = pin!(services.create_async::<u32, u32>(0));
    let mut endless = pin!(endless.unwrap().create_with(0));
    assert!(block_on(poll_once(&mut slow)).is_none());

    let pool = AsyncComputeTaskPool::get_or_init(TaskPool::default);
    let calls = [(); 3].map(|()| pool.spawn(services.get_async::<u8>()));
    update_until(&mut app, |_| calls.iter().all(|it| it.is_finished()));
    for call in calls {
        assert_error!(block_on(call), TimedOut, "`u8`");
    }
    assert!(block_on(poll_once(&mut slow)).is_none());
    assert!(block_on(poll_once(&mut endless)).is_none());
    assert_eq!(Arc::strong_count(&held), 2);
}

#[test]
fn waiting_for_a_factorys_dependency_does_not_count() {
    let (mut app, (db, loader)) = (app(), Journal::default().async_db());
    let repos = AsyncFactory::<Repo>::new(|db: Arc<Db>| async { Repo(db) });
    app.add_services((db, repos.timeout(Duration::ZERO)));
    let mut call = pin!(app.services().create_async::<Repo, ()>(()));
    assert!(block_on(poll_once(&mut call)).is_none());
    loader.send_blocking(Some(8)).unwrap();
    app.update_until_ready().unwrap();
    assert_eq!(block_on(call).unwrap().0.0, 8);
}
