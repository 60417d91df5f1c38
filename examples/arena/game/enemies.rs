//! Enemies, which come from a factory in the level scope and hunt the heroes.

use bevy::prelude::*;
use bevy_toor::prelude::*;

use super::{
    flow::{Action, Input, Journal, LEVEL_STARTS, Level, Screen, Turn},
    hero::{Blow, Hero},
    level::Run,
    map::{Map, Tile},
    players::Profile,
    rules::{Rules, Species},
};

pub fn plugin(app: &mut App) {
    app.add_services((
        Singleton::<Difficulty>::from_system(Difficulty::new).in_scope(Level),
        Factory::<Enemy, char>::new(Enemy::new).in_scope(Level),
    ))
    .add_systems(LEVEL_STARTS, spawn)
    .add_systems(Update, hunt.in_set(Turn::Enemies));
}

struct Difficulty {
    extra_health: u32,
}

impl Difficulty {
    fn new(run: Res<Run>) -> Self {
        Self {
            extra_health: run.level as u32,
        }
    }
}

#[derive(Component)]
pub struct Enemy {
    pub letter: char,
    pub species: Species,
    pub health: u32,
    turns_awake: u32,
}

impl Enemy {
    fn new(In(letter): In<char>, rules: Options<Rules>, difficulty: &Difficulty) -> Result<Self> {
        let species = rules.enemies.get(&letter).ok_or("no such enemy")?.clone();
        Ok(Self {
            letter,
            health: species.health + difficulty.extra_health,
            species,
            turns_awake: 0,
        })
    }
}

fn spawn(mut commands: Commands, map: Res<Singleton<Map>>, enemies: Factory<Enemy, char>) {
    for (tile, letter) in map.enemies() {
        commands.spawn((
            enemies.create_with(letter),
            tile,
            DespawnOnExit(Screen::Level),
        ));
    }
}

/// An enemy acts when the hero nearest to it does, so two players need not take turns.
fn hunt(
    input: Res<Input>,
    map: Res<Singleton<Map>>,
    journal: Res<Singleton<Journal>>,
    mut blows: MessageWriter<Blow>,
    mut heroes: Query<(&Tile, &mut Hero, &ChildScope)>,
    mut enemies: Query<(Entity, &mut Tile, &mut Enemy), Without<Hero>>,
) -> Result {
    let Some(Action::Move(target, _)) = input.0 else {
        return Ok(());
    };
    let all_heroes: Vec<_> = heroes.iter().map(|(tile, ..)| *tile).collect();
    let Ok((&at, mut hero, player)) = heroes.get_mut(target) else {
        return Ok(());
    };
    // Sorted, so that the same moves always give the same game.
    let mut enemies: Vec<_> = enemies.iter_mut().collect();
    enemies.sort_by_key(|(_, tile, _)| (tile.y, tile.x));
    let mut taken: Vec<_> = enemies.iter().map(|(_, tile, _)| **tile).collect();

    for (index, (attacker, mut tile, mut enemy)) in enemies.into_iter().enumerate() {
        let Some((direction, distance)) = map.route(*tile, &[at]) else {
            continue;
        };
        let nearest = map.route(*tile, &all_heroes);
        let hunts_another = nearest.is_some_and(|(_, nearest)| nearest < distance);
        if hunts_another || (enemy.turns_awake == 0 && distance > enemy.species.sight) {
            continue;
        }
        enemy.turns_awake += 1;
        if enemy.turns_awake % enemy.species.pace != 0 {
            continue;
        }
        let next = tile.step(direction);
        if next == at {
            let (name, damage) = (&enemy.species.name, enemy.species.damage);
            hero.health = hero.health.saturating_sub(damage);
            blows.write(Blow {
                attacker,
                target,
                at,
                damage,
            });
            let victim = &player.get::<Profile>()?.name;
            journal.note(format!("The {name} hits {victim} for {damage}."));
        } else if !taken.contains(&next) {
            *tile = next;
            taken[index] = next;
        }
    }
    Ok(())
}
