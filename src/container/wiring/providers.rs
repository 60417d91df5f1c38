//! Giving each slot the recipe that the registry chooses, and resetting what a new choice outdates.

use crate::container::{Make, ScopeKey, ServiceKind, graph::Graph, parts::*};
use crate::error::{
    Ids, ServiceId,
    ToorError::{Captive, NotRegistered},
};
use std::mem;

/// Chooses again for the `changed` services, in the root and each named scope.
pub(super) fn update(graph: &mut Graph, mut changed: Ids) {
    let mut outdated = NodeKeys::new();
    while !changed.is_empty() {
        for id in &mem::take(&mut changed) {
            for index in 0..graph.scopes.named().len() {
                let scope = graph.scopes.named()[index];
                choose(graph, scope, id, &mut changed, &mut outdated);
            }
        }
    }
    if !outdated.is_empty() {
        graph.request_reset(outdated);
    }
    graph.set_changed();
}

/// If another recipe wins now, adds the traits that it or the old one exposes to `changed`.
fn choose(
    graph: &mut Graph,
    scope: ScopeKey,
    id: &ServiceId,
    changed: &mut Ids,
    outdated: &mut NodeKeys,
) {
    let new = graph.registry.choose(id, scope, graph.scopes.root());
    let numbers = |it: &Provider| (it.recipe.number, it.covered.as_ref().map(|it| it.number));
    if new.as_ref().map(numbers) == graph.slots.provider(scope, id).map(numbers) {
        return;
    }
    let slot = graph.slots.key_or_insert(scope, id);
    let old = graph.slots.set_provider(slot, new.clone());
    let both = || new.iter().chain(&old);
    for tag in both().flat_map(Provider::tags) {
        rewired(graph, scope, &tag.id, outdated);
    }
    // An override's instances stay when only the real recipe under it changes.
    let source = |it: &Provider| (it.recipe.number, it.is_per_scope());
    if new.as_ref().map(source) == old.as_ref().map(source) {
        graph.update_queue(slot);
    } else {
        graph.slots.forget_learned(slot);
        rewired(graph, scope, id, outdated);
        let wrapped = both().find_map(|it| it.recipe.wraps());
        if let Some(target) = wrapped.or(Some(id).filter(|id| graph.registry.is_wrapped(id))) {
            outdated.extend(graph.rewrap(scope, target));
        }
        if matches!(&new, Some(new) if new.recipe.kind == ServiceKind::Managed) {
            let plain = ServiceId::of_plain_resource(id.key().id);
            rewired(graph, scope, &plain, outdated);
        }
        graph.renew(slot);
        if graph.registry.usage().waiting {
            update_other_scopes(graph, id);
        }
    }
    for recipe in both().flat_map(Provider::recipes) {
        recipe.exposed_ids().for_each(|id| changed.push(id));
        // An owner is preloaded only while one of its traits is in use.
        if let Make::Alias { owner, .. } = &recipe.make {
            let owner = graph.slots.key(scope, &owner.id);
            owner.inspect(|&owner| graph.update_queue(owner));
        }
    }
    graph.prune(slot);
    old.inspect(|old| graph.drop_later(old.clone()));
}

/// Adds to `outdated` the nodes that got another answer for `id` than they would get now.
pub(super) fn rewired(graph: &mut Graph, scope: ScopeKey, id: &ServiceId, outdated: &mut NodeKeys) {
    graph.uncache(id);
    let node_in = |scope| graph.slots[graph.slots.key(scope, id)?].node;
    node_in(scope).inspect(|&node| outdated.push(node));

    let shadowed = graph.scopes.ancestors(scope).skip(1).filter_map(node_in);
    let dependents = shadowed.flat_map(|node| &graph.instances[node].dependents);
    let readers = dependents.copied().chain(graph.instances.watchers(id));
    let is_outdated = |&key: &_| {
        let node = &graph.instances[key];
        let ends_lookup = |it: &_| *it == scope || graph.slots.provider(*it, id).is_some();
        // A failure to find a service may also be about a scope that its look-up never reaches.
        let is_unmet = |it: &Failure| matches!(it.error, Captive { .. } | NotRegistered { .. });
        graph.scopes.ancestors(node.scope).find(ends_lookup) == Some(scope)
            || node.failure().is_some_and(is_unmet) && graph.scopes.is_within(scope, node.scope)
    };
    readers
        .filter(is_outdated)
        .for_each(|key| outdated.push(key));

    graph.slots.forget_clear();
    graph.queue.wake_all();
    graph.mark_changed(id);
}

/// Sees to the slots that inherit the recipe for `id`, or have learned that they need it.
fn update_other_scopes(graph: &mut Graph, id: &ServiceId) {
    let ids = graph.registry.dependents(id).chain([id]);
    let slots_of = |id| graph.slots.with_id(id);
    for key in ids.flat_map(slots_of).collect::<Vec<_>>() {
        let slot = &graph.slots[key];
        let is_inherited = slot.id == *id && slot.provider.is_none();
        if is_inherited || slot.learned.iter().any(|it| it.id == *id) {
            graph.slots.forget_learned(key);
        }
        // A scope that wanted its own instance of an ancestor's recipe wants one of the next too.
        if is_inherited {
            graph.update_queue(key);
        }
    }
}
