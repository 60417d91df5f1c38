//! Stands in for the player: logs in, plays one run, logs out, and comes back to see the score.

use bevy_app::prelude::*;
use bevy_ecs::prelude::*;
use bevy_state::prelude::*;
use bevy_toor::prelude::*;

use crate::{
    enemies::Enemy,
    flow::{Account, Action, Input, Journal, Screen},
    hero::{Hero, Potion},
    loading::{failures, has_failed},
    map::{Map, Tile},
    rules::Rules,
    scores::Leaderboard,
    session::{Run, TypedName},
};

pub struct AutopilotPlugin;

impl Plugin for AutopilotPlugin {
    fn build(&self, app: &mut App) {
        app.add_systems(
            PreUpdate,
            (
                log_in.run_if(in_state(Account::LoggedOut)),
                give_up.run_if(in_state(Screen::Loading)).run_if(has_failed),
                start_or_finish.run_if(in_state(Screen::Lobby)),
                fight.run_if(in_state(Screen::Playing)),
                log_out.run_if(in_state(Screen::Results)),
            )
                .run_if(is_idle),
        );
    }
}

/// Yields to the keyboard, and does not act on a screen that is about to be left.
fn is_idle(
    input: Res<Input>,
    account: Res<NextState<Account>>,
    screen: Res<NextState<Screen>>,
) -> bool {
    input.0.is_none()
        && matches!(*account, NextState::Unchanged)
        && matches!(*screen, NextState::Unchanged)
}

fn log_in(mut name: ResMut<TypedName>, mut input: ResMut<Input>) {
    name.0 = "autopilot".into();
    input.0 = Some(Action::Confirm);
}

fn give_up(
    services: Res<Services>,
    mut journal: ResMut<Journal>,
    mut exit: MessageWriter<AppExit>,
) {
    journal.note(format!("Cannot load {}", failures(&services).join("; ")));
    exit.write(AppExit::error());
}

fn start_or_finish(
    mut has_played: Local<bool>,
    leaderboard: Res<Singleton<Leaderboard>>,
    mut input: ResMut<Input>,
    mut journal: ResMut<Journal>,
) {
    if *has_played {
        if let Some(best) = leaderboard.0.first() {
            journal.note(format!("The record is {}, by {}.", best.points, best.name));
        }
        input.0 = Some(Action::Quit);
    } else {
        *has_played = true;
        input.0 = Some(Action::Confirm);
    }
}

fn fight(
    map: Res<Singleton<Map>>,
    rules: Res<Options<Rules>>,
    run: Res<Run>,
    mut input: ResMut<Input>,
    hero: Single<&Tile, With<Hero>>,
    enemies: Query<&Tile, With<Enemy>>,
    potions: Query<&Tile, With<Potion>>,
) {
    let mut goals: Vec<_> = enemies.iter().copied().collect();
    if run.health + rules.hero.potion <= rules.hero.health {
        goals.extend(&potions);
    }
    let route = map.route(**hero, &goals);
    input.0 = Some(route.map_or(Action::Wait, |(direction, _)| Action::Move(direction)));
}

fn log_out(mut input: ResMut<Input>) {
    input.0 = Some(Action::Back);
}
