//! A scope's sub-app that came with an update schedule, such as the render app.
//!
//! That schedule may run on another thread, while the main app resets what it reads. So the
//! instances that it reads are held from the extract until the schedule has ended.

use super::commands::HeldCommands;
use crate::ecs::errors::{catch, report_panic, resume};
use crate::ecs::{demand, demand::schedules, frame::missing, resource, view::WorldView};
use bevy_app::SubApp;
use bevy_ecs::{prelude::*, schedule::*};
use std::mem;

/// Runs around the sub-app's own schedule, on whichever thread updates it.
#[derive(ScheduleLabel, Clone, Debug, PartialEq, Eq, Hash)]
struct ScopeUpdate;

#[derive(Resource)]
pub(super) struct OwnSchedule {
    label: InternedScheduleLabel,
    /// Whether the last extract let the next update run. `None` if there has been none since the last update.
    may_run: Option<bool>,
    has_run: bool,
}

/// Puts [`ScopeUpdate`] in the place of the sub-app's update schedule, if it has another one.
pub(super) fn wrap(sub_app: &mut SubApp) {
    let own = sub_app.update_schedule;
    if let Some(label) = own.filter(|&label| label != ScopeUpdate.intern()) {
        let mut wrapper = Schedule::new(ScopeUpdate);
        wrapper.set_executor(SingleThreadedExecutor::new());
        wrapper.add_systems(run_own_schedule);
        sub_app.add_schedule(wrapper).insert_resource(OwnSchedule {
            label,
            may_run: None,
            has_run: false,
        });
        sub_app.update_schedule = Some(ScopeUpdate.intern());
    }
}

/// Decides whether the next update runs the schedule, and if so holds what that reads.
pub(super) fn allow_update(world: &mut World, may_run: bool) {
    world.resource_mut::<OwnSchedule>().may_run = Some(may_run);
    if may_run {
        hold_instances(world);
    }
}

fn hold_instances(world: &mut World) {
    // What the systems name is known only once they have run, so the first frame holds everything.
    let is_first = !mem::replace(&mut world.resource_mut::<OwnSchedule>().has_run, true);
    let view = world.resource::<WorldView>();
    view.container.begin_frame(view.key);
    resource::hold(world, is_first);
}

fn run_own_schedule(world: &mut World) {
    let mut own = world.resource_mut::<OwnSchedule>();
    let label = own.label;
    let may_run = own.may_run.take().unwrap_or_else(|| {
        resource::sync(world);
        hold_instances(world);
        world.resource::<WorldView>().flags.is_open()
    });
    let mut outcome = Ok(());
    if may_run {
        schedules::watch(world, before_schedule);
        missing::intercept_errors(world);
        outcome = catch(|| HeldCommands::during(world, |world| world.run_schedule(label)));
        missing::stop_intercepting(world);
    }
    resource::end_frame(world);
    resume(outcome);
}

/// Inserts and holds what a schedule names. The frame has begun, so other resources stay as they are.
pub(super) fn before_schedule(world: &mut World, _: InternedScheduleLabel, _: &mut ScheduleGraph) {
    demand::warn_unregistered(world);
    report_panic(world, resource::show_missing);
    resource::hold(world, false);
    missing::intercept_errors(world);
}
