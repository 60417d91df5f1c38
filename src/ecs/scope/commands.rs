//! Holding back the verbs that a scope's systems send, until their schedule has ended.
//!
//! A scope's world catches up only between schedules, so its commands must change nothing before.

use bevy_ecs::{prelude::*, world::CommandQueue};

/// `Some` while one of the scope's schedules is running.
#[derive(Resource, Default)]
pub(crate) struct HeldCommands(Option<CommandQueue>);

impl HeldCommands {
    /// Returns `None` unless this is a scope's world, and one of its schedules is running.
    pub(crate) fn of(world: &mut World) -> Option<&mut CommandQueue> {
        world.get_resource_mut::<Self>()?.into_inner().0.as_mut()
    }

    /// Runs a schedule, and then the commands that were held meanwhile.
    pub(super) fn during(world: &mut World, run_schedule: impl FnOnce(&mut World)) {
        world.resource_mut::<Self>().0.get_or_insert_default();
        run_schedule(world);
        let held = world.resource_mut::<Self>().0.take();
        held.unwrap_or_default().apply(world);
    }
}
