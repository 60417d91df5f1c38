//! What the locator does in each frame of the main world. An idle frame only reads flags.

pub(super) mod early;
pub(super) mod exit;
mod fixed_steps;
mod hooks;
pub(super) mod lazy_init;
pub(super) mod missing;
mod scope_events;
mod settings;
mod validation;

use crate::container::{Container, Notice, ScopeKey, Summary};
use crate::ecs::demand::{self, Source, schedules};
use crate::ecs::init::init;
use crate::ecs::resource::{self, Callbacks, ResourceTable};
use crate::ecs::{constructor, view::WorldView};
use crate::ecs::{errors, errors::report_panic, param::ServiceProgress, view::container};
use bevy_app::prelude::*;
use bevy_ecs::schedule::{InternedScheduleLabel, ScheduleGraph, ScheduleLabel};
use bevy_ecs::{error::ErrorHandler, prelude::*};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::{any::TypeId, sync::Arc};
pub(crate) use {hooks::*, validation::*};
pub use {scope_events::ScopeClosed, scope_events::ScopeOpened, settings::ToorSettings};

/// How far the app has come. It only moves forward.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Stage {
    /// Nothing is built before the first frame, because overrides may still be to come.
    Setup,
    Startup,
    /// The start-up schedules have run, and `Update` has named what it reads.
    Running,
}

/// Marks the main world, and owns the container: dropping it disposes whatever is left.
///
/// The parts are one resource so that an idle frame looks up little. Each has private fields.
#[derive(Resource)]
pub(super) struct Runtime {
    container: Arc<Container>,
    /// The app's error handler, for when there is no world left to ask.
    handler: ErrorHandler,
    stage: Stage,
    is_in_frame: bool,
    has_had_frame: bool,
    /// Whether the lazy-init system is running.
    is_running: bool,
    /// What its last run has left for later frames, so that an idle one need not ask the container.
    summary: Summary,
    /// How many component types the world had, if a full look has found nothing to do since that run.
    quiet_at: Option<usize>,
    /// As in the [`WorldView`].
    has_edits: Arc<AtomicBool>,
    /// Whether that look found that a system could fail for want of a service.
    may_miss: bool,
    wiring: validation::WiringCheck,
    last_sub_app: exit::LastSubApp,
    hooks: hooks::FrameHooks,
}

impl Runtime {
    pub(super) fn has_started(&self) -> bool {
        self.stage > Stage::Setup
    }

    #[cfg(feature = "state")]
    pub(super) fn is_past_startup(&self) -> bool {
        self.has_had_frame
    }

    /// Whether a frame has nothing to do, in a world with this many component types. A new type may be
    /// a new reader's. Looking at each resource instead would be most of what an idle frame costs.
    fn is_quiet(&self, components: usize) -> bool {
        let is_settled = !self.container.has_changed() && !self.wiring.is_due();
        self.quiet_at == Some(components) && is_settled && !self.has_edits.load(Relaxed)
    }

    fn remember_handler(&mut self, handler: ErrorHandler) {
        // During a frame, the world's handler may be the one from `missing`.
        if !self.is_in_frame {
            self.handler = handler;
        }
    }
}

impl Drop for Runtime {
    fn drop(&mut self) {
        for notice in self.container.shut_down() {
            if let Notice::Error(error) = notice {
                // A panic of the handler must not leave a destructor. The panic hook has shown it.
                _ = errors::catch(|| (self.handler)(BevyError::error(*error), errors::context()));
            }
        }
    }
}

/// Makes a world the main one, with a new container.
pub(super) fn install(world: &mut World) {
    let container = early::take_container(world);
    world.insert_resource(Runtime {
        container: container.clone(),
        handler: world.fallback_error_handler(),
        stage: Stage::Setup,
        is_in_frame: false,
        has_had_frame: false,
        is_running: false,
        summary: container.summary(),
        quiet_at: None,
        has_edits: Arc::default(),
        may_miss: false,
        wiring: Default::default(),
        last_sub_app: Default::default(),
        hooks: Default::default(),
    });
    world.insert_resource(Callbacks {
        on_change: lazy_init::run,
        on_input: lazy_init::retry_if_waiting,
    });
    settings::apply(world);
    connect(world, &container, None);
    world
        .resource_mut::<demand::Readers>()
        .will_insert(TypeId::of::<ServiceProgress>());
    init::<ServiceProgress>(world);
    world.resource_mut::<Runtime>().has_edits = world.resource::<WorldView>().has_edits.clone();
    let init = lazy_init.in_set(ToorSystems::Init).before(Main::run_main);
    let exit = end_frame.in_set(ToorSystems::Exit).after(Main::run_main);
    let schedules = world.get_resource_mut::<Schedules>();
    match schedules.and_then(|schedules| schedules.into_inner().get_mut(Main)) {
        Some(main) => _ = main.add_systems((init, exit)),
        None => log::warn!(
            "services are used in a world without `ToorPlugin`, so nothing will be preloaded, \
             loaded or disposed on exit: call `app.add_plugins(ToorPlugin)`"
        ),
    }
}

