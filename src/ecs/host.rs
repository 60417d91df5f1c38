//! The main world's hold on the container, and the systems that run each frame.

use std::{
    mem,
    sync::{Arc, Weak},
};

use bevy_app::{InternedAppLabel, prelude::*};
use bevy_ecs::{
    error::ErrorHandler,
    prelude::*,
    schedule::{InternedScheduleLabel, ScheduleGraph, ScheduleLabel},
    system::SystemIdMarker,
};
use bevy_platform::collections::{HashMap, HashSet};
use bevy_tasks::AsyncComputeTaskPool;
use log::Level;

use super::{
    ServiceProgress, WorldView,
    demand::{self, Source, schedules},
    frame::{last_sub_app, other_sub_apps},
    mirror, removal, report, settle,
    sub_app::Attachment,
};
use crate::{
    container::{Container, Findings, Notice, ViewScope},
    error::{Cause, IdSet, ServiceId, ToorError, WiringErrors},
    recipe::Services,
};

/// How many steps the main thread's tasks may take in one frame.
const MAX_TASK_TICKS: usize = 4096;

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

/// Settings of [`ToorPlugin`](crate::ToorPlugin). Insert the resource before the first frame.
///
/// ```
/// # use bevy_app::prelude::*;
/// # use bevy_ecs::error::Severity;
/// # use bevy_toor::prelude::*;
/// App::new()
///     .add_plugins(ToorPlugin)
///     .insert_resource(ToorSettings::default().with_validation(Severity::Warning));
/// ```
#[derive(Resource, Clone, Debug)]
#[non_exhaustive]
pub struct ToorSettings {
    /// How serious the mistakes are that [validation](Services::validate) finds on the first frame.
    ///
    /// [`Severity::Panic`], the default, and [`Severity::Error`] go to Bevy's error handler.
    /// Anything lower is only logged, which suits an app that registers dependencies later.
    pub validation: Severity,
}

impl ToorSettings {
    /// Sets [`validation`](Self::validation).
    #[must_use]
    pub fn with_validation(self, validation: Severity) -> Self {
        Self { validation }
    }
}

impl Default for ToorSettings {
    fn default() -> Self {
        Self {
            validation: Severity::Panic,
        }
    }
}

/// Owns the container: dropping it, with the app, disposes whatever is left.
#[derive(Resource)]
pub(crate) struct Host {
    pub(crate) container: Arc<Container>,
    pub(crate) has_plugin: bool,
    /// Whether recipes have changed since the wiring was last checked.
    pub(super) rewired: bool,
    pub(super) started: bool,
    /// Whether the start-up schedules have run, and `Update` has named what it reads.
    pub(super) looks_ahead: bool,
    pub(super) is_in_frame: bool,
    /// Alive while the app has the sub-app that ends each update.
    last_sub_app: Weak<()>,
    /// Frames since that sub-app ran. A runner that updates only the main app never runs it.
    frames_without_sub_apps: u32,
    /// Each is alive while that sub-app has the extract function that was wrapped.
    other_sub_apps: HashMap<InternedAppLabel, Weak<()>>,
    pub(super) settling: bool,
    /// Whether the next frame has work even if nothing changes.
    pub(super) polls: bool,
    pub(super) ticks_tasks: bool,
    /// Applies the edits to option files, once there are any to follow.
    pub(crate) follow_files: Option<fn(&mut World)>,
    pub(super) scopes: Vec<Attachment>,
    /// For when there is no world left to ask.
    pub(super) handler: ErrorHandler,
    /// The services that validation has complained of.
    invalid: IdSet,
    /// What has been said of the wiring, so that nothing is said twice.
    said: HashSet<String>,
}

impl Host {
    /// Whether the error is a wiring mistake that validation has reported.
    pub(super) fn has_reported(&self, error: &ToorError) -> bool {
        subjects(error).iter().any(|id| self.invalid.contains(id))
    }
}

fn subjects(error: &ToorError) -> &[ServiceId] {
    match error {
        ToorError::Cycle { path, .. } => path,
        ToorError::NotRegistered { service, .. } | ToorError::Captive { service, .. } => {
            std::slice::from_ref(service)
        }
        _ => &[],
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        for notice in self.container.shut_down() {
            if let Notice::Error(error) = notice {
                // The panic hook has shown a panic of the handler's, which must not leave a destructor.
                let _ =
                    Cause::catch(|| (self.handler)(BevyError::error(*error), settle::context()));
            }
        }
    }
}

