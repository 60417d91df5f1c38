//! `Live<T>`, `.with_task` and `request_reset`: services that outlive a connection.

use crate::support::*;
use async_channel::{Receiver, Sender, unbounded};
use bevy_time::{TimePlugin, TimeUpdateStrategy};
use std::{future::pending, iter::repeat, time::Duration};

struct Profile(Live<Db>);

/// A profile that has read the `Db`, and whose async hook saves to one once `gate` lets it.
fn profile(journal: &Journal, gate: Receiver<()>) -> Recipe<kind::Async<Profile>> {
    let (loads, saves) = (journal.clone(), journal.clone());
    Singleton::<Profile>::lazy_async(move |db: Live<Db>| {
        let journal = loads.clone();
        async move {
            journal.note(format!("load{}", db.get_async().await?.0));
            Ok::<_, ToorError>(Profile(db))
        }
    })
    .on_dispose_async(move |profile: Arc<Profile>| {
        let (journal, gate) = (saves.clone(), gate.clone());
        async move {
            _ = gate.recv().await;
            journal.note(format!("save{}", profile.0.get_async().await?.0));
            Ok::<_, ToorError>(())
        }
    })
}

fn open_gate() -> Receiver<()> {
    unbounded().1
}

/// Notes when it is dropped.
struct Running(Journal);

impl Drop for Running {
    fn drop(&mut self) {
        self.0.note("-task");
    }
}

type Ends = Sender<Result<(), &'static str>>;

/// Gives the recipe a task that ends with what it is sent.
fn with_line<K: kind::CanRunTasks>(recipe: Recipe<K>, journal: &Journal) -> (Recipe<K>, Ends) {
    let ((sender, receiver), journal) = (unbounded(), journal.clone());
    let recipe = recipe.with_task(move |service| {
        let (running, receiver) = (Running(journal.clone()), receiver.clone());
        async move {
            let _held = service;
            running.0.note("+task");
            receiver.recv().await.unwrap_or(Ok(()))
        }
    });
    (recipe, sender)
}

#[test]
fn taker_outlives_a_reset_of_what_its_constructor_has_read() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, connect) = journal.async_db();
    (1..3).for_each(|it| connect.try_send(Some(it)).unwrap());
    app.add_services((db, profile(&journal, open_gate()).preload()));
    app.update_until_ready().unwrap();
    let before = app.read::<Profile>();
    app.reset_service::<Db>().update_until_ready().unwrap();
    assert!(Arc::ptr_eq(&before, &app.read::<Profile>()));
    assert_eq!(before.0.get().unwrap().0, 2);
    app.exit();
    assert_eq!(journal.take(), "?Db +Db load1 -Db ?Db +Db save2 -Db");
    assert_none(errors());
}

#[test]
fn constructor_that_takes_both_is_still_a_dependent() {
    let (mut app, journal) = (app(), Journal::default());
    let both = |_: Arc<Db>, live: Live<Db>| live.get().map(|_| Profile(live));
    let both = Singleton::<Profile>::lazy(both).on_dispose(journal.hook("-Profile"));
    app.add_services((journal.db(), both.preload())).update();
    app.reset_service::<Db>();
    assert_says(journal.take(), &["+Db -Profile -Db"]);
}

#[test]
fn taker_goes_first_even_if_it_is_older_and_has_only_plain_hooks() {
    let ends: [fn(&mut App); 2] = [App::exit, |app| _ = app.reset_all_services()];
    for end in ends {
        let (mut app, journal) = (app(), Journal::default());
        let noted = journal.clone();
        let save = move |it: &Profile| it.0.get().map(|db| noted.note(format!("save{}", db.0)));
        app.add_services((
            journal.db(),
            Singleton::<Profile>::lazy(Profile).on_dispose(save),
        ));
        let profile = app.services().get::<Profile>().unwrap();
        profile.0.get().unwrap();
        end(&mut app);
        assert_eq!(journal.take(), "+Db save1 -Db");
        assert_none(errors());
    }
}

#[test]
fn hook_saves_to_the_next_connection_if_both_are_reset_at_once() {
    let (mut app, journal) = (app(), Journal::default());
    let ((db, connect), (release, gate)) = (journal.async_db(), unbounded());
    (1..3).for_each(|it| connect.try_send(Some(it)).unwrap());
    app.add_services((db, profile(&journal, gate).preload()));
    app.update_until_ready().unwrap();
    app.services().request_reset::<Db>().unwrap();
    app.services().request_reset::<Profile>().unwrap();
    app.update();
    drop(release);
    update_until(&mut app, |_| journal.has("load2"));
    assert_eq!(journal.take(), "?Db +Db load1 -Db ?Db +Db save2 load2");
}