/// Gives a world all that it needs to read the services of `scope`, or with `None`, the main world's.
pub(super) fn connect(world: &mut World, container: &Arc<Container>, scope: Option<ScopeKey>) {
    resource::install(world, container, scope);
    init::<missing::Interceptor>(world);
    lazy_init::spawn_observers(world);
}

/// The locator's systems, to order others around.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ToorSystems {
    /// The lazy-init system. It puts back removed resources, applies pending resets, collects
    /// finished tasks and builds wanted services.
    ///
    /// Runs in [`Main`], before all of the frame's schedules, those of start-up too.
    Init,
    /// Opens, closes and resets the scopes that follow a state.
    ///
    /// Runs in `StateTransition`, after `OnExit` and `OnTransition` and before `OnEnter`.
    Transition,
    /// Applies what the frame has left pending.
    ///
    /// Runs in [`Main`], after all of the frame's schedules. If [`AppExit`] was sent, everything is
    /// disposed after that, once the sub-apps have had the frame too.
    Exit,
}

/// The system of [`ToorSystems::Init`].
fn lazy_init(world: &mut World) {
    let components = world.components().num_registered();
    let handler = world.fallback_error_handler();
    if let Some(mut runtime) = world.get_resource_mut::<Runtime>() {
        runtime.remember_handler(handler);
        runtime.is_in_frame = true;
        runtime.container.frame_began();
        runtime.last_sub_app.count_frame();
        let may_miss = runtime.may_miss || !runtime.is_quiet(components);
        let hooks = runtime.hooks.of(Phase::Start);
        if may_miss {
            missing::intercept_errors(world);
        }
        begin_frame(world, &hooks);
    }
}

fn begin_frame(world: &mut World, hooks: &[fn(&mut World)]) {
    hooks.iter().for_each(|hook| hook(world));
    watch_schedules(world);
    let mut runtime = world.resource::<Runtime>();
    lazy_init::drive_tasks(&runtime.container, &runtime.summary);
    if runtime.summary.watches {
        constructor::watch_services(world);
        watch_schedules(world);
        runtime = world.resource();
    }
    if !runtime.is_quiet(world.components().num_registered()) {
        look_for_work(world);
        runtime = world.resource();
    }
    if runtime.summary.sweeps {
        let sweepers = runtime.container.sweepers();
        sweepers.iter().for_each(|sweeper| sweeper.begin_frame());
    }
}

fn look_for_work(world: &mut World) {
    let mut runtime = world.resource_mut::<Runtime>();
    runtime.quiet_at = None;
    runtime.has_edits.store(false, Relaxed);
    run_hooks(world, Phase::Change);
    let runtime = world.resource::<Runtime>();
    let (polls, must_validate) = (runtime.summary.polls, runtime.wiring.is_due());
    if must_validate {
        run_hooks(world, Phase::Wiring);
        let stage = &mut world.resource_mut::<Runtime>().stage;
        *stage = Stage::Startup.max(*stage);
        fixed_steps::follow(world);
        validation::check_wiring(world);
        run_hooks(world, Phase::Validate);
    }
    resource::restore_observers(world);
    let container = container(world);
    let has_work = polls || must_validate || world.resource::<ResourceTable>().has_edits();
    if has_work || container.has_changed() || demand::needs_scan(world) {
        container.allow_new_preloads();
        resource::complete_removals(world, |_| true);
        lazy_init::retry(world);
        resource::end_load(world);
    } else {
        let (components, may_miss) = (
            world.components().num_registered(),
            missing::may_miss(world),
        );
        if !may_miss {
            // The end of a quiet frame counts on this.
            missing::stop_intercepting(world);
        }
        let mut runtime = world.resource_mut::<Runtime>();
        (runtime.quiet_at, runtime.may_miss) = (Some(components), may_miss);
    }
}

/// Prepares for schedules that are about to run, though the frame's own systems may not have seen
/// them. If that is before the first frame, it starts the app as a frame would.
pub(super) fn expect_schedules(world: &mut World) {
    match world.get_resource::<Runtime>().map(|runtime| runtime.stage) {
        Some(Stage::Setup) => {
            begin_frame(world, &world.resource::<Runtime>().hooks.of(Phase::Start))
        }
        Some(_) => watch_schedules(world),
        None => {}
    }
}

