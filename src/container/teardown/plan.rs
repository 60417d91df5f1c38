//! What a teardown covers, and keeping others out of that meanwhile.

use crate::container::{
    Dependency, DependencyKind, Make, NodeKey, ScopeKey, ServiceKind, ServiceModifier, SlotKey,
    graph::Graph, parts::*, thread::Thread,
};
use bevy_platform::collections::HashSet;
use smallvec::SmallVec;
use std::cmp::Reverse;

/// Returns the nodes that the teardown covers, in the order of disposal, and those that it has to
/// rebuild and keep meanwhile.
pub(super) fn nodes(graph: &mut Graph, teardown: &Teardown) -> (NodeKeys, NodeKeys) {
    let mut start = teardown.nodes.clone();
    if teardown.kind == TeardownKind::Exit {
        start.extend(graph.instances.iter().map(|(key, _)| key));
    }
    let is_removal = teardown.kind == TeardownKind::Remove;
    let scopes = teardown.scopes.iter();
    for key in scopes.flat_map(|&scope| graph.slots.in_scope(scope)) {
        let is_newer = |node: &Node| node.is_put && node.order >= teardown.asked_at;
        if is_removal || !graph.node_in(key).is_some_and(is_newer) {
            start.extend(graph.slots[key].node);
        }
        for recipe in graph.slots[key].recipes().filter(|_| is_removal) {
            if let Make::Stored(value) = recipe.make {
                start.push(value);
            }
        }
    }
    let (mut nodes, kept) = match graph.registry.usage().kept {
        true => without_kept(graph, start, teardown),
        false => {
            start.extend_from_slice(&teardown.refreshed);
            (
                graph.instances.with_dependents(&start, &[]),
                NodeKeys::new(),
            )
        }
    };
    // A dependent finishes after its dependencies, and lives in the same scope or further in.
    nodes.sort_by_cached_key(|&key| {
        let node = &graph.instances[key];
        let depth = match graph.scopes.get(node.scope) {
            _ if teardown.scopes.len() <= 1 => 0,
            Some(_) => graph.scopes.ancestors(node.scope).count(),
            None => usize::MAX,
        };
        Reverse((depth, node.order))
    });
    (nodes, kept)
}

/// Returns what is built from `start` and `refreshed`, apart from the kept services that only
/// `refreshed` leads to. Also returns those of them that it reaches.
fn without_kept(
    graph: &mut Graph,
    mut start: NodeKeys,
    teardown: &Teardown,
) -> (NodeKeys, NodeKeys) {
    let refreshed = &teardown.refreshed;
    let replaced = teardown
        .replacement
        .as_ref()
        .and_then(|it| graph.slots[it.slot].node);
    let lost = graph.instances.with_dependents(&start, &[]);
    let mut kept = graph.instances.with_dependents(refreshed, &[]);
    kept.retain(|key| graph.is_kept(*key) && !lost.contains(key) && Some(*key) != replaced);

    // What was built from a kept service stays with it, or it would be built again from the old
    // instance. Of an async singleton's dependents only its traits do, which a reset names too.
    let mut holding = kept.clone();
    holding.retain(|key| graph.instances[*key].recipe.kind != ServiceKind::Async);
    let (held, mut spared) = (
        graph.instances.with_dependents(&holding, &[]),
        graph.instances.with_dependents(&kept, &[]),
    );
    spared.retain(|key| {
        let node = &graph.instances[*key];
        let stays = held.contains(key) && graph.replaced_by(node.slot).is_none();
        kept.contains(key) || stays && !lost.contains(key)
    });
    let behind_kept = graph.instances.with_dependents(&kept, &[]);
    let is_exposed = |key| graph.instances[key].recipe.kind == ServiceKind::Exposed;
    let stays = |key: &&NodeKey| behind_kept.contains(key) && is_exposed(**key);
    start.extend(refreshed.iter().filter(|key| !stays(key)).copied());
    let nodes = graph.instances.with_dependents(&start, &spared);

    // One that is behind another has its turn when that is replaced.
    kept.retain(|key| {
        let dependencies = &graph.instances[*key].dependencies;
        refreshed.contains(key) || dependencies.iter().any(|it| nodes.contains(it))
    });
    // A rebuild that is under way starts again.
    let rebuilds = kept.iter().filter_map(|&key| graph.rebuild_of(key));
    start.extend(rebuilds.filter_map(|slot| graph.slots[slot].node));
    (graph.instances.with_dependents(&start, &spared), kept)
}

