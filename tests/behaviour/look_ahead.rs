//! Systems are initialized early only in an app that asks about loading, and lets that happen.

use crate::support::*;
use bevy_state::{app::StatesPlugin, prelude::*};

#[derive(States, Clone, Debug, Default, PartialEq, Eq, Hash)]
struct Floor(u8);

#[derive(Resource)]
struct Seed;

struct Seeded;

impl FromWorld for Seeded {
    fn from_world(world: &mut World) -> Self {
        world
            .resource::<Notes>()
            .0
            .note(world.contains_resource::<Seed>());
        world.resource::<Seed>();
        Self
    }
}

#[derive(Resource)]
struct Notes(Journal);

/// Plays to the floor whose `Local` needs what the last one's `OnExit` inserts. Returns whether the
/// seed was there, each time that the `Local` was made.
fn play(set_up: fn(&mut App)) -> String {
    let (mut app, journal) = (app(), Journal::default());
    app.add_plugins(StatesPlugin)
        .init_state::<Floor>()
        .insert_resource(Notes(journal.clone()))
        .add_services(Singleton::<Db>::lazy_async(std::future::pending::<Db>))
        .add_systems(OnExit(Floor(0)), |mut commands: Commands| {
            commands.insert_resource(Seed)
        })
        .add_systems(OnEnter(Floor(1)), |_: Local<Seeded>| {});
    set_up(&mut app);
    (0..2).for_each(|_| app.update());
    app.insert_resource(NextState::Pending(Floor(1))).update();
    journal.take()
}

#[test]
fn app_that_does_not_ask_is_left_alone() {
    assert_eq!(play(|_| {}), "true");
    assert_none(warnings());
}

#[test]
fn app_that_asks_is_told_of_the_switch() {
    let ways: [fn(&mut App); 3] = [
        |app| _ = app.add_systems(Update, (|| {}).run_if(services_ready)),
        |app| _ = app.add_systems(Update, |_: Res<ServiceProgress>| {}),
        |app| _ = app.add_plugins(LoadStatePlugin::new(Floor(9))),
    ];
    for ask in ways {
        assert_eq!(play(ask), "false true");
        assert_one_says(warnings(), &["OnEnter(Floor(1))", "with_look_ahead(false)"]);
    }
}

#[test]
fn switch_turns_it_off() {
    let set_up = |app: &mut App| {
        app.insert_resource(ToorSettings::default().with_look_ahead(false));
        app.add_systems(Update, |_: Res<ServiceProgress>| {});
    };
    assert_eq!(play(set_up), "true");
}
