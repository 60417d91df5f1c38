//! The body of the lazy-init system: does what the container has asked for, until it asks no more.
//!
//! Verbs and observers run it too. It never runs inside itself, and does nothing in a scope's world.

use super::{
    Phase, Runtime, Stage, ToorSettings, asks_about_loading, missing, run_hooks, scope_events,
};
use crate::container::sort_by_key;
use crate::container::{Build, Container, Demand, Make, Notice, SlotKey, Summary};
use crate::ecs::constructor::{self, ErasedConstructor, Teardown, before_build, judge};
use crate::ecs::demand::{self, Guess, Readers, Source, schedules};
use crate::ecs::errors::{catch, report, report_panic, resume};
use crate::ecs::param::{ServiceDisposed, ServiceFailed, ServiceProgress, ServiceReady};
use crate::ecs::resource::{self, OwnObserver, keep_observer};
use crate::recipe::{ChildScope, Services};
use crate::sync::{spawn_compute, tick_tasks};
use crate::{ecs::view::WorldView, ecs::view::container, error::ScopeName, error::ToorError};
use bevy_ecs::{entity_disabling::Disabled, prelude::*, system::SystemIdMarker};
use bevy_platform::{collections::HashMap, time::Instant};
use std::{mem, sync::Arc, thread};

/// Hooks and observers can keep asking for resets. Past these limits the rest waits a frame.
const MAX_ROUNDS: usize = 2048;
const MAX_STARTS: u8 = 4;

/// Lets tasks go on, and reads the clocks of the waits.
pub(super) fn drive_tasks(container: &Container, summary: &Summary) {
    if summary.polls {
        container.tasks().iter().for_each(|task| task.resume());
    }
    if summary.usage.tasks {
        tick_tasks();
    }
    if summary.polls {
        container.check_waits(Instant::now());
    }
}

/// Applies all pending teardowns, resource changes, events and builds.
pub(crate) fn run(world: &mut World) {
    let Some(mut runtime) = world.get_resource_mut::<Runtime>() else {
        return;
    };
    if mem::replace(&mut runtime.is_running, true) {
        return;
    }
    runtime.quiet_at = None;
    let mut run = Run {
        container: runtime.container.clone(),
        stage: runtime.stage,
        starts: HashMap::new(),
        errors: Vec::new(),
        summary: None,
        outcome: Ok(()),
    };
    let mut is_done = false;
    run.isolate(|run| is_done = (0..MAX_ROUNDS).any(|_| !run.round(world)));

    let mut summary = run.summary.unwrap_or_else(|| run.container.summary());
    summary.polls |= !is_done;
    let handler = world.fallback_error_handler();
    if let Some(mut runtime) = world.get_resource_mut::<Runtime>() {
        (runtime.is_running, runtime.summary) = (false, summary);
        runtime.remember_handler(handler);
        run.errors.retain(|it| !runtime.wiring.has_reported(it));
        if runtime.is_in_frame {
            missing::intercept_errors(world);
        }
    }
    // Errors are reported last of all, since the handler may panic.
    for error in mem::take(&mut run.errors) {
        let severity = match error {
            ToorError::Ambiguous { .. } => Severity::Panic,
            _ => Severity::Error,
        };
        run.isolate(|_| report(world, BevyError::new(severity, error)));
    }
    resume(run.outcome);
}

/// Like [`run`], and also tries again the constructors whose inputs were missing.
pub(super) fn retry(world: &mut World) {
    container(world).poll();
    run(world);
}

/// Retries for an input that was just inserted. A run that is under way has another round anyway.
pub(super) fn retry_if_waiting(world: &mut World) {
    let runtime = world.get_resource::<Runtime>();
    if runtime.is_some_and(|it| it.summary.polls && !it.is_running) {
        retry(world);
    }
}

fn has_work(world: &World) -> bool {
    let runtime = world.get_resource::<Runtime>();
    runtime.is_some_and(|runtime| runtime.summary.polls || runtime.container.has_changed())
}

/// Retries, unless there is nothing to do.
pub(crate) fn catch_up(world: &mut World) {
    if has_work(world) {
        retry(world);
    }
}

/// Builds what a reader that is about to run may need, even if it was registered in this frame.
pub(crate) fn before_reader(world: &mut World) {
    if has_work(world) {
        container(world).allow_new_guesses();
        retry(world);
    }
}

