//! What the scopes of states need: they are declared late, and move under other parents.

use super::{providers, scopes::set_open};
use crate::container::{ScopeKey, graph::Graph, lock::Container, parts::*};
use crate::error::{ServiceId, ToorError};
use bevy_app::InternedAppLabel;

impl Container {
    /// Lets a named scope stay open while its `closing` ancestors close, and resets what it has from
    /// them. Its hooks can still read their services, and nothing is preloaded in it until
    /// [`Self::move_scope`].
    pub fn begin_move(&self, scope: ScopeKey, closing: &[ScopeKey]) {
        let graph = &mut *self.lock();
        let ancestors = Vec::from_iter(graph.scopes.ancestors(scope).skip(1));
        for outer in ancestors.into_iter().filter(|it| closing.contains(it)) {
            let outdated = readers_of(graph, outer, scope);
            graph.request_reset(outdated);
        }
        graph.scopes.begin_move(scope);
    }

    /// Puts a named scope inside `parent`, and resets what has looked up a service that is now
    /// another. It is then open if it is enabled and `parent` is open.
    pub fn move_scope(&self, scope: ScopeKey, parent: ScopeKey) {
        let graph = &mut *self.lock();
        let was_moving = graph.scopes.is_moving(scope);
        let is_there = graph.scopes[scope].parent == Some(parent) && !was_moving;
        if is_there || graph.scopes.is_within(parent, scope) {
            return;
        }
        let is_enabled = graph.scopes[scope].is_enabled;
        if !graph.scopes.is_open(parent) {
            set_open(graph, scope, false);
        }
        let (old, new) = (
            graph.scopes.ancestors(scope),
            graph.scopes.ancestors(parent),
        );
        let (old, new) = (Vec::from_iter(old.skip(1)), Vec::from_iter(new));
        let stays = |it: &_| old.contains(it) && new.contains(it);
        let mut outdated = NodeKeys::new();
        for &left in old.iter().filter(|it| !stays(it)) {
            outdated.extend(readers_of(graph, left, scope));
        }
        graph.move_scope(scope, parent);
        for &entered in new.iter().filter(|it| !stays(it)) {
            outdated.extend(readers_of(graph, entered, scope));
        }
        if was_moving {
            let is_closed = |it: &Failure| matches!(it.error, ToorError::ScopeClosed { .. });
            let nodes = graph.instances.iter();
            let failed = nodes.filter(|(_, node)| node.failure().is_some_and(is_closed));
            let inside = failed.filter(|(_, node)| graph.scopes.is_within(node.scope, scope));
            outdated.extend(inside.map(|(key, _)| key));
        }
        graph.request_reset(outdated);
        set_open(graph, scope, is_enabled);
    }

    /// Counts the declared dependencies, either way, between the recipes of `outer` and those in or
    /// below `inner`.
    pub fn count_dependencies(&self, inner: ScopeKey, outer: ScopeKey) -> usize {
        let graph = self.lock();
        let needs = |from: ScopeKey, to: ScopeKey| {
            let recipes = graph.slots.in_scope(from);
            let recipes = recipes.filter_map(|slot| graph.slots[slot].provider.as_ref());
            let needed = recipes.flat_map(|provider| &provider.recipe.dependencies);
            let provided = needed.filter_map(|it| graph.slots.provider(to, &it.id));
            provided.count()
        };
        let below = graph.scopes.subtree(inner).into_iter();
        below.map(|it| needs(it, outer) + needs(outer, it)).sum()
    }

    pub fn undeclared_labels(&self) -> Vec<InternedAppLabel> {
        let scopes = &self.lock().scopes;
        let named = scopes.named().iter().map(|&key| &scopes[key]);
        let undeclared = named.filter(|scope| scope.is_undeclared());
        undeclared.filter_map(|scope| scope.label).collect()
    }

    /// Says why a scope cannot work, for validation, or with `None` that it can.
    pub fn set_scope_problem(&self, scope: ScopeKey, problem: Option<String>) {
        self.lock().scopes.set_problem(scope, problem);
    }
}

/// Returns the nodes in or below `inner` whose look-ups end in its ancestor `outer`.
fn readers_of(graph: &mut Graph, outer: ScopeKey, inner: ScopeKey) -> NodeKeys {
    let (mut ids, mut nodes) = (Vec::<ServiceId>::new(), NodeKeys::new());
    for slot in graph.slots.in_scope(outer).map(|key| &graph.slots[key]) {
        if let Some(provider) = &slot.provider {
            ids.push(slot.id.clone());
            ids.extend(provider.tags().map(|tag| tag.id.clone()));
        }
        nodes.extend(
            slot.node
                .iter()
                .flat_map(|&it| &graph.instances[it].dependents)
                .copied(),
        );
    }
    for id in &ids {
        providers::rewired(graph, outer, id, &mut nodes);
    }
    nodes.retain(|&mut key| graph.scopes.is_within(graph.instances[key].scope, inner));
    nodes
}
