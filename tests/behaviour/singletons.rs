use crate::support::*;

#[test]
fn built_at_first_dereference() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services(journal.db())
        .add_systems(Update, |_: Res<Singleton<Db>>| {});
    app.update();
    assert_eq!(journal.take(), "");
    assert!(!Singleton::is_built(
        app.world().resource::<Singleton<Db>>()
    ));

    assert!(Arc::ptr_eq(
        &app.read::<Db>(),
        &app.services().get::<Db>().unwrap()
    ));
    assert_eq!(journal.take(), "+Db");
    assert!(Singleton::is_built(app.world().resource::<Singleton<Db>>()));
}

#[test]
fn read_by_systems_observers_and_conditions() {
    #[derive(Event)]
    struct Ping;

    let (mut app, journal) = (app(), Journal::default());
    let (observed, ran) = (journal.clone(), journal.clone());
    let system = move |db: Res<Singleton<Db>>, mut commands: Commands| {
        ran.note(format!("system:{}", db.0));
        commands.trigger(Ping);
    };
    app.add_observer(move |_: On<Ping>, db: Res<Singleton<Db>>| {
        observed.note(format!("observer:{}", db.0))
    })
    .add_systems(Update, system.run_if(|db: Res<Singleton<Db>>| db.0 == 1))
    .add_services(journal.db())
    .update();
    assert_eq!(journal.take(), "+Db system:1 observer:1");
}

#[test]
fn trait_objects() {
    let mut app = app();
    app.add_services(Singleton::<dyn Store>::lazy(|| store(4)));
    assert_eq!(app.world().resource::<Singleton<dyn Store>>().number(), 4);
    app.remove_service::<dyn Store>()
        .add_services(Singleton::<dyn Store>::value(store(5)));
    assert!(Singleton::is_built(
        app.world().resource::<Singleton<dyn Store>>()
    ));
    assert_eq!(app.read::<dyn Store>().number(), 5);
}

#[test]
fn exposed_trait_is_a_view() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services(journal.db().expose::<dyn Store>(|db| db));
    app.read::<Db>();
    assert!(Singleton::is_built(
        app.world().resource::<Singleton<dyn Store>>()
    ));
    assert_eq!(app.read::<dyn Store>().number(), 1);

    app.reset_service::<dyn Store>();
    assert_eq!(app.read::<dyn Store>().number(), 2);
    app.remove_service::<dyn Store>();
    assert_eq!(journal.take(), "+Db -Db +Db -Db");
    assert!(!app.shows::<Db>() && !app.shows::<dyn Store>());
}

#[test]
fn preloaded_before_startup_and_after_resets() {
    let (mut app, journal) = (app(), Journal::default());
    let started = journal.clone();
    app.add_services((journal.repo().preload(), journal.db()))
        .add_systems(PreStartup, move || started.note("start"));
    assert_eq!(journal.take(), "");
    app.update();
    assert_eq!(journal.take(), "+Db +Repo start");
    app.reset_service::<Db>();
    assert_eq!(journal.take(), "-Repo -Db +Db +Repo");
}

#[test]
fn put_lasts_until_a_reset() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services((journal.db(), journal.repo())).update();
    app.read::<Repo>();
    journal.take();

    put(&mut app, 50);
    assert_eq!(
        (app.read::<Db>().0, app.services().get::<Db>().unwrap().0),
        (50, 50)
    );
    app.update();
    assert_eq!(journal.take(), "-Repo -Db");
    assert_eq!(app.read::<Repo>().0.0, 50);

    app.reset_service::<Db>();
    assert_eq!(app.read::<Repo>().0.0, 2);
    assert_eq!(journal.take(), "+Repo -Repo -Db +Db +Repo");
}

#[test]
fn put_on_an_unbuilt_service_builds_nothing() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services(journal.db());
    put(&mut app, 50);
    app.update();
    assert_eq!((app.read::<Db>().0, journal.take()), (50, String::new()));
}

#[test]
fn value_outlasts_resets_and_puts() {
    let (mut app, journal) = (app(), Journal::default());
    let disposed = journal.clone();
    app.add_services((
        Singleton::<Db>::value(Db(7)).on_dispose(move |db| disposed.note(db.0)),
        journal.repo(),
    ));
    let first = app.read::<Repo>().0.clone();
    app.reset_all_services();
    put(&mut app, 50);
    app.reset_service::<Db>();
    assert!(Arc::ptr_eq(&first, &app.read::<Repo>().0));
    app.exit();
    assert_eq!(journal.take(), "+Repo -Repo 50 +Repo -Repo 7");
}

#[test]
fn changed_once_after_reset_override_and_put() {
    let (mut app, journal) = (app(), Journal::default());
    let changes = journal.clone();
    app.add_services(Singleton::<Db>::lazy(|| Db(1)))
        .add_systems(Update, move |db: Res<Singleton<Db>>| {
            changes.note(db.is_changed())
        });
    let mut twice = |change: fn(&mut App)| {
        change(&mut app);
        app.update();
        app.update();
        assert_eq!(journal.take(), "true false");
    };
    twice(|_| {});
    twice(|app| _ = app.reset_service::<Db>());
    twice(|app| _ = app.reset_all_services());
    twice(|app| put(app, 2));
    twice(|app| _ = app.override_services(Singleton::<Db>::value(Db(3))));
}

#[test]
fn handle_follows_resets_overrides_and_removal() {
    let (mut app, journal) = (app(), Journal::default());
    let db: Locator<Db> = app.register_service(journal.db());
    assert_eq!(db.get().unwrap().0, 1);
    app.reset_service::<Db>();
    assert_eq!(db.get().unwrap().0, 2);
    app.override_services(Singleton::<Db>::value(Db(9)));
    assert_eq!(db.get().unwrap().0, 9);
    app.remove_service::<Db>();
    assert_error!(db.get(), NotRegistered);
}

fn put(app: &mut App, number: u32) {
    let system = move |mut db: ResMut<Singleton<Db>>| Singleton::put(&mut db, Db(number));
    app.world_mut().run_system_once(system).unwrap();
}
