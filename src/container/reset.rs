//! Resetting, removing and replacing services by name.

use super::{
    Container, Graph, Instance, Layer, NodeKey, ScopeKey, SlotKey, ViewScope,
    graph::State,
    request::{Fate, Request},
};
use crate::error::{Cause, ServiceId, ToorError};

/// When a teardown is carried out.
#[derive(Clone, Copy)]
pub(crate) enum When {
    /// Before the call returns, unless a hook needs the host.
    Now,
    InMainWorld,
}

impl Container {
    pub(crate) fn has_requests(&self) -> bool {
        let graph = self.lock();
        !graph.requests.is_empty() || !graph.replacements.is_empty()
    }

    /// Returns a slot whose value is out of the world, and holds up the teardown of a scope.
    #[cfg(feature = "state")]
    pub(crate) fn scope_blocker(&self) -> Option<SlotKey> {
        let graph = self.lock();
        let mut of_scopes = graph
            .requests
            .iter()
            .filter(|request| !request.scopes.is_empty());
        of_scopes.find_map(|request| request.blocker)
    }

    /// Has the host reset the service that a world means by `id`.
    pub(crate) fn reset(&self, sight: ViewScope, id: &ServiceId) -> Result<(), ToorError> {
        let mut graph = self.lock();
        for scope in graph.meant_by(sight, id)? {
            let nodes = graph.begin_reset(scope, id);
            graph.request_reset(nodes);
        }
        Ok(())
    }

    pub(crate) fn version(&self, key: SlotKey) -> Option<u64> {
        Some(self.lock().slots.get(key)?.version)
    }

    /// Resets a slot, unless that has happened since `version`.
    pub(crate) fn reset_slot(&self, key: SlotKey, version: u64, when: When) {
        let mut graph = self.lock();
        let Some(slot) = graph.slots.get(key) else {
            return;
        };
        let (scope, id) = (slot.scope, slot.id.clone());
        let nodes = if slot.version == version {
            graph.begin_reset(scope, &id)
        } else {
            Vec::new()
        };
        graph.mark_changed(&id);
        match when {
            When::Now => self.tear_down(graph, Request::nodes(nodes), None),
            When::InMainWorld => graph.request_reset(nodes),
        }
    }

    /// Notes that other code has inserted the slot's value. If that overwrote another, the host
    /// resets what was built from the slot.
    pub(crate) fn inserted(&self, slot: SlotKey, is_overwrite: bool) {
        let mut graph = self.lock();
        if let Some(node) = graph.slots.get(slot).and_then(|slot| slot.node) {
            graph.inserted.push(node);
            graph
                .replacements
                .extend(is_overwrite.then_some((node, node)));
            graph.stirred |= is_overwrite;
        }
    }

    /// What is inserted from now on does not belong together with what was inserted before.
    pub(crate) fn forget_insertions(&self) {
        self.lock().inserted.clear();
    }

    /// Has the host reset a slot if it sees `id` as a managed resource. Returns whether the
    /// instance that it had at `version` lives on.
    pub(crate) fn reset_reader(&self, key: SlotKey, version: u64, id: &ServiceId) -> bool {
        let mut graph = self.lock();
        let Some(slot) = graph.slots.get(key).filter(|slot| slot.version == version) else {
            return false;
        };
        let (node, provider) = (slot.node, graph.provider(slot.scope, id));
        let is_managed = provider
            .is_some_and(|(_, active)| active.registration.kind == super::ServiceKind::Managed);
        if is_managed {
            graph.request_reset(node);
        }
        !is_managed
    }

    /// Has the host reset every service that has failed.
    pub(crate) fn reset_failed(&self) {
        let mut graph = self.lock();
        let failed = graph
            .nodes
            .iter()
            .filter(|(_, node)| matches!(node.state, State::Failed(_)));
        let failed: Vec<_> = failed.map(|(key, _)| key).collect();
        graph.request_reset(failed);
    }

    /// Has the host reset a scope and its descendants.
    pub(crate) fn reset_scope(&self, scope: ScopeKey) {
        let mut graph = self.lock();
        let request = Request::scopes(graph.subtree(scope), Fate::Reset, graph.clock);
        graph.requests.push_back(request);
        graph.stirred = true;
    }

    /// Unregisters the service that a world means by `id`, and has the host dispose it.
    pub(crate) fn remove(&self, sight: ViewScope, id: &ServiceId) -> Result<(), ToorError> {
        let mut graph = self.lock();
        let scopes = graph.meant_by(sight, id)?;
        let changed = graph.withdraw(id, |old| {
            old.layer == Layer::Real && (scopes.is_empty() || scopes.contains(&old.scope))
        });
        if changed.is_empty() {
            return Err(ToorError::NotRegistered {
                service: id.clone(),
                chain: Default::default(),
                hint: "only an override provides it, so use `remove_override`".into(),
            });
        }
        graph.elect(changed);
        Ok(())
    }

