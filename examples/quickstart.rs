//! A short headless game: menu, level, menu, level, exit. It prints what is built and disposed, and when.

use bevy_app::{ScheduleRunnerPlugin, prelude::*};
use bevy_ecs::prelude::*;
use bevy_state::{app::StatesPlugin, prelude::*};
use bevy_toor::prelude::*;

fn main() -> AppExit {
    App::new()
        .add_plugins((ScheduleRunnerPlugin::default(), StatesPlugin, ToorPlugin))
        .init_state::<GameState>()
        .add_services((
            Singleton::<SaveFile>::lazy(SaveFile::open).on_dispose(SaveFile::flush),
            Singleton::<NavMesh>::lazy(NavMesh::bake)
                .in_state(GameState::Playing)
                .on_dispose(NavMesh::free),
            Factory::<Enemy, u32>::new(Enemy::new).in_state(GameState::Playing),
            ManagedResource::<Wave>::init().in_state(GameState::Playing),
        ))
        .add_systems(First, count_frames)
        .add_systems(OnEnter(GameState::Menu), || println!("  entered the menu"))
        .add_systems(OnEnter(GameState::Playing), spawn_wave)
        .add_systems(OnExit(GameState::Playing), || {
            println!("  leaving the level")
        })
        .add_systems(Update, play)
        .run()
}

#[derive(States, Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
enum GameState {
    #[default]
    Menu,
    Playing,
}

/// Starts from its default each time the level is entered.
#[derive(Resource, Default)]
struct Wave {
    size: u32,
}

struct SaveFile {
    difficulty: u32,
}

impl SaveFile {
    fn open() -> Self {
        println!("    built SaveFile");
        Self { difficulty: 2 }
    }

    fn flush(&self) {
        println!("    disposed SaveFile");
    }
}

struct NavMesh {
    rooms: u32,
}

impl NavMesh {
    fn bake(save: &SaveFile) -> Self {
        println!("    built NavMesh");
        Self {
            rooms: 3 * save.difficulty,
        }
    }

    fn free(&self) {
        println!("    disposed NavMesh");
    }
}

#[derive(Component)]
struct Enemy;

impl Enemy {
    fn new(In(rank): In<u32>, nav: &NavMesh) -> Self {
        println!(
            "    made an Enemy of rank {rank} to roam {} rooms",
            nav.rooms
        );
        Self
    }
}

fn spawn_wave(
    mut commands: Commands,
    mut wave: ResMut<Wave>,
    save: Res<Singleton<SaveFile>>,
    enemies: Factory<Enemy, u32>,
) {
    println!("  entered the level");
    wave.size += save.difficulty;
    for rank in 1..=wave.size {
        commands.spawn((enemies.create_with(rank), DespawnOnExit(GameState::Playing)));
    }
}

fn count_frames(mut frame: Local<u32>) {
    *frame += 1;
    println!("frame {}", *frame);
}

/// Stands in for the player.
fn play(
    mut turn: Local<u32>,
    mut next: ResMut<NextState<GameState>>,
    mut exit: MessageWriter<AppExit>,
) {
    *turn += 1;
    match *turn {
        1 | 3 => next.set(GameState::Playing),
        2 => next.set(GameState::Menu),
        _ => {
            println!("  exiting");
            exit.write(AppExit::Success);
        }
    }
}
