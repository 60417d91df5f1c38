use crate::support::*;

#[test]
fn order_of_registration_ancestors_first() {
    let mut app = app();
    app.add_scope(Scope::new(Level)).add_services((
        member(3).in_scope(Level),
        member(2),
        member(1).tagged::<Backups>(|db| db),
    ));
    let level = app.services().scope(Level).unwrap();
    assert_eq!(numbers(&app.services()), [2, 1]);
    assert_eq!(numbers(&level.child(member(0)).unwrap()), [2, 1, 3, 0]);
    assert_eq!(level.tagged::<Backups>().unwrap().len(), 1);
}

#[test]
fn member_stays_when_a_scope_has_its_own_version() {
    let mut app = app();
    let own = || Singleton::<Db>::lazy(|| Db(2)).named("1");
    app.add_services(member(1));
    for recipe in [own(), own().per_scope()] {
        assert_eq!(numbers(&app.services().child(recipe).unwrap()), [1]);
    }
}

#[test]
fn unused_tag_is_empty() {
    let (mut app, journal) = (app(), Journal::default());
    let seen = journal.clone();
    app.add_systems(Update, move |stores: Res<Tagged<Stores>>| {
        seen.note(stores.len())
    })
    .update();
    app.add_services(member(1)).update();
    assert_eq!(
        (
            journal.take(),
            app.services().tagged::<Backups>().unwrap().len()
        ),
        ("0 1".into(), 0)
    );
    assert_none([errors(), warnings()].concat());
}

#[test]
fn takers_follow_the_members() {
    let (mut app, journal) = (app(), Journal::default());
    let sum = |stores: Tagged<Stores>| stores.iter().map(|store| store.number()).sum::<u32>();
    app.add_services((
        Singleton::<u32>::lazy(sum).on_dispose(journal.hook("-Sum")),
        journal.db().tagged::<Stores>(|db| db),
    ));
    assert_eq!(*app.read::<u32>(), 1);
    assert_eq!(*app.add_services(member(10)).read::<u32>(), 11);
    assert_eq!(*app.reset_service::<Db>().read::<u32>(), 12);
    assert_eq!(
        *app.override_services(Singleton::<Db>::value(Db(5)).tagged::<Stores>(|db| db))
            .read::<u32>(),
        15
    );
    assert_eq!(*app.remove_named_service::<Db>("10").read::<u32>(), 5);
    assert_eq!(journal.take(), "+Db -Sum -Sum -Db +Db -Sum -Db -Sum");
}

#[test]
fn failing_member_is_blamed_on_its_taker_and_not_on_the_tag() {
    let mut app = app();
    app.add_services((
        Singleton::<Db>::lazy(|| Err::<Db, _>("locked")).tagged::<Stores>(|db| db),
        Singleton::<usize>::lazy(|stores: Tagged<Stores>| stores.len()),
    ));
    let error = app.services().get::<usize>().unwrap_err();
    assert!(
        matches!(error.chain(), [only] if only.is::<usize>()),
        "{error}"
    );
}

#[test]
fn factory_per_scope_and_async_members() {
    let (mut app, count) = (app(), AtomicU32::new(0));
    app.add_services((
        Factory::<Db>::new(move || Db(count.fetch_add(1, SeqCst))).tagged::<Stores>(|db| db),
        Singleton::<Db>::lazy(|number: &u32| Db(*number))
            .named("own")
            .per_scope()
            .tagged::<Stores>(|db| db),
        Singleton::<Db>::lazy_async(|| async { Db(50) })
            .named("remote")
            .tagged::<Stores>(|db| db),
    ));
    let child = app.services().child(Singleton::<u32>::value(7)).unwrap();
    assert_error!(child.tagged::<Stores>(), NotReady, "remote");
    app.update_until_ready().unwrap();
    assert_eq!(
        (numbers(&child), numbers(&child)),
        (vec![0, 7, 50], vec![1, 7, 50])
    );
}

#[test]
fn read_by_a_system_constructor() {
    let mut app = app();
    app.add_services((
        member(1),
        Singleton::<usize>::from_system(|stores: Res<Tagged<Stores>>| stores.len()).preload(),
    ))
    .update();
    assert_eq!(*app.add_services(member(2)).read::<usize>(), 2);
}

#[test]
fn recipe_that_yields_leaves_the_tag() {
    let mut app = app();
    app.add_services((member(1).if_missing(), member(2).in_environment("test")));
    assert_eq!(numbers(&app.services()), [1]);
    app.add_services(Singleton::<Db>::value(Db(1)).named("1"))
        .set_environment("test");
    assert_eq!(numbers(&app.services()), [2]);
}

#[test]
fn main_world_sees_an_open_scopes_members_as_it_sees_its_services() {
    let seen = |app: &mut App| {
        let list = app.world().resource::<Tagged<Stores>>();
        list.iter().map(|store| store.number()).collect::<Vec<_>>()
    };
    for (level, with_root) in [
        (Scope::new(Level), &[1][..]),
        (Scope::new(Level).shadow_parent(), &[1, 2]),
    ] {
        let mut app = app();
        app.add_scope(level)
            .add_services(member(2).in_scope(Level))
            .add_systems(Update, |_: Res<Tagged<Stores>>| {})
            .update();
        assert_eq!(seen(&mut app), [2]);
        assert_eq!(seen(app.add_services(member(1))), with_root);
        assert_eq!(seen(app.close_scope(Level)), [1]);
        assert_eq!(seen(app.open_scope(Level)), with_root);
    }
}

#[test]
fn failing_member_is_an_error_of_the_resource() {
    let mut app = app();
    app.add_services(Singleton::<Db>::lazy(|| Err::<Db, _>("locked")).tagged::<Stores>(|db| db))
        .add_systems(Update, |_: Res<Tagged<Stores>>| {})
        .update();
    assert_error!(
        Tagged::<Stores>::try_get(app.world().resource()),
        Failed,
        "locked"
    );
}

fn member(number: u32) -> Recipe<kind::Value<Db>> {
    Singleton::<Db>::value(Db(number))
        .named(number.to_string())
        .tagged::<Stores>(|db| db)
}

fn numbers(services: &Services) -> Vec<u32> {
    services
        .tagged::<Stores>()
        .unwrap()
        .iter()
        .map(|store| store.number())
        .collect()
}

struct Stores;

impl Tag for Stores {
    type Item = dyn Store;
}

struct Backups;

impl Tag for Backups {
    type Item = Db;
}
