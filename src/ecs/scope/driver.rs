//! Updating the sub-app of a named scope.
//!
//! It is driven from its extract function, where the main world is at hand, and where a scope with
//! no systems can return at once: running even an empty schedule costs ten times that.

use super::{commands::HeldCommands, own_schedule, own_schedule::OwnSchedule};
use crate::ecs::demand::{self, Guess, Source, schedules};
use crate::ecs::errors::report_panic;
use crate::ecs::frame::{exit::is_exiting, lazy_init, missing};
use crate::ecs::{resource, view::WorldView, view::container};
use crate::{container::Container, container::ViewFlags, error::ScopeName};
use bevy_app::{InternedAppLabel, MainScheduleOrder, prelude::*};
use bevy_ecs::{change_detection::Tick, component::ComponentId, message::message_update_system};
use bevy_ecs::{prelude::*, schedule::*};
use std::{mem, sync::Arc};

pub(super) struct Driver {
    label: InternedAppLabel,
    container: Arc<Container>,
    flags: Arc<ViewFlags>,
    /// The extract function that the sub-app came with.
    extract: Option<Box<Extract>>,
    schedules: ComponentId,
    /// When the schedules last changed, if they had no systems then.
    idle_since: Option<Tick>,
    has_started: bool,
    /// The schedules with systems that the driver does not run. Each is looked at once.
    extra: Vec<InternedScheduleLabel>,
    /// The schedules to run in this update. It is a field only to reuse its memory.
    labels: Vec<InternedScheduleLabel>,
}

impl Driver {
    pub(super) fn new(
        sub_app: &mut SubApp,
        label: InternedAppLabel,
        container: Arc<Container>,
    ) -> Self {
        Self {
            label,
            container,
            flags: sub_app.world().resource::<WorldView>().flags.clone(),
            extract: take_extract(sub_app),
            schedules: sub_app.world_mut().register_component::<Schedules>(),
            idle_since: None,
            has_started: false,
            extra: Vec::new(),
            labels: Vec::new(),
        }
    }

    pub(super) fn update(&mut self, main: &mut World, world: &mut World) {
        let ticks = world.get_resource_change_ticks_by_id(self.schedules);
        if self.idle_since == ticks.map(|ticks| ticks.changed) && !self.flags.is_behind() {
            return;
        }
        schedules::watch(world, before_schedule);
        let has_own_schedule = world.contains_resource::<OwnSchedule>();
        if has_own_schedule || self.extract.is_some() {
            // What these read shows only once they run, when the main world is out of reach.
            demand::guess(world, Guess::Systems);
            container(world).allow_new_guesses();
        }
        catch_up(main, world);
        let may_run = self.flags.is_open() && !is_exiting(main);
        if may_run && let Some(extract) = &mut self.extract {
            extract(main, world);
        }
        if has_own_schedule {
            catch_up(main, world);
            forward_exit(main, world);
            own_schedule::allow_update(world, may_run && self.flags.is_open());
        } else if has_systems(world.resource()) {
            self.run_schedules(main, world, may_run);
            forward_exit(main, world);
            catch_up(main, world);
        } else if self.extract.is_some() {
            forward_exit(main, world);
            catch_up(main, world);
        } else {
            self.idle_since = Some(world.resource_ref::<Schedules>().last_changed());
        }
        if is_exiting(main) && !(has_own_schedule && may_run) {
            report_panic(world, resource::hide_all);
        }
    }

    fn run_schedules(&mut self, main: &mut World, world: &mut World, may_run: bool) {
        world.resource_mut::<AlreadyRun>().labels.clear();
        if may_run {
            // An extra schedule is run by a system or by Bevy, when the main world is out of reach.
            if self.check_extra_schedules(world) && demand::guess(world, Guess::Systems) {
                container(world).allow_new_guesses();
                catch_up(main, world);
            }
            let order = world.resource::<MainScheduleOrder>();
            if !mem::replace(&mut self.has_started, true) {
                self.labels.extend(&order.startup_labels);
            }
            self.labels.extend(&order.labels);
        }
        for &label in &self.labels {
            _ = world.try_schedule_scope(label, |world, schedule| self.run(main, world, schedule));
        }
        let update = world.last_change_tick();
        let mut already_run = world.resource_mut::<AlreadyRun>();
        mem::swap(&mut already_run.labels, &mut self.labels);
        already_run.update = update;
    }

    /// Warns of new extra schedules that nothing runs. Returns whether there are other new ones.
    fn check_extra_schedules(&mut self, world: &World) -> bool {
        let order = world.resource::<MainScheduleOrder>();
        let in_use = || schedules::schedules(world).filter(|it| !it.graph().systems.is_empty());
        let has_runner = |name| in_use().any(|it| format!("{:?}", it.label()) == name);
        let mut has_others = false;
        for label in in_use().map(Schedule::label) {
            let known = [&order.labels, &order.startup_labels, &self.extra];
            if known.iter().any(|labels| labels.contains(&label)) {
                continue;
            }
            self.extra.push(label);
            if schedules::is_fixed_schedule(label) && !has_runner("FixedMain")
                || schedules::is_state_schedule(label) && !has_runner("StateTransition")
            {
                let (scope, name) = (self.label, ScopeName::Named(self.label));
                log::warn!(
                    "the `{label:?}` systems of {name} never run, because a scope's sub-app has no fixed \
                     time step and no states: add them to the main app, with `.run_if(scope_is_open({scope:?}))`"
                );
            } else {
                has_others = true;
            }
        }
        has_others
    }

