//! The main world's hold on the container, and the systems that run each frame.

use std::sync::Arc;

use bevy_app::prelude::*;
use bevy_ecs::{error::ErrorHandler, prelude::*};
use bevy_platform::collections::HashSet;
use bevy_tasks::AsyncComputeTaskPool;
use log::Level;

use super::{
    Mirror, ServiceProgress, mirror, naming, removal, report, settle, sub_app::Attachment,
};
use crate::{
    container::{Container, Findings, Notice, Sight},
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
    /// Applies what the frame has left pending, and disposes everything if [`AppExit`] was sent.
    ///
    /// Runs in [`Main`], after all of the frame's schedules.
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
    if world.contains_resource::<Mirror>() {
        return;
    }
    let container = Arc::new(Container::new());
    world.insert_resource(Host {
        container: container.clone(),
        has_plugin: false,
        rewired: false,
        started: false,
        settling: false,
        polls: true,
        ticks_tasks: false,
        follow_files: None,
        scopes: Vec::new(),
        handler: world.fallback_error_handler(),
        invalid: IdSet::default(),
        said: HashSet::new(),
    });
    world.insert_resource(Services::new(container.clone(), container.root()));
    world.insert_resource(Mirror::new(container, Sight::Main));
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

fn lazy_init(world: &mut World) {
    let Some(host) = world.get_resource::<Host>() else {
        return;
    };
    let (polls, ticks_tasks, must_check) =
        (host.polls, host.ticks_tasks, host.rewired || !host.started);
    if let Some(follow_files) = host.follow_files {
        follow_files(world);
    }
    if naming::watch_schedules(world) {
        #[cfg(feature = "state")]
        super::state::install(world);
    }
    if must_check {
        check_wiring(world);
        #[cfg(feature = "state")]
        super::state::check(world);
    }
    super::sub_app::report_detached(world);
    removal::restore_observers(world);
    if ticks_tasks && let Some(pool) = AsyncComputeTaskPool::try_get() {
        // Without `multi_threaded`, tasks run only when this thread's executor is ticked.
        pool.with_local_executor(|executor| (0..MAX_TASK_TICKS).all(|_| executor.try_tick()));
    }
    let mirror = world.resource::<Mirror>();
    if polls {
        mirror.container.expire();
    }
    if polls
        || must_check
        || mirror.has_any_out()
        || mirror.container.is_stirred()
        || mirror.names.is_behind(world)
    {
        mirror.container.admit_newcomers();
        mirror::give_up_on_removed(world);
        settle::retry(world);
    }
}

fn end_frame(world: &mut World) {
    let Some(host) = world.get_resource::<Host>() else {
        return;
    };
    if (host.polls || host.container.is_stirred()) && !is_exiting(world) {
        host.container.admit_newcomers();
        settle::retry(world);
        settle::log_missing_inputs(world, true);
    }
    exit_if_asked(world);
}

fn is_exiting(world: &World) -> bool {
    world
        .get_resource::<Messages<AppExit>>()
        .is_some_and(|exits| !exits.is_empty())
}

/// Follows whatever may be the last user code of a frame.
pub(super) fn exit_if_asked(world: &mut World) {
    if !is_exiting(world) {
        return;
    }

    let mirror = world.resource::<Mirror>();
    if mirror.signal.is_open() {
        mirror.container.exit();
    }
    mirror::give_up_on_removed(world);
    settle::settle(world);
}

/// Validates on the first frame. Later changes are checked only for what no read would show.
fn check_wiring(world: &mut World) {
    let mut host = world.resource_mut::<Host>();
    host.rewired = false;
    let is_first = !std::mem::replace(&mut host.started, true);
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
