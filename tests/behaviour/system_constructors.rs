use crate::support::*;

#[test]
fn any_system_and_its_commands() {
    fn open(
        mut seed: ResMut<Seed>,
        walls: Query<&Wall>,
        clock: Res<Singleton<u32>>,
        mut commands: Commands,
    ) -> Result<Db> {
        seed.0 += 1;
        commands.spawn(Wall);
        Ok(Db(seed.0 + walls.count() as u32 + **clock))
    }

    let (mut app, journal) = (app(), Journal::default());
    let seen = journal.clone();
    app.insert_resource(Seed(0))
        .add_services((
            Singleton::<Db>::from_system(open),
            Singleton::<u32>::lazy(|| 100u32),
        ))
        .add_systems(
            Startup,
            move |db: Res<Singleton<Db>>, walls: Query<&Wall>| {
                seen.note(format!("{}:{}", db.0, walls.count()))
            },
        )
        .update();
    assert_eq!(journal.take(), "101:1");
    assert_eq!(app.reset_service::<u32>().read::<Db>().0, 103);
}

#[test]
fn exclusive_piped_and_trait_object() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services((
        journal.db(),
        Singleton::<u32>::from_system(|world: &mut World| world.resource::<Singleton<Db>>().0)
            .preload(),
        Singleton::<u8>::from_system((|| 2u8).pipe(|In(number): In<u8>| number * 2)).preload(),
        Singleton::<dyn Store>::from_system(|| store(5)).preload(),
    ));
    app.read::<Db>();
    app.update();
    assert_eq!(
        (
            *app.read::<u32>(),
            *app.read::<u8>(),
            app.read::<dyn Store>().number()
        ),
        (1, 4, 5)
    );
    assert_eq!(*app.reset_service::<Db>().read::<u32>(), 2);
}

#[test]
fn unwanted_is_never_run() {
    let mut app = app();
    app.add_services(Singleton::<Db>::from_system(|| -> Db {
        panic!("should not run")
    }))
    .update();
    assert!(!app.shows::<Db>());
    assert_none(errors());
}

#[test]
fn missing_input_is_named_once_and_awaited() {
    let mut app = app();
    let open = |_: Option<Res<Services>>,
                _: Query<(&Wall, Entity)>,
                _: Option<Res<Absent>>,
                seed: Res<Seed>| Db(seed.0);
    app.add_services(Singleton::<Db>::from_system(open))
        .add_systems(Update, |_: If<Res<Singleton<Db>>>| {});
    (0..3).for_each(|_| app.update());
    assert_one_says(warnings(), &["`Db` is wanted", "waits for `Res<Seed>`:"]);
    let error = app
        .update_until_ready_within(std::time::Duration::ZERO)
        .unwrap_err();
    assert_says(error, &["timed out", "`Db` waits for `Res<Seed>`"]);

    app.insert_resource(Seed(3)).update();
    assert_eq!(app.read::<Db>().0, 3);
    assert_none(errors());
}

#[test]
fn missing_input_is_logged_before_bevy_complains() {
    let mut app = app_without_plugin();
    app.add_plugins(ToorPlugin)
        .insert_resource(bevy_ecs::error::FallbackErrorHandler(
            |_, _| log::warn!(target: "bevy_toor", "bevy"),
        ))
        .add_services(Singleton::<Db>::from_system(|_: Single<&Wall>| Db(1)))
        .add_systems(
            Update,
            |_: Res<Singleton<Db>>, _: bevy_ecs::system::NonSendMarker| {},
        )
        .update();
    let lines = warnings();
    assert_says(&lines[0], &["`Db`", "Single<&Wall>"]);
    assert_eq!(lines[1], "bevy");
}

