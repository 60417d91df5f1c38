//! The player's piece: walking, fighting and drinking potions.

use bevy_app::prelude::*;
use bevy_ecs::prelude::*;
use bevy_state::prelude::*;
use bevy_toor::prelude::*;

use crate::{
    enemies::Enemy,
    flow::{Action, Input, Journal, Screen, Turn},
    map::{HERO, Map, POTION, Tile},
    rules::Rules,
    session::Run,
};

pub struct HeroPlugin;

impl Plugin for HeroPlugin {
    fn build(&self, app: &mut App) {
        app.add_systems(OnEnter(Screen::Playing), spawn)
            .add_systems(Update, (act, drink).chain().in_set(Turn::Hero));
    }
}

#[derive(Component)]
pub struct Hero;

#[derive(Component)]
pub struct Potion;

fn spawn(mut commands: Commands, map: Res<Singleton<Map>>) {
    for tile in map.find(HERO) {
        commands.spawn((Hero, tile));
    }
    for tile in map.find(POTION) {
        commands.spawn((Potion, tile));
    }
}

#[expect(clippy::too_many_arguments, reason = "they are system parameters")]
fn act(
    mut commands: Commands,
    input: Res<Input>,
    map: Res<Singleton<Map>>,
    rules: Res<Options<Rules>>,
    mut run: ResMut<Run>,
    mut journal: ResMut<Journal>,
    mut hero: Single<&mut Tile, With<Hero>>,
    mut enemies: Query<(Entity, &Tile, &mut Enemy), Without<Hero>>,
) {
    let Some(Action::Move(direction)) = input.0 else {
        return;
    };
    let target = hero.step(direction);
    if let Some((entity, _, mut enemy)) = enemies.iter_mut().find(|(_, tile, _)| **tile == target) {
        enemy.health = enemy.health.saturating_sub(rules.hero.damage);
        if enemy.health == 0 {
            run.score += enemy.species.points;
            journal.note(format!("You slay the {}.", enemy.species.name));
            commands.entity(entity).despawn();
        }
    } else if map.is_open(target) {
        **hero = target;
    }
}

fn drink(
    mut commands: Commands,
    rules: Res<Options<Rules>>,
    mut run: ResMut<Run>,
    mut journal: ResMut<Journal>,
    hero: Single<&Tile, With<Hero>>,
    potions: Query<(Entity, &Tile), With<Potion>>,
) {
    if let Some((potion, _)) = potions.iter().find(|(_, tile)| tile == &*hero) {
        run.health = rules.hero.health.min(run.health + rules.hero.potion);
        journal.note("You drink a potion.");
        commands.entity(potion).despawn();
    }
}
