//! A headless server. Each player has a scope, inside a match scope, inside a session scope.
//!
//! It plays a script and prints what is built and disposed: always the inner scope first.

use std::sync::{
    Arc,
    atomic::{AtomicU32, Ordering},
};

use bevy_app::{ScheduleRunnerPlugin, prelude::*};
use bevy_ecs::prelude::*;
use bevy_toor::prelude::*;

const SCRIPT: &[Step] = &[
    Step::StartMatch,
    Step::Join("red"),
    Step::Join("blue"),
    Step::Score("red", 3),
    Step::Score("blue", 5),
    Step::Leave("red"),
    Step::EndMatch,
    Step::Join("late"),
    Step::StartMatch,
    Step::Join("green"),
    Step::Score("green", 2),
    Step::LogOut,
    Step::StartMatch,
    Step::Join("red"),
    Step::Exit,
];

fn main() -> AppExit {
    App::new()
        .add_plugins((ScheduleRunnerPlugin::default(), ToorPlugin))
        .add_scope(Scope::new(Session))
        .add_scope(Scope::new(Match).child_of(Session).closed())
        .add_services((
            Singleton::<Backend>::lazy(Backend::default),
            Singleton::<Ticket>::lazy(Ticket::request)
                .in_scope(Session)
                .disposable(),
            Singleton::<Scoreboard>::lazy(Scoreboard::open)
                .in_scope(Match)
                .disposable(),
            // One recipe, and one instance for each player who asks.
            Singleton::<Seat>::lazy(Seat::take).per_scope().disposable(),
        ))
        .add_systems(Update, play_script)
        .run()
}

#[derive(AppLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Session;

#[derive(AppLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Match;

#[derive(Clone, Copy, Debug)]
enum Step {
    StartMatch,
    Join(&'static str),
    Score(&'static str, u32),
    Leave(&'static str),
    EndMatch,
    LogOut,
    Exit,
}

fn play_script(
    mut commands: Commands,
    mut frame: Local<usize>,
    services: Res<Services>,
    players: Query<(Entity, &Player, &ChildScope)>,
) -> Result {
    let step = SCRIPT[*frame];
    *frame += 1;
    println!("{step:?}");

    let find = |name| {
        let found = players.iter().find(|(_, player, _)| player.0 == name);
        found.ok_or("no such player")
    };
    match step {
        Step::StartMatch => {
            commands.open_scope(Match);
        }
        Step::Join(name) => match join(&services, Player(name)) {
            Ok(scope) => {
                commands.spawn((Player(name), scope));
            }
            Err(error) => println!("  turned away: {error}"),
        },
        Step::Score(name, points) => {
            let (.., scope) = find(name)?;
            scope.get::<Seat>()?.score(points);
        }
        // The entity carries the scope, so despawning it disposes the player's services.
        Step::Leave(name) => commands.entity(find(name)?.0).despawn(),
        Step::EndMatch | Step::LogOut => {
            if let Step::LogOut = step {
                commands.reset_scope(Session);
            }
            commands.close_scope(Match);
            // Their services are gone by now, but the entities are the game's to remove.
            for (entity, ..) in &players {
                commands.entity(entity).despawn();
            }
        }
        Step::Exit => {
            commands.write_message(AppExit::Success);
        }
    }
    Ok(())
}

fn join(services: &Services, player: Player) -> Result<ChildScope, ToorError> {
    let scope = services
        .scope(Match)?
        .child(Singleton::<Player>::value(player))?;
    scope.get::<Seat>()?;
    Ok(scope)
}

#[derive(Component)]
struct Player(&'static str);

#[derive(Default)]
struct Backend {
    tickets: AtomicU32,
}

/// The server's login with the backend.
struct Ticket(u32);

impl Ticket {
    fn request(backend: &Backend) -> Self {
        let number = backend.tickets.fetch_add(1, Ordering::Relaxed) + 1;
        println!("  session: logged in with ticket {number}");
        Self(number)
    }
}

impl Dispose for Ticket {
    fn dispose(&self) {
        println!("  session: gave back ticket {}", self.0);
    }
}

struct Scoreboard {
    ticket: Arc<Ticket>,
    total: AtomicU32,
}

impl Scoreboard {
    fn open(ticket: Arc<Ticket>) -> Self {
        println!("    match: opened the scoreboard");
        Self {
            ticket,
            total: AtomicU32::new(0),
        }
    }
}

impl Dispose for Scoreboard {
    fn dispose(&self) {
        let total = self.total.load(Ordering::Relaxed);
        println!(
            "    match: uploaded {total} points with ticket {}",
            self.ticket.0
        );
    }
}

struct Seat {
    name: &'static str,
    points: AtomicU32,
    board: Arc<Scoreboard>,
}

impl Seat {
    fn take(player: &Player, board: Arc<Scoreboard>) -> Self {
        println!("      {}: took a seat", player.0);
        Self {
            name: player.0,
            points: AtomicU32::new(0),
            board,
        }
    }

    fn score(&self, points: u32) {
        self.points.fetch_add(points, Ordering::Relaxed);
    }
}

/// A seat is disposed before the scoreboard that it was built from, so no points are lost.
impl Dispose for Seat {
    fn dispose(&self) {
        let points = self.points.load(Ordering::Relaxed);
        self.board.total.fetch_add(points, Ordering::Relaxed);
        println!("      {}: left with {points} points", self.name);
    }
}