#[test]
fn live_service_is_wanted_and_not_waited_for() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, _connect) = journal.async_db();
    app.add_services((db, Singleton::<Profile>::lazy(Profile).preload()));
    update_until(&mut app, |_| journal.has("?Db"));
    assert_error!(app.read::<Profile>().0.get(), NotReady, "Db");
    let progress = app.world().resource::<ServiceProgress>();
    assert_eq!((progress.ready, progress.total), (1, 2));
}

#[test]
fn taker_that_failed_with_the_service_is_reset_with_it() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, connect) = journal.async_db();
    connect.try_send(None).unwrap();
    app.add_services((db, profile(&journal, open_gate()).preload()));
    update_until(&mut app, |app| {
        app.world().resource::<ServiceProgress>().failed == 2
    });
    connect.try_send(Some(1)).unwrap();
    app.reset_service::<Db>().update_until_ready().unwrap();
    assert!(journal.has("load1"));
}

#[test]
fn live_is_validated_and_may_be_optional_or_mutual() {
    let mut app = app();
    app.add_services(Singleton::<Clock>::lazy(|db: Option<Live<Db>>| {
        assert!(db.is_none());
        Clock
    }));
    assert!(app.services().validate().is_ok() && app.services().get::<Clock>().is_ok());
    app.add_services(Singleton::<Profile>::lazy(Profile));
    assert_says(app.services().validate().unwrap_err(), &["Db", "Profile"]);
    app.add_services(Singleton::<Db>::lazy(|_: Live<Profile>| Db(1)));
    assert!(app.services().validate().is_ok());
    app.services().get::<Profile>().unwrap().0.get().unwrap();
    app.exit();
    assert_none(errors());
}

#[test]
fn task_runs_from_when_the_service_is_ready_until_its_first_hook() {
    let (mut app, journal) = (app(), Journal::default());
    let noted = journal.clone();
    let db = journal
        .db()
        .on_dispose_system(move |_: In<Arc<Db>>| noted.note("system"));
    let (db, _line) = with_line(db, &journal);
    app.add_services(db).update();
    let db = Arc::downgrade(&app.services().get::<Db>().unwrap());
    update_until(&mut app, |_| journal.has("+task"));
    app.reset_service::<Db>();
    assert_eq!(journal.take(), "+Db +task -task system -Db");
    assert!(db.upgrade().is_none());
}

#[test]
fn task_that_ends_well_leaves_the_service() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, line) = with_line(journal.db(), &journal);
    line.try_send(Ok(())).unwrap();
    app.add_services(db.preload());
    update_until(&mut app, |_| journal.has("-task"));
    app.update();
    assert_eq!(journal.take(), "+Db +task -task");
    assert_eq!(app.read::<Db>().0, 1);
}

#[test]
fn failed_task_disposes_the_service_and_is_reported_once() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, line) = with_line(journal.db(), &journal);
    app.add_services((db, journal.repo().preload())).update();
    line.try_send(Err("the line is dead")).unwrap();
    update_until(&mut app, |_| journal.has("-Db"));
    app.update();
    assert_eq!(journal.take(), "+Db +Repo +task -task -Repo -Db");
    assert_error!(
        app.services().get::<Repo>(),
        Failed,
        "its task ended: the line is dead"
    );
    assert_one_says(errors(), &["Db", "the line is dead"]);
    app.reset_service::<Db>();
    assert_eq!(app.read::<Repo>().0.0, 2);
}

#[test]
fn panic_of_a_task_is_a_failure() {
    let (mut app, journal) = (app(), Journal::default());
    let explode = |_| async { assert_eq!("line", "dead") };
    app.add_services(journal.db().with_task(explode).preload());
    update_until(&mut app, |_| journal.has("-Db"));
    assert_error!(
        app.services().get::<Db>(),
        Failed,
        "its task ended: panicked"
    );
}

#[test]
fn failed_tasks_use_up_the_delays_until_an_instance_lasts() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, line) = with_line(journal.db(), &journal);
    let frame = |app: &mut App, time| {
        app.insert_resource(TimeUpdateStrategy::ManualDuration(time))
            .update();
    };
    let drop_line = |app: &mut App, disposals| {
        line.try_send(Err("dropped")).unwrap();
        update_until(app, |_| journal.count("-Db") == disposals);
    };
    app.add_plugins(TimePlugin);
    app.add_services(db.retry([Duration::ZERO]).preload());
    frame(&mut app, Duration::ZERO);
    drop_line(&mut app, 1);
    update_until(&mut app, |app| app.shows::<Db>());

    frame(&mut app, Duration::from_secs(10));
    frame(&mut app, Duration::ZERO);
    drop_line(&mut app, 2);
    update_until(&mut app, |app| app.shows::<Db>());
    assert_eq!(app.read::<Db>().0, 3);
    assert_none(errors());

    drop_line(&mut app, 3);
    assert!(app.update_until_ready().is_err());
    assert_one_says(errors(), &["its task ended: dropped"]);
}

