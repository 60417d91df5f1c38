//! The [`parts`](super::parts) put together, and the edits that concern more than one of them.
//!
//! Whenever a slot's recipe, node or scope changes, [`Graph::slot_changed`] has to follow. That is
//! what keeps the build queue and the worlds in step with the slots.

mod demand;
mod join;
mod lookup;
mod not_found;
mod notices;
mod optional;
mod outgoing;
mod rebuild;
mod wrappers;

use super::{Instance, NodeKey, Registration, ScopeKey, SlotKey, parts::*};
use crate::error::{IdSet, Place, ServiceId, ToorError};
use bevy_platform::collections::HashSet;
use std::{any::Any, mem, sync::Arc};

#[derive(Default)]
pub(crate) struct Graph {
    pub registry: Registry,
    pub scopes: Scopes,
    pub slots: Slots,
    pub instances: Instances,
    pub queue: BuildQueue,
    pub steps: Steps,
    pub teardowns: Teardowns,
    pub changes: Changes,
    pub children: Children,
    pub cache: Arc<Cache>,
    /// Whether there is a change that a waiting thread, a task or the main world may care about.
    has_changed: bool,
    pending_drops: Vec<Box<dyn Any + Send>>,
    /// Whether the app, and so the main world, has been dropped.
    is_app_gone: bool,
}

impl Graph {
    /// Has everyone who waits look again, once the lock is released.
    pub fn set_changed(&mut self) {
        self.has_changed = true;
    }

    #[inline]
    pub fn has_changed(&self) -> bool {
        self.has_changed
    }

    /// Clears the change, and returns what to drop after unlocking.
    pub fn take_change(&mut self) -> Vec<Box<dyn Any + Send>> {
        self.has_changed = false;
        mem::take(&mut self.pending_drops)
    }

    /// Drops `value` once the lock is released, since it may hold a user's value.
    pub fn drop_later(&mut self, value: impl Any + Send) {
        self.pending_drops.push(Box::new(value));
        self.set_changed();
    }

    pub fn has_app(&self) -> bool {
        !self.is_app_gone
    }

    pub fn app_dropped(&mut self) {
        self.is_app_gone = true;
        while let Some(teardown) = self.teardowns.pop() {
            self.drop_later(teardown);
        }
    }

    /// Has the main world dispose these nodes and their dependents.
    pub fn request_reset(&mut self, nodes: impl IntoIterator<Item = NodeKey>) {
        self.teardowns.push_reset(nodes.into_iter().collect());
        self.set_changed();
    }

    /// Like [`Self::request_reset`], but a service that is kept while it is rebuilt stays until then.
    pub fn request_refresh(&mut self, nodes: impl IntoIterator<Item = NodeKey>) {
        self.teardowns.push_refresh(nodes.into_iter().collect());
        self.set_changed();
    }

    /// Returns what was built straight from these nodes, other than they themselves.
    pub fn dependents_of(&mut self, nodes: &[NodeKey]) -> NodeKeys {
        let staying = HashSet::<_>::from_iter(nodes);
        let is_staying = |(_, node): &(_, Option<_>)| node.is_some_and(|it| staying.contains(&it));
        self.close_templates(|template| template.dependencies.iter().any(is_staying));
        let dependents = nodes
            .iter()
            .flat_map(|&key| &self.instances[key].dependents);
        // The replacement of a node is no reason to begin that again.
        let is_other = |key: &&NodeKey| {
            let slot = self.slots.get(self.instances[**key].slot);
            !staying.contains(key)
                && slot.is_none_or(|it| it.owner.is_none_or(|it| !staying.contains(&it)))
        };
        dependents.filter(is_other).copied().collect()
    }

    pub fn request(&mut self, teardown: Teardown) {
        self.teardowns.push(teardown);
        self.set_changed();
    }

    pub fn node_in(&self, slot: SlotKey) -> Option<&Node> {
        Some(&self.instances[self.slots.get(slot)?.node?])
    }

    /// Returns the scope as an error names it.
    pub fn place(&self, scope: ScopeKey) -> Place {
        let named = || Place::Scope(self.scopes.name(scope));
        self.children.get(scope).map_or_else(named, |it| it.place())
    }

