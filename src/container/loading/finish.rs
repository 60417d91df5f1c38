//! Publishing the outcomes that wait for the main world: those of tasks, and of recipes with steps.

use crate::container::resolve::construction::{self, Construction, Outcome};
use crate::container::{NodeKey, Registration, SlotKey, graph::Graph, lock::Container, parts::*};
use crate::error::{Cause, ScopeName, ToorError};
use bevy_ecs::error::BevyError;
use std::{any::Any, sync::Arc};

/// An outcome that nobody can see until the recipe's steps have given their [`Verdict`].
pub(crate) struct FinishedBuild {
    pub slot: SlotKey,
    pub version: u64,
    pub registration: Arc<Registration>,
    pub outcome: Outcome,
    pub node: NodeKey,
}

pub(crate) enum Verdict {
    Accept,
    /// Ask again in the next frame. The text says what is being waited for.
    Wait(String),
    /// Dispose the instance, and judge this failure in its place.
    Fail(BevyError),
    /// Forget the failure, and build again.
    Retry,
}

impl Container {
    /// Publishes the outcomes of finished tasks, and returns those that steps have to judge. The
    /// main world does this, so that a service and its resource become ready together.
    pub fn take_finished(&self) -> Vec<FinishedBuild> {
        let (graph, mut builds) = (&mut *self.lock(), Vec::new());
        for key in graph.queue.take_finished() {
            let Some(outcome) = outcome_of(graph, key) else {
                continue;
            };
            let node = &graph.instances[key];
            if node.recipe.steps.is_empty() || construction::is_transient(node, &outcome) {
                publish(graph, key, outcome);
                continue;
            }
            builds.push(FinishedBuild {
                slot: node.slot,
                version: graph.slots[node.slot].version,
                registration: node.recipe.clone(),
                outcome,
                node: key,
            });
        }
        builds
    }

    /// Carries out a verdict, unless a reset has overtaken the build.
    pub fn decide(&self, build: &FinishedBuild, verdict: Verdict) {
        let (key, recipe) = (build.node, &build.registration);
        let (reason, is_retry, error) = match verdict {
            Verdict::Wait(reason) => (Some(reason), false, None),
            Verdict::Fail(error) => (None, false, Some(Cause::new(error))),
            other => (None, matches!(other, Verdict::Retry), None),
        };
        let graph = &mut *self.lock();
        let Some(outcome) = outcome_of(graph, key) else {
            return graph.drop_later(error);
        };
        let id = graph.instances[key].id.clone();
        let error = error.map(|cause| ToorError::failed(&id, cause, recipe.site));
        let waits = reason.is_some();
        graph.queue.set_reason(build.slot, reason);
        match (outcome, error) {
            _ if waits => graph.queue.finish_later(key),
            (Err(error), _) if is_retry => {
                graph.set_last_error(build.slot, &error);
                construction::abandon(graph, key);
                graph.attempt_failed(build.slot);
            }
            (Ok(_), Some(error)) => {
                replace_with_failure(graph, key, error);
                graph.request_reset([key]);
            }
            (outcome, error) => publish(graph, key, error.map_or(outcome, Err)),
        }
    }

    /// Whether a rebuild has just ended, and the old instance has yet to be torn down.
    pub fn is_replacing_kept(&self) -> bool {
        self.lock().is_replacing_kept()
    }

    /// Returns the nodes that the build has read. Members are left out, since they may go merely
    /// because the build has let go of them.
    pub fn inputs(&self, build: &FinishedBuild) -> Vec<NodeKey> {
        let graph = self.lock();
        let node = graph.instances.get(build.node).into_iter();
        let is_service = |&key: &_| {
            graph.is_attached(key) && graph.slots[graph.instances[key].slot].member.is_none()
        };
        Vec::from_iter(
            node.flat_map(|it| &it.dependencies)
                .copied()
                .filter(is_service),
        )
    }

    /// Whether none of these nodes has been reset or replaced.
    pub fn are_current(&self, nodes: &[NodeKey]) -> bool {
        let graph = self.lock();
        nodes.iter().all(|&key| graph.is_attached(key))
    }

    /// Keeps `guard` until the build's instance is disposed, whatever the verdict.
    pub fn keep_with(&self, build: &FinishedBuild, guard: Box<dyn Any + Send>) {
        let graph = &mut *self.lock();
        match outcome_of(graph, build.node) {
            Some(_) => graph.instances.add_guard(build.node, guard),
            None => graph.drop_later(guard),
        }
    }

    /// Has the main world reset what was built from a node, which itself stays.
    pub fn reset_dependents(&self, key: NodeKey) {
        let graph = &mut *self.lock();
        if graph.is_attached(key) {
            graph.request_dependents(&[key]);
        }
    }

    /// Returns all that the main world has to pass on: the notices, and the scopes' events up to
    /// the last closing.
    pub fn take_notices(&self) -> (Vec<Notice>, Vec<(ScopeName, bool)>) {
        let mut graph = self.lock();
        (
            graph.changes.take_notices(),
            graph.scopes.take_events(false),
        )
    }
}

/// Returns `None` if the node has been reset since it finished.
fn outcome_of(graph: &Graph, key: NodeKey) -> Option<Outcome> {
    let node = graph.instances.get(key)?;
    match &node.state {
        State::Finished(outcome) if graph.is_attached(key) && !node.is_disposing => {
            Some(outcome.clone().map_err(|error| *error))
        }
        _ => None,
    }
}

fn publish(graph: &mut Graph, key: NodeKey, outcome: Outcome) {
    let old = graph.instances.set_state(key, State::Building);
    graph.drop_later(old);
    construction::accept(graph, key, outcome);
}

/// Detaches a node that has not been published, and puts a failure with the same dependencies in
/// its place. The caller sees that the old node is disposed.
pub(super) fn replace_with_failure(graph: &mut Graph, key: NodeKey, error: ToorError) {
    let node = &graph.instances[key];
    let (slot, recipe, dependencies) = (node.slot, node.recipe.clone(), node.dependencies.clone());
    // This is no reset, so the slot keeps its version.
    graph.slots.set_node(slot, None);
    graph.instances.mark_disposing(key, None);
    let failed = Construction::begin(graph, slot, recipe);
    for key in dependencies {
        let dependency = graph.instances.get(key);
        if dependency.is_some_and(|it| !it.is_unfinished()) {
            graph.instances.link(failed.node, key);
        }
    }
    failed.end(graph);
    let state = State::Finished(Err(Box::new(error)));
    graph.instances.set_state(failed.node, state);
    graph.queue.finish(failed.node);
}
