//! `.in_state`.

use crate::{game_states::*, support::*};

#[test]
fn service_is_there_from_on_enter_to_on_exit() {
    let (mut app, journal) = game();
    let read = |when: &'static str, journal: Journal| {
        move |db: Res<Singleton<Db>>| journal.note(format!("{when}:{}", db.0))
    };
    app.add_services(journal.db().in_state(Screen::Playing))
        .add_systems(OnEnter(Screen::Playing), read("enter", journal.clone()))
        .add_systems(OnExit(Screen::Playing), read("exit", journal.clone()))
        .update();
    assert!(!app.shows::<Db>());
    go(&mut app, Screen::Playing);
    go(&mut app, Screen::Playing);
    go(&mut app, Screen::Menu);
    let visits = "+Db enter:1 exit:1 -Db +Db enter:2 exit:2 -Db";
    assert_eq!((journal.take(), app.shows::<Db>()), (visits.into(), false));
    assert_none(errors());
}

#[test]
fn needs_no_sub_app_and_comes_in_any_order() {
    let (mut app, journal) = (app_without_plugin(), Journal::default());
    let seen = journal.clone();
    let lives = ManagedResource::<Lives>::init().in_state(Screen::Menu);
    app.world_mut().add_services(lives);
    app.add_plugins(ToorPlugin)
        .add_systems(OnEnter(Screen::Menu), move |it: Res<Lives>| seen.note(it.0));
    add_states(&mut app);
    app.update();
    assert_eq!(journal.take(), "0");
    assert!(app.get_sub_app(Scope::label_of(Screen::Menu)).is_none());
    assert_none(errors());
}

#[test]
fn lives_as_long_as_an_entity_of_the_state() {
    fn check(state: impl States) {
        let ((mut app, journal), label) = (game(), state.clone());
        let spawn = move |mut commands: Commands| _ = commands.spawn(DespawnOnExit(label.clone()));
        let others = (
            Singleton::<u8>::value(0).in_state(Screen::Playing),
            Singleton::<u16>::value(0).in_state(Screen::Replay),
        );
        app.add_services((journal.db().in_state(state.clone()).preload(), others))
            .add_systems(OnEnter(state.clone()), spawn);
        let steps: [fn(&mut App); 9] = [
            |app| go(app, Screen::Loading),
            |app| go(app, Screen::Playing),
            |app| go(app, Screen::Playing),
            |app| {
                app.insert_resource(NextState::PendingIfDifferent(Screen::Playing))
                    .update()
            },
            |app| go(app, Phase::Running),
            |app| go(app, Screen::Replay),
            |app| go(app, Phase::Paused),
            |app| go(app, Screen::Playing),
            |app| go(app, Screen::Menu),
        ];
        fn entity<S: States>(app: &mut App, _: &S) -> Option<Entity> {
            let mut query = app.world_mut().query::<(Entity, &DespawnOnExit<S>)>();
            query.iter(app.world()).next().map(|(entity, _)| entity)
        }
        let mut last = (None, None);
        for step in steps {
            step(&mut app);
            let db = app.shows::<Db>().then(|| app.read::<Db>().0);
            let now = (entity(&mut app, &state), db);
            assert_eq!(now.0.is_some(), now.1.is_some(), "{state:?}");
            assert_eq!(now.0 == last.0, now.1 == last.1, "{state:?}");
            last = now;
        }
        assert!(journal.has("+Db") && journal.count("+Db") == journal.count("-Db"));
        assert_none(errors());
    }
    check(Screen::Playing);
    check(Phase::Running);
    check(Page::Main);
    check(InGame);
}

#[test]
fn plugins_share_the_scope_and_see_the_root() {
    let (mut app, journal) = game();
    fn plugin(app: &mut App) {
        let repo = app.world().resource::<Shared>().0.repo();
        app.add_services(repo.in_state(Screen::Playing).preload());
    }

    let db = journal.db().in_state(Screen::Playing).depends_on::<Clock>();
    app.insert_resource(Shared(journal.clone()))
        .add_plugins(plugin)
        .add_services(db)
        .add_services(journal.clock());
    go(&mut app, Screen::Playing);
    go(&mut app, Screen::Menu);
    assert_eq!(journal.take(), "+Clock +Db +Repo -Repo -Db");
    let again = app.try_add_services(journal.db().in_state(Screen::Playing));
    assert_error!(again, AlreadyRegistered);
}

#[test]
fn state_takes_the_place_of_the_root() {
    let (mut app, _) = game();
    let db = |number| Singleton::<Db>::value(Db(number));
    app.add_services((
        db(0),
        db(1).in_state(Screen::Playing),
        db(2).in_state(Phase::Paused),
    ));
    go(&mut app, Screen::Playing);
    assert_eq!(app.read::<Db>().0, 1);
    go(&mut app, Phase::Paused);
    assert_eq!(app.read::<Db>().0, 2);
    go(&mut app, Screen::Menu);
    assert_eq!(app.read::<Db>().0, 0);
}

