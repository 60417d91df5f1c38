//! Modifiers of your own. [`retry`](Recipe::retry) and [`wait_until`](Recipe::wait_until) are
//! written on what is here.
//!
//! ```
//! # use {bevy_app::prelude::*, bevy_ecs::prelude::*};
//! use bevy_toor::step::{BuildStep, Wait};
//! use bevy_toor::{ServiceModifier, prelude::*};
//!
//! #[derive(Resource)]
//! struct Licensed(Vec<&'static str>);
//!
//! struct Expansion(&'static str);
//!
//! /// Shows an expansion only once the store has said that the player owns it.
//! struct NeedsLicense;
//!
//! impl BuildStep<Expansion> for NeedsLicense {
//!     const MODIFIER: ServiceModifier = ServiceModifier::Custom("needs_license");
//!     type State = ();
//!
//!     fn check(&mut self, _: &mut (), world: &mut World, it: &Expansion) -> Result<Option<Wait>> {
//!         match world.get_resource::<Licensed>() {
//!             None => Ok(Some(Wait::new("the store"))),
//!             Some(owned) if owned.0.contains(&it.0) => Ok(None),
//!             Some(_) => Err("the player does not own it".into()),
//!         }
//!     }
//! }
//!
//! let islands = Singleton::<Expansion>::lazy(|| Expansion("islands")).with_step(NeedsLicense);
//! let mut app = App::new();
//! app.add_plugins(ToorPlugin).add_services(islands.preload()).update();
//! assert_eq!(app.services().report()[0].waiting_for.as_deref(), Some("the store"));
//!
//! app.insert_resource(Licensed(vec!["islands"])).update();
//! assert!(app.services().get::<Expansion>().is_ok());
//! ```

use crate::container::{Build, Instance, ServiceModifier};
use crate::ecs::{Step, StepState};
use crate::error::ToorError;
use crate::recipe::{Recipe, kind::CanPreload, kind::Kind};
use bevy_ecs::prelude::*;
use std::marker::PhantomData;

pub use crate::container::{Wait, Watch};

/// Has a say in when a service of type `T` is built, and in what becomes of it.
///
/// A recipe with a step waits, as an async one does: it is built once it is
/// [wanted](crate::guide::loading#wanted-services), and appears once every step has accepted it. The
/// methods run in the main world. Each is called on all of the recipe's steps before the next is, so
/// their order does not matter. They must not use the locator's verbs on their own service.
#[expect(unused_variables, reason = "the names are documentation")]
pub trait BuildStep<T: ?Sized>: Send + 'static {
    /// How the step shows in the [report](crate::ServiceReport).
    const MODIFIER: ServiceModifier;

    /// What the step remembers of the service in one scope. It lasts through retries, and is dropped
    /// when the service is reset, or what a failed attempt has read is.
    type State: Default + Send + 'static;

    /// Returns what the constructor has to wait for. It is asked before each attempt, and again at
    /// least once a frame until the constructor starts. The service's dependencies may still be loading.
    ///
    /// # Errors
    ///
    /// An error or a panic fails the attempt.
    fn before(&mut self, state: &mut Self::State, world: &mut World) -> Result<Option<Wait>> {
        Ok(None)
    }

    /// Returns what the new instance has to wait for before anyone sees it. It is asked again at
    /// least once a frame until no step waits.
    ///
    /// # Errors
    ///
    /// An error or a panic fails the attempt, and disposes the instance.
    fn check(
        &mut self,
        state: &mut Self::State,
        world: &mut World,
        service: &T,
    ) -> Result<Option<Wait>> {
        Ok(None)
    }

    /// Returns whether to make another attempt, in the next frame at the earliest. The first step
    /// that does ends the asking. None is asked about the failure of a dependency.
    fn retry(&mut self, state: &mut Self::State, world: &mut World, error: &ToorError) -> bool {
        false
    }

    /// Looks at the service at the start of each frame, from the first [`before`](Self::before) on.
    fn watch(&mut self, state: &mut Self::State, world: &mut World) -> Watch {
        Watch::Done
    }
}

impl<K: Kind> Recipe<K> {
    /// Adds a [`BuildStep`].
    pub fn with_step(self, step: impl BuildStep<K::Service>) -> Self
    where
        K: CanPreload,
    {
        self.with_any_step(step)
    }

    /// Like [`with_step`](Self::with_step), also for a value.
    pub(crate) fn with_any_step<S: BuildStep<K::Service>>(mut self, step: S) -> Self {
        self.registration.add_step(Typed::<K, S>(step, PhantomData));
        self.with_modifier(S::MODIFIER)
    }
}

struct Typed<K, S>(S, PhantomData<fn() -> K>);

impl<K: Kind, S: BuildStep<K::Service>> Step for Typed<K, S> {
    fn before(&mut self, state: StepState, world: &mut World, _: &Build) -> Result<Option<Wait>> {
        self.0.before(state.get(), world)
    }

    fn check(
        &mut self,
        state: StepState,
        world: &mut World,
        it: &Instance,
    ) -> Result<Option<Wait>> {
        K::with_service(it, |service| self.0.check(state.get(), world, service)).unwrap_or(Ok(None))
    }

    fn retry(&mut self, state: StepState, world: &mut World, error: &ToorError) -> bool {
        self.0.retry(state.get(), world, error)
    }

    fn watch(
        &mut self,
        state: StepState,
        world: &mut World,
        _: &Build,
    ) -> Result<Watch, ToorError> {
        Ok(self.0.watch(state.get(), world))
    }
}
