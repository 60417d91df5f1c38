//! Constructors and dispose hooks that need the main world.

mod async_system;
mod dispose;
mod runner;
mod signature;
mod step;
mod system;
mod tree;

use crate::container::{Build, Make};
use crate::ecs::{demand::Readers, view::ResourceType, view::container};
use crate::sync::MutexExt;
use bevy_ecs::prelude::*;
use std::{any::Any, mem, sync::Mutex, sync::MutexGuard};
pub(crate) use step::*;
pub(crate) use tree::tree_constructor;
pub use {async_system::*, dispose::*, system::*};

/// A constructor that needs the main world. The lazy-init system runs it once it is wanted.
pub(crate) trait WorldConstructor: Send + 'static {
    /// Tries to build the service through `Container::attempt`. Returns whether it finished.
    fn attempt(&mut self, world: &mut World, build: &Build) -> bool;

    /// Tells the world what it is going to read. Returns whether that is news.
    fn announce_inputs(&mut self, _: &mut World) -> bool {
        false
    }

    /// Whether it could miss what the start-up systems have yet to spawn or insert.
    fn is_too_early(&mut self, _: &mut World) -> bool {
        false
    }

    /// Applies its commands. That is a separate step, so that what they read is not its dependency.
    fn apply_deferred(&mut self, _: &mut World) {}
}

/// Finds out what the constructor systems of closed scopes will read, so that a loading screen
/// waits for it. Each one may name another, whose turn then comes.
pub(crate) fn look_into_closed_scopes(world: &mut World) {
    let mut has_news = true;
    while mem::take(&mut has_news) && world.resource::<Readers>().has_unwanted_tasks() {
        for (recipe, is_needed) in container(world).closed_world_recipes() {
            let is_named = |it| world.resource::<Readers>().knows(it);
            if let Make::InWorld(erased) = &recipe.make
                && (is_needed || ResourceType::of(&recipe).is_some_and(is_named))
            {
                has_news |= ErasedConstructor::lock(&**erased).announce_inputs(world);
            }
        }
    }
}

/// What [`Make::InWorld`] holds.
pub(crate) struct ErasedConstructor(Mutex<Box<dyn WorldConstructor>>);

impl ErasedConstructor {
    pub(crate) fn make(constructor: impl WorldConstructor) -> Make {
        Make::InWorld(Box::new(Self(Mutex::new(Box::new(constructor)))))
    }

    pub(super) fn lock(erased: &dyn Any) -> MutexGuard<'_, Box<dyn WorldConstructor>> {
        let this = erased.downcast_ref::<Self>();
        this.expect("`make` should have made this").0.locked()
    }
}