#[test]
fn sub_states_depend_on_their_sources() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services((
        journal
            .clock()
            .in_state(Page::Main)
            .depends_on::<Repo>()
            .depends_on::<Db>()
            .preload(),
        journal.repo().in_state(Phase::Paused),
        Singleton::<u8>::value(0).in_state(Screen::Menu),
        journal.db().in_state(Screen::Playing),
        Singleton::<u8>::value(0).in_state(Screen::Loading),
    ));
    add_states(&mut app);
    app.services().validate().unwrap();
    go(&mut app, Screen::Playing);
    go(&mut app, Phase::Paused);
    go(&mut app, Screen::Menu);
    assert_eq!(journal.take(), "+Db +Repo +Clock -Clock -Repo -Db");
    assert_none(errors());
}

#[test]
fn sub_state_outlasts_its_source_and_moves_to_the_next() {
    let (mut app, journal) = game();
    let seen = journal.clone();
    let last_words = move |db: Res<Singleton<Db>>| seen.note(format!("saw:{}", db.0));
    let optional = |byte: Option<Arc<u8>>| byte.map_or(0, |it| u16::from(*it));
    app.add_services((
        journal.db().in_state(Screen::Playing),
        Factory::<u32>::new(|| 1u32).in_state(Screen::Playing),
        Singleton::<Db>::value(Db(9)).in_state(Screen::Replay),
        Singleton::<u8>::value(5).in_state(Screen::Replay),
        journal
            .repo()
            .in_state(Phase::Running)
            .preload()
            .on_dispose_system(last_words),
        journal.clock().in_state(Phase::Running).preload(),
        Singleton::<u16>::lazy(optional).in_state(Phase::Running),
    ));
    go(&mut app, Screen::Playing);
    let running = app
        .services()
        .scope(Scope::label_of(Phase::Running))
        .unwrap();
    assert_eq!((*app.read::<u16>(), *running.get::<u32>().unwrap()), (0, 1));
    journal.take();
    go(&mut app, Screen::Playing);
    assert_eq!(journal.take(), "saw:1 -Repo -Db +Db +Repo");
    go(&mut app, Screen::Replay);
    assert_eq!(journal.take(), "saw:2 -Repo -Db +Repo");
    assert_eq!((app.read::<Repo>().0.0, *app.read::<u16>()), (9, 5));
    assert_error!(running.get::<u32>(), NotRegistered);
    assert_none(errors());
}

#[test]
fn unrelated_states_do_not_see_each_other() {
    #[derive(States, Clone, Debug, Default, PartialEq, Eq, Hash)]
    struct Online;

    let (mut app, journal) = game();
    app.init_state::<Online>().add_services((
        journal.db().in_state(Online),
        journal.repo().in_state(Phase::Running),
    ));
    app.update();
    assert_one_says(errors(), &["`Db`", "only in scope `Online`"]);
}

#[test]
fn registered_through_commands_in_any_schedule() {
    let schedules = [
        OnExit(Screen::Menu).intern(),
        OnEnter(Screen::Playing).intern(),
        Update.intern(),
    ];
    for schedule in schedules {
        let (mut app, journal) = game();
        let recipes = journal.clone();
        let add = move |mut commands: Commands| {
            commands.add_services(recipes.repo().in_state(Phase::Running));
            commands.add_services(recipes.db().in_state(Screen::Playing));
        };
        app.add_services(Singleton::<Db>::value(Db(9)).in_state(Screen::Menu))
            .add_systems(Last, |_: Res<Singleton<Db>>| {})
            .update();
        app.add_systems(schedule, add.run_if(run_once));
        go(&mut app, Screen::Playing);
        assert_eq!(app.read::<Repo>().0.0, 1);
        app.update();
        go(&mut app, Screen::Menu);
        assert_eq!(journal.take(), "+Db +Repo -Repo -Db", "{schedule:?}");
        assert_none(errors());
    }
}

#[test]
fn registered_from_a_sub_app() {
    let (mut app, journal) = game();
    let add = move |mut commands: Commands| {
        commands.add_services(journal.db().in_state(Screen::Menu));
    };
    app.add_scope(Scope::new(Level));
    app.sub_app_mut(Level).add_systems(Startup, add);
    app.update();
    assert_eq!(app.read::<Db>().0, 1);
}

