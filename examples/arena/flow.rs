//! What all the plugins share: the states, the scopes that follow them, and the course of a frame.

use bevy_app::prelude::*;
use bevy_ecs::prelude::*;
use bevy_state::prelude::*;
use bevy_toor::prelude::*;

use crate::map::Direction;

pub struct FlowPlugin;

impl Plugin for FlowPlugin {
    fn build(&self, app: &mut App) {
        app.init_state::<Account>()
            .add_sub_state::<Screen>()
            .add_scope(Scope::new(Session).active_in(Account::LoggedIn))
            .add_scope(
                Scope::new(Level)
                    .child_of(Session)
                    .active_in(Screen::Playing),
            )
            .init_resource::<Input>()
            .init_resource::<Journal>()
            .configure_sets(
                Update,
                (Turn::Hero, Turn::Enemies, Turn::Judge)
                    .chain()
                    .run_if(in_state(Screen::Playing)),
            )
            .add_systems(Update, quit.run_if(chose(Action::Quit)))
            .add_systems(Last, |mut input: ResMut<Input>| input.0 = None);
    }
}

#[derive(States, Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Account {
    #[default]
    LoggedOut,
    LoggedIn,
}

#[derive(SubStates, Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[source(Account = Account::LoggedIn)]
pub enum Screen {
    #[default]
    Loading,
    Lobby,
    Playing,
    Results,
}

/// The scope from logging in to logging out.
#[derive(AppLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Session;

/// The scope of one level.
#[derive(AppLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Level;

/// The parts of a turn. They run in `Update`, in this order, while a level is played.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Turn {
    Hero,
    Enemies,
    Judge,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    Move(Direction),
    Wait,
    Type(char),
    Erase,
    Confirm,
    Back,
    Quit,
}

/// What the player does in this frame. The keyboard or the autopilot sets it before `Update`.
#[derive(Resource, Default)]
pub struct Input(pub Option<Action>);

/// Returns a run condition: this is what the player does in this frame.
pub fn chose(action: Action) -> impl Fn(Res<Input>) -> bool + Clone {
    move |input| input.0 == Some(action)
}

/// What has happened, in words, oldest first.
#[derive(Resource, Default)]
pub struct Journal(pub Vec<String>);

impl Journal {
    pub fn note(&mut self, line: impl Into<String>) {
        self.0.push(line.into());
    }
}

fn quit(mut exit: MessageWriter<AppExit>) {
    exit.write(AppExit::Success);
}
