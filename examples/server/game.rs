//! The game: players join a match, earn gold and leave.
//!
//! Only systems change a profile, and none runs after the exit has begun. So the last save has all
//! the gold that a player was told of.

use crate::listener::{Client, Listener, despawn_clients, spawn_clients};
use crate::profile::Profile;
use bevy_app::prelude::*;
use bevy_ecs::prelude::*;
use bevy_toor::prelude::*;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

pub fn plugin(app: &mut App) {
    app.add_services(
        Keyed::<Scoreboard, String>::new(Scoreboard::open)
            .while_used()
            .on_dispose(|board| println!("match {} ended: {}", board.name, board.scores())),
    )
    .add_systems(
        Update,
        (
            spawn_clients.run_if(service_ready::<Listener>),
            answer_requests,
            finish_joining,
            despawn_clients,
        )
            .chain(),
    );
}

/// A client in a match. Its profile and scoreboard last for as long as some player holds them.
#[derive(Component)]
pub struct Player {
    profile: Arc<Profile>,
    pub board: Arc<Scoreboard>,
}

/// A client whose profile is loading.
#[derive(Component)]
struct Joining {
    account: String,
    match_name: String,
}

/// The gold that each player has earned in one match.
pub struct Scoreboard {
    pub name: String,
    scores: Mutex<BTreeMap<String, u64>>,
}

impl Scoreboard {
    fn open(In(name): In<String>) -> Self {
        let scores = Mutex::default();
        Self { name, scores }
    }

    fn add(&self, account: &str, gold: u32) {
        let mut scores = self.scores.lock().unwrap();
        *scores.entry(account.into()).or_default() += u64::from(gold);
    }

    fn scores(&self) -> String {
        let scores = self.scores.lock().unwrap();
        let scores = scores.iter().map(|(name, gold)| format!("{name}={gold}"));
        scores.collect::<Vec<_>>().join(" ")
    }
}

fn answer_requests(clients: Query<(Entity, &Client, Option<&Player>)>, mut commands: Commands) {
    for (entity, client, player) in &clients {
        let Some(request) = client.request() else {
            continue;
        };
        let words: Vec<_> = request.split_whitespace().collect();
        match (words.as_slice(), player) {
            (&["join", account, match_name], None) => {
                let (account, match_name) = (account.into(), match_name.into());
                commands.entity(entity).insert(Joining {
                    account,
                    match_name,
                });
            }
            (["earn", gold], Some(Player { profile, board })) if let Ok(gold) = gold.parse() => {
                profile.earn(gold);
                board.add(&profile.account, gold);
                client.reply(format!(
                    "gold {}, scores {}",
                    profile.gold(),
                    board.scores()
                ));
            }
            (["leave"], Some(_)) => {
                commands.entity(entity).remove::<Player>();
                client.reply("bye");
            }
            (_, None) => client.reply("error: say `join ACCOUNT MATCH`"),
            (_, Some(_)) => client.reply("error: say `earn GOLD` or `leave`"),
        }
    }
}

fn finish_joining(
    clients: Query<(Entity, &Client, &Joining)>,
    profiles: Keyed<Profile, String>,
    boards: Keyed<Scoreboard, String>,
    mut commands: Commands,
) {
    for (entity, client, joining) in &clients {
        match profiles.try_get(&joining.account) {
            Err(ToorError::NotReady { .. }) => continue,
            Ok(profile) => {
                client.reply(format!("gold {}", profile.gold()));
                let board = boards.get(&joining.match_name);
                commands.entity(entity).insert(Player { profile, board });
            }
            Err(_) => {
                client.reply("error: your profile cannot be loaded");
                // The key would keep its failure, and the player could never try again.
                commands.reset_keyed_service::<Profile, String>(joining.account.clone());
            }
        }
        commands.entity(entity).remove::<Joining>();
    }
}