/// Like [`before_reader`], for a reader that Bevy initializes only as it runs it.
pub(crate) fn before_unannounced_reader(world: &mut World) {
    if world.contains_resource::<WorldView>() {
        demand::guess(world, Guess::Systems);
        report_panic(world, before_reader);
    }
}

struct Run {
    container: Arc<Container>,
    stage: Stage,
    /// How often each slot's constructor has been started in this run.
    starts: HashMap<SlotKey, u8>,
    errors: Vec<ToorError>,
    /// What the last round has seen, if it did nothing afterwards.
    summary: Option<Summary>,
    /// The first panic, which is resumed once everything is consistent.
    outcome: thread::Result<()>,
}

impl Run {
    /// Returns whether it ran user code, which may have asked for more.
    fn round(&mut self, world: &mut World) -> bool {
        if self.clear_backlog(world) {
            return true;
        }
        // A backlog that comes in before this line shows in the `summary` below.
        self.container.clear_changed();
        // Notices are collected before the sync, so that each is announced after its resource is there.
        let (notices, closings) = self.container.take_notices();
        self.update_resources(world);
        let summary = self.container.summary();
        if let Some(mut old) = world.get_resource_mut::<ServiceProgress>() {
            let counts = [summary.pending, summary.ready, summary.failed];
            old.set_if_neq(ServiceProgress::of(counts));
        }
        let is_behind = world.resource::<WorldView>().flags.is_behind();
        if summary.has_notifications {
            self.container.notify_subscribers();
        }
        let mut was_heard = summary.has_notifications || !closings.is_empty();
        for notice in notices {
            was_heard |= self.announce(world, notice);
        }
        self.announce_scopes(world, closings);
        let mut builds = match self.stage {
            Stage::Setup => Vec::new(),
            _ if !was_heard && !summary.has_queued => Vec::new(),
            _ => self.container.take_queued(),
        };
        // A `FromWorld` may read what was added before it, also after a reset.
        sort_by_key(&mut builds, |build| build.registration.number);
        for build in &builds {
            self.isolate(|run| run.start(world, build));
        }
        let is_busy = was_heard || is_behind || summary.has_due_work || !builds.is_empty();
        if is_busy || self.stage == Stage::Setup || !summary.has_scope_events {
            self.summary = (!is_busy && !summary.has_queued).then_some(summary);
            return is_busy;
        }
        // Openings come last, so that their observers find the scope's services built.
        let openings = self.container.take_scope_events();
        self.announce_scopes(world, openings);
        true
    }

    /// Declares new scopes, disposes and publishes. Returns whether the round has to start again.
    fn clear_backlog(&mut self, world: &mut World) -> bool {
        let mut backlog = self.container.summary();
        if backlog.has_mention {
            self.container.clear_scope_mention();
            run_hooks(world, Phase::Wiring);
            backlog = self.container.summary();
        }
        if backlog.has_teardowns && self.container.tear_down_requested(&mut Teardown(world)) {
            return true;
        }
        if !backlog.has_finished {
            return false;
        }
        for build in self.container.take_finished() {
            self.container.decide(&build, judge(world, &build));
        }
        // Observers must hear of a rebuilt service in the same round as of the old one's end.
        self.container.has_due_requests()
    }

    fn announce_scopes(&mut self, world: &mut World, events: Vec<(ScopeName, bool)>) {
        for (scope, has_opened) in events {
            self.isolate(|_| scope_events::trigger(world, scope, has_opened));
        }
    }

    /// Tells the container what the main world wants, and gives the world what it can read.
    fn update_resources(&mut self, world: &mut World) {
        match self.stage {
            _ if !demand::needs_scan(world) => {}
            Stage::Setup => _ = demand::scan(world, Source::Reader),
            _ => demand::scan_late(world),
        }
        self.sync(world);
        if self.stage == Stage::Setup || !world.resource::<Readers>().has_open_questions() {
            return;
        }
        let is_allowed = world
            .get_resource::<ToorSettings>()
            .is_none_or(|it| it.look_ahead);
        if self.stage == Stage::Running && is_allowed && asks_about_loading(world) {
            schedules::look_ahead(world);
            constructor::look_into_closed_scopes(world);
        }
        demand::warn_unregistered(world);
    }

    fn sync(&mut self, world: &mut World) {
        self.isolate(|run| run.errors.extend(resource::sync(world)));
    }

