use std::{sync::Barrier, thread};

use crate::support::*;

#[test]
fn racing_first_reads_share_one_instance() {
    let (mut app, journal, start) = (app(), Journal::default(), Barrier::new(8));
    app.add_services((journal.db(), journal.repo()));
    let (resource, services) = (app.world().resource::<Singleton<Repo>>(), app.services());
    thread::scope(|scope| {
        for index in 0..8 {
            let (start, services) = (&start, &services);
            scope.spawn(move || {
                start.wait();
                let repo = if index % 2 == 0 {
                    Singleton::to_arc(resource)
                } else {
                    services.get().unwrap()
                };
                assert_eq!(repo.0.0, 1);
            });
        }
    });
    assert_eq!(journal.take(), "+Db +Repo");
}

#[test]
fn constructor_joins_a_thread_that_reads_another() {
    let (mut app, journal) = (app(), Journal::default());
    let repo = |services: Services| {
        thread::spawn(move || services.get().map(Repo))
            .join()
            .unwrap()
    };
    app.add_services((Singleton::<Repo>::lazy(repo), journal.db()));
    assert_eq!(app.read::<Repo>().0.0, 1);
    assert_eq!(app.reset_service::<Db>().read::<Repo>().0.0, 2);
}

#[test]
fn cycle_through_a_joined_thread() {
    let mut app = app();
    let db = |services: Services| {
        thread::spawn(move || services.get::<Repo>().map(|_| Db(1)))
            .join()
            .unwrap()
    };
    app.add_services((Singleton::<Db>::lazy(db), Singleton::<Repo>::lazy(Repo)));
    assert_error!(app.services().get::<Db>(), Cycle, "Db -> Repo -> Db");
}

#[test]
fn handle_that_a_constructor_clones_for_a_thread_counts_as_its_own() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, services) = (app.register_service(journal.db()), app.services());
    app.add_services((
        Singleton::<Repo>::lazy(move || {
            let db = db.clone();
            thread::spawn(move || db.get().map(Repo)).join().unwrap()
        }),
        Singleton::<Clock>::lazy(move || {
            let services = services.clone();
            thread::spawn(move || services.get::<Clock>())
                .join()
                .unwrap()
        }),
    ));
    app.read::<Repo>();
    assert_eq!(app.reset_service::<Db>().read::<Repo>().0.0, 2);
    assert_error!(app.services().get::<Clock>(), Cycle, "Clock -> Clock");
}

/// A thread that waits on Bevy's task pool runs other systems meanwhile. This calls them directly.
#[test]
fn system_that_runs_inside_a_constructor_is_no_part_of_it() {
    let (mut app, journal) = (app(), Journal::default());
    let shared = Arc::new(std::sync::OnceLock::<Singleton<Db>>::new());
    let (resource, own) = (
        shared.clone(),
        Arc::new(std::sync::OnceLock::<Singleton<Clock>>::new()),
    );
    let clock = own.clone();
    let bake = move || {
        assert_eq!(resource.get().unwrap().0, 1);
        assert_error!(
            Singleton::try_get(clock.get().unwrap()),
            Cycle,
            "task pool",
            "`.preload()`"
        );
        Clock
    };
    app.add_services((
        journal.db(),
        Singleton::<Clock>::lazy(bake).on_dispose(journal.hook("-Clock")),
    ));
    _ = shared.set(app.world_mut().remove_resource().unwrap());
    _ = own.set(app.world_mut().remove_resource().unwrap());
    app.services().get::<Clock>().unwrap();
    assert_says(&warnings()[1], &["`Clock`", "task pool", "`.preload()`"]);
    app.reset_service::<Db>();
    assert_eq!(journal.take(), "+Db -Db");
}

