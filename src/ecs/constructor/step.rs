//! Asking the steps of a recipe. Each question goes to all of them before the next is asked, which
//! is why their order does not matter.

use crate::container::{Build, FinishedBuild, Instance, Registration, Verdict, Wait, Watch};
use crate::ecs::{errors::report_panic, view::container};
use crate::error::{Cause, ToorError};
use crate::sync::MutexExt;
use bevy_ecs::prelude::*;
use std::{any::Any, sync::Mutex};

/// A [`BuildStep`](crate::step::BuildStep) without its types, which is also told its slot.
pub(crate) trait Step: Any + Send {
    fn before(&mut self, _: StepState, _: &mut World, _: &Build) -> Result<Option<Wait>>;

    /// Whether its `before` is the start of the attempt itself, and so comes only once no other step
    /// waits.
    fn begins_attempt(&self) -> bool {
        false
    }

    /// Comes in place of such a `before` while another step waits.
    fn put_off(&mut self, _: StepState) {}

    fn check(&mut self, _: StepState, _: &mut World, _: &Instance) -> Result<Option<Wait>> {
        Ok(None)
    }

    fn retry(&mut self, _: StepState, _: &mut World, _: &ToorError) -> bool {
        false
    }

    /// An error is reported, and changes nothing.
    fn watch(&mut self, _: StepState, _: &mut World, _: &Build) -> Result<Watch, ToorError>;
}

/// What one step remembers of one slot.
pub(crate) struct StepState<'a>(&'a mut Option<Box<dyn Any + Send>>);

impl<'a> StepState<'a> {
    pub(crate) fn get<S: Default + Send + 'static>(self) -> &'a mut S {
        let state = self.0.get_or_insert_with(|| Box::new(S::default()));
        state
            .downcast_mut()
            .expect("a step should have one type of state")
    }
}

/// What [`Registration::steps`] holds.
struct ErasedStep(Mutex<Box<dyn Step>>);

impl Registration {
    pub(crate) fn add_step(&mut self, step: impl Step) {
        self.steps
            .push(Box::new(ErasedStep(Mutex::new(Box::new(step)))));
    }

    /// Edits the recipe's step of this type, if it has one.
    #[cfg(feature = "wait_for_assets")]
    pub(crate) fn edit_step<S: Step>(&mut self, edit: fn(&mut S)) {
        for ErasedStep(step) in self.steps.iter().filter_map(|it| it.downcast_ref()) {
            if let Some(step) = (&mut **step.locked() as &mut dyn Any).downcast_mut() {
                edit(step);
            }
        }
    }
}

/// Calls `ask` with each step and its state.
fn each_step(build: &Build, mut ask: impl FnMut(&mut dyn Step, StepState)) {
    let Some(mut states) = build.states.as_ref().map(|it| it.locked()) else {
        return;
    };
    let steps = &build.registration.steps;
    states.resize_with(steps.len(), || None);
    for (ErasedStep(step), state) in steps
        .iter()
        .filter_map(|it| it.downcast_ref())
        .zip(&mut *states)
    {
        ask(&mut **step.locked(), StepState(state));
    }
}

/// Calls `ask` with the recipe's step of this type, if it has one.
pub(crate) fn with_step<S: Step, R>(
    build: &Build,
    ask: impl FnOnce(&mut S, StepState) -> R,
) -> Option<R> {
    let (mut ask, mut answer) = (Some(ask), None);
    each_step(build, |step, state| {
        if let Some(step) = (step as &mut dyn Any).downcast_mut() {
            answer = ask.take().map(|ask| ask(step, state));
        }
    });
    answer
}

/// Returns all that the steps wait for, and their first error or panic.
fn gather(
    build: &Build,
    mut ask: impl FnMut(&mut dyn Step, StepState) -> Result<Option<Wait>>,
) -> (Option<Wait>, Option<BevyError>) {
    let (mut wait, mut error) = (None::<Wait>, None);
    each_step(build, |step, state| {
        match Cause::catch(|| ask(step, state)) {
            Ok(Ok(new)) => wait = wait.take().into_iter().chain(new).reduce(Wait::and),
            Ok(Err(new)) => _ = error.get_or_insert(new),
            Err(panic) => _ = error.get_or_insert(panic.into()),
        }
    });
    (wait, error)
}

/// Returns what keeps the constructor from starting. An error counts once no step waits, so that it
/// cannot cut a retry's delay short.
pub(crate) fn before_build(world: &mut World, build: &Build) -> Result<Option<Wait>> {
    let mut answer = gather(build, |step, state| match step.begins_attempt() {
        true => Ok(None),
        false => step.before(state, world, build),
    });
    let is_clear = matches!(answer, (None, None));
    let last = gather(build, |step, state| match step.begins_attempt() {
        true if is_clear => step.before(state, world, build),
        true => {
            step.put_off(state);
            Ok(None)
        }
        false => Ok(None),
    });
    if is_clear {
        answer = last;
    }
    match answer {
        (None, Some(error)) => Err(error),
        (wait, _) => Ok(wait),
    }
}

pub(crate) fn judge(
    world: &mut World,
    FinishedBuild { build, outcome, .. }: &FinishedBuild,
) -> Verdict {
    let error = match outcome {
        Err(error) => error,
        Ok(instance) => {
            return match gather(build, |step, state| step.check(state, world, instance)) {
                (_, Some(error)) => Verdict::Fail(error),
                (wait, None) => wait.map_or(Verdict::Accept, Verdict::Wait),
            };
        }
    };
    let mut is_retried = Ok(false);
    each_step(build, |step, state| {
        if let Ok(false) = is_retried {
            is_retried = Cause::catch(|| step.retry(state, world, error));
        }
    });
    match is_retried {
        Ok(true) => Verdict::Retry,
        Ok(false) => Verdict::Accept,
        Err(panic) => Verdict::Fail(panic.into()),
    }
}

/// Lets the steps look at their services, at the start of a frame.
pub(crate) fn watch_services(world: &mut World) {
    let (container, mut index, mut errors) = (container(world).clone(), usize::MAX, Vec::new());
    while let Some(build) = container.next_watched(&mut index) {
        let (mut is_done, mut changes) = (true, Vec::new());
        each_step(&build, |step, state| {
            let watch = Cause::catch(|| step.watch(state, world, &build)).unwrap_or_else(|cause| {
                let service = build.registration.id.clone();
                Err(ToorError::CallbackFailed { service, cause })
            });
            is_done &= matches!(watch, Ok(Watch::Done));
            match watch {
                Ok(Watch::Done | Watch::Continue) => {}
                Ok(change) => changes.push(change),
                Err(error) => errors.push(error),
            }
        });
        for change in changes.into_iter().chain(is_done.then_some(Watch::Done)) {
            container.carry_out(&build, change);
        }
    }
    errors.into_iter().for_each(|error| container.report(error));
    report_panic(world, World::flush);
}
