//! Finding the slot that a scope or a world means by a service.

use super::Graph;
use crate::container::{
    Cast, Dependency, DependencyKind, Registration, ScopeKey, SlotKey, parts::*,
};
use crate::error::{Ids, ServiceId, ToorError};
use std::sync::Arc;

impl Graph {
    /// Returns the nearest scope that has a recipe for `id`, and the recipe.
    #[inline]
    pub fn provider(&self, from: ScopeKey, id: &ServiceId) -> Option<(ScopeKey, &Provider)> {
        if id.key().is_tag {
            return Some((self.scopes.root(), self.registry.tag_provider()));
        }
        let (slot, provider) = self.nearest(from, id)?;
        Some((self.slots[slot].scope, provider))
    }

    /// Returns the slot of the nearest scope that has a recipe of its own for `id`, and the recipe.
    #[inline]
    fn nearest(&self, mut scope: ScopeKey, id: &ServiceId) -> Option<(SlotKey, &Provider)> {
        loop {
            if let Some(slot) = self.slots.key(scope, id)
                && let Some(provider) = &self.slots[slot].provider
            {
                return Some((slot, provider));
            }
            scope = self.scopes.get(scope)?.parent?;
        }
    }

    /// Returns the slot in which `from` finds its instance of `id`.
    pub fn find(&mut self, from: ScopeKey, id: &ServiceId) -> Option<SlotKey> {
        self.find_as(None, from, id)
    }

    /// Like [`Self::find`], but ignores the service's wrappers.
    pub fn find_unwrapped(&mut self, from: ScopeKey, id: &ServiceId) -> Option<SlotKey> {
        if !id.key().is_tag {
            let (slot, provider) = self.nearest(from, id)?;
            if !provider.is_per_scope() {
                return Some(slot);
            }
        }
        self.slots.key(from, id).or_else(|| {
            let id = self.registry.type_names().link(id);
            Some(self.slots.key_or_insert(from, &id))
        })
    }

    /// Like [`Self::find_as`], but also finds an instance whose recipe is gone and whose turn to be
    /// disposed has not come, since the hooks of its dependents may read it.
    pub fn find_alive(
        &mut self,
        reader: Option<SlotKey>,
        from: ScopeKey,
        id: &ServiceId,
    ) -> Option<SlotKey> {
        if !self.teardowns.is_running() {
            return self.find_as(reader, from, id);
        }
        let is_ours = |node: &Node| node.scope == from || !node.recipe.is_per_scope();
        let is_left = |node: &Node| node.is_disposing && is_ours(node);
        let left_over = (self.scopes.ancestors(from))
            .filter_map(|scope| self.slots.key(scope, id))
            .take_while(|&slot| self.slots[slot].provider.is_none())
            .find(|&slot| self.node_in(slot).is_some_and(is_left));
        left_over.or_else(|| self.find_as(reader, from, id))
    }

    /// Returns the slots that the constructor which runs in `slot` is blocked on.
    pub fn awaited(&mut self, slot: SlotKey) -> Vec<SlotKey> {
        let awaits = self.node_in(slot).map(|node| node.awaits.clone());
        let find = |awaited| match awaited {
            Awaited::Service(scope, id) => self.find_as(Some(slot), scope, &id),
            Awaited::Member(slot) => self.slots.contains_key(slot).then_some(slot),
        };
        awaits.into_iter().flatten().filter_map(find).collect()
    }

    /// Returns the recipe from which the slot's next instance will be made.
    pub fn recipe(&self, key: SlotKey) -> Option<&Arc<Registration>> {
        let slot = self.slots.get(key)?;
        if let Some(own) = &slot.provider {
            return Some(&own.recipe);
        }
        if let Some(owner) = slot.owner {
            let recipe = &self
                .instances
                .get(owner)
                .filter(|_| self.is_attached(owner))?
                .recipe;
            return Some(recipe.per_key.as_ref().unwrap_or(recipe));
        }
        let (_, inherited) = self.provider(slot.scope, &slot.id)?;
        let follows_its_service = inherited.recipe.wraps().is_some();
        (inherited.is_per_scope() || follows_its_service).then_some(&inherited.recipe)
    }

    /// Whether only the lazy-init system can start the slot's constructor.
    pub fn waits(&self, slot: SlotKey) -> bool {
        self.recipe(slot)
            .is_some_and(|it| it.waits() || self.replaced_by(slot).is_some())
    }

    /// Returns what is known of the slot's dependencies without building it, each with the scope
    /// from which it is looked up.
    pub fn dependencies(&self, key: SlotKey) -> Vec<(ScopeKey, Dependency)> {
        let slot = &self.slots[key];
        // A replacement starts from what is known of the old node's slot.
        let old = self
            .replaced_by(key)
            .and_then(|old| self.slots.get(self.instances.get(old)?.slot));
        let declared = self.recipe(key).map_or(&[][..], |it| &it.dependencies);
        let mut all = Vec::with_capacity(declared.len());
        for list in [declared, &slot.learned, old.map_or(&[], |it| &it.learned)] {
            all.extend(list.iter().map(|it| (slot.scope, it.current())));
        }
        // A tag does without a member that is optional and has failed.
        for (scope, id, _) in self.members(slot.scope, &slot.id) {
            all.push((scope, Dependency::new(id, DependencyKind::Optional)));
        }
        all
    }

