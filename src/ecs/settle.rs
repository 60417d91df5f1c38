//! The body of the lazy-init system: does what the container has asked for, until it asks no more.

use std::{
    any::Any,
    mem,
    panic::{self, AssertUnwindSafe},
    sync::Arc,
};

use bevy_ecs::{error::ErrorContext, prelude::*};
use bevy_platform::collections::HashMap;
use bevy_tasks::{AsyncComputeTaskPool, TaskPool};

use super::{
    Host, ServiceDisposed, ServiceFailed, ServiceProgress, ServiceReady, WorldView,
    demand::{self, Source, schedules},
    hosted::{Hosted, WorldStage},
    mirror,
};
use crate::{
    container::{Container, Make, Notice, QueuedBuild, SlotKey},
    error::{ToorError, panic_message},
};

/// Hooks and observers can keep asking for resets. Past these limits the rest waits a frame.
const MAX_ROUNDS: usize = 2048;
const MAX_STARTS: u8 = 4;

/// Does nothing in a scope's world, or if it is running already: the outer call sees to everything.
pub(super) fn settle(world: &mut World) {
    let Some(mut host) = world.get_resource_mut::<Host>() else {
        return;
    };
    if mem::replace(&mut host.settling, true) {
        return;
    }
    let mut run = Run {
        container: host.container.clone(),
        builds: host.started,
        looks_ahead: host.looks_ahead,
        starts: HashMap::new(),
        errors: Vec::new(),
        panic: None,
    };
    let mut is_done = false;
    run.shielded(|run| is_done = (0..MAX_ROUNDS).any(|_| !run.round(world)));

    let progress = run.container.progress();
    let mut is_in_frame = false;
    let handler = world.fallback_error_handler();
    if let Some(mut host) = world.get_resource_mut::<Host>() {
        host.settling = false;
        host.polls = progress.polls || !is_done;
        host.ticks_tasks = progress.has_async_recipes;
        is_in_frame = host.is_in_frame;
        if !is_in_frame {
            host.handler = handler;
        }
        run.errors.retain(|error| !host.has_reported(error));
    }
    if is_in_frame {
        mirror::intercept_errors(world);
    }
    // Last of all, since the handler may panic.
    for error in run.errors {
        let is_wiring = matches!(error, ToorError::Ambiguous { .. });
        report(
            world,
            BevyError::new(
                if is_wiring {
                    Severity::Panic
                } else {
                    Severity::Error
                },
                error,
            ),
        );
    }
    if let Some(panic) = run.panic {
        panic::resume_unwind(panic);
    }
}

/// Settles, and tries again the constructors whose inputs were missing.
pub(super) fn retry(world: &mut World) {
    if let Some(host) = world.get_resource::<Host>() {
        host.container.poll();
        settle(world);
    }
}

/// Settles where a panic would cost the world a schedule that is out of it, or where no executor
/// would catch one. It goes to the error handler, as that of a system does.
pub(super) fn shielded(world: &mut World, settle: impl FnOnce(&mut World)) {
    if let Err(panic) = panic::catch_unwind(AssertUnwindSafe(|| settle(world))) {
        let message = format!(
            "an observer or command panicked: {}",
            panic_message(&*panic)
        );
        report(world, BevyError::panic(message, panic));
    }
}

/// Builds what a reader that is about to run may need.
pub(super) fn before_reader(world: &mut World) {
    let Some(host) = world.get_resource::<Host>() else {
        return;
    };
    if host.polls || host.container.has_changed() {
        host.container.allow_new_guesses();
        retry(world);
    }
}

/// Prepares for readers that Bevy initializes only as it runs them.
pub(super) fn expect_sudden_readers(world: &mut World) {
    if world.contains_resource::<WorldView>() {
        demand::guess_systems(world);
        shielded(world, before_reader);
    }
}

/// Sends an error that no caller can take to Bevy's error handler.
pub(crate) fn report(world: &World, error: BevyError) {
    world.fallback_error_handler()(error, context());
}

pub(super) fn context() -> ErrorContext {
    ErrorContext::Command {
        name: "bevy_toor".into(),
    }
}

