//! Opening and closing named scopes.

use super::{providers, unregister};
use crate::container::{ScopeKey, graph::Graph, lock::Container, parts::*};
use crate::error::{Ids, ScopeName};

impl Container {
    /// Opens or closes a named scope. The main world carries out the teardown.
    pub fn set_open(&self, scope: ScopeKey, open: bool) {
        set_open(&mut self.lock(), scope, open);
    }

    /// Notes that the main world is about to see to the scopes that have been mentioned.
    pub fn clear_scope_mention(&self) {
        self.lock().scopes.clear_mention();
    }

    /// Returns each scope that has opened or closed, with whether it has opened, oldest first.
    pub fn take_scope_events(&self) -> Vec<(ScopeName, bool)> {
        self.lock().scopes.take_events(true)
    }
}

pub(super) fn set_open(graph: &mut Graph, scope: ScopeKey, open: bool) {
    let mut closing = graph.scopes.subtree(scope);
    closing.retain(|&mut key| graph.scopes.is_open(key));
    if let Some(teardown) = graph.set_open(scope, open, TeardownKind::Close) {
        graph.request(teardown);
        let ends = |it: &Candidate| it.recipe.until_scope_closes && closing.contains(&it.scope);
        let ending = graph.registry.all().filter(|it| ends(it));
        let ids = Vec::from_iter(ending.map(|it| it.recipe.id.clone()));
        let changed = Ids::from_iter(ids.iter().flat_map(|id| unregister(graph, id, ends)));
        providers::update(graph, changed);
    }
}
