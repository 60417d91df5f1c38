//! Which services a world wants.
//!
//! Bevy registers a resource type when it initializes anything that names it: a system, a run
//! condition, an observer or a `SystemState`. So a service is *wanted* once its resource type is
//! registered. Where that sign cannot be read, the service is *guessed*, which builds it too:
//!
//! - The locator has registered the type itself, so a later reader leaves no trace.
//! - The app has *unannounced readers*, which Bevy initializes only as it runs them, too late to
//!   build anything: one-shot systems, and the extract functions of other sub-apps. This guesses
//!   only what a system builds, since a task would not be in time for them anyway.
//!
//! [`schedules`] makes sure that the registrations are looked at before a schedule runs.

pub(super) mod schedules;

use crate::container::{Container, Demand, Readable, Registration, ServiceKind, ViewScope};
use crate::ecs::view::{ResourceType, container};
use crate::error::{IdMap, IdSet, ServiceId, ToorError};
use bevy_ecs::{
    component::ComponentId, prelude::*, query::FilteredAccess, resource::IS_RESOURCE,
    system::SystemAccess,
};
use bevy_platform::{collections::HashMap, hash::NoOpHash};
use std::{any::TypeId, mem};

/// Why a world knows a type, from the weakest reason to the strongest.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(crate) enum Source {
    /// The locator inserted it, or initialized a constructor or dispose system that names it.
    Locator,
    /// A schedule that has yet to run names it, or a constructor system of a closed scope.
    Upcoming,
    Reader,
}

/// A class of services to build even if nothing is known to read them.
#[derive(Clone, Copy)]
pub(crate) enum Guess {
    /// Those that a system builds.
    Systems,
    /// All others that wait, which take longer than a moment to build.
    Tasks,
}

impl Guess {
    fn of(recipe: &Registration) -> Self {
        match recipe.kind {
            ServiceKind::System | ServiceKind::Managed if !recipe.takes_time() => Self::Systems,
            _ => Self::Tasks,
        }
    }
}

/// What one world is known to read. That only grows: the [`Source`] of a type never gets weaker,
/// and a guess is never taken back.
#[derive(Resource, Default)]
pub(crate) struct Readers {
    sources: HashMap<TypeId, Source, NoOpHash>,
    /// How many of the world's components are in `sources`.
    scanned: usize,
    /// The services among those types, other than the ones that the locator inserted first.
    services: IdMap<&'static ResourceType>,
    managed: HashMap<TypeId, ServiceId, NoOpHash>,
    named: Vec<ServiceId>,
    /// Named types that have yet to be checked for a recipe.
    unchecked: Vec<&'static ResourceType>,
    /// Named types that are no service's resource, and have yet to be checked for a recipe.
    unchecked_plain: Vec<TypeId>,
    /// Services that have no resource because nothing asks for them, for each [`Guess`].
    unwanted: [IdSet; 2],
    is_guessed: [bool; 2],
    /// The services whose ambiguity has been reported.
    ambiguous: IdSet,
}

