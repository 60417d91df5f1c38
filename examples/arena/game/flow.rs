//! What all the plugins share: the states, the scopes that follow them, and the course of a frame.

use std::sync::Mutex;

use bevy::prelude::*;
use bevy_toor::prelude::*;

use super::map::Direction;

pub fn plugin(app: &mut App) {
    app.init_state::<Screen>()
        .add_sub_state::<Stage>()
        // Each level enters `Screen::Level` anew. That ends the inner scope, and not the outer.
        .add_scope(Scope::new(Session).active_while(|screen: &Screen| *screen == Screen::Level))
        .add_scope(Scope::new(Level).child_of(Session).active_in(Screen::Level))
        .add_services(Singleton::<Journal>::lazy(Journal::default))
        .init_resource::<Input>()
        .configure_sets(
            Update,
            (
                Turn::Input,
                (Turn::Hero, Turn::Enemies, Turn::Judge)
                    .chain()
                    .run_if(in_state(Stage::Playing)),
                Turn::Navigate,
            )
                .chain(),
        )
        .add_systems(Update, navigate.in_set(Turn::Navigate))
        .add_systems(Last, |mut input: ResMut<Input>| input.0 = None);
}

#[derive(States, Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Screen {
    #[default]
    Menu,
    Level,
    Scores,
}

#[derive(SubStates, Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[source(Screen = Screen::Level)]
pub enum Stage {
    #[default]
    Loading,
    Playing,
    Paused,
    Cleared,
    Won,
    Lost,
}

/// Runs once for each level, when it has loaded. `OnEnter(Stage::Playing)` also follows a pause.
pub const LEVEL_STARTS: OnTransition<Stage> = OnTransition {
    exited: Stage::Loading,
    entered: Stage::Playing,
};

/// The scope from the first level to the last.
#[derive(AppLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Session;

/// The scope of one level, through all its stages.
#[derive(AppLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Level;

/// The parts of `Update`, in order. The middle three run only in `Stage::Playing`.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Turn {
    Input,
    Hero,
    Enemies,
    Judge,
    Navigate,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    /// This hero steps or strikes, or with no direction, waits.
    Move(Entity, Option<Direction>),
    Confirm,
    Back,
    GiveUp,
    Quit,
}

/// What a player does in this frame. The keyboard or the autopilot sets it in `Turn::Input`.
#[derive(Resource, Default)]
pub struct Input(pub Option<Action>);

/// Returns a run condition: this is what a player does in this frame.
pub fn chose(action: Action) -> impl Fn(Res<Input>) -> bool + Clone {
    move |input| input.0 == Some(action)
}

/// What has happened, in words. It is a service so that dispose hooks can write to it.
#[derive(Default)]
pub struct Journal(Mutex<Vec<String>>);

impl Journal {
    pub fn note(&self, line: impl Into<String>) {
        let line = line.into();
        log::info!("{line}");
        self.0.lock().unwrap().push(line);
    }

    /// Returns every line, oldest first.
    pub fn lines(&self) -> Vec<String> {
        self.0.lock().unwrap().clone()
    }
}

fn navigate(
    mut commands: Commands,
    input: Res<Input>,
    screen: Res<State<Screen>>,
    stage: Option<Res<State<Stage>>>,
    mut exit: MessageWriter<AppExit>,
) {
    use {Action::*, Stage::*};

    let Some(action) = input.0 else { return };
    match (action, screen.get(), stage.map(|stage| *stage.get())) {
        (Quit, ..) => {
            exit.write(AppExit::Success);
        }
        (Confirm, Screen::Menu, _) => commands.set_state(Screen::Level),
        (Confirm | Back, Screen::Scores, _) | (Back, _, Some(Loading)) => {
            commands.set_state(Screen::Menu);
        }
        (Back, _, Some(Playing)) => commands.set_state(Paused),
        (Confirm | Back, _, Some(Paused)) => commands.set_state(Playing),
        (GiveUp, _, Some(Paused)) | (Confirm | Back, _, Some(Won | Lost)) => {
            commands.set_state(Screen::Scores);
        }
        _ => {}
    }
}
