//! Wrappers: recipes that stand between a service and its readers.
//!
//! A wrapper is a service of its own that depends on what it wraps, so it is built, reset and
//! disposed like any other. Only look-ups know of it: they end at the outermost wrapper, and a
//! wrapper's own look-up of the service ends one further in.

use super::Graph;
use crate::container::{ScopeKey, ServiceKind, SlotKey, parts::*, thread::ThreadState};
use crate::error::ServiceId;

impl Graph {
    /// Returns the slot in which `from` finds `id`. `reader` is the slot whose constructor asks.
    #[inline]
    pub fn find_as(
        &mut self,
        reader: Option<SlotKey>,
        from: ScopeKey,
        id: &ServiceId,
    ) -> Option<SlotKey> {
        let inner = self.find_unwrapped(from, id)?;
        let found = match self.registry.is_wrapped(id) {
            true => self.wrap(reader, from, inner),
            false => inner,
        };
        Some(self.within_group(reader, found))
    }

    /// Whether the slot's service is one that wrappers can stand in for.
    pub fn can_wrap(&self, slot: SlotKey) -> bool {
        let recipe = self.recipe(slot).map(|recipe| recipe.owner());
        recipe.is_some_and(|it| it.owns_instances() && it.kind != ServiceKind::Managed)
    }

    fn wrap(&mut self, reader: Option<SlotKey>, from: ScopeKey, mut slot: SlotKey) -> SlotKey {
        let reader = reader.and_then(|it| Some(self.slots.get(it)?.id.clone()));
        let wrappers = self.registry.wrappers(&self.slots[slot].id);
        let wrappers = Vec::from_iter(wrappers.filter(|_| self.can_wrap(slot)).cloned());
        for id in wrappers.iter().take_while(|id| reader.as_ref() != Some(id)) {
            let Some((own, _)) = self.provider(from, id) else {
                continue;
            };
            // It lives with its recipe or with what it wraps, whichever is further in.
            let inner = self.slots[slot].scope;
            let is_inside = self.scopes.is_within(own, inner);
            let home = if is_inside { own } else { inner };
            let outer = self.slots.key_or_insert(home, id);
            // The hooks of a service still find it when its wrappers have gone.
            let is_outgoing = self.node_in(slot).is_some_and(|node| node.is_disposing);
            if is_outgoing && self.slots[outer].node.is_none() && ThreadState::current().in_teardown
            {
                break;
            }
            slot = outer;
        }
        slot
    }

    /// Returns the id by which readers ask for the slot's instance.
    pub fn read_as(&self, slot: SlotKey) -> &ServiceId {
        let id = &self.slots[slot].id;
        self.registry.wrapped_by(id).unwrap_or(id)
    }

    /// Returns the slot of the service that a wrapper stands for, or else this one.
    pub fn unwrapped(&mut self, slot: SlotKey) -> SlotKey {
        let Slot { scope, id, .. } = &self.slots[slot];
        let (scope, target) = (*scope, self.registry.wrapped_by(id).cloned());
        let inner = target.and_then(|id| self.find_unwrapped(scope, &id));
        inner.unwrap_or(slot)
    }

    /// Whether the scope has a wrapper of its own for `id`.
    pub fn wraps_in(&self, scope: ScopeKey, id: &ServiceId) -> bool {
        let mut wrappers = self.registry.wrappers(id);
        wrappers.any(|wrapper| self.slots.provider(scope, wrapper).is_some())
    }

    /// Returns the nodes in and below `scope` that were built from `id` or one of its wrappers,
    /// and has later reads look for the outermost one afresh.
    pub fn rewrap(&mut self, scope: ScopeKey, id: &ServiceId) -> NodeKeys {
        self.uncache(id);
        let ids = self.registry.wrappers(id).chain([id]);
        let slots = Vec::from_iter(ids.flat_map(|id| self.slots.with_id(id)));
        slots.iter().for_each(|&slot| self.uncache_slot(slot));
        self.mark_changed(id);
        let nodes = slots.iter().filter_map(|&slot| self.node_in(slot));
        let readers = nodes.flat_map(|node| &node.dependents).copied();
        let is_inside = |key: &_| self.scopes.is_within(self.instances[*key].scope, scope);
        readers.filter(is_inside).collect()
    }
}
