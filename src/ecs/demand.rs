//! Which services a world wants.
//!
//! Bevy registers a resource type when it initializes anything that names it: a system, a run
//! condition, an observer or a `SystemState`. So a service is *wanted* once its resource type is
//! registered. Where that sign cannot be read, the service is *guessed*, which builds it too:
//!
//! - The locator has registered the type itself, so a later reader leaves no trace.
//! - The app has readers that Bevy initializes in the instant in which it runs them, which is too
//!   late to build anything: one-shot systems, and the extract functions of other sub-apps. This
//!   guesses only what a system builds, since a task would not be in time for them anyway.
//!
//! [`schedules`] makes sure that the registrations are looked at before a schedule runs.

pub(super) mod schedules;

use std::{any::TypeId, mem, sync::Weak};

use bevy_ecs::{component::ComponentId, prelude::*, schedule::InternedScheduleLabel};
use bevy_platform::{collections::HashMap, hash::NoOpHash};

use super::{Projection, WorldView};
use crate::{
    container::{Demand, Registration, ServiceKind},
    error::{IdMap, IdSet, ServiceId, short_name},
};

/// Why a world knows a type.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Source {
    /// The locator inserted it, or initialized a constructor or dispose system that names it.
    Locator,
    /// A schedule names it that has yet to run.
    Upcoming,
    Reader,
}

/// What one world is known to read.
#[derive(Default)]
pub(super) struct Readers {
    types: HashMap<TypeId, Source, NoOpHash>,
    /// How many of the world's components are in `types`.
    components_seen: usize,
    /// The services among those types, other than the ones that the locator inserted first.
    projections: IdMap<&'static Projection>,
    managed: HashMap<TypeId, ServiceId, NoOpHash>,
    /// The services that a reader names for certain, in the order in which that became known.
    named: Vec<ServiceId>,
    /// Named types that have yet to be checked for a recipe.
    unchecked: Vec<&'static Projection>,
    /// Services that have no resource because nothing asks for them.
    unwanted: IdSet,
    /// Those of them that would take longer than a moment to build.
    unwanted_tasks: IdSet,
    /// The schedules that were given a build pass. Each is alive while its schedule has the pass.
    watched: HashMap<InternedScheduleLabel, Weak<()>>,
    guesses_systems: bool,
    guesses_tasks: bool,
}

impl Readers {
    /// The services that have a type of resource here, whether or not a recipe says so.
    pub(super) fn services(&self) -> impl Iterator<Item = &ServiceId> {
        self.projections.keys()
    }

    pub(super) fn projection(&self, id: &ServiceId) -> Option<&'static Projection> {
        self.projections.get(id).copied()
    }

    pub(super) fn named(&self) -> &[ServiceId] {
        &self.named
    }

    /// Whether a system could fail for want of a service.
    pub(super) fn may_miss_any(&self) -> bool {
        !self.named.is_empty() || !self.unwanted.is_empty()
    }

    pub(super) fn service_of(&self, resource: TypeId) -> Option<ServiceId> {
        match Projection::of_resource(resource) {
            Some(projection) => Some((projection.id)()),
            None => self.managed.get(&resource).cloned(),
        }
    }

    /// Returns how much this world asks for the service that `registration` provides.
    pub(super) fn demand(&mut self, id: &ServiceId, registration: &Registration) -> Demand {
        let Some(projection) = Projection::of(registration).or(self.projection(id)) else {
            return Demand::None;
        };
        let source = self.types.get(&projection.resource).copied();
        if projection.is_managed()
            && self
                .managed
                .insert(projection.resource, id.clone())
                .is_none()
            && source == Some(Source::Reader)
        {
            self.named.push(id.clone());
        }
        // An upcoming schedule gives notice again, in time for a system to build the service.
        match (source, is_built_by_system(registration.kind)) {
            (Some(Source::Reader), _) | (Some(Source::Upcoming), false) => Demand::Wanted,
            (Some(_), _) => Demand::Guessed,
            (None, true) if self.guesses_systems => Demand::Guessed,
            (None, false) if self.guesses_tasks => Demand::Guessed,
            (None, _) => Demand::None,
        }
    }

    /// Notes the kind of a service that is absent for lack of demand, or that it no longer is.
    pub(super) fn set_unwanted(&mut self, id: &ServiceId, kind: Option<ServiceKind>) {
        if let Some(kind) = kind {
            self.unwanted.insert(id.clone());
            self.unwanted_tasks
                .extend((!is_built_by_system(kind)).then(|| id.clone()));
        } else if !self.unwanted.is_empty() && self.unwanted.remove(id) {
            self.unwanted_tasks.remove(id);
        }
    }

    /// Notes a type that the locator is about to register by inserting it.
    pub(super) fn will_insert(&mut self, resource: TypeId) {
        self.types.insert(resource, Source::Locator);
    }

    /// Saves [`scan`] a look at a component that the locator has just registered.
    pub(super) fn skip(&mut self, component: ComponentId) {
        self.components_seen += usize::from(component.index() == self.components_seen);
    }

    pub(super) fn is_behind(&self, world: &World) -> bool {
        self.components_seen != world.components().num_registered()
    }

    /// Returns the service whose demand this changes.
    fn note(&mut self, resource: TypeId, source: Source) -> Option<ServiceId> {
        if self
            .types
            .get(&resource)
            .is_some_and(|known| *known >= source)
        {
            return None;
        }
        self.types.insert(resource, source);
        let id = self.service_of(resource)?;
        let projection = Projection::of_resource(resource);
        self.projections
            .extend(projection.map(|projection| (id.clone(), projection)));
        if source == Source::Reader {
            self.named.push(id.clone());
            self.unchecked
                .extend(projection.filter(|_| !id.key().is_tag));
        }
        Some(id)
    }
}

