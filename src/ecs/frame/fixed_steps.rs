//! Telling the sweepers of fixed steps, so that what each step reads lasts through the frames between.

use super::Runtime;
use crate::ecs::view::container;
use bevy_app::FixedMain;
use bevy_ecs::prelude::*;

#[derive(Resource)]
struct FollowsFixedSteps;

pub(super) fn follow(world: &mut World) {
    if world.resource::<Runtime>().summary.usage.while_used
        && !world.contains_resource::<FollowsFixedSteps>()
    {
        world.insert_resource(FollowsFixedSteps);
        let systems = (
            begin.before(FixedMain::run_fixed_main),
            end.after(FixedMain::run_fixed_main),
        );
        world
            .resource_mut::<Schedules>()
            .add_systems(FixedMain, systems);
    }
}

fn begin(world: &World) {
    container(world)
        .sweepers()
        .iter()
        .for_each(|it| it.begin_step());
}

fn end(world: &World) {
    container(world)
        .sweepers()
        .iter()
        .for_each(|it| it.end_step());
}
