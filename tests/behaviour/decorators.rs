//! `Decorator`.

use crate::support::*;

/// Appends a digit to the number, so that the result shows the wrappers from the inside out.
fn digit(digit: u32) -> Recipe<kind::Wrapper<Db>> {
    Decorator::<Db>::new(move |In(inner): In<Arc<Db>>| Db(inner.0 * 10 + digit))
}

#[test]
fn wrappers_go_by_order_and_then_as_registered() {
    let mut app = app();
    app.add_services((digit(5).order(1), digit(3)));
    app.add_services((Journal::default().db(), digit(4), digit(2).order(-1)))
        .update();
    assert_eq!(app.read::<Db>().0, 12345);
    assert!(Arc::ptr_eq(
        &app.read::<Db>(),
        &app.services().get().unwrap()
    ));
    app.services().validate().unwrap();
}

#[test]
fn inner_service_is_disposed_once_after_its_wrappers_and_let_go() {
    let (mut app, journal) = (app(), Journal::default());
    let noted = journal.clone();
    let db = journal
        .db()
        .on_dispose_system(move |db: Res<Singleton<Db>>| noted.note(db.number()));
    app.add_services((db, digit(2).on_dispose(journal.hook("-2")), journal.repo()));
    assert_eq!(app.read::<Repo>().0.0, 12);
    let wrapper = Arc::downgrade(&app.read::<Db>());
    app.reset_service::<Db>();
    assert_eq!(journal.take(), "+Db +Repo -Repo -2 1 -Db");
    assert!(wrapper.upgrade().is_none());
    assert_eq!(app.read::<Db>().0, 22);
    assert_none(errors());
}

#[test]
fn late_decorator_resets_the_readers_and_not_the_service() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services((journal.db(), journal.repo()));
    assert_eq!((app.read::<Repo>().0.0, app.read::<Db>().0), (1, 1));
    app.add_services(digit(2));
    assert_eq!((app.read::<Repo>().0.0, app.read::<Db>().0), (12, 12));
    assert_eq!(journal.take(), "+Db +Repo -Repo +Repo");
}

#[test]
fn override_put_and_removal_of_the_resource_go_under_the_wrapper() {
    let mut app = app();
    app.add_services((Journal::default().db(), digit(2)));
    assert_eq!(app.read::<Db>().0, 12);
    app.world_mut().remove_resource::<Singleton<Db>>();
    app.update();
    assert_eq!(app.read::<Db>().0, 22);
    Singleton::put(&mut app.world_mut().resource_mut::<Singleton<Db>>(), Db(8));
    app.update();
    assert_eq!(app.read::<Db>().0, 82);
    app.override_services(Singleton::<Db>::value(Db(9)));
    assert_eq!(app.read::<Db>().0, 92);
}

#[test]
fn scoped_wrapper_is_seen_only_there_and_keeps_its_place() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_scope(Scope::new(Level)).add_services((
        journal.db(),
        digit(3).order(1),
        digit(2).in_scope(Level).on_dispose(journal.hook("-2")),
    ));
    app.update();
    let level = app.services().scope(Level).unwrap();
    assert_eq!(
        (app.read::<Db>().0, level.get::<Db>().unwrap().0),
        (13, 123)
    );
    app.close_scope(Level);
    assert_eq!((app.read::<Db>().0, journal.take()), (13, "+Db -2".into()));
}

#[test]
fn main_world_sees_the_wrapper_of_a_scope_that_shadows() {
    let mut app = app();
    app.add_scope(Scope::new(Level).shadow_parent());
    app.add_services((Journal::default().db(), digit(2).in_scope(Level)));
    assert_eq!(app.read::<Db>().0, 12);
    app.close_scope(Level);
    assert_eq!(app.read::<Db>().0, 1);
}

#[test]
fn root_wrapper_follows_a_service_into_its_scope() {
    let (mut app, journal) = (app(), Journal::default());
    let wrapper = digit(2).on_dispose(journal.hook("-2"));
    app.add_scope(Scope::new(Level))
        .add_services((journal.db().in_scope(Level), wrapper));
    app.update();
    assert_eq!(app.read::<Db>().0, 12);
    app.close_scope(Level);
    assert_eq!(journal.take(), "+Db -2 -Db");
    assert!(!app.shows::<Db>());
    assert_none(errors());
}

