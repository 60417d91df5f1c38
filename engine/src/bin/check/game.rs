//! The main world: a sprite, and a service of each kind, which are reset as the game goes on.

use std::sync::Arc;

use bevy::{app::AppLabel, diagnostic::FrameCount, prelude::*, tasks::futures_lite::future};
use bevy_toor::prelude::*;

use crate::probe::{self, Probe};

#[derive(States, Clone, Debug, Default, PartialEq, Eq, Hash)]
pub enum Screen {
    #[default]
    Menu,
    Playing,
}

#[derive(AppLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Level;

/// A lazy service.
pub struct Palette(pub Probe);

/// An async service.
struct Leaderboard(Probe);

/// A managed resource.
#[derive(Resource)]
pub struct Score(pub Probe);

/// A service that ends with a state.
struct Map(Probe);

pub fn plugin(app: &mut App) {
    app.init_state::<Screen>()
        .add_scope(Scope::new(Level).active_in(Screen::Playing))
        .add_services((
            Singleton::<Palette>::lazy(|| Palette(Probe::new("Palette")))
                .on_dispose(|palette| palette.0.hook_ran())
                .on_dispose_system(|palette: In<Arc<Palette>>| palette.0.0.dispose_system_ran()),
            Singleton::<Leaderboard>::lazy_async(fetch_leaderboard)
                .on_dispose(|board| board.0.hook_ran())
                .on_dispose_system(|board: In<Arc<Leaderboard>>| board.0.0.dispose_system_ran()),
            ManagedResource::<Score>::from_system(|| Score(Probe::new("Score")))
                .on_dispose(|score| score.0.hook_ran())
                .on_dispose_system(|score: Res<Score>| score.0.dispose_system_ran()),
            Singleton::<Map>::lazy(|| Map(Probe::new("Map")))
                .in_scope(Level)
                .on_dispose(|map| map.0.hook_ran())
                .on_dispose_system(|map: In<Arc<Map>>| map.0.0.dispose_system_ran()),
        ))
        .add_systems(Startup, spawn_scene)
        .add_systems(
            Update,
            (
                show_score,
                show_leaderboard,
                move_player.run_if(in_state(Screen::Playing)),
                // The periods differ, so that resets happen both alone and together.
                reset::<Palette>.run_if(every(4)),
                reset::<Score>.run_if(every(5)),
                reset::<Leaderboard>.run_if(every(7)),
                switch_screen.run_if(every(6)),
            ),
        );
    probe::expect_reads("Update", &["Palette", "Leaderboard", "Score", "Map"]);
}

/// A run condition that is true in the last of every so many frames.
pub fn every(frames: u32) -> impl Fn(Res<FrameCount>) -> bool {
    move |frame| (frame.0 + 1).is_multiple_of(frames)
}

pub fn reset<T: 'static>(mut commands: Commands) {
    commands.reset_service::<T>();
}

async fn fetch_leaderboard() -> Leaderboard {
    future::yield_now().await;
    Leaderboard(Probe::new("Leaderboard"))
}

fn spawn_scene(mut commands: Commands) {
    commands.spawn(Camera2d);
    commands.spawn(Sprite::from_color(Color::WHITE, Vec2::splat(32.0)));
}

fn show_score(score: Res<Score>, palette: Res<Singleton<Palette>>) {
    score.0.read_in("Update");
    palette.0.read_in("Update");
}

fn show_leaderboard(If(board): If<Res<Singleton<Leaderboard>>>) {
    board.0.read_in("Update");
}

fn move_player(map: Res<Singleton<Map>>, mut player: Single<&mut Transform, With<Sprite>>) {
    map.0.read_in("Update");
    player.rotate_z(0.1);
}

fn switch_screen(screen: Res<State<Screen>>, mut next: ResMut<NextState<Screen>>) {
    next.set(match screen.get() {
        Screen::Menu => Screen::Playing,
        Screen::Playing => Screen::Menu,
    });
}
