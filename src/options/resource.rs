//! Options that follow an ordinary resource, and write their changes back to it.

use super::Options;
use crate::container::{Demand, Instance, QueuedBuild, Registration};
use crate::container::{ScopeKey, SlotKey, ViewScope, When};
use crate::ecs::{BuildStep, Phase, ServiceResource, Singleton};
use crate::ecs::{add_frame_hook, container, report};
use crate::error::{Cause, ServiceId, ToorError};
use crate::recipe::{Recipe, erase, kind, unerase};
use bevy_ecs::{change_detection::Tick, prelude::*};
use bevy_platform::collections::HashMap;
use std::{mem, sync::Arc, sync::Weak};

impl<R: Resource + Clone + PartialEq> Options<R> {
    /// Follows the ordinary resource `R`, such as a group that Bevy's `SettingsPlugin` loads and saves.
    ///
    /// The options wait for the resource. They change by the next frame when it differs, and
    /// [`set_options`](super::OptionsExt::set_options) writes to it.
    /// See [the guide to settings](crate::guide::options).
    ///
    /// ```
    /// # use {bevy_app::prelude::*, bevy_ecs::prelude::*, bevy_toor::prelude::*};
    /// #[derive(Resource, Clone, PartialEq)]
    /// struct Volume(u8);
    ///
    /// let mut app = App::new();
    /// app.add_plugins(ToorPlugin)
    ///     .add_services(Options::<Volume>::from_resource().preload())
    ///     .insert_resource(Volume(3))
    ///     .update();
    ///
    /// app.world_mut().resource_mut::<Volume>().0 = 9;
    /// app.update();
    /// assert_eq!(Options::try_get(app.world().resource::<Options<Volume>>())?.0, 9);
    /// # Ok::<(), ToorError>(())
    /// ```
    #[track_caller]
    pub fn from_resource() -> Recipe<kind::Config<R>> {
        let copy = |resource: Res<R>| R::clone(&resource);
        let mut registration = Singleton::<R>::from_system(copy).registration;
        registration.id = Self::id();
        let source = Source {
            changed_at: |world| Some(world.get_resource_change_ticks::<R>()?.changed),
            read: |world| Some(erase(Arc::new(world.get_resource::<R>()?.clone()))),
            write: |world, value| world.insert_resource(R::clone(unerase::<R>(value))),
            holds: |world, value| world.get_resource::<R>() == Some(unerase::<R>(value)),
        };
        // A step cannot be told from another once it is erased, so `write_back` finds this copy.
        registration.steps.push(Box::new(source));
        Self::recipe(registration).with_step(source)
    }
}

/// The resource, without its type.
#[derive(Clone, Copy)]
struct Source {
    changed_at: fn(&World) -> Option<Tick>,
    read: fn(&World) -> Option<Instance>,
    write: fn(&mut World, &Instance),
    holds: fn(&World, &Instance) -> bool,
}

impl BuildStep for Source {
    fn before(&mut self, world: &mut World, build: &QueuedBuild) -> Result<Option<String>> {
        let follower = Follower::new(*self, &build.registration, build.scope, build.version);
        follower.start(world, build.slot);
        Ok(None)
    }
}

#[derive(Resource, Default)]
struct Followers(HashMap<SlotKey, Follower>);

/// Keeps the options of one slot and their resource equal.
struct Follower {
    source: Source,
    recipe: Weak<Registration>,
    scope: ScopeKey,
    /// The slot's version when the two were last compared.
    version: u64,
    /// The resource at that time, so that a value which was refused is reported only once.
    seen: Option<Instance>,
    seen_at: Option<Tick>,
}

impl Follower {
    fn new(source: Source, recipe: &Arc<Registration>, scope: ScopeKey, version: u64) -> Self {
        Self {
            source,
            recipe: Arc::downgrade(recipe),
            scope,
            version,
            seen: None,
            seen_at: None,
        }
    }

    fn start(mut self, world: &mut World, slot: SlotKey) {
        if !world.contains_resource::<Followers>() {
            world.init_resource::<Followers>();
            add_frame_hook(world, Phase::Start, follow);
        }
        self.look(world);
        world.resource_mut::<Followers>().0.insert(slot, self);
    }

