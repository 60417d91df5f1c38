//! Plays small games on the real engine, and fails if their services misbehave.
//!
//! `.ci/check-engine` runs it in each of its modes, with a time limit.

mod asset_collection;
mod assets;
mod desktop;
mod extract;
mod game;
mod probe;
mod problems;
mod quit;
mod remote;
mod render_scope;
mod script;

use std::{
    env, panic,
    process::{self, ExitCode, Termination},
};

use bevy::{log::LogPlugin, prelude::*, render::pipelined_rendering::RenderAppChannels};
use bevy_toor::prelude::*;

use quit::Quit;

const USAGE: &str = "usage: check <scope|plain> <app-exit|ctrl-c>
       check <level|collection|warm-up|headless|recovery|desktop>";

fn main() -> ExitCode {
    let arguments = Vec::from_iter(env::args().skip(1));
    let arguments = Vec::from_iter(arguments.iter().map(String::as_str));
    let quit = match arguments.last() {
        Some(&"ctrl-c") => Quit::CtrlC,
        _ => Quit::AppExit,
    };

    problems::watch_panics();
    // The panic hook records a panic, and the hooks are still worth checking after one.
    _ = panic::catch_unwind(|| match arguments[..] {
        [mode @ ("scope" | "plain"), "app-exit" | "ctrl-c"] => {
            assert_eq!(play(mode == "scope", quit), quit.expected_exit());
        }
        ["level"] => script::level::check(),
        ["collection"] => script::collection::check(),
        ["warm-up"] => script::warm_up::check(),
        ["headless"] => script::warm_up::check_headless(),
        ["recovery"] => script::renderer::check_recovery(),
        ["desktop"] => desktop::check(),
        _ => {
            eprintln!("{USAGE}");
            process::exit(2);
        }
    });
    probe::check_hooks();
    probe::check_readers();

    let problems = problems::take();
    for (problem, count) in &problems {
        eprintln!("problem ({count}x): {problem}");
    }
    if !problems.is_empty() {
        return ExitCode::FAILURE;
    }
    println!("passed");
    quit.expected_exit().report()
}

fn play(render_app_is_scope: bool, quit: Quit) -> AppExit {
    let mut app = App::new();
    app.add_plugins(
        DefaultPlugins
            .set(LogPlugin {
                custom_layer: problems::watch_log,
                ..default()
            })
            .set(AssetPlugin {
                file_path: concat!(env!("CARGO_MANIFEST_DIR"), "/../assets").into(),
                ..default()
            })
            .set(WindowPlugin {
                // Small, because a CPU draws it.
                primary_window: Some(Window {
                    resolution: (320, 240).into(),
                    ..default()
                }),
                ..default()
            }),
    )
    .add_plugins((
        ToorPlugin,
        game::plugin,
        extract::plugin,
        assets::plugin,
        remote::plugin,
        quit,
    ))
    .add_systems(Startup, assert_pipelined);
    if render_app_is_scope {
        app.add_plugins(render_scope::plugin);
    }
    app.run()
}

fn assert_pipelined(channels: Option<Res<RenderAppChannels>>) {
    assert!(channels.is_some(), "rendering is not pipelined");
}
