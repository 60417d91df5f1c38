//! Finding the slot that a scope means by a service, or saying why there is none.

use std::sync::Arc;

use super::{
    Cast, Dependency, DependencyKind, Graph, Make, Registration, ScopeKey, SlotKey,
    election::Active,
};
use crate::error::{Chain, Joined, ScopeName, ServiceId, ToorError, short_name};

/// How many look-alikes an error lists.
const MAX_SUGGESTIONS: usize = 12;

/// A need, and the scope from which it is looked up.
pub(super) type Edge = (ScopeKey, Dependency);

impl Graph {
    /// Returns the nearest slot that has a recipe for `id`, and the recipe.
    #[inline]
    fn nearest(&self, from: ScopeKey, id: &ServiceId) -> Option<(SlotKey, &Active)> {
        let mut scope = self.scopes.get(from)?;
        loop {
            if let Some(&slot) = scope.slots.get(id)
                && let Some(active) = &self.slots[slot].active
            {
                return Some((slot, active));
            }
            scope = self.scopes.get(scope.parent?)?;
        }
    }

    /// Returns the nearest scope that has a recipe for `id`, and the recipe.
    pub(super) fn provider(&self, from: ScopeKey, id: &ServiceId) -> Option<(ScopeKey, &Active)> {
        if id.key().is_tag {
            return Some((self.root, &self.group));
        }
        let (slot, active) = self.nearest(from, id)?;
        Some((self.slots[slot].scope, active))
    }

    /// Returns the slot in which `from` finds its instance of `id`.
    pub(super) fn find(&mut self, from: ScopeKey, id: &ServiceId) -> Option<SlotKey> {
        if !id.key().is_tag {
            let (slot, active) = self.nearest(from, id)?;
            if !active.is_per_scope() {
                return Some(slot);
            }
        }
        Some(self.slot_or_new(from, id))
    }

    /// Like [`Self::find`], but also finds an instance whose recipe is gone and whose turn to be
    /// disposed has not come, since the hooks of its dependents may read it.
    pub(super) fn find_alive(&mut self, from: ScopeKey, id: &ServiceId) -> Option<SlotKey> {
        if self.teardowns > 0 {
            for slot in self
                .lineage(from)
                .filter_map(|scope| self.slot_of(scope, id))
            {
                if self.slots[slot].active.is_some() {
                    break;
                }
                let own = |per_scope: bool| !per_scope || self.slots[slot].scope == from;
                if self
                    .node_in(slot)
                    .is_some_and(|node| node.doomed && own(node.registration.is_per_scope()))
                {
                    return Some(slot);
                }
            }
        }
        self.find(from, id)
    }

    /// Returns the recipe from which the slot's next instance will be made.
    pub(super) fn recipe(&self, key: SlotKey) -> Option<&Arc<Registration>> {
        let slot = self.slots.get(key)?;
        let inherited = || {
            let (_, active) = self.provider(slot.scope, &slot.id)?;
            active.is_per_scope().then_some(active)
        };
        Some(&slot.active.as_ref().or_else(inherited)?.registration)
    }

    /// Returns what is known of the slot's dependencies without building it.
    pub(super) fn edges(&self, key: SlotKey) -> Vec<Edge> {
        let slot = &self.slots[key];
        let declared = self.recipe(key).map_or(&[][..], |recipe| &recipe.needs);
        let needs = declared
            .iter()
            .chain(&slot.learned)
            .map(|need| (slot.scope, need.clone()));
        let members = self.members(slot.scope, &slot.id).into_iter();
        needs
            .chain(
                members
                    .map(|(scope, id, _)| (scope, Dependency::new(id, DependencyKind::Required))),
            )
            .collect()
    }

    /// Returns the members of a tag as `from` sees them, each with the scope to ask for it.
    pub(super) fn members(
        &self,
        from: ScopeKey,
        tag: &ServiceId,
    ) -> Vec<(ScopeKey, ServiceId, Cast)> {
        let mut found = Vec::new();
        if !tag.key().is_tag {
            return found;
        }
        for scope in self.lineage(from).collect::<Vec<_>>().into_iter().rev() {
            let members = self.scopes[scope].members.get(tag).into_iter();
            for (id, cast) in members.flat_map(|members| members.values()) {
                let nearest = self.provider(from, id);
                let inherited =
                    nearest.is_some_and(|(key, active)| key == scope && active.is_per_scope());
                found.push((
                    if inherited { from } else { scope },
                    id.clone(),
                    cast.clone(),
                ));
            }
        }
        found
    }

