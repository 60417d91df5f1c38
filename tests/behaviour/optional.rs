//! `.optional()`: services that the game can do without.

use crate::support::*;
use std::time::Duration;

struct Lobby(Option<Arc<Db>>);

fn lobby(journal: &Journal) -> Recipe<kind::Built<Lobby>> {
    let noted = journal.clone();
    Singleton::<Lobby>::lazy(move |db: Option<Arc<Db>>| {
        noted.note(if db.is_some() { "+online" } else { "+offline" });
        Lobby(db)
    })
    .on_dispose(journal.hook("-Lobby"))
}

/// A `Db` that fails until the returned number is other than 0.
fn flaky_db() -> (Recipe<kind::Built<Db>>, Arc<AtomicU32>) {
    let number = Arc::new(AtomicU32::new(0));
    let shared = number.clone();
    let recipe = Singleton::<Db>::lazy(move || match shared.load(SeqCst) {
        0 => Err("not running"),
        number => Ok(Db(number)),
    });
    (recipe.optional(), number)
}

#[test]
fn failure_is_one_warning_and_leaves_no_resource() {
    let mut app = app();
    app.add_services(flaky_db().0);
    app.add_systems(Update, |db: Option<Res<Singleton<Db>>>| {
        assert!(db.is_none())
    });
    app.update_until_ready().unwrap();
    app.update();
    assert_one_says(warnings(), &["optional `Db`", "not running"]);
    assert_none(errors());
    assert_error!(app.services().get::<Db>(), Failed, "not running");
    assert!(app.services().optional::<Db>().unwrap().is_none());
}

#[test]
fn is_built_only_once_wanted_and_never_counts_as_loading() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, sender) = journal.async_db();
    app.add_services(db.optional()).update();
    assert_eq!(journal.take(), "");

    assert_error!(app.services().get::<Db>(), NotReady);
    app.update_until_ready().unwrap();
    assert_eq!(app.services().report()[0].status, ServiceStatus::Building);
    sender.try_send(Some(1)).unwrap();
    update_until(&mut app, |app| app.shows::<Db>());
    assert_eq!(
        *app.world().resource::<ServiceProgress>(),
        Default::default()
    );
}

#[test]
fn taker_gets_none_and_is_rebuilt_only_by_a_success() {
    let (mut app, journal, (db, number)) = (app(), Journal::default(), flaky_db());
    app.add_services((lobby(&journal).preload(), db));
    app.update_until_ready().unwrap();
    app.reset_service::<Db>().update();
    assert_eq!(journal.take(), "+offline");

    number.store(7, SeqCst);
    app.reset_service::<Db>().update();
    assert_eq!(journal.take(), "-Lobby +online");
    assert_eq!(app.read::<Lobby>().0.as_deref(), Some(&Db(7)));
    assert_none(errors());
}

#[test]
fn taker_does_not_wait_for_retries() {
    let (mut app, journal, (db, number)) = (app(), Journal::default(), flaky_db());
    let for_ever = std::iter::repeat(Duration::ZERO);
    app.add_services((lobby(&journal).preload(), db.retry(for_ever)));
    app.update_until_ready().unwrap();
    (0..3).for_each(|_| app.update());
    assert_eq!(journal.take(), "+offline");

    number.store(7, SeqCst);
    app.update();
    assert_eq!(journal.take(), "-Lobby +online");
    assert_none(warnings());
}

#[test]
fn override_reaches_a_taker_that_went_without() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services((lobby(&journal).preload(), flaky_db().0))
        .update();
    app.override_services(Singleton::<Db>::value(Db(3)))
        .update();
    assert_eq!(journal.take(), "+offline -Lobby +online");
}

#[test]
fn exposed_trait_and_decorator_are_optional_with_it() {
    let (mut app, (db, number)) = (app(), flaky_db());
    app.add_services((
        db.expose::<dyn Store>(|db| db),
        Decorator::<dyn Store>::new(|In(inner): In<Arc<dyn Store>>| store(inner.number() + 1)),
        Singleton::<u32>::lazy(|it: Option<&dyn Store>| it.map_or(0, Store::number)).preload(),
    ));
    app.update_until_ready().unwrap();
    assert_eq!(*app.read::<u32>(), 0);
    number.store(7, SeqCst);
    app.reset_service::<Db>().update();
    assert_eq!(*app.read::<u32>(), 8);
}

#[test]
fn service_that_requires_it_fails_with_an_error() {
    let by_system =
        Singleton::<Repo>::from_system(|db: Res<Singleton<Db>>| Repo(Singleton::to_arc(&db)));
    for repo in [Journal::default().repo(), by_system] {
        let (mut app, (db, number)) = (app(), flaky_db());
        app.add_services((repo.preload(), db));
        assert_says(
            app.update_until_ready().unwrap_err(),
            &["Repo", "not running"],
        );
        assert_one_says(errors(), &["Repo", "not running"]);

        number.store(7, SeqCst);
        app.reset_service::<Db>().update_until_ready().unwrap();
    }
}

#[test]
fn constructor_system_can_do_without_it() {
    let (mut app, (db, number)) = (app(), flaky_db());
    let system = |db: Option<Res<Singleton<Db>>>| db.map_or(0, |db| db.number());
    app.add_services((db, Singleton::<u32>::from_system(system).preload()));
    app.update_until_ready().unwrap();
    assert_eq!(*app.read::<u32>(), 0);
    number.store(7, SeqCst);
    app.reset_service::<Db>().update();
    assert_eq!(*app.read::<u32>(), 7);
}

#[test]
fn set_options_reaches_a_taker_that_went_without() {
    let mut app = app();
    let broken = Options::<u32>::lazy(|| Err::<u32, _>("no file")).optional();
    let taker = |options: Option<Options<u32>>| options.map_or(0, |it| u64::from(*it));
    app.add_services((broken, Singleton::<u64>::lazy(taker).preload()));
    app.update_until_ready().unwrap();
    app.set_options(7_u32).update();
    assert_eq!(*app.read::<u64>(), 7);
}
