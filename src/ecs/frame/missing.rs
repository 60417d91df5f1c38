//! Stepping in when a system fails because a service has no resource.
//!
//! Only Bevy's error handler learns of that, and its error has no type name in a default build. So
//! while the locator's worlds run, a handler of ours stands in front of the app's. It logs which
//! services are absent and why. After the exit, when all are gone, it skips the system instead.

pub(crate) mod handlers;

use crate::container::{Container, ViewScope};
use crate::ecs::errors::{catch, resume};
use crate::ecs::{demand::Readers, view::WorldView};
use crate::error::{Joined, ServiceId, ToorError, panic_message};
use crate::sync::MutexExt;
use bevy_ecs::{error::ErrorContext, error::ErrorHandler, prelude::*};
use bevy_platform::collections::HashSet;
use std::sync::{Arc, Mutex, OnceLock};

/// How many services one warning lists.
const MAX_LISTED: usize = 12;

/// What Bevy says of a missing resource (in either case), and what the locator says after the exit.
const SYMPTOMS: [&str; 4] = [
    "esource does not exist",
    "does not exist in the `World`",
    "the app has exited",
    "ScopeClosed { scope: Root",
];

/// Whether a system of this world could fail for want of a service.
pub(super) fn may_miss(world: &World) -> bool {
    world.resource::<Readers>().may_miss_any() || !world.resource::<WorldView>().flags.is_open()
}

/// Has the failures of this world's systems explained, if a missing service could cause one.
pub(crate) fn intercept_errors(world: &mut World) {
    if may_miss(world) {
        let explainer = world.resource::<Interceptor>().prepare(world);
        handlers::install(world, &explainer);
    }
}

pub(crate) fn stop_intercepting(world: &mut World) {
    if let Some(explainer) = world.resource::<Interceptor>().0.get().cloned() {
        handlers::uninstall(world, &explainer);
    }
}

#[derive(Resource, Default)]
pub(crate) struct Interceptor(OnceLock<Arc<Explainer>>);

impl Interceptor {
    /// Returns what speaks of the services that `world` sees.
    fn prepare(&self, world: &World) -> Arc<Explainer> {
        let explainer = self.0.get_or_init(|| {
            let view = world.resource::<WorldView>();
            let (container, scope, state) = (view.container.clone(), view.scope, Mutex::default());
            Arc::new(Explainer {
                container,
                scope,
                state,
            })
        });
        let (named, known) = (
            world.resource::<Readers>().named(),
            &mut explainer.state.locked().named,
        );
        known.extend_from_slice(&named[known.len()..]);
        explainer.clone()
    }

    /// Runs an extract function, whose systems read `main` and use the error handler of `world`.
    pub(crate) fn extract(
        &self,
        main: &mut World,
        world: &mut World,
        extract: impl FnOnce(&mut World, &mut World),
    ) {
        let explainer = self.prepare(main);
        handlers::install(world, &explainer);
        let outcome = catch(|| extract(main, world));
        handlers::uninstall(world, &explainer);
        if !matches!(&outcome, Err(panic) if explainer.excuses(panic_message(&**panic))) {
            resume(outcome);
        }
    }
}

struct Explainer {
    container: Arc<Container>,
    scope: ViewScope,
    state: Mutex<Known>,
}

#[derive(Default)]
struct Known {
    /// A copy of [`Readers::named`].
    named: Vec<ServiceId>,
    logged: HashSet<String>,
}

impl handlers::Filter for Explainer {
    fn handle(&self, mut error: BevyError, context: ErrorContext, next: ErrorHandler) {
        let panic = error.take_payload();
        let is_excused = match &panic {
            Some(panic) => self.excuses(panic_message(&**panic)),
            // A hook that fails at the exit is no reader that came too late.
            None if matches!(error.downcast_ref(), Some(ToorError::DisposeFailed { .. })) => false,
            None => self.excuses(&error.to_string()),
        };
        if !is_excused {
            next(
                panic.into_iter().fold(error, BevyError::with_payload),
                context,
            );
        }
    }
}

impl Explainer {
    /// Explains an error that a missing service may have caused. Returns whether the error is only
    /// that of a reader after the exit, and so should be dropped.
    fn excuses(&self, error: &str) -> bool {
        if !SYMPTOMS.iter().any(|symptom| error.contains(symptom)) {
            return false;
        }
        if self.container.check_open(self.container.root()).is_err() {
            return true;
        }
        let mut known = self.state.locked();
        let mut absences = self.container.absences(self.scope, &known.named);
        // With its `debug` feature, Bevy names the parameter.
        let is_named = |(absence, _): &(String, String)| {
            let mut quoted = absence.split('`').skip(1);
            quoted
                .next()
                .is_some_and(|name| error.contains(&format!("<{name}>")))
        };
        if absences.iter().any(is_named) {
            absences.retain(is_named);
        }
        absences.retain(|(absence, _)| !known.logged.contains(absence));
        absences.truncate(MAX_LISTED);
        known.logged.extend(absences.iter().map(|it| it.0.clone()));
        let absences = Vec::from_iter(absences.into_iter().map(|(it, detail)| it + &detail));
        if !absences.is_empty() {
            let list = Joined(&absences, "\n- or because ");
            log::warn!("a system lacks a resource, perhaps because {list}");
        }
        false
    }
}
