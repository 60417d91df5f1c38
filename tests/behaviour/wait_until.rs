use crate::support::*;

#[derive(Resource)]
struct Go;

#[test]
fn holds_back_each_kind_of_constructor() {
    #[derive(Resource)]
    struct Lives;

    let (mut app, journal) = (app(), Journal::default());
    let go = || resource_exists::<Go>;
    app.add_services((
        journal.db().wait_until(go()).preload(),
        Singleton::<u8>::lazy_async(|| async { 1u8 })
            .wait_until(go())
            .preload(),
        Singleton::<u16>::from_system(|| 1u16)
            .wait_until(go())
            .preload(),
        ManagedResource::<Lives>::from_system(|| Lives)
            .wait_until(go())
            .preload(),
        Options::<u32>::lazy(|| 1u32).wait_until(go()).preload(),
    ));
    (0..3).for_each(|_| app.update());
    let progress = *app.world().resource::<ServiceProgress>();
    assert_eq!(
        (progress.ready, progress.total, journal.take()),
        (0, 5, String::new())
    );
    assert_error!(app.services().get::<Db>(), NotReady);

    app.insert_resource(Go).update_until_ready().unwrap();
    assert!(app.shows::<Db>() && app.world().contains_resource::<Lives>());
    assert_none([errors(), warnings()].concat());
}

#[test]
fn is_asked_only_while_the_service_is_wanted_and_unbuilt() {
    let (mut app, journal) = (app(), Journal::default());
    let noted = journal.clone();
    let condition = move || {
        noted.note("?");
        true
    };
    app.add_services((journal.db().wait_until(condition), journal.repo()));
    app.update();
    assert_eq!(journal.take(), "");

    app.add_systems(Update, |repo: If<Res<Singleton<Repo>>>| _ = &repo.0.0);
    (0..3).for_each(|_| app.update());
    assert_eq!(journal.take(), "? +Db +Repo");
    app.reset_service::<Db>().update();
    assert_eq!(journal.take(), "-Repo -Db ? +Db +Repo");
}

#[test]
fn missing_parameter_is_false_and_the_time_out_names_the_condition() {
    fn is_go(_: Res<Go>) -> bool {
        true
    }

    let (mut app, journal) = (app(), Journal::default());
    app.add_services(journal.db().wait_until(is_go).wait_until(|| true).preload());
    let error = app
        .update_until_ready_within(Default::default())
        .unwrap_err();
    assert_says(error, &["`Db` waits for", "wait_until", "is_go"]);
    app.insert_resource(Go).update_until_ready().unwrap();
    assert_none(errors());
}

#[test]
fn dependencies_load_meanwhile() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, loader) = journal.async_db();
    loader.try_send(Some(1)).unwrap();
    app.add_services((db, journal.repo().wait_until(|| false).preload()));
    update_until(&mut app, |app| app.shows::<Db>());
    assert_eq!(journal.take(), "?Db +Db");
}

#[test]
fn panic_in_the_condition_fails_the_service() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services(
        journal
            .db()
            .wait_until(|| -> bool { panic!("oops") })
            .preload(),
    );
    app.update();
    assert_one_says(errors(), &["`Db` failed", "oops"]);
    assert_eq!(journal.take(), "");
}

#[test]
fn override_does_not_wait() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services(journal.db().wait_until(|| false).preload())
        .override_services(Singleton::<Db>::value(Db(7)))
        .update_until_ready()
        .unwrap();
    assert_eq!(app.read::<Db>().0, 7);
}

#[test]
fn condition_that_names_an_unbuilt_service_is_not_taken_for_a_late_reader() {
    #[derive(Resource)]
    struct Stage;

    let mut app = app();
    app.add_services((
        ManagedResource::<Stage>::from_system(|| Stage)
            .wait_until(|| false)
            .preload(),
        Singleton::<Clock>::lazy(|| Clock)
            .wait_until(|_: Res<Stage>| true)
            .preload(),
    ));
    (0..3).for_each(|_| app.update());
    assert_none(warnings());
}

#[test]
fn condition_makes_the_service_that_it_reads_wanted() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, connect) = journal.async_db();
    connect.try_send(Some(1)).unwrap();
    let clock = journal
        .clock()
        .wait_until(|db: Res<Singleton<Db>>| db.0 == 1);
    app.add_services((db, clock.preload()));
    update_until(&mut app, |_| journal.has("+Clock"));
    assert_none(warnings());
}
