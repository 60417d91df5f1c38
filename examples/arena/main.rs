//! A small turn-based game in the terminal.
//!
//! ```sh
//! cargo run --example arena --features asset
//! ```
//!
//! The game itself is in `game/`. The repository's `engine/` folder plays it in a window.

// This example has only Bevy's sub-crates. With this and `prelude` below, its modules can start with
// `use bevy::prelude::*` all the same.
extern crate self as bevy;

mod prelude {
    pub use {bevy_app::prelude::*, bevy_ecs::prelude::*, bevy_state::prelude::*};
}

mod arguments;
mod autopilot;
mod game;
mod terminal;
#[cfg(test)]
mod tests;
mod transcript;
mod view;

use std::{
    env,
    io::{self, IsTerminal},
    time::Duration,
};

use bevy::prelude::*;
use bevy_app::ScheduleRunnerPlugin;
use bevy_asset::AssetPlugin;
use bevy_state::app::StatesPlugin;
use bevy_toor::prelude::*;

use crate::{
    arguments::{Arguments, USAGE},
    game::{
        GamePlugin,
        flow::{Stage, Turn},
        scores,
    },
    terminal::TerminalPlugin,
    transcript::TranscriptPlugin,
};

const ASSETS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/assets");

fn main() -> AppExit {
    let outcome = match Arguments::parse(env::args_os().skip(1)) {
        Ok(Arguments { help: true, .. }) => {
            println!("{USAGE}");
            Ok(AppExit::Success)
        }
        Ok(arguments) => run(arguments).map_err(|error| error.to_string()),
        Err(mistake) => Err(format!("{mistake}\n\n{USAGE}")),
    };
    outcome.unwrap_or_else(|error| {
        eprintln!("arena: {error}");
        AppExit::error()
    })
}

fn run(arguments: Arguments) -> io::Result<AppExit> {
    let has_terminal = io::stdout().is_terminal() && !arguments.graph;
    let plays_itself = arguments.demo || !has_terminal;

    // Declared before the app, so that it is deleted after the database is closed.
    let scratch;
    let database = match arguments.database {
        Some(path) => path,
        None if plays_itself => {
            scratch = tempfile::tempdir()?;
            scratch.path().join("scores.redb")
        }
        None => scores::default_database(),
    };

    let mut app = engine(ASSETS);
    app.add_plugins((
        ScheduleRunnerPlugin::run_loop(Duration::from_millis(1)),
        GamePlugin { database },
    ));
    if plays_itself {
        app.add_plugins(autopilot::plugin);
    }
    if has_terminal {
        app.add_plugins(TerminalPlugin);
    } else {
        app.add_plugins(TranscriptPlugin {
            quiet: arguments.graph,
        });
    }
    if arguments.graph {
        app.add_systems(
            Update,
            print_graph
                .after(Turn::Judge)
                .run_if(in_state(Stage::Playing)),
        );
    }
    Ok(app.run())
}

/// An app with the parts of Bevy that the game needs.
fn engine(assets: &str) -> App {
    let mut app = App::new();
    app.add_plugins((
        TaskPoolPlugin::default(),
        StatesPlugin,
        AssetPlugin {
            file_path: assets.into(),
            // A map that changed under a running level would leave its creatures inside walls.
            watch_for_changes_override: Some(false),
            ..AssetPlugin::default()
        },
    ));
    app
}

fn print_graph(services: Res<Services>, mut exit: MessageWriter<AppExit>) {
    print!("{}", services.report().to_dot());
    exit.write(AppExit::Success);
}
