//! Whatever a service waits for has a name and can have a limit, and modifiers mean what they say.

use crate::support::*;
use std::future::pending;
use std::{iter::repeat, time::Duration};

fn info<T: 'static>(app: &App) -> ServiceInfo {
    app.services()
        .report()
        .into_iter()
        .find(|it| it.id.is::<T>())
        .unwrap()
}

#[test]
fn report_names_a_constructor_a_dependency_and_a_hook() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, loader) = journal.async_db();
    let db = db.on_dispose_async(|_| pending::<()>());
    app.insert_resource(ToorSettings::default().with_exit_timeout(Duration::ZERO));
    app.add_services((db, journal.repo().preload()));
    update_until(&mut app, |_| journal.has("?Db"));
    assert_eq!(info::<Db>(&app).waiting_for.unwrap(), "its constructor");
    assert_eq!(info::<Repo>(&app).waiting_for.unwrap(), "`Db`");

    loader.try_send(Some(1)).unwrap();
    app.update_until_ready().unwrap();
    assert_eq!(info::<Db>(&app).waiting_for, None);
    app.reset_service::<Db>();
    assert_says(
        app.services().report(),
        &["`Db` waits for the async dispose hook of the old `Db`"],
    );
}

#[test]
fn load_timeout_covers_the_constructor_and_not_the_wait_before_it() {
    #[derive(Resource)]
    struct Go;

    let mut app = app();
    let clock = Singleton::<Clock>::lazy_async(pending::<Clock>).load_timeout(Duration::ZERO);
    app.add_services(clock.wait_until(resource_exists::<Go>).preload());
    (0..3).for_each(|_| app.update());
    assert_none(errors());
    let error = app.insert_resource(Go).update_until_ready().unwrap_err();
    assert_error!(
        Err::<(), _>(error.failed[0].clone()),
        TimedOut,
        "its constructor",
        "`.load_timeout`"
    );
}

#[test]
fn remembered_failure_of_a_dependency_is_not_retried() {
    let (mut app, journal) = (app(), Journal::default());
    let db = Singleton::<Db>::lazy(|| Err::<Db, _>("refused"));
    app.add_services((db, journal.repo().retry(repeat(Duration::ZERO)).preload()));
    assert_says(app.update_until_ready().unwrap_err(), &["refused"]);
    assert_eq!(app.world().resource::<ServiceProgress>().failed, 1);
    assert_one_says(errors(), &["refused"]);
}

#[test]
fn nor_is_the_panic_of_dereferencing_one() {
    let mut app = app();
    let read = Singleton::<u32>::from_system(|db: Res<Singleton<Db>>| db.0);
    app.add_services(Singleton::<Db>::lazy(|| Err::<Db, _>("refused")));
    app.add_services(read.retry(repeat(Duration::ZERO)).preload());
    assert_says(
        app.update_until_ready().unwrap_err(),
        &["`u32` failed", "refused"],
    );
}

#[test]
fn failure_of_a_factory_is_retried_since_nothing_remembers_it() {
    let (mut app, journal, calls) = (app(), Journal::default(), AtomicU32::new(0));
    let db = Factory::<Db>::new(move || {
        (calls.fetch_add(1, SeqCst) > 0)
            .then_some(Db(1))
            .ok_or("refused")
    });
    app.add_services((db, journal.repo().retry([Duration::ZERO]).preload()));
    app.update_until_ready().unwrap();
}

#[test]
fn rebuild_that_keeps_failing_shows_in_the_report() {
    let (mut app, (db, loader)) = (app(), Journal::default().async_db());
    [Some(1), None]
        .into_iter()
        .for_each(|it| loader.try_send(it).unwrap());
    app.add_services(db.keep_while_rebuilding().retry([Duration::MAX]).preload());
    app.update_until_ready().unwrap();
    assert!(!info::<Db>(&app).is_rebuilding);

    app.reset_service::<Db>();
    update_until(&mut app, |app| info::<Db>(app).last_error.is_some());
    assert_eq!(info::<Db>(&app).status, ServiceStatus::Ready);
    assert_says(
        app.services().report(),
        &["ready, rebuilding", "its next attempt", "refused"],
    );
    #[cfg(feature = "reflect")]
    {
        app.update();
        let db = &app.world().resource::<ServiceInspector>().services[0];
        assert!(db.is_rebuilding && db.error.as_ref().unwrap().contains("refused"));
    }
}

#[test]
fn name_of_a_type_does_not_decide_when_a_guess_is_built() {
    #[derive(Component)]
    struct SpawnOptions<T>(T);

    let mut app = app();
    app.register_system(|| {});
    let count = |all: Query<&SpawnOptions<u8>>| all.iter().map(|it| it.0).sum::<u8>();
    app.add_services(Singleton::<u8>::from_system(count))
        .add_systems(Startup, |mut commands: Commands| {
            _ = commands.spawn(SpawnOptions(3u8))
        })
        .update();
    assert_eq!(*app.read::<u8>(), 3);
}

#[test]
fn service_may_be_spelled_as_its_resource_before_its_recipe_is_written() {
    struct Late;

    let (mut app, journal) = (app(), Journal::default());
    app.add_services(journal.clock().depends_on::<Singleton<Late>>());
    app.add_services(Singleton::<Late>::lazy_async(|| async { Late }));
    app.add_systems(Update, |_: If<Res<Singleton<Clock>>>| {});
    update_until(&mut app, |app| app.shows::<Late>() && app.shows::<Clock>());
    app.read::<Clock>();

    app.override_services(Singleton::<Late>::value(Late));
    app.read::<Clock>();
    app.remove_override::<Singleton<Late>>();
    assert_eq!(journal.take(), "+Clock -Clock +Clock -Clock");
    assert_none([errors(), warnings()].concat());
}

#[test]
fn modifier_that_does_nothing_is_a_warning() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services(journal.db().load_timeout(Duration::ZERO));
    assert_one_says(warnings(), &["`.load_timeout` does nothing for `Db`"]);
    app.add_services(Decorator::<Db>::new(|In(db): In<Arc<Db>>| db).if_missing());
    assert_one_says(warnings(), &["`.if_missing` does nothing"]);
    #[cfg(feature = "option_files")]
    {
        app.add_services(Options::<u8>::value(1).or_default());
        assert_one_says(
            warnings(),
            &["`.or_default` does nothing for `Options<u8>`"],
        );
    }
}