    /// Returns whether the resource has another value than at the last call.
    fn look(&mut self, world: &mut World) -> bool {
        let changed_at = (self.source.changed_at)(world);
        if changed_at.is_none() || changed_at == self.seen_at {
            return false;
        }
        self.seen_at = changed_at;
        // A later change outside a system would otherwise have the same tick.
        world.increment_change_tick();
        let is_new = !(self.seen.as_ref()).is_some_and(|seen| (self.source.holds)(world, seen));
        if is_new {
            self.seen = (self.source.read)(world);
        }
        is_new
    }

    fn write(&self, world: &mut World, options: Option<Instance>) {
        if let Some(options) = options.filter(|it| !(self.source.holds)(world, it)) {
            // Whoever saves the resource when it has changed may have looked in this very tick.
            world.increment_change_tick();
            (self.source.write)(world, &options);
        }
    }

    /// Returns `Ok(false)` once the recipe is removed or overridden, or its scope is gone.
    fn catch_up(&mut self, world: &mut World, slot: SlotKey) -> Result<bool, ToorError> {
        let container = container(world).clone();
        let Some(recipe) = self.recipe.upgrade() else {
            return Ok(false);
        };
        let Some((version, is_filled)) = container.slot_status(slot, &recipe) else {
            return Ok(false);
        };
        let was_set = mem::replace(&mut self.version, version) != version;
        if self.look(world) {
            match (container.built(slot), self.seen.clone()) {
                (Some(old), Some(new)) if !(self.source.holds)(world, &old) => {
                    self.version = container.put(ViewScope::Scope(self.scope), &recipe.id, new)?;
                }
                // The first value was refused, and this one may do.
                (None, _) if is_filled => container.reset_slot(slot, version, When::InMainWorld),
                _ => {}
            }
        } else if was_set {
            // A scope's world has set the options, and could not reach the resource.
            self.write(world, container.built(slot));
        }
        Ok(true)
    }
}

/// Runs at the start of each frame, once options from a resource have been wanted or set.
fn follow(world: &mut World) {
    let mut errors = Vec::new();
    let Some(mut followers) = world.get_resource_mut::<Followers>() else {
        return;
    };
    let mut kept = mem::take(&mut followers.0);
    kept.retain(|&slot, follower| {
        // The resource's `Clone` and `PartialEq`, and its observers, are the user's code.
        let outcome = Cause::catch(|| follower.catch_up(world, slot)).unwrap_or_else(|cause| {
            let service = follower.recipe.upgrade().map(|it| it.id.clone());
            service.map_or(Ok(false), |service| {
                Err(ToorError::InvalidOptions { service, cause })
            })
        });
        outcome.map_err(|error| errors.push(error)).unwrap_or(true)
    });
    // An observer of the resource may have started a follower meanwhile.
    let followers = &mut world.resource_mut::<Followers>().into_inner().0;
    kept.extend(followers.drain());
    *followers = kept;
    for error in errors {
        report(world, BevyError::error(error));
    }
}

impl Source {
    fn of(recipe: &Registration) -> Option<Self> {
        recipe
            .steps
            .iter()
            .find_map(|it| it.downcast_ref())
            .copied()
    }
}

/// Returns a copy of the resource that the options follow, if they do and the world has it.
pub(super) fn read_source(world: &World, view: ViewScope, id: &ServiceId) -> Option<Instance> {
    let recipe = container(world).recipe_for(view, id)?;
    (Source::of(&recipe)
        .filter(|_| view == ViewScope::Main)?
        .read)(world)
}

/// Writes options that have just been set to their resource, if they have one.
pub(super) fn write_back(world: &mut World, view: ViewScope, id: &ServiceId) {
    let container = container(world).clone();
    if view == ViewScope::Main
        && let Ok(Some(found)) = container.look(view, id, |_| Demand::None)
        && let Some(source) = Source::of(&found.registration)
    {
        let follower = Follower::new(source, &found.registration, found.scope, found.version);
        follower.write(world, container.built(found.slot));
        follower.start(world, found.slot);
    }
}
