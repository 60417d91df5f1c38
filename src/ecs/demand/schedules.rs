//! Learning what a schedule reads before it runs.

use std::sync::Arc;

use bevy_ecs::{
    component::ComponentId,
    prelude::*,
    schedule::{
        FlattenedDependencies, InternedScheduleLabel, NodeId, ScheduleBuildError,
        ScheduleBuildPass, ScheduleGraph, SystemKey, SystemSetKey, graph::DiGraph,
    },
};
use bevy_platform::{collections::HashMap, hash::FixedHasher};
use indexmap::IndexSet;

use super::Source;
use crate::{
    ecs::{WorldView, inputs},
    error::Cause,
};

/// Runs after Bevy has initialized a schedule's systems, and before it runs them.
pub(in crate::ecs) type BeforeRun = fn(&mut World, InternedScheduleLabel, &mut ScheduleGraph);

/// Has `before_run` called for each schedule that Bevy has yet to build or to build again.
///
/// Bevy announces no new schedule in time, so this is repeated wherever one may have been added.
pub(in crate::ecs) fn watch(world: &mut World, before_run: BeforeRun) {
    let watched = &world.resource::<WorldView>().readers.watched;
    let is_watched = |label| {
        watched
            .get(&label)
            .is_some_and(|pass| pass.strong_count() > 0)
    };
    let all = world
        .get_resource::<Schedules>()
        .into_iter()
        .flat_map(Schedules::iter);
    let changed = all.filter(|(_, schedule)| schedule.is_changed());
    let labels = changed.map(|(_, schedule)| schedule.label());
    for label in labels
        .filter(|&label| !is_watched(label))
        .collect::<Vec<_>>()
    {
        let alive = Arc::new(());
        let watched = &mut world
            .resource_mut::<WorldView>()
            .into_inner()
            .readers
            .watched;
        watched.insert(label, Arc::downgrade(&alive));
        let mut schedules = world.resource_mut::<Schedules>();
        if let Some(schedule) = schedules.bypass_change_detection().get_mut(label) {
            schedule.add_build_pass(Pass {
                label,
                before_run,
                _alive: alive,
            });
        }
    }
}

/// Notes the resources that the systems and run conditions of an initialized schedule name.
pub(in crate::ecs) fn note_readers(world: &mut World, graph: &ScheduleGraph) {
    let systems = graph
        .systems
        .iter()
        .filter_map(|(key, ..)| Some(graph.systems.get(key)?.access()));
    let conditions = graph.systems.iter().map(|(.., conditions)| conditions);
    let conditions = conditions.chain(graph.system_sets.iter().map(|(.., conditions)| conditions));
    let accesses = systems.chain(conditions.flatten().map(|condition| &condition.access));
    super::note_all(world, accesses.flat_map(inputs::resources), Source::Reader);
}

/// How many systems each schedule had when [`look_ahead`] last met it.
#[derive(Resource, Default)]
struct LookedAt(HashMap<InternedScheduleLabel, usize>);

/// Finds out what the schedules of state transitions will read, so that a loading screen waits for it.
///
/// That takes initializing their systems early, which a `Local` with a `FromWorld` can notice. So
/// it is done only while some task would otherwise not be started.
pub(in crate::ecs) fn look_ahead(world: &mut World) {
    if world
        .resource::<WorldView>()
        .readers
        .unwanted_tasks
        .is_empty()
    {
        return;
    }
    world.init_resource::<LookedAt>();
    let (Some(schedules), LookedAt(looked_at)) =
        (world.get_resource::<Schedules>(), world.resource())
    else {
        return;
    };
    let unread: Vec<_> = schedules
        .iter()
        .map(|(_, schedule)| (schedule.label(), schedule.graph().systems.len()))
        .filter(|(label, systems)| looked_at.get(label) != Some(systems))
        .collect();
    for (label, systems) in unread {
        world.resource_mut::<LookedAt>().0.insert(label, systems);
        if is_state_schedule(label) {
            world.schedule_scope(label, |world, schedule| {
                read_early(world, schedule.graph_mut())
            });
        }
    }
}

/// Bevy's labels for these are generic over the state, so only their text tells them apart.
pub(in crate::ecs) fn is_state_schedule(label: InternedScheduleLabel) -> bool {
    let name = format!("{label:?}");
    ["OnEnter(", "OnExit(", "OnTransition {"]
        .iter()
        .any(|start| name.starts_with(start))
}

fn read_early(world: &mut World, graph: &mut ScheduleGraph) {
    if graph.systems.is_initialized() {
        return;
    }
    let keys: Vec<_> = graph.systems.iter().map(|(key, ..)| key).collect();
    for key in keys {
        // Bevy initializes the system again when its time comes, whatever happens here.
        let initialize = |world: &mut World| Cause::catch(|| graph.systems[key].initialize(world));
        match super::initialize_as(world, Source::Upcoming, initialize) {
            Ok(access) => {
                let resources: Vec<ComponentId> = inputs::resources(&access).collect();
                super::note_all(world, resources, Source::Upcoming);
            }
            Err(_) => _ = super::guess(world, |readers| &mut readers.guesses_tasks),
        }
    }
}

#[derive(Debug)]
struct Pass {
    label: InternedScheduleLabel,
    before_run: BeforeRun,
    /// Lets [`watch`] see that the schedule has been replaced.
    _alive: Arc<()>,
}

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
        if world.contains_resource::<WorldView>() {
            (self.before_run)(world, self.label, graph);
        }
        Ok(())
    }
}
