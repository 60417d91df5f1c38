use crate::support::*;

#[test]
fn typed() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services((
        Singleton::<dyn Store>::value(store(1)),
        Singleton::<Db, Public>::lazy(|| Db(2))
            .expose::<dyn Store>(|db| db)
            .on_dispose(journal.hook("-Public")),
        Factory::<u32, u32, Public>::new(|In(extra): In<u32>, store: Named<dyn Store, Public>| {
            store.number() + extra
        }),
    ));
    let system = |store: Res<Singleton<dyn Store, Public>>, numbers: Factory<u32, u32, Public>| {
        (store.number(), numbers.create_with(10))
    };
    assert_eq!(app.world_mut().run_system_once(system).unwrap(), (2, 12));

    app.override_services(Singleton::<dyn Store, Public>::value(store(3)));
    assert_eq!(app.world_mut().run_system_once(system).unwrap(), (3, 13));
    app.reset_service::<Named<Db, Public>>()
        .remove_override::<Named<dyn Store, Public>>()
        .remove_service::<Named<Db, Public>>();
    assert_eq!(
        (journal.take(), app.read::<dyn Store>().number()),
        ("-Public".into(), 1)
    );
    assert_error!(
        app.services().inject::<Named<dyn Store, Public>>(),
        NotRegistered,
        "`dyn Store [Public]`"
    );
}

#[test]
fn text() {
    let (mut app, journal) = (app(), Journal::default());
    let handle = app.register_service(journal.db().named("main").expose::<dyn Store>(|db| db));
    app.add_services(Singleton::<u32>::lazy(|services: Services| {
        services
            .get_named::<dyn Store>("main")
            .map(|store| store.number())
    }));
    assert!(*app.read::<u32>() == 1 && !app.shows::<Db>());
    assert_eq!(*app.reset_named_service::<Db>("main").read::<u32>(), 2);
    assert_eq!(
        *app.override_services(Singleton::<Db>::value(Db(9)).named("main"))
            .read::<u32>(),
        9
    );
    assert_eq!(
        app.remove_named_override::<Db>("main")
            .services()
            .get_named::<Db>("main")
            .unwrap()
            .0,
        3
    );
    assert_error!(
        app.try_add_services(journal.db().named("main")),
        AlreadyRegistered,
        r#"Db "main""#
    );
    app.remove_named_service::<Db>("main");
    assert_error!(handle.get(), NotRegistered);
}

#[test]
fn text_names_on_other_kinds() {
    let mut app = app();
    app.add_services((
        Factory::<u32, u32>::new(|In(number): In<u32>| number * 2).named("double"),
        Singleton::<Db>::lazy_async(|| async { Db(1) })
            .named("remote")
            .preload(),
        Options::<u8>::value(3).named("volume"),
    ));
    app.update_until_ready().unwrap();
    let services = app.services();
    assert_eq!(
        services
            .inject_named::<FactoryLocator<u32, u32>>("double")
            .unwrap()
            .create_with(4)
            .unwrap(),
        8
    );
    assert_eq!(
        bevy_tasks::block_on(
            services
                .inject_named::<Locator<Db>>("remote")
                .unwrap()
                .get_async()
        )
        .unwrap()
        .0,
        1
    );
    assert_eq!(*services.inject_named::<Options<u8>>("volume").unwrap(), 3);
}

#[test]
fn unknown_name_lists_the_known_and_never_falls_back() {
    let mut app = app();
    app.add_services((
        Singleton::<Db>::value(Db(0)),
        Singleton::<Db>::value(Db(1)).named("main"),
        Singleton::<Db, Public>::value(Db(2)),
    ));
    let _ = (app.services().get::<Db>(), app.services().get::<Db>());
    assert_error!(
        app.services().get_named::<Db>("mian"),
        NotRegistered,
        r#"`Db "mian"`"#,
        r#"`Db "main"`"#,
        "`Db [Public]`"
    );

    app.add_services(
        (0..20)
            .map(|number| Singleton::<u8>::value(number).named(format!("{number:02}")))
            .collect::<Vec<_>>(),
    );
    assert_error!(
        app.services().get::<u8>(),
        NotRegistered,
        r#"`u8 "11"`, and 8 more"#
    );
}

#[test]
fn list_of_names_that_just_fits_is_not_cut() {
    let mut app = app();
    let byte = |number| Singleton::<u8>::value(number).named(format!("{number:02}"));
    app.add_services((0..12).map(byte).collect::<Vec<_>>());
    let message = app.services().get::<u8>().unwrap_err().to_string();
    assert!(message.ends_with(r#"`u8 "11"`"#), "{message}");
}

#[test]
fn child_scope_replaces_a_parameter() {
    let mut app = app();
    let username = |name: &str| Singleton::<String>::value(name.to_string()).named("username");
    let greeting = |services: Services| {
        services
            .get_named::<String>("username")
            .map(|name| format!("hello {name}"))
    };
    app.add_services((username("guest"), Factory::<String>::new(greeting)));
    let child = app.services().child(username("admin")).unwrap();
    assert_eq!(*child.get::<String>().unwrap(), "hello admin");
    assert_eq!(*app.services().get::<String>().unwrap(), "hello guest");
}

struct Public;

mod audio {
    pub struct Config;
}

mod video {
    pub struct Config;
}

#[test]
fn short_names_are_lengthened_only_in_the_app_where_they_coincide() {
    let failing = || Singleton::<audio::Config>::lazy(|| Err::<audio::Config, _>("no device"));

    let (mut both, mut alone) = (app(), app());
    alone.add_services(failing());
    both.add_services(failing()).add_services((
        Singleton::<video::Config>::lazy_async(|| async { video::Config }),
        Singleton::<video::Config>::lazy(|_: &audio::Config| video::Config).named("hd"),
    ));
    let (both, alone) = (both.services(), alone.services());
    assert_error!(both.get::<audio::Config>(), Failed, "`audio::Config`");
    assert_error!(both.get::<video::Config>(), NotReady, "`video::Config`");
    assert_error!(
        both.get_named::<video::Config>("hd"),
        Failed,
        "`audio::Config` failed",
        "needed by video::Config \"hd\""
    );
    assert_error!(alone.get::<audio::Config>(), Failed, "`Config`");
}

#[test]
fn short_name_is_lengthened_in_an_error_about_a_system() {
    let audio = || Singleton::<audio::Config>::lazy(|| audio::Config);
    let mut app = app();
    app.add_scope(Scope::new(Menu))
        .add_scope(Scope::new(Level))
        .add_services(Singleton::<video::Config>::lazy(|| video::Config))
        .add_services((audio().in_scope(Menu), audio().in_scope(Level)))
        .add_systems(Update, |_: If<Res<Singleton<audio::Config>>>| {})
        .update();
    assert_one_says(errors(), &["names `audio::Config`"]);
}

#[test]
fn short_name_is_lengthened_in_each_scope_that_builds_its_own() {
    let failing = Singleton::<audio::Config>::lazy(|| Err::<audio::Config, _>("no device"));
    let mut app = app();
    app.add_scope(Scope::new(Level))
        .add_services(Singleton::<video::Config>::lazy(|| video::Config))
        .add_services(failing.per_scope());
    let services = app.services();
    let standalone = services.child(());
    let joined = services.child(Singleton::<Db>::value(Db(1)));
    let level = services.scope(Level).unwrap();
    for scope in [&level, &standalone.unwrap(), &joined.unwrap()] {
        assert_error!(scope.get::<audio::Config>(), Failed, "`audio::Config`");
    }
}
