//! What each world should show as resources, and telling it when that may have changed.

use super::loading::Build;
use super::{Instance, Make, NodeKey, Registration, ScopeKey, ServiceKind, SlotKey, ViewKey};
use super::{graph::Graph, lock::Container, parts::*, resolve::readiness, thread::ThreadState};
use crate::error::{IdSet, Ids, ServiceId, ToorError};
use std::sync::Arc;

/// A service that can be read without waiting.
#[derive(Clone)]
pub(crate) struct Readable {
    pub slot: SlotKey,
    pub scope: ScopeKey,
    pub version: u64,
    pub registration: Arc<Registration>,
    /// Only of a managed resource, whose value moves into the world, and in a `Disposal`.
    pub instance: Option<Instance>,
}

impl Readable {
    /// Returns the id by which readers ask for it.
    pub fn id(&self) -> &ServiceId {
        self.registration.wraps().unwrap_or(&self.registration.id)
    }
}

impl Graph {
    /// Returns the node's instance for a dispose system, whichever its slot gives out by then.
    pub(super) fn lend(&self, key: NodeKey) -> Option<Readable> {
        let node = &self.instances[key];
        let instance = node.instance().filter(|_| node.id == node.recipe.id)?;
        Some(Readable {
            slot: node.slot,
            scope: node.scope,
            // No slot gets this far, so nothing takes it for the current instance.
            version: u64::MAX,
            registration: node.recipe.clone(),
            instance: Some(instance.clone()),
        })
    }
}

impl Container {
    pub fn add_view(&self, view: ViewScope) -> (ViewKey, Arc<ViewFlags>) {
        let scope = match view {
            ViewScope::Main => self.root(),
            ViewScope::Scope(scope) => scope,
        };
        let graph = &mut *self.lock();
        graph.changes.add_view(scope, graph.scopes.is_open(scope))
    }

    pub fn remove_view(&self, view: ViewKey) {
        self.end_frame(view);
        self.lock().changes.remove_view(view);
    }

    /// Returns the services to look at again, and whether that goes for all others too.
    pub fn take_changed(&self, view: ViewKey) -> (Ids, bool) {
        let graph = &mut *self.lock();
        let types = graph.registry.ids().filter(|id| id.text().is_none());
        match graph.changes.take(view) {
            Some(changed) => (changed, false),
            None => (types.cloned().collect(), true),
        }
    }

    /// Has every world look at a service again.
    pub fn mark_changed(&self, id: &ServiceId) {
        self.lock().mark_changed(id);
    }

    /// Has every world look at all services again.
    pub fn mark_all_changed(&self) {
        self.lock().changes.mark_all();
    }

    /// Starts a frame that may run beside the main world's.
    pub fn begin_frame(&self, view: ViewKey) {
        self.lock().changes.begin_frame(view);
    }

    /// Keeps teardowns away from a service until the world's frame ends, if it is in one.
    pub fn hold(&self, view: ViewKey, id: &ServiceId) {
        self.lock().changes.hold(view, id);
    }

    /// Ends the holds of a frame, and wakes the teardowns and the exit that waited for them.
    pub fn end_frame(&self, view: ViewKey) {
        let mut graph = self.lock();
        if graph.changes.end_frame(view) && (graph.has_sleepers() || !graph.teardowns.is_empty()) {
            graph.teardowns.unblock(Blocker::Frame);
            graph.set_changed();
        }
    }

    /// Returns what a world should show for `id`, and passes that world's demand on. The error is
    /// `Ambiguous`.
    pub fn look(
        &self,
        view: ViewScope,
        id: &ServiceId,
        demand: impl FnOnce(&Registration) -> Demand,
    ) -> Result<Option<Readable>, ToorError> {
        let graph = &mut *self.lock();
        let from = graph.lookup_scope(view, id)?;
        if view == ViewScope::Main && graph.provider(from, id).is_none() {
            want_ahead(graph, id, demand);
            return Ok(None);
        }
        let look = || {
            // A dispose system sees what is still alive in a scope that is closing.
            let scope = graph.scopes.get(from);
            let is_open = scope.filter(|it| it.is_open || it.teardowns > 0)?.is_open;
            let slot = graph.find_alive(None, from, id)?;
            let inner = graph.unwrapped(slot);
            let node = graph.node_in(slot);
            if node.is_none() && graph.is_in_teardown(slot) && ThreadState::current().in_teardown {
                return None;
            }
            let outgoing = graph.node_in(inner).filter(|it| it.is_disposing);
            let registration = outgoing
                .map(|it| &it.recipe)
                .or(graph.recipe(inner))?
                .clone();
            // A wrapper counts as changed with what it wraps, even before it is built.
            let inner_version = (inner != slot).then(|| graph.slots[inner].version);
            let (demand, kind) = (demand(&registration), registration.kind);
            let demand = if is_open { demand } else { Demand::None };
            // The future of an async factory does its own waiting.
            let is_readable = readiness::is_readable(graph, slot, demand);
            let instance = graph.node_in(slot).and_then(Node::instance);
            (is_readable || kind == ServiceKind::AsyncFactory).then(|| Readable {
                slot,
                scope: graph.slots[slot].scope,
                version: graph.slots[slot].version + inner_version.unwrap_or(0),
                instance: instance.filter(|_| kind == ServiceKind::Managed).cloned(),
                registration,
            })
        };
        Ok(look())
    }

    /// Returns those of the services that are rebuilt together with this build, with their new instances.
    pub fn rebuilt_with(
        &self,
        build: &Build,
        ids: &[ServiceId],
    ) -> Vec<(ServiceId, Option<Readable>)> {
        let graph = &mut *self.lock();
        if graph.replaced_by(build.slot).is_none() {
            return Vec::new();
        }
        Vec::from_iter(ids.iter().filter_map(|id| {
            let slot = graph.find_as(Some(build.slot), build.scope, id)?;
            let new = graph.replaced_by(slot).and(graph.slots[slot].node)?;
            Some((id.clone(), graph.lend(new)))
        }))
    }

