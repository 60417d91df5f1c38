//! Publishing the outcomes that wait for the main world: those of tasks, and of recipes with steps.

use super::{Build, waits::time_out};
use crate::container::resolve::construction::{self, Construction, Outcome};
use crate::container::{NodeKey, Registration, SlotKey, graph::Graph, lock::Container, parts::*};
use crate::error::{Cause, ScopeName, ToorError};
use bevy_ecs::error::BevyError;
use bevy_platform::time::Instant;
use std::sync::Arc;

/// An outcome that nobody can see until the recipe's steps have given their [`Verdict`].
pub(crate) struct FinishedBuild {
    pub build: Build,
    pub outcome: Outcome,
    node: NodeKey,
}

pub(crate) enum Verdict {
    Accept,
    Wait(Wait),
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
            // A dependency remembers its failure, so another attempt would end the same way.
            let has_failed =
                |&it: &NodeKey| graph.instances.get(it).and_then(Node::failure).is_some();
            let is_inherited = |error: &ToorError| match error {
                // That is what dereferencing a failed service does.
                ToorError::Failed { cause, .. } if cause.is_panic() => {
                    node.dependencies.iter().any(has_failed)
                }
                _ => graph.instances.cause_of(key, error).is_some(),
            };
            let is_open = !construction::is_transient(node, &outcome)
                && !outcome.as_ref().is_err_and(is_inherited);
            let slot = Some(node.slot).filter(|_| is_open && !node.recipe.steps.is_empty());
            match slot.and_then(|slot| Build::of(graph, slot)) {
                Some(build) => builds.push(FinishedBuild {
                    build,
                    outcome,
                    node: key,
                }),
                None => publish(graph, key, outcome),
            }
        }
        builds
    }

    /// Carries out a verdict, unless a reset has overtaken the build.
    pub fn decide(&self, finished: &FinishedBuild, verdict: Verdict) {
        let (
            key,
            Build {
                slot, registration, ..
            },
        ) = (finished.node, &finished.build);
        let (verdict, cause) = match verdict {
            Verdict::Fail(error) => (Verdict::Accept, Some(Cause::catch(|| Cause::new(error)))),
            other => (other, None),
        };
        let graph = &mut *self.lock();
        let Some(outcome) = outcome_of(graph, key) else {
            return graph.drop_later(cause);
        };
        let id = &graph.instances[key].id;
        let mut error =
            cause.map(|(Ok(it) | Err(it))| ToorError::failed(id, it, registration.site));
        if let Verdict::Wait(wait) = verdict {
            graph.set_wait(*slot, wait.loading(), Until::Judged(key));
            error = time_out(graph, *slot, Instant::now());
            if error.is_none() {
                return;
            }
        } else if let (Verdict::Retry, Err(error)) = (verdict, &outcome) {
            return try_again(graph, key, error);
        }
        match (outcome, error) {
            (Ok(_), Some(error)) => {
                replace_with_failure(graph, key, error);
                graph.request_reset([key]);
            }
            (outcome, error) => publish(graph, key, error.map_or(outcome, Err)),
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

/// Forgets a failed attempt, and has the next frame make another.
fn try_again(graph: &mut Graph, key: NodeKey, error: &ToorError) {
    let Node {
        slot, dependencies, ..
    } = &graph.instances[key];
    // A member may go merely because the attempt has let go of it.
    let is_service = |&key: &_| {
        graph.is_attached(key) && graph.slots[graph.instances[key].slot].member.is_none()
    };
    let (slot, inputs) = (
        *slot,
        dependencies.iter().copied().filter(is_service).collect(),
    );
    graph.steps.set_inputs(slot, inputs);
    graph.set_last_error(slot, error);
    construction::abandon(graph, key);
    let wait = Wait::new(format!("its next attempt, since {error}")).expected();
    graph.set_wait(slot, wait, Until::NextFrame);
    graph.attempt_failed(slot);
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
    fail_later(graph, (slot, recipe), error, &dependencies);
}

/// Gives an empty slot a failure, which its steps have yet to judge.
pub(super) fn fail_later(
    graph: &mut Graph,
    (slot, recipe): (SlotKey, Arc<Registration>),
    error: ToorError,
    dependencies: &[NodeKey],
) {
    let failed = Construction::begin(graph, slot, recipe);
    for &key in dependencies {
        let dependency = graph.instances.get(key);
        if dependency.is_some_and(|it| !it.is_unfinished()) {
            graph.instances.link(failed.node, key);
        }
    }
    failed.end(graph);
    let state = State::Finished(Err(Box::new(error)));
    graph.instances.set_state(failed.node, state);
    graph
        .queue
        .set_wait(slot, Wait::default(), Until::Told, Instant::now());
    graph.queue.finish(failed.node);
}
