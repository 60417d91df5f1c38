use crate::support::*;

#[test]
fn a_field_is_a_constructor_argument() {
    #[derive(Service)]
    struct All {
        db: Arc<Db>,
        clock: Option<Arc<Clock>>,
        spare: Named<Db, Spare>,
        stores: Tagged<Stores>,
        port: Options<u16>,
        myself: Locator<Self>,
        services: Services,
    }

    let mut app = app();
    app.add_services((
        All::recipe(),
        Singleton::<Db>::value(Db(1)).tagged::<Stores>(|db| db),
        Singleton::<Db, Spare>::value(Db(2)),
        Options::<u16>::value(80),
    ));
    let all = app.services().get::<All>().unwrap();

    assert_eq!((all.db.0, all.spare.0, *all.port), (1, 2, 80));
    assert!(all.clock.is_none());
    assert_eq!(all.stores.len(), 1);
    assert!(Arc::ptr_eq(&all.myself.get().unwrap(), &all));
    assert!(all.services.contains::<Db>());
}

#[test]
fn each_name_applies_to_its_own_field() {
    #[derive(Service)]
    struct Cluster {
        plain: Arc<Db>,
        #[service(name = "east")]
        east: Arc<Db>,
        #[service(name = "east")]
        later: Locator<Db>,
        #[service(name = "west")]
        west: Option<Arc<Db>>,
        #[service(name = "east")]
        port: Options<u16>,
        #[service(name = Spare)]
        spare: Arc<Db>,
        #[service(name = Spare)]
        maybe_spare: Option<Arc<Db>>,
        #[service(name = Stores)]
        absent: Option<Arc<Db>>,
    }

    let mut app = app();
    app.add_services((
        Cluster::recipe(),
        Singleton::<Db>::value(Db(1)),
        Singleton::<Db>::value(Db(2)).named("east"),
        Singleton::<Db, Spare>::value(Db(3)),
        Options::<u16>::value(80).named("east"),
    ));
    let cluster = app.services().get::<Cluster>().unwrap();

    assert_eq!(
        [cluster.plain.0, cluster.east.0, cluster.spare.0],
        [1, 2, 3]
    );
    assert_eq!(cluster.later.get().unwrap().0, 2);
    assert_eq!(*cluster.port, 80);
    assert_eq!(cluster.maybe_spare.as_deref(), Some(&Db(3)));
    assert!(cluster.west.is_none() && cluster.absent.is_none());
}

#[test]
fn a_tagged_list_follows_its_members() {
    #[derive(Service)]
    struct Backup(#[service(tag = Stores)] Vec<Arc<dyn Store>>);

    let mut app = app();
    let services = app.add_services(Backup::recipe()).services();
    assert!(services.get::<Backup>().unwrap().0.is_empty());

    app.add_services(Singleton::<Db>::value(Db(4)).tagged::<Stores>(|db| db));
    assert_eq!(services.get::<Backup>().unwrap().0[0].number(), 4);
}

#[test]
fn a_parameter_has_the_fields_name_unless_given() {
    #[derive(Service)]
    struct Login {
        #[service(param)]
        user: String,
        #[service(param = "user")]
        alias: String,
        #[service(param)]
        r#type: &'static str,
    }

    let mut app = app();
    app.add_services((
        Login::recipe(),
        Singleton::<String>::value("ada".to_owned()).named("user"),
        Singleton::<&str>::value("guest").named("type"),
    ));
    let login = app.services().get::<Login>().unwrap();

    assert_eq!([&login.user, &login.alias], ["ada"; 2]);
    assert_eq!(login.r#type, "guest");
}

#[test]
fn a_default_is_evaluated_for_each_instance() {
    static NEXT: AtomicU32 = AtomicU32::new(1);

    #[derive(Service)]
    #[service(factory)]
    struct Ticket {
        #[service(default = NEXT.fetch_add(Self::STEP, SeqCst))]
        number: u32,
        #[service(default)]
        stamps: Vec<u8>,
    }

    impl Ticket {
        const STEP: u32 = 10;
    }

    let mut app = app();
    let services = app.add_services(Ticket::recipe()).services();
    let tickets = [(); 2].map(|()| services.get::<Ticket>().unwrap());

    assert_eq!([tickets[0].number, tickets[1].number], [1, 11]);
    assert!(tickets[0].stamps.is_empty());
}

#[test]
fn validation_sees_every_field() {
    #[derive(Service)]
    struct Needy {
        _clock: Arc<Clock>,
        #[service(name = "east")]
        _east: Arc<Db>,
        #[service(name = Spare)]
        _spare: Arc<Db>,
        #[service(param = "port")]
        _port: u16,
    }

    let mut app = app();
    let errors = app.add_services(Needy::recipe()).services().validate();

    assert_says(
        errors.unwrap_err(),
        &["Clock", "Db \"east\"", "Db [Spare]", "u16 \"port\""],
    );
}

#[test]
fn it_waits_for_an_async_field() {
    #[derive(Service)]
    #[service(preload)]
    struct Reader(#[service(name = "slow")] Arc<Db>);

    let mut app = app();
    let (db, loaded) = Journal::default().async_db();
    app.add_plugins(TaskPoolPlugin::default())
        .add_services((Reader::recipe(), db.named("slow")))
        .update();
    assert!(!app.shows::<Reader>());

    loaded.try_send(Some(6)).unwrap();
    update_until(&mut app, |app| app.shows::<Reader>());
    assert_eq!(*app.read::<Reader>().0, Db(6));
}

#[test]
fn it_is_reset_with_a_parameter() {
    #[derive(Service)]
    struct Label(#[service(param = "build")] u32);

    let (mut app, builds) = (app(), AtomicU32::new(1));
    let build = Singleton::<u32>::lazy(move || builds.fetch_add(1, SeqCst));
    app.add_services((Label::recipe(), build.named("build")));
    assert_eq!(app.services().get::<Label>().unwrap().0, 1);

    app.reset_named_service::<u32>("build");
    assert_eq!(app.services().get::<Label>().unwrap().0, 2);
}

struct Spare;

struct Stores;

impl Tag for Stores {
    type Item = dyn Store;
}
