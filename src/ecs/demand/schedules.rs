//! Learning what a schedule reads before it runs.

use std::sync::Arc;

use bevy_ecs::{component::ComponentId, prelude::*, schedule::graph::DiGraph, schedule::*};
use bevy_platform::{collections::HashMap, hash::FixedHasher};
use indexmap::IndexSet;

use super::{Guess, Readers, Source, guess, note, resources_in, scan_as};
use crate::ecs::{errors::catch, liveness::Liveness};

/// Runs once the readers of a newly built schedule have been noted, and before Bevy runs it.
type BeforeRun = fn(&mut World, InternedScheduleLabel, &mut ScheduleGraph);

#[derive(Resource, Default)]
struct Watched {
    /// The schedules that were given a build pass. Each is alive while its schedule has the pass.
    passes: HashMap<InternedScheduleLabel, Liveness>,
    /// How many systems each schedule had when [`look_ahead`] last met it.
    sizes: HashMap<InternedScheduleLabel, usize>,
}

/// Has `before_run` called for each schedule that Bevy has yet to build or to build again.
///
/// Bevy announces no new schedule in time, so this is repeated wherever one may have been added.
pub(crate) fn watch(world: &mut World, before_run: BeforeRun) {
    let has_pass = |label: &InternedScheduleLabel| {
        let watched = world.get_resource::<Watched>();
        let pass = watched.and_then(|watched| watched.passes.get(label));
        pass.is_some_and(Liveness::is_alive)
    };
    let changed = schedules(world).filter(|schedule| schedule.is_changed());
    let labels = changed.map(Schedule::label);
    for label in labels.filter(|label| !has_pass(label)).collect::<Vec<_>>() {
        let (liveness, token) = Liveness::new();
        let mut watched = world.get_resource_or_init::<Watched>();
        watched.passes.insert(label, liveness);
        let mut schedules = world.resource_mut::<Schedules>();
        if let Some(schedule) = schedules.bypass_change_detection().get_mut(label) {
            schedule.add_build_pass(Pass(label, before_run, token));
        }
    }
}

/// Returns the schedules that are in the world, and so not running.
pub(crate) fn schedules(world: &World) -> impl Iterator<Item = &Schedule> {
    let all = world.get_resource::<Schedules>().into_iter();
    all.flat_map(Schedules::iter).map(|(_, schedule)| schedule)
}

/// Finds out what the schedules of state transitions will read, so that a loading screen waits for it.
///
/// That takes initializing their systems early, which a `Local` with a `FromWorld` can notice. So
/// it is done only while some task would otherwise not be started.
pub(crate) fn look_ahead(world: &mut World) {
    if world.resource::<Readers>().unwanted[Guess::Tasks as usize].is_empty() {
        return;
    }
    let sizes = schedules(world).map(|it| (it.label(), it.graph().systems.len()));
    for (label, size) in sizes.collect::<Vec<_>>() {
        let mut watched = world.get_resource_or_init::<Watched>();
        if watched.sizes.insert(label, size) != Some(size) && is_state_schedule(label) {
            world.schedule_scope(label, initialize_early);
        }
    }
}

/// Bevy's labels for these are generic over the state, so only their text tells them apart.
pub(crate) fn is_state_schedule(label: InternedScheduleLabel) -> bool {
    let name = format!("{label:?}");
    let prefixes = ["OnEnter(", "OnExit(", "OnTransition {"];
    prefixes.iter().any(|prefix| name.starts_with(prefix))
}

fn initialize_early(world: &mut World, schedule: &mut Schedule) {
    let systems = &mut schedule.graph_mut().systems;
    if systems.is_initialized() {
        return;
    }
    for key in systems.iter().map(|(key, ..)| key).collect::<Vec<_>>() {
        // Bevy initializes the system again when its time comes, whatever happens here.
        let initialize = |world: &mut World| catch(|| systems[key].initialize(world));
        match scan_as(world, Source::Upcoming, initialize) {
            Ok(access) => _ = note(world, resources_in(&access).collect(), Source::Upcoming),
            Err(_) => _ = guess(world, Guess::Tasks),
        }
    }
}

/// A build pass that changes nothing. Bevy calls it between initializing and running a schedule.
#[derive(Debug)]
struct Pass(InternedScheduleLabel, BeforeRun, Arc<()>);

impl ScheduleBuildPass for Pass {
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
        let Self(label, before_run, _token) = self;
        if world.contains_resource::<Readers>() {
            note(world, resources_read(graph), Source::Reader);
            before_run(world, *label, graph);
        }
        Ok(())
    }
}

/// Returns the resources that the systems and run conditions of an initialized schedule name.
fn resources_read(graph: &ScheduleGraph) -> Vec<ComponentId> {
    let (systems, sets) = (&graph.systems, &graph.system_sets);
    let conditions = systems.iter().map(|(.., conditions)| conditions);
    let conditions = conditions.chain(sets.iter().map(|(.., conditions)| conditions));
    let own = systems.iter().map(|(key, ..)| systems[key].access());
    let all = own.chain(conditions.flatten().map(|condition| &condition.access));
    all.flat_map(resources_in).collect()
}
