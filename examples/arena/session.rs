//! Logging in and out, and starting a run. All that a player has lives in the session scope.

use bevy_app::prelude::*;
use bevy_ecs::prelude::*;
use bevy_state::prelude::*;
use bevy_toor::prelude::*;

use crate::{
    flow::{Account, Action, Input, Journal, Screen, Session},
    rules::Rules,
};

const MAX_NAME: usize = 12;

pub struct SessionPlugin;

impl Plugin for SessionPlugin {
    fn build(&self, app: &mut App) {
        app.init_resource::<TypedName>()
            .add_services((
                Singleton::<Profile>::from_system(Profile::new).in_scope(Session),
                ManagedResource::<Run>::from_system(Run::new).in_scope(Session),
            ))
            .add_systems(OnEnter(Account::LoggedIn), greet)
            .add_systems(OnExit(Account::LoggedIn), see_off)
            .add_systems(
                Update,
                (
                    log_in.run_if(in_state(Account::LoggedOut)),
                    navigate.run_if(in_state(Account::LoggedIn)),
                ),
            );
    }
}

#[derive(Resource, Default)]
pub struct TypedName(pub String);

pub struct Profile {
    pub name: String,
}

impl Profile {
    fn new(typed: Res<TypedName>) -> Self {
        let name = match typed.0.trim() {
            "" => "guest",
            name => name,
        };
        Self { name: name.into() }
    }
}

/// One attempt at the campaign.
#[derive(Resource)]
pub struct Run {
    pub level: usize,
    pub health: u32,
    pub score: u32,
    pub won: bool,
}

impl Run {
    fn new(rules: Res<Options<Rules>>) -> Self {
        Self {
            level: 0,
            health: rules.hero.health,
            score: 0,
            won: false,
        }
    }
}

fn log_in(input: Res<Input>, mut name: ResMut<TypedName>, mut next: ResMut<NextState<Account>>) {
    match input.0 {
        Some(Action::Type(letter)) if name.0.chars().count() < MAX_NAME => name.0.push(letter),
        Some(Action::Erase) => {
            name.0.pop();
        }
        Some(Action::Confirm) => next.set(Account::LoggedIn),
        _ => {}
    }
}

fn navigate(mut commands: Commands, input: Res<Input>, screen: Res<State<Screen>>) {
    match (input.0, screen.get()) {
        (Some(Action::Confirm), Screen::Lobby | Screen::Results) => {
            commands.reset_service::<Run>().set_state(Screen::Playing);
        }
        (Some(Action::Back), Screen::Playing) => commands.set_state(Screen::Results),
        (Some(Action::Back), _) => commands.set_state(Account::LoggedOut),
        _ => {}
    }
}

fn greet(profile: Res<Singleton<Profile>>, mut journal: ResMut<Journal>) {
    journal.note(format!("Logged in as {}.", profile.name));
}

fn see_off(mut name: ResMut<TypedName>, mut journal: ResMut<Journal>) {
    name.0.clear();
    journal.note("Logged out.");
}