#[test]
fn input_from_startup_is_in_time_and_quiet() {
    let (mut app, journal) = (app(), Journal::default());
    let seen = journal.clone();
    app.add_services(Singleton::<Db>::from_system(|seed: Res<Seed>| Db(seed.0)).preload())
        .add_systems(Startup, |mut commands: Commands| {
            commands.insert_resource(Seed(2))
        })
        .add_systems(Update, move |db: Res<Singleton<Db>>| seen.note(db.0))
        .update();
    assert_eq!(journal.take(), "2");
    assert_none([errors(), warnings()].concat());
}

#[test]
fn waits_for_an_async_input() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, loader) = journal.async_db();
    app.add_services((
        db,
        Singleton::<u32>::from_system(|db: Res<Singleton<Db>>| db.0).preload(),
    ));
    update_until(&mut app, |_| journal.has("?Db"));
    let error = app
        .update_until_ready_within(std::time::Duration::ZERO)
        .unwrap_err();
    assert_says(
        error,
        &["`u32` waits for `Db`", "`Db` waits for its constructor"],
    );
    loader.send_blocking(Some(3)).unwrap();
    app.update_until_ready().unwrap();
    assert_eq!(*app.read::<u32>(), 3);
}

#[test]
fn errors_panics_and_conflicts_are_failures() {
    let mut app = app();
    app.add_services((
        Singleton::<u8>::from_system(|| Err::<u8, _>("no file")).preload(),
        Singleton::<u16>::from_system(|| -> u16 { panic!("bad file") }).preload(),
        Singleton::<u32>::from_system(|_: Res<Seed>, _: ResMut<Seed>| 0u32).preload(),
    ));
    (0..3).for_each(|_| app.update());
    assert_eq!(errors().len(), 3);
    assert_error!(app.services().get::<u8>(), Failed, "no file");
    assert_error!(app.services().get::<u16>(), Failed, "bad file");
    assert_error!(app.services().get::<u32>(), Failed, "B0002");
}

#[test]
fn cycle() {
    let mut app = app();
    app.add_services((
        Singleton::<u8>::from_system(|_: Res<Singleton<u16>>| 0u8).preload(),
        Singleton::<u16>::from_system(|_: Res<Singleton<u8>>| 0u16),
    ));
    app.update();
    assert_error!(app.services().get::<u8>(), Cycle, "u8", "u16");
    assert_one_says(errors(), &["cycle"]);
}

#[test]
fn overridden_by_an_earlier_constructor_of_the_same_frame() {
    let (mut app, journal) = (app(), Journal::default());
    let real = journal.clone();
    let set_up = |mut commands: Commands| {
        commands.override_services(Singleton::<Db>::from_system(|| Db(9)));
        Clock
    };
    let open = move || {
        real.note("+Db");
        Db(1)
    };
    app.add_services((
        Singleton::<Clock>::from_system(set_up).preload(),
        Singleton::<Db>::from_system(open).preload(),
    ))
    .update_until_ready()
    .unwrap();
    assert_eq!((app.read::<Db>().0, journal.take()), (9, String::new()));
}

#[test]
fn going_too_deep_is_a_failure() {
    let mut app = app();
    let endless = |In(n): In<u64>, services: Services| services.create_with::<u64, u64>(n + 1);
    let open = |services: Res<Services>| services.create_with::<u64, u64>(0).map(|_| Db(1));
    app.add_services((
        Factory::<u64, u64>::new(endless),
        Singleton::<Db>::from_system(open).preload(),
    ));
    (0..3).for_each(|_| app.update());
    assert_error!(app.services().get::<Db>(), TooDeep);
    assert_one_says(errors(), &["constructors deep"]);
}

