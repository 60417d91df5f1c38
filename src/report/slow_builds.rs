//! Gives the container [`ToorSettings::slow_build`], from the second frame on.

use crate::ecs::{Phase, ToorSettings, add_frame_hook, container};
use bevy_ecs::prelude::*;
use std::time::Duration;

#[derive(Resource, Clone, Copy, PartialEq)]
enum SlowBuildLimit {
    FirstFrame,
    Applied(Duration),
}

pub(super) fn install(world: &mut World) {
    add_frame_hook(world, Phase::Start, apply_limit);
}

fn apply_limit(world: &mut World) {
    let settings = world.get_resource::<ToorSettings>().cloned();
    let limit = settings.unwrap_or_default().slow_build;
    let Some(mut state) = world.get_resource_mut::<SlowBuildLimit>() else {
        return world.insert_resource(SlowBuildLimit::FirstFrame);
    };
    if state.set_if_neq(SlowBuildLimit::Applied(limit)) {
        container(world).set_slow_build_limit(limit);
    }
}
