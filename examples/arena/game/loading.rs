//! Waits for whatever the other plugins need, without knowing what that is.

use bevy::prelude::*;
use bevy_toor::prelude::*;

use super::flow::{Action, Stage, Turn, chose};

pub fn plugin(app: &mut App) {
    app.add_systems(
        Update,
        (
            finish.run_if(services_ready).in_set(FinishLoading),
            retry.run_if(has_failed.and_then(chose(Action::Confirm))),
        )
            .chain()
            .in_set(Turn::Navigate)
            .run_if(in_state(Stage::Loading)),
    );
}

/// A run condition on this set keeps the loading screen up for longer.
#[derive(SystemSet, Clone, Debug, PartialEq, Eq, Hash)]
pub struct FinishLoading;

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

fn finish(mut next: ResMut<NextState<Stage>>) {
    next.set(Stage::Playing);
}

fn retry(mut commands: Commands) {
    commands.reset_failed_services();
}
