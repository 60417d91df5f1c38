//! Asking for teardowns: resets, closed scopes and the exit.

use super::{plan, run};
use crate::container::{Instance, NodeKey, ScopeKey, SlotKey};
use crate::container::{graph::Graph, lock::Container, parts::*, thread::ThreadState};
use crate::error::{Cause, Ids, ServiceId, ToorError};
use std::{sync::Arc, time::Duration};

/// When a teardown is carried out.
#[derive(Clone, Copy)]
pub(crate) enum When {
    /// Before the call returns, unless a hook needs the main world.
    Now,
    InMainWorld,
    /// In the main world too, but for a service that is kept, only once it has been rebuilt.
    #[cfg(feature = "reflect")]
    Rebuilt,
}

impl Container {
    /// Whether a teardown waits for the main world.
    pub fn has_requests(&self) -> bool {
        !self.lock().teardowns.is_empty()
    }

    /// Whether one waits for nothing else.
    pub fn has_due_requests(&self) -> bool {
        self.lock().teardowns.has_due()
    }

    /// Has the main world reset a node, unless that is on its way out.
    pub fn reset_node(&self, key: NodeKey) {
        let mut graph = self.lock();
        let node = graph
            .instances
            .get(key)
            .filter(|it| !it.is_disposing)
            .map(|_| key);
        graph.request_reset(node);
    }

    /// Returns a slot whose value is out of the world, and holds up the teardown of a scope.
    #[cfg(feature = "state")]
    pub fn scope_blocker(&self) -> Option<SlotKey> {
        let graph = self.lock();
        let mut queued = graph.teardowns.iter();
        queued.find_map(|it| match it.blocker {
            Some(Blocker::Resource(slot)) if !it.scopes.is_empty() => Some(slot),
            _ => None,
        })
    }

    /// Has the main world reset the service that a world means by `id`.
    pub fn reset(&self, view: ViewScope, id: &ServiceId) -> Result<(), ToorError> {
        let mut graph = self.lock();
        for scope in scopes_meant_by(&graph, view, id)? {
            let nodes = begin_reset(&mut graph, scope, id);
            graph.request_refresh(nodes);
        }
        Ok(())
    }

    /// Has the main world reset what was built from the service that a world means by `id`.
    pub fn reset_dependents_of(&self, view: ViewScope, id: &ServiceId) -> Result<(), ToorError> {
        let graph = &mut *self.lock();
        for scope in scopes_meant_by(graph, view, id)? {
            graph.close_templates(|template| template.recipe.id == *id);
            let mut own = made_from(graph, scope, id);
            own.retain(|key| graph.instances[*key].is_ready());
            let is_member = |key: &NodeKey| {
                let slot = graph.slots.get(graph.instances[*key].slot);
                slot.is_some_and(|it| {
                    it.member.is_some() && it.owner.is_some_and(|it| own.contains(&it))
                })
            };
            let dependents = own.iter().flat_map(|&key| &graph.instances[key].dependents);
            let members = Vec::from_iter(dependents.copied().filter(is_member));
            own.extend(members);
            let dependents = graph.dependents_of(&own);
            graph.request_refresh(dependents);
        }
        Ok(())
    }

    /// Resets a slot, unless that has happened since it had this `version`.
    pub fn reset_slot(&self, key: SlotKey, version: u64, when: When) {
        let mut graph = self.lock();
        if let Some(slot) = graph.slots.get(key) {
            let is_current = slot.version == version;
            let id = graph.read_as(key).clone();
            let inner = graph.unwrapped(key);
            let scope = graph.slots[inner].scope;
            let nodes = is_current.then(|| begin_reset(&mut graph, scope, &id));
            graph.mark_changed(&id);
            match when {
                When::Now => run(&mut graph, Teardown::of(nodes.unwrap_or_default())),
                When::InMainWorld => graph.request_reset(nodes.unwrap_or_default()),
                #[cfg(feature = "reflect")]
                When::Rebuilt => graph.request_refresh(nodes.unwrap_or_default()),
            }
        }
    }