impl Readers {
    /// The services that have a type of resource in this world, whether or not a recipe says so.
    pub(crate) fn services(&self) -> &IdMap<&'static ResourceType> {
        &self.services
    }

    /// The services that a reader names for certain, in the order in which that became known.
    pub(crate) fn named(&self) -> &[ServiceId] {
        &self.named
    }

    /// Whether a system could fail because a service is missing.
    pub(crate) fn may_miss_any(&self) -> bool {
        !self.named.is_empty() || self.unwanted.iter().any(|ids| !ids.is_empty())
    }

    /// Whether a service that takes long to build has not been started, for want of a reader.
    pub(crate) fn has_unwanted_tasks(&self) -> bool {
        !self.unwanted[Guess::Tasks as usize].is_empty()
    }

    /// Whether there is a reader to look ahead for, or a named type to check.
    pub(crate) fn has_open_questions(&self) -> bool {
        self.has_unwanted_tasks() || !self.unchecked.is_empty() || !self.unchecked_plain.is_empty()
    }

    pub(crate) fn is_read(&self, resource: TypeId) -> bool {
        self.sources.get(&resource) > Some(&Source::Locator)
    }

    pub(crate) fn knows(&self, resource: &ResourceType) -> bool {
        self.sources.contains_key(&resource.type_id)
    }

    pub(crate) fn service_of(&self, resource: TypeId) -> Option<ServiceId> {
        let linked = ResourceType::from_catalog(resource).map(|it| (it.service)());
        linked.or_else(|| self.managed.get(&resource).cloned())
    }

    /// Tells the container how much this world wants `id`, and returns what the world can read.
    /// An ambiguity is an error only once, and only if a reader names the service.
    pub(crate) fn look_up(
        &mut self,
        container: &Container,
        scope: ViewScope,
        id: &ServiceId,
    ) -> Result<Option<Readable>, ToorError> {
        let mut unwanted = None;
        let found = container.look(scope, id, |recipe| {
            let demand = self.demand(id, recipe);
            unwanted = (demand == Demand::None).then(|| Guess::of(recipe));
            demand
        });
        if let (Ok(None), Some(class)) = (&found, unwanted) {
            self.unwanted[class as usize].insert(id.clone());
        } else {
            let sets = self.unwanted.iter_mut().filter(|ids| !ids.is_empty());
            sets.for_each(|ids| _ = ids.remove(id));
        }
        if found.is_ok() {
            if !self.ambiguous.is_empty() {
                self.ambiguous.remove(id);
            }
            return found;
        }
        // Only its recipe tells that a plain type is a managed resource.
        for recipe in container.recipes_for(id).into_iter().flatten() {
            self.demand(id, &recipe);
        }
        let is_new = self.named.contains(id) && self.ambiguous.insert(id.clone());
        if is_new { found } else { Ok(None) }
    }

    fn demand(&mut self, id: &ServiceId, recipe: &Registration) -> Demand {
        let known = || self.services.get(id).copied();
        let Some(resource) = ResourceType::of(recipe).or_else(known) else {
            return Demand::None;
        };
        if resource.is_managed()
            && self.managed.insert(resource.type_id, id.clone()).is_none()
            && self.sources.get(&resource.type_id) == Some(&Source::Reader)
        {
            self.named.push(id.clone());
        }
        self.demand_for(resource.type_id, Guess::of(recipe))
    }

    fn demand_for(&self, resource: TypeId, class: Guess) -> Demand {
        // An upcoming schedule gives notice again, in time for a system to build the service.
        match (self.sources.get(&resource), class) {
            (Some(Source::Reader), _) | (Some(Source::Upcoming), Guess::Tasks) => Demand::Wanted,
            (None, _) if !self.is_guessed[class as usize] => Demand::None,
            _ => Demand::Guessed,
        }
    }

    /// Notes a type that the locator is about to register by inserting it.
    pub(crate) fn will_insert(&mut self, resource: TypeId) {
        self.sources.insert(resource, Source::Locator);
    }

    /// Saves the next scan a look at a component that the locator has just registered.
    pub(crate) fn skip(&mut self, component: ComponentId) {
        self.scanned += usize::from(component.index() == self.scanned);
    }

    /// Notes who names a type. Returns the service whose demand this changes.
    fn note(&mut self, resource: TypeId, source: Source) -> Option<ServiceId> {
        if self.sources.get(&resource) >= Some(&source) {
            return None;
        }
        self.sources.insert(resource, source);
        let Some(id) = self.service_of(resource) else {
            self.unchecked_plain
                .extend((source == Source::Reader).then_some(resource));
            return None;
        };
        let linked = ResourceType::from_catalog(resource);
        self.services.extend(linked.map(|it| (id.clone(), it)));
        if source == Source::Reader {
            self.named.push(id.clone());
            self.unchecked.extend(linked.filter(|_| !id.key().is_tag));
        }
        Some(id)
    }
}

pub(crate) fn type_of(world: &World, component: ComponentId) -> Option<TypeId> {
    world.components().get_info(component)?.type_id()
}

/// Returns the resources that a system names, in the order of its parameters.
pub(crate) fn resources_in(access: &SystemAccess) -> impl Iterator<Item = ComponentId> {
    let params = match access {
        SystemAccess::Shared(set) => set.filtered_accesses().iter(),
        _ => [].iter(),
    };
    let resources = params.filter(|param| is_resource(param));
    let reads = resources.filter_map(|param| param.access().reads().as_finite_set());
    reads.flatten()
}

/// Returns the components that a system's queries read. A resource is a component too.
pub(crate) fn queried_in(access: &SystemAccess) -> Vec<ComponentId> {
    let all = access.to_filtered_access_set();
    let queries = all.filtered_accesses().iter().filter(|it| !is_resource(it));
    queries
        .filter_map(|it| it.access().reads().as_finite_set())
        .flatten()
        .collect()
}

pub(crate) fn is_resource(param: &FilteredAccess) -> bool {
    param.with_filters().any(|with| with == IS_RESOURCE)
}

