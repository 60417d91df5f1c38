//! Plays a small game in a real window, and fails if its services misbehave.
//!
//! `.ci/check-engine` runs it in each of its modes, with a time limit.

mod assets;
mod extract;
mod game;
mod probe;
mod problems;
mod quit;
mod remote;
mod render_scope;

use std::{
    env, panic,
    process::{ExitCode, Termination},
};

use bevy::{log::LogPlugin, prelude::*, render::pipelined_rendering::RenderAppChannels};
use bevy_toor::prelude::*;

use quit::Quit;

fn main() -> ExitCode {
    let Some((render_app_is_scope, quit)) = parse_arguments() else {
        eprintln!("usage: check <scope|plain> <app-exit|ctrl-c>");
        return ExitCode::from(2);
    };

    problems::watch_panics();
    // The panic hook records a panic, and the hooks are still worth checking after one.
    if let Ok(exit) = panic::catch_unwind(|| play(render_app_is_scope, quit))
        && exit != quit.expected_exit()
    {
        problems::record(format!("{quit:?} ended the app with {exit:?}"));
    }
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

fn parse_arguments() -> Option<(bool, Quit)> {
    let mut arguments = env::args().skip(1);
    let render_app_is_scope = match arguments.next()?.as_str() {
        "scope" => true,
        "plain" => false,
        _ => return None,
    };
    let quit = match arguments.next()?.as_str() {
        "app-exit" => Quit::AppExit,
        "ctrl-c" => Quit::CtrlC,
        _ => return None,
    };
    Some((render_app_is_scope, quit))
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
