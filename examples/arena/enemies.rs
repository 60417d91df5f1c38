//! Enemies, which come from a factory in the level scope and hunt the hero.

use bevy_app::prelude::*;
use bevy_ecs::prelude::*;
use bevy_state::prelude::*;
use bevy_toor::prelude::*;

use crate::{
    flow::{Action, Input, Journal, Level, Screen, Turn},
    hero::Hero,
    map::{Map, Tile},
    rules::{Rules, Species},
    session::Run,
};

pub struct EnemiesPlugin;

impl Plugin for EnemiesPlugin {
    fn build(&self, app: &mut App) {
        app.add_services((
            Singleton::<Difficulty>::from_system(Difficulty::new).in_scope(Level),
            Factory::<Enemy, char>::new(Enemy::new).in_scope(Level),
        ))
        .add_systems(OnEnter(Screen::Playing), spawn)
        .add_systems(Update, hunt.in_set(Turn::Enemies).run_if(hero_acted));
    }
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
        commands.spawn((enemies.create_with(letter), tile));
    }
}

fn hero_acted(input: Res<Input>) -> bool {
    matches!(input.0, Some(Action::Move(_) | Action::Wait))
}

fn hunt(
    map: Res<Singleton<Map>>,
    mut run: ResMut<Run>,
    mut journal: ResMut<Journal>,
    hero: Single<&Tile, With<Hero>>,
    mut enemies: Query<(&mut Tile, &mut Enemy), Without<Hero>>,
) {
    // Sorted, so that the same moves always give the same game.
    let mut enemies: Vec<_> = enemies.iter_mut().collect();
    enemies.sort_by_key(|(tile, _)| (tile.y, tile.x));
    let mut taken: Vec<_> = enemies.iter().map(|(tile, _)| **tile).collect();

    for (index, (mut tile, mut enemy)) in enemies.into_iter().enumerate() {
        let Some((direction, distance)) = map.route(*tile, &[**hero]) else {
            continue;
        };
        if enemy.turns_awake == 0 && distance > enemy.species.sight {
            continue;
        }
        enemy.turns_awake += 1;
        let Species {
            name, damage, pace, ..
        } = &enemy.species;
        if enemy.turns_awake % *pace != 0 {
            continue;
        }
        let target = tile.step(direction);
        if target == **hero {
            run.health = run.health.saturating_sub(*damage);
            journal.note(format!("The {name} hits you for {damage}."));
        } else if !taken.contains(&target) {
            *tile = target;
            taken[index] = target;
        }
    }
}
