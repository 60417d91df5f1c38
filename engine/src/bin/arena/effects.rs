//! The camera, and what a blow looks like: a lunge, sparks, and a shake if it hits a hero.

use bevy::{camera::ScalingMode, prelude::*};
use bevy_toor::prelude::*;

use crate::{
    art::Backdrop,
    game::{
        flow::{Screen, Turn},
        hero::{Blow, Hero},
    },
    settings::Settings,
    ui,
};

/// How much of the world is seen at the least, in pixels of the art.
const VIEW: Vec2 = Vec2::new(320.0, 200.0);

pub fn plugin(app: &mut App) {
    app.add_systems(Startup, spawn_camera).add_systems(
        Update,
        (show_blows.run_if(resource_exists::<Backdrop>), fly, shake).after(Turn::Judge),
    );
}

/// How far the camera strays.
#[derive(Component, Default)]
struct Shake(f32);

/// With its velocity.
#[derive(Component)]
struct Spark(Vec2);

fn spawn_camera(mut commands: Commands) {
    let projection = Projection::Orthographic(OrthographicProjection {
        scaling_mode: ScalingMode::AutoMin {
            min_width: VIEW.x,
            min_height: VIEW.y,
        },
        ..OrthographicProjection::default_2d()
    });
    commands.spawn((Camera2d, projection, Msaa::Off, Shake::default()));
}

fn show_blows(
    mut commands: Commands,
    mut blows: MessageReader<Blow>,
    backdrop: Res<Backdrop>,
    heroes: Query<(), With<Hero>>,
    mut pieces: Query<&mut Transform>,
    mut shake: Single<&mut Shake>,
) {
    for blow in blows.read() {
        let at = backdrop.position(blow.at);
        if let Ok(mut attacker) = pieces.get_mut(blow.attacker) {
            let lunge = (at - attacker.translation.xy()).clamp_length_max(7.0);
            attacker.translation += lunge.extend(0.0);
        }
        let hits_hero = heroes.contains(blow.target);
        if hits_hero {
            shake.0 = blow.damage.min(4) as f32;
        }
        for index in 0..4 + 2 * blow.damage.min(8) {
            let speed = 30.0 + (index % 3) as f32 * 18.0;
            commands.spawn((
                Spark(Vec2::from_angle(index as f32 * 2.4) * speed),
                Sprite::from_color(if hits_hero { ui::RED } else { ui::GOLD }, Vec2::splat(2.0)),
                Transform::from_translation(at.extend(5.0)),
                DespawnOnExit(Screen::Level),
            ));
        }
    }
}

fn fly(
    mut commands: Commands,
    time: Res<Time>,
    mut sparks: Query<(Entity, &Spark, &mut Transform)>,
) {
    for (entity, Spark(velocity), mut transform) in &mut sparks {
        transform.translation += velocity.extend(0.0) * time.delta_secs();
        transform.scale -= 2.5 * time.delta_secs();
        if transform.scale.x <= 0.0 {
            commands.entity(entity).despawn();
        }
    }
}

fn shake(
    time: Res<Time>,
    settings: If<Res<Options<Settings>>>,
    camera: Single<(&mut Shake, &mut Transform)>,
) {
    let (mut shake, mut transform) = camera.into_inner();
    shake.0 = (shake.0 - 12.0 * time.delta_secs()).max(0.0);
    let reach = if settings.steady_camera { 0.0 } else { shake.0 };
    transform.translation = (Vec2::from_angle(time.elapsed_secs() * 70.0) * reach).extend(0.0);
}