/// Brings what standalone child scopes have built from the nodes into the graph, if anything.
pub(super) fn add_standalone(graph: &mut Graph, nodes: &[NodeKey]) -> bool {
    let is_covered = |(_, node): &(_, Option<NodeKey>)| node.is_some_and(|it| nodes.contains(&it));
    graph.close_templates(|template| template.dependencies.iter().any(is_covered))
}

/// A hook may use a handle that its service has taken, or what that was built from has. So where the
/// instance behind one goes too, this makes it a dependency, which goes later. Returns whether there
/// were any. The edges that only settle the order are added to `loose`.
pub(super) fn link_handles(
    graph: &mut Graph,
    teardown: &Teardown,
    nodes: &[NodeKey],
    loose: &mut Vec<(NodeKey, NodeKey)>,
) -> bool {
    let mut takers = nodes.to_vec();
    let has_inner = |&scope: &_| {
        graph
            .scopes
            .get(scope)
            .is_some_and(|it| !it.children.is_empty())
    };
    // A service whose hooks began earlier gets the next instance of a service that is reset by
    // itself, and keeps one that goes with its scope.
    let is_reset = teardown.kind == TeardownKind::Reset;
    if !teardown.scopes.is_empty()
        && (teardown.kind != TeardownKind::Remove || teardown.scopes.iter().any(has_inner))
    {
        takers.extend(graph.instances.all_outgoing());
    }
    let (going, mut has_linked) = (HashSet::<_>::from_iter(nodes), false);
    for taker in takers {
        for (scope, Dependency { id, kind, .. }) in handles_of(graph, taker) {
            // Its recipe may have been removed just now.
            let found = graph.find(scope, &id);
            let left_over =
                || (graph.scopes.ancestors(scope)).find_map(|it| graph.slots.key(it, &id));
            if let Some(slot) = found.or_else(left_over)
                && (kind != DependencyKind::Later || !is_reset || going.contains(&taker))
                && let Some(target) = graph.slots[slot].node.filter(|it| going.contains(it))
                && graph.instances[target].is_ready()
                && !graph.instances[target].dependents.contains(&taker)
                && !graph.instances.built_from(target).any(|it| it == taker)
            {
                graph.instances.link(taker, target);
                graph.instances.reorder(taker);
                has_linked = true;
                // An async hook is better off with the next instance, if nothing else keeps that away.
                let comes_back = found.is_some()
                    && teardown.kind != TeardownKind::Exit
                    && !teardown.scopes.contains(&graph.instances[target].scope)
                    && !loses_dependency(graph, target, &going);
                if comes_back && kind != DependencyKind::Later && has_async_hook(graph, taker) {
                    loose.push((taker, target));
                }
            }
        }
    }
    has_linked
}

/// Whether the node was built from another service that goes too. A trait's owner is no other.
fn loses_dependency(graph: &Graph, key: NodeKey, going: &HashSet<&NodeKey>) -> bool {
    let service = |key: NodeKey| {
        let recipe = &graph.instances[key].recipe;
        recipe.wraps().unwrap_or(&recipe.owner().id)
    };
    let mut sources = graph.instances.built_from(key);
    sources.any(|it| going.contains(&it) && service(it) != service(key))
}

pub(super) fn unlink(graph: &mut Graph, edges: Vec<(NodeKey, NodeKey)>) {
    for (taker, target) in edges {
        graph.instances.unlink(taker, target);
    }
}

pub(super) fn has_async_hook(graph: &Graph, key: NodeKey) -> bool {
    let recipe = &graph.instances[key].recipe;
    recipe.has(ServiceModifier::OnDisposeAsync)
}

/// Returns the handles that have to last as long as the node, each after its scope. A `Locator` is
/// one only for an async hook, which may use it after an await.
pub(super) fn handles_of(graph: &Graph, key: NodeKey) -> Vec<(ScopeKey, Dependency)> {
    let is_async = has_async_hook(graph, key);
    let counts = |it: &&Dependency| match it.kind {
        DependencyKind::Later => is_async,
        other => other.is_handle(),
    };
    let has_hooks = !graph.instances[key].recipe.hooks.is_empty();
    let holders = graph.instances.built_from(key);
    let holders = holders.take(if has_hooks { usize::MAX } else { 1 });
    Vec::from_iter(holders.flat_map(|holder| {
        let node = &graph.instances[holder];
        let handles = node.recipe.dependencies.iter().filter(counts);
        handles.map(|it| (node.scope, it.clone()))
    }))
}

