//! A line that says how the server is, printed whenever it changes.

use crate::game::Player;
use bevy_app::prelude::*;
use bevy_ecs::prelude::*;
use bevy_toor::prelude::*;
use std::collections::HashSet;

pub fn plugin(app: &mut App) {
    app.add_systems(PostUpdate, print_health);
}

fn print_health(services: Res<Services>, players: Query<&Player>, mut last: Local<String>) {
    let progress = services.progress();
    let status = match progress {
        _ if progress.failed > 0 => "failed",
        _ if progress.ready < progress.total => "waiting",
        _ => "ready",
    };
    let matches: HashSet<_> = players.iter().map(|player| &player.board.name).collect();
    let (players, matches) = (players.count(), matches.len());
    let line = format!("health: {status}, players {players}, matches {matches}");
    if line != *last {
        println!("{line}");
        *last = line;
    }
}