    /// Returns the services that `id` stands for in `scope`: a trait's owner, and all its traits.
    pub(super) fn kin(&self, scope: ScopeKey, id: &ServiceId) -> Vec<ServiceId> {
        let provider = |id| self.provider(scope, id).map(|(_, active)| active);
        let owner = match provider(id).map(|active| &active.registration.make) {
            Some(Make::Alias { owner, .. }) => &owner.id,
            _ => id,
        };
        let recipes = provider(owner).into_iter().flat_map(Active::recipes);
        let views =
            recipes.flat_map(|recipe| recipe.exposed.iter().map(|view| recipe.view_id(view)));
        let is_ours = |view: &ServiceId| {
            self.provider(scope, view)
                .is_some_and(|(_, active)| active.registration.owner().id == *owner)
        };
        views.filter(is_ours).chain([owner.clone()]).collect()
    }

    /// Whether the slot's recipe exposes traits, and others provide them all.
    pub(super) fn is_superseded(&self, key: SlotKey) -> bool {
        let slot = &self.slots[key];
        let mut recipes = slot.active.iter().flat_map(Active::recipes);
        recipes.any(|recipe| !recipe.exposed.is_empty())
            && self.kin(slot.scope, &slot.id).len() == 1
    }

    /// The named scopes that have a recipe of their own for `id`.
    pub(super) fn offering(&self, id: &ServiceId) -> impl Iterator<Item = ScopeKey> {
        self.named
            .iter()
            .copied()
            .filter(|&scope| self.active_in(scope, id).is_some())
    }

    /// The error for a constructor in `from` that needs `id` and does not find it.
    pub(super) fn unmet(&self, from: ScopeKey, id: &ServiceId) -> ToorError {
        match self.offering(id).find(|&inner| self.is_within(inner, from)) {
            Some(inner) => self.captive(id, inner, from),
            None => self.not_registered(id),
        }
    }

    pub(super) fn captive(&self, id: &ServiceId, inner: ScopeKey, outer: ScopeKey) -> ToorError {
        ToorError::Captive {
            service: id.clone(),
            inner: self.name_of(inner),
            outer: self.name_of(outer),
            chain: Chain::default(),
        }
    }

    pub(super) fn not_registered(&self, id: &ServiceId) -> ToorError {
        ToorError::NotRegistered {
            service: id.clone(),
            chain: Chain::default(),
            hint: self.hint(id),
        }
    }

    fn hint(&self, id: &ServiceId) -> String {
        let scopes: Vec<ScopeName> = self.offering(id).map(|scope| self.name_of(scope)).collect();
        if !scopes.is_empty() {
            let scopes = Joined(&scopes, " and ");
            return format!("it exists only in {scopes}, so ask there with `Services::scope`");
        }
        let recipes = self
            .registry
            .of(id)
            .iter()
            .map(|candidate| &candidate.registration);
        let environments: Vec<_> = recipes.flat_map(|recipe| &recipe.environments).collect();
        if !environments.is_empty() {
            let active = self.registry.environment.as_ref();
            let active = active.map_or("none is set".into(), |name| format!("{name:?} is active"));
            return format!(
                "it exists only in the environments {environments:?} and {active}, \
                 so call `set_environment` or add a recipe for this one"
            );
        }
        let fix = "add a recipe for it with `add_services`";
        match self.look_alikes(id) {
            found if found.is_empty() => fix.into(),
            found => format!(
                "{fix}, or ask for one that exists: {}",
                Joined(&found, ", ")
            ),
        }
    }

    /// The same type under other names, or else types with a name much like it.
    fn look_alikes(&self, id: &ServiceId) -> Vec<String> {
        let known = || {
            self.slots
                .values()
                .filter(|slot| slot.active.is_some())
                .map(|slot| &slot.id)
        };
        let same_type = known().filter(|other| other.key().base == id.key().base);
        let mut found: Vec<_> = same_type.map(|other| format!("`{other}`")).collect();
        if found.is_empty() {
            let short = |id: &ServiceId| short_name(id.type_name()).to_lowercase();
            let wanted = short(id);
            let wanted = wanted.trim_start_matches("dyn ");
            let alike = known().filter(|other| {
                let other = short(other);
                let other = other.trim_start_matches("dyn ");
                let (shorter, longer) = if other.len() < wanted.len() {
                    (other, wanted)
                } else {
                    (wanted, other)
                };
                shorter.len() > 1 && longer.contains(shorter)
            });
            found = alike
                .map(|other| format!("`{}`", other.type_name()))
                .collect();
        }
        found.sort();
        found.dedup();
        if found.len() > MAX_SUGGESTIONS {
            let more = format!("and {} more", found.len() - MAX_SUGGESTIONS);
            found.splice(MAX_SUGGESTIONS.., [more]);
        }
        found
    }
}
