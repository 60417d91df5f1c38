//! Values that take the place of an instance. Those that come in one frame belong together, as the
//! parts of a saved game do, so none of them is reset for having been built from another's old one.

use crate::container::{Instance, NodeKey, Readable, ServiceKind, ServiceModifier, SlotKey};
use crate::container::{graph::Graph, lock::Container, parts::*};
use crate::error::{Cause, ServiceId, ToorError};

impl Container {
    /// Has the main world dispose a managed resource after its dependents, and then give it `value`.
    /// Returns the instance that this replaces, if a dispose system may need it afterwards.
    pub fn replace(
        &self,
        view: ViewScope,
        id: &ServiceId,
        value: &Instance,
    ) -> Result<Option<Readable>, ToorError> {
        let mut graph = self.lock();
        let slot = graph.find_for(view, id)?;
        if graph
            .recipe(slot)
            .is_none_or(|it| it.kind != ServiceKind::Managed)
        {
            let problem = "is no managed resource: give a singleton a value with `Singleton::put`";
            return Err(ToorError::wrong_lifetime(id, problem));
        }
        let mut teardown = Teardown::of([]);
        teardown.replacement = Some(Box::new(Replacement {
            slot,
            value: value.clone(),
            dependencies: NodeKeys::new(),
            dependents: NodeKeys::new(),
        }));
        graph.request(teardown);
        // An async hook takes the value with it.
        let stays = |old: &NodeKey| {
            !graph.instances[*old]
                .recipe
                .has(ServiceModifier::OnDisposeAsync)
        };
        let old = graph.slots[slot]
            .node
            .filter(|_| graph.registry.usage().world_hooks);
        Ok(old.filter(stays).and_then(|old| graph.lend(old)))
    }

    /// Notes that other code has inserted the slot's value. If that overwrote another, the main
    /// world resets what was built from the slot.
    pub fn inserted(&self, slot: SlotKey, is_overwrite: bool) {
        let mut graph = self.lock();
        if let Some(node) = graph.slots.get(slot).and_then(|slot| slot.node) {
            note_insertion(&mut graph, node, is_overwrite);
            if is_overwrite {
                let now = graph.instances.clock().now();
                graph.teardowns.push_overwrite(node, now);
                graph.set_changed();
            }
        }
        if graph.teardowns.unblock(Blocker::Resource(slot)) {
            graph.set_changed();
        }
    }

    /// What is inserted from now on does not belong together with what was inserted before.
    pub fn forget_insertions(&self) {
        self.lock().teardowns.clear_inserted();
    }

    /// Gives a service a new instance, and has the main world dispose the old one and its
    /// dependents. Returns the slot's new version.
    pub fn put(&self, view: ViewScope, id: &ServiceId, new: Instance) -> Result<u64, ToorError> {
        let mut graph = self.lock();
        let slot = graph.find_for(view, id)?;
        let slot = graph.unwrapped(slot);
        let recipe = graph.recipe(slot).cloned();
        let recipe = recipe.ok_or_else(|| graph.not_registered(id))?;
        let checked = graph.unlocked(|| Cause::of(|| recipe.check(new)));
        let service = id.clone();
        let new = checked.map_err(|cause| ToorError::InvalidOptions { service, cause })?;

        let slot = graph.find_for(view, id);
        let outer = slot.inspect_err(|_| graph.drop_later((new.clone(), recipe.clone())))?;
        let slot = graph.unwrapped(outer);
        let states = recipe
            .has_source
            .then(|| graph.steps.remove(slot))
            .flatten();
        let old = graph.slots[slot].node.inspect(|&old| graph.detach(old));
        graph.uncache(id);
        graph.uncache_slot(slot);
        let node = graph.attach(slot, recipe, Some(new));
        old.inspect(|&old| graph.teardowns.push_replacement(old, node));
        graph.request_workers(node);
        announce_value(&mut graph, slot);
        states
            .into_iter()
            .for_each(|it| graph.steps.insert(slot, it));
        // A resource that has the bare value stands for no version of a wrapper.
        Ok(if slot == outer {
            graph.slots[slot].version
        } else {
            u64::MAX
        })
    }
}

