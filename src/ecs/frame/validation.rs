//! Checking the wiring at the start of a frame.
//!
//! The first frame validates everything. Later changes are checked only for mistakes that no read
//! would show. Nothing is reported twice, here or by the read that runs into the mistake.

use super::{Runtime, settings::ToorSettings};
use crate::container::{Container, Findings};
use crate::ecs::demand::{self, Guess, Source};
use crate::ecs::errors::report;
use crate::error::{IdSet, ServiceId, ToorError, WiringErrors};
use bevy_ecs::{prelude::*, system::SystemIdMarker};
use bevy_platform::collections::HashSet;
use log::Level;
use std::{mem, slice};

#[derive(Default)]
pub(super) struct WiringCheck {
    has_plugin: bool,
    has_run: bool,
    /// Whether no recipe or scope has been added since the last check.
    is_current: bool,
    /// The services that the reported mistakes are about.
    invalid: IdSet,
    /// The text of each warning and mistake so far.
    messages: HashSet<String>,
}

impl WiringCheck {
    pub(super) fn is_due(&self) -> bool {
        !self.is_current
    }

    /// Whether the error is a wiring mistake that validation has reported.
    pub(super) fn has_reported(&self, error: &ToorError) -> bool {
        subjects(error).iter().any(|id| self.invalid.contains(id))
    }

    /// Logs the warnings, and returns the new mistakes.
    fn check(&mut self, container: &Container) -> Vec<ToorError> {
        self.is_current = true;
        let is_first = !mem::replace(&mut self.has_run, true);
        if is_first && !self.has_plugin {
            let fix = "call `app.add_plugins(ToorPlugin)`";
            log::warn!("services are used without `ToorPlugin`: {fix}");
        }
        for (id, site) in container.unmatched_overrides() {
            let message = format!("the override of `{id}` at {site} matches no recipe");
            if self.messages.insert(message.clone()) {
                log::warn!("{message}: check its type and name");
            }
        }
        let mut mistakes = if is_first {
            let Findings { mistakes, doubts } = container.validate(container.root());
            for doubt in doubts {
                log::warn!("{doubt}; if child scopes supply it, mark the factory `.per_scope()`");
            }
            mistakes
        } else {
            container.unknown_scopes()
        };
        mistakes.retain(|mistake| self.messages.insert(mistake.to_string()));
        mistakes
    }
}

fn subjects(error: &ToorError) -> &[ServiceId] {
    match error {
        ToorError::Cycle { path, .. } => path,
        ToorError::NotRegistered { service, .. } => slice::from_ref(service),
        ToorError::Captive { service, .. } => slice::from_ref(service),
        _ => &[],
    }
}

/// Notes that the app has `ToorPlugin`. Returns `false` if it had, or in a scope's world, which needs none.
pub(crate) fn note_plugin(world: &mut World) -> bool {
    let runtime = world.get_resource_mut::<Runtime>();
    runtime.is_some_and(|mut it| !mem::replace(&mut it.wiring.has_plugin, true))
}

/// Has the next frame check the wiring again.
pub(crate) fn note_new_wiring(world: &mut World) {
    if let Some(mut runtime) = world.get_resource_mut::<Runtime>() {
        runtime.wiring.is_current = false;
    }
}

pub(super) fn check_wiring(world: &mut World) {
    if !world.resource::<Runtime>().wiring.has_run {
        // Observers and one-shot systems from before the first frame may not have been noticed.
        demand::scan(world, Source::Reader);
        let mut one_shots = world.query::<&SystemIdMarker>();
        if one_shots.iter(world).next().is_some() {
            demand::guess(world, Guess::Systems);
        }
    }
    let settings = world.get_resource::<ToorSettings>().cloned();
    let severity = settings.unwrap_or_default().validation;
    let runtime = &mut *world.resource_mut::<Runtime>();
    let mistakes = runtime.wiring.check(&runtime.container);
    let level = match severity {
        _ if mistakes.is_empty() => return,
        Severity::Ignore => return,
        Severity::Trace => Level::Trace,
        Severity::Debug => Level::Debug,
        Severity::Info => Level::Info,
        Severity::Warning => Level::Warn,
        Severity::Error | Severity::Panic => {
            let invalid = mistakes.iter().flat_map(subjects).cloned();
            runtime.wiring.invalid.extend(invalid);
            return report(world, BevyError::new(severity, WiringErrors(mistakes)));
        }
    };
    log::log!(level, "{}", WiringErrors(mistakes));
}
