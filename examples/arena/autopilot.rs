//! Stands in for the player: plays one run, looks at the high scores, and quits.

use bevy::prelude::*;
use bevy_toor::prelude::*;

use crate::game::{
    enemies::Enemy,
    flow::{Action, Input, Journal, Screen, Stage, Turn},
    hero::{Hero, Potion},
    loading::{failures, has_failed},
    map::{Map, Tile},
    players::Names,
    rules::Rules,
    scores::Leaderboard,
};

pub fn plugin(app: &mut App) {
    app.add_systems(
        Update,
        (
            start.run_if(in_state(Screen::Menu)),
            give_up.run_if(in_state(Stage::Loading).and_then(has_failed)),
            fight.run_if(in_state(Stage::Playing)),
            go_on,
            finish.run_if(in_state(Screen::Scores)),
        )
            .in_set(Turn::Input)
            // The keyboard comes first.
            .run_if(|input: Res<Input>| input.0.is_none()),
    );
}

fn start(mut names: ResMut<Names>, mut input: ResMut<Input>) {
    *names = Names::default();
    "autopilot".chars().for_each(|letter| names.push(0, letter));
    input.0 = Some(Action::Confirm);
}

fn give_up(
    services: Res<Services>,
    journal: Res<Singleton<Journal>>,
    mut exit: MessageWriter<AppExit>,
) {
    journal.note(format!("Cannot load {}", failures(&services).join("; ")));
    exit.write(AppExit::error());
}

fn fight(
    map: Res<Singleton<Map>>,
    rules: Res<Options<Rules>>,
    mut input: ResMut<Input>,
    hero: Single<(Entity, &Hero, &Tile)>,
    enemies: Query<&Tile, With<Enemy>>,
    potions: Query<&Tile, With<Potion>>,
) {
    let (entity, hero, &tile) = *hero;
    let mut goals: Vec<_> = enemies.iter().copied().collect();
    if hero.health + rules.hero.potion <= rules.hero.health {
        goals.extend(&potions);
    }
    let direction = map.route(tile, &goals).map(|(direction, _)| direction);
    input.0 = Some(Action::Move(entity, direction));
}

fn go_on(stage: If<Res<State<Stage>>>, mut input: ResMut<Input>) {
    if matches!(stage.get(), Stage::Cleared | Stage::Won | Stage::Lost) {
        input.0 = Some(Action::Confirm);
    }
}

fn finish(
    leaderboard: Res<Singleton<Leaderboard>>,
    journal: Res<Singleton<Journal>>,
    mut input: ResMut<Input>,
) {
    match Singleton::try_get(&leaderboard).map(|scores| scores.0.first()) {
        Ok(Some(best)) => journal.note(format!("The record is {}, by {}.", best.points, best.name)),
        Ok(None) => {}
        Err(error) => journal.note(format!("Cannot read the scores: {error}")),
    }
    input.0 = Some(Action::Quit);
}