/// Sets a world up as the main one, unless it is set up. The first verb does this too, so that the
/// plugin can come later.
pub(crate) fn install(world: &mut World) {
    if world.contains_resource::<WorldView>() {
        return;
    }
    let container = Arc::new(Container::new());
    world.insert_resource(Host {
        container: container.clone(),
        has_plugin: false,
        rewired: false,
        started: false,
        looks_ahead: false,
        is_in_frame: false,
        last_sub_app: Weak::new(),
        frames_without_sub_apps: 0,
        other_sub_apps: HashMap::new(),
        settling: false,
        polls: true,
        ticks_tasks: false,
        follow_files: None,
        scopes: Vec::new(),
        handler: world.fallback_error_handler(),
        invalid: IdSet::default(),
        said: HashSet::new(),
    });
    world.insert_resource(Services::in_world(container.clone(), container.root()));
    world.insert_resource(WorldView::new(container, ViewScope::Main));
    world.init_resource::<ServiceProgress>();
    removal::spawn_observers(world);

    match world
        .get_resource_mut::<Schedules>()
        .as_mut()
        .and_then(|schedules| schedules.get_mut(Main))
    {
        Some(main) => {
            main.add_systems((
                lazy_init.in_set(ToorSystems::Init).before(Main::run_main),
                end_frame.in_set(ToorSystems::Exit).after(Main::run_main),
            ));
        }
        None => log::warn!(
            "services are used in a world without `ToorPlugin`, so nothing will be preloaded, \
             loaded or disposed on exit: call `app.add_plugins(ToorPlugin)`"
        ),
    }
}

/// Takes note of the sub-apps, which only the `App` can reach.
pub(super) fn watch_sub_apps(app: &mut App) {
    let Some(host) = app.world().get_resource::<Host>() else {
        return;
    };
    if host.last_sub_app.strong_count() == 0 {
        let handle = last_sub_app::insert(app, end_update);
        app.world_mut().resource_mut::<Host>().last_sub_app = handle;
    }
    last_sub_app::keep_last(app);
    let apps = app.sub_apps_mut();
    let host = &mut *apps.main.world_mut().resource_mut::<Host>();
    for (&label, sub_app) in &mut apps.sub_apps {
        let is_ours =
            label == last_sub_app::label() || host.scopes.iter().any(|scope| scope.label == label);
        if !is_ours
            && host
                .other_sub_apps
                .get(&label)
                .is_none_or(|old| old.strong_count() == 0)
        {
            host.other_sub_apps
                .insert(label, other_sub_apps::watch(sub_app));
        }
    }
}

fn lazy_init(world: &mut World) {
    let handler = world.fallback_error_handler();
    let Some(mut host) = world.get_resource_mut::<Host>() else {
        return;
    };
    if !mem::replace(&mut host.is_in_frame, true) {
        host.handler = handler;
    }
    host.frames_without_sub_apps = host.frames_without_sub_apps.saturating_add(1);
    mirror::intercept_errors(world);
    begin_frame(world);
}

pub(super) fn begin_frame(world: &mut World) {
    let host = world.resource::<Host>();
    let (polls, ticks_tasks, must_check) =
        (host.polls, host.ticks_tasks, host.rewired || !host.started);
    if let Some(follow_files) = host.follow_files {
        follow_files(world);
    }
    schedules::watch(world, before_schedule);
    #[cfg(feature = "state")]
    super::state::install(world);
    if must_check {
        check_wiring(world);
        #[cfg(feature = "state")]
        super::state::check(world);
    }
    super::sub_app::report_detached(world);
    removal::restore_observers(world);
    if polls {
        world.resource::<Host>().container.resume_tasks();
    }
    if ticks_tasks && let Some(pool) = AsyncComputeTaskPool::try_get() {
        // Without `multi_threaded`, tasks run only when this thread's executor is ticked.
        pool.with_local_executor(|executor| (0..MAX_TASK_TICKS).all(|_| executor.try_tick()));
    }
    let mirror = world.resource::<WorldView>();
    if polls {
        mirror.container.expire();
    }
    if polls
        || must_check
        || mirror.has_any_out()
        || mirror.container.has_changed()
        || mirror.readers.is_behind(world)
    {
        mirror.container.allow_new_preloads();
        mirror::give_up_on_removed(world);
        settle::retry(world);
    }
    world.resource_mut::<WorldView>().forget_insertions();
}