fn is_built_by_system(kind: ServiceKind) -> bool {
    matches!(kind, ServiceKind::System | ServiceKind::Managed)
}

/// Notes who names these components, and returns the services that were unwanted until now.
fn note_all(
    world: &mut World,
    components: impl IntoIterator<Item = ComponentId>,
    source: Source,
) -> Vec<ServiceId> {
    let types: Vec<_> = components
        .into_iter()
        .filter_map(|id| world.components().get_info(id)?.type_id())
        .collect();
    let mirror = &mut *world.resource_mut::<WorldView>();
    let mut ids: Vec<_> = types
        .into_iter()
        .filter_map(|resource| mirror.readers.note(resource, source))
        .collect();
    for id in &ids {
        mirror.container.mark_changed(id);
    }
    ids.retain(|id| mirror.readers.unwanted.contains(id));
    ids
}

/// Puts the components that were registered since the last call down to `source`.
pub(super) fn scan(world: &mut World, source: Source) -> Vec<ServiceId> {
    let now = world.components().num_registered();
    let before = mem::replace(
        &mut world.resource_mut::<WorldView>().readers.components_seen,
        now,
    );
    if before == now {
        return Vec::new();
    }
    let known = &world.resource::<WorldView>().readers.types;
    let is_new = |id: &ComponentId| {
        let resource = world
            .components()
            .get_info(*id)
            .and_then(|info| info.type_id());
        resource.is_some_and(|resource| !known.contains_key(&resource))
    };
    let new: Vec<_> = (before..now).map(ComponentId::new).filter(is_new).collect();
    note_all(world, new, source)
}

/// Like [`scan`], at a point where whatever has registered a type has run already.
pub(super) fn scan_late(world: &mut World) {
    for id in scan(world, Source::Reader) {
        let inserted = world.components().get_id(id.key().id);
        if !inserted.is_some_and(|component| world.contains_resource_by_id(component)) {
            log::warn!(
                "`{id}` was not built yet when a system first asked for it, because Bevy gives no \
                 notice of such a system: add `.preload()`"
            );
        }
    }
}

/// Runs `initialize`, which prepares systems that are no readers of this world yet.
pub(super) fn initialize_as<R>(
    world: &mut World,
    source: Source,
    initialize: impl FnOnce(&mut World) -> R,
) -> R {
    scan(world, Source::Reader);
    let output = initialize(world);
    scan(world, source);
    output
}

/// Notes that the world has readers which give no notice. Returns whether that is news.
pub(super) fn guess_systems(world: &mut World) -> bool {
    guess(world, |readers| &mut readers.guesses_systems)
}

fn guess(world: &mut World, flag: fn(&mut Readers) -> &mut bool) -> bool {
    let mirror = &mut *world.resource_mut::<WorldView>();
    let is_news = !mem::replace(flag(&mut mirror.readers), true);
    if is_news {
        mirror
            .readers
            .unwanted
            .iter()
            .for_each(|id| mirror.container.mark_changed(id));
    }
    is_news
}

/// Logs a hint for each named type that no recipe provides.
pub(super) fn hint_at_unregistered(world: &mut World) {
    let mirror = &mut *world.resource_mut::<WorldView>();
    for projection in mem::take(&mut mirror.readers.unchecked) {
        let face = |projection: &Projection| short_name((projection.face)()).replace("'_, ", "");
        let provides = |recipe: &Registration| {
            Projection::of(recipe).is_some_and(|ours| ours.resource == projection.resource)
        };
        match mirror.container.recipes_for(&(projection.id)()) {
            Err(error) => log::warn!(
                "a system takes `{}`, but {error} (fine if it takes it as an `Option`)",
                face(projection)
            ),
            Ok(recipes) if !recipes.iter().any(|recipe| provides(recipe)) => {
                let Registration { id, kind, site, .. } = &*recipes[0];
                log::warn!(
                    "a system takes `{}`, but the {kind} recipe for `{id}` at {site} is read through `{}`",
                    face(projection),
                    Projection::of(&recipes[0]).map_or("Services".into(), face),
                );
            }
            Ok(_) => {}
        }
    }
}