#[test]
fn reconnection_waits_for_the_old_hook_and_keeps_the_players() {
    let (mut app, journal) = (app(), Journal::default());
    let ((db, connect), (release, gate)) = (journal.async_db(), unbounded::<()>());
    let noted = journal.clone();
    let db = db.on_dispose_async(move |_| {
        let (gate, journal) = (gate.clone(), noted.clone());
        async move { (gate.recv().await.ok(), journal.note("closed")).1 }
    });
    let (db, line) = with_line(db.retry(repeat(Duration::ZERO)), &journal);
    [Some(1), None, Some(2)]
        .into_iter()
        .for_each(|it| connect.try_send(it).unwrap());
    app.add_services((db, profile(&journal, open_gate()).preload()));
    update_until(&mut app, |app| {
        journal.has("+task") && app.shows::<Profile>()
    });
    journal.take();

    line.try_send(Err("dropped")).unwrap();
    update_until(&mut app, |_| journal.has("-Db"));
    (0..5).for_each(|_| app.update());
    drop(release);
    update_until(&mut app, |_| journal.has("+task"));
    app.exit();
    let expected = "-task -Db closed ?Db ?Db +Db +task save2 -task -Db closed";
    assert_eq!(journal.take(), expected);
    assert_none(errors());
}

#[test]
fn task_of_a_child_or_a_key_fails_only_that_one() {
    let (mut app, journal) = (app(), Journal::default());
    let task = |db: Arc<Db>| async move {
        match db.0 {
            1 => Err("kicked"),
            _ => pending().await,
        }
    };
    let task = move |db| async move { task(db).await as Result<(), &str> };
    let rooms = Keyed::<Db, u32>::new(|In(key): In<u32>| Db(key)).with_task(task);
    app.add_services(rooms.on_dispose(journal.hook("-key")))
        .update();
    let services = app.services();
    let [first, second] = [1, 2].map(|it| {
        let db = Singleton::<Db>::lazy(move || Db(it)).with_task(task);
        services
            .child(db.on_dispose(journal.hook("-child")))
            .unwrap()
    });
    assert!(first.get::<Db>().is_ok() && second.get::<Db>().is_ok());
    (1..3).for_each(|key| drop(services.get_keyed::<Db, u32>(&key).unwrap()));
    update_until(&mut app, |_| journal.has("-key") && journal.has("-child"));
    assert_error!(first.get::<Db>(), Failed, "kicked", "request_reset");
    assert_error!(
        services.get_keyed::<Db, u32>(&1),
        Failed,
        "kicked",
        "reset_keyed_service"
    );
    assert!(second.get::<Db>().is_ok() && services.get_keyed::<Db, u32>(&2).is_ok());
    assert_eq!((journal.count("-key"), journal.count("-child")), (1, 1));
}

#[test]
fn request_reset_takes_only_the_instance_that_its_scope_sees() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services(journal.db().per_scope()).update();
    let [first, second] = [(); 2].map(|()| app.services().child(()).unwrap());
    let all = [
        Services::clone(&first),
        Services::clone(&second),
        app.services(),
    ];
    let numbers = || all.each_ref().map(|it| it.get::<Db>().unwrap().0);
    assert_eq!(numbers(), [1, 2, 3]);

    let asker = all[0].clone();
    std::thread::spawn(move || asker.request_reset::<Db>())
        .join()
        .unwrap()
        .unwrap();
    app.update();
    assert_eq!(numbers(), [4, 2, 3]);
    all[2].request_reset::<Db>().unwrap();
    app.update();
    assert_eq!(numbers(), [4, 2, 5]);
    assert_error!(all[0].request_reset::<Repo>(), NotRegistered, "Repo");
}

#[test]
fn exit_waits_for_a_connection_that_a_hook_needs() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, connect) = journal.async_db();
    connect.try_send(Some(1)).unwrap();
    let db = db.retry(repeat(Duration::ZERO));
    app.insert_resource(ToorSettings::default().with_exit_timeout(Duration::from_secs(60)));
    app.add_services((db, profile(&journal, open_gate()).preload()));
    app.update_until_ready().unwrap();
    [None, None, None, None, Some(2)]
        .into_iter()
        .for_each(|it| connect.try_send(it).unwrap());
    app.reset_service::<Db>().exit();
    assert_says(journal.take(), &["+Db save2 -Db"]);
    assert_none(errors());
}