#[test]
fn each_child_scope_gets_a_wrapper_for_its_own_instance() {
    let mut app = app();
    app.add_services(Singleton::<Db>::lazy(|| Db(1)).per_scope());
    let early = app.services().child(()).unwrap();
    assert_eq!(early.get::<Db>().unwrap().0, 1);
    app.add_services(digit(2));
    let late = app.services().child(()).unwrap();
    let (a, b) = (early.get::<Db>().unwrap(), late.get::<Db>().unwrap());
    assert!(a.0 == 12 && b.0 == 12 && !Arc::ptr_eq(&a, &b));
    assert_error!(late.child(digit(3)), InvalidScope, "add_services");
}

#[test]
fn names_choose_what_is_wrapped() {
    struct Backup;
    let mut app = app();
    app.add_services((
        Singleton::<Db>::value(Db(1)),
        Singleton::<Db>::value(Db(2)).named("old"),
        Singleton::<Db, Backup>::value(Db(3)),
        digit(5).named("old"),
        Decorator::<Db, Backup>::new(|In(inner): In<Arc<Db>>| Db(inner.0 * 2)),
    ));
    let services = app.services();
    assert_eq!(services.get::<Db>().unwrap().0, 1);
    assert_eq!(services.get_named::<Db>("old").unwrap().0, 25);
    assert_eq!(app.world().resource::<Singleton<Db, Backup>>().number(), 6);
}

#[test]
fn wrapper_waits_for_an_async_service() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, sender) = journal.async_db();
    app.add_services((db, digit(2)));
    app.add_systems(Update, |_: If<Res<Singleton<Db>>>| {})
        .update();
    assert!(!app.shows::<Db>());
    sender.try_send(Some(1)).unwrap();
    app.update_until_ready().unwrap();
    assert_eq!(app.read::<Db>().0, 12);
}

#[test]
fn failed_wrapper_fails_the_readers_and_the_service_is_still_disposed() {
    let (mut app, journal) = (app(), Journal::default());
    let broken = Decorator::<Db>::new(|_: In<Arc<Db>>| Err::<Db, _>("no cache"));
    app.add_services((journal.db(), broken, journal.repo()));
    assert_error!(
        app.services().get::<Repo>(),
        Failed,
        "Decorator<Db>",
        "no cache",
        "Repo"
    );
    app.exit();
    assert_eq!(journal.take(), "+Db -Db");
}

#[test]
fn validation_finds_what_cannot_be_wrapped() {
    let mistake = |recipes| {
        app()
            .add_services((digit(1), recipes))
            .services()
            .validate()
    };
    assert_says(
        mistake((None, None)).unwrap_err(),
        &["`Db` is not registered", "a service to wrap"],
    );
    let factory = Factory::<Db>::new(|| Db(1));
    assert_says(
        mistake((Some(factory), None)).unwrap_err(),
        &["`Db` is no singleton"],
    );
    let through_repo = Decorator::<Db>::new(|_: In<Arc<Db>>, _: &Repo| Db(0));
    let cycle = (
        Journal::default().db(),
        Journal::default().repo(),
        through_repo,
    );
    assert_says(
        mistake((None, Some(cycle))).unwrap_err(),
        &["cycle", "Repo"],
    );
}

#[test]
fn report_has_a_row_for_the_wrapper() {
    let mut app = app();
    app.add_services((Journal::default().db(), digit(1)));
    let report = app.services().report();
    let wrapper = report.iter().find(|it| it.kind == ServiceKind::Decorator);
    assert!(wrapper.unwrap().dependencies[0].0.is::<Db>());
}

#[cfg(feature = "state")]
#[test]
fn main_world_sees_the_wrapper_of_a_state_while_that_lasts() {
    use crate::game_states::*;
    let (mut app, journal) = game();
    let wrapper = digit(2).on_dispose(journal.hook("-2"));
    app.add_services((journal.db(), wrapper.in_state(Screen::Playing)));
    app.update();
    assert_eq!(app.read::<Db>().0, 1);
    go(&mut app, Screen::Playing);
    assert_eq!(app.read::<Db>().0, 12);
    go(&mut app, Screen::Menu);
    assert_eq!((app.read::<Db>().0, journal.take()), (1, "+Db -2".into()));
    assert_none(errors());
}

#[test]
fn loading_covers_what_the_wrapper_of_a_preloaded_service_waits_for() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, sender) = journal.async_db();
    let wrapper = Decorator::<u32>::new(|In(inner): In<Arc<u32>>, db: &Db| *inner + db.0);
    sender.try_send(Some(1)).unwrap();
    app.add_services((wrapper, Singleton::<u32>::lazy(|| 10).preload(), db));
    app.update_until_ready().unwrap();
    assert_eq!(*app.services().get::<u32>().unwrap(), 11);
}