/// A service that is only preloaded has until the end of the frame, which is when `all` is set.
pub(super) fn log_missing_inputs(world: &World, all: bool) {
    for (service, input) in world
        .resource::<WorldView>()
        .container
        .take_missing_inputs(all)
    {
        log::warn!(
            "`{service}` is wanted, but its constructor waits for {input}: provide that, \
             and until then read the service as `If<Res<..>>` or `Option<Res<..>>`"
        );
    }
}

struct Run {
    container: Arc<Container>,
    /// Nothing is built before the first frame, when overrides may still be to come.
    builds: bool,
    looks_ahead: bool,
    starts: HashMap<SlotKey, u8>,
    errors: Vec<ToorError>,
    /// The first panic, which goes on once everything is consistent.
    panic: Option<Box<dyn Any + Send>>,
}

impl Run {
    /// Returns whether it ran user code, which may have asked for more.
    fn round(&mut self, world: &mut World) -> bool {
        let container = &self.container;
        container.clear_changed();
        if container.tear_down_requested(&mut WorldStage(world)) {
            return true;
        }

        // Taken first, so that each is announced after its resource has caught up.
        let notices = container.collect();
        match self.builds {
            true => demand::scan_late(world),
            false => _ = demand::scan(world, Source::Reader),
        }
        self.sync(world);
        if self.looks_ahead {
            schedules::look_ahead(world);
        }
        let container = &self.container;
        if self.builds {
            demand::hint_at_unregistered(world);
        }
        let progress = container.progress();
        if let Some(mut old) = world.get_resource_mut::<ServiceProgress>() {
            old.set_if_neq(ServiceProgress::of(progress));
        }
        let is_behind = world.resource::<WorldView>().signal.is_behind();
        if progress.has_notifications {
            container.notify_subscribers();
        }
        let mut busy = progress.has_notifications
            || progress.has_teardowns
            || is_behind
            || !notices.is_empty();
        for notice in notices {
            self.shielded(|run| run.announce(world, notice));
        }
        if self.builds {
            busy |= self.build(world);
        }
        busy
    }

    fn sync(&mut self, world: &mut World) {
        self.shielded(|run| run.errors.extend(mirror::sync(world)));
    }

    /// Runs observers or commands, whose panic must not cost the others their turn.
    fn shielded(&mut self, step: impl FnOnce(&mut Self)) {
        if let Err(panic) = panic::catch_unwind(AssertUnwindSafe(|| step(self))) {
            self.panic.get_or_insert(panic);
        }
    }

    fn announce(&mut self, world: &mut World, notice: Notice) {
        match notice {
            Notice::Ready(service, scope) => {
                log::debug!("built `{service}` in {scope}");
                world.trigger(ServiceReady { service, scope });
            }
            Notice::Failed(service, scope, error) => {
                log::debug!("`{service}` failed in {scope}: {error}");
                world.trigger(ServiceFailed {
                    service,
                    scope,
                    error: *error,
                });
            }
            Notice::Disposed(service, scope) => world.trigger(ServiceDisposed { service, scope }),
            Notice::Error(error) => self.errors.push(*error),
        }
        // A trigger leaves its observers' commands queued.
        world.flush();
    }

    fn build(&mut self, world: &mut World) -> bool {
        let work = self.container.take_queued();
        for work in &work {
            self.shielded(|run| run.start(world, work));
        }
        !work.is_empty()
    }

    fn start(&mut self, world: &mut World, work: &QueuedBuild) {
        let starts = self.starts.entry(work.slot).or_default();
        if *starts >= MAX_STARTS {
            self.container.postpone(work.slot);
        } else if let Make::InWorld(hosted) = &work.registration.make {
            let mut constructor = Hosted::lock(&**hosted);
            *starts += u8::from(constructor.attempt(world, &self.container, work));
            // Observers of its commands find the new service, and the main world's own view.
            self.sync(world);
            constructor.apply_deferred(world);
        } else {
            let (started, task) = self.container.start(work.slot);
            *starts += u8::from(started);
            if let Some(task) = task {
                log::debug!("starting the task of `{}`", work.registration.id);
                AsyncComputeTaskPool::get_or_init(TaskPool::default)
                    .spawn(task)
                    .detach();
            }
        }
    }
}