/// Makes the key of a scope a dependency of all that goes with it, so that each hook gets the old
/// key. Returns whether there was any.
pub(super) fn link_keys(graph: &mut Graph, nodes: &[NodeKey]) -> bool {
    let mut has_linked = false;
    for &key in nodes {
        let node = &graph.instances[key];
        if node.recipe.is_scope_key && node.is_ready() && node.order > 0 {
            let is_inside = |&it: &NodeKey| {
                let other = &graph.instances[it];
                !other.recipe.is_scope_key && graph.scopes.is_within(other.scope, node.scope)
            };
            let all = nodes.iter().copied().chain(graph.instances.all_outgoing());
            for other in Vec::from_iter(all.filter(is_inside)) {
                graph.instances.link(other, key);
            }
            graph.instances.make_oldest(key);
            has_linked = true;
        }
    }
    has_linked
}

pub(super) fn managed_slots(graph: &Graph, nodes: &[NodeKey]) -> impl Iterator<Item = SlotKey> {
    let nodes = nodes.iter().map(|&key| &graph.instances[key]);
    nodes.filter_map(|it| (it.recipe.kind == ServiceKind::Managed).then_some(it.slot))
}

/// Whether a world on another thread is in a frame that reads one of the nodes, or that belongs to
/// a scope which the teardown closes.
pub(super) fn is_held(graph: &Graph, teardown: &Teardown, nodes: &[NodeKey]) -> bool {
    let (scopes, mut frames) = (&graph.scopes, graph.changes.frames());
    let is_read = |(scope, held): (_, &[_])| {
        // A frame holds all members with their owner, apart from those that were found unused.
        let is_member =
            |node: &Node| !teardown.refreshed.is_empty() && held.contains(&node.recipe.id);
        let is_named = |node: &Node| held.contains(node.read_as()) || is_member(node);
        let sees = |node: &Node| is_named(node) && scopes.is_within(scope, node.scope);
        let closes = teardown.scopes.contains(&scope) && !graph.scopes.is_open(scope);
        closes || nodes.iter().any(|&key| sees(&graph.instances[key]))
    };
    frames.any(is_read)
}

/// Takes the nodes for this thread, and returns the slots in which nothing may be built until [`end`].
pub(super) fn begin(graph: &mut Graph, teardown: &Teardown, nodes: &[NodeKey]) -> SlotKeys {
    graph.teardowns.begin();
    graph.set_changed();
    for &scope in &teardown.scopes {
        graph.scopes.begin_teardown(scope);
    }
    let (mut slots, thread) = (SlotKeys::new(), Thread::current());
    for &key in nodes {
        if graph.is_attached(key) {
            let slot = graph.instances[key].slot;
            graph.uncache_slot(slot);
            graph.slots.begin_teardown(slot);
            slots.push(slot);
        }
        graph.instances.mark_disposing(key, Some(thread));
        // Whoever runs the constructor disposes what comes of it.
        if graph.instances[key].is_building() {
            graph.detach(key);
        }
    }
    slots
}

type SlotKeys = SmallVec<[SlotKey; 4]>;

pub(super) fn end(graph: &mut Graph, teardown: &Teardown, slots: &[SlotKey]) {
    graph.teardowns.end();
    graph.set_changed();
    for &slot in slots {
        if graph.slots.get(slot).is_some() {
            graph.slots.end_teardown(slot);
            graph.prune(slot);
        }
    }
    for &scope in &teardown.scopes {
        let was_closing = teardown.kind != TeardownKind::Reset;
        graph.scopes.end_teardown(scope, was_closing);
        if teardown.kind == TeardownKind::Remove {
            graph.end_scope(scope);
        } else if graph.scopes.get(scope).is_some_and(|it| !it.is_child()) {
            // Resources of services that were never built count as reset too.
            let mut slots: Vec<_> = graph.slots.in_scope(scope).collect();
            slots.sort_unstable();
            slots.into_iter().for_each(|slot| graph.renew(slot));
        }
    }
    if teardown.kind != TeardownKind::Remove {
        let is_reset = teardown.kind == TeardownKind::Reset;
        graph.scopes.note_teardown(&teardown.scopes, is_reset);
    }
}
