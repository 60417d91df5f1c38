//! Adding and removing recipes and scopes. Each call changes everything that it was asked to, or
//! nothing. The main world disposes what a change has outdated.

mod providers;
mod scopes;
#[cfg(feature = "state")]
mod states;

use super::{ScopeKey, graph::Graph, lock::Container, parts::*, registration::*, teardown};
use crate::error::{Chain, Ids, ScopeName, ServiceId, ToorError};
use bevy_app::InternedAppLabel;
use std::{any::TypeId, cmp::Reverse, iter, mem, sync::Arc, sync::atomic::Ordering};

impl Container {
    pub fn register(&self, mut batch: Batch, layer: Layer) -> Result<(), ToorError> {
        let graph = &mut *self.lock();
        graph.registry.name_wrappers(&mut batch);
        // A later override replaces an earlier one.
        check(graph, &batch, layer == Layer::Real)?;
        for requirement in batch.requirements {
            graph.registry.require(requirement);
        }
        let mut changed = Ids::new();
        for mut new in batch.registrations {
            let scope = graph.scopes.mention(new.scope);
            graph.registry.number(&mut new);
            if layer == Layer::Override {
                let is_rival =
                    |old: &Candidate| old.layer == layer && old.recipe.collides_with(&new);
                changed.extend(unregister(graph, &new.id, is_rival));
            } else if new.preload || new.waits() {
                let slot = graph.slots.key_or_insert(scope, &new.id);
                graph.queue.mark_new(slot);
            }
            for recipe in with_traits(graph, new, scope) {
                changed.push(recipe.id.clone());
                graph.registry.insert(recipe, scope, layer);
            }
        }
        providers::update(graph, changed);
        Ok(())
    }

    /// Opens a standalone child scope, if `parent` is the root or a named scope and is open.
    pub fn open_standalone(&self, parent: ScopeKey) -> Option<Arc<Child>> {
        // Closing a scope empties its part of the cache, so any entry there shows that it is open.
        let key = (parent, TypeId::of::<Child>());
        if self
            .cache()
            .read(key, |it| it.is_inherited.then_some(()))
            .is_none()
        {
            let graph = self.lock();
            graph
                .scopes
                .get(parent)
                .filter(|it| it.is_open && !it.is_child())?;
            graph.cache.update(key, |it| it.is_inherited = true);
        }
        Some(Child::new(parent, self.clock().now(), Box::default()))
    }

    /// Opens a child scope in the graph, and also returns the services that it has to preload.
    pub fn open_child(
        &self,
        parent: ScopeKey,
        mut batch: Batch,
    ) -> Result<(Arc<Child>, Vec<ServiceId>), ToorError> {
        let graph = &mut *self.lock();
        if !graph.scopes.is_open(parent) {
            return Err(graph.scopes.closed(parent));
        }
        let mut recipes = batch.registrations.iter();
        if let Some(Registration { id, site, .. }) = recipes.find(|new| new.scope.is_some()) {
            let scope = ScopeName::Child;
            let problem =
                format!("cannot hold `{id}` for another scope (see {site}): remove `.in_scope`");
            return Err(ToorError::InvalidScope { scope, problem });
        }
        let mut recipes = batch.registrations.iter();
        if let Some(Registration { id, site, .. }) = recipes.find(|new| new.wraps().is_some()) {
            let scope = ScopeName::Child;
            let problem = format!("cannot hold `{id}` (see {site}): add it with `add_services`");
            return Err(ToorError::InvalidScope { scope, problem });
        }
        check(graph, &batch, false)?;

        let outer = graph.children.get(parent);
        let ids = batch.registrations.iter().flat_map(|new| new.ids());
        let mut own_types =
            Vec::from_iter(ids.filter(|id| id.text().is_none()).map(|id| id.key().id));
        own_types.extend(outer.iter().flat_map(|outer| &outer.own_types));
        let home = outer.map_or(parent, |outer| outer.home);
        let child = Child::new(home, self.clock().now(), own_types.into());
        let scope = graph.scopes.add_child(parent, child.opened_at);
        child.join(|_, _| (scope, Vec::new()));
        graph.children.insert(scope, child.clone());
        let (recipes, mut preloads) = (&mut batch.registrations, Vec::new());
        recipes.iter_mut().for_each(|it| graph.registry.number(it));
        // A child's recipes never change, so the best is simply the first to take each slot.
        recipes.sort_by_key(|new| Reverse(new.rank()));
        for new in batch.registrations {
            let is_taken = graph.slots.provider(scope, &new.id).is_some();
            if is_taken || !new.applies_in(graph.registry.environment()) {
                graph.drop_later(new);
                continue;
            }
            if new.kind == ServiceKind::Managed
                && graph
                    .instances
                    .is_news_for(new.id.clone(), Warning::ManagedInChild)
            {
                let Registration { id, site, .. } = &new;
                log::warn!(
                    "the app's systems cannot read the managed resource `{id}` (see {site}), since \
                     it is in a child scope, which has no world: make it a `Singleton` or a \
                     component of the scope's entity, or add it with `add_services`"
                );
            }
            preloads.extend(new.preload.then(|| new.id.clone()));
            for recipe in with_traits(graph, new, scope) {
                let slot = graph.slots.key_or_insert(scope, &recipe.id);
                if graph.slots[slot].provider.is_none() {
                    graph.slots.set_provider(slot, Some(Provider::new(recipe)));
                }
            }
        }
        Ok((child, preloads))
    }

