use crate::support::*;

#[test]
fn active_environment_wins_before_or_after() {
    let recipes = || {
        (
            Singleton::<Db>::value(Db(2))
                .in_environment("development")
                .in_environment("test"),
            Singleton::<Db>::value(Db(1)),
        )
    };
    assert_eq!(app().add_services(recipes()).read::<Db>().0, 1);
    assert_eq!(
        app()
            .set_environment("test")
            .add_services(recipes())
            .read::<Db>()
            .0,
        2
    );
    assert_eq!(
        app()
            .add_services(recipes())
            .set_environment("development")
            .read::<Db>()
            .0,
        2
    );
    assert_eq!(
        app()
            .add_services(recipes())
            .set_environment("production")
            .read::<Db>()
            .0,
        1
    );
}

#[test]
fn switching_resets_what_changes() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services((
        journal.db(),
        journal.repo(),
        journal.clock(),
        Singleton::<Db>::value(Db(9)).in_environment("test"),
    ));
    let _ = (app.read::<Repo>(), app.read::<Clock>(), journal.take());
    assert_eq!(app.set_environment("test").read::<Repo>().0.0, 9);
    assert_eq!(
        (journal.take(), app.services().environment()),
        ("-Repo -Db +Repo".into(), Some("test".into()))
    );
}

#[test]
fn two_types_behind_one_trait() {
    struct Fake;

    impl Store for Fake {
        fn number(&self) -> u32 {
            0
        }
    }

    let (mut app, journal) = (app(), Journal::default());
    app.set_environment("test").add_services((
        journal.db().expose::<dyn Store>(|db| db).preload(),
        Singleton::<Fake>::value(Fake)
            .expose::<dyn Store>(|fake| fake)
            .in_environment("test"),
    ));
    app.update();
    assert_eq!(
        (app.read::<dyn Store>().number(), journal.take()),
        (0, String::new())
    );
}

#[test]
fn errors_name_the_environments() {
    let mut app = app();
    let db = || Singleton::<Db>::value(Db(1)).in_environment("development");
    app.add_services(db()).set_environment("production");
    assert_error!(
        app.services().get::<Db>(),
        NotRegistered,
        "development",
        r#""production" is active"#
    );
    assert_error!(
        app.try_add_services(db().in_environment("test")),
        AlreadyRegistered
    );
    assert!(app.try_remove_service::<Db>().is_ok());
    assert!(!app.set_environment("development").shows::<Db>());
}

#[test]
fn platform_is_built_in_and_replaceable() {
    let mut app = app();
    assert_eq!(
        app.read::<Platform>().host == HostOs::Linux,
        cfg!(target_os = "linux")
    );
    let web = Platform::new(Medium::Web, HostOs::Unknown);
    assert_eq!(
        *app.add_services(Singleton::<Platform>::value(web).if_missing())
            .read::<Platform>(),
        web
    );
}
