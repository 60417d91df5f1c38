//! Building a service's next instance while readers still get the old one.
//!
//! The new one is built in a sub-slot of the old node, so whatever disposes that node ends the
//! rebuild too. When it is ready, it moves into the service's own slot.

use super::Graph;
use crate::container::{NodeKey, ServiceModifier, SlotKey, parts::*};
use bevy_platform::collections::HashSet;

impl Graph {
    /// Whether the node stays readable through a reset.
    pub fn is_kept(&self, key: NodeKey) -> bool {
        let node = &self.instances[key];
        let is_alive = node.is_ready() && !node.is_disposing && self.is_attached(key);
        is_alive && node.recipe.has(ServiceModifier::KeepWhileRebuilding)
    }

    /// Returns the sub-slot in which the node's replacement is being built.
    pub fn rebuild_of(&self, old: NodeKey) -> Option<SlotKey> {
        self.slots.get(self.instances[old].slot)?.rebuild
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
        let (mut readers, mut reached) = (vec![key], HashSet::new());
        while let Some(reader) = readers.pop() {
            for dependency in self.instances[reader].dependencies.clone() {
                if let Some(node) = self.instances.get(dependency) {
                    let id = node.read_as().clone();
                    self.instances.watch(reader, &id);
                    readers.extend(reached.insert(dependency).then_some(dependency));
                }
            }
        }
    }

    /// Returns the node that this slot's instance is to replace.
    pub fn replaced_by(&self, slot: SlotKey) -> Option<NodeKey> {
        let slot = &self.slots[slot];
        slot.owner.filter(|_| slot.member.is_none())
    }

    /// Gives `new` the place of `old`, which the main world then disposes with its dependents.
    pub fn finish_rebuild(&mut self, old: NodeKey, new: NodeKey) {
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
    }

    /// Whether a kept node has lost its place to a new one, and its teardown is due.
    pub fn is_replacing_kept(&self) -> bool {
        let is_replaced = |&key: &NodeKey| {
            let node = self.instances.get(key).filter(|it| !it.is_disposing);
            node.is_some_and(|it| it.recipe.has(ServiceModifier::KeepWhileRebuilding))
                && !self.is_attached(key)
        };
        let due = self.teardowns.iter().filter(|it| it.blocker.is_none());
        due.flat_map(|it| &it.refreshed).any(is_replaced)
    }
}