    pub fn set_environment(&self, environment: String) {
        let mut graph = self.lock();
        graph.registry.set_environment(environment);
        self.environment_changes.fetch_add(1, Ordering::Release);
        for slot in Vec::from_iter(graph.steps.watched().iter().copied()) {
            // The file's step ends this wait, once it has read the new environment's overlay.
            let is_read = |it: &Node| it.recipe.kind == ServiceKind::Asset && !it.is_unfinished();
            if graph.node_in(slot).is_some_and(is_read) {
                graph.set_wait(slot, Wait::new("its file"), Until::Told);
            }
        }
        let all = graph.registry.all().map(|candidate| &candidate.recipe);
        let specific = all.filter(|recipe| !recipe.environments.is_empty());
        let changed = specific.map(|recipe| recipe.id.clone()).collect();
        providers::update(&mut graph, changed);
    }

    pub fn environment(&self) -> Option<String> {
        self.lock().registry.environment().map(String::from)
    }

    /// Returns how often the environment has been set, and takes no lock.
    #[cfg(feature = "option_files")]
    pub fn environment_changes(&self) -> usize {
        self.environment_changes.load(Ordering::Acquire)
    }

    /// Unregisters the service that a world means by `id`.
    pub fn remove(&self, view: ViewScope, id: &ServiceId) -> Result<(), ToorError> {
        let mut graph = self.lock();
        let scopes = teardown::scopes_meant_by(&graph, view, id)?;
        let is_meant = |scope| scopes.is_empty() || scopes.contains(&scope);
        let goes = |old: &Candidate| old.layer == Layer::Real && is_meant(old.scope);
        let changed = unregister(&mut graph, id, goes);
        let hint = "only an override provides it, so use `remove_override`";
        let found = (!changed.is_empty()).then(|| providers::update(&mut graph, changed));
        found.ok_or_else(|| ToorError::not_registered(id, hint))
    }

    pub fn remove_override(&self, id: &ServiceId) -> Result<(), ToorError> {
        let mut graph = self.lock();
        let changed = unregister(&mut graph, id, |old| old.layer == Layer::Override);
        let hint = "no override provides it, so there is none to remove";
        let found = (!changed.is_empty()).then(|| providers::update(&mut graph, changed));
        found.ok_or_else(|| ToorError::not_registered(id, hint))
    }

    /// Resets everything, and unregisters all but the overrides.
    pub fn clear(&self) {
        let mut graph = self.lock();
        let everything = graph.teardown_of(self.root(), TeardownKind::Reset);
        graph.request(everything);
        let ids: Vec<_> = graph.registry.ids().cloned().collect();
        let goes = |old: &Candidate| old.layer == Layer::Real && !old.recipe.is_built_in;
        let changed = Ids::from_iter(ids.iter().flat_map(|id| unregister(&mut graph, id, goes)));
        providers::update(&mut graph, changed);
    }

