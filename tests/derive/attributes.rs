use crate::support::*;

#[test]
fn a_singleton_is_the_default() {
    #[derive(Service)]
    struct Plain;

    #[derive(Service)]
    #[service(singleton)]
    struct Spelled;

    let _: Recipe<kind::Built<Spelled>> = Spelled::recipe();
    let mut app = app();
    app.add_services(Plain::recipe()).update();

    assert!(!Singleton::is_built(
        app.world().resource::<Singleton<Plain>>()
    ));
    assert!(Arc::ptr_eq(&app.read::<Plain>(), &app.read::<Plain>()));
}

#[test]
fn a_factory_makes_fresh_products() {
    #[derive(Service)]
    #[service(factory)]
    struct Query(Arc<Db>, #[service(default)] Arc<()>);

    let mut app = app();
    app.add_services((Query::recipe(), Journal::default().db()))
        .update();

    let two = |queries: Factory<Query>| (queries.create(), queries.create());
    let (first, second) = app.world_mut().run_system_once(two).unwrap();
    assert!(Arc::ptr_eq(&first.0, &second.0));
    assert!(!Arc::ptr_eq(&first.1, &second.1));
}

#[test]
fn several_traits_and_tags_share_one_instance() {
    struct Stores;
    struct Backups;

    impl Tag for Stores {
        type Item = dyn Store;
    }

    impl Tag for Backups {
        type Item = Disk;
    }

    #[derive(Service)]
    #[service(expose = dyn Store, expose = dyn Send + Sync)]
    #[service(tag = Stores, tag = Backups)]
    struct Disk;

    impl Store for Disk {
        fn number(&self) -> u32 {
            7
        }
    }

    let mut app = app();
    let services = app.add_services(Disk::recipe()).services();
    let disk = Arc::as_ptr(&services.get::<Disk>().unwrap());

    let store = services.get::<dyn Store>().unwrap();
    assert!(std::ptr::addr_eq(&*store, disk));
    assert!(services.contains::<dyn Send + Sync>());
    assert_eq!(services.tagged::<Stores>().unwrap()[0].number(), 7);
    assert_eq!(Arc::as_ptr(&services.tagged::<Backups>().unwrap()[0]), disk);
}

#[test]
fn a_name_is_text_or_a_type() {
    struct Spare;

    #[derive(Service)]
    #[service(name = "main")]
    struct ByText;

    #[derive(Service)]
    #[service(name = Spare)]
    struct ByType;

    #[derive(Service)]
    #[service(factory, name = Spare)]
    struct Fresh;

    let mut app = app();
    app.add_services((ByText::recipe(), ByType::recipe(), Fresh::recipe()));
    let services = app.services();

    assert!(services.get_named::<ByText>("main").is_ok());
    assert!(services.inject::<Named<ByType, Spare>>().is_ok());
    assert!(services.inject::<Named<Fresh, Spare>>().is_ok());
    assert!(!services.contains::<ByText>());
    assert!(!services.contains::<ByType>());
    assert!(!services.contains::<Fresh>());
}

#[test]
fn environments_add_up() {
    #[derive(Service)]
    #[service(environment = "development", environment = "test")]
    struct Console;

    for (environment, applies) in [("development", true), ("test", true), ("live", false)] {
        let mut app = app();
        app.add_services(Console::recipe())
            .set_environment(environment);
        assert_eq!(app.services().contains::<Console>(), applies);
    }
}

#[test]
fn a_scope_is_any_expression() {
    #[derive(AppLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
    struct Floor(u8);

    #[derive(Service)]
    #[service(scope = Floor(1 + 1))]
    struct Map;

    let mut app = app();
    app.add_scope(Scope::new(Floor(2)))
        .add_services(Map::recipe());

    assert!(!app.services().contains::<Map>());
    assert!(app.services().scope(Floor(2)).unwrap().contains::<Map>());
}

#[test]
fn per_scope_takes_the_askers_dependencies() {
    #[derive(Service)]
    #[service(per_scope)]
    struct Cursor(Arc<Db>);

    let mut app = app();
    app.add_services((Cursor::recipe(), Singleton::<Db>::value(Db(1))));
    let child = app.services().child(Singleton::<Db>::value(Db(2))).unwrap();

    assert_eq!(*app.services().get::<Cursor>().unwrap().0, Db(1));
    assert_eq!(*child.get::<Cursor>().unwrap().0, Db(2));
}

#[test]
fn if_missing_yields() {
    #[derive(Service)]
    #[service(if_missing)]
    struct Volume(#[service(default = 5)] u8);

    let mut app = app();
    app.add_services((Volume::recipe(), Singleton::<Volume>::value(Volume(9))));

    assert_eq!(app.services().get::<Volume>().unwrap().0, 9);
}

#[test]
fn preload_disposable_and_further_modifiers() {
    #[derive(Service)]
    #[service(preload, disposable)]
    struct Socket(Arc<Journal>);

    impl Dispose for Socket {
        fn dispose(&self) {
            self.0.note("closed");
        }
    }

    let (mut app, journal) = (app(), Journal::default());
    app.add_services((
        Singleton::<Journal>::value(journal.clone()),
        Socket::recipe().on_dispose(journal.hook("hook")),
    ));
    app.update();
    app.exit();

    assert_eq!(journal.take(), "closed hook");
}

#[test]
fn a_required_lifetime_refuses_the_other() {
    #[derive(Service)]
    #[service(required)]
    struct Pool;

    #[derive(Service)]
    #[service(factory, required)]
    struct Transaction;

    #[derive(Service)]
    struct Either;

    let mut app = app();
    app.add_services((Pool::recipe(), Either::recipe()))
        .add_services(Singleton::<Transaction>::lazy(|| Transaction).named("shared"));

    assert_error!(
        app.try_add_services(Factory::<Pool>::new(|| Pool).named("fresh")),
        WrongLifetime,
        "must be a singleton"
    );
    assert_error!(
        app.try_add_services(Transaction::recipe()),
        WrongLifetime,
        "must be made fresh"
    );
    let fresh = Factory::<Either>::new(|| Either).named("fresh");
    assert!(app.try_add_services(fresh).is_ok());
}

#[test]
fn the_call_site_is_the_call_of_recipe() {
    #[derive(Service)]
    struct Twice;

    let (first, first_line) = (Twice::recipe(), line!());
    let (second, second_line) = (Twice::recipe(), line!());

    assert_error!(
        app().try_add_services((first, second)),
        AlreadyRegistered,
        &format!("{}:{first_line} via", file!()),
        &format!("{}:{second_line} via", file!()),
    );
}
