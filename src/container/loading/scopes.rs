//! Loading whole scopes ahead of the state that they belong to.

use crate::container::{
    ScopeKey, ServiceModifier, SlotKey, graph::Graph, lock::Container, parts::*,
};
use crate::error::{ServiceId, ToorError};

/// A service that counts towards a load.
pub(crate) struct LoadingService {
    pub slot: SlotKey,
    pub id: ServiceId,
    /// `None` once it is ready.
    pub wait: Option<Wait>,
    /// Whether it will wait for assets, and has yet to say for how many.
    pub has_unknown_files: bool,
    pub is_loading_files: bool,
    /// The error at which its failure began.
    pub failure: Option<ToorError>,
}

impl Container {
    /// Returns those of the scopes, and of the named ones inside them, that are open.
    pub fn open_within(&self, scopes: &[ScopeKey]) -> Vec<ScopeKey> {
        let all = &self.lock().scopes;
        let is_inside =
            |key: &ScopeKey| all.is_open(*key) && scopes.iter().any(|&it| all.is_within(*key, it));
        all.named().iter().copied().filter(is_inside).collect()
    }

    pub fn is_enabled(&self, scope: ScopeKey) -> bool {
        self.lock().scopes[scope].is_enabled
    }

    pub fn set_loading(&self, scope: ScopeKey, loading: Option<Loading>) {
        let graph = &mut *self.lock();
        graph.scopes.set_loading(scope, loading);
        graph.changes.mark_all();
        for slot in Vec::from_iter(graph.slots.in_scope(scope)) {
            graph.slot_changed(slot);
        }
    }

    /// Has the main world reset what keeps these scopes or the root from loading.
    pub fn reset_failed_in(&self, scopes: &[ScopeKey]) {
        let graph = &mut *self.lock();
        let failures = slots_of(graph, scopes).filter_map(|slot| graph.node_in(slot)?.failure());
        let origins = NodeKeys::from_iter(failures.map(|it| it.origin));
        graph.request_refresh(origins);
    }

    /// Returns the services that count as loading in these scopes and the root.
    pub fn loading_in(&self, scopes: &[ScopeKey]) -> Vec<LoadingService> {
        let graph = &*self.lock();
        let describe = |slot| {
            let state = graph.queue.entry(slot).load_state?;
            let failure = graph.node_in(slot).and_then(Node::failure);
            let origin = failure.map(|it| {
                graph
                    .instances
                    .get(it.origin)
                    .and_then(Node::failure)
                    .unwrap_or(it)
            });
            let wait = || {
                graph
                    .queue
                    .wait(slot)
                    .map(|it| it.wait.clone())
                    .unwrap_or_default()
            };
            let has_files = graph.recipe(slot)?.has(ServiceModifier::WaitForAssets);
            Some(LoadingService {
                slot,
                id: graph.slots[slot].id.clone(),
                wait: (state == LoadState::Pending).then(wait),
                has_unknown_files: has_files && graph.node_in(slot).is_none_or(Node::is_building),
                is_loading_files: has_files
                    && graph
                        .node_in(slot)
                        .is_some_and(|it| it.is_unfinished() && !it.is_building()),
                failure: origin.map(|it| it.error.clone()),
            })
        };
        let mut slots = Vec::from_iter(slots_of(graph, scopes));
        slots.sort_unstable();
        slots.into_iter().filter_map(describe).collect()
    }
}

fn slots_of(graph: &Graph, scopes: &[ScopeKey]) -> impl Iterator<Item = SlotKey> {
    let all = scopes.iter().copied().chain([graph.scopes.root()]);
    all.flat_map(|scope| graph.slots.in_scope(scope))
}
