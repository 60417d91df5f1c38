//! Options that follow an ordinary resource, and write their changes back to it.

use super::Options;
use crate::container::{Build, Container, Instance, ViewScope, Wait, Watch};
use crate::ecs::{ServiceResource, Singleton, Step, StepState, container, with_step};
use crate::error::{Cause, ServiceId, ToorError};
use crate::recipe::{Recipe, erase, kind, unerase};
use bevy_ecs::{change_detection::Tick, prelude::*};
use std::{mem, sync::Arc};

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
        (registration.id, registration.has_source) = (Self::id(), true);
        registration.add_step(Source {
            changed_at: |world| Some(world.get_resource_change_ticks::<R>()?.changed),
            read: |world| Some(erase(Arc::new(world.get_resource::<R>()?.clone()))),
            write: |world, value| world.insert_resource(R::clone(unerase::<R>(value))),
            holds: |world, value| world.get_resource::<R>() == Some(unerase::<R>(value)),
            are_equal: |a, b| unerase::<R>(a) == unerase::<R>(b),
        });
        Self::recipe(registration)
    }
}

/// The resource, without its type.
#[derive(Clone, Copy)]
struct Source {
    changed_at: fn(&World) -> Option<Tick>,
    read: fn(&World) -> Option<Instance>,
    write: fn(&mut World, &Instance),
    holds: fn(&World, &Instance) -> bool,
    are_equal: fn(&Instance, &Instance) -> bool,
}

/// What was so when the options of one slot and their resource were last compared.
#[derive(Default)]
struct Seen {
    version: u64,
    /// The resource, so that a value which was refused is reported only once.
    value: Option<Instance>,
    changed_at: Option<Tick>,
    /// What was set and is yet to be written, as it was before any `.adjust`.
    unwritten: Option<Instance>,
}

impl Source {
    /// Returns whether the resource has another value than at the last call.
    fn look(&self, seen: &mut Seen, world: &mut World) -> bool {
        let changed_at = (self.changed_at)(world);
        if changed_at.is_none() || changed_at == seen.changed_at {
            return false;
        }
        seen.changed_at = changed_at;
        // A later change outside a system would otherwise have the same tick.
        world.increment_change_tick();
        let is_new = !(seen.value.as_ref()).is_some_and(|seen| (self.holds)(world, seen));
        if is_new {
            seen.value = (self.read)(world);
        }
        is_new
    }

    /// Whether the options would stay as they are, once `new` has been adjusted.
    fn changes_nothing(&self, at: &Build, old: &Instance, new: &Instance) -> bool {
        let adjusted = Cause::of(|| at.registration.check(new.clone()));
        adjusted.is_ok_and(|new| (self.are_equal)(old, &new))
    }

    fn write(&self, world: &mut World, options: Option<Instance>) {
        if let Some(options) = options.filter(|it| !(self.holds)(world, it)) {
            // Whoever saves the resource when it has changed may have looked in this very tick.
            world.increment_change_tick();
            (self.write)(world, &options);
        }
    }
}

impl Step for Source {
    fn before(&mut self, state: StepState, world: &mut World, at: &Build) -> Result<Option<Wait>> {
        let seen = state.get::<Seen>();
        seen.version = at.version;
        self.look(seen, world);
        Ok(None)
    }

    fn watch(
        &mut self,
        state: StepState,
        world: &mut World,
        at: &Build,
    ) -> Result<Watch, ToorError> {
        let (container, seen) = (container(world).clone(), state.get::<Seen>());
        let was_set = mem::replace(&mut seen.version, at.version) != at.version;
        let unwritten = seen.unwritten.take();
        // The first look finds a new value in any resource, which must not undo what was set.
        let is_set_early = unwritten.is_some() && seen.changed_at.is_none();
        if self.look(seen, world) && !is_set_early {
            match (container.built(at.slot), seen.value.clone()) {
                (Some(old), Some(new)) if !self.changes_nothing(at, &old, &new) => {
                    seen.version =
                        container.put(ViewScope::Scope(at.scope), &at.registration.id, new)?;
                }
                // The first value was refused, and this one may do.
                (None, _) if container.is_filled(at.slot) => return Ok(Watch::Reset),
                _ => {}
            }
        } else if was_set || unwritten.is_some() {
            // A scope's world has set the options, and could not reach the resource. Observers of the
            // resource may use verbs, which must not meet this step while it runs.
            let (source, options) = (*self, unwritten.or_else(|| container.built(at.slot)));
            world
                .commands()
                .queue(move |world: &mut World| source.write(world, options));
        }
        Ok(Watch::Continue)
    }
}

/// Returns the source of the options that the main world means by `id`, if they have one.
fn source_of(world: &World, view: ViewScope, id: &ServiceId) -> Option<(Source, Build)> {
    let build = container(world)
        .source_of(view, id)
        .filter(|_| view == ViewScope::Main)?;
    Some((with_step(&build, |source: &mut Source, _| *source)?, build))
}

/// Returns a copy of the resource that the options follow, if they do and the world has it.
pub(super) fn read_source(world: &World, view: ViewScope, id: &ServiceId) -> Option<Instance> {
    (source_of(world, view, id)?.0.read)(world)
}

/// Remembers a value that has just been set, for the resource that the options may follow.
pub(super) fn note_set(container: &Container, view: ViewScope, id: &ServiceId, value: Instance) {
    if let Some(build) = container.source_of(view, id) {
        with_step(&build, |_: &mut Source, state| {
            state.get::<Seen>().unwritten.replace(value)
        });
    }
}

/// Writes options that have just been set to their resource, if they have one.
pub(super) fn write_back(world: &mut World, view: ViewScope, id: &ServiceId) {
    if let Some((source, build)) = source_of(world, view, id) {
        let take = |_: &mut Source, state: StepState| state.get::<Seen>().unwritten.take();
        source.write(world, with_step(&build, take).flatten());
        with_step(&build, |source: &mut Source, state| {
            source.before(state, world, &build)
        });
    }
}
