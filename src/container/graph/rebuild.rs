//! Building a service's next instance while readers still get the old one.
//!
//! The new one is built in a sub-slot of the old node, so whatever disposes that node ends the
//! rebuild too. When it is ready, the main world moves it into the service's own slot.
//!
//! The nodes of a [`Group`] are rebuilt together: their new instances are built from each other,
//! and none takes its place until all are ready.

use super::Graph;
use crate::container::{NodeKey, ServiceModifier, SlotKey, parts::*};
use bevy_platform::collections::HashSet;

impl Graph {
    /// Whether readers of the node's service get the node, and it is not on its way out.
    fn is_serving(&self, key: NodeKey) -> bool {
        let is_alive = |node: &Node| {
            node.is_ready() && !node.is_disposing && self.slots[node.slot].owner.is_none()
        };
        self.is_attached(key) && is_alive(&self.instances[key])
    }

    /// Whether the node stays readable through a reset.
    pub fn is_kept(&self, key: NodeKey) -> bool {
        self.instances[key]
            .recipe
            .has(ServiceModifier::KeepWhileRebuilding)
            && self.is_serving(key)
    }

    /// Only a node's edges tell whether its constructor may have to wait for another service.
    pub fn warn_if_kept_in_vain(&mut self, key: NodeKey) {
        let recipe = &self.instances[key].recipe;
        if recipe.has(ServiceModifier::KeepWhileRebuilding)
            && recipe.may_wait_for_others()
            && !self
                .instances
                .built_from(key)
                .any(|it| self.instances[it].recipe.takes_time())
            && self.instances.is_news(key, Warning::KeptInVain)
        {
            self.instances[key].recipe.warn_nothing_waits();
        }
    }

    /// Returns the sub-slot in which the node's replacement is being built.
    pub fn rebuild_of(&self, old: NodeKey) -> Option<SlotKey> {
        self.slots
            .get(self.instances.get(old)?.slot)?
            .rebuild
            .filter(|_| self.is_attached(old))
    }

    /// Returns the node that this slot's instance is to replace.
    pub fn replaced_by(&self, slot: SlotKey) -> Option<NodeKey> {
        let slot = self.slots.get(slot)?;
        slot.owner.filter(|_| slot.member.is_none())
    }

    /// Has the node's replacement built, from the start if that was under way.
    pub fn begin_rebuild(&mut self, old: NodeKey) {
        self.watch_dependencies(old);
        let node = &self.instances[old];
        let rebuild = self.rebuild_of(old).unwrap_or_else(|| {
            let id = node.id.clone();
            self.slots.insert_sub_slot(node.scope, id, old, |_| None)
        });
        self.slots.set_rebuild(node.slot, Some(rebuild));
        self.want(rebuild, Demand::Wanted);
        self.renew(rebuild);
    }

    /// Has the node, and all that it was built from, watch the ids that they read. Their edges will
    /// lead to detached nodes, which an override or a removal no longer finds.
    fn watch_dependencies(&mut self, key: NodeKey) {
        for reader in Vec::from_iter(self.instances.built_from(key)) {
            for dependency in self.instances[reader].dependencies.clone() {
                if let Some(id) = self
                    .instances
                    .get(dependency)
                    .map(|it| it.read_as().clone())
                {
                    self.instances.watch(reader, &id);
                }
            }
        }
    }

    /// Has the `outdated` nodes and their dependents built again. If any of them takes time, all
    /// stay until that has been built, so that no frame goes without them.
    pub fn rebuild_together(&mut self, mut outdated: NodeKeys) {
        let reached = HashSet::<_>::from_iter(self.instances.with_dependents(&outdated, &[]));
        for group in self.teardowns.take_groups() {
            let theirs = self.instances.with_dependents(&group.outdated, &[]);
            match theirs.iter().any(|key| reached.contains(key)) {
                true => outdated.extend(group.outdated),
                false => self.teardowns.push_group(group),
            }
        }

        let reached = self.instances.with_dependents(&outdated, &[]);
        let is_slow = |&key: &NodeKey| {
            let recipe = &self.instances[key].recipe;
            // A replacement that the lazy-init system builds would wait for the old one's hook.
            let has_hook = recipe.waits() && recipe.has(ServiceModifier::OnDisposeAsync);
            (recipe.takes_time() || has_hook) && self.is_serving(key)
        };
        let slow = reached.iter().copied().filter(is_slow);
        let needed = HashSet::<_>::from_iter(slow.flat_map(|key| self.instances.built_from(key)));
        let members = reached
            .iter()
            .copied()
            .filter(|key| needed.contains(key) && self.is_serving(*key));
        let members = Vec::from_iter(members);
        if members.is_empty() {
            return self.request_refresh(outdated);
        }

        let begun = members
            .iter()
            .filter_map(|&old| self.slots[self.rebuild_of(old)?].node);
        self.request_reset(NodeKeys::from_iter(begun));
        members.iter().for_each(|&old| self.begin_rebuild(old));
        let members = members.into_iter().collect();
        self.teardowns.push_group(Group { members, outdated });
    }

    /// Returns the slot that the constructor in `reader` gets in place of the one that it has found.
    pub fn within_group(&self, reader: Option<SlotKey>, found: SlotKey) -> SlotKey {
        let next = || {
            let group = self.teardowns.group_of(self.replaced_by(reader?)?)?;
            self.rebuild_of(
                self.slots[found]
                    .node
                    .filter(|it| group.members.contains(it))?,
            )
        };
        self.slots[found]
            .rebuild
            .and_then(|_| next())
            .unwrap_or(found)
    }

    /// Returns the node's replacement, if that is ready.
    fn ready_replacement(&self, old: NodeKey) -> Option<NodeKey> {
        let is_ready =
            |new: &NodeKey| self.instances[*new].is_ready() && !self.instances[*new].is_disposing;
        self.slots[self.rebuild_of(old)?].node.filter(is_ready)
    }

    /// Gives the replacements that are ready their places. The main world then disposes the old nodes.
    pub fn finish_rebuilds(&mut self) {
        for old in self.teardowns.take_rebuilt() {
            if self.teardowns.group_of(old).is_none() {
                self.finish_rebuild(old);
            }
        }
        for group in self.teardowns.take_groups() {
            let is_done = |&old: &NodeKey| {
                self.rebuild_of(old).is_none() || self.ready_replacement(old).is_some()
            };
            if group.members.iter().all(is_done) {
                let mut members = Vec::from_iter(group.members);
                sort_by_key(&mut members, |&old| {
                    self.instances.get(old).map(|it| it.order)
                });
                members.into_iter().for_each(|old| self.finish_rebuild(old));
                self.request_refresh(group.outdated);
            } else {
                self.teardowns.push_group(group);
            }
        }
    }

    fn finish_rebuild(&mut self, old: NodeKey) {
        let Some(new) = self.ready_replacement(old) else {
            return;
        };
        let slot = self.instances[old].slot;
        let states = self.steps.remove(self.instances[new].slot);
        self.uncache_slot(slot);
        self.detach(old);
        states
            .into_iter()
            .for_each(|it| self.steps.insert(slot, it));
        self.instances.unlink(new, old);
        self.instances.move_to(new, slot);
        self.slots.set_node(slot, Some(new));
        self.request_refresh([old]);
        self.announce(new, Ok(()));
        self.attempt_succeeded(slot);
        self.queue.wake_all();
        self.slot_changed(slot);
    }
}