    /// Has the error of a service in `scope` say which child scope that is, if it is one.
    pub fn locate(&self, scope: ScopeKey, error: &mut ToorError) {
        if let Some(child) = self.children.get(scope) {
            error.locate(child.place());
        }
    }

    /// Whether the node is the one that its slot gives out.
    pub fn is_attached(&self, key: NodeKey) -> bool {
        let node_in = |node: &Node| self.slots.get(node.slot)?.node;
        self.instances.get(key).and_then(node_in) == Some(key)
    }

    /// Whether a running teardown includes the slot, so that nothing may be built in it.
    pub fn is_in_teardown(&self, key: SlotKey) -> bool {
        let slot = &self.slots[key];
        let owner = slot.owner.filter(|&owner| self.is_attached(owner));
        let scope = self.scopes.get(slot.scope);
        slot.teardowns + scope.map_or(0, |scope| scope.teardowns) > 0
            || owner.is_some_and(|owner| self.instances[owner].is_disposing)
    }

    /// Gives an empty slot a node: a ready one for an `instance`, or else one that is being built.
    pub fn attach(
        &mut self,
        key: SlotKey,
        recipe: Arc<Registration>,
        instance: Option<Instance>,
    ) -> NodeKey {
        let slot = &self.slots[key];
        let place = (key, slot.scope, slot.id.clone());
        let node = self.instances.insert(place, instance, |_| recipe);
        // A replacement watches as the old node does. Without a provider, the recipe is an ancestor's.
        let own = self
            .replaced_by(key)
            .map_or(slot, |old| &self.slots[self.instances[old].slot]);
        if own.provider.is_none() && own.member.is_none() {
            self.instances.watch(node, &slot.id);
        }
        match slot.owner {
            Some(owner) if slot.member.is_some() => self.instances.adopt(node, owner),
            Some(old) => self.instances.link(node, old),
            None => {}
        }
        self.slots.set_node(key, Some(node));
        self.set_changed();
        node
    }

    /// Takes a node from its slot, if it is still there, and tells the worlds.
    pub fn detach(&mut self, key: NodeKey) {
        if self.is_attached(key) {
            let node = &self.instances[key];
            if node.is_put || node.recipe.waits() {
                self.slots.forget_clear();
            }
            let slot = node.slot;
            if node.recipe.per_key.is_some() {
                self.forget_unbuilt_members(key);
            }
            if let Some(rebuild) = self.slots.set_rebuild(slot, None) {
                self.remove_slot(rebuild);
            }
            if self.slots[slot].member.is_some() && self.queue.entry(slot).demand > Demand::None {
                // A key is built again only for a new reader.
                self.queue.set_demand(slot, Demand::None);
            }
            self.slots.set_node(slot, None);
            self.renew(slot);
        }
    }

    /// Starts the slot afresh, without its wait and what its steps remember. Its resources are
    /// inserted again, so that they count as changed.
    pub fn renew(&mut self, slot: SlotKey) {
        if self.forget_steps(slot) && self.recipe(slot).is_some_and(|it| it.has_source) {
            self.steps.get_or_insert(slot);
        }
        // One that is tried at each chance waits for the next, and no reset makes that come sooner.
        if let Some(until) = self.queue.wait(slot).map(|it| it.until) {
            self.queue.end_wait(slot);
            if matches!(until, Until::Tried | Until::NextFrame) && self.slots[slot].node.is_none() {
                self.postpone(slot);
            }
        }
        self.slots.next_version(slot);
        if self.queue.set_unavailable(slot, false) {
            self.slots.forget_clear();
        }
        self.slot_changed(slot);
    }

    /// Returns whether the slot's steps had a state.
    #[inline]
    pub fn forget_steps(&mut self, slot: SlotKey) -> bool {
        let states = self.steps.remove(slot);
        states.map(|states| self.drop_later(states)).is_some()
    }

