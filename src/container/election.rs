//! Choosing which recipe provides a service in each scope, and resetting what a new choice outdates.

use std::{mem, sync::Arc};

use super::{
    Graph, Layer, Locked, Make, NodeKey, Registration, ScopeKey, ServiceKind, SlotKey,
    wiring::Candidate,
};
use crate::error::{Ids, ServiceId};

/// The recipe that provides a service in one scope.
#[derive(Clone)]
pub(super) struct Active {
    pub(super) registration: Arc<Registration>,
    /// The real recipe under an override. It still says how the service is wired: its tags, its
    /// traits, and whether it is preloaded or per scope.
    pub(super) covered: Option<Arc<Registration>>,
    pub(super) overridden: bool,
}

impl Active {
    pub(super) fn alone(registration: Arc<Registration>) -> Self {
        Self {
            registration,
            covered: None,
            overridden: false,
        }
    }

    /// The real recipe first.
    pub(super) fn recipes(&self) -> impl Iterator<Item = &Arc<Registration>> {
        self.covered.iter().chain([&self.registration])
    }

    pub(super) fn is_per_scope(&self) -> bool {
        self.registration.is_per_scope()
            || self.registration.kind != ServiceKind::Value
                && self.covered.as_ref().is_some_and(|real| real.per_scope)
    }

    fn numbers(&self) -> (u64, Option<u64>) {
        (
            self.registration.number,
            self.covered.as_ref().map(|real| real.number),
        )
    }
}

impl Graph {
    pub(super) fn active_in(&self, scope: ScopeKey, id: &ServiceId) -> Option<&Active> {
        self.slots[self.slot_of(scope, id)?].active.as_ref()
    }

    fn is_eligible(&self, candidate: &Candidate) -> bool {
        let registration = &candidate.registration;
        let owner_provides = |owner: &Registration| {
            let active = self.active_in(candidate.scope, &owner.id);
            active.is_some_and(|active| active.recipes().any(|one| one.number == owner.number))
        };
        registration.applies_in(self.registry.environment.as_deref())
            && match &registration.make {
                // A recipe that yields does so with its traits.
                Make::Alias { owner, .. } if candidate.layer == Layer::Real => {
                    owner_provides(owner)
                }
                _ => true,
            }
    }

    fn best<'a>(
        &self,
        candidates: &'a [Candidate],
        scope: ScopeKey,
        layer: Layer,
    ) -> Option<&'a Arc<Registration>> {
        let eligible = candidates
            .iter()
            .filter(|one| one.scope == scope && one.layer == layer && self.is_eligible(one));
        let recipes = eligible.map(|one| &one.registration);
        match layer {
            Layer::Real => recipes.max_by_key(|recipe| recipe.rank()),
            Layer::Override => recipes.max_by_key(|recipe| recipe.number),
        }
    }

    /// An override that names no scope covers the root's recipe, or failing that, those of the
    /// named scopes. With nothing to cover, it stands in the root by itself.
    fn winner(&self, id: &ServiceId, scope: ScopeKey) -> Option<Active> {
        let candidates = self.registry.of(id);
        let real = self.best(candidates, scope, Layer::Real);
        if candidates.iter().all(|one| one.layer == Layer::Real) {
            return real.cloned().map(Active::alone);
        }
        let real_in = |scope: &ScopeKey| self.best(candidates, *scope, Layer::Real).is_some();
        let fake = self.best(candidates, scope, Layer::Override);
        let fake = match real {
            Some(_) => fake.or_else(|| {
                self.best(candidates, self.root, Layer::Override)
                    .filter(|_| !real_in(&self.root))
            }),
            None => fake.filter(|_| {
                let covers_elsewhere = scope == self.root && self.named.iter().any(real_in);
                !covers_elsewhere && !self.registry.dormant.contains(id)
            }),
        };
        Some(Active {
            registration: fake.or(real)?.clone(),
            covered: fake.and(real).cloned(),
            overridden: fake.is_some(),
        })
    }

    /// Installs a recipe, and returns the tags that may have gained or lost a member.
    pub(super) fn seat(&mut self, key: SlotKey, new: Option<Active>) -> Vec<ServiceId> {
        let slot = &mut self.slots[key];
        let old = mem::replace(&mut slot.active, new);
        let members = &mut self.scopes[slot.scope].members;
        let mut tags = Vec::new();
        for recipe in slot.active.iter().chain(&old).flat_map(Active::recipes) {
            for tag in &recipe.tags {
                members
                    .entry(tag.id.clone())
                    .or_default()
                    .remove(&recipe.number);
                tags.push(tag.id.clone());
            }
        }
        let mut joined = Vec::new();
        for recipe in slot.active.iter().flat_map(Active::recipes) {
            for tag in &recipe.tags {
                if !joined.contains(&&tag.id) {
                    let member = (slot.id.clone(), tag.cast.clone());
                    members
                        .entry(tag.id.clone())
                        .or_default()
                        .insert(recipe.number, member);
                    joined.push(&tag.id);
                }
            }
        }
        drop(joined);
        if let Some(old) = old {
            self.discard(old);
        }
        tags
    }
}