    /// Returns whether a read would neither wait nor fail for a known reason, and wants the service.
    pub fn is_ready(&self, view: ViewScope, id: &ServiceId) -> bool {
        let graph = &mut *self.lock();
        graph.find_for(view, id).is_ok_and(|slot| {
            let is_broken = |node: &Node| !node.is_unfinished() && !node.is_ready();
            let has_failed = graph.node_in(slot).is_some_and(is_broken);
            readiness::is_readable(graph, slot, Demand::Wanted) && !has_failed
        })
    }

    /// Returns the scope from which a world looks `id` up.
    pub fn lookup_scope(&self, view: ViewScope, id: &ServiceId) -> Result<ScopeKey, ToorError> {
        self.lock().lookup_scope(view, id)
    }

    /// Returns whether the scope or an ancestor has a recipe for `id`, even while it is closing.
    pub fn provides(&self, scope: ScopeKey, id: &ServiceId) -> bool {
        self.lock().provider(scope, id).is_some()
    }

    /// Returns the types that `scope` may see otherwise than the main world does.
    pub fn types_that_differ(&self, scope: ScopeKey) -> IdSet {
        let (graph, root) = (self.lock(), self.root());
        let own = graph.scopes.ancestors(scope).filter(|_| scope != root);
        let scopes = graph.scopes.named()[1..].iter().copied().chain(own);
        let slots = scopes.flat_map(|scope| graph.slots.in_scope(scope));
        let ids = slots.map(|slot| graph.read_as(slot));
        ids.filter(|id| id.text().is_none()).cloned().collect()
    }

    /// Returns the recipes of the closed scopes that need the world, other than optional ones. With
    /// each comes whether it is preloaded, or declared as a dependency.
    pub fn closed_world_recipes(&self) -> Vec<(Arc<Registration>, bool)> {
        let graph = self.lock();
        let named = graph.scopes.named().iter();
        let closed = named.filter(|&&scope| !graph.scopes.is_open(scope));
        let slots = closed.flat_map(|&scope| graph.slots.in_scope(scope));
        let recipes = slots
            .filter(|&it| !graph.is_optional(it))
            .filter_map(|it| graph.recipe(it));
        let recipes = recipes.filter(|recipe| matches!(recipe.make, Make::InWorld(_)));
        let is_declared = |id| graph.registry.dependents(id).next().is_some();
        Vec::from_iter(recipes.map(|it| (it.clone(), it.preload || is_declared(&it.id))))
    }

    /// Returns the recipes that provide `id` in the root or a named scope, or why there are none.
    pub fn recipes_for(&self, id: &ServiceId) -> Result<Vec<Arc<Registration>>, ToorError> {
        let graph = self.lock();
        let recipe_in = |scope| Some(graph.slots.provider(scope, id)?.recipe.clone());
        let recipes = Vec::from_iter(graph.offering(id).filter_map(recipe_in));
        let found = (!recipes.is_empty()).then_some(recipes);
        found.ok_or_else(|| graph.not_registered(id))
    }

    pub fn version(&self, slot: SlotKey) -> Option<u64> {
        Some(self.lock().slots.get(slot)?.version)
    }

    /// Whether the slot holds an instance or a failure.
    pub fn is_filled(&self, slot: SlotKey) -> bool {
        self.lock()
            .node_in(slot)
            .is_some_and(|it| !it.is_disposing && !it.is_unfinished())
    }

    /// Returns the slot's instance if it is built, and builds nothing.
    pub fn built(&self, slot: SlotKey) -> Option<Instance> {
        let graph = self.lock();
        let node = graph.node_in(slot).filter(|node| node.is_ready());
        node?.instance().cloned()
    }

    /// An exposed trait or a value is as built as what it stands for.
    pub fn is_built(&self, slot: SlotKey) -> bool {
        let graph = self.lock();
        let is_ready = |slot| graph.node_in(slot).is_some_and(Node::is_ready);
        is_ready(slot)
            || graph.recipe(slot).is_some_and(|recipe| {
                let (scope, owner) = (graph.slots[slot].scope, &recipe.owner().id);
                let kind = graph.provider(scope, owner).map(|(_, it)| it.recipe.kind);
                kind == Some(ServiceKind::Value)
                    || graph.slots.key(scope, owner).is_some_and(is_ready)
            })
    }
}

/// Passes the demand for a closed scope's service on to what that will wait for in the open scopes,
/// so that a loading screen covers it.
fn want_ahead(graph: &mut Graph, id: &ServiceId, demand: impl FnOnce(&Registration) -> Demand) {
    let own = graph.offering(id).filter_map(|it| graph.slots.key(it, id));
    let (mut slots, mut next) = (Vec::from_iter(own), 0);
    let recipe = slots.first().and_then(|&slot| graph.recipe(slot).cloned());
    let is_open = |graph: &Graph, slot| graph.scopes.is_open(graph.slots[slot].scope);
    while let Some(&slot) = slots.get(next) {
        next += 1;
        for needed in readiness::dependencies(graph, slot) {
            slots.extend((!is_open(graph, slot) && !slots.contains(&needed)).then_some(needed));
        }
    }
    slots.retain(|&it| is_open(graph, it) && !readiness::is_readable(graph, it, Demand::None));
    if let Some(demand) = recipe.filter(|_| !slots.is_empty()).map(|it| demand(&it)) {
        for slot in slots {
            readiness::is_readable(graph, slot, demand);
        }
    }
}
