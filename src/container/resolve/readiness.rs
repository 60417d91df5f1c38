//! Walks over the known dependencies: whether a read has to wait, and whether waiting would hang.

use crate::container::{
    Dependency, DependencyKind, Make, NodeKey, SlotKey, graph::Graph, parts::*,
};
use crate::error::{ServiceId, ToorError};
use bevy_platform::collections::HashMap;
use std::iter;

pub(crate) enum Readiness {
    /// Every async or system constructor that the slot needs has finished.
    Clear,
    /// Some have not.
    Waiting {
        /// The error for a reader.
        error: ToorError,
        /// Whether one of them has failed an attempt, and waits for its next.
        has_setback: bool,
    },
    /// One has failed. The error is that of the slot's dependency on the way to this node.
    Failed(NodeKey, ToorError),
}

/// Each slot that a walk has reached, and the one from which it did.
type Parents = HashMap<SlotKey, SlotKey>;

/// Returns `end`, then the slots on the way back to the start of the walk.
fn path_back(parents: &Parents, end: SlotKey) -> Vec<SlotKey> {
    let parent = |slot: &SlotKey| Some(parents[slot]).filter(|parent| parent != slot);
    iter::successors(Some(end), parent).collect()
}

/// Looks through the unbuilt services that `start` needs, as far as the ones that wait. Those get
/// the `demand`.
pub fn of(graph: &mut Graph, start: SlotKey, demand: Demand) -> Readiness {
    if !graph.registry.usage().waiting || graph.slots.is_known_clear(start) {
        return Readiness::Clear;
    }
    let mut parents = Parents::from([(start, start)]);
    let (mut lazy, mut waiting, mut next) = (vec![start], Vec::new(), 0);
    while let Some(&from) = lazy.get(next) {
        next += 1;
        for slot in dependencies(graph, from) {
            let node = graph.node_in(slot);
            if node.is_some_and(Node::is_ready) || parents.try_insert(slot, from).is_err() {
                continue;
            }
            match graph.slots[slot].node.zip(node.and_then(Node::failure)) {
                _ if !graph.waits(slot) && graph.slots.is_known_clear(slot) => {}
                _ if !graph.waits(slot) => lazy.push(slot),
                Some((key, failure)) => {
                    let error = with_chain(graph, &parents, slot, failure.error.clone());
                    if graph.is_only_for_optional(slot) {
                        graph.want(slot, demand);
                    }
                    return Readiness::Failed(key, error);
                }
                None => waiting.push(slot),
            }
        }
    }
    let Some(&first) = waiting.first() else {
        lazy.iter().for_each(|&slot| graph.slots.mark_clear(slot));
        return Readiness::Clear;
    };
    waiting.iter().for_each(|&slot| graph.want(slot, demand));
    let not_ready = ToorError::not_ready(&graph.slots[first].id);
    let mut entries = waiting.iter().map(|&slot| graph.queue.entry(slot));
    Readiness::Waiting {
        has_setback: entries.any(|entry| entry.is_unavailable),
        error: with_chain(graph, &parents, first, not_ready),
    }
}

/// Whether a read of the slot would not have to wait. What it would wait for gets the `demand`.
pub fn is_readable(graph: &mut Graph, slot: SlotKey, demand: Demand) -> bool {
    let waits = graph.waits(slot);
    if waits {
        graph.want(slot, demand);
    }
    let is_built = graph.node_in(slot).is_some_and(Node::is_ready);
    is_built || !waits && matches!(of(graph, slot, demand), Readiness::Clear)
}

/// Adds the services between the start of a walk and `end` to the error's chain.
fn with_chain(graph: &Graph, parents: &Parents, end: SlotKey, error: ToorError) -> ToorError {
    let path = path_back(parents, end);
    let between = path[1..path.len() - 1].iter();
    between.fold(error, |error, &slot| pass_on(graph, slot, error))
}

/// Turns the error of a dependency into that of the slot.
pub fn pass_on(graph: &Graph, slot: SlotKey, error: ToorError) -> ToorError {
    match graph.recipe(slot) {
        Some(recipe) => recipe.pass_on(&graph.slots[slot].id, error),
        None => error,
    }
}

/// Returns the slots that the slot's constructor is known to read.
pub fn dependencies(graph: &mut Graph, slot: SlotKey) -> Vec<SlotKey> {
    let all = graph.dependencies(slot).into_iter();
    let read = all.filter(|(_, dependency)| !dependency.kind.is_handle());
    Vec::from_iter(read.filter_map(|(scope, dependency)| {
        let found = graph.find_as(Some(slot), scope, &dependency.id)?;
        (!goes_without(graph, slot, &dependency, found)).then_some(found)
    }))
}

/// Whether the constructor in `slot` starts without the dependency, which it finds in `found`.
fn goes_without(graph: &mut Graph, slot: SlotKey, dependency: &Dependency, found: SlotKey) -> bool {
    let failed = graph.unavailable(found);
    let Some(failed) = failed.filter(|_| dependency.kind == DependencyKind::Optional) else {
        return false;
    };
    // A constructor that looks the service up by itself would be told to wait for a retry.
    let is_system = matches!(graph.recipe(slot), Some(it) if matches!(it.make, Make::InWorld(_)));
    let looks_it_up = !is_system && graph.slots[slot].learned.contains(dependency);
    !looks_it_up || graph.node_in(failed).and_then(Node::failure).is_some()
}

/// Returns the cycle that `reader` would close by waiting for `target`, starting at `target`.
pub fn cycle(graph: &mut Graph, reader: SlotKey, target: SlotKey) -> Option<Vec<ServiceId>> {
    let (mut parents, mut stack) = (Parents::from([(target, target)]), vec![target]);
    while let Some(from) = stack.pop() {
        if from == reader {
            let path = path_back(&parents, from).into_iter().rev().chain([target]);
            return Some(path.map(|slot| graph.slots[slot].id.clone()).collect());
        }
        let next = must_come_first(graph, from).into_iter();
        stack.extend(next.filter(|&slot| parents.try_insert(slot, from).is_ok()));
    }
    None
}

/// Whether the slot can be built only after this node's hooks, which keep an old instance alive.
pub fn waits_for_hook(graph: &mut Graph, start: SlotKey, hook: NodeKey) -> bool {
    let held = Vec::from_iter(graph.instances.built_from(hook));
    let (mut parents, mut stack) = (Parents::from([(start, start)]), vec![start]);
    while let Some(from) = stack.pop() {
        if graph.waits(from) && graph.outgoing(from).iter().any(|old| held.contains(old)) {
            return true;
        }
        let mut next = must_come_first(graph, from);
        next.retain(|&slot| !graph.node_in(slot).is_some_and(Node::is_ready));
        stack.extend(
            next.into_iter()
                .filter(|&slot| parents.try_insert(slot, from).is_ok()),
        );
    }
    false
}

/// Returns the slots that must have an instance before this one can.
fn must_come_first(graph: &mut Graph, slot: SlotKey) -> Vec<SlotKey> {
    let mut slots = Vec::new();
    if let Some(node) = graph.node_in(slot) {
        if !node.is_unfinished() {
            return slots;
        }
        let slot_of = |&key| graph.is_attached(key).then(|| graph.instances[key].slot);
        slots.extend(node.dependencies.iter().filter_map(slot_of));
        slots.extend(graph.awaited(slot));
    }
    slots.extend(dependencies(graph, slot));
    slots
}