#[test]
fn inputs_come_from_the_owning_scope() {
    let mut app = app();
    let both = |db: Res<Singleton<Db>>, services: Res<Services>| {
        services.get::<Db>().map(|same| db.0 * 10 + same.0)
    };
    app.add_scope(Scope::new(Level)).add_services((
        Singleton::<Db>::value(Db(1)),
        Singleton::<Db>::value(Db(2)).in_scope(Level),
        Singleton::<u32>::from_system(both)
            .in_scope(Level)
            .preload(),
        Singleton::<Clock>::from_system(|_: Res<Singleton<u32>>| Clock).preload(),
    ));
    app.update();
    assert_eq!(
        (
            *app.read::<u32>(),
            app.read::<Db>().0,
            app.services().get::<Db>().unwrap().0
        ),
        (22, 1, 1)
    );
    assert_error!(
        app.services().get::<Clock>(),
        Captive,
        "`u32`",
        "`Level`",
        "Clock"
    );
}

#[test]
fn exclusive_one_sees_what_its_scope_sees() {
    let read = |world: &mut World| world.resource::<Singleton<Db>>().0;
    for level in [Scope::new(Level), Scope::new(Level).shadow_parent()] {
        let mut app = app();
        app.add_scope(level).add_services((
            Singleton::<Db>::value(Db(1)),
            Singleton::<Db>::value(Db(2)).in_scope(Level),
            Singleton::<u32>::from_system(read).per_scope(),
        ));
        let services = app.services();
        let (level, child) = (
            services.scope(Level).unwrap(),
            services.child(Singleton::<Db>::value(Db(3))).unwrap(),
        );
        let numbers = || {
            [&services, &level, &child].map(|scope| scope.get::<u32>().ok().map(|number| *number))
        };
        assert_eq!(numbers(), [None; 3]);
        app.update();
        assert_eq!(numbers(), [1, 2, 3].map(Some));
    }
}

#[test]
fn main_world_notices_nothing_of_another_scopes_view() {
    let (mut app, journal) = (app(), Journal::default());
    let [observed, removed, changed] = [(); 3].map(|()| journal.clone());
    let build = |db: Res<Singleton<Db>>, mut commands: Commands| {
        commands.spawn(Wall);
        db.0
    };
    app.add_services((
        Singleton::<Db>::value(Db(1)),
        Singleton::<u32>::from_system(build).per_scope(),
    ))
    .add_observer(move |_: On<Add<Wall>>, db: Res<Singleton<Db>>| observed.note(db.0))
    .add_observer(move |_: On<Remove<Singleton<Db>>>| removed.note("removed"))
    .add_systems(Update, move |db: Res<Singleton<Db>>| {
        changed.note(db.is_changed())
    })
    .update();
    let child = app.services().child(Singleton::<Db>::value(Db(5))).unwrap();
    assert_error!(child.get::<u32>(), NotReady);
    app.update();
    assert_eq!(
        (*child.get::<u32>().unwrap(), journal.take()),
        (5, "true 1 false".into())
    );
}

#[test]
fn observers_of_its_commands_find_the_service() {
    let (mut app, journal) = (app(), Journal::default());
    let seen = journal.clone();
    app.add_services(Singleton::<Db>::from_system(|mut commands: Commands| {
        commands.spawn(Wall);
        Db(4)
    }))
    .add_observer(move |_: On<Add<Wall>>, db: Res<Singleton<Db>>| seen.note(db.0))
    .update();
    assert_none(errors());
    assert_eq!(journal.take(), "4");
}

#[test]
fn built_as_soon_as_its_input_is_inserted() {
    let (mut app, journal) = (app(), Journal::default());
    let seen = journal.clone();
    let insert = |mut commands: Commands| commands.insert_resource(Seed(4));
    let read = move |db: Res<Singleton<Db>>| seen.note(db.0);
    app.add_services(Singleton::<Db>::from_system(|seed: Res<Seed>| Db(seed.0)))
        .add_systems(Update, (insert, read).chain())
        .update();
    app.world_mut().remove_resource::<Seed>();
    app.reset_service::<Db>().update();
    assert_none(errors());
    assert_eq!(journal.take(), "4 4");
}

