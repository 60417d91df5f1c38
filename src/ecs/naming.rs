//! Finding out which services a world's systems and observers name.
//!
//! A schedule says so when it is built. An observer or a one-shot system does not, but initializing
//! it registers the components that it names, and those that the locator did not register itself
//! give it away.

use std::{any::TypeId, mem};

use bevy_ecs::{
    component::ComponentId,
    prelude::*,
    schedule::{
        FlattenedDependencies, NodeId, ScheduleBuildError, ScheduleBuildPass, ScheduleGraph,
        SystemKey, SystemSetKey, graph::DiGraph,
    },
};
use bevy_platform::{
    collections::{HashMap, HashSet},
    hash::{FixedHasher, NoOpHash},
};
use indexmap::IndexSet;

use super::{Host, Mirror, Projection, inputs, mirror, settle};
use crate::{
    container::{Naming, Registration},
    error::{IdMap, IdSet, ServiceId, short_name},
};

#[derive(Default)]
pub(super) struct Names {
    services: IdMap<&'static Projection>,
    /// Other types, any of which may be or become a managed resource.
    plain: HashSet<TypeId>,
    managed: HashMap<TypeId, ServiceId>,
    /// Tags that a constructor or dispose system reads, which does not make their members wanted.
    groups: IdMap<&'static Projection>,
    /// Resource types that the locator registered, each with the count of observers at the time.
    /// A later observer may name one without a trace.
    own: HashMap<TypeId, u64, NoOpHash>,
    observers: u64,
    /// Hidden services to look at again when an observer is added.
    passed_over: IdSet,
    /// Named types that have yet to be checked for a recipe.
    unchecked: Vec<&'static Projection>,
    components_seen: usize,
    schedules_seen: usize,
}

impl Names {
    pub(super) fn services(&self) -> impl Iterator<Item = &ServiceId> {
        self.services.keys()
    }

    pub(super) fn projection(&self, id: &ServiceId) -> Option<&'static Projection> {
        self.services.get(id).or(self.groups.get(id)).copied()
    }

    pub(super) fn service_of(&mut self, resource: TypeId) -> Option<ServiceId> {
        let Some(projection) = Projection::of_resource(resource) else {
            return self.managed.get(&resource).cloned();
        };
        let id = (projection.id)();
        if id.key().is_group {
            self.groups.insert(id.clone(), projection);
        }
        Some(id)
    }

    pub(super) fn naming(&mut self, id: &ServiceId, registration: &Registration) -> Naming {
        let projection = Projection::of(registration);
        let is_named = match projection.filter(|projection| projection.is_managed()) {
            Some(managed) => {
                self.managed.insert(managed.resource, id.clone());

                self.plain.contains(&managed.resource)
            }
            None => self.services.contains_key(id),
        };
        match projection.and_then(|projection| self.own.get(&projection.resource)) {
            _ if is_named => Naming::Yes,
            Some(&observers) if observers < self.observers => Naming::Maybe,
            _ => Naming::No,
        }
    }

    pub(super) fn own(&mut self, resource: TypeId) {
        self.own.insert(resource, self.observers);
    }

    /// Saves [`scan`] a look at a component that the locator has just registered.
    pub(super) fn skip(&mut self, component: ComponentId) {
        self.components_seen += usize::from(component.index() == self.components_seen);
    }

    pub(super) fn passed_over(&mut self, id: &ServiceId) {
        self.passed_over.insert(id.clone());
    }

    /// Returns the service that this makes newly named.
    fn name(&mut self, resource: TypeId) -> Option<ServiceId> {
        let Some(projection) = Projection::of_resource(resource) else {
            let is_new = self.plain.insert(resource);
            return self.managed.get(&resource).filter(|_| is_new).cloned();
        };
        let id = (projection.id)();
        let before = self.services.insert(id.clone(), projection);
        if before.is_some_and(|before| before.resource == resource) {
            return None;
        }
        self.unchecked
            .extend((!id.key().is_group).then_some(projection));
        Some(id)
    }

    pub(super) fn is_behind(&self, world: &World) -> bool {
        self.components_seen != world.components().num_registered()
    }
}

fn name_all(world: &mut World, components: impl IntoIterator<Item = ComponentId>, skip_own: bool) {
    let types: Vec<_> = components
        .into_iter()
        .filter_map(|id| world.components().get_info(id)?.type_id())
        .collect();
    let mirror = &mut *world.resource_mut::<Mirror>();
    for resource in types {
        if !(skip_own && mirror.names.own.contains_key(&resource))
            && let Some(id) = mirror.names.name(resource)
        {
            mirror.container.touch(&id);
        }
    }
}