/// Builds what a schedule of the main world names.
pub(super) fn before_schedule(
    world: &mut World,
    label: InternedScheduleLabel,
    graph: &mut ScheduleGraph,
) {
    schedules::note_readers(world, graph);
    // An exclusive system does not say what its `SystemState` names. `First` always has one.
    let mut systems = graph.systems.iter().map(|(key, ..)| &graph.systems[key]);
    if label != First.intern() && systems.any(|system| system.access().is_exclusive()) {
        demand::scan(world, Source::Reader);
    }
    schedules::watch(world, before_schedule);
    let mut host = world.resource_mut::<Host>();
    host.looks_ahead |= label == Update.intern() && host.is_in_frame;
    host.container.allow_new_guesses();
    settle::shielded(world, settle::retry);
    settle::log_missing_inputs(world, false);
}

fn end_frame(world: &mut World) {
    let Some(mut host) = world.get_resource_mut::<Host>() else {
        return;
    };
    let has_news =
        !mem::replace(&mut host.looks_ahead, true) || host.polls || host.container.has_changed();
    let ends_update = host.last_sub_app.strong_count() == 0 || host.frames_without_sub_apps > 1;
    host.is_in_frame = false;
    mirror::stop_intercepting(world);
    let mirror = world.resource::<WorldView>();
    if is_exiting(world) {
        // Wakes the idle scopes, whose turn comes before the teardown.
        mirror.container.mark_all_changed();
    } else if has_news || mirror.readers.is_behind(world) {
        mirror.container.allow_new_preloads();
        settle::shielded(world, settle::retry);
        settle::log_missing_inputs(world, true);
    }
    world.resource_mut::<WorldView>().forget_insertions();
    if ends_update {
        exit_if_asked(world);
    }
}

/// Runs after all other sub-apps.
fn end_update(world: &mut World) {
    if let Some(mut host) = world.get_resource_mut::<Host>() {
        host.frames_without_sub_apps = 0;
        exit_if_asked(world);
    }
}

pub(super) fn is_exiting(world: &World) -> bool {
    world
        .get_resource::<Messages<AppExit>>()
        .is_some_and(|exits| !exits.is_empty())
}

fn exit_if_asked(world: &mut World) {
    if !is_exiting(world) {
        return;
    }

    let mirror = world.resource::<WorldView>();
    if mirror.signal.is_open() {
        mirror.container.exit();
    }
    mirror::give_up_on_removed(world);
    settle::shielded(world, settle::settle);
}

/// Validates on the first frame. Later changes are checked only for what no read would show.
fn check_wiring(world: &mut World) {
    if !world.resource::<Host>().started {
        demand::scan(world, Source::Reader);
        if world
            .query::<&SystemIdMarker>()
            .iter(world)
            .next()
            .is_some()
        {
            demand::guess_systems(world);
        }
    }
    let mut host = world.resource_mut::<Host>();
    host.rewired = false;
    let is_first = !mem::replace(&mut host.started, true);
    if is_first && !host.has_plugin {
        log::warn!("services are used without `ToorPlugin`: call `app.add_plugins(ToorPlugin)`");
    }
    for (id, site) in host.container.unmatched_overrides() {
        let message =
            format!("the override of `{id}` at {site} matches no recipe: check its type and name");
        if host.said.insert(message.clone()) {
            log::warn!("{message}");
        }
    }
    let Findings {
        mut mistakes,
        doubts,
    } = match is_first {
        true => host.container.validate(host.container.root()),
        false => Findings {
            mistakes: host.container.unknown_scopes(),
            doubts: Vec::new(),
        },
    };
    for doubt in doubts {
        log::warn!("{doubt}; if child scopes supply it, mark the factory `.per_scope()`");
    }
    mistakes.retain(|mistake| host.said.insert(mistake.to_string()));
    if mistakes.is_empty() {
        return;
    }
    let severity = world
        .get_resource::<ToorSettings>()
        .cloned()
        .unwrap_or_default()
        .validation;
    let level = match severity {
        Severity::Ignore => return,
        Severity::Trace => Level::Trace,
        Severity::Debug => Level::Debug,
        Severity::Info => Level::Info,
        Severity::Warning => Level::Warn,
        Severity::Error | Severity::Panic => {
            world
                .resource_mut::<Host>()
                .invalid
                .extend(mistakes.iter().flat_map(subjects).cloned());
            return report(world, BevyError::new(severity, WiringErrors(mistakes)));
        }
    };
    log::log!(level, "{}", WiringErrors(mistakes));
}