#[test]
fn exclusive_one_gets_its_scopes_managed_resource_only_if_it_depends_on_it() {
    let (mut app, journal) = (app(), Journal::default());
    let removed = journal.clone();
    app.add_scope(Scope::new(Level).shadow_parent())
        .add_services((
            ManagedResource::<Seed>::from_system(|| Seed(1)).preload(),
            ManagedResource::<Seed>::from_system(|| Seed(2))
                .in_scope(Level)
                .preload(),
            Singleton::<Clock>::from_system(|_: &mut World| Clock).preload(),
            Singleton::<Db>::from_system(|world: &mut World| Db(world.resource::<Seed>().0))
                .depends_on::<Seed>()
                .preload(),
        ))
        .update();
    app.add_observer(move |_: On<Remove<Seed>>| removed.note("removed"))
        .reset_service::<Clock>();
    assert_eq!(
        (
            app.read::<Db>().0,
            app.world().resource::<Seed>().0,
            journal.take()
        ),
        (1, 2, "".into())
    );
}

#[test]
fn changing_its_scopes_service_leaves_the_main_worlds_alone() {
    let changes: [fn(&mut World); 2] = [
        |world| Singleton::put(&mut world.resource_mut::<Singleton<Db>>(), Db(9)),
        |world| drop(world.remove_resource::<Singleton<Db>>()),
    ];
    for change in changes {
        let (mut app, journal) = (app(), Journal::default());
        let meddle = move |world: &mut World| {
            change(world);
            Clock
        };
        app.add_scope(Scope::new(Level)).add_services((
            journal.db().preload(),
            Singleton::<Db>::value(Db(5)).in_scope(Level),
            Singleton::<Clock>::from_system(meddle)
                .in_scope(Level)
                .preload(),
        ));
        app.update();
        assert_eq!((app.read::<Db>().0, journal.take()), (1, "+Db".into()));
    }
}

#[test]
fn one_that_inserts_its_own_input_does_not_spin() {
    let (mut app, journal) = (app(), Journal::default());
    let tries = journal.clone();
    let first = move |mut commands: Commands| {
        tries.note("try");
        commands.insert_resource(Seed(1));
    };
    let open = first.pipe(|_: Res<Seed>, _: Res<Absent>| Db(1));
    app.add_services(Singleton::<Db>::from_system(open).preload())
        .update();
    assert!(journal.count("try") < 10);
}

#[test]
fn input_that_is_managed_further_in_resets_nothing() {
    let (mut app, journal) = (app(), Journal::default());
    let clock = Singleton::<Clock>::from_system(|_: Option<Res<Seed>>| Clock);
    app.add_scope(Scope::new(Level))
        .add_services(clock.on_dispose(journal.hook("-Clock")).preload())
        .update();
    app.add_services(ManagedResource::<Seed>::from_system(|| Seed(1)).in_scope(Level))
        .update();
    assert_eq!(journal.take(), "");
}

#[test]
fn input_that_arrives_does_not_hurry_a_new_preload() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services(Singleton::<Clock>::from_system(|_: Res<Seed>| Clock).preload())
        .update();
    app.add_services(journal.repo().preload())
        .insert_resource(Seed(1))
        .add_services(journal.db())
        .update();
    assert_none(errors());
}

#[test]
fn parameter_that_reads_everything_hides_no_other() {
    let mut app = app();
    let open = |_: Query<EntityRef>, seed: Res<Seed>| Db(seed.0);
    let count = |mut runs: Local<u32>| {
        *runs += 1;
        Seed(*runs)
    };
    app.add_services((
        Singleton::<Db>::from_system(open).preload(),
        ManagedResource::<Seed>::from_system(count),
    ))
    .update();
    assert_eq!(app.read::<Db>().0, 1);
    assert_eq!(app.reset_service::<Seed>().read::<Db>().0, 2);
}

#[derive(Resource)]
struct Seed(u32);

#[derive(Resource)]
struct Absent;

#[derive(Component)]
struct Wall;