    pub fn slot_changed(&mut self, slot: SlotKey) {
        self.set_changed();
        self.update_queue(slot);
        let Slot {
            scope, id, owner, ..
        } = &self.slots[slot];
        if owner.is_some() {
            // No world shows a sub-slot.
        } else if self.scopes[*scope].is_child() {
            self.changes.mark_for_subscribers(id);
        } else {
            let read_as = self.registry.wrapped_by(id).unwrap_or(id);
            mark_with_dependents(&mut self.changes, &self.registry, read_as);
        }
    }

    /// Has the worlds look at `id` again, and at each service that may have to wait for it.
    pub fn mark_changed(&mut self, id: &ServiceId) {
        self.set_changed();
        mark_with_dependents(&mut self.changes, &self.registry, id);
    }

    /// Makes each later read of `id` ask the graph, in whichever scope.
    pub fn uncache(&mut self, id: &ServiceId) {
        let takes_it = |it: &Template| it.dependencies.iter().any(|(other, _)| other == id);
        self.close_templates(|template| template.recipe.id == *id || takes_it(template));
        for &scope in self.scopes.named().iter().filter(|_| id.text().is_none()) {
            self.cache.remove((scope, id.key().id));
        }
    }

    /// Makes each later read of the slot's instance ask the graph.
    pub fn uncache_slot(&mut self, key: SlotKey) {
        let slot = &self.slots[key];
        if let Some(member) = slot.member.clone() {
            return self.drop_later(Uncache(member));
        }
        let id = self.node_in(key).map_or(&slot.id, Node::read_as);
        match self.children.get(slot.scope) {
            Some(child) if id.text().is_none() => child.cache(id.key().id, None),
            Some(_) => {}
            None => self.uncache(&id.unlinked()),
        }
    }

    /// Opens or closes a scope and its descendants, and returns the teardown that closing calls for.
    pub fn set_open(&mut self, key: ScopeKey, open: bool, kind: TeardownKind) -> Option<Teardown> {
        let was_open = self.scopes.is_open(key);
        if !open {
            self.close_templates_in(key);
        }
        self.set_changed();
        for changed in self.scopes.set_enabled(key, open) {
            self.scope_changed(changed);
        }
        let has_teardown = !open && (was_open || kind != TeardownKind::Close);
        has_teardown.then(|| self.teardown_of(key, kind))
    }

    /// Returns the teardown of a scope and its descendants, which the caller has to see through.
    pub fn teardown_of(&mut self, scope: ScopeKey, kind: TeardownKind) -> Teardown {
        self.close_templates_in(scope);
        let mut teardown = Teardown::of([]);
        (teardown.kind, teardown.asked_at) = (kind, self.instances.clock().now());
        teardown.scopes = self.scopes.subtree(scope);
        if kind != TeardownKind::Reset {
            let scopes = teardown.scopes.iter();
            scopes.for_each(|&key| self.scopes.begin_closing(key));
        }
        teardown
    }

    /// Gives a named scope another parent. What has been built in it stays.
    #[cfg(feature = "state")]
    pub fn move_scope(&mut self, key: ScopeKey, parent: ScopeKey) {
        self.close_templates_in(key);
        self.scopes.set_parent(key, parent);
        self.slots.forget_clear();
        self.queue.wake_all();
        for scope in self.scopes.subtree(key) {
            self.cache.remove_scope(scope);
            for slot in self.slots.in_scope(scope).collect::<Vec<_>>() {
                self.slot_changed(slot);
            }
        }
    }

    fn close_templates_in(&mut self, scope: ScopeKey) {
        if !self.scopes[scope].is_child() {
            let mut homes = self.scopes.named().to_vec();
            homes.retain(|&home| self.scopes.is_within(home, scope));
            self.close_templates(|template| homes.contains(&template.home));
        }
    }

