//! The arena: a small dungeon game for one or two players.
//!
//! The rules and the score database are in `game`, which the terminal example shares. The other
//! modules add the window: pictures, keys, menus and settings.

mod art;
mod board;
mod effects;
#[path = "../../../../examples/arena/game/mod.rs"]
mod game;
mod hud;
mod keyboard;
mod menu;
mod screens;
mod settings;
mod ui;

use std::{env, path::PathBuf};

use bevy::prelude::*;

const ASSETS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../assets");

fn main() -> AppExit {
    let Some(database) = database() else {
        eprintln!("usage: arena [--db PATH]");
        return AppExit::error();
    };
    let window = Window {
        title: "Arena".into(),
        resolution: ui::WINDOW.into(),
        ..default()
    };
    App::new()
        .add_plugins(
            DefaultPlugins
                .set(ImagePlugin::default_nearest())
                .set(AssetPlugin {
                    file_path: ASSETS.into(),
                    ..default()
                })
                .set(WindowPlugin {
                    primary_window: Some(window),
                    ..default()
                }),
        )
        .add_plugins((
            game::GamePlugin { database },
            art::plugin,
            board::plugin,
            effects::plugin,
            hud::plugin,
            keyboard::plugin,
            menu::plugin,
            screens::plugin,
            settings::plugin,
            ui::plugin,
        ))
        .run()
}

/// Returns where the scores are kept, or `None` if the command line makes no sense.
fn database() -> Option<PathBuf> {
    match &env::args_os().skip(1).collect::<Vec<_>>()[..] {
        [] => Some(game::scores::default_database()),
        [flag, path] if flag == "--db" => Some(path.into()),
        _ => None,
    }
}
