//! A player's piece: walking, fighting and drinking potions.

use bevy::prelude::*;
use bevy_toor::prelude::*;

use super::{
    enemies::Enemy,
    flow::{Action, Input, Journal, LEVEL_STARTS, Screen, Turn},
    level::{Run, announce},
    map::{Map, POTION, Tile},
    players::{Profile, Scorecard},
    rules::Rules,
};

pub fn plugin(app: &mut App) {
    app.add_message::<Blow>()
        .add_systems(LEVEL_STARTS, (place_heroes.after(announce), place_potions))
        .add_systems(OnExit(Screen::Level), leave_map)
        .add_systems(Update, (act, drink).chain().in_set(Turn::Hero));
}

/// A hero has a `Tile` while standing in a level.
#[derive(Component, Default)]
pub struct Hero {
    pub health: u32,
}

#[derive(Component)]
pub struct Potion;

/// One piece has struck another.
#[derive(Message)]
#[allow(dead_code, reason = "only the window shows blows")]
pub struct Blow {
    pub attacker: Entity,
    pub target: Entity,
    pub at: Tile,
    pub damage: u32,
}

fn place_heroes(
    mut commands: Commands,
    map: Res<Singleton<Map>>,
    rules: Res<Options<Rules>>,
    run: Res<Run>,
    journal: Res<Singleton<Journal>>,
    mut heroes: Query<(Entity, &mut Hero, &ChildScope)>,
) -> Result {
    for (entity, mut hero, player) in &mut heroes {
        let profile = player.get::<Profile>()?;
        if run.level == 0 {
            hero.health = rules.hero.health;
            journal.note(match player.get::<Scorecard>()?.best {
                Some(best) => format!("Welcome back, {}. Your best is {best}.", profile.name),
                None => format!("Welcome, {}.", profile.name),
            });
        } else if hero.health == 0 {
            // The partner has carried them here.
            hero.health = rules.hero.health.div_ceil(2);
        }
        let start = map.starts().nth(profile.seat).ok_or("no room to start")?;
        commands.entity(entity).insert(start);
    }
    Ok(())
}

fn place_potions(mut commands: Commands, map: Res<Singleton<Map>>) {
    for tile in map.find(POTION) {
        commands.spawn((Potion, tile, DespawnOnExit(Screen::Level)));
    }
}

fn leave_map(mut commands: Commands, heroes: Query<Entity, With<Hero>>) {
    for hero in &heroes {
        commands.entity(hero).try_remove::<Tile>();
    }
}

#[expect(clippy::too_many_arguments, reason = "they are system parameters")]
fn act(
    mut commands: Commands,
    input: Res<Input>,
    map: Res<Singleton<Map>>,
    rules: Res<Options<Rules>>,
    journal: Res<Singleton<Journal>>,
    mut blows: MessageWriter<Blow>,
    mut heroes: Query<(&mut Tile, &ChildScope), With<Hero>>,
    mut enemies: Query<(Entity, &Tile, &mut Enemy), Without<Hero>>,
) -> Result {
    let Some(Action::Move(attacker, Some(direction))) = input.0 else {
        return Ok(());
    };
    let taken: Vec<_> = heroes.iter().map(|(tile, _)| *tile).collect();
    let Ok((mut tile, player)) = heroes.get_mut(attacker) else {
        return Ok(());
    };
    let at = tile.step(direction);
    if let Some((target, _, mut enemy)) = enemies.iter_mut().find(|(_, tile, _)| **tile == at) {
        let damage = rules.hero.damage;
        enemy.health = enemy.health.saturating_sub(damage);
        blows.write(Blow {
            attacker,
            target,
            at,
            damage,
        });
        if enemy.health == 0 {
            player.get::<Scorecard>()?.add(enemy.species.points);
            let name = &player.get::<Profile>()?.name;
            journal.note(format!("{name} slays the {}.", enemy.species.name));
            commands.entity(target).despawn();
        }
    } else if map.is_open(at) && !taken.contains(&at) {
        *tile = at;
    }
    Ok(())
}

fn drink(
    mut commands: Commands,
    rules: Res<Options<Rules>>,
    journal: Res<Singleton<Journal>>,
    mut heroes: Query<(&mut Hero, &Tile, &ChildScope)>,
    potions: Query<(Entity, &Tile), With<Potion>>,
) -> Result {
    for (mut hero, at, player) in &mut heroes {
        if let Some((potion, _)) = potions.iter().find(|(_, tile)| *tile == at) {
            hero.health = rules.hero.health.min(hero.health + rules.hero.potion);
            journal.note(format!(
                "{} drinks a potion.",
                player.get::<Profile>()?.name
            ));
            commands.entity(potion).despawn();
        }
    }
    Ok(())
}
