//! Taking recipes in, whole or not at all.

use std::{any::TypeId, mem, sync::Arc};

use bevy_platform::collections::HashMap;
use smallvec::SmallVec;

use super::{
    Container, Graph, Locked, Make, Registration, ScopeKey,
    batch::{Batch, Required},
    election::Active,
    graph::State,
    request::{Fate, Request},
};
use crate::error::{IdMap, IdSet, Ids, ScopeName, ServiceId, ToorError};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Layer {
    Real,
    Override,
}

/// A recipe, or a trait that one exposes, that may come to provide a service.
#[derive(Clone)]
pub(super) struct Candidate {
    pub(super) registration: Arc<Registration>,
    pub(super) scope: ScopeKey,
    pub(super) layer: Layer,
}

/// The recipes of the root and the named scopes, whether they apply or not.
#[derive(Default)]
pub(super) struct Registry {
    pub(super) candidates: IdMap<SmallVec<[Candidate; 1]>>,
    /// For each service, those that declare a need for it.
    pub(super) declarers: IdMap<IdSet>,
    /// Services that were removed from under an override, which waits for them to come back.
    pub(super) dormant: IdSet,
    pub(super) environment: Option<String>,
    pub(super) lifetimes: HashMap<TypeId, Required>,
}

impl Registry {
    pub(super) fn of(&self, id: &ServiceId) -> &[Candidate] {
        self.candidates.get(id).map_or(&[], |candidates| candidates)
    }

    pub(super) fn all(&self) -> impl Iterator<Item = &Candidate> {
        self.candidates.values().flatten()
    }

    pub(super) fn declare(&mut self, declarer: &ServiceId, need: &ServiceId) {
        self.declarers
            .entry(need.clone())
            .or_default()
            .insert(declarer.clone());
    }
}

impl Container {
    /// The host carries out the teardown of whatever the new recipes replace.
    pub(crate) fn register(&self, batch: Batch, layer: Layer) -> Result<(), ToorError> {
        let mut graph = self.lock();
        graph.check(&batch, |id| graph.registry.of(id), layer)?;
        for (id, required) in batch.lifetimes {
            graph.registry.lifetimes.insert(id.key().base, required);
        }
        let mut changed = Ids::new();
        for registration in batch.registrations {
            let scope = graph.scope_or_new(registration.scope);
            if layer == Layer::Override {
                changed.extend(graph.withdraw(&registration.id, |old| {
                    old.layer == layer && old.registration.collides_with(&registration)
                }));
                graph.registry.dormant.remove(&registration.id);
            }
            if (registration.preload || registration.waits()) && layer == Layer::Real {
                let slot = graph.slot_or_new(scope, &registration.id);
                graph.agenda.newcomers.insert(slot);
            }
            for registration in graph.admit(registration, scope) {
                graph.enlist(&registration);
                changed.push(registration.id.clone());
                let candidates = graph.registry.candidates.entry(registration.id.clone());
                candidates.or_default().push(Candidate {
                    registration,
                    scope,
                    layer,
                });
            }
        }
        graph.elect(changed);
        Ok(())
    }

    /// Returns the new scope, and the services in it that ask to be preloaded.
    pub(crate) fn open_child(
        &self,
        parent: ScopeKey,
        mut batch: Batch,
    ) -> Result<(ScopeKey, Vec<ServiceId>), ToorError> {
        let mut graph = self.lock();
        if !graph.is_open(parent) {
            return Err(graph.closed(parent));
        }
        if batch.registrations.is_empty() && batch.lifetimes.is_empty() {
            return Ok((graph.new_child(parent), Vec::new()));
        }
        if let Some(misplaced) = batch.registrations.iter().find(|new| new.scope.is_some()) {
            let Registration { id, site, .. } = misplaced;
            return Err(ToorError::InvalidScope {
                scope: ScopeName::Child,
                problem: format!(
                    "cannot hold `{id}` for another scope (see {site}): remove `.in_scope`"
                ),
            });
        }
        graph.check(&batch, |_| &[], Layer::Real)?;

        let scope = graph.new_child(parent);
        for registration in &mut batch.registrations {
            registration.number = graph.tick();
        }
        // A child's recipes never change, so the best is simply the first to take each slot.
        batch
            .registrations
            .sort_by_key(|new| std::cmp::Reverse(new.rank()));
        let mut preloads = Vec::new();
        for registration in batch.registrations {
            if !registration.applies_in(graph.registry.environment.as_deref())
                || graph.active_in(scope, &registration.id).is_some()
            {
                graph.discard(registration);
                continue;
            }
            preloads.extend(registration.preload.then(|| registration.id.clone()));
            for registration in graph.admit(registration, scope) {
                let slot = graph.slot_or_new(scope, &registration.id);
                if graph.slots[slot].active.is_none() {
                    graph.seat(slot, Some(Active::alone(registration)));
                }
            }
        }
        Ok((scope, preloads))
    }