/// Takes note of the components that have been registered since the last call.
pub(super) fn scan(world: &mut World) {
    let now = world.components().num_registered();
    let before = mem::replace(
        &mut world.resource_mut::<Mirror>().names.components_seen,
        now,
    );
    if before < now {
        name_all(world, (before..now).map(ComponentId::new), true);
    }
}

/// Runs `initialize`, whose system is the locator's own and so makes nothing wanted by naming it.
pub(super) fn unnoticed<R>(world: &mut World, initialize: impl FnOnce(&mut World) -> R) -> R {
    let before = world.components().num_registered();
    let output = initialize(world);
    let new = (before..world.components().num_registered()).map(ComponentId::new);
    let types: Vec<_> = new
        .filter_map(|id| world.components().get_info(id)?.type_id())
        .collect();
    let names = &mut world.resource_mut::<Mirror>().names;
    types.into_iter().for_each(|resource| names.own(resource));
    output
}

pub(super) fn observer_added(mirror: &mut Mirror) {
    mirror.names.observers += 1;
    for id in mem::take(&mut mirror.names.passed_over) {
        mirror.container.touch(&id);
    }
}

/// Logs a hint for each named type that no recipe provides.
pub(super) fn hint_at_unregistered(world: &mut World) {
    let mirror = &mut *world.resource_mut::<Mirror>();
    for projection in mem::take(&mut mirror.names.unchecked) {
        let face = short_name((projection.face)()).replace("'_, ", "");
        let provides = |recipe: &Registration| {
            Projection::of(recipe).is_some_and(|ours| ours.resource == projection.resource)
        };
        match mirror.container.recipes_for(&(projection.id)()) {
            Err(error) => log::warn!(
                "a system takes `{face}`, but {error} (fine if it takes it as an `Option`)"
            ),
            Ok(recipes) if !recipes.iter().any(|recipe| provides(recipe)) => {
                let Registration { id, kind, site, .. } = &*recipes[0];
                let theirs =
                    Projection::of(&recipes[0]).map_or("Services", |theirs| (theirs.face)());
                let theirs = short_name(theirs).replace("'_, ", "");
                log::warn!(
                    "a system takes `{face}`, but the {kind} recipe for `{id}` at {site} is read through `{theirs}`"
                );
            }
            Ok(_) => {}
        }
    }
}

/// Gives each new schedule a [`NamingPass`], and returns whether there was one.
pub(super) fn watch_schedules(world: &mut World) -> bool {
    let count = |schedules: &Schedules| schedules.iter().size_hint().0;
    let now = world.get_resource::<Schedules>().map_or(0, count);
    if now == world.resource::<Mirror>().names.schedules_seen {
        return false;
    }
    world.resource_mut::<Mirror>().names.schedules_seen = now;
    for (_, schedule) in world.resource_mut::<Schedules>().iter_mut() {
        schedule.add_build_pass(NamingPass);
    }
    true
}

/// Runs when a schedule is about to run for the first time, or after systems were added to it.
#[derive(Debug)]
struct NamingPass;

impl ScheduleBuildPass for NamingPass {
    type EdgeOptions = ();

    fn add_dependency(&mut self, _: NodeId, _: NodeId, _: Option<&()>) {}

    fn collapse_set(
        &mut self,
        _: SystemSetKey,
        _: &IndexSet<SystemKey, FixedHasher>,
        _: &DiGraph<NodeId>,
    ) -> impl Iterator<Item = (NodeId, NodeId)> {
        std::iter::empty()
    }

    fn build(
        &mut self,
        world: &mut World,
        graph: &mut ScheduleGraph,
        _: FlattenedDependencies,
    ) -> Result<(), ScheduleBuildError> {
        if !world.contains_resource::<Mirror>() {
            return Ok(());
        }
        let systems = graph
            .systems
            .iter()
            .filter_map(|(key, ..)| Some(graph.systems.get(key)?.access()));
        let conditions = graph.systems.iter().map(|(.., conditions)| conditions);
        let conditions =
            conditions.chain(graph.system_sets.iter().map(|(.., conditions)| conditions));
        let accesses = systems.chain(conditions.flatten().map(|condition| &condition.access));
        name_all(world, accesses.flat_map(inputs::resources), false);

        if world.contains_resource::<Host>() {
            settle::retry(world);
            settle::log_missing_inputs(world, false);
        } else {
            mirror::sync(world);
            hint_at_unregistered(world);
        }
        Ok(())
    }
}