    fn run(&self, main: &mut World, world: &mut World, schedule: &mut Schedule) {
        if schedule.is_changed() {
            // An error is ignored here, because running the schedule reports it in Bevy's words.
            _ = schedule.initialize(world);
        }
        // The main world builds what the schedule names, and applies what earlier ones asked for.
        if container(world).has_changed() {
            catch_up(main, world);
        }
        if self.flags.is_open() {
            missing::intercept_errors(world);
            HeldCommands::during(world, |world| schedule.run(world));
            missing::stop_intercepting(world);
        }
    }
}

impl Drop for Driver {
    /// Has the main world notice that the sub-app or its extract function was replaced.
    fn drop(&mut self) {
        self.container.wake();
    }
}

/// Leaves the scope's world up to date and holding no instance.
fn catch_up(main: &mut World, world: &mut World) {
    resource::end_frame(world);
    resource::restore_observers(world);
    resource::complete_removals(world, |_| true);
    demand::scan(world, Source::Reader);
    report_panic(world, resource::sync);
    report_panic(main, lazy_init::before_reader);
    report_panic(world, resource::sync);
}

/// Only the main world's `AppExit` stops the app.
fn forward_exit(main: &mut World, world: &mut World) {
    let exits = world.get_resource_mut::<Messages<AppExit>>();
    if let Some(mut exits) = exits.filter(|exits| !exits.is_empty()) {
        main.write_message_batch(exits.drain());
    }
}

/// Ignores the one system that a new sub-app comes with, which updates messages.
fn has_systems(schedules: &Schedules) -> bool {
    let built_in = IntoSystem::<(), (), _>::system_type_id(&message_update_system);
    schedules.iter().any(|(_, schedule)| {
        let systems = &schedule.graph().systems;
        // The graph lists only the systems that Bevy has not built yet.
        let types = systems.iter().map(|(_, system, _)| system.system_type());
        systems.len() > types.filter(|&it| it == built_in).count()
    })
}

/// The schedules that the driver has run in the sub-app's current update, which ends when Bevy
/// moves the world's last change tick.
#[derive(Resource, Default)]
pub(super) struct AlreadyRun {
    labels: Vec<InternedScheduleLabel>,
    update: Tick,
}

/// Inserts what a schedule of a scope's world names.
fn before_schedule(world: &mut World, label: InternedScheduleLabel, graph: &mut ScheduleGraph) {
    if world.contains_resource::<OwnSchedule>() {
        return own_schedule::before_schedule(world, label, graph);
    }
    // An exclusive system may run a one-shot system, when the main world is out of reach.
    if label != First.intern() && schedules::has_exclusive_system(graph) {
        demand::guess(world, Guess::Systems);
        container(world).allow_new_guesses();
    }
    demand::warn_unregistered(world);
    report_panic(world, resource::sync);
    add_condition(world, label, graph);
}

/// Keeps a schedule from running while the scope is closed, or twice in one update. Bevy would do
/// that to an `update_schedule` which was set where the locator could not see it.
fn add_condition(world: &mut World, label: InternedScheduleLabel, graph: &mut ScheduleGraph) {
    let flags = world.resource::<WorldView>().flags.clone();
    let may_run = move |world: &World| {
        let now = world.last_change_tick();
        let is_repeat = |run: &AlreadyRun| run.update == now && run.labels.contains(&label);
        flags.is_open() && !world.get_resource().is_some_and(is_repeat)
    };
    let systems = &mut graph.systems;
    for key in systems.iter().map(|(key, ..)| key).collect::<Vec<_>>() {
        let mut new = ConditionWithAccess::new(Box::new(IntoSystem::into_system(may_run.clone())));
        let is_same = |old: &ConditionWithAccess| old.system_type() == new.system_type();
        if let Some(conditions) = systems.get_conditions_mut(key)
            && !conditions.iter().any(is_same)
        {
            new.access = new.condition.initialize(world);
            conditions.push(new);
        }
    }
}

/// Takes a sub-app's extract function, and wraps it. The wrapper first builds what the function
/// may read, and explains its failure if a service is missing.
pub(super) fn take_extract(sub_app: &mut SubApp) -> Option<Box<Extract>> {
    let (mut extract, interceptor) = (sub_app.take_extract()?, missing::Interceptor::default());
    Some(Box::new(move |main, world| {
        if !main.contains_resource::<WorldView>() {
            return extract(main, world);
        }
        lazy_init::before_unannounced_reader(main);
        interceptor.extract(main, world, &mut extract);
    }))
}

pub(super) type Extract = dyn FnMut(&mut World, &mut World) + Send;
