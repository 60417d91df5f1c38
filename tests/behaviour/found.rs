//! Faults that the model test has found, each reduced to a plain case.

use crate::support::*;

#[test]
fn recipe_in_an_inner_scope_retries_no_failure() {
    let (mut app, journal) = (app(), Journal::default());
    let tries = journal.clone();
    let repo = Singleton::<Repo>::lazy(move |_: &Db| {
        tries.note("?Repo");
        Err::<Repo, _>("locked")
    });
    app.add_scope(Scope::new(Level))
        .add_services((Singleton::<Db>::value(Db(1)), repo.preload()))
        .update();
    app.add_services(Singleton::<Db>::value(Db(2)).in_scope(Level));
    assert_eq!(journal.take(), "?Repo");
}

#[test]
fn removing_a_view_lets_go_of_the_service_behind_it() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services(journal.db().expose::<dyn Store>(|db| db));
    let old = Arc::downgrade(&app.read::<Db>());
    app.world_mut().remove_resource::<Singleton<dyn Store>>();
    assert_eq!((old.strong_count(), app.read::<Db>().0), (0, 2));
}

#[test]
fn look_up_waits_for_what_it_asked_and_not_for_what_that_needs() {
    let number =
        || Singleton::<u32>::lazy(|services: Services| services.get::<Repo>().map(|repo| repo.0.0));
    let (mut app, journal) = (app(), Journal::default());
    let (level_db, _loader) = journal.async_db();
    app.add_scope(Scope::new(Level)).add_services((
        Singleton::<Db>::from_system(|| Db(1)),
        Singleton::<Repo>::lazy(Repo),
        level_db.in_scope(Level),
        number().in_scope(Level).preload(),
    ));
    app.update();
    assert_eq!(*app.read::<u32>(), 1);
}

#[test]
fn look_up_stops_waiting_for_what_a_replaced_factory_asked() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, _loader) = journal.async_db();
    app.add_services((
        db,
        Factory::<Repo>::new(|services: Services| services.get().map(Repo)),
        Singleton::<u32>::lazy(|services: Services| services.get::<Repo>().map(|repo| repo.0.0)),
    ));
    assert_error!(app.services().get::<u32>(), NotReady);
    app.override_services(Factory::<Repo>::new(|| Repo(Arc::new(Db(9)))));
    assert_eq!(*app.read::<u32>(), 9);
}

#[test]
fn resource_goes_when_a_put_no_longer_hides_a_wait() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, _loader) = journal.async_db();
    app.add_services((
        journal.repo(),
        Singleton::<u32>::lazy(|repo: &Repo| repo.0.0),
    ));
    Singleton::put(
        &mut app.world_mut().resource_mut::<Singleton<Repo>>(),
        Repo(Arc::new(Db(9))),
    );
    assert!(app.add_services(db).shows::<u32>());
    assert!(!app.reset_service::<Repo>().shows::<u32>());
}

#[test]
fn removal_disposes_what_was_rebuilt_in_the_same_frame() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services((journal.db(), journal.repo()));
    app.read::<Repo>();
    app.world_mut().remove_resource::<Singleton<Db>>();
    let _ = (app.read::<Repo>(), journal.take());
    app.world_mut().remove_resource::<Singleton<Repo>>();
    assert_eq!(journal.take(), "-Repo");
}

#[test]
fn wanted_per_scope_instance_returns_with_its_recipe() {
    let mut app = app();
    app.add_scope(Scope::new(Level))
        .add_services(Singleton::<Db>::from_system(|| Db(1)).per_scope());
    let level = app.services().scope(Level).unwrap();
    assert_error!(level.get::<Db>(), NotReady);
    app.update();
    app.override_services(Singleton::<Db>::value(Db(9)))
        .remove_override::<Db>()
        .update();
    assert_eq!(level.get::<Db>().unwrap().0, 1);
}

#[test]
fn optional_input_in_an_inner_scope_is_not_blamed_for_a_missing_one() {
    let mut app = app();
    let open = |_: Option<Res<Singleton<Clock>>>, number: Res<Singleton<u32>>| Db(**number);
    app.add_scope(Scope::new(Level))
        .add_services((
            Singleton::<Clock>::value(Clock).in_scope(Level),
            Singleton::<Db>::from_system(open).preload(),
        ))
        .update();
    assert_error!(app.services().get::<Db>(), NotReady);
    assert_none(errors());
}

#[test]
fn failure_behind_a_factory_ends_with_that_factory() {
    let mut app = app();
    app.add_services((
        Singleton::<Db>::lazy_async(|| async { Err::<Db, _>("refused") }),
        Factory::<u32>::new(|services: Services| services.get::<Db>().map(|db| db.0)),
        Singleton::<Clock>::lazy(|_: Option<Arc<u32>>| Clock).preload(),
    ));
    update_until(&mut app, |app| {
        app.world().resource::<ServiceProgress>().failed == 2
    });
    app.remove_service::<u32>()
        .services()
        .get::<Clock>()
        .unwrap();
}