    pub(crate) fn set_environment(&self, environment: String) {
        let mut graph = self.lock();
        graph.registry.environment = Some(environment);
        self.environment_changes
            .fetch_add(1, std::sync::atomic::Ordering::Release);
        let all = graph
            .registry
            .all()
            .map(|candidate| &candidate.registration);
        let changed = all
            .filter(|one| !one.environments.is_empty())
            .map(|one| one.id.clone());
        let changed = changed.collect();
        graph.elect(changed);
    }

    pub(crate) fn environment(&self) -> Option<String> {
        self.lock().registry.environment.clone()
    }

    pub(crate) fn remove_override(&self, id: &ServiceId) -> Result<(), ToorError> {
        let mut graph = self.lock();
        let changed = graph.withdraw(id, |old| old.layer == Layer::Override);
        if changed.is_empty() {
            return Err(ToorError::NotRegistered {
                service: id.clone(),
                chain: Default::default(),
                hint: "no override provides it, so there is none to remove".into(),
            });
        }
        graph.elect(changed);
        Ok(())
    }

    /// Unregisters everything but the overrides, and has the host dispose it.
    pub(crate) fn clear(&self) {
        let mut graph = self.lock();
        let everything = Request::scopes(graph.subtree(self.root), Fate::Reset, graph.clock);
        graph.requests.push_back(everything);
        let ids: Vec<_> = graph.registry.candidates.keys().cloned().collect();
        let changed = ids.iter().flat_map(|id| {
            graph.withdraw(id, |old| {
                old.layer == Layer::Real && !old.registration.is_built_in
            })
        });
        let changed = changed.collect();
        graph.elect(changed);
    }
}

impl Graph {
    /// Returns the registration, then one for each trait that it exposes.
    fn admit(
        &mut self,
        mut new: Registration,
        scope: ScopeKey,
    ) -> SmallVec<[Arc<Registration>; 1]> {
        self.stirred = true;
        self.agenda.expect(&new);
        if new.number == 0 {
            new.number = self.tick();
        }
        let owner = match mem::replace(&mut new.make, Make::TagMembers) {
            Make::Value(value) => {
                // The node and the registration each name the other.
                let slot = self.slot_or_new(scope, &new.id);
                let keeper =
                    self.new_node(slot, self.group.registration.clone(), State::Ready(value));
                let owner = Arc::new(Registration {
                    make: Make::Kept(keeper),
                    ..new
                });
                self.nodes[keeper].registration = owner.clone();
                self.nodes[keeper].owned = true;
                self.scopes[scope].kept.push(keeper);
                owner
            }
            make => Arc::new(Registration { make, ..new }),
        };
        let mut admitted = SmallVec::from_buf([owner]);
        for index in 0..admitted[0].exposed.len() {
            let view = Registration::of_view(&admitted[0], &admitted[0].exposed[index]);
            admitted.push(Arc::new(view));
        }
        admitted
    }

    fn enlist(&mut self, registration: &Registration) {
        for need in &registration.needs {
            self.registry.declare(&registration.id, &need.id);
        }
        for tag in &registration.tags {
            self.registry.declare(&tag.id, &registration.id);
        }
    }
}

impl Locked<'_> {
    /// Takes out the chosen candidates for `id`, each with the rest of its recipe, and returns the
    /// services that need a new election.
    pub(super) fn withdraw(&mut self, id: &ServiceId, chosen: impl Fn(&Candidate) -> bool) -> Ids {
        let candidates = self.registry.of(id).iter();
        let leaving: Vec<_> = candidates.filter(|one| chosen(one)).cloned().collect();
        let mut changed = Ids::new();
        for Candidate {
            registration,
            scope,
            layer,
        } in &leaving
        {
            let owner = registration.owner();
            let views = owner.exposed.iter().map(|view| owner.view_id(view));
            for id in [owner.id.clone()].into_iter().chain(views) {
                self.strike(&id, owner.number, *layer);
                changed.push(id);
            }
            if let Make::Kept(keeper) = owner.make {
                self.scopes[*scope].kept.retain(|kept| *kept != keeper);
                self.request_reset([keeper]);
            }
        }
        self.discard(leaving);
        changed
    }

    fn strike(&mut self, id: &ServiceId, number: u64, layer: Layer) {
        let registry = &mut self.registry;
        let Some(candidates) = registry.candidates.get_mut(id) else {
            return;
        };
        let Some(index) = candidates
            .iter()
            .position(|one| one.registration.number == number)
        else {
            return;
        };
        let struck = candidates.remove(index);
        if layer == Layer::Real && candidates.iter().any(|one| one.layer == Layer::Override) {
            registry.dormant.insert(id.clone());
        }
        if candidates.is_empty() {
            registry.candidates.remove(id);
            registry.dormant.remove(id);
            for need in &struck.registration.needs {
                registry
                    .declarers
                    .get_mut(&need.id)
                    .map(|declarers| declarers.remove(id));
            }
        }
        self.discard(struck);
    }
}
