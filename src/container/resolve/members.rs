//! Services that another instance makes on demand, such as one for each key.
//!
//! Each lives in a sub-slot of its owner's node, for as long as it is wanted or has a node.
//! The owner keeps the list of its members, and may cache their instances.

use super::{Answer, Mode, Resolver};
use crate::container::{
    BoxFuture, Instance, Made, NodeKey, Registration, ScopeKey, SlotKey, lock::Container, parts::*,
};
use crate::error::ServiceId;
use std::sync::{Arc, Weak};

impl Resolver<'_> {
    /// Returns what a running constructor's instance needs to make members later.
    pub(crate) fn as_owner(self) -> Option<Owner> {
        let (scope, node) = (self.scope, self.given_to?);
        let recipe = self.container.lock().instances.get(node)?.recipe.clone();
        Some(Owner {
            scope,
            node,
            recipe,
        })
    }

    /// Adds an empty sub-slot. Read it next, or else [`prune`](Container::prune) it.
    pub(crate) fn add_member(
        self,
        owner: &Owner,
        id: ServiceId,
        member: impl FnOnce(SlotKey) -> Arc<dyn Member>,
    ) -> SlotKey {
        let slots = &mut self.container.lock().slots;
        slots.insert_sub_slot(owner.scope, id, owner.node, |slot| Some(member(slot)))
    }

    /// Reads a member, and builds it if need be. Gives `None` if the slot or its owner has gone.
    pub(crate) fn read_member(self, slot: SlotKey, id: &ServiceId, is_awaited: bool) -> Answer {
        let answer = self.read(id, Mode::Member { slot, is_awaited });
        self.container.prune(slot);
        answer
    }

    /// Returns the future of the member whose async constructor was given this.
    pub(crate) fn member_future(self) -> BoxFuture<'static, Made> {
        let graph = self.container.lock();
        let slot = self.given_to.and_then(|it| graph.instances.get(it));
        let member = slot.and_then(|it| graph.slots.get(it.slot)?.member.clone());
        drop(graph);
        let future = member.and_then(|it| it.make_async());
        future.unwrap_or_else(|| Box::pin(async { Err("a reset has overtaken it".into()) }))
    }
}

/// An instance that has members.
pub(crate) struct Owner {
    scope: ScopeKey,
    node: NodeKey,
    pub recipe: Arc<Registration>,
}

impl Container {
    /// Forgets a member's slot if it is empty.
    pub fn prune(&self, slot: SlotKey) {
        let mut graph = self.lock();
        if graph.slots.contains_key(slot) {
            graph.prune(slot);
        }
    }

    /// Whether the slot holds this instance, so that [`Member::uncache`] is still to come for it.
    pub fn is_current(&self, slot: SlotKey, instance: &Instance) -> bool {
        let graph = self.lock();
        let node = graph.node_in(slot).filter(|node| !node.is_disposing);
        let current = node.and_then(Node::instance);
        current.is_some_and(|current| Arc::ptr_eq(current, instance))
    }

    /// Has the main world call `sweeper` at both ends of each frame, for as long as it lives.
    pub fn add_sweeper(&self, sweeper: Weak<dyn Sweeper>) {
        let mut graph = self.lock();
        graph.teardowns.add_sweeper(sweeper);
        graph.set_changed();
    }

    pub fn sweepers(&self) -> Vec<Arc<dyn Sweeper>> {
        self.lock().teardowns.sweepers()
    }
}
