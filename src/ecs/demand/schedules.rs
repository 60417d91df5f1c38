//! Learning what a schedule reads before it runs.

use super::{Guess, Readers, Source, guess, note, resources_in, scan_as};
use crate::ecs::init::init;
use crate::ecs::{errors::catch, liveness::Liveness};
use bevy_app::prelude::*;
use bevy_ecs::system::SystemAccess;
use bevy_ecs::{component::ComponentId, prelude::*, schedule::graph::DiGraph, schedule::*};
use bevy_platform::{collections::HashMap, hash::FixedHasher};
use indexmap::IndexSet;
use std::{mem, sync::Arc};

const SWITCH: &str = "`ToorSettings::default().with_look_ahead(false)`";

/// Runs once the readers of a newly built schedule have been noted, and before Bevy runs it.
type BeforeRun = fn(&mut World, InternedScheduleLabel, &mut ScheduleGraph);

#[derive(Resource, Default)]
struct Watched {
    /// The schedules that were given a build pass. Each is alive while its schedule has the pass.
    passes: HashMap<InternedScheduleLabel, Liveness>,
    /// How many schedules have run without one.
    unwatched: usize,
    /// How many systems each schedule had when [`look_ahead`] last met it.
    sizes: HashMap<InternedScheduleLabel, usize>,
}

/// Has `before_run` called for each schedule that Bevy has yet to build or to build again.
///
/// Bevy announces no new schedule in time, so this is repeated wherever one may have been added.
/// Returns whether there was a new one.
pub(crate) fn watch(world: &mut World, before_run: BeforeRun) -> bool {
    let (mut unwatched, mut watched) = (Vec::new(), None);
    for schedule in schedules(world).filter(|schedule| schedule.is_changed()) {
        let watched = *watched.get_or_insert_with(|| world.get_resource());
        unwatched.extend(Some(schedule.label()).filter(|&it| !has_pass(watched, it)));
    }
    for &label in &unwatched {
        watch_one(world, label, before_run);
    }
    !unwatched.is_empty()
}

fn has_pass(watched: Option<&Watched>, label: InternedScheduleLabel) -> bool {
    let pass = watched.and_then(|watched| watched.passes.get(&label));
    pass.is_some_and(Liveness::is_alive)
}

/// Returns whether a schedule has been made and run in one go since the last call.
pub(crate) fn has_run_unwatched(world: &mut World) -> bool {
    let watched = world.get_resource();
    let has_run = |it: &&Schedule| !it.is_changed() && !has_pass(watched, it.label());
    let count = schedules(world).filter(has_run).count();
    mem::replace(&mut init::<Watched>(world).unwatched, count) < count
}

/// Like [`watch`], for one schedule, which is added if the world lacks it.
pub(crate) fn watch_one(world: &mut World, label: InternedScheduleLabel, before_run: BeforeRun) {
    if !has_pass(world.get_resource(), label) {
        let (liveness, token) = Liveness::new();
        let mut watched = init::<Watched>(world);
        watched.passes.insert(label, liveness);
        let mut schedules = world.get_resource_or_init::<Schedules>();
        let schedule = schedules.bypass_change_detection().entry(label);
        schedule.add_build_pass(Pass(label, before_run, token));
    }
}

/// Returns the schedules that are in the world, and so not running.
pub(crate) fn schedules(world: &World) -> impl Iterator<Item = &Schedule> {
    let all = world.get_resource::<Schedules>().into_iter();
    all.flat_map(Schedules::iter).map(|(_, schedule)| schedule)
}

/// Finds out what state transitions and the rest of the frame will read, so that a loading screen
/// waits for it.
///
/// That takes initializing their systems early, which a `Local` with a `FromWorld` can notice. So
/// it is done only while some task would otherwise not be started, in an app that asks about loading.
pub(crate) fn look_ahead(world: &mut World) {
    if !world.resource::<Readers>().has_unwanted_tasks() {
        return;
    }
    let sizes = schedules(world).map(|it| (it.label(), it.graph().systems.len()));
    for (label, size) in sizes.collect::<Vec<_>>() {
        let mut watched = init::<Watched>(world);
        let is_late = [SpawnScene.intern(), PostUpdate.intern(), Last.intern()].contains(&label);
        if watched.sizes.insert(label, size) != Some(size)
            && (is_late || is_fixed_schedule(label) || is_state_schedule(label))
        {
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

pub(crate) fn has_exclusive_system(graph: &ScheduleGraph) -> bool {
    let mut systems = graph.systems.iter().map(|(key, ..)| &graph.systems[key]);
    systems.any(|system| system.access().is_exclusive())
}

pub(crate) fn is_fixed_schedule(label: InternedScheduleLabel) -> bool {
    let before = [FixedFirst.intern(), FixedPreUpdate.intern()];
    let after = [FixedPostUpdate.intern(), FixedLast.intern()];
    label == FixedUpdate.intern() || before.contains(&label) || after.contains(&label)
}

fn initialize_early(world: &mut World, schedule: &mut Schedule) {
    let label = schedule.label();
    log::debug!("initializing the systems of `{label:?}` early, unless {SWITCH} turns that off");
    // Bevy initializes each of them again when its time comes, whatever happens here.
    let mut read = |initialize: &mut dyn FnMut(&mut World) -> SystemAccess| match scan_as(
        world,
        Source::Upcoming,
        |it| catch(|| initialize(it)),
    ) {
        Ok(access) => _ = note(world, resources_in(&access).collect(), Source::Upcoming),
        Err(_) => {
            log::warn!(
                "a system of `{label:?}` panicked as it was initialized early, to learn what a loading \
 screen has to wait for: `.preload()` that instead, and insert {SWITCH}"
            );
            guess(world, Guess::Tasks);
        }
    };
    let graph = schedule.graph_mut();
    if graph.systems.is_initialized() {
        return;
    }
    for key in Vec::from_iter(graph.systems.iter().map(|(key, ..)| key)) {
        read(&mut |world| graph.systems[key].initialize(world));
        for new in graph.systems.get_conditions_mut(key).into_iter().flatten() {
            read(&mut |world| new.condition.initialize(world));
        }
    }
    for key in Vec::from_iter(graph.system_sets.iter().map(|(key, ..)| key)) {
        let conditions = graph.system_sets.get_conditions_mut(key);
        for new in conditions.into_iter().flatten() {
            read(&mut |world| new.condition.initialize(world));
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