    /// Gives a service a new instance, and has the host dispose the old one and its users.
    ///
    /// Returns the slot's new version.
    pub(crate) fn put(
        &self,
        sight: ViewScope,
        id: &ServiceId,
        instance: Instance,
    ) -> Result<u64, ToorError> {
        let registration = {
            let mut graph = self.lock();
            let slot = graph.slot_in_sight(sight, id)?;
            graph
                .recipe(slot)
                .cloned()
                .ok_or_else(|| graph.not_registered(id))?
        };
        let checked = Cause::catch(|| registration.check(instance));
        let instance = checked.and_then(|checked| checked.map_err(Cause::new));
        let instance = instance.map_err(|cause| ToorError::InvalidOptions {
            service: id.clone(),
            cause,
        })?;

        let mut graph = self.lock();
        let slot = graph.slot_in_sight(sight, id)?;
        let old = graph.slots[slot].node;
        old.inspect(|&old| graph.detach(old));
        graph.uncache(id);
        let owned = registration.owns_instances();
        let node = graph.new_node(slot, registration, State::Ready(instance));
        graph.replacements.extend(old.map(|old| (old, node)));
        graph.nodes[node].owned = owned;
        graph.nodes[node].is_put = true;
        graph.slots[slot].node = Some(node);
        if graph.slots[slot].active.is_none() {
            graph.watch(node, id);
        }
        graph.agenda.retry();
        graph.renew(slot);
        Ok(graph.slots[slot].version)
    }

    /// Returns the slot's version and whether it holds an instance or a failure, as long as
    /// `registration` provides it.
    #[cfg(feature = "asset")]
    pub(crate) fn tenure(
        &self,
        key: SlotKey,
        registration: &super::Registration,
    ) -> Option<(u64, bool)> {
        let graph = self.lock();
        let is_ours = graph.recipe(key)?.number == registration.number;
        let is_filled = graph.node_in(key).is_some_and(|node| !node.doomed);
        is_ours.then(|| (graph.slots[key].version, is_filled))
    }

    pub(crate) fn is_built(&self, key: SlotKey) -> bool {
        let graph = self.lock();
        let is_ready = |slot| {
            graph
                .node_in(slot)
                .is_some_and(|node| matches!(node.state, State::Ready(_)))
        };
        // A view or a value is as built as what it stands for.
        let owner = graph.recipe(key).map(|recipe| recipe.owner());
        is_ready(key)
            || owner.is_some_and(|owner| {
                let provider = graph.provider(graph.slots[key].scope, &owner.id);
                provider.is_some_and(|(_, active)| {
                    active.registration.kind == super::ServiceKind::Value
                }) || graph
                    .slot_of(graph.slots[key].scope, &owner.id)
                    .is_some_and(is_ready)
            })
    }
}

impl Graph {
    /// The scope whose service the world sees, or if it sees none, all that have one.
    fn meant_by(&self, sight: ViewScope, id: &ServiceId) -> Result<Vec<ScopeKey>, ToorError> {
        if self.registry.of(id).is_empty()
            || self.registry.dormant.contains(id) && self.offering(id).next().is_none()
        {
            return Err(self.not_registered(id));
        }
        let seen = self
            .lookup_scope(sight, id)
            .ok()
            .and_then(|from| self.provider(from, id));
        Ok(seen.map_or_else(|| self.offering(id).collect(), |(scope, _)| vec![scope]))
    }

    /// Returns the [`Self::instances`], and renews the slots that have none.
    fn begin_reset(&mut self, scope: ScopeKey, id: &ServiceId) -> Vec<NodeKey> {
        for id in self.kin(scope, id) {
            if let Some(slot) = self.find(scope, &id)
                && self.slots[slot].node.is_none()
            {
                self.renew(slot);
            }
        }
        self.instances(scope, id)
    }

    /// Returns the nodes that were made from `scope`'s recipe for `id`, in whichever scope.
    pub(super) fn instances(&mut self, scope: ScopeKey, id: &ServiceId) -> Vec<NodeKey> {
        let mut nodes = Vec::new();
        for id in self.kin(scope, id) {
            nodes.extend(self.find(scope, &id).and_then(|slot| self.slots[slot].node));
            let watchers = self.watchers.get(&id).into_iter().flatten();
            nodes.extend(watchers.filter(|&&key| {
                let node = &self.nodes[key];
                let is_ours = self
                    .provider(node.scope, &id)
                    .is_some_and(|(from, _)| from == scope);
                is_ours && (node.id == id || matches!(node.state, State::Failed(_)))
            }));
        }
        nodes
    }
}
