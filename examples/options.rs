//! Typed settings from a TOML or RON file, with an overlay for each environment and live edits.
//!
//! ```sh
//! cargo run --example options --features asset
//! cargo run --example options --features asset -- --environment development assets/options/game.ron
//! cargo run --example options --features file_watcher -- --watch
//! ```

use std::{env, path::PathBuf, time::Duration};

use bevy_app::{ScheduleRunnerPlugin, prelude::*};
use bevy_asset::{AssetPath, AssetPlugin};
use bevy_ecs::prelude::*;
use bevy_toor::prelude::*;
use serde::Deserialize;

const USAGE: &str = "usage: options [--watch] [--environment NAME] [FILE]";

#[derive(Deserialize)]
struct Game {
    title: String,
    difficulty: Difficulty,
    gravity: f32,
    #[serde(default)]
    audio: Audio,
    network: Network,
}

#[derive(Deserialize)]
enum Difficulty {
    Easy,
    Normal,
    Custom { lives: u8 },
}

#[derive(Deserialize)]
#[serde(default)]
struct Audio {
    volume: f32,
    muted: bool,
}

impl Default for Audio {
    fn default() -> Self {
        Self {
            volume: 1.0,
            muted: false,
        }
    }
}

#[derive(Deserialize)]
struct Network {
    host: String,
    port: u16,
}

impl Game {
    fn check(&self) -> Result<(), String> {
        match self.audio.volume {
            0.0..=1.0 => Ok(()),
            volume => Err(format!(
                "`audio.volume` is {volume}, but must be from 0 to 1"
            )),
        }
    }
}

/// Takes `Options`, so it waits for the file and is rebuilt after each change.
struct Client {
    address: String,
}

impl Client {
    fn new(game: Options<Game>) -> Self {
        let Network { host, port } = &game.network;
        let address = format!("{host}:{port}");
        Self { address }
    }
}

fn main() -> AppExit {
    let arguments = match Arguments::parse() {
        Ok(arguments) => arguments,
        Err(message) => {
            eprintln!("{message}\n{USAGE}");
            return AppExit::from_code(2);
        }
    };
    // A game gets this from Bevy's `LogPlugin`.
    if log::set_logger(&Stderr).is_ok() {
        log::set_max_level(log::LevelFilter::Warn);
    }

    let mut app = App::new();
    app.set_error_handler(|error, _| match error.downcast_ref::<ToorError>() {
        Some(error) => eprintln!("error: {error}"),
        None => eprintln!("error: {error}"),
    })
    .add_plugins((
        TaskPoolPlugin::default(),
        ScheduleRunnerPlugin::run_loop(Duration::from_millis(10)),
        AssetPlugin {
            file_path: arguments.folder,
            watch_for_changes_override: Some(arguments.watch),
            ..Default::default()
        },
        ToorPlugin,
    ))
    .add_services((
        Options::<Game>::from_asset(arguments.file).validate(Game::check),
        Singleton::<Client>::lazy(Client::new),
    ))
    .add_systems(Update, show.run_if(service_ready::<Client>));

    if let Some(environment) = arguments.environment {
        app.set_environment(environment);
    }
    if !arguments.watch {
        app.add_systems(Update, exit.after(show).run_if(service_ready::<Client>))
            .add_observer(|_: On<ServiceFailed>, mut exits: MessageWriter<AppExit>| {
                exits.write(AppExit::error());
            });
    }
    app.run()
}

fn show(game: Res<Options<Game>>, client: Res<Singleton<Client>>) {
    if !game.is_changed() {
        return;
    }
    let lives = match game.difficulty {
        Difficulty::Easy => 5,
        Difficulty::Normal => 3,
        Difficulty::Custom { lives } => lives,
    };
    let Audio { volume, muted } = game.audio;
    println!(
        "{}: {lives} lives, gravity {}, volume {volume}{}, server {}",
        game.title,
        game.gravity,
        if muted { " (muted)" } else { "" },
        client.address,
    );
}

fn exit(mut exits: MessageWriter<AppExit>) {
    exits.write(AppExit::Success);
}

struct Arguments {
    /// The root of the assets.
    folder: String,
    file: AssetPath<'static>,
    environment: Option<String>,
    watch: bool,
}

impl Arguments {
    fn parse() -> Result<Self, String> {
        let (mut file, mut environment, mut watch) = (None, None, false);
        let mut words = env::args().skip(1);
        while let Some(word) = words.next() {
            match word.as_str() {
                "--watch" if cfg!(feature = "file_watcher") => watch = true,
                "--watch" => return Err("`--watch` needs `--features file_watcher`".into()),
                "--environment" => {
                    environment = Some(words.next().ok_or("`--environment` needs a name")?);
                }
                _ if word.starts_with('-') || file.is_some() => {
                    return Err(format!("unexpected argument `{word}`"));
                }
                _ => file = Some(std::path::absolute(word).map_err(|error| error.to_string())?),
            }
        }
        // The folder of a named file stands in for `assets/`.
        let (folder, file) = match &file {
            None => ("assets".into(), PathBuf::from("options/game.toml")),
            Some(file) => {
                let parts = file.parent().zip(file.file_name());
                let (folder, name) = parts.ok_or("expected the name of a file")?;
                (folder.display().to_string(), name.into())
            }
        };
        Ok(Self {
            folder,
            file: file.into(),
            environment,
            watch,
        })
    }
}

struct Stderr;

impl log::Log for Stderr {
    fn enabled(&self, _: &log::Metadata) -> bool {
        true
    }

    fn log(&self, record: &log::Record) {
        eprintln!("{}: {}", record.level(), record.args());
    }

    fn flush(&self) {}
}