    /// Returns the members of a tag as `from` sees them, each with the scope to ask for it.
    pub fn members(&self, from: ScopeKey, tag: &ServiceId) -> Vec<(ScopeKey, ServiceId, Cast)> {
        let mut found = Vec::new();
        for scope in self.scopes.ancestors(from).take_while(|_| tag.key().is_tag) {
            let own = self.slots.members(scope, tag).filter_map(|slot| {
                let alias = slot.provider.as_ref()?.tags().find(|it| it.id == *tag)?;
                let (nearest, provider) = self.provider(from, &slot.id)?;
                let is_inherited = nearest == scope && provider.is_per_scope();
                let scope = if is_inherited { from } else { scope };
                Some((scope, slot.id.clone(), alias.cast.clone()))
            });
            found.splice(..0, own);
        }
        found
    }

    /// Returns the ids of one instance in `scope`: the traits that it is exposed as, then its own.
    pub fn aliases(&self, scope: ScopeKey, id: &ServiceId) -> Ids {
        let is_plain = |it: &Arc<Registration>| it.exposed.is_empty() && it.owner().id == *id;
        if self
            .provider(scope, id)
            .is_none_or(|(_, it)| it.recipes().all(is_plain))
        {
            return Ids::from([id.unlinked()]);
        }
        let owner_of = |id: &_| Some(&self.provider(scope, id)?.1.recipe.owner().id);
        let owner = owner_of(id).unwrap_or(id);
        let provider = self.provider(scope, owner).into_iter();
        let recipes = provider.flat_map(|(_, provider)| provider.recipes());
        let traits = recipes.flat_map(|recipe| recipe.exposed_ids());
        let traits = traits.filter(|id| owner_of(id) == Some(owner));
        traits.chain([owner.clone()]).collect()
    }

    /// Whether the slot's recipe exposes traits, and other recipes provide them all.
    pub fn is_superseded(&self, key: SlotKey) -> bool {
        let slot = &self.slots[key];
        let exposes = slot.recipes().any(|recipe| !recipe.exposed.is_empty());
        exposes && self.aliases(slot.scope, &slot.id).len() == 1
    }

    /// Returns those of the root and the named scopes that have a recipe of their own for `id`.
    pub fn offering(&self, id: &ServiceId) -> impl Iterator<Item = ScopeKey> {
        let named = self.scopes.named().iter().copied();
        named.filter(|&scope| self.slots.provider(scope, id).is_some())
    }

    /// Returns the scope from which a world looks `id` up. For the main world that is the innermost
    /// open scope that offers it, unless the root does too and is not shadowed.
    pub fn lookup_scope(&self, view: ViewScope, id: &ServiceId) -> Result<ScopeKey, ToorError> {
        if let ViewScope::Scope(scope) = view {
            return Ok(scope);
        }
        let (scopes, root) = (&self.scopes, self.scopes.root());
        if scopes.named().len() == 1 {
            return Ok(root);
        }
        let has_own = |scope| match id.key().is_tag {
            true => self.slots.members(scope, id).next().is_some(),
            false => self.slots.provider(scope, id).is_some(),
        };
        // A wrapper makes a scope's view its own, if there is something to wrap.
        let wraps = |scope| self.wraps_in(scope, id) && self.provider(scope, id).is_some();
        let has_own = |scope| has_own(scope) || wraps(scope);
        let inner = scopes.named()[1..].iter().copied();
        let offers = inner.filter(|&scope| scopes.is_open(scope) && has_own(scope));
        let shadows = |scope| scopes[scope].shadows_root && has_own(scope);
        let is_visible = |scope: &_| !has_own(root) || scopes.ancestors(*scope).any(shadows);
        let mut visible: Vec<_> = offers.filter(is_visible).collect();
        // A scope that is open ahead of its state takes nobody's place.
        let is_in_use = |scope: &ScopeKey| scopes[*scope].loading != Some(Loading::Ahead);
        if has_own(root) || visible.iter().any(is_in_use) {
            visible.retain(is_in_use);
        }
        let is_inside = |inner, outer| inner != outer && scopes.is_within(inner, outer);
        let has_inner = |outer| visible.iter().any(|&it| is_inside(it, outer));
        let innermost: Vec<_> = visible.iter().filter(|&&it| !has_inner(it)).collect();
        match innermost[..] {
            [] => Ok(root),
            [&scope] => Ok(scope),
            _ => Err(ToorError::Ambiguous {
                service: self.registry.type_names().link(id),
                scopes: innermost.iter().map(|&&it| scopes.name(it)).collect(),
            }),
        }
    }

    /// Returns the slot that a world means by `id`.
    pub fn find_for(&mut self, view: ViewScope, id: &ServiceId) -> Result<SlotKey, ToorError> {
        let from = self.lookup_scope(view, id)?;
        if !self.scopes.is_open(from) {
            return Err(self.scopes.closed(from));
        }
        self.find(from, id).ok_or_else(|| self.not_registered(id))
    }

    /// Whether a world that sees the scope is in a frame.
    pub fn is_in_use(&self, scope: ScopeKey) -> bool {
        let mut frames = self.changes.frames();
        frames.any(|(own, _)| self.scopes.is_within(own, scope))
    }
}
