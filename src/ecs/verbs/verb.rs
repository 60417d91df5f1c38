//! A verb as a value, and the three things that take one: a world, an app and commands.

use super::install;
use crate::container::{Batch, Container, Layer, ViewScope};
use crate::ecs::scope::{self, HeldCommands};
use crate::ecs::{errors::report, frame, frame::lazy_init, view::WorldView};
use crate::error::{ServiceId, ToorError};
use bevy_app::{InternedAppLabel, prelude::*};
use bevy_ecs::prelude::*;
use std::{panic::Location, sync::Arc};

pub(super) enum Action {
    /// Its error is a mistake in the program, and not only worth a warning.
    Register(Batch, Layer),
    InWorld(Box<dyn FnOnce(&mut World) -> Result<(), ToorError> + Send>),
    Other(Box<dyn FnOnce(&World, &Arc<Container>, ViewScope) -> Result<(), ToorError> + Send>),
}

/// A change to the container, and what to make of its error where no caller takes one.
#[derive(derive_more::Debug)]
pub struct Verb {
    #[debug(skip)]
    pub(super) action: Action,
    pub(super) then: Option<fn(&mut World, ViewScope)>,
    pub(super) caller: &'static Location<'static>,
}

impl Verb {
    #[track_caller]
    pub(crate) fn lenient(
        action: impl FnOnce(&Arc<Container>, ViewScope) -> Result<(), ToorError> + Send + 'static,
    ) -> Self {
        Self::reading(|_, container, view| action(container, view))
    }

    /// Like [`lenient`](Self::lenient), for an action that reads the world too.
    #[track_caller]
    pub(crate) fn reading(
        action: impl FnOnce(&World, &Arc<Container>, ViewScope) -> Result<(), ToorError>
        + Send
        + 'static,
    ) -> Self {
        Self::new(Action::Other(Box::new(action)))
    }

    #[track_caller]
    pub(super) fn new(action: Action) -> Self {
        Self {
            action,
            then: None,
            caller: Location::caller(),
        }
    }

    /// Has `step` run once the action has succeeded, before anything is rebuilt.
    pub(crate) fn then(mut self, step: fn(&mut World, ViewScope)) -> Self {
        self.then = Some(step);
        self
    }

    #[track_caller]
    pub(crate) fn register(batch: Batch, layer: Layer) -> Self {
        Self::new(Action::Register(batch, layer))
    }

    #[track_caller]
    pub(super) fn infallible(action: impl FnOnce(&Arc<Container>) + Send + 'static) -> Self {
        Self::lenient(|container, _| {
            action(container);
            Ok(())
        })
    }

    #[track_caller]
    pub(super) fn reset(id: ServiceId) -> Self {
        Self::lenient(move |container, scope| container.reset(scope, &id))
    }

    #[track_caller]
    pub(super) fn remove(id: ServiceId) -> Self {
        Self::lenient(move |container, scope| container.remove(scope, &id))
    }

    #[track_caller]
    pub(super) fn reset_scope(label: InternedAppLabel) -> Self {
        Self::lenient(move |it, _| it.labelled(label).map(|scope| it.reset_scope(scope)))
    }

    #[track_caller]
    pub(super) fn set_open(label: InternedAppLabel, open: bool) -> Self {
        Self::lenient(move |it, _| it.labelled(label).map(|scope| it.set_open(scope, open)))
    }

    /// Applies the verb, and returns an error only if it is a registration.
    pub(super) fn apply_or_log(self, target: &mut impl Immediate) -> Result<(), ToorError> {
        let (is_strict, caller) = (matches!(self.action, Action::Register(..)), self.caller);
        match target.apply(self) {
            Err(error @ ToorError::InvalidOptions { .. }) => {
                report(target.home(), BevyError::error(error))
            }
            Err(error) if !is_strict => log::warn!("ignoring the call at {caller}: {error}"),
            result => return result,
        }
        Ok(())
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
        let Some(view) = self.get_resource::<WorldView>() else {
            install(self);
            return Immediate::apply(self, verb);
        };
        let scope = view.scope;
        match verb.action {
            Action::Register(batch, layer) => {
                view.container.register(batch, layer)?;
                frame::note_new_wiring(self);
            }
            Action::InWorld(action) => action(self)?,
            Action::Other(action) => action(self, &view.container, scope)?,
        }
        verb.then.inspect(|step| step(self, scope));
        lazy_init::run(self);
        Ok(())
    }
}

impl Immediate for App {
    fn home(&self) -> &World {
        self.world()
    }

    fn apply(&mut self, verb: Verb) -> Result<(), ToorError> {
        scope::release_sub_apps(self);
        Immediate::apply(self.world_mut(), verb)?;
        scope::attach_sub_apps(self);
        Ok(())
    }
}

impl<T: Immediate> Target for T {
    #[track_caller]
    fn submit(&mut self, verb: Verb) -> &mut Self {
        if let Err(error) = verb.apply_or_log(self) {
            panic!("{error}");
        }
        self
    }
}

impl Target for Commands<'_, '_> {
    fn submit(&mut self, verb: Verb) -> &mut Self {
        self.queue(|world: &mut World| {
            let Some(held) = HeldCommands::of(world) else {
                return verb.apply_or_log(world);
            };
            held.push(|world: &mut World| {
                if let Err(error) = verb.apply_or_log(world) {
                    report(world, error.into());
                }
            });
            Ok(())
        });
        self
    }
}
