use crate::support::*;

#[test]
fn preloaded_service_before_or_after_its_plugin() {
    for fake_first in [true, false] {
        let (mut app, journal) = (app_without_plugin(), Journal::default());
        let real = journal.clone();
        let plugin =
            move |app: &mut App| _ = app.add_services((real.db().preload(), real.repo().preload()));
        let fake = Singleton::<Db>::lazy(|| Db(9));
        match fake_first {
            true => app
                .override_services(fake)
                .add_plugins((plugin, ToorPlugin)),
            false => app
                .add_plugins((ToorPlugin, plugin))
                .override_services(fake),
        };
        app.update();
        assert_eq!(app.read::<Repo>().0.0, 9);
        app.exit();
        assert_eq!(journal.take(), "+Repo -Repo");
        assert_none(warnings());
    }
}

#[test]
fn built_service_is_disposed_and_can_come_back() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services((
        journal.db().expose::<dyn Store>(|db| db),
        journal.repo(),
        Singleton::<u32>::value(9),
    ));
    app.read::<Repo>();
    app.override_services(
        Singleton::<Db>::lazy(|number: &u32| Db(*number)).on_dispose(journal.hook("-Fake")),
    );
    assert_eq!(journal.take(), "+Db +Repo -Repo -Db");
    assert_eq!(
        (app.read::<Repo>().0.0, app.read::<dyn Store>().number()),
        (9, 9)
    );

    assert_eq!(app.reset_all_services().read::<Repo>().0.0, 9);
    assert_eq!(app.remove_override::<Db>().read::<Repo>().0.0, 2);
    assert_eq!(
        journal.take(),
        "+Repo -Repo -Fake +Repo -Repo -Fake +Db +Repo"
    );
}

#[test]
fn fake_trait_spares_the_preloaded_implementation() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services(journal.db().expose::<dyn Store>(|db| db).preload())
        .override_services(Singleton::<dyn Store>::value(store(9)))
        .update();
    assert_eq!(
        (app.read::<dyn Store>().number(), journal.take()),
        (9, String::new())
    );
    app.remove_override::<dyn Store>();
    assert_eq!(journal.take(), "+Db");
}

#[test]
fn fake_type_exposed_as_the_trait() {
    let mut app = app();
    app.add_services(Singleton::<dyn Store>::value(store(1)))
        .override_services(Singleton::<Db>::value(Db(9)).expose::<dyn Store>(|db| db))
        .update();
    assert_eq!(app.read::<dyn Store>().number(), 9);
    assert_none(warnings());
    assert_eq!(
        app.remove_override::<dyn Store>()
            .read::<dyn Store>()
            .number(),
        1
    );
}

#[test]
fn second_replaces_the_first() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services(Singleton::<Db>::value(Db(1)).on_dispose(journal.hook("-Real")))
        .override_services(Singleton::<Db>::value(Db(2)).on_dispose(journal.hook("-First")))
        .override_services(Singleton::<Db>::value(Db(3)));
    assert_eq!((app.read::<Db>().0, journal.take()), (3, "-First".into()));
    assert_eq!(app.remove_override::<Db>().read::<Db>().0, 1);
}

#[test]
fn waits_for_a_removed_service() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services(journal.db())
        .override_services(Singleton::<Db>::value(Db(9)))
        .clear_services();
    assert!(!app.shows::<Db>());
    assert_error!(app.try_reset_service::<Db>(), NotRegistered);
    assert_eq!(app.add_services(journal.db()).read::<Db>().0, 9);
}

#[test]
fn follows_the_service_into_its_scope() {
    let (mut app, journal) = (app(), Journal::default());
    app.override_services(Singleton::<Repo>::lazy(|_: &Db| Repo(Arc::new(Db(9)))))
        .add_services((journal.repo().in_scope(Level), journal.db().in_scope(Level)))
        .add_scope(Scope::new(Level));
    assert_eq!(app.read::<Repo>().0.0, 9);
    assert!(!app.services().contains::<Repo>());
    assert!(!app.close_scope(Level).shows::<Repo>());
}

#[test]
fn trait_of_a_fake_follows_it_into_the_scope() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_scope(Scope::new(Level))
        .add_services((
            journal.db().in_scope(Level),
            Singleton::<dyn Store>::value(store(1)).in_scope(Level),
        ))
        .override_services(Singleton::<Db>::value(Db(9)).expose::<dyn Store>(|db| db));
    assert_eq!(app.read::<dyn Store>().number(), 9);
}

#[test]
fn covers_one_scope_where_several_have_the_service() {
    let mut app = app();
    app.add_scope(Scope::new(Level))
        .add_services((
            Singleton::<Db>::value(Db(1)),
            Singleton::<Db>::value(Db(2)).in_scope(Level),
        ))
        .override_services(Singleton::<Db>::value(Db(8)));
    let level = app.services().scope(Level).unwrap();
    assert_eq!((app.read::<Db>().0, level.get::<Db>().unwrap().0), (8, 2));
    app.override_services(Singleton::<Db>::value(Db(9)).in_scope(Level));
    assert_eq!((app.read::<Db>().0, level.get::<Db>().unwrap().0), (8, 9));
}

#[test]
fn factory() {
    let mut app = app();
    app.add_services(Factory::<Db>::new(|| Db(1)))
        .override_services(Factory::<Db>::new(|| Db(9)));
    assert_eq!(
        app.world_mut()
            .run_system_once(|dbs: Factory<Db>| dbs.create())
            .unwrap(),
        Db(9)
    );
}

#[test]
fn unmatched_is_logged_once() {
    let mut app = app();
    app.override_services(Singleton::<Db>::value(Db(9)))
        .update();
    app.add_services(Singleton::<Clock>::value(Clock)).update();
    assert_one_says(warnings(), &["`Db`", "matches no recipe", "overrides.rs"]);
    assert_eq!(app.read::<Db>().0, 9);
    assert_error!(
        app.try_remove_service::<Db>(),
        NotRegistered,
        "remove_override"
    );

    app.remove_override::<Clock>();
    assert_one_says(warnings(), &["`Clock`", "no override"]);
}
