//! The sub-app of a named scope.
//!
//! It is driven from its extract function, where the main world is at hand, and where a scope with
//! no systems can return at once: running even an empty schedule costs ten times that.

use std::{
    mem,
    sync::{Arc, Weak},
};

use bevy_app::{InternedAppLabel, MainScheduleOrder, prelude::*};
use bevy_ecs::{
    change_detection::Tick,
    component::ComponentId,
    prelude::*,
    schedule::{InternedScheduleLabel, ScheduleLabel, SingleThreadedExecutor},
};

use super::{Host, Mirror, dispatch, host, mirror, naming, removal, report, settle};
use crate::{
    container::{ScopeKey, Sight, Signal},
    error::{ScopeName, ToorError},
    recipe::Services,
};

/// The main world's record of a scope's sub-app.
pub(super) struct Attachment {
    label: InternedAppLabel,
    scope: ScopeKey,
    /// Dead once the extract function has been replaced, or the whole sub-app.
    driver: Weak<()>,
    is_reported: bool,
}

impl Attachment {
    pub(super) fn new(label: InternedAppLabel, scope: ScopeKey) -> Self {
        Self {
            label,
            scope,
            driver: Weak::new(),
            is_reported: false,
        }
    }
}

/// Runs around the schedule of a sub-app that has its own, on whichever thread updates it.
#[derive(ScheduleLabel, Clone, Debug, PartialEq, Eq, Hash)]
struct ScopeUpdate;

/// The schedule that such a sub-app came with.
#[derive(Resource)]
struct OwnSchedule(InternedScheduleLabel);

/// Brings each scope's sub-app up to date, and takes it over again if it was replaced.
pub(crate) fn catch_up_all(app: &mut App) {
    let sub_apps = app.sub_apps_mut();
    let Some(mut host) = sub_apps.main.world_mut().get_resource_mut::<Host>() else {
        return;
    };
    let Host {
        container, scopes, ..
    } = &mut *host;
    for attachment in scopes {
        let Some(sub_app) = sub_apps.sub_apps.get_mut(&attachment.label) else {
            continue;
        };
        if !sub_app.world().contains_resource::<Mirror>() {
            sub_app
                .insert_resource(Services::new(container.clone(), attachment.scope))
                .insert_resource(Mirror::new(
                    container.clone(),
                    Sight::Scope(attachment.scope),
                ))
                .init_resource::<dispatch::Held>()
                .init_resource::<MainScheduleOrder>()
                .add_message::<AppExit>();
            removal::spawn_observers(sub_app.world_mut());
        }
        if let Some(own) = sub_app
            .update_schedule
            .filter(|&label| label != ScopeUpdate.intern())
        {
            let mut wrapper = Schedule::new(ScopeUpdate);
            wrapper
                .set_executor(SingleThreadedExecutor::new())
                .add_systems(run_own_schedule);
            sub_app
                .add_schedule(wrapper)
                .insert_resource(OwnSchedule(own));
            sub_app.update_schedule = Some(ScopeUpdate.intern());
        }
        if attachment.driver.strong_count() == 0 {
            let mut driver = Driver::new(sub_app);
            attachment.driver = Arc::downgrade(&driver.alive);
            attachment.is_reported = false;
            sub_app.set_extract(move |main, world| driver.extract(main, world));
        }
        mirror::sync(sub_app.world_mut());
    }
}

/// Has the scopes' worlds let go of whatever was read from them between frames.
pub(super) fn unpin_all(app: &mut App) {
    for sub_app in app.sub_apps_mut().sub_apps.values_mut() {
        if sub_app.world().contains_resource::<Mirror>() {
            mirror::unpin_all(sub_app.world_mut());
        }
    }
}

pub(super) fn report_detached(world: &mut World) {
    let is_new = |scope: &Attachment| scope.driver.strong_count() == 0 && !scope.is_reported;
    while let Some(scope) = world
        .resource_mut::<Host>()
        .scopes
        .iter_mut()
        .find(|scope| is_new(scope))
    {
        scope.is_reported = true;
        let error = ToorError::InvalidScope {
            scope: ScopeName::Named(scope.label),
            problem: "has lost its sub-app or its extract function: insert the sub-app and call \
                      `set_extract` before `add_scope`, or call `App::finish` after them"
                .into(),
        };
        report(world, BevyError::error(error));
    }
}

