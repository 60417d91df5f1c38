use crate::support::*;

#[test]
fn look_ups_go_up_only() {
    let (mut app, journal) = tree();
    app.add_services((
        Singleton::<Db>::value(Db(7)).in_scope(Level),
        journal.repo().in_scope(Session),
        journal.db(),
    ));
    let [session, level, menu] = [
        app.services().scope(Session),
        app.services().scope(Level),
        app.services().scope(Menu),
    ]
    .map(Result::unwrap);

    assert_eq!(
        (level.get::<Db>().unwrap().0, menu.get::<Db>().unwrap().0),
        (7, 1)
    );
    assert_eq!(
        level.get::<Repo>().unwrap().0.0,
        1,
        "built from its owner's scope"
    );
    assert!(Arc::ptr_eq(
        &level.get::<Repo>().unwrap(),
        &session.get().unwrap()
    ));
    assert_error!(
        app.services().get::<Repo>(),
        NotRegistered,
        "only in scope `Session`"
    );

    journal.take();
    app.close_scope(Level);
    assert_eq!(journal.take(), "");
}

#[test]
fn children_go_first_and_closing_twice_does_nothing() {
    for verb in [App::close_scope, App::reset_scope] {
        let (mut app, journal) = tree();
        app.add_services((
            journal.clock().in_scope(Level),
            journal.db().in_scope(Session),
        ));
        let _ = (app.read::<Clock>(), app.read::<Db>(), journal.take());
        verb(verb(&mut app, Session), Session);
        assert_eq!(journal.take(), "-Clock -Db");
    }
}

#[test]
fn child_is_open_only_while_its_parent_is() {
    let (mut app, journal) = tree();
    app.add_services((journal.db(), journal.clock().in_scope(Level)));
    let level = app.services().scope(Level).unwrap();
    let is_open = |app: &mut App| {
        app.world_mut()
            .run_system_once(scope_is_open(Level))
            .unwrap()
    };
    let _ = (level.get::<Db>(), level.get::<Db>());

    app.close_scope(Session).open_scope(Level);
    assert_error!(level.get::<Db>(), ScopeClosed, "`Level`", "open_scope");
    assert_error!(level.inject::<Option<Arc<Repo>>>(), ScopeClosed);
    assert_error!(level.child(()), ScopeClosed);
    assert!(!is_open(&mut app) && !level.contains::<Db>() && !app.shows::<Clock>());

    app.world_mut().commands().open_scope(Session);
    app.world_mut().flush();
    assert!(is_open(&mut app) && level.get::<Clock>().is_ok() && app.shows::<Clock>());
    assert!(!is_open(
        app.close_scope(Level)
            .close_scope(Session)
            .open_scope(Session)
    ));
}

#[test]
fn opening_an_open_scope_does_nothing() {
    let (mut app, journal) = tree();
    app.add_services(journal.db().in_scope(Level)).read::<Db>();
    app.open_scope(Level).open_scope(Session).update();
    assert_eq!((app.read::<Db>().0, journal.take()), (1, "+Db".into()));
}

#[test]
fn closed_scope_gives_neither_outer_services_nor_handles() {
    let (mut app, journal) = tree();
    let level = app
        .add_services(journal.db())
        .services()
        .scope(Level)
        .unwrap();
    let _ = (level.get::<Db>(), level.get::<Db>());
    app.close_scope(Level);
    assert_error!(level.get::<Db>(), ScopeClosed, "`Level`");
    assert_error!(level.inject::<Locator<Db>>(), ScopeClosed, "`Level`");
}

#[test]
fn many_scopes_keep_their_instances_apart() {
    #[derive(AppLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
    struct Room(u8);

    let mut app = app();
    for number in 0..80 {
        app.add_scope(Scope::new(Room(number))).add_services((
            Singleton::<u8>::value(number).in_scope(Room(number)),
            Singleton::<u16>::value(u16::from(number)).in_scope(Room(number)),
            Singleton::<u32>::value(u32::from(number)).in_scope(Room(number)),
        ));
    }
    // Reads after the first take another path.
    for number in (0..3).flat_map(|_| 0..80) {
        let room = app.services().scope(Room(number)).unwrap();
        let read = (
            *room.get::<u8>().unwrap(),
            *room.get::<u16>().unwrap(),
            *room.get::<u32>().unwrap(),
        );
        assert_eq!(read, (number, number.into(), number.into()));
    }
}

#[test]
fn outer_reset_reaches_inner_dependents() {
    let (mut app, journal) = tree();
    app.add_services((journal.db(), journal.repo().in_scope(Level)));
    app.read::<Repo>();
    app.reset_service::<Db>();
    assert_eq!(journal.take(), "+Db +Repo -Repo -Db");
}

#[test]
fn later_version_in_a_scope_rewires_only_that_scope() {
    let (mut app, journal) = tree();
    let number = || Singleton::<u32>::lazy(|db: &Db| db.0).on_dispose(journal.hook("-u32"));
    app.add_services((
        journal.db(),
        number().in_scope(Level),
        number().in_scope(Menu),
    ));
    let (level, menu) = (
        app.services().scope(Level).unwrap(),
        app.services().scope(Menu).unwrap(),
    );
    let _ = (
        level.get::<u32>(),
        menu.get::<u32>(),
        level.get::<Db>(),
        journal.take(),
    );

    app.add_services(Singleton::<Db>::value(Db(7)).in_scope(Level));
    assert_eq!(
        (*level.get::<u32>().unwrap(), level.get::<Db>().unwrap().0),
        (7, 7)
    );
    assert_eq!(
        (*menu.get::<u32>().unwrap(), journal.take()),
        (1, "-u32".into())
    );
}

