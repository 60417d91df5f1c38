//! Options that Bevy's settings plugin loads and saves.
//!
//! The plugin takes its folder from the environment, so each launch of the game is a child process.
//! Windows does not ask the environment, and the test would write to the user's own folder there.
#![cfg(any(target_os = "linux", target_os = "macos"))]

use std::{env, fs, path::Path, process::Command};

use bevy_app::prelude::*;
use bevy_ecs::prelude::*;
use bevy_reflect::prelude::*;
use bevy_settings::{ReflectSettingsGroup, SaveSettingsSync, SettingsGroup, SettingsPlugin};
use bevy_time::TimePlugin;
use bevy_toor::prelude::*;

const TEST: &str = "options_that_were_set_and_saved_are_back_after_a_restart";
const IS_GAME: &str = "BEVY_TOOR_SETTINGS_GAME";

#[derive(Resource, SettingsGroup, Reflect, Clone, Default, PartialEq)]
#[reflect(Resource, SettingsGroup, Default)]
struct Audio {
    volume: u32,
}

struct Mixer(u32);

#[test]
fn options_that_were_set_and_saved_are_back_after_a_restart() {
    if env::var_os(IS_GAME).is_some() {
        return play();
    }
    let home = tempfile::tempdir().unwrap();
    assert!(launch(home.path()).contains("volume 0, then 3"));
    assert_eq!(fs::read_dir(home.path()).unwrap().count(), 1);
    assert!(launch(home.path()).contains("volume 3, then 6"));
}

fn launch(home: &Path) -> String {
    let output = Command::new(env::current_exe().unwrap())
        .args([TEST, "--exact", "--nocapture"])
        .envs([("HOME", home), ("XDG_CONFIG_HOME", home), (IS_GAME, home)])
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

/// Turns the volume up and saves it.
fn play() {
    let mut app = App::new();
    app.register_type::<Audio>()
        .add_plugins((TaskPoolPlugin::default(), TimePlugin, ToorPlugin))
        .add_services((
            Options::<Audio>::from_resource(),
            Singleton::<Mixer>::lazy(|audio: Options<Audio>| Mixer(audio.volume)).preload(),
        ))
        .add_plugins(SettingsPlugin::new("org.example.game"))
        .update();
    let volume = |app: &App| app.services().get::<Mixer>().unwrap().0;
    let before = volume(&app);
    app.add_systems(Update, move |mut commands: Commands| {
        commands.set_options(Audio { volume: before + 3 });
        commands.queue(SaveSettingsSync::IfChanged);
    })
    .update();
    println!("volume {before}, then {}", volume(&app));
}