    /// Returns the instances that [`reset`](Self::reset) would dispose first.
    pub fn instances(&self, view: ViewScope, id: &ServiceId) -> Result<Vec<Instance>, ToorError> {
        let (mut graph, mut found) = (self.lock(), Vec::new());
        for scope in scopes_meant_by(&graph, view, id)? {
            for node in made_from(&mut graph, scope, id) {
                found.extend(graph.instances[node].instance().cloned());
            }
        }
        Ok(found)
    }

    /// Has the main world reset a member of a service.
    pub fn reset_member(&self, slot: SlotKey) {
        let mut graph = self.lock();
        let node = graph.slots.get(slot).and_then(|slot| slot.node);
        graph.request_refresh(node);
        graph.forget_unbuilt_member(slot);
    }

    /// Has the main world reset just the instance of `id` that `from` sees.
    pub fn reset_seen_from(&self, from: ScopeKey, id: &ServiceId) -> Result<(), ToorError> {
        let graph = &mut *self.lock();
        if !graph.scopes.is_open(from) {
            return Err(graph.scopes.closed(from));
        }
        let slot = graph.find_unwrapped(from, id);
        let scope = graph.slots[slot.ok_or_else(|| graph.not_registered(id))?].scope;
        let mut nodes = begin_reset(graph, scope, id);
        nodes.retain(|key| {
            let node = &graph.instances[*key];
            node.scope == scope || !node.recipe.is_per_scope()
        });
        graph.request_refresh(nodes);
        Ok(())
    }

    /// Disposes the members that `sweeper` finds unused, and from which nothing was built. Returns
    /// whether that may have left others unused.
    pub fn sweep(&self, sweeper: &dyn Sweeper) -> bool {
        let slots = sweeper.end_frame();
        let mut graph = self.lock();
        for &slot in &slots {
            if graph.queue.entry(slot).demand > Demand::None {
                graph.forget_unbuilt_member(slot);
            }
        }
        let is_unused = |&key: &_| {
            let node = &graph.instances[key];
            node.dependents.is_empty() && node.instance().is_some_and(|it| sweeper.is_unused(it))
        };
        let nodes = slots.iter().filter_map(|&slot| graph.slots.get(slot)?.node);
        let teardown = Teardown::of(nodes.filter(is_unused));
        // Each member depends on its owner.
        let may_free = |&key: &_| graph.instances[key].dependencies.len() > 1;
        let may_free_others = teardown.nodes.iter().any(may_free);
        if !teardown.nodes.is_empty() {
            run(&mut graph, teardown);
        }
        may_free_others
    }

    /// Sets how long the exit waits for each hook.
    pub fn set_exit_timeout(&self, limit: Duration) {
        self.lock().teardowns.set_exit_timeout(limit);
    }

    /// Has the main world reset every service that has failed.
    pub fn reset_failed(&self) {
        let mut graph = self.lock();
        let failed = graph.instances.iter().filter(|it| it.1.failure().is_some());
        let failed: Vec<_> = failed.map(|(key, _)| key).collect();
        graph.request_refresh(failed);
    }

    /// Has the main world reset a scope and its descendants.
    pub fn reset_scope(&self, scope: ScopeKey) {
        let mut graph = self.lock();
        let teardown = graph.teardown_of(scope, TeardownKind::Reset);
        graph.request(teardown);
    }

    /// Closes the root for good. The main world carries out the teardown.
    pub fn exit(&self) {
        let mut graph = self.lock();
        if let Some(teardown) = graph.set_open(self.root(), false, TeardownKind::Exit) {
            graph.request(teardown);
        }
    }

    /// Disposes and forgets a child scope, now unless that takes the main world.
    pub fn drop_child(&self, child: &Arc<Child>) {
        let Some(instances) = child.close() else {
            let mut graph = self.lock();
            let scope = graph.join(child);
            if graph.scopes.get(scope).is_some_and(|it| it.is_enabled) {
                let teardown = graph.set_open(scope, false, TeardownKind::Remove);
                teardown.into_iter().for_each(|it| run(&mut graph, it));
            }
            return;
        };
        let entered = ThreadState::enter_teardown();
        for (instance, id) in instances.into_iter().rev() {
            if let Err(cause) = Cause::catch(|| drop(instance)) {
                let error = ToorError::dispose_failed(&ServiceId::new(id), child.place(), cause);
                self.lock().report_error(error);
            }
        }
        drop(entered);
        if !child.leave() {
            // A teardown has met the child meanwhile, and may have left dependencies to this thread.
            let (mut graph, mut unused) = (self.lock(), NodeKeys::new());
            for node in child.busy_nodes() {
                graph.detach(node);
                let node = graph.remove_node(node, &mut unused);
                graph.drop_later(node);
            }
            child.scope().inspect(|&scope| graph.end_scope(scope));
            run(&mut graph, Teardown::of(unused));
        }
    }

