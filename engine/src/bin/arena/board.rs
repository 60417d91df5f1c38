//! Shows the level and the pieces on it.

use bevy::prelude::*;
use bevy_toor::prelude::*;

use crate::{
    art::{Backdrop, LevelArt, Piece},
    game::{
        enemies::Enemy,
        flow::{LEVEL_STARTS, Screen, Turn},
        hero::Hero,
        map::Tile,
    },
    settings::Outfit,
};

pub fn plugin(app: &mut App) {
    app.add_systems(LEVEL_STARTS, show_backdrop)
        .add_systems(
            Update,
            (repaint, dress, glide, dye_cloaks, show_health)
                .chain()
                .after(Turn::Judge)
                .run_if(resource_exists::<Backdrop>),
        )
        .add_observer(undress);
}

#[derive(Component)]
struct Board;

/// A piece whose sprites have been spawned, as its children.
#[derive(Component)]
#[require(Visibility)]
struct Dressed;

#[derive(Component)]
struct Cloak;

/// With the health of the enemy when it was unhurt.
#[derive(Component)]
struct HealthBar(u32);

fn show_backdrop(mut commands: Commands, backdrop: Res<Backdrop>) {
    commands.spawn((
        Board,
        Sprite::from_image(backdrop.image.clone()),
        DespawnOnExit(Screen::Level),
    ));
}

/// The backdrop is built again when Bevy reloads its tile set.
fn repaint(backdrop: Res<Backdrop>, mut board: Single<&mut Sprite, With<Board>>) {
    if backdrop.is_changed() {
        board.image = backdrop.image.clone();
    }
}

fn dress(
    mut commands: Commands,
    art: Res<LevelArt>,
    backdrop: Res<Backdrop>,
    pieces: Query<(Entity, &Tile, Has<Hero>, Option<&Enemy>), Without<Dressed>>,
) {
    for (entity, &tile, is_hero, enemy) in &pieces {
        let piece = match enemy.map(|enemy| enemy.letter) {
            Some('r') => Piece::Rat,
            Some('T') => Piece::Troll,
            Some(_) => Piece::Goblin,
            None if is_hero => Piece::Hero,
            None => Piece::Potion,
        };
        let layer = if is_hero || enemy.is_some() { 2.0 } else { 1.0 };
        let place = Transform::from_translation(backdrop.position(tile).extend(layer));
        let mut entity = commands.entity(entity);
        entity
            .insert((Dressed, place))
            .with_child(art.sprite(piece));
        if is_hero {
            entity.with_child((
                Cloak,
                art.sprite(Piece::Cloak),
                Transform::from_xyz(0.0, 0.0, 0.1),
            ));
        } else if let Some(enemy) = enemy {
            let bar = Sprite::from_color(Color::srgb_u8(240, 80, 80), Vec2::new(12.0, 1.0));
            entity.with_child((
                HealthBar(enemy.health),
                bar,
                Transform::from_xyz(0.0, 9.0, 1.0),
            ));
        }
    }
}

/// A hero outlives the level, and must not keep its pictures loaded.
fn undress(removed: On<Remove<Tile>>, mut commands: Commands) {
    commands
        .entity(removed.entity)
        .queue_silenced(|mut piece: EntityWorldMut| {
            piece.remove::<Dressed>().despawn_children();
        });
}

fn glide(time: Res<Time>, backdrop: Res<Backdrop>, mut pieces: Query<(&Tile, &mut Transform)>) {
    for (&tile, mut transform) in &mut pieces {
        let bob = (time.elapsed_secs() * 4.0 + (tile.x + tile.y) as f32).sin() * 0.6;
        let goal =
            (backdrop.position(tile) + Vec2::Y * (1.0 + bob)).extend(transform.translation.z);
        let ahead = goal.x - transform.translation.x;
        if ahead.abs() > 8.0 {
            transform.scale.x = ahead.signum();
        }
        transform
            .translation
            .smooth_nudge(&goal, 18.0, time.delta_secs());
    }
}

fn dye_cloaks(
    mut cloaks: Query<(&ChildOf, &mut Sprite), With<Cloak>>,
    players: Query<&ChildScope>,
) -> Result {
    for (hero, mut sprite) in &mut cloaks {
        sprite.color = players.get(hero.parent())?.get::<Outfit>()?.0;
    }
    Ok(())
}

fn show_health(
    mut bars: Query<(&ChildOf, &HealthBar, &mut Transform)>,
    enemies: Query<&Enemy>,
) -> Result {
    for (enemy, HealthBar(full), mut transform) in &mut bars {
        let share = enemies.get(enemy.parent())?.health as f32 / *full as f32;
        transform.scale.x = if share < 1.0 { share } else { 0.0 };
    }
    Ok(())
}
