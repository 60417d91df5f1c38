use crate::ecs;
use bevy_app::prelude::*;
use bevy_state::state::FreelyMutableState;

/// Makes [`load_state`](crate::ToorExt::load_state) work for the states of type `S`, and adds
/// [`StateLoad<S>`](crate::StateLoad). See [the guide to loading](crate::guide::loading).
#[derive(Clone, Debug)]
pub struct LoadStatePlugin<S> {
    loading: S,
    failure: Option<S>,
}

impl<S: FreelyMutableState> LoadStatePlugin<S> {
    /// The game is in the state `loading` during each load, and stays there if one fails.
    pub fn new(loading: S) -> Self {
        Self {
            loading,
            failure: None,
        }
    }

    /// Has a load that fails go to `state`.
    #[must_use]
    pub fn on_failure(mut self, state: S) -> Self {
        self.failure = Some(state);
        self
    }
}

impl<S: FreelyMutableState> Plugin for LoadStatePlugin<S> {
    fn build(&self, app: &mut App) {
        ecs::install(app.world_mut());
        ecs::ask_about_loading(app.world_mut());
        ecs::add_loader(app.world_mut(), self.loading.clone(), self.failure.clone());
        bevy_state::state::setup_state_transitions_in_world(app.world_mut());
        ecs::attach_sub_apps(app);
    }
}