#[test]
fn hooks_of_a_closing_scope_read_but_do_not_build() {
    let (mut app, journal) = tree();
    let (level, noted) = (app.services().scope(Level).unwrap(), journal.clone());
    let hook = move |_: &Repo| {
        noted.note(format!(
            "{}:{}",
            level.get::<Db>().is_ok(),
            level.get::<Clock>().is_ok()
        ))
    };
    app.add_services((
        journal.db().in_scope(Level),
        journal.clock().in_scope(Level),
        journal.repo().in_scope(Level).on_dispose(hook),
    ));
    for verb in [App::reset_scope, App::close_scope] {
        app.read::<Repo>();
        verb(&mut app, Level);
        assert_eq!(journal.take(), "+Db +Repo -Repo true:false -Db");
    }
}

#[test]
fn hook_reads_an_outer_service_that_is_being_removed() {
    let (mut app, journal) = tree();
    let (level, noted) = (app.services().scope(Level).unwrap(), journal.clone());
    let hook = move |_: &Repo| noted.note(level.get::<Db>().is_ok());
    app.add_services((
        journal.db(),
        journal.repo().in_scope(Level).on_dispose(hook),
    ));
    app.read::<Repo>();
    app.remove_service::<Db>();
    assert_eq!(journal.take(), "+Db +Repo -Repo true -Db");
}

#[test]
fn dispose_system_sees_unbuilt_services_only_outside_its_scope() {
    for verb in [App::reset_scope, App::close_scope] {
        let (mut app, journal) = tree();
        let noted = journal.clone();
        let save = move |outer: Option<Res<Singleton<u8>>>, own: Option<Res<Singleton<Clock>>>| {
            noted.note(format!("{}:{}", outer.is_some(), own.is_some()))
        };
        app.add_services((
            Singleton::<u8>::lazy(|| 0u8),
            Singleton::<u8>::lazy(|| 0u8).in_scope(Session),
            journal.clock().in_scope(Level),
            journal.db().in_scope(Level).on_dispose_system(save),
        ));
        app.read::<Db>();
        verb(&mut app, Level);
        assert_eq!(journal.take(), "+Db true:false -Db");
    }
}

#[test]
fn captive() {
    let (mut app, journal) = tree();
    app.add_services((
        journal.db().in_scope(Level),
        Factory::<Repo>::new(Repo),
        Singleton::<u8>::lazy(|_: &Db| 0u8).in_scope(Session),
        Singleton::<u16>::lazy(|_: &Repo| 0u16),
        Singleton::<u32>::lazy(|services: Services| {
            services.scope(Level)?.get::<Db>().map(|db| db.0)
        }),
    ));
    let level = app.services().scope(Level).unwrap();
    assert_error!(
        level.get::<u8>(),
        Captive,
        "`Db` lives in scope `Level`",
        "scope `Session`",
        "u8"
    );
    assert_error!(
        level.get::<u16>(),
        Captive,
        "`Db`",
        "the root scope",
        "u16 -> Repo"
    );
    assert_error!(level.get::<u32>(), Captive, "`Db`", "u32");
    assert!(level.get::<Repo>().is_ok());

    app.add_services(Singleton::<Db>::value(Db(4)));
    assert!(level.get::<u8>().is_ok() && level.get::<u16>().is_ok());
}

#[test]
fn remembered_error_follows_an_inner_recipe() {
    let (mut app, journal) = tree();
    app.add_services(journal.repo());
    assert_error!(app.services().get::<Repo>(), NotRegistered);
    app.add_services(journal.db().in_scope(Level));
    assert_error!(app.services().get::<Repo>(), Captive);
    app.remove_service::<Db>();
    assert_error!(app.services().get::<Repo>(), NotRegistered);
}

#[test]
fn mistakes_in_declarations() {
    let mut app = app();
    assert_error!(
        app.services().scope(Level),
        UnknownScope,
        "`Level`",
        "add_scope"
    );
    assert_error!(app.try_reset_scope(Level), UnknownScope);
    app.open_scope(Level);
    assert_one_says(warnings(), &["`Level` was never declared"]);

    app.add_scope(Scope::new(Level).child_of(Menu))
        .add_scope(Scope::new(Menu).child_of(Session));
    assert_error!(
        app.try_add_scope(Scope::new(Level)),
        InvalidScope,
        "declared twice",
        "scope_tree.rs"
    );
    assert_error!(
        app.try_add_scope(Scope::new(Session).child_of(Level)),
        InvalidScope,
        "Session -> Level -> Menu -> Session"
    );
    assert!(app.get_sub_app(Session).is_none());
    assert_says(
        panic_message(|| _ = app.add_scope(Scope::new(Session).child_of(Session))),
        &["own ancestor"],
    );
    assert!(
        app.add_scope(Scope::new(Session))
            .services()
            .scope(Level)
            .is_ok()
    );
}

#[test]
fn undeclared_scope_is_not_open() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services(journal.db().in_scope(Level).preload())
        .update();
    assert_eq!((app.shows::<Db>(), journal.take()), (false, String::new()));
    assert_one_says(errors(), &["`Level` was never declared"]);
}

/// `Level` and `Menu` inside `Session`, which is declared last.
fn tree() -> (App, Journal) {
    let mut app = app();
    app.add_scope(Scope::new(Level).child_of(Session))
        .add_scope(Scope::new(Menu).child_of(Session))
        .add_scope(Scope::new(Session));
    (app, Journal::default())
}
