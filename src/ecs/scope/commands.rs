//! Holding back the verbs that a scope's systems send, until their schedule has ended.
//!
//! A scope's world catches up only between schedules, so its commands must change nothing before.

use bevy_ecs::prelude::*;
use bevy_platform::cell::SyncCell;

#[derive(Resource, Default)]
pub(crate) struct HeldCommands {
    is_holding: bool,
    commands: Vec<SyncCell<Box<dyn FnOnce(&mut World) + Send>>>,
}

impl HeldCommands {
    /// Returns `None` unless this is a scope's world, and one of its schedules is running.
    pub(crate) fn of(world: &mut World) -> Option<&mut Self> {
        let held = world.get_resource_mut::<Self>()?.into_inner();
        held.is_holding.then_some(held)
    }

    pub(crate) fn push(&mut self, command: impl FnOnce(&mut World) + Send + 'static) {
        self.commands.push(SyncCell::new(Box::new(command)));
    }

    /// Runs a schedule, and then the commands that were held meanwhile.
    pub(super) fn during(world: &mut World, run_schedule: impl FnOnce(&mut World)) {
        world.resource_mut::<Self>().is_holding = true;
        run_schedule(world);
        for command in std::mem::take(&mut *world.resource_mut::<Self>()).commands {
            SyncCell::to_inner(command)(world);
        }
    }
}