struct Driver {
    alive: Arc<()>,
    signal: Arc<Signal>,
    extract: Option<Box<dyn FnMut(&mut World, &mut World) + Send>>,
    schedules: ComponentId,
    /// When the schedules last changed, if they had no systems then.
    idle_since: Option<Tick>,
    has_started: bool,
    /// Kept for its memory.
    labels: Vec<InternedScheduleLabel>,
}

impl Driver {
    fn new(sub_app: &mut SubApp) -> Self {
        Self {
            alive: Arc::default(),
            signal: sub_app.world().resource::<Mirror>().signal.clone(),
            extract: sub_app.take_extract(),
            schedules: sub_app.world_mut().register_component::<Schedules>(),
            idle_since: None,
            has_started: false,
            labels: Vec::new(),
        }
    }

    fn extract(&mut self, main: &mut World, world: &mut World) {
        let changed = world
            .get_resource_change_ticks_by_id(self.schedules)
            .map(|ticks| ticks.changed);
        let is_idle = self.idle_since == changed || !self.signal.is_open();
        if is_idle && !self.signal.is_behind() {
            return;
        }
        catch_up(main, world);
        if is_idle || !self.signal.is_open() {
            return;
        }
        naming::watch_schedules(world);
        if let Some(extract) = &mut self.extract {
            extract(main, world);
        }
        if let Some(&OwnSchedule(label)) = world.get_resource() {
            let _ =
                world.try_schedule_scope(label, |world, schedule| prepare(main, world, schedule));
        } else if has_systems(world.resource()) {
            self.run_schedules(main, world);
        } else if self.extract.is_none() {
            self.idle_since = Some(world.resource_ref::<Schedules>().last_changed());
        }
        forward_exit(main, world);
        catch_up(main, world);
    }

    fn run_schedules(&mut self, main: &mut World, world: &mut World) {
        let order = world.resource::<MainScheduleOrder>();
        if !mem::replace(&mut self.has_started, true) {
            self.labels.extend(&order.startup_labels);
        }
        self.labels.extend(&order.labels);
        for label in self.labels.drain(..) {
            if !world.resource::<Schedules>().contains(label) {
                continue;
            }
            world.schedule_scope(label, |world, schedule| {
                prepare(main, world, schedule);
                if self.signal.is_open() {
                    dispatch::holding_commands(world, |world| schedule.run(world));
                }
            });
        }
    }
}

/// Only the main world's `AppExit` stops the app.
fn forward_exit(main: &mut World, world: &mut World) {
    if let Some(mut exits) = world
        .get_resource_mut::<Messages<AppExit>>()
        .filter(|exits| !exits.is_empty())
    {
        main.write_message_batch(exits.drain());
    }
    mirror::unpin_all(world);
    host::exit_if_asked(main);
}

/// A new sub-app comes with one system, which updates messages.
fn has_systems(schedules: &Schedules) -> bool {
    schedules
        .iter()
        .map(|(_, schedule)| schedule.systems_len())
        .sum::<usize>()
        > 1
}

/// Has the main world build what a schedule names, and apply what earlier ones asked for.
fn prepare(main: &mut World, world: &mut World, schedule: &mut Schedule) {
    if schedule.is_changed() {
        // Running it reports an error in its own words.
        let _ = schedule.initialize(world);
    }
    if world.resource::<Mirror>().container.is_stirred() {
        catch_up(main, world);
    }
}

/// Leaves the scope's world up to date and holding no instance.
fn catch_up(main: &mut World, world: &mut World) {
    mirror::unpin_all(world);
    removal::restore_observers(world);
    mirror::give_up_on_removed(world);
    naming::scan(world);
    mirror::sync(world);
    if world.resource::<Mirror>().container.is_stirred() {
        settle::settle(main);
        host::exit_if_asked(main);
    }
    mirror::sync(world);
}

fn run_own_schedule(world: &mut World) {
    // The main app may be resetting services on another thread. What is held stays readable.
    loop {
        mirror::sync(world);
        let mirror = world.resource::<Mirror>();
        mirror.hold_named();
        if !mirror.signal.is_behind() {
            break;
        }
    }
    if world.resource::<Mirror>().signal.is_open() {
        let label = world.resource::<OwnSchedule>().0;
        dispatch::holding_commands(world, |world| world.run_schedule(label));
    }
    mirror::unpin_all(world);
}
