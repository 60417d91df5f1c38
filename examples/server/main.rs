//! A dedicated server that keeps its players' gold through a store that drops, a quick rejoin and a
//! stop. `--demo` runs it with a store and players of its own, and `--help` lists the settings.
//!
//! A client sends one request in each line, and gets one line back:
//!
//! | Request | Reply |
//! |---|---|
//! | `join ACCOUNT MATCH` | `gold 12`, once the profile has loaded |
//! | `earn 5` | `gold 17, scores alice=5 bob=2` |
//! | `leave`, or hanging up | `bye` |

mod demo;
mod game;
mod health;
mod listener;
mod profile;
mod settings;
mod store;

use bevy_app::{ScheduleRunnerPlugin, prelude::*};
use bevy_toor::prelude::*;
use clap::Parser;
use std::time::Duration;

fn main() -> AppExit {
    // Bevy reports a failed load or save through `log`. `RUST_LOG` changes the level.
    env_logger::init_from_env(env_logger::Env::new().default_filter_or("warn"));
    let mut flags = settings::Flags::parse();

    let mut app = App::new();
    app.add_plugins((
        TaskPoolPlugin::default(),
        ScheduleRunnerPlugin::run_loop(Duration::from_secs(1) / 60),
        ToorServerPlugin,
    ));
    if flags.demo {
        demo::set_up(&mut app, &mut flags);
    }
    app.add_services((
        settings::recipe(flags),
        store::recipe(),
        profile::recipe(),
        listener::recipe(),
    ))
    .add_plugins((game::plugin, health::plugin))
    .run()
}
