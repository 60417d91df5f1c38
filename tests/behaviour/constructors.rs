use crate::support::*;

#[test]
fn every_kind_of_argument() {
    fn describe(
        a: Arc<Db>,
        b: &Db,
        c: &dyn Store,
        d: Option<Arc<Db>>,
        e: Option<Arc<Clock>>,
        f: Services,
    ) -> String {
        format!(
            "{} {} {} {d:?} {e:?} {}",
            a.0,
            b.0,
            c.number(),
            f.contains::<Db>()
        )
    }

    let mut app = app();
    app.add_services((
        Singleton::<String>::lazy(describe),
        Journal::default().db().expose::<dyn Store>(|db| db),
    ));
    assert_eq!(*app.read::<String>(), "1 1 1 Some(Db(1)) None true");
}

#[test]
fn twelve_arguments() {
    let mut app = app();
    app.add_services((
        Singleton::<u8>::value(1),
        Singleton::<u32>::lazy(
            |a: &u8,
             b: &u8,
             c: &u8,
             d: &u8,
             e: &u8,
             f: &u8,
             g: &u8,
             h: &u8,
             i: &u8,
             j: &u8,
             k: &u8,
             l: &u8| { u32::from(a + b + c + d + e + f + g + h + i + j + k + l) },
        ),
    ));
    assert_eq!(*app.read::<u32>(), 12);
}

#[test]
fn every_kind_of_result() {
    let mut app = app();
    app.add_services((
        Singleton::<u8>::lazy(|| Arc::new(1u8)),
        Singleton::<u16>::lazy(|| Box::new(2u16)),
        Singleton::<u32>::lazy(|| "3".parse::<u32>()),
        Singleton::<u64>::lazy(|| -> Result<Arc<u64>> { Ok(Arc::new(4)) }),
        Singleton::<dyn Store>::lazy(|| -> Result<Box<dyn Store>, String> { Ok(Box::new(Db(5))) }),
        Singleton::<Box<u8>>::lazy(|| Box::new(6u8)),
    ));
    assert_eq!(
        (
            *app.read::<u8>(),
            *app.read::<u16>(),
            *app.read::<u32>(),
            *app.read::<u64>()
        ),
        (1, 2, 3, 4)
    );
    assert_eq!(
        (app.read::<dyn Store>().number(), **app.read::<Box<u8>>()),
        (5, 6)
    );
}

#[test]
fn optional_argument_follows_registration() {
    let mut app = app();
    app.add_services(Singleton::<bool>::lazy(|db: Option<Arc<Db>>| db.is_some()));
    assert!(!*app.read::<bool>());
    app.add_services(Singleton::<Db>::value(Db(1)));
    assert!(*app.read::<bool>());
    app.remove_service::<Db>();
    assert!(!*app.read::<bool>());
}

#[test]
fn optional_argument_still_fails() {
    let mut app = app();
    app.add_services((
        Singleton::<bool>::lazy(|repo: Option<Arc<Repo>>| repo.is_some()),
        Journal::default().repo(),
    ));
    assert_error!(
        app.services().get::<bool>(),
        NotRegistered,
        "`Db`",
        "bool -> Repo"
    );
    assert_error!(app.services().optional::<Repo>(), NotRegistered, "`Db`");
    assert!(app.services().optional::<Db>().unwrap().is_none());
}

#[test]
fn look_ups_are_dependencies() {
    let (mut app, journal) = (app(), Journal::default());
    let handle = app.register_service(journal.db());
    let services = app.services();
    app.add_services((
        Singleton::<u32>::lazy(|services: Services| services.get::<Db>().map(|db| db.0)),
        Singleton::<u64>::lazy(move || handle.get().map(|db| u64::from(db.0))),
        Singleton::<i64>::lazy(move || services.get::<Db>().map(|db| i64::from(db.0))),
        Singleton::<bool>::lazy(|services: Services| services.contains::<Clock>()),
    ));
    for expected in [1, 2] {
        // A cached read must be recorded like the first.
        app.services().get::<Db>().unwrap();
        app.services().get::<Db>().unwrap();
        assert_eq!(
            (*app.read::<u32>(), *app.read::<u64>(), *app.read::<i64>()),
            (expected, expected.into(), expected.into())
        );
        app.reset_service::<Db>();
    }
    assert!(!*app.read::<bool>());
    assert!(*app.add_services(journal.clock()).read::<bool>());
}

#[test]
fn look_up_after_construction_is_none() {
    struct Holder(Services);

    let (mut app, journal) = (app(), Journal::default());
    app.add_services((
        journal.db(),
        Singleton::<Holder>::lazy(Holder).on_dispose(journal.hook("-Holder")),
    ));
    app.read::<Holder>().0.get::<Db>().unwrap();
    app.reset_service::<Db>();
    assert_eq!(journal.take(), "+Db -Db");
}

#[test]
fn handle_argument_breaks_a_cycle() {
    struct Parent(Arc<Child>);
    struct Child(Locator<Parent>);

    let mut app = app();
    app.add_services((
        Singleton::<Parent>::lazy(Parent),
        Singleton::<Child>::lazy(Child),
    ))
    .update();
    let parent = app.read::<Parent>();
    assert!(Arc::ptr_eq(&parent, &parent.0.0.get().unwrap()));
    assert_none(errors());

    app.remove_service::<Parent>().reset_service::<Child>();
    assert_error!(app.services().get::<Child>(), NotRegistered, "`Parent`");
}

#[test]
fn taker_of_a_handle_outlasts_an_override() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services((
        journal.db(),
        Singleton::<Clock>::lazy(|_: Locator<Db>| Clock).on_dispose(journal.hook("-Clock")),
    ));
    app.read::<Clock>();
    app.override_services(Singleton::<Db>::value(Db(9)));
    assert_eq!(journal.take(), "");
}

#[test]
fn prerequisite() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services((journal.clock().depends_on::<Db>(), journal.db()));
    app.read::<Clock>();
    app.reset_service::<Db>();
    assert_eq!(journal.take(), "+Db +Clock -Clock -Db");
}

#[test]
fn one_that_only_panics() {
    let mut app = app();
    app.add_services((
        Singleton::<Db>::lazy(|| panic!("must not run")),
        Singleton::<Clock>::lazy_async(|| async { panic!("must not run") }),
    ));
    assert_error!(app.services().get::<Db>(), Failed, "must not run");
}