fn announce_value(graph: &mut Graph, slot: SlotKey) {
    graph.attempt_succeeded(slot);
    graph.queue.wake_all();
    graph.renew(slot);
}

fn note_insertion(graph: &mut Graph, node: NodeKey, is_new: bool) {
    // A reset that another world's frame has put off is older than this value.
    let older = graph.teardowns.push_inserted(node, is_new);
    for outdated in graph.instances.with_dependents(&older, &[node]) {
        graph.instances.unlink(node, outdated);
    }
}

/// Cuts the values that were inserted in this frame loose from `old`, and returns them. With
/// `or_returned`, that includes those that may only have come back from a `resource_scope`.
fn spare_inserted(graph: &mut Graph, old: NodeKey, or_returned: bool) -> NodeKeys {
    let (instances, inserted) = (&mut graph.instances, graph.teardowns.inserted());
    let mut spared = instances.with_dependents(&[old], &[]);
    spared.retain(|key| {
        *key != old
            && inserted
                .iter()
                .any(|&(it, is_new)| it == *key && (is_new || or_returned))
    });
    for outdated in instances.with_dependents(&[old], &spared) {
        spared
            .iter()
            .for_each(|&key| instances.unlink(key, outdated));
    }
    spared
}

/// Makes the spared values depend on the one that has taken the old one's place.
fn relink(graph: &mut Graph, spared: &[NodeKey], new: NodeKey) {
    for &key in spared.iter().filter(|&&key| key != new) {
        if graph.instances.contains_key(key) && graph.instances.contains_key(new) {
            graph.instances.link(key, new);
            graph.instances.reorder(key);
        }
    }
}

/// Asks for the reset of what was built from the values that were put or overwritten.
pub(super) fn request_resets(graph: &mut Graph) {
    for (old, new) in graph.teardowns.take_replacements() {
        let spared = spare_inserted(graph, old, true);
        let direct = graph
            .instances
            .get(old)
            .into_iter()
            .flat_map(|it| &it.dependents);
        let start = NodeKeys::from_iter(direct.copied().chain([old]).filter(|&it| it != new));
        relink(graph, &spared, new);
        graph.request_refresh(start);
    }
}

/// Adds the instance that the teardown is to replace to what it disposes.
pub(super) fn begin(graph: &mut Graph, teardown: &mut Teardown) {
    if let Some(replacement) = &mut teardown.replacement
        && let Some(old) = graph.slots[replacement.slot].node
    {
        replacement
            .dependents
            .extend(spare_inserted(graph, old, false));
        replacement.dependencies = graph.instances[old].dependencies[..].into();
        teardown.refreshed.push(old);
    }
}

/// Gives the value its place, once the teardown has emptied that.
pub(super) fn finish(graph: &mut Graph, replacement: Replacement) {
    let Replacement {
        slot,
        value,
        mut dependencies,
        dependents,
    } = replacement;
    let (scope, id) = (graph.slots[slot].scope, graph.slots[slot].id.clone());
    let is_free = graph.slots[slot].node.is_none();
    let recipe = graph
        .recipe(slot)
        .filter(|it| is_free && it.kind == ServiceKind::Managed);
    let Some(recipe) = recipe.cloned() else {
        log::warn!("`replace_resource` drops the new `{id}`, since its recipe has gone meanwhile");
        return graph.drop_later(value);
    };
    // It goes with what a constructed value would have been built from.
    for (from, dependency) in graph.dependencies(slot) {
        let found = graph.find(from, &dependency.id);
        dependencies.extend(found.and_then(|it| graph.slots[it].node));
    }
    dependencies.retain(|key| {
        let node = graph.instances.get(*key);
        node.is_some_and(|it| it.is_ready() && !it.is_disposing) && graph.is_attached(*key)
    });
    let node = graph.attach(slot, recipe, Some(value));
    dependencies
        .iter()
        .for_each(|&it| graph.instances.link(node, it));
    relink(graph, &dependents, node);
    // Its hooks must come after those of the old value, which may save to the same place.
    for old in graph.outgoing(slot).to_vec() {
        graph.instances.link(old, node);
    }
    note_insertion(graph, node, true);
    announce_value(graph, slot);
    graph.announce(node, Ok(()));
    if !graph.scopes.is_open(scope) {
        graph.request_reset([node]);
    }
}