/// Notes who names these components, and returns the services that were unwanted until now.
pub(crate) fn note(world: &mut World, ids: Vec<ComponentId>, source: Source) -> Vec<ServiceId> {
    let types: Vec<_> = ids.iter().filter_map(|&id| type_of(world, id)).collect();
    let mut readers = world.resource_mut::<Readers>();
    let changed = types.into_iter().filter_map(|it| readers.note(it, source));
    let mut changed: Vec<_> = changed.collect();
    let (unwanted, container) = (&world.resource::<Readers>().unwanted, container(world));
    changed.iter().for_each(|id| container.mark_changed(id));
    changed.retain(|id| unwanted.iter().any(|ids| ids.contains(id)));
    changed
}

pub(crate) fn needs_scan(world: &World) -> bool {
    world.resource::<Readers>().scanned != world.components().num_registered()
}

/// Credits `source` with the components that were registered since the last scan.
pub(crate) fn scan(world: &mut World, source: Source) -> Vec<ServiceId> {
    let now = world.components().num_registered();
    let before = mem::replace(&mut world.resource_mut::<Readers>().scanned, now);
    if before == now {
        return Vec::new();
    }
    let known = &world.resource::<Readers>().sources;
    let is_new = |id: &ComponentId| type_of(world, *id).is_some_and(|it| !known.contains_key(&it));
    let new = (before..now).map(ComponentId::new).filter(is_new).collect();
    note(world, new, source)
}

/// Like [`scan`], at a point where whatever has registered a type has run already.
pub(crate) fn scan_late(world: &mut World) {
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

/// Runs `init`, which initializes systems that are no readers yet, and credits `by` with their types.
pub(crate) fn scan_as<R>(world: &mut World, by: Source, init: impl FnOnce(&mut World) -> R) -> R {
    scan(world, Source::Reader);
    let output = init(world);
    scan(world, by);
    output
}

/// Has a class of services built although nothing is known to read them. Returns whether that is new.
pub(crate) fn guess(world: &mut World, class: Guess) -> bool {
    let mut readers = world.resource_mut::<Readers>();
    let is_new = !mem::replace(&mut readers.is_guessed[class as usize], true);
    if is_new {
        let unwanted = world.resource::<Readers>().unwanted.iter().flatten();
        unwanted.for_each(|id| container(world).mark_changed(id));
    }
    is_new
}

/// Logs a hint for each newly named type that no recipe provides.
pub(crate) fn warn_unregistered(world: &mut World) {
    for resource in mem::take(&mut world.resource_mut::<Readers>().unchecked) {
        let problem = match container(world).recipes_for(&(resource.service)()) {
            Err(error) => format!("{error} (fine if it takes it as an `Option`)"),
            Ok(recipes) if recipes.iter().any(|it| resource.reads(it)) => continue,
            Ok(recipes) => {
                let Registration { id, kind, site, .. } = &*recipes[0];
                let right = ResourceType::of(&recipes[0]);
                let right = right.map_or("Services".into(), ResourceType::param_name);
                format!("the {kind} recipe for `{id}` at {site} is read through `{right}`")
            }
        };
        log::warn!("a system takes `{}`, but {problem}", resource.param_name());
    }
    for plain in mem::take(&mut world.resource_mut::<Readers>().unchecked_plain) {
        warn_unwrapped(world, plain);
    }
}

/// Logs a hint if a system takes `Res<T>`, there is no such resource, and `T` is a service.
fn warn_unwrapped(world: &World, plain: TypeId) {
    let is_missing = |id| {
        let required = world.get_required_components_by_id(id);
        let is_resource = required.is_some_and(|it| it.iter_ids().any(|it| it == IS_RESOURCE));
        is_resource && !world.contains_resource_by_id(id)
    };
    if !world.components().get_id(plain).is_some_and(is_missing) {
        return;
    }
    for resource in ResourceType::wrapping(plain) {
        let id = (resource.service)();
        let recipes = container(world).recipes_for(&id).unwrap_or_default();
        if let Some(Registration { id, kind, site, .. }) =
            recipes.iter().find(|it| resource.reads(it)).map(|it| &**it)
        {
            log::warn!(
                "a system takes `Res<{id}>`, but the {kind} recipe for `{id}` at {site} is read \
                 through `{}`: take that, or register a `ManagedResource`",
                resource.param_name()
            );
        }
    }
}

#[test]
fn demand_only_grows() {
    let (mut readers, resource) = (Readers::default(), TypeId::of::<u8>());
    readers.is_guessed[Guess::Systems as usize] = true;
    assert!(readers.demand_for(resource, Guess::Systems) == Demand::Guessed);
    assert!(readers.demand_for(resource, Guess::Tasks) == Demand::None);
    readers.note(resource, Source::Reader);
    readers.note(resource, Source::Locator);
    assert!(readers.demand_for(resource, Guess::Tasks) == Demand::Wanted);
}
