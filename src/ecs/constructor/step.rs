//! Lets a modifier hold a constructor back, or have a say in what becomes of its outcome.
//!
//! A recipe with a step waits, as an async one does: only the lazy-init system starts it, and its
//! resource appears once every step has accepted the outcome.

use crate::container::{FinishedBuild, QueuedBuild, Registration, Verdict};
use crate::{error::Cause, recipe::Recipe, sync::MutexExt};
use bevy_ecs::prelude::*;
use std::sync::Mutex;

/// One recipe may be built in many scopes at once, so keep what concerns one build by its slot. The
/// slot's version changes with each reset. An error or a panic in a step fails the service.
pub(crate) trait BuildStep: Send + 'static {
    /// Returns what the constructor has to wait for, if anything. It is then asked again in each
    /// frame, and whenever something changes.
    fn before(&mut self, _: &mut World, _: &QueuedBuild) -> Result<Option<String>> {
        Ok(None)
    }

    /// Judges what the constructor has made, or its failure.
    fn after(&mut self, _: &mut World, _: &FinishedBuild) -> Verdict {
        Verdict::Accept
    }
}

/// What [`Registration::steps`] holds.
struct ErasedStep(Mutex<Box<dyn BuildStep>>);

impl<K> Recipe<K> {
    pub(crate) fn with_step(mut self, step: impl BuildStep) -> Self {
        let step = ErasedStep(Mutex::new(Box::new(step)));
        self.registration.steps.push(Box::new(step));
        self
    }
}

fn steps(recipe: &Registration) -> impl Iterator<Item = &ErasedStep> {
    recipe.steps.iter().filter_map(|step| step.downcast_ref())
}

/// Returns the answer of the first step that does not let the constructor start.
pub(crate) fn before_build(world: &mut World, build: &QueuedBuild) -> Result<Option<String>> {
    for ErasedStep(step) in steps(&build.registration) {
        if let Some(reason) = Cause::catch(|| step.locked().before(world, build))?? {
            return Ok(Some(reason));
        }
    }
    Ok(None)
}

/// Returns the verdict of the first step that does not accept the outcome.
pub(crate) fn after_build(world: &mut World, build: &FinishedBuild) -> Verdict {
    for ErasedStep(step) in steps(&build.registration) {
        match Cause::catch(|| step.locked().after(world, build)) {
            Ok(Verdict::Accept) => {}
            Ok(verdict) => return verdict,
            Err(panic) => return Verdict::Fail(panic.into()),
        }
    }
    Verdict::Accept
}
