//! Whether a change to a service would have anything to rebuild.

use crate::container::{Make, Registration, SlotKey, lock::Container};

impl Container {
    /// Whether any service has been built from the slot's, or is known to read it. An exposed trait
    /// and the list of a tag count only through their own dependents.
    pub fn has_dependents(&self, key: SlotKey) -> bool {
        let graph = &*self.lock();
        let Some(slot) = graph.slots.get(key) else {
            return false;
        };
        let is_reader = |recipe: &Registration| {
            recipe.id != slot.id && !matches!(recipe.make, Make::Alias { .. } | Make::TagMembers)
        };
        let (mut ids, mut next) = (vec![&slot.id], 0);
        while let Some(&id) = ids.get(next) {
            next += 1;
            for dependent in graph.registry.dependents(id) {
                if (graph.registry.of(dependent).iter()).any(|it| is_reader(&it.recipe)) {
                    return true;
                }
                if !ids.contains(&dependent) {
                    ids.push(dependent);
                }
            }
        }
        let mut nodes = Vec::from_iter(slot.node);
        while let Some(node) = nodes.pop() {
            let node = &graph.instances[node];
            if is_reader(&node.recipe) {
                return true;
            }
            nodes.extend(&node.dependents);
        }
        false
    }
}
