//! Carrying a verb from an `App`, a `World` or `Commands` to the container.

use std::{panic::Location, sync::Arc};

use bevy_app::{InternedAppLabel, prelude::*};
use bevy_ecs::prelude::*;
use bevy_platform::cell::SyncCell;

use super::{Host, WorldView, install, settle, sub_app};
use crate::{
    container::{Batch, Container, Layer, ViewScope},
    error::{ServiceId, ToorError},
};

type Action = dyn FnOnce(&Arc<Container>, ViewScope) -> Result<(), ToorError> + Send;

/// A change to the container, and what to make of its error where no caller takes one.
pub struct Verb {
    action: Box<Action>,
    /// Whether an error is a mistake in the program, and not only worth a warning.
    is_strict: bool,
    caller: &'static Location<'static>,
}

impl Verb {
    #[track_caller]
    pub(crate) fn lenient(
        action: impl FnOnce(&Arc<Container>, ViewScope) -> Result<(), ToorError> + Send + 'static,
    ) -> Self {
        Self {
            action: Box::new(action),
            is_strict: false,
            caller: Location::caller(),
        }
    }

    #[track_caller]
    pub(crate) fn register(batch: Batch, layer: Layer) -> Self {
        Self {
            is_strict: true,
            ..Self::lenient(move |container, _| container.register(batch, layer))
        }
    }

    #[track_caller]
    pub(super) fn reset(id: ServiceId) -> Self {
        Self::lenient(move |container, sight| container.reset(sight, &id))
    }

    #[track_caller]
    pub(super) fn remove(id: ServiceId) -> Self {
        Self::lenient(move |container, sight| container.remove(sight, &id))
    }

    #[track_caller]
    pub(super) fn reset_scope(label: InternedAppLabel) -> Self {
        Self::lenient(move |container, _| {
            container
                .labelled(label)
                .map(|scope| container.reset_scope(scope))
        })
    }

    #[track_caller]
    pub(super) fn set_open(label: InternedAppLabel, open: bool) -> Self {
        Self::lenient(move |container, _| {
            container
                .labelled(label)
                .map(|scope| container.set_open(scope, open))
        })
    }

    /// Applies the verb, and returns an error only if it is strict.
    fn apply_or_log(self, target: &mut impl Immediate) -> Result<(), ToorError> {
        let Self {
            is_strict, caller, ..
        } = self;
        match target.apply(self) {
            Err(error @ ToorError::InvalidOptions { .. }) => {
                super::report(target.home(), BevyError::error(error))
            }
            Err(error) if !is_strict => log::warn!("ignoring the call at {caller}: {error}"),
            result => return result,
        }
        Ok(())
    }
}

impl std::fmt::Debug for Verb {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Verb")
            .field("caller", &self.caller)
            .finish_non_exhaustive()
    }
}

/// Takes verbs, now or later.
pub trait Target: Sized {
    #[doc(hidden)]
    fn submit(&mut self, verb: Verb) -> &mut Self;
}

/// Applies verbs at once.
pub trait Immediate: Target {
    #[doc(hidden)]
    fn home(&self) -> &World;

    #[doc(hidden)]
    fn apply(&mut self, verb: Verb) -> Result<(), ToorError>;
}

impl Immediate for World {
    fn home(&self) -> &World {
        self
    }

    fn apply(&mut self, verb: Verb) -> Result<(), ToorError> {
        install(self);
        let mirror = self.resource::<WorldView>();
        (verb.action)(&mirror.container, mirror.sight)?;
        if let Some(mut host) = self.get_resource_mut::<Host>() {
            host.rewired |= verb.is_strict;
        }
        settle::settle(self);
        Ok(())
    }
}

impl Immediate for App {
    fn home(&self) -> &World {
        self.world()
    }

    fn apply(&mut self, verb: Verb) -> Result<(), ToorError> {
        sub_app::unpin_all(self);
        Immediate::apply(self.world_mut(), verb)?;
        sub_app::catch_up_all(self);
        Ok(())
    }
}

macro_rules! impl_target {
    ($($immediate:ty),*) => {$(
        impl Target for $immediate {
            #[track_caller]
            fn submit(&mut self, verb: Verb) -> &mut Self {
                if let Err(error) = verb.apply_or_log(self) {
                    panic!("{error}");
                }
                self
            }
        }
    )*};
}

impl_target!(App, World);

impl Target for Commands<'_, '_> {
    fn submit(&mut self, verb: Verb) -> &mut Self {
        self.queue(|world: &mut World| {
            match world
                .get_resource_mut::<Held>()
                .and_then(|held| held.into_inner().0.get().as_mut())
            {
                Some(held) => held.push(verb),
                None => verb.apply_or_log(world)?,
            }
            Ok::<_, ToorError>(())
        });
        self
    }
}

/// The verbs that a scope's systems have sent, while one of its schedules runs.
#[derive(Resource)]
pub(super) struct Held(SyncCell<Option<Vec<Verb>>>);

impl Default for Held {
    fn default() -> Self {
        Self(SyncCell::new(None))
    }
}

/// A scope's world catches up only between schedules, so its commands change nothing before that.
pub(super) fn holding_commands(world: &mut World, run_schedule: impl FnOnce(&mut World)) {
    world.resource_mut::<Held>().0.get().get_or_insert_default();
    run_schedule(world);
    for verb in world
        .resource_mut::<Held>()
        .0
        .get()
        .take()
        .into_iter()
        .flatten()
    {
        if let Err(error) = verb.apply_or_log(world) {
            super::report(world, error.into());
        }
    }
}
