//! Which states a sub-state or a computed state comes from.
//!
//! `States` does not tell. But Bevy orders each state's `EnterSchedules` after those of its sources,
//! so the order of the sets in `StateTransition` does.

use bevy_ecs::{prelude::*, schedule::NodeId};
use bevy_state::prelude::*;
use std::any::{Any, TypeId};

/// A copy of that order, since the schedule is out of the world while it runs.
#[derive(Default)]
pub(super) struct Sources {
    /// The types of two sets, the earlier first.
    order: Vec<(TypeId, TypeId)>,
    /// How many sets the schedule had when it was read.
    sets: usize,
}

impl Sources {
    /// Reads the schedule, if it is in the world and has new sets.
    pub(super) fn read_if_changed(&self, world: &World) -> Option<Self> {
        let schedule = world.get_resource::<Schedules>()?.get(StateTransition)?;
        let (graph, sets) = (schedule.graph(), &schedule.graph().system_sets);
        (sets.len() != self.sets).then(|| {
            let type_of = |node: NodeId| Some((sets.get(node.as_set()?)? as &dyn Any).type_id());
            let edges = graph.dependency().all_edges();
            let order = edges.filter_map(|(from, to)| type_of(from).zip(type_of(to)));
            Self {
                order: order.collect(),
                sets: sets.len(),
            }
        })
    }

    /// Returns the `EnterSchedules` sets of a state's sources, of their sources, and so on.
    pub(super) fn of(&self, enter_set: TypeId) -> Vec<TypeId> {
        let (mut found, mut next) = (vec![enter_set], 0);
        while let Some(&set) = found.get(next) {
            for &(source, dependent) in &self.order {
                if dependent == set && !found.contains(&source) {
                    found.push(source);
                }
            }
            next += 1;
        }
        found.split_off(1)
    }
}
