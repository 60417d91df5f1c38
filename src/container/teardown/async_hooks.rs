//! Dispose hooks that run on the task pool.
//!
//! Their node stays in the graph until they have finished, which keeps what it was built from
//! alive. The main world looks in each frame, and then disposes what was left waiting.

use super::finish_disposal;
use crate::container::{Hook, Instance, Make, Registration, SlotKey};
use crate::container::{graph::Graph, parts::*};
use crate::error::{Cause, ServiceId, ToorError, span};
use crate::sync::MutexExt;
use bevy_tasks::{AsyncComputeTaskPool, TaskPool};
use std::{future::poll_fn, sync::Arc};

/// Starts the recipe's async hooks, one after the other. Returns `None` if there is nothing to run.
pub(super) fn spawn(
    id: ServiceId,
    recipe: Arc<Registration>,
    instance: &Instance,
) -> Option<HookFailures> {
    let shared = recipe.hooks.iter().find_map(|hook| match hook {
        Hook::Async { share, .. } => share(instance),
        _ => None,
    })?;
    let outcome = HookFailures::default();
    let (result, pool) = (outcome.clone(), TaskPool::default);
    let task = async move {
        let mut failures = Vec::new();
        for hook in &recipe.hooks {
            if let Hook::Async { run, .. } = hook {
                let mut future = None;
                let outcome = poll_fn(|context| {
                    let _span = span::dispose(&id);
                    let poll = || {
                        future
                            .get_or_insert_with(|| run(&shared))
                            .as_mut()
                            .poll(context)
                    };
                    Cause::catch(poll)?.map(Ok)
                });
                let outcome: Result<_, Cause> = outcome.await;
                failures.extend(Cause::catch(|| drop(future)).err());
                failures.extend(outcome.and_then(|it| it.map_err(Cause::new)).err());
            }
        }
        failures.extend(Cause::catch(|| drop((shared, recipe))).err());
        // The exit may have stopped listening, as it always does in a browser.
        if Arc::strong_count(&result) == 1 {
            for cause in failures {
                let service = id.clone();
                log::error!("{}", ToorError::DisposeFailed { service, cause });
            }
        } else {
            *result.locked() = Some(failures);
        }
    };
    AsyncComputeTaskPool::get_or_init(pool).spawn(task).detach();
    Some(outcome)
}

/// Takes out the nodes whose hooks have finished, and adds to `unused` what only they kept alive.
pub(super) fn collect(graph: &mut Graph, unused: &mut NodeKeys) {
    for (key, failures) in graph.teardowns.take_finished_hooks() {
        finish_disposal(graph, key, true, failures, unused);
    }
}

/// Returns what a new instance in the slot has to wait for, if a hook keeps an old one alive.
pub(in crate::container) fn obstacle(graph: &Graph, slot: SlotKey) -> Option<String> {
    // Readers count on a plain constructor system within the frame, as they do on a lazy one. Only
    // its own hook can take that away.
    let is_prompt =
        |it: &Arc<Registration>| matches!(it.make, Make::InWorld(_)) && it.steps.is_empty();
    let is_prompt = graph.recipe(slot).is_some_and(is_prompt);
    let slot = &graph.slots[slot];
    let keeps_it = |key: &_| {
        let (mut reached, mut next) = (NodeKeys::from_slice(&[*key]), 0);
        while let Some(&key) = reached.get(next) {
            next += 1;
            let Some(node) = graph.instances.get(key).filter(|it| it.is_disposing) else {
                continue;
            };
            if node.scope == slot.scope && node.id == slot.id {
                return true;
            }
            for &dependency in node.dependencies.iter().filter(|_| !is_prompt) {
                reached.extend((!reached.contains(&dependency)).then_some(dependency));
            }
        }
        false
    };
    let holder = graph.teardowns.running_hooks().find(keeps_it)?;
    let id = &graph.instances[holder].id;
    Some(format!("the async dispose hook of the old `{id}`"))
}
