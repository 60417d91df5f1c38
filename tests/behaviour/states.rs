use bevy_state::{app::StatesPlugin, prelude::*};

use crate::support::*;

#[test]
fn active_in_opens_and_disposes() {
    let (mut app, journal) = game(Scope::new(Level).active_in(Game::Playing), Game::Menu);
    assert!(!app.shows::<Db>());
    go(&mut app, Game::Playing);
    go(&mut app, Game::Menu);
    assert_eq!(journal.take(), "+Db enter:1 exit:1 -Db");
    assert!(!app.shows::<Db>());
    go(&mut app, Game::Playing);
    assert_eq!(journal.take(), "+Db enter:2");
}

#[test]
fn initial_state() {
    let (_app, journal) = game(Scope::new(Level).active_in(Game::Playing), Game::Playing);
    assert_eq!(journal.take(), "+Db enter:1");
}

#[test]
fn state_set_to_itself() {
    let scopes = [
        Scope::active_in,
        Scope::reset_on_exit,
        Scope::reset_on_enter,
    ];
    for follow in scopes {
        let (mut app, journal) = game(follow(Scope::new(Level), Game::Playing), Game::Playing);
        journal.take();
        NextState::set_if_different(&mut app.world_mut().resource_mut(), Game::Playing);
        app.update();
        assert_eq!(journal.take(), "");
        go(&mut app, Game::Playing);
        assert_eq!(journal.take(), "exit:1 -Db +Db enter:2");
    }
}

#[test]
fn resets_keep_the_scope_open() {
    let (mut app, journal) = game(
        Scope::new(Level).reset_on_exit(Game::Playing),
        Game::Playing,
    );
    go(&mut app, Game::Menu);
    assert_eq!(
        (journal.take(), app.read::<Db>().0),
        ("+Db enter:1 exit:1 -Db".into(), 2)
    );

    let (mut app, journal) = game(
        Scope::new(Level).reset_on_enter(Game::Playing),
        Game::Playing,
    );
    go(&mut app, Game::Menu);
    assert_eq!(journal.take(), "+Db enter:1 exit:1");
    go(&mut app, Game::Playing);
    assert_eq!(journal.take(), "-Db +Db enter:2");
}

#[test]
fn sub_states_and_computed_states() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_scope(Scope::new(Menu).active_in(Phase::Paused).child_of(Level))
        .add_scope(Scope::new(Level).active_in(InGame))
        .add_services((
            journal.db().in_scope(Level).preload(),
            journal.repo().in_scope(Menu).preload(),
        ))
        .add_plugins(StatesPlugin)
        .init_state::<Game>()
        .add_sub_state::<Phase>()
        .add_computed_state::<InGame>();
    go(&mut app, Game::Playing);
    assert_eq!(journal.take(), "+Db");
    app.insert_resource(NextState::Pending(Phase::Paused))
        .update();
    assert_eq!(journal.take(), "+Repo");
    go(&mut app, Game::Menu);
    assert_eq!(journal.take(), "-Repo -Db");
}

#[test]
fn siblings_swap_without_ambiguity() {
    let (mut app, journal) = game(Scope::new(Level).active_in(Game::Playing), Game::Playing);
    app.add_scope(Scope::new(Menu).active_in(Game::Menu))
        .add_services(Singleton::<Db>::value(Db(77)).in_scope(Menu));
    go(&mut app, Game::Menu);
    assert_eq!(app.read::<Db>().0, 77);
    go(&mut app, Game::Playing);
    assert_eq!(journal.take(), "+Db enter:1 exit:1 -Db +Db enter:2");
    assert_none(errors());
}

#[test]
fn several_states() {
    let (mut app, journal) = game(
        Scope::new(Level)
            .active_in(Game::Playing)
            .active_in(Game::Menu),
        Game::Playing,
    );
    go(&mut app, Game::Menu);
    assert_eq!(
        (journal.take(), app.read::<Db>().0),
        ("+Db enter:1 exit:1 -Db".into(), 2)
    );
}

#[test]
fn declared_while_in_the_state() {
    let (mut app, journal) = game(Scope::new(Level), Game::Menu);
    app.add_scope(Scope::new(Menu).active_in(Game::Menu))
        .add_services(journal.clock().in_scope(Menu).preload())
        .update();
    assert_eq!(journal.take(), "+Clock");
}

#[test]
fn system_constructor_is_there_for_the_first_on_enter() {
    #[derive(Resource)]
    struct Seed(u32);

    let (mut app, journal) = (app(), Journal::default());
    let (entered, updated) = (journal.clone(), journal.clone());
    app.add_plugins(StatesPlugin)
        .init_state::<Game>()
        .add_scope(Scope::new(Menu).active_in(Game::Menu))
        .add_services((
            Singleton::<u8>::from_system(|| 1u8).in_scope(Menu),
            Singleton::<Db>::from_system(|seed: Res<Seed>| Db(seed.0)),
        ))
        .add_systems(OnEnter(Game::Menu), move |byte: Res<Singleton<u8>>| {
            entered.note(**byte)
        })
        .add_systems(OnEnter(Game::Playing), |mut commands: Commands| {
            commands.insert_resource(Seed(2))
        })
        .add_systems(
            Update,
            (move |db: Res<Singleton<Db>>| updated.note(db.0)).run_if(in_state(Game::Playing)),
        )
        .update();
    go(&mut app, Game::Playing);
    go(&mut app, Game::Menu);
    assert_eq!(journal.take(), "1 2 1");
    assert_none(errors());
}

#[test]
fn unknown_state_is_reported() {
    let mut app = app();
    app.add_scope(Scope::new(Level).active_in(Game::Playing))
        .update();
    app.update();
    assert_one_says(errors(), &["`Level`", "`Game`", "init_state"]);
}