    /// Runs observers or commands, whose panic must not cost the others their turn.
    fn isolate(&mut self, step: impl FnOnce(&mut Self)) {
        if let (Err(panic), Ok(())) = (catch(|| step(self)), &self.outcome) {
            self.outcome = Err(panic);
        }
    }

    /// Returns whether any observer has heard of it.
    fn announce(&mut self, world: &mut World, notice: Notice) -> bool {
        match notice {
            Notice::Ready(service, scope) => {
                log::debug!("built `{service}` in {scope}");
                self.trigger(world, ServiceReady { service, scope })
            }
            Notice::Failed {
                service,
                scope,
                error,
                is_optional,
                keeps_old_instance,
            } => {
                log::debug!("`{service}` failed in {scope}: {error}");
                let event = ServiceFailed {
                    service,
                    scope,
                    error: *error,
                    is_optional,
                    keeps_old_instance,
                };
                self.trigger(world, event)
            }
            Notice::Disposed(service, scope) => {
                self.trigger(world, ServiceDisposed { service, scope })
            }
            Notice::Workers(node) => {
                self.container.start_workers(node);
                false
            }
            Notice::Error(error) => {
                self.errors.push(*error);
                false
            }
        }
    }

    /// Returns `false` if the event has never had an observer, and so no user code has run.
    fn trigger<E: for<'a> Event<Trigger<'a>: Default>>(
        &mut self,
        world: &mut World,
        event: E,
    ) -> bool {
        let is_observed = world.event_key::<E>().is_some();
        if is_observed {
            self.isolate(|_| {
                world.trigger(event);
                // A trigger leaves its observers' commands queued.
                world.flush();
            });
        }
        is_observed
    }

    /// Starts a queued build, or postpones it.
    fn start(&mut self, world: &mut World, build: &Build) {
        let starts = self.starts.entry(build.slot).or_default();
        if *starts >= MAX_STARTS {
            return self.container.postpone(build.slot);
        }
        let recipe = &build.registration;
        let held = match before_build(world, build) {
            Ok(wait) => wait.map(|wait| self.container.hold_back(build, wait)),
            Err(error) => Some(Err(ToorError::from_constructor(
                error,
                &recipe.id,
                recipe.site,
            ))),
        };
        if let Some(held) = held {
            return held.unwrap_or_else(|error| self.container.fail_attempt(build, error));
        }

        if let Make::InWorld(erased) = &build.registration.make {
            let mut constructor = ErasedConstructor::lock(&**erased);
            let is_early_guess = build.demand == Demand::Guessed && self.stage < Stage::Running;
            if is_early_guess && constructor.is_too_early(world) {
                self.container.postpone(build.slot);
            } else {
                *starts += u8::from(constructor.attempt(world, build));
            }
            // Observers of its commands must find the new service, and the main world's own resources.
            self.sync(world);
            constructor.apply_deferred(world);
        } else {
            let (started, task) = self.container.start(build.slot);
            *starts += u8::from(started);
            if let Some(task) = task {
                log::debug!("starting the task of `{}`", build.registration.id);
                spawn_compute(task);
            }
        }
    }
}

/// Spawns the observers that run the lazy-init system in the middle of a frame.
pub(super) fn spawn_observers(world: &mut World) {
    keep_observer(world, || Observer::new(dispose_child_scope));
    keep_observer(world, || Observer::new(notice_observer));
    keep_observer(world, || Observer::new(notice_one_shot));
}

fn dispose_child_scope(
    discard: On<Discard<ChildScope>>,
    scopes: Query<&ChildScope, Allow<Disabled>>,
    mut commands: Commands,
) {
    if let Ok(child) = scopes.get(discard.entity) {
        let child = Services::clone(child);
        // The other observers of the removal run first, as they may still want the scope's services.
        commands.queue(move |world: &mut World| {
            child.close_child();
            if child.container.has_requests() {
                run(world);
            }
        });
    }
}

fn notice_observer(add: On<Add<Observer>>, ours: Query<&OwnObserver>, mut commands: Commands) {
    if !ours.contains(add.entity) {
        // When the command runs, the observer has been initialized and has named what it reads.
        commands.queue(|world: &mut World| {
            if world.get_resource().is_some_and(Runtime::has_started) {
                demand::scan(world, Source::Reader);
                before_reader(world);
            }
        });
    }
}

fn notice_one_shot(_: On<Add<SystemIdMarker>>, mut commands: Commands) {
    commands.queue(before_unannounced_reader);
}
