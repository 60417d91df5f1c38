//! Waits for whatever the other plugins need, without knowing what that is.

use bevy_app::prelude::*;
use bevy_ecs::prelude::*;
use bevy_state::prelude::*;
use bevy_toor::{ServiceStatus, prelude::*};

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

/// Returns why services have failed, without those that only failed with another.
pub fn failures(services: &Services) -> Vec<String> {
    let report = services.report();
    let failed = report
        .iter()
        .filter(|service| service.status == ServiceStatus::Failed);
    failed
        .filter_map(|service| service.last_error.as_ref())
        .filter(|error| error.chain().is_empty())
        .map(|error| match error {
            ToorError::Failed { service, cause, .. } => format!("{service}: {cause}"),
            error => error.to_string(),
        })
        .collect()
}

fn finish(mut next: ResMut<NextState<Screen>>) {
    next.set(Screen::Lobby);
}

fn retry(mut commands: Commands) {
    commands.reset_all_services();
}