#[test]
fn reset_overtakes_a_constructor() {
    let (mut app, journal) = (app(), Journal::default());
    let ((started, has_started), (release, released)) = (mpsc::channel(), mpsc::channel());
    let released = Mutex::new(released);
    let slow = Singleton::<Repo>::lazy(move |db: Arc<Db>| {
        if db.0 == 1 {
            started.send(()).unwrap();
            released.lock().unwrap().recv().unwrap()
        }
        Repo(db)
    });
    let services = app
        .add_services((journal.db(), slow.on_dispose(journal.hook("-Repo"))))
        .services();
    let reader = thread::spawn(move || services.get::<Repo>().unwrap().0.0);

    has_started.recv().unwrap();
    app.reset_service::<Db>();
    assert_eq!(journal.take(), "+Db", "it is still in use");
    release.send(()).unwrap();
    assert_eq!(reader.join().unwrap(), 2);
    assert_eq!(journal.take(), "-Repo -Db +Db");
}

#[test]
fn hook_joins_a_thread_that_reads_what_is_alive() {
    let (mut app, journal) = (app(), Journal::default());
    let (services, noted) = (app.services(), journal.clone());
    let hook = move |_: &Repo| {
        thread::scope(|scope| _ = scope.spawn(|| noted.note(services.get::<Db>().unwrap().0)))
    };
    app.add_services((journal.db(), journal.repo().on_dispose(hook)));
    app.read::<Repo>();
    app.reset_service::<Db>();
    assert_eq!(journal.take(), "+Db +Repo -Repo 1 -Db");
}

/// Runs on Bevy's multi-threaded executor when its feature is on.
#[test]
fn stress() {
    struct Tracked(AtomicU32, Option<Arc<Tracked>>);
    struct Outer;

    let (mut app, alive) = (app(), Arc::new(AtomicU32::new(0)));
    let make = |alive: Arc<AtomicU32>| {
        move |inner| {
            alive.fetch_add(1, SeqCst);
            Tracked(AtomicU32::new(0), inner)
        }
    };
    let dispose = |alive: Arc<AtomicU32>| {
        move |tracked: &Tracked| {
            assert_eq!(tracked.0.fetch_add(1, SeqCst), 0, "disposed twice");
            assert!(
                tracked
                    .1
                    .as_ref()
                    .is_none_or(|inner| inner.0.load(SeqCst) == 0),
                "outlived its dependency"
            );
            alive.fetch_sub(1, SeqCst);
        }
    };
    let (inner, outer, own) = (
        make(alive.clone()),
        make(alive.clone()),
        make(alive.clone()),
    );
    let read = |outer: Res<Singleton<Tracked, Outer>>, numbers: Factory<u32>| {
        assert_eq!(outer.0.load(SeqCst) + numbers.create(), 0)
    };
    app.add_plugins(TaskPoolPlugin::default())
        .add_services((
            Singleton::<Tracked>::lazy(move || inner(None)).on_dispose(dispose(alive.clone())),
            Singleton::<Tracked, Outer>::lazy(move |inner: Arc<Tracked>| outer(Some(inner)))
                .on_dispose(dispose(alive.clone())),
            Singleton::<Tracked>::lazy(move |inner: Arc<Tracked>| own(Some(inner)))
                .named("own")
                .per_scope()
                .on_dispose(dispose(alive.clone())),
            Factory::<u32>::new(|inner: &Tracked| inner.0.load(SeqCst)),
        ))
        .add_systems(Update, (read, read, read, read))
        .add_systems(PostUpdate, |mut commands: Commands| {
            _ = commands.reset_service::<Tracked>()
        });

    let services = app.services();
    thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| {
                for _ in 0..1000 {
                    services.inject::<Named<Tracked, Outer>>().unwrap();
                    services
                        .child(())
                        .unwrap()
                        .get_named::<Tracked>("own")
                        .unwrap();
                }
            });
        }
        (0..1000).for_each(|_| app.update());
    });
    app.exit();
    assert_none(errors());
    assert_eq!(alive.load(SeqCst), 0);
}
