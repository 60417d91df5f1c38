//! The levels, from `assets/arena/levels.toml`, and the way from one to the next.

use bevy_app::prelude::*;
use bevy_ecs::prelude::*;
use bevy_state::prelude::*;
use bevy_toor::prelude::*;
use serde::Deserialize;

use crate::{
    enemies::Enemy,
    flow::{Journal, Level, Screen, Turn},
    map::{HERO, Map, Tile},
    rules::Rules,
    session::Run,
};

pub struct LevelPlugin;

impl Plugin for LevelPlugin {
    fn build(&self, app: &mut App) {
        app.add_services((
            Options::<LevelFile>::from_asset("arena/levels.toml"),
            // Preloaded, so that a mistake in the last level shows on the loading screen.
            Singleton::<Campaign>::lazy(Campaign::new).preload(),
            Singleton::<Map>::from_system(current_map).in_scope(Level),
        ))
        .add_systems(OnEnter(Screen::Playing), announce)
        .add_systems(OnExit(Screen::Playing), clear)
        .add_systems(Update, judge.in_set(Turn::Judge));
    }
}

#[derive(Deserialize)]
struct LevelFile {
    levels: Vec<LevelEntry>,
}

#[derive(Deserialize)]
struct LevelEntry {
    name: String,
    map: String,
}

/// Maps that can be played to their end.
struct Campaign(Vec<Map>);

impl Campaign {
    fn new(file: Options<LevelFile>, rules: Options<Rules>) -> Result<Self, String> {
        if file.levels.is_empty() {
            return Err("there are no levels".into());
        }
        let maps = file.levels.iter().map(|level| {
            let map = Map::parse(&level.name, &level.map);
            check(&map, &rules).map_err(|mistake| format!("\"{}\" {mistake}", map.name))?;
            Ok(map)
        });
        maps.collect::<Result<_, _>>().map(Self)
    }
}

fn check(map: &Map, rules: &Rules) -> Result<(), String> {
    let [start] = map.find(HERO).collect::<Vec<_>>()[..] else {
        return Err(format!("needs exactly one `{HERO}`"));
    };
    for (tile, letter) in map.enemies() {
        if !rules.enemies.contains_key(&letter) {
            return Err(format!("has a `{letter}`, which is no enemy in the rules"));
        }
        if map.route(start, &[tile]).is_none() {
            return Err(format!("has a `{letter}` that cannot be reached"));
        }
    }
    Ok(())
}

fn current_map(campaign: Res<Singleton<Campaign>>, run: Res<Run>) -> Map {
    campaign.0[run.level].clone()
}

fn announce(map: Res<Singleton<Map>>, run: Res<Run>, mut journal: ResMut<Journal>) {
    journal.note(format!("Level {}: {}.", run.level + 1, map.name));
}

fn clear(mut commands: Commands, pieces: Query<Entity, With<Tile>>) {
    for piece in &pieces {
        commands.entity(piece).despawn();
    }
}

fn judge(
    enemies: Query<(), With<Enemy>>,
    campaign: Res<Singleton<Campaign>>,
    mut run: ResMut<Run>,
    mut next: ResMut<NextState<Screen>>,
    mut journal: ResMut<Journal>,
) {
    if run.health == 0 {
        journal.note("You have fallen.");
        next.set(Screen::Results);
    } else if enemies.is_empty() && run.level + 1 < campaign.0.len() {
        run.level += 1;
        // Entering the state again disposes the level scope and opens a fresh one.
        next.set(Screen::Playing);
    } else if enemies.is_empty() {
        run.won = true;
        run.score += 10 * run.health;
        journal.note(format!("You have won, with {} health left.", run.health));
        next.set(Screen::Results);
    }
}
