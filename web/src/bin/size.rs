//! The program that `measure-size` builds: a small app with `COUNT` services, which is 0, 1 or 100.
//! With `PLAIN` set they are plain resources. Both variables are read when compiling.

use bevy_app::{ScheduleRunnerPlugin, prelude::*};
use bevy_ecs::prelude::*;
use bevy_state::{app::StatesPlugin, prelude::*};
use bevy_time::TimePlugin;
use bevy_toor::prelude::*;
use std::hint::black_box;

const IS_PLAIN: bool = option_env!("PLAIN").is_some();
const COUNT: u32 = match option_env!("COUNT") {
    Some(count) if let Ok(count) = u32::from_str_radix(count, 10) => count,
    _ => 0,
};

#[derive(States, Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
enum Screen {
    #[default]
    Menu,
}

#[derive(Resource)]
struct Numbered<const N: u32>(u32);

/// Functions that each read one service. A system for each would mostly measure Bevy's systems.
#[derive(Resource, Default)]
struct Readers(Vec<fn(&World) -> u32>);

/// Adds a service of its own type. All but the first are built from the first.
fn add<const N: u32>(app: &mut App) {
    let reader: fn(&World) -> u32 = if IS_PLAIN {
        app.insert_resource(Numbered::<N>(N));
        |world| world.resource::<Numbered<N>>().0
    } else {
        if N == 0 {
            app.add_plugins(ToorPlugin)
                .add_services(Singleton::<Numbered<N>>::lazy(|| Numbered(N)));
        } else {
            let constructor = |first: &Numbered<0>| Numbered(first.0 + N);
            app.add_services(Singleton::<Numbered<N>>::lazy(constructor));
        }
        |world| world.resource::<Singleton<Numbered<N>>>().0
    };
    app.world_mut().resource_mut::<Readers>().0.push(reader);
}

macro_rules! add_hundred {
    ($app:ident) => { add_hundred!($app, [0 1 2 3 4 5 6 7 8 9], [0 1 2 3 4 5 6 7 8 9]) };
    ($app:ident, [$($tens:literal)*], $units:tt) => { $(add_hundred!($app, $tens, $units);)* };
    ($app:ident, $tens:literal, [$($units:literal)*]) => {
        $(add::<{ $tens * 10 + $units }>(&mut $app);)*
    };
}

fn read_all(world: &World, readers: Res<Readers>) {
    black_box(readers.0.iter().map(|read| read(world)).sum::<u32>());
}

fn main() {
    let mut app = App::new();
    app.add_plugins((
        ScheduleRunnerPlugin::default(),
        TaskPoolPlugin::default(),
        TimePlugin,
        StatesPlugin,
    ))
    .init_state::<Screen>()
    .init_resource::<Readers>()
    // Any game has an observer, so Bevy's code for those should not count as the crate's.
    .add_observer(|_: On<Add<Name>>| {})
    .add_systems(Update, read_all);
    if const { COUNT == 1 } {
        add::<0>(&mut app);
    } else if const { COUNT == 100 } {
        add_hundred!(app);
    }
    app.run();
}
