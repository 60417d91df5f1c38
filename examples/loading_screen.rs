//! A progress bar in the terminal while several services load. One of them fails and is retried.

use std::{
    io::{self, IsTerminal, Write},
    sync::atomic::{AtomicU32, Ordering},
    thread,
    time::Duration,
};

use bevy_app::{ScheduleRunnerPlugin, prelude::*};
use bevy_ecs::prelude::*;
use bevy_toor::prelude::*;

const BAR_WIDTH: usize = 30;

fn main() -> AppExit {
    App::new()
        .add_plugins((
            TaskPoolPlugin::default(),
            ScheduleRunnerPlugin::run_loop(Duration::from_millis(16)),
            ToorPlugin,
        ))
        // Nothing is preloaded: `start_game` names two services, and they need the others.
        .add_services((
            Singleton::<Network>::lazy(Network::default),
            Singleton::<Account>::lazy_async(Account::log_in).timeout(Duration::from_secs(30)),
            Singleton::<SaveGame>::lazy_async(SaveGame::download),
            Singleton::<Terrain>::lazy_async(Terrain::generate),
            Singleton::<Village>::from_system(Village::spawn),
        ))
        .add_observer(|ready: On<ServiceReady>| say(&format!("{} is ready", ready.service)))
        .add_observer(retry_login)
        .add_systems(
            Update,
            (
                draw_bar.run_if(resource_changed::<ServiceProgress>),
                start_game.run_if(services_ready),
            )
                .chain(),
        )
        .run()
}

fn retry_login(failed: On<ServiceFailed>, mut commands: Commands) {
    // What waits for the account fails with it, and starts again with it.
    if failed.service.is::<Account>() {
        say(&failed.error.to_string());
        say("trying again");
        commands.reset_service::<Account>();
    }
}

fn draw_bar(progress: Res<ServiceProgress>) -> Result {
    let filled = "#".repeat((progress.fraction() * BAR_WIDTH as f32) as usize);
    let bar = format!(
        "[{filled:-<BAR_WIDTH$}] {}/{}",
        progress.ready, progress.total
    );
    if io::stdout().is_terminal() {
        print!("\r{bar}");
        io::stdout().flush()?;
    } else {
        println!("{bar}");
    }
    Ok(())
}

fn start_game(
    save: Res<Singleton<SaveGame>>,
    village: Res<Singleton<Village>>,
    mut exit: MessageWriter<AppExit>,
) {
    println!(
        "\nday {} begins in a village of {} houses",
        save.day,
        village.houses.len()
    );
    exit.write(AppExit::Success);
}

/// Prints a line where the bar was.
fn say(line: &str) {
    if io::stdout().is_terminal() {
        print!("\r\x1b[K");
    }
    println!("{line}");
}

/// Stands in for a server that drops its first request.
#[derive(Default)]
struct Network {
    requests: AtomicU32,
}

impl Network {
    async fn request(&self) -> io::Result<u32> {
        delay(300).await;
        match self.requests.fetch_add(1, Ordering::Relaxed) {
            0 => Err(io::ErrorKind::ConnectionReset.into()),
            answer => Ok(answer),
        }
    }
}

struct Account {
    id: u32,
}

impl Account {
    async fn log_in(network: &Network) -> io::Result<Self> {
        let id = network.request().await?;
        Ok(Self { id })
    }
}

struct SaveGame {
    day: u32,
}

impl SaveGame {
    async fn download(network: &Network, account: &Account) -> io::Result<Self> {
        let day = account.id + network.request().await?;
        Ok(Self { day })
    }
}

struct Terrain {
    clearings: usize,
}

impl Terrain {
    async fn generate() -> Self {
        delay(150).await;
        Self { clearings: 7 }
    }
}

#[derive(Component)]
struct House;

struct Village {
    houses: Vec<Entity>,
}

impl Village {
    /// A system, because it needs `Commands`. It runs once the terrain is there.
    fn spawn(mut commands: Commands, terrain: Res<Singleton<Terrain>>) -> Self {
        let houses = (0..terrain.clearings).map(|_| commands.spawn(House).id());
        Self {
            houses: houses.collect(),
        }
    }
}

/// Waits without holding up a thread of the task pool, which has no timers.
async fn delay(millis: u64) {
    let (done, wait) = async_channel::bounded::<()>(1);
    thread::spawn(move || {
        thread::sleep(Duration::from_millis(millis));
        drop(done);
    });
    wait.recv().await.ok();
}