#[test]
fn on_exit_removes_a_managed_resource() {
    #[derive(Resource)]
    struct Map(u32);

    let (mut app, journal) = game(Scope::new(Level).active_in(Game::Playing), Game::Menu);
    let maps = journal.clone();
    app.add_services(
        ManagedResource::<Map>::from_system(|db: Res<Singleton<Db>>| Map(db.0)).in_scope(Level),
    )
    .add_systems(OnEnter(Game::Playing), move |map: Res<Map>| {
        maps.note(format!("map:{}", map.0))
    })
    .add_systems(OnExit(Game::Playing), |mut commands: Commands| {
        commands.remove_resource::<Map>()
    });
    go(&mut app, Game::Playing);
    go(&mut app, Game::Playing);
    assert!(journal.has("map:2") && journal.has("enter:2"));
    assert_none(errors());
}
#[test]
fn transition_inside_a_resource_scope_leaves_that_resource_alone() {
    #[derive(Resource)]
    struct Map;

    let (mut app, journal) = game(Scope::new(Level).active_in(Game::Playing), Game::Playing);
    app.add_services(
        ManagedResource::<Map>::from_system(|| Map)
            .on_dispose(journal.hook("-Map"))
            .preload(),
    )
    .update();
    app.world_mut()
        .resource_mut::<NextState<Game>>()
        .set(Game::Menu);
    app.world_mut()
        .resource_scope(|world, _: Mut<Map>| world.run_schedule(StateTransition));
    assert_eq!(journal.take(), "+Db enter:1 exit:1 -Db");
}

#[test]
fn transition_by_hand_before_the_first_frame() {
    let (mut app, journal) = (app(), Journal::default());
    let seen = journal.clone();
    app.add_scope(Scope::new(Level).active_in(Game::Playing))
        .add_services(Singleton::<Db>::from_system(|| Db(4)).in_scope(Level))
        .add_plugins(StatesPlugin)
        .insert_state(Game::Playing)
        .add_systems(OnEnter(Game::Playing), move |db: Res<Singleton<Db>>| {
            seen.note(db.0)
        });
    app.world_mut().run_schedule(StateTransition);
    assert_eq!(journal.take(), "4");
    app.update();
    assert_eq!((journal.take(), app.read::<Db>().0), (String::new(), 4));
}

#[test]
fn loading_screen_waits_for_what_on_enter_reads() {
    let (mut app, journal) = (app(), Journal::default());
    let ((db, loader), seen) = (journal.async_db(), journal.clone());
    let play = |mut next: ResMut<NextState<Game>>| next.set(Game::Playing);
    let unread = Singleton::<Clock>::lazy_async(std::future::pending::<Clock>);
    app.add_plugins(StatesPlugin)
        .init_state::<Game>()
        .add_services((db, journal.repo(), unread))
        .add_systems(
            Update,
            play.run_if(in_state(Game::Menu)).run_if(services_ready),
        )
        .add_systems(OnEnter(Game::Playing), move |repo: Res<Singleton<Repo>>| {
            seen.note(repo.0.0)
        });
    (0..3).for_each(|_| app.update());
    loader.send_blocking(Some(6)).unwrap();
    update_until(&mut app, |app| {
        *app.world().resource::<State<Game>>() == Game::Playing
    });
    assert_eq!(journal.take(), "?Db +Db +Repo 6");
}

#[test]
fn on_enter_that_cannot_be_initialized_early_still_finds_its_service() {
    #[derive(Resource)]
    struct Seed(u32);

    struct Copied(u32);

    impl FromWorld for Copied {
        fn from_world(world: &mut World) -> Self {
            Self(world.resource::<Seed>().0)
        }
    }

    let (mut app, journal) = (app(), Journal::default());
    let seen = journal.clone();
    let enter = move |seed: Local<Copied>, db: Res<Singleton<Db>>| seen.note(seed.0 + db.0);
    app.add_plugins(StatesPlugin)
        .init_state::<Game>()
        .add_services(Singleton::<Db>::lazy_async(|| async { Db(1) }))
        .add_systems(OnEnter(Game::Playing), enter)
        .update_until_ready()
        .unwrap();
    go(app.insert_resource(Seed(5)), Game::Playing);
    assert_eq!(journal.take(), "6");
}

/// Has a `Db` in `scope`, which `OnEnter` and `OnExit` of `Playing` read.
fn game(scope: Scope, initial: Game) -> (App, Journal) {
    let (mut app, journal) = (app(), Journal::default());
    let read = |when: &'static str, journal: Journal| {
        move |db: Res<Singleton<Db>>| journal.note(format!("{when}:{}", db.0))
    };
    app.add_scope(scope)
        .add_services(journal.db().in_scope(Level))
        .add_plugins(StatesPlugin)
        .insert_state(initial)
        .add_systems(OnEnter(Game::Playing), read("enter", journal.clone()))
        .add_systems(OnExit(Game::Playing), read("exit", journal.clone()))
        .update();
    (app, journal)
}

fn go(app: &mut App, state: Game) {
    app.world_mut().resource_mut::<NextState<Game>>().set(state);
    app.update();
}

#[derive(States, Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
enum Game {
    #[default]
    Menu,
    Playing,
}

#[derive(SubStates, Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[source(Game = Game::Playing)]
enum Phase {
    #[default]
    Running,
    Paused,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct InGame;

impl ComputedStates for InGame {
    type SourceStates = Game;

    fn compute(game: Game) -> Option<Self> {
        (game == Game::Playing).then_some(Self)
    }
}
