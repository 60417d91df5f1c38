use bevy_ecs::system::System;

use crate::support::*;

#[test]
fn no_one_and_several_arguments() {
    let mut app = app();
    app.add_services((
        Singleton::<Db>::value(Db(10)),
        Factory::<u8>::new(|| 1u8),
        Factory::<u32, u32>::new(|In(rank): In<u32>, db: &Db| rank + db.0),
        Factory::<String, (char, usize)>::new(|In((letter, count)): In<(char, usize)>| {
            letter.to_string().repeat(count)
        }),
    ));
    let system = |a: Factory<u8>, b: Factory<u32, u32>, c: Factory<String, (char, usize)>| {
        (a.create(), b.create_with(5), c.create_with(('x', 3)))
    };
    assert_eq!(
        app.world_mut().run_system_once(system).unwrap(),
        (1, 15, "xxx".into())
    );
    assert_eq!(app.services().create_with::<u32, u32>(6).unwrap(), 16);
}

#[test]
fn systems_that_share_one_can_run_in_parallel() {
    let mut app = app();
    let mut access = || IntoSystem::into_system(|_: Factory<u8>| {}).initialize(app.world_mut());
    assert!(access().is_compatible(&access()));
}

#[test]
fn each_taker_gets_a_fresh_product() {
    let (mut app, count) = (app(), AtomicU32::new(0));
    app.add_services((
        Factory::<Db>::new(move || Db(count.fetch_add(1, SeqCst))).expose::<dyn Store>(|db| db),
        Factory::<String>::new(|a: Arc<Db>, b: &Db, c: &dyn Store| {
            format!("{}{}{}", a.0, b.0, c.number())
        }),
    ));
    assert_eq!(*app.services().get::<String>().unwrap(), "012");
    assert_eq!(*app.services().get::<String>().unwrap(), "345");
    assert!(!app.shows::<dyn Store>());
}

#[test]
fn products_are_not_kept() {
    let (mut app, token) = (app(), Arc::new(()));
    let weak = Arc::downgrade(&token);
    app.add_services(Factory::<Arc<()>>::new(move || weak.upgrade().unwrap()))
        .add_systems(Update, |tokens: Factory<Arc<()>>| {
            assert_eq!(Arc::strong_count(&tokens.create()), 2)
        });
    (0..10_000).for_each(|_| app.update());
    assert_eq!(Arc::strong_count(&token), 1);
    assert_none(errors());
}

#[test]
fn reset_reaches_through_a_factory() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services((
        journal.db(),
        Factory::<Repo>::new(Repo),
        Factory::<u64, ()>::new(|services: Services| {
            services.get::<Db>().map(|db| u64::from(db.0))
        }),
        Singleton::<u32>::lazy(|repo: &Repo| repo.0.0).on_dispose(journal.hook("-u32")),
        Singleton::<i64>::lazy(|services: Services| {
            services.create_with::<u64, ()>(()).map(|n| n as i64)
        }),
    ));
    let number = |app: &mut App| {
        app.world_mut()
            .run_system_once(|repos: Factory<Repo>| repos.create().0.0)
            .unwrap()
    };
    assert_eq!(
        (number(&mut app), *app.read::<u32>(), *app.read::<i64>()),
        (1, 1, 1)
    );
    let old = Arc::downgrade(&app.read::<Db>());

    app.reset_service::<Db>();
    assert_eq!(
        (journal.take(), old.strong_count()),
        ("+Db -u32 -Db".into(), 0)
    );
    assert_eq!(
        (number(&mut app), *app.read::<u32>(), *app.read::<i64>()),
        (2, 2, 2)
    );
}

#[test]
fn failure_is_per_call() {
    let mut app = app();
    app.add_services(Factory::<u32, &'static str>::new(
        |In(text): In<&'static str>| {
            assert!(!text.is_empty(), "no text");
            text.parse::<u32>()
        },
    ));
    let system = |numbers: Factory<u32, &'static str>| {
        assert_error!(
            numbers.try_create_with("x"),
            Failed,
            "`u32`",
            "invalid digit"
        );
        assert_error!(numbers.try_create_with(""), Failed, "no text");
        assert_says(
            panic_message(|| numbers.create_with("x")),
            &["`u32`", "invalid digit"],
        );
        numbers.create_with("7")
    };
    assert_eq!(app.world_mut().run_system_once(system).unwrap(), 7);
}

#[test]
fn wrong_call_names_the_right_one() {
    let mut app = app();
    let handle = app.register_service(Factory::<Db, u32>::new(|In(number): In<u32>| Db(number)));
    app.add_services(Singleton::<Clock>::lazy(|| Clock));
    assert_eq!(handle.create_with(3).unwrap(), Db(3));
    assert_error!(
        app.services().get::<Db>(),
        WrongLifetime,
        "Factory<Db, u32>"
    );
    assert_error!(
        app.services().create_with::<Db, u8>(1),
        WrongLifetime,
        "Factory<Db, u32>"
    );
    assert_error!(
        app.services().create_with::<Clock, ()>(()),
        WrongLifetime,
        "not a factory"
    );
}

#[test]
fn recursion() {
    let mut app = app();
    app.add_services((
        Factory::<u64, u64>::new(|In(n): In<u64>, services: Services| match n {
            0 => Ok(0u64),
            _ => services.create_with::<u64, u64>(n - 1).map(|sum| sum + n),
        }),
        Factory::<Db>::new(|services: Services| services.get::<Repo>().map(|_| Db(0))),
        Factory::<Repo>::new(Repo),
    ));
    assert_eq!(app.services().create_with::<u64, u64>(10).unwrap(), 55);
    assert_error!(app.services().create_with::<u64, u64>(100_000), TooDeep);
    assert_error!(
        app.services().get::<Db>(),
        Cycle,
        "Db -> Repo",
        "Repo -> Db"
    );
}
