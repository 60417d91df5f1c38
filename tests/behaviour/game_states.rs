//! States for the tests of scopes that follow them.

use crate::support::*;
pub use bevy_state::{app::StatesPlugin, prelude::*, state::FreelyMutableState};

#[derive(States, Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Screen {
    #[default]
    Menu,
    Loading,
    Playing,
    Replay,
}

#[derive(SubStates, Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[source(Screen = Screen::Playing | Screen::Replay)]
pub enum Phase {
    #[default]
    Running,
    Paused,
}

#[derive(SubStates, Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[source(Phase = Phase::Paused)]
pub enum Page {
    #[default]
    Main,
}

/// Lasts from `Loading` to `Replay`, and is entered once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct InGame;

impl ComputedStates for InGame {
    type SourceStates = Screen;
    const ALLOW_SAME_STATE_TRANSITIONS: bool = false;

    fn compute(screen: Screen) -> Option<Self> {
        (screen != Screen::Menu).then_some(Self)
    }
}

/// An app in the menu, before its first frame.
pub fn game() -> (App, Journal) {
    let mut app = app();
    add_states(&mut app);
    (app, Journal::default())
}

pub fn add_states(app: &mut App) {
    app.add_plugins(StatesPlugin)
        .init_state::<Screen>()
        .add_sub_state::<Phase>()
        .add_sub_state::<Page>()
        .add_computed_state::<InGame>();
    on_this_thread(app, StateTransition);
}

pub fn go<S: FreelyMutableState>(app: &mut App, state: S) {
    app.insert_resource(NextState::Pending(state)).update();
}
