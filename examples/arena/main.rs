//! A small turn-based game for the terminal, made of plugins that may be added in any order.
//!
//! ```sh
//! cargo run --example arena --features asset
//! ```
//!
//! Start with `flow.rs`, which has the states and the scopes. Tab shows the services as you play.

mod arguments;
mod autopilot;
mod enemies;
mod flow;
mod hero;
mod level;
mod loading;
mod map;
mod rules;
mod scores;
mod session;
mod terminal;
#[cfg(test)]
mod tests;
mod transcript;
mod view;

use std::{
    env,
    io::{self, IsTerminal},
    path::PathBuf,
    time::Duration,
};

use bevy_app::{PluginGroupBuilder, ScheduleRunnerPlugin, prelude::*};
use bevy_asset::AssetPlugin;
use bevy_ecs::prelude::*;
use bevy_state::{app::StatesPlugin, prelude::*};
use bevy_toor::prelude::*;

use crate::{
    arguments::{Arguments, USAGE},
    autopilot::AutopilotPlugin,
    flow::{Screen, Turn},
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
        None => arguments::default_database(),
    };

    let mut app = engine(ASSETS);
    app.add_plugins((
        ScheduleRunnerPlugin::run_loop(Duration::from_millis(1)),
        GamePlugins { database },
    ));
    if plays_itself {
        app.add_plugins(AutopilotPlugin);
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
                .run_if(in_state(Screen::Playing)),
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

/// The game without its input and output.
struct GamePlugins {
    database: PathBuf,
}

impl PluginGroup for GamePlugins {
    fn build(self) -> PluginGroupBuilder {
        PluginGroupBuilder::start::<Self>()
            .add(ToorPlugin)
            .add(flow::FlowPlugin)
            .add(rules::RulesPlugin)
            .add(session::SessionPlugin)
            .add(scores::ScoresPlugin {
                database: self.database,
            })
            .add(loading::LoadingPlugin)
            .add(level::LevelPlugin)
            .add(hero::HeroPlugin)
            .add(enemies::EnemiesPlugin)
    }
}

fn print_graph(services: Res<Services>, mut exit: MessageWriter<AppExit>) {
    print!("{}", services.report().to_dot());
    exit.write(AppExit::Success);
}