#[test]
fn state_that_is_missing_then_added_then_removed() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services(journal.db().in_state(Screen::Menu).preload());
    (0..2).for_each(|_| app.update());
    let parts = ["scope `Screen::Menu`", "never initialised", "init_state"];
    assert_one_says(errors(), &parts);
    assert_says(app.services().validate().unwrap_err(), &parts);

    add_states(&mut app);
    app.update();
    assert_eq!(journal.take(), "+Db");
    app.services().validate().unwrap();

    app.world_mut().remove_resource::<State<Screen>>();
    app.update();
    assert_eq!(journal.take(), "-Db");
    app.insert_state(Screen::Menu).update();
    assert_eq!(journal.take(), "+Db");
}

#[test]
fn every_kind_of_recipe() {
    struct Numbers;

    impl Tag for Numbers {
        type Item = u8;
    }

    let ((mut app, _), state) = (game(), Screen::Playing);
    app.add_services((
        Singleton::<u8>::value(1)
            .tagged::<Numbers>(|it| it)
            .in_state(state),
        Singleton::<u16>::lazy_async(|| async { 2u16 })
            .preload()
            .in_state(state),
        Singleton::<u32>::from_system(|| 3u32)
            .preload()
            .in_state(state),
        Singleton::<Db>::lazy(|| Db(4))
            .expose::<dyn Store>(|it| it)
            .in_state(state),
        Factory::<i8>::new(|| 5i8).in_state(state),
        AsyncFactory::<i16>::new(|| async { 6i16 }).in_state(state),
        Options::<i32>::value(7).in_state(state),
        ManagedResource::<Lives>::init().in_state(state),
    ));
    let handle = app.register_service(Singleton::<i64>::value(8).in_state(state));
    let present = |app: &mut App| {
        let read =
            |a: Option<Res<Options<i32>>>, b: Option<Res<Lives>>, c: Res<Tagged<Numbers>>| {
                [a.is_some(), b.is_some(), c.iter().count() == 1]
            };
        let mut all = app.world_mut().run_system_once(read).unwrap().to_vec();
        all.extend([
            app.shows::<u16>(),
            app.shows::<u32>(),
            app.shows::<dyn Store>(),
        ]);
        all.push(handle.get().is_ok());
        let scope = app.services().scope(Scope::label_of(state));
        all.push(scope.is_ok_and(|it| it.get::<i8>().is_ok() && it.contains::<i16>()));
        all
    };
    app.add_systems(Update, |_: Res<Tagged<Numbers>>| {});
    go(&mut app, state);
    app.update_until_ready().unwrap();
    assert_eq!(present(&mut app), [true; 8]);
    go(&mut app, Screen::Menu);
    assert_eq!(present(&mut app), [false; 8]);
}

#[test]
fn messages_name_the_state_as_it_is_written() {
    let (mut app, journal) = game();
    app.add_services((
        journal.db().in_state(Phase::Paused),
        journal.repo().in_state(Screen::Playing),
    ));
    let mistake = app.services().validate().unwrap_err();
    assert_says(
        mistake,
        &[
            "lives in scope `Phase::Paused`",
            "in scope `Screen::Playing`",
        ],
    );
    assert_says(app.services().report(), &["Screen::Playing"]);
    let closed = app.services().scope(Scope::label_of(Screen::Playing));
    assert_error!(closed, ScopeClosed, "scope `Screen::Playing` is closed");

    #[derive(States, Clone, Debug, PartialEq, Eq, Hash)]
    struct Floor(u32);

    #[derive(States, Clone, Debug, PartialEq, Eq, Hash)]
    enum Door {
        Door,
        Doorway { width: u32 },
    }

    let labels = [
        Scope::label_of(InGame),
        Scope::label_of(Floor(3)),
        Scope::label_of(Door::Door),
        Scope::label_of(Door::Doorway { width: 2 }),
    ];
    let names = "[InGame, Floor(3), Door::Door, Door::Doorway { width: 2 }]";
    assert_eq!(format!("{labels:?}"), names);
}

#[test]
fn label_works_as_any_other() {
    let ((mut app, journal), playing) = (game(), Scope::label_of(Screen::Playing));
    app.add_scope(Scope::new(Level).child_of(playing))
        .add_services(journal.repo().in_scope(Level).preload())
        .add_services(journal.db().in_state(Screen::Playing));
    go(&mut app, Screen::Playing);
    app.reset_scope(playing);
    go(&mut app, Screen::Menu);
    assert_eq!(journal.take(), "+Db +Repo -Repo -Db +Db +Repo -Repo -Db");
    let declared = app.try_add_scope(Scope::new(Scope::label_of(Screen::Menu)));
    assert_error!(declared, InvalidScope, "needs no `add_scope`");
}

#[derive(Resource, Default)]
struct Lives(u32);

#[derive(Resource)]
struct Shared(Journal);
