//! What the main world needs in order to ask a recipe's steps about a slot.

use crate::container::{Registration, ScopeKey, SlotKey, graph::Graph, lock::Container, parts::*};
use crate::error::ServiceId;
use std::sync::Arc;

/// A slot and its recipe, as they were at one moment.
pub(crate) struct Build {
    pub slot: SlotKey,
    pub version: u64,
    pub scope: ScopeKey,
    pub demand: Demand,
    pub registration: Arc<Registration>,
    /// `None` if the recipe has no steps.
    pub states: Option<StepStates>,
}

/// What is to become of a service that a [`BuildStep`](crate::step::BuildStep) has looked at.
#[derive(Debug)]
#[non_exhaustive]
pub enum Watch {
    /// Nothing, and the step need not be asked again until the service is reset.
    Done,
    /// Nothing in this frame.
    Continue,
    /// What was built from the service is reset.
    ResetDependents,
    /// The same, but where that takes time, the old instances stay until all the new ones are ready.
    /// If one of those fails, they stay for good.
    RebuildDependents,
    /// The service is reset.
    Reset,
}

impl Build {
    pub(super) fn of(graph: &mut Graph, slot: SlotKey) -> Option<Self> {
        let registration = graph.recipe(slot)?.clone();
        Some(Self {
            slot,
            version: graph.slots[slot].version,
            scope: graph.slots[slot].scope,
            demand: graph.demand(slot),
            states: (!registration.steps.is_empty()).then(|| graph.steps.get_or_insert(slot)),
            registration,
        })
    }

    /// Whether the slot has not been reset since.
    pub(super) fn is_current(&self, graph: &Graph) -> bool {
        graph
            .slots
            .get(self.slot)
            .is_some_and(|it| it.version == self.version)
    }
}

impl Container {
    /// Returns the slot that a world means by `id`, if a step keeps that equal to a source.
    pub fn source_of(&self, view: ViewScope, id: &ServiceId) -> Option<Build> {
        let graph = &mut *self.lock();
        let slot = graph.find_for(view, id).ok()?;
        graph
            .recipe(slot)?
            .has_source
            .then(|| Build::of(graph, slot))?
    }

    /// Returns the watched slot before the one at `index`, and moves `index` there. Going backwards
    /// misses none when others are removed meanwhile.
    pub fn next_watched(&self, index: &mut usize) -> Option<Build> {
        let graph = &mut *self.lock();
        loop {
            *index = graph.steps.watched().len().min(*index).checked_sub(1)?;
            if let Some(build) = Build::of(graph, graph.steps.watched()[*index]) {
                return Some(build);
            }
        }
    }

    /// Does what a step has asked for, unless the slot has been reset meanwhile.
    pub fn carry_out(&self, build: &Build, watch: Watch) {
        let graph = &mut *self.lock();
        match (watch, graph.slots.get(build.slot).and_then(|it| it.node)) {
            _ if !build.is_current(graph) => {}
            (Watch::Done, _) => graph.steps.stop_watching(build.slot),
            (Watch::ResetDependents, Some(node)) => {
                let dependents = graph.dependents_of(&[node]);
                graph.request_refresh(dependents);
            }
            (Watch::RebuildDependents, Some(node)) => {
                let dependents = graph.dependents_of(&[node]);
                graph.rebuild_together(dependents);
            }
            (Watch::Reset, Some(node)) => graph.request_refresh([node]),
            (Watch::Reset, None) => graph.renew(build.slot),
            (Watch::Continue | Watch::ResetDependents | Watch::RebuildDependents, _) => {}
        }
    }
}
