//! The sub-app of a named scope.
//!
//! It is driven from its extract function, where the main world is at hand, and where a scope with
//! no systems can return at once: running even an empty schedule costs ten times that.

use std::{
    mem,
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    sync::{Arc, Weak},
};

use bevy_app::{InternedAppLabel, MainScheduleOrder, prelude::*};
use bevy_ecs::{
    change_detection::Tick,
    component::ComponentId,
    message::message_update_system,
    prelude::*,
    schedule::{
        ConditionWithAccess, InternedScheduleLabel, ScheduleGraph, ScheduleLabel,
        SingleThreadedExecutor,
    },
};

use super::{
    Host, WorldView,
    demand::{self, Source, schedules},
    dispatch,
    frame::other_sub_apps::Extractor,
    host, mirror, removal, report, settle,
};
use crate::{
    container::{ScopeKey, ViewFlags, ViewScope},
    error::{ScopeName, ToorError},
    recipe::Services,
};

/// The main world's record of a scope's sub-app.
pub(super) struct Attachment {
    pub(super) label: InternedAppLabel,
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
struct OwnSchedule {
    label: InternedScheduleLabel,
    /// Whether the last extract let the next update run. `None` if there has been none since the last update.
    may_run: Option<bool>,
    has_run: bool,
}

/// The schedules that the driver has run in the sub-app's current update, which ends when Bevy
/// moves the world's last change tick.
#[derive(Resource, Default)]
struct Driven {
    labels: Vec<InternedScheduleLabel>,
    update: Tick,
}

/// Brings each scope's sub-app up to date, and takes it over again if it was replaced.
pub(crate) fn catch_up_all(app: &mut App) {
    host::watch_sub_apps(app);
    #[cfg(feature = "state")]
    super::state::install(app.world_mut());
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
        if !sub_app.world().contains_resource::<WorldView>() {
            sub_app
                .insert_resource(Services::in_world(container.clone(), attachment.scope))
                .insert_resource(WorldView::new(
                    container.clone(),
                    ViewScope::Scope(attachment.scope),
                ))
                .init_resource::<dispatch::Held>()
                .init_resource::<Driven>()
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
            sub_app.add_schedule(wrapper).insert_resource(OwnSchedule {
                label: own,
                may_run: None,
                has_run: false,
            });
            sub_app.update_schedule = Some(ScopeUpdate.intern());
        }
        if attachment.driver.strong_count() == 0 {
            let mut driver = Driver::new(sub_app, attachment.label);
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
        if sub_app.world().contains_resource::<WorldView>() {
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
    label: InternedAppLabel,
    alive: Arc<()>,
    signal: Arc<ViewFlags>,
    extract: Option<Extractor>,
    schedules: ComponentId,
    /// When the schedules last changed, if they had no systems then.
    idle_since: Option<Tick>,
    has_started: bool,
    /// The schedules that have been checked for systems that would never run.
    checked: Vec<InternedScheduleLabel>,
    /// Kept for its memory.
    labels: Vec<InternedScheduleLabel>,
}

impl Driver {
    fn new(sub_app: &mut SubApp, label: InternedAppLabel) -> Self {
        Self {
            label,
            alive: Arc::default(),
            signal: sub_app.world().resource::<WorldView>().signal.clone(),
            extract: sub_app.take_extract().map(Extractor::new),
            schedules: sub_app.world_mut().register_component::<Schedules>(),
            idle_since: None,
            has_started: false,
            checked: Vec::new(),
            labels: Vec::new(),
        }
    }

    fn extract(&mut self, main: &mut World, world: &mut World) {
        let changed = world
            .get_resource_change_ticks_by_id(self.schedules)
            .map(|ticks| ticks.changed);
        let is_idle = self.idle_since == changed;
        if is_idle && !self.signal.is_behind() {
            return;
        }
        schedules::watch(world, before_schedule);
        let has_own_schedule = world.contains_resource::<OwnSchedule>();
        if has_own_schedule || self.extract.is_some() {
            // What these read shows only once they run, when the main world is out of reach.
            demand::guess_systems(world);
            world.resource::<WorldView>().container.allow_new_guesses();
        }
        catch_up(main, world);
        let may_run = self.signal.is_open() && !host::is_exiting(main);
        if may_run && let Some(extract) = &mut self.extract {
            extract.run(main, world);
        }
        if has_own_schedule {
            catch_up(main, world);
            let may_run = may_run && self.signal.is_open();
            world.resource_mut::<OwnSchedule>().may_run = Some(may_run);
            forward_exit(main, world);
            if may_run {
                begin_own_frame(world);
            }
        } else if has_systems(world.resource()) {
            self.run_schedules(main, world, may_run);
            forward_exit(main, world);
            catch_up(main, world);
        } else if self.extract.is_none() {
            self.idle_since = Some(world.resource_ref::<Schedules>().last_changed());
        } else {
            forward_exit(main, world);
            catch_up(main, world);
        }
        if host::is_exiting(main) && !(has_own_schedule && may_run) {
            settle::shielded(world, mirror::hide_all);
        }
    }

    fn run_schedules(&mut self, main: &mut World, world: &mut World, may_run: bool) {
        world.resource_mut::<Driven>().labels.clear();
        if may_run {
            self.check_schedules(main, world);
            let order = world.resource::<MainScheduleOrder>();
            if !mem::replace(&mut self.has_started, true) {
                self.labels.extend(&order.startup_labels);
            }
            self.labels.extend(&order.labels);
        }
        for &label in &self.labels {
            let _ = world.try_schedule_scope(label, |world, schedule| {
                prepare(main, world, schedule);
                if self.signal.is_open() {
                    mirror::intercept_errors(world);
                    dispatch::holding_commands(world, |world| schedule.run(world));
                    mirror::stop_intercepting(world);
                }
            });
        }
        let update = world.last_change_tick();
        let mut driven = world.resource_mut::<Driven>();
        mem::swap(&mut driven.labels, &mut self.labels);
        driven.update = update;
    }

    /// Looks once at each schedule that the driver does not run.
    fn check_schedules(&mut self, main: &mut World, world: &mut World) {
        let (order, all) = (
            world.resource::<MainScheduleOrder>(),
            world.resource::<Schedules>(),
        );
        let has_any = |label| {
            all.get(label)
                .is_some_and(|schedule| !schedule.graph().systems.is_empty())
        };
        let fixed = [
            FixedFirst.intern(),
            FixedPreUpdate.intern(),
            FixedUpdate.intern(),
            FixedPostUpdate.intern(),
            FixedLast.intern(),
        ];
        let mut has_other = false;
        for label in all.iter().map(|(_, schedule)| schedule.label()) {
            if order.labels.contains(&label)
                || order.startup_labels.contains(&label)
                || self.checked.contains(&label)
                || !has_any(label)
            {
                continue;
            }
            self.checked.push(label);
            let has_runner = |name| {
                all.iter().any(|(label, schedule)| {
                    format!("{label:?}") == name && has_any(schedule.label())
                })
            };
            if fixed.contains(&label) && !has_runner("RunFixedMainLoop")
                || schedules::is_state_schedule(label) && !has_runner("StateTransition")
            {
                log::warn!(
                    "the `{label:?}` systems of {} never run, because a scope's sub-app has no clock and \
                     no states: add them to the main app, with `.run_if(scope_is_open({:?}))`",
                    ScopeName::Named(self.label),
                    self.label,
                );
            } else {
                has_other = true;
            }
        }
        // Such a schedule is run by a system or by Bevy, when the main world is out of reach.
        if has_other && demand::guess_systems(world) {
            world.resource::<WorldView>().container.allow_new_guesses();
            catch_up(main, world);
        }
    }
}

/// Takes note of what a schedule of a scope's world names.
fn before_schedule(world: &mut World, label: InternedScheduleLabel, graph: &mut ScheduleGraph) {
    schedules::note_readers(world, graph);
    demand::hint_at_unregistered(world);
    if world.contains_resource::<OwnSchedule>() {
        settle::shielded(world, mirror::show_missing);
        world.resource::<WorldView>().hold_named();
        mirror::intercept_errors(world);
    } else {
        settle::shielded(world, |world| _ = mirror::sync(world));
        gate(world, label, graph);
    }
}

/// Keeps a schedule from running while the scope is closed, or twice in one update. Bevy would do
/// that to an `update_schedule` which was set where the locator could not see it.
fn gate(world: &mut World, label: InternedScheduleLabel, graph: &mut ScheduleGraph) {
    let signal = world.resource::<WorldView>().signal.clone();
    let may_run = move |world: &World| {
        let is_repeat = |driven: &Driven| {
            driven.update == world.last_change_tick() && driven.labels.contains(&label)
        };
        signal.is_open() && !world.get_resource().is_some_and(is_repeat)
    };
    let keys: Vec<_> = graph.systems.iter().map(|(key, ..)| key).collect();
    for key in keys {
        let mut gate = ConditionWithAccess::new(Box::new(IntoSystem::into_system(may_run.clone())));
        if let Some(conditions) = graph.systems.get_conditions_mut(key)
            && conditions
                .iter()
                .all(|old| old.system_type() != gate.system_type())
        {
            gate.access = gate.condition.initialize(world);
            conditions.push(gate);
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
}

/// A new sub-app comes with one system, which updates messages.
fn has_systems(schedules: &Schedules) -> bool {
    let built_in = IntoSystem::<(), (), _>::system_type_id(&message_update_system);
    schedules.iter().any(|(_, schedule)| {
        let systems = &schedule.graph().systems;
        // The graph lists only the systems that Bevy has not built yet.
        let built_ins = systems
            .iter()
            .filter(|(_, system, _)| system.system_type() == built_in);
        systems.len() > built_ins.count()
    })
}

/// Has the main world build what a schedule names, and apply what earlier ones asked for.
fn prepare(main: &mut World, world: &mut World, schedule: &mut Schedule) {
    if schedule.is_changed() {
        // Running it reports an error in its own words.
        let _ = schedule.initialize(world);
    }
    if world.resource::<WorldView>().container.has_changed() {
        catch_up(main, world);
    }
}

/// Leaves the scope's world up to date and holding no instance.
fn catch_up(main: &mut World, world: &mut World) {
    mirror::end_frame(world);
    removal::restore_observers(world);
    mirror::give_up_on_removed(world);
    demand::scan(world, Source::Reader);
    settle::shielded(world, |world| _ = mirror::sync(world));
    settle::shielded(main, settle::before_reader);
    settle::shielded(world, |world| _ = mirror::sync(world));
}

/// The frame may run on another thread, while the main app resets what it reads.
fn begin_own_frame(world: &mut World) {
    // What its systems name is known only once they have run.
    let is_first = !mem::replace(&mut world.resource_mut::<OwnSchedule>().has_run, true);
    world.resource::<WorldView>().begin_frame(is_first);
}

fn run_own_schedule(world: &mut World) {
    let mut own = world.resource_mut::<OwnSchedule>();
    let label = own.label;
    let may_run = own.may_run.take().unwrap_or_else(|| {
        mirror::sync(world);
        begin_own_frame(world);
        world.resource::<WorldView>().signal.is_open()
    });
    if may_run {
        schedules::watch(world, before_schedule);
        mirror::intercept_errors(world);
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            dispatch::holding_commands(world, |world| world.run_schedule(label));
        }));
        mirror::stop_intercepting(world);
        mirror::end_frame(world);
        outcome.unwrap_or_else(|panic| resume_unwind(panic));
    } else {
        mirror::end_frame(world);
    }
}
