//! The levels, from `assets/arena/levels.toml`, and the way from one to the next.

use bevy::prelude::*;
use bevy_toor::prelude::*;
use serde::Deserialize;

use super::{
    enemies::Enemy,
    flow::{Action, Journal, LEVEL_STARTS, Level, Screen, Session, Stage, Turn, chose},
    hero::Hero,
    map::{HERO, Map, Tile},
    players::{Profile, Scorecard},
    rules::Rules,
};

pub fn plugin(app: &mut App) {
    app.add_services((
        Options::<LevelFile>::from_asset("arena/levels.toml"),
        // Preloaded, so that a mistake in the last level shows on the first loading screen.
        Singleton::<Campaign>::lazy(Campaign::new).preload(),
        ManagedResource::<Run>::init().in_scope(Session),
        Singleton::<Map>::from_system(current_map)
            .in_scope(Level)
            .preload(),
    ))
    .add_systems(LEVEL_STARTS, announce)
    .add_systems(
        Update,
        (
            (bury, judge).chain().in_set(Turn::Judge),
            descend
                .in_set(Turn::Navigate)
                .run_if(in_state(Stage::Cleared).and_then(chose(Action::Confirm))),
        ),
    );
}

/// One attempt at the campaign.
#[derive(Resource, Default)]
pub struct Run {
    pub level: usize,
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
    if map.starts().count() < 2 {
        return Err(format!("needs a free tile beside its `{HERO}`"));
    }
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

pub fn announce(map: Res<Singleton<Map>>, run: Res<Run>, journal: Res<Singleton<Journal>>) {
    journal.note(format!("Level {}: {}.", run.level + 1, map.name));
}

fn bury(
    mut commands: Commands,
    journal: Res<Singleton<Journal>>,
    heroes: Query<(Entity, &Hero, &ChildScope), With<Tile>>,
) -> Result {
    for (entity, _, player) in heroes.iter().filter(|(_, hero, _)| hero.health == 0) {
        journal.note(format!("{} has fallen.", player.get::<Profile>()?.name));
        commands.entity(entity).remove::<Tile>();
    }
    Ok(())
}

fn judge(
    heroes: Query<(&Hero, &ChildScope), With<Tile>>,
    enemies: Query<(), With<Enemy>>,
    campaign: Res<Singleton<Campaign>>,
    run: Res<Run>,
    journal: Res<Singleton<Journal>>,
    mut next: ResMut<NextState<Stage>>,
) -> Result {
    if heroes.is_empty() {
        next.set(Stage::Lost);
    } else if enemies.is_empty() && run.level + 1 < campaign.0.len() {
        next.set(Stage::Cleared);
    } else if enemies.is_empty() {
        for (Hero { health }, player) in &heroes {
            player.get::<Scorecard>()?.add(10 * health);
            let name = &player.get::<Profile>()?.name;
            journal.note(format!("{name} has won, with {health} health left."));
        }
        next.set(Stage::Won);
    }
    Ok(())
}

fn descend(mut commands: Commands, mut run: ResMut<Run>) {
    run.level += 1;
    // Entering the state again disposes the level scope and opens a fresh one.
    commands.set_state(Screen::Level);
    commands.set_state(Stage::Loading);
}