impl Locked<'_> {
    pub(super) fn elect(&mut self, mut changed: Ids) {
        let (mut outdated, mut next) = (Vec::new(), 0);
        while let Some(id) = changed.get(next).cloned() {
            next += 1;
            for index in 0..self.named.len() {
                let scope = self.named[index];
                let new = self.winner(&id, scope);
                let old = self.active_in(scope, &id);
                if new.as_ref().map(Active::numbers) == old.map(Active::numbers) {
                    continue;
                }
                // An owner is preloaded only while one of its traits is in use.
                let mut owners = Vec::new();
                new.iter()
                    .chain(old)
                    .flat_map(Active::recipes)
                    .for_each(|recipe| {
                        for view in &recipe.exposed {
                            changed.push(recipe.view_id(view));
                        }
                        if let Make::Alias { owner, .. } = &recipe.make {
                            owners.extend(self.slot_of(scope, &owner.id));
                        }
                    });
                let provider =
                    |active: &Active| (active.registration.number, active.is_per_scope());
                let replaced = new.as_ref().map(provider) != old.map(provider);

                let slot = self.slot_or_new(scope, &id);
                for tag in self.seat(slot, new) {
                    self.rewired(scope, &tag, &mut outdated);
                }
                if replaced {
                    self.slots[slot].learned.clear();
                    self.unlearn(&id);
                    self.rewired(scope, &id, &mut outdated);
                    self.renew(slot);
                    self.review_heirs(&id);
                } else {
                    self.review(slot);
                }
                owners.into_iter().for_each(|slot| self.review(slot));
                self.prune(slot);
            }
        }
        self.request_reset(outdated);
    }

    /// Adds to `outdated` the nodes that got another answer for `id` than they would get now.
    fn rewired(&mut self, scope: ScopeKey, id: &ServiceId, outdated: &mut Vec<NodeKey>) {
        let node_of = |scope| self.slots[self.slot_of(scope, id)?].node;
        outdated.extend(node_of(scope));

        let shadowed = self.lineage(scope).skip(1).filter_map(node_of);
        let users = shadowed.flat_map(|node| &self.nodes[node].users);
        let reaches_scope = |from| {
            let mut lineage = self.lineage(from);
            lineage.find(|&key| key == scope || self.active_in(key, id).is_some()) == Some(scope)
        };
        let affected = users.chain(self.watchers.get(id).into_iter().flatten());
        // A failure such as `Captive` may also be about a scope that its look-up never reaches.
        outdated.extend(affected.filter(|&&key| {
            let node = &self.nodes[key];
            reaches_scope(node.scope) || node.has_unmet_need() && self.is_within(scope, node.scope)
        }));

        self.uncache(id);
        self.outlook += 1;
        self.agenda.retry();
        self.mark_changed(id);
    }

    /// A scope that wanted its own instance of an ancestor's recipe wants one of the next too.
    fn review_heirs(&mut self, id: &ServiceId) {
        if self.agenda.has_waiting_recipes() {
            let slots = self
                .scopes
                .values()
                .filter_map(|scope| scope.slots.get(id).copied());
            let heirs: Vec<_> = slots
                .filter(|&slot| self.slots[slot].active.is_none())
                .collect();
            heirs.into_iter().for_each(|slot| self.review(slot));
        }
    }

    pub(super) fn uncache(&self, id: &ServiceId) {
        if id.text().is_none() {
            for &scope in &self.named {
                self.container.cache.clear(scope, id.key().id);
            }
        }
    }
}

impl Graph {
    /// Forgets a slot that is of no more use. One without a text name stays, since there are only
    /// so many types, and a resource may still point to it.
    pub(super) fn prune(&mut self, key: SlotKey) {
        let slot = &self.slots[key];
        if slot.id.text().is_some()
            && slot.active.is_none()
            && slot.node.is_none()
            && slot.fences == 0
            && self.provider(slot.scope, &slot.id).is_none()
        {
            self.scopes[slot.scope].slots.remove(&slot.id);
            self.forget_slot(key);
        }
    }
}
