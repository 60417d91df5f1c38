//! One program, wired for development or for production. It prints what it got, and exits.
//!
//! ```sh
//! cargo run --example wiring --features discover -- production
//! ```

use std::{env, sync::Arc};

use bevy_app::{ScheduleRunnerPlugin, prelude::*};
use bevy_ecs::prelude::*;
use bevy_toor::prelude::*;

fn main() -> AppExit {
    let arguments: Vec<_> = env::args_os().skip(1).collect();
    let environment = match arguments.as_slice() {
        [] => "development",
        [only] if only == "development" => "development",
        [only] if only == "production" => "production",
        _ => {
            eprintln!("usage: wiring [development | production]");
            return AppExit::from_code(2);
        }
    };
    println!("running as {environment}");

    App::new()
        .add_plugins((ScheduleRunnerPlugin::default(), ToorPlugin))
        .set_environment(environment)
        // Every struct below that derives `Service`.
        .add_services(discover!())
        // Types from other crates, and constructors that decide something, are wired by hand.
        .add_services((
            Singleton::<String>::value("ada".to_owned()).named("player"),
            Singleton::<str, ScoresUrl>::value("https://scores.example.com"),
            Singleton::<Controls>::lazy(Controls::for_platform).tagged::<Checks>(|check| check),
        ))
        .add_systems(Startup, run_checks)
        .add_systems(Update, (finish_level, show_wiring_and_exit).chain())
        .run()
}

/// Where scores go. The environment picks the implementation.
trait ScoreStore: Send + Sync {
    fn save(&self, player: &str, score: u32);
}

#[derive(Service)]
#[service(expose = dyn ScoreStore, environment = "development")]
struct ConsoleStore;

impl ScoreStore for ConsoleStore {
    fn save(&self, player: &str, score: u32) {
        println!("  {player} scored {score}, which stays on this machine");
    }
}

/// Names one `str` among any others.
struct ScoresUrl;

/// Stands in for a web client: it only prints its requests.
#[derive(Service)]
#[service(expose = dyn ScoreStore, environment = "production", tag = Checks, disposable)]
struct OnlineStore {
    url: Named<str, ScoresUrl>,
    #[service(default = 3)]
    retries: u8,
}

impl ScoreStore for OnlineStore {
    fn save(&self, player: &str, score: u32) {
        println!("  POST {}/{player} {score}", &*self.url);
    }
}

impl Check for OnlineStore {
    fn describe(&self) -> String {
        format!("scores go to {}, with {} retries", &*self.url, self.retries)
    }
}

impl Dispose for OnlineStore {
    fn dispose(&self) {
        println!("disconnected from {}", &*self.url);
    }
}

/// The same in both environments: it does not know which store it has.
#[derive(Service)]
#[service(tag = Checks)]
struct Leaderboard {
    store: Arc<dyn ScoreStore>,
    #[service(param)]
    player: String,
}

impl Check for Leaderboard {
    fn describe(&self) -> String {
        format!("signed in as {}", self.player)
    }
}

struct Controls {
    device: &'static str,
}

impl Controls {
    fn for_platform(platform: &Platform) -> Self {
        let device = match platform.medium {
            Medium::Mobile => "touch",
            _ => "keyboard",
        };
        Self { device }
    }
}

impl Check for Controls {
    fn describe(&self) -> String {
        format!("playing by {}", self.device)
    }
}

/// Something to tell the player at start-up.
trait Check: Send + Sync {
    fn describe(&self) -> String;
}

struct Checks;

impl Tag for Checks {
    type Item = dyn Check;
}

fn run_checks(checks: Res<Tagged<Checks>>) {
    println!("checks:");
    for check in checks.iter() {
        println!("  {}", check.describe());
    }
}

fn finish_level(board: Res<Singleton<Leaderboard>>) {
    println!("level finished:");
    board.store.save(&board.player, 1200);
}

fn show_wiring_and_exit(services: Res<Services>, mut exit: MessageWriter<AppExit>) {
    println!("\n{}", services.report());
    exit.write(AppExit::Success);
}