    /// Disposes everything without the main world, which is gone. Lets go of the recipes too, since
    /// they may hold the container.
    pub fn shut_down(&self) -> Vec<Notice> {
        let mut graph = self.lock();
        graph.app_dropped();
        if let Some(teardown) = graph.set_open(self.root(), false, TeardownKind::Exit) {
            run(&mut graph, teardown);
        }
        let slots: Vec<_> = graph.slots.iter().map(|(key, _)| key).collect();
        let providers = slots.iter().map(|&it| graph.slots.set_provider(it, None));
        let recipes = (Vec::from_iter(providers), graph.registry.take_all());
        graph.drop_later(recipes);
        graph.changes.take_notices()
    }

    /// Returns the services that a reset of the slot would dispose.
    pub fn dependents(&self, slot: SlotKey) -> Vec<ServiceId> {
        let mut graph = self.lock();
        let slot = graph.slots.get(slot).map(|it| (it.scope, it.id.clone()));
        let start = slot.map(|(scope, id)| made_from(&mut graph, scope, &id));
        let (nodes, _) = plan::nodes(&mut graph, &Teardown::of(start.unwrap_or_default()));
        Vec::from_iter(nodes.iter().map(|&key| graph.instances[key].id.clone()))
    }
}

/// Returns the scope whose service `id` the world sees, or if it sees none, all that have one.
pub(in crate::container) fn scopes_meant_by(
    graph: &Graph,
    view: ViewScope,
    id: &ServiceId,
) -> Result<ScopeKeys, ToorError> {
    let is_offered = || graph.offering(id).next().is_some();
    if graph.registry.of(id).is_empty() || graph.registry.is_dormant(id) && !is_offered() {
        return Err(graph.not_registered(id));
    }
    let from = graph.lookup_scope(view, id).ok();
    Ok(match from.and_then(|from| graph.provider(from, id)) {
        Some((scope, _)) => ScopeKeys::from_slice(&[scope]),
        None => graph.offering(id).collect(),
    })
}

/// Returns the nodes to reset for `id`, and renews its slots that have none.
fn begin_reset(graph: &mut Graph, scope: ScopeKey, id: &ServiceId) -> NodeKeys {
    let aliases = graph.aliases(scope, id);
    for id in &aliases {
        graph.close_templates(|template| template.recipe.id == *id);
        let slot = graph.find_unwrapped(scope, id);
        if let Some(unbuilt) = slot.filter(|&slot| graph.slots[slot].node.is_none()) {
            graph.renew(unbuilt);
        }
    }
    made_from_any(graph, scope, aliases)
}

/// Returns the nodes that were made from `scope`'s recipe for `id`, in whichever scope, and the
/// failures that may be due to it.
fn made_from(graph: &mut Graph, scope: ScopeKey, id: &ServiceId) -> NodeKeys {
    made_from_any(graph, scope, graph.aliases(scope, id))
}

fn made_from_any(graph: &mut Graph, scope: ScopeKey, aliases: Ids) -> NodeKeys {
    let mut nodes = NodeKeys::new();
    for id in aliases {
        let own = graph.find_unwrapped(scope, &id);
        nodes.extend(own.and_then(|slot| graph.slots[slot].node));
        let is_meant = |key| {
            let node = &graph.instances[key];
            let provider = graph.provider(node.scope, &id).map(|(from, _)| from);
            provider == Some(scope) && (node.id == id || node.failure().is_some())
        };
        // A wrapper can have failed before it read what it wraps.
        for wrapper in graph.registry.wrappers(&id) {
            let slots = graph.slots.with_id(wrapper);
            let built = slots.filter_map(|slot| graph.slots[slot].node);
            nodes.extend(built.filter(|&key| is_meant(key)));
        }
        for watcher in graph.instances.watchers(&id) {
            nodes.extend(is_meant(watcher).then_some(watcher));
        }
    }
    nodes
}
