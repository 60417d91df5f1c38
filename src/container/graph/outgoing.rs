//! Instances that are on their way out: a teardown has taken them, and their own async hooks, or a
//! dependent, keep them alive. Hooks still read them, and their replacements wait for them.

use super::Graph;
use crate::container::{Instance, NodeKey, ServiceModifier, SlotKey, parts::*};
use crate::error::ServiceId;

impl Graph {
    /// Returns the `id` that the hook's service was built from, if that has lost its place. `slot`
    /// is where a look-up ends now.
    pub fn old_dependency(
        &self,
        hook: NodeKey,
        id: &ServiceId,
        slot: Option<SlotKey>,
    ) -> Option<Instance> {
        let is_meant = |&key: &NodeKey| {
            let node = &self.instances[key];
            node.read_as() == id && slot.is_none_or(|it| self.slots[it].scope == node.scope)
        };
        let nearest = self.instances.built_from(hook).skip(1).find(is_meant)?;
        let instance = self.instances[nearest].instance();
        instance.filter(|_| !self.is_attached(nearest)).cloned()
    }

    /// Returns the nodes that were built in this slot's place, and have yet to go.
    pub fn outgoing(&self, slot: SlotKey) -> &[NodeKey] {
        let Slot { scope, id, .. } = &self.slots[slot];
        self.instances.outgoing(*scope, id)
    }

    /// Returns a node whose running async hooks keep one of the slot's old instances alive.
    pub fn holding_hook(&self, slot: SlotKey) -> Option<NodeKey> {
        let (mut reached, mut next) = (NodeKeys::from_slice(self.outgoing(slot)), 0);
        while let Some(&key) = reached.get(next) {
            if self.teardowns.is_running_hooks(key) {
                return Some(key);
            }
            for &dependent in &self.instances[key].dependents {
                if self.teardowns.is_running_hooks(dependent) {
                    return Some(dependent);
                }
                if self.instances[dependent].is_disposing && !reached.contains(&dependent) {
                    reached.push(dependent);
                }
            }
            next += 1;
        }
        None
    }

    /// Warns, once for each recipe, if the slot is built before an old instance could save itself.
    pub fn warn_of_overlap(&mut self, slot: SlotKey) {
        let has_hooks = |key: &&NodeKey| {
            let node = &self.instances[**key];
            let is_meant = node.recipe.has(ServiceModifier::KeepWhileRebuilding);
            node.is_owned && !node.recipe.hooks.is_empty() && !is_meant
        };
        if let Some(&old) = self.outgoing(slot).iter().find(has_hooks)
            && let Some(holder) = self.holding_hook(slot)
            && self.instances.is_news(old, Warning::Overlap)
        {
            let (old, holder) = (&self.instances[old], &self.instances[holder].id);
            log::warn!(
                "`{}` is built again in {} while the async dispose hook of `{holder}` is running, so \
                 it may load what the old instance has yet to save: give it an async constructor, \
                 which waits for that (see {})",
                old.id,
                self.place(old.scope),
                old.recipe.site
            );
        }
    }
}