/// Does what only the `App` allows, at each chance that the locator gets. Returns `false` if the
/// app has no services.
pub(super) fn prepare_app(app: &mut App) -> bool {
    let Some(runtime) = app.world().get_resource::<Runtime>() else {
        return false;
    };
    let is_early = !runtime.has_started() && runtime.summary.usage.world_constructors;
    let hooks = runtime.hooks.of(Phase::Setup);
    if !runtime.last_sub_app.exists() {
        exit::insert_last_sub_app(app);
    }
    exit::keep_last(app);
    if is_early {
        expect_early_schedules(app.world_mut());
    }
    hooks.iter().for_each(|hook| hook(app.world_mut()));
    true
}

/// Watches the schedules that a test may run by hand before the first frame, even if they get their
/// systems later. Only a service that a system builds could be missing then.
fn expect_early_schedules(world: &mut World) {
    for label in [Startup.intern(), Update.intern(), FixedUpdate.intern()] {
        schedules::watch_one(world, label, before_schedule);
    }
    watch_schedules(world);
}

fn watch_schedules(world: &mut World) {
    if schedules::watch(world, before_schedule) {
        run_hooks(world, Phase::NewSchedule);
    }
}

/// Builds what a schedule of the main world names.
fn before_schedule(world: &mut World, label: InternedScheduleLabel, graph: &mut ScheduleGraph) {
    // The lazy-init system is the first thing in `Main`.
    if label == Main.intern() {
        return;
    }
    // An exclusive system does not say what its `SystemState` names. `First` always has one.
    if label != First.intern() && schedules::has_exclusive_system(graph) {
        match demand::needs_scan(world) && schedules::has_run_unwatched(world) {
            true => demand::scan_late(world),
            false => _ = demand::scan(world, Source::Reader),
        }
    }
    report_panic(world, expect_schedules);
    let mut runtime = world.resource_mut::<Runtime>();
    if label == Update.intern() && runtime.is_in_frame {
        runtime.stage = Stage::Running;
    }
    runtime.container.allow_new_guesses();
    report_panic(world, lazy_init::retry);
    log_missing_inputs(world, false);
}

fn end_frame(world: &mut World) {
    let components = world.components().num_registered();
    let Some(mut runtime) = world.get_resource_mut::<Runtime>() else {
        return;
    };
    let is_first = !runtime.has_had_frame;
    runtime.stage = Stage::Running;
    let has_work = is_first || runtime.summary.polls;
    let ends_update = !runtime.last_sub_app.will_run();
    let settled = runtime.hooks.of(Phase::Settled);
    (runtime.is_in_frame, runtime.has_had_frame) = (false, true);
    let is_quiet = !is_first && runtime.is_quiet(components);
    if runtime.may_miss || !is_quiet {
        missing::stop_intercepting(world);
    }
    if exit::is_exiting(world) {
        // This wakes the sub-apps of idle scopes, whose turn comes before the teardown.
        container(world).mark_all_changed();
        resource::end_load(world);
    } else if !is_quiet {
        let container = container(world);
        if has_work || container.has_changed() || demand::needs_scan(world) {
            container.allow_new_preloads();
            report_panic(world, lazy_init::retry);
            log_missing_inputs(world, true);
            settings::apply(world);
        }
        resource::end_load(world);
    }
    settled.into_iter().for_each(|hook| hook(world));
    if ends_update {
        exit::finish_update(world, world.resource::<Runtime>().summary.sweeps);
    }
}

/// Has the locator look for what later states read, as if a system took `Res<ServiceProgress>`.
pub(crate) fn ask_about_loading(world: &mut World) {
    let progress = world.register_component::<ServiceProgress>();
    if world.contains_resource::<Runtime>() && !asks_about_loading(world) {
        demand::note(world, vec![progress], Source::Reader);
        container(world).wake();
    }
}

fn asks_about_loading(world: &World) -> bool {
    world
        .resource::<demand::Readers>()
        .is_read(TypeId::of::<ServiceProgress>())
}

/// A service that is only preloaded has until the end of the frame to get its inputs.
fn log_missing_inputs(world: &World, is_frame_over: bool) {
    for (service, input) in container(world).take_missing_inputs(is_frame_over) {
        log::warn!(
            "`{service}` is wanted, but its constructor waits for {input}: provide that, \
             and until then read the service as `If<Res<..>>` or `Option<Res<..>>`"
        );
    }
}
