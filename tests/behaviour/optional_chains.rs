//! Optional services among others: what they need, and the tags that they are in.

use crate::support::*;
use std::{iter::repeat, time::Duration};

struct Lobby(Option<Arc<Repo>>);

fn optional_repo() -> (App, Journal) {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services(journal.repo().optional());
    app.add_systems(Update, |_: Option<Res<Singleton<Repo>>>| {});
    (app, journal)
}

#[test]
fn what_only_it_needs_holds_up_no_loading_screen() {
    let (mut app, journal) = optional_repo();
    let (db, sender) = journal.async_db();
    app.add_services(db).update_until_ready().unwrap();
    update_until(&mut app, |_| journal.has("?Db"));
    assert_eq!(app.world().resource::<ServiceProgress>().total, 0);

    sender.try_send(Some(1)).unwrap();
    update_until(&mut app, |app| app.shows::<Repo>());
}

#[test]
fn failure_of_what_only_it_needs_is_an_error_once_something_else_does() {
    check_failure_is_an_error_once_read_by(|_: If<Res<Singleton<Db>>>| {});
    check_failure_is_an_error_once_read_by(|_: If<Res<Singleton<u32>>>| {});
}

fn check_failure_is_an_error_once_read_by<M>(reader: impl IntoSystem<(), (), M>) {
    let (mut app, journal) = optional_repo();
    let (db, sender) = journal.async_db();
    sender.try_send(None).unwrap();
    app.add_services(db);
    let has_failed = |it: &ServiceInfo| it.status == ServiceStatus::Failed;
    update_until(&mut app, |app| {
        app.services().report().iter().all(has_failed)
    });
    app.update_until_ready().unwrap();
    assert_one_says(warnings(), &["optional `Repo`", "connection refused"]);
    assert_none(errors());

    app.add_services(Singleton::<u32>::lazy(|db: &Db| db.0));
    app.add_systems(Update, reader);
    assert_says(
        app.update_until_ready().unwrap_err(),
        &["connection refused"],
    );
    assert_one_says(errors(), &["Db", "connection refused"]);
}

#[test]
fn what_it_needs_is_built_in_time_when_added_at_start_up() {
    let (mut app, journal) = (app(), Journal::default());
    let notes = journal.clone();
    app.add_systems(Startup, |mut commands: Commands| {
        commands.add_services((
            Singleton::<Db>::from_system(|| Db(1)),
            Singleton::<Repo>::lazy(Repo).optional(),
            Singleton::<Lobby>::lazy(Lobby),
        ));
    });
    let read = move |lobby: Res<Singleton<Lobby>>| notes.note(lobby.0.is_some());
    app.add_systems(Update, read).update();
    assert_eq!(journal.take(), "true");
}

#[test]
fn input_that_comes_within_the_frame_is_not_logged_as_missing() {
    #[derive(Resource)]
    struct Consent;
    let (mut app, _) = optional_repo();
    app.add_services(Singleton::<Db>::from_system(|_: Res<Consent>| Db(1)));
    app.add_systems(PostUpdate, |mut commands: Commands| {
        commands.insert_resource(Consent)
    });
    app.update();
    assert!(app.shows::<Repo>());
    assert_none(warnings());
}

#[test]
fn takers_go_on_while_what_it_needs_is_retried() {
    for is_db_optional in [false, true] {
        let (mut app, journal) = optional_repo();
        let (db, sender) = journal.async_db();
        let db = db.retry(repeat(Duration::ZERO));
        sender.try_send(None).unwrap();
        app.add_services(if is_db_optional { db.optional() } else { db });
        app.add_services(Singleton::<Lobby>::lazy(Lobby).preload());
        app.update_until_ready().unwrap();
        assert!(app.read::<Lobby>().0.is_none());

        sender.try_send(Some(1)).unwrap();
        update_until(&mut app, |app| {
            (app.services().get::<Lobby>()).is_ok_and(|lobby| lobby.0.is_some())
        });
        assert_none(errors());
    }
}

#[test]
fn tag_does_without_it_until_it_succeeds() {
    struct Stores;
    impl Tag for Stores {
        type Item = dyn Store;
    }
    let (mut app, journal) = (app(), Journal::default());
    let (db, sender) = journal.async_db();
    sender.try_send(None).unwrap();
    app.add_services((
        db.optional().tagged::<Stores>(|db| db),
        Singleton::<dyn Store>::value(store(7)).tagged::<Stores>(|it| it),
        Singleton::<usize>::lazy(|stores: Tagged<Stores>| stores.len()).preload(),
    ));
    app.add_systems(Update, |_: If<Res<Tagged<Stores>>>| {});
    app.update_until_ready().unwrap();
    assert_eq!(*app.read::<usize>(), 1);
    assert_eq!(app.world().resource::<Tagged<Stores>>().len(), 1);

    sender.try_send(Some(1)).unwrap();
    app.reset_service::<Db>().update_until_ready().unwrap();
    assert_eq!(*app.read::<usize>(), 2);
    assert_none(errors());
}

#[test]
fn is_not_blamed_for_another_input_that_a_system_lacks() {
    #[derive(Resource)]
    struct Consent;
    #[derive(bevy_ecs::system::SystemParam)]
    struct Online<'w> {
        db: Option<Res<'w, Singleton<Db>>>,
    }
    let mut app = app();
    app.add_services((
        Singleton::<Db>::lazy(|| Err::<Db, _>("not running")).optional(),
        Singleton::<bool>::from_system(|it: Online, _: Res<Consent>| it.db.is_some()).preload(),
    ));
    (0..3).for_each(|_| app.update());
    app.insert_resource(Consent).update_until_ready().unwrap();
    assert!(!*app.read::<bool>());
    assert_none(errors());
}