    fn scope_changed(&mut self, key: ScopeKey) {
        let Scope { is_open, .. } = self.scopes[key];
        let is_named = !self.scopes[key].is_child();
        if is_named {
            let verb = if is_open { "opening" } else { "closing" };
            log::debug!("{verb} {}", self.scopes.name(key));
            self.cache.remove_scope(key);
            self.slots.forget_clear();
            self.changes.set_open(key, is_open);
        } else if let Some(child) = self.children.get(key) {
            child.set_open(is_open);
        }
        if !is_named && !self.registry.usage().waiting {
            return;
        }
        for slot in self.slots.in_scope(key).collect::<Vec<_>>() {
            self.slot_changed(slot);
            let tags = self.slots[slot].provider.iter().flat_map(Provider::tags);
            let tags: Vec<_> = tags.filter(|_| is_named).cloned().collect();
            tags.iter().for_each(|tag| self.mark_changed(&tag.id));
        }
    }

    /// Forgets a slot that is of no more use. One without a text name stays, since there are only
    /// so many types, and a resource may still point to it.
    pub fn prune(&mut self, key: SlotKey) {
        let slot = &self.slots[key];
        let is_empty = slot.id.text().is_some() && slot.node.is_none() && slot.teardowns == 0;
        let is_of_use = || match slot.member {
            Some(_) => self.queue.entry(key).demand > Demand::None,
            None => self.provider(slot.scope, &slot.id).is_some(),
        };
        if is_empty && !is_of_use() {
            self.remove_slot(key);
        }
    }

    /// Forgets a member that waits for its constructor to start.
    pub fn forget_unbuilt_member(&mut self, slot: SlotKey) {
        if self.slots.get(slot).is_some_and(|it| it.node.is_none()) {
            self.queue.remove(slot);
            self.prune(slot);
            self.set_changed();
        }
    }

    fn forget_unbuilt_members(&mut self, owner: NodeKey) {
        let members = self.slots.iter().filter(|(_, it)| it.owner == Some(owner));
        for slot in Vec::from_iter(members.map(|(slot, _)| slot)) {
            self.forget_unbuilt_member(slot);
        }
    }

    /// Takes a node out, and adds to `unused` the nodes that only it kept from being disposed.
    #[inline(always)] // A node is large, and most callers take a few fields.
    pub fn remove_node(&mut self, key: NodeKey, unused: &mut NodeKeys) -> Option<Node> {
        let node = self.instances.remove(key, unused)?;
        self.teardowns.forget(key);
        self.remove_if_empty(node.scope);
        Some(node)
    }

    /// Forgets a child scope once its last node has gone. Until then, that node may be another
    /// thread's to dispose, and its hooks look services up from the scope.
    pub fn end_scope(&mut self, scope: ScopeKey) {
        self.scopes.end(scope);
        self.remove_if_empty(scope);
    }

    #[inline]
    fn remove_if_empty(&mut self, mut key: ScopeKey) {
        while let Some(scope) = self.scopes.get(key)
            && scope.has_ended
            && scope.children.is_empty()
            && !self.instances.has_any_in(key)
        {
            let parent = scope.parent.unwrap_or_default();
            self.scopes.remove(key);
            self.children.remove(key);
            let slots: smallvec::SmallVec<[_; 8]> = self.slots.in_scope(key).collect();
            slots.into_iter().for_each(|slot| self.remove_slot(slot));
            self.slots.remove_scope(key);
            key = parent;
        }
    }

    fn remove_slot(&mut self, key: SlotKey) {
        self.queue.remove(key);
        self.forget_steps(key);
        let slot = self.slots.remove(key);
        let has_user_value =
            |it: &Slot| it.provider.is_some() || it.last_error.is_some() || it.member.is_some();
        if let Some(slot) = slot.filter(has_user_value) {
            self.drop_later(slot);
        }
    }
}

fn mark_with_dependents(changes: &mut Changes, registry: &Registry, id: &ServiceId) {
    let limit = 4 * registry.ids().len() + 64;
    changes.mark(id, limit);
    if registry.usage().waiting {
        let mut stack: Vec<_> = registry.dependents(id).collect();
        let mut marked = IdSet::default();
        while let Some(next) = stack.pop() {
            if next != id && marked.insert(next.unlinked()) {
                changes.mark(next, limit);
                stack.extend(registry.dependents(next));
            }
        }
    }
}

/// Tells a member, once the lock is released.
struct Uncache(Arc<dyn Member>);

impl Drop for Uncache {
    fn drop(&mut self) {
        self.0.uncache();
    }
}