    pub fn declare(&self, declaration: Declaration) -> Result<ScopeKey, ToorError> {
        let mut graph = self.lock();
        let scope = graph.scopes.declare(&declaration)?;
        // It was closed until now, so there is nothing to tear down.
        graph.set_open(scope, declaration.open, TeardownKind::Close);
        Ok(scope)
    }

    /// Returns the scope with this label, which need not be declared yet. `None` is the root.
    pub fn mention(&self, label: Option<InternedAppLabel>) -> ScopeKey {
        self.lock().scopes.mention(label)
    }

    /// Returns the declared scope with this label.
    pub fn labelled(&self, label: InternedAppLabel) -> Result<ScopeKey, ToorError> {
        let scopes = &self.lock().scopes;
        let is_declared = |scope: &_| !scopes[*scope].is_undeclared();
        let declared = scopes.labelled(label).filter(is_declared);
        declared.ok_or_else(|| unknown_scope(ScopeName::Named(label)))
    }

    pub fn is_open(&self, label: InternedAppLabel) -> bool {
        let scopes = &self.lock().scopes;
        scopes.labelled(label).is_some_and(|it| scopes.is_open(it))
    }

    pub fn check_open(&self, scope: ScopeKey) -> Result<(), ToorError> {
        let scopes = &self.lock().scopes;
        match scopes.get(scope) {
            Some(known) if known.is_open => Ok(()),
            Some(known) if known.is_undeclared() => Err(unknown_scope(scopes.name(scope))),
            _ => Err(scopes.closed(scope)),
        }
    }

    pub fn scope_name(&self, scope: ScopeKey) -> ScopeName {
        self.lock().scopes.name(scope)
    }
}

pub(super) fn unknown_scope(scope: ScopeName) -> ToorError {
    let chain = Chain::default();
    ToorError::UnknownScope { scope, chain }
}

fn check(graph: &Graph, batch: &Batch, rivals: bool) -> Result<(), ToorError> {
    let in_use = graph.slots.iter().flat_map(|(_, slot)| slot.recipes());
    graph.registry.check(batch, rivals, in_use)
}

/// Returns the recipe, then one for each trait that it exposes. A value gets the node that keeps it.
fn with_traits(
    graph: &mut Graph,
    mut new: Registration,
    scope: ScopeKey,
) -> impl Iterator<Item = Arc<Registration>> + use<> {
    graph.set_changed();
    let owner = match mem::replace(&mut new.make, Make::TagMembers) {
        Make::Value(value) => {
            let slot = graph.slots.key_or_insert(scope, &new.id);
            let place = (slot, scope, new.id.clone());
            let keeper = graph.instances.insert(place, Some(value), |keeper| {
                new.make = Make::Stored(keeper);
                Arc::new(new)
            });
            graph.instances[keeper].recipe.clone()
        }
        make => {
            new.make = make;
            Arc::new(new)
        }
    };
    let traits = Vec::from_iter(owner.exposed.iter().map(|alias| owner.exposing(alias)));
    iter::once(owner).chain(traits)
}

/// Takes out the chosen candidates for `id`, each with the rest of its recipe, and returns the
/// services whose provider may change.
fn unregister(graph: &mut Graph, id: &ServiceId, is_chosen: impl Fn(&Candidate) -> bool) -> Ids {
    let chosen = graph.registry.of(id).iter().filter(|old| is_chosen(old));
    let (chosen, mut changed): (Vec<_>, _) = (chosen.cloned().collect(), Ids::new());
    for owner in chosen.iter().map(|old| old.recipe.owner()) {
        for id in owner.ids() {
            let old = graph.registry.remove(&id, owner.number);
            graph.drop_later(old);
            changed.push(id);
        }
        if let Make::Stored(keeper) = owner.make {
            graph.request_reset([keeper]);
        }
    }
    graph.drop_later(chosen);
    changed
}