#[test]
fn exit_names_a_connection_that_does_not_come_back() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, connect) = journal.async_db();
    connect.try_send(Some(1)).unwrap();
    app.insert_resource(ToorSettings::default().with_exit_timeout(Duration::ZERO));
    app.add_services((db, profile(&journal, open_gate()).preload()));
    app.update_until_ready().unwrap();
    app.reset_service::<Db>().exit();
    assert_one_says(warnings(), &["the exit goes on without `Db`"]);
    assert_one_says(errors(), &["disposing `Profile` failed"]);
}

#[test]
fn hook_can_use_a_trait_that_nobody_has_read() {
    struct Saver(Live<dyn Store>);

    let (mut app, journal) = (app(), Journal::default());
    let noted = journal.clone();
    let save = move |it: &Saver| {
        it.0.get()
            .map(|db| noted.note(format!("save{}", db.number())))
    };
    let saver = Singleton::<Saver>::lazy(Saver).on_dispose(save);
    app.add_services((journal.db().expose::<dyn Store>(|it| it), saver.preload()));
    app.update();
    app.reset_service::<Db>().exit();
    assert_eq!(journal.take(), "+Db -Db +Db save2 -Db");
    assert_none(errors());
}

#[test]
fn hook_keeps_the_old_connection_if_the_next_could_not_come_first() {
    let ends: [fn(&mut App) -> &mut App; 2] = [App::reset_service::<Clock>, App::clear_services];
    for end in ends {
        let (mut app, journal) = (app(), Journal::default());
        let db = Singleton::<Db>::lazy(|_: Arc<Clock>| Db(1)).on_dispose(journal.hook("-Db"));
        let profile = profile(&journal, open_gate()).depends_on::<Clock>();
        let clock = Singleton::<Clock>::lazy_async(|| async { Clock });
        app.add_services((clock, db, profile.preload()));
        app.update_until_ready().unwrap();
        end(&mut app);
        update_until(&mut app, |_| journal.has("-Db"));
        assert_says(journal.take(), &["load1 save1 -Db"]);
        assert_none(errors());
    }
}

#[test]
fn service_for_each_scope_has_a_task_in_a_bare_child() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, _line) = with_line(Singleton::<Db>::lazy(|| Db(1)).per_scope(), &journal);
    app.add_services(db).update();
    let child = app.services().child(()).unwrap();
    child.get::<Db>().unwrap();
    update_until(&mut app, |_| journal.has("+task"));
    drop(child);
    assert_eq!(journal.take(), "+task -task");
}

#[test]
fn kept_dependent_stays_through_a_failed_task() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, connect) = journal.async_db();
    let (db, line) = with_line(db.retry([Duration::ZERO]), &journal);
    connect.try_send(Some(1)).unwrap();
    app.add_services((db, journal.repo().keep_while_rebuilding().preload()));
    app.update_until_ready().unwrap();
    line.try_send(Err("dropped")).unwrap();
    update_until(&mut app, |app| !app.shows::<Db>());
    app.update();
    assert_eq!(app.read::<Repo>().0.0, 1);
    connect.try_send(Some(2)).unwrap();
    update_until(&mut app, |app| app.read::<Repo>().0.0 == 2);
    assert_none(errors());
}

#[test]
fn hook_that_is_under_way_keeps_its_connection_through_a_reset_of_everything() {
    let (mut app, journal) = (app(), Journal::default());
    let (release, gate) = unbounded();
    app.add_services((journal.db(), profile(&journal, gate).preload()));
    app.update_until_ready().unwrap();
    app.reset_service::<Profile>().reset_all_services();
    drop(release);
    update_until(&mut app, |_| journal.has("-Db"));
    assert_says(journal.take(), &["save1 -Db"]);
}

#[test]
fn closing_scope_keeps_the_connection_and_its_task_until_the_save_is_done() {
    let (mut app, journal) = (app(), Journal::default());
    let ((db, _line), (release, gate)) = (with_line(journal.db(), &journal), unbounded());
    app.add_scope(Scope::new(Session));
    app.add_services((db, profile(&journal, gate).preload()).in_scope(Session));
    update_until(&mut app, |app| {
        journal.has("+task") && app.shows::<Profile>()
    });
    journal.take();
    app.close_scope(Session).update();
    drop(release);
    update_until(&mut app, |_| journal.has("-Db"));
    assert_eq!(journal.take(), "save1 -task -Db");
    assert_none(errors());
}
