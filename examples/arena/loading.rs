//! Waits for whatever the other plugins need, without knowing what that is.

use bevy_app::prelude::*;
use bevy_ecs::prelude::*;
use bevy_state::prelude::*;
use bevy_toor::prelude::*;

use crate::flow::{Action, Screen, chose};

pub struct LoadingPlugin;

impl Plugin for LoadingPlugin {
    fn build(&self, app: &mut App) {
        app.add_systems(
            Update,
            (
                finish.run_if(services_ready),
                retry.run_if(has_failed).run_if(chose(Action::Confirm)),
            )
                .chain()
                .run_if(in_state(Screen::Loading)),
        );
    }
}

/// A run condition: loading cannot finish without a retry.
pub fn has_failed(progress: Res<ServiceProgress>) -> bool {
    progress.failed > 0
}

/// Returns why services have failed, in words for the player.
pub fn failures(services: &Services) -> Vec<String> {
    let describe = |error| match error {
        ToorError::Failed { service, cause, .. } => format!("{service}: {cause}"),
        error => error.to_string(),
    };
    services.failures().into_iter().map(describe).collect()
}

fn finish(mut next: ResMut<NextState<Screen>>) {
    next.set(Screen::Lobby);
}

fn retry(mut commands: Commands) {
    commands.reset_failed_services();
}
