//! The recipes of the root and the named scopes, whether or not they apply.
//!
//! - A batch that [`Registry::check`] accepts leaves no two real recipes that collide, and none
//!   with a lifetime that a requirement refuses.
//! - [`Registry::choose`] gives the same answer in whichever order the recipes came, except that
//!   the first of two defaults wins, and the last of two overrides.

use super::slots::Provider;
use crate::container::{ScopeKey, registration::*};
use crate::error::{CallSite, IdMap, IdSet, ServiceId, ToorError, TypeNames};
use bevy_platform::collections::HashMap;
use smallvec::SmallVec;
use std::{any::TypeId, cell::OnceCell, sync::Arc};

#[derive(Default)]
pub(crate) struct Registry {
    candidates: IdMap<SmallVec<[Candidate; 1]>>,
    /// For each service, those that are known to depend on it.
    dependents: IdMap<IdSet>,
    /// Prerequisites that had no recipe when they were named, each with the service that needs it.
    unresolved: Vec<(Dependency, ServiceId)>,
    /// Services that were removed from under an override, which waits for them to come back.
    dormant: IdSet,
    /// For each service that has wrappers, their ids from the innermost, each after its `order`.
    wrappers: IdMap<Vec<(i32, ServiceId)>>,
    requirements: HashMap<TypeId, Requirement>,
    environment: Option<String>,
    tag_provider: OnceCell<Provider>,
    last_number: u64,
    type_names: TypeNames,
    usage: Usage,
}

/// What any recipe has ever called for. An app skips the work for what it does not use.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Usage {
    /// Readers that have to wait.
    pub waiting: bool,
    pub tasks: bool,
    pub world_constructors: bool,
    pub optional: bool,
    /// Instances that stay through a reset.
    pub kept: bool,
    /// Services that take a handle to another.
    pub handles: bool,
    /// Whether any gives out the key of its scope.
    pub scope_keys: bool,
    pub world_hooks: bool,
    pub while_used: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Layer {
    Real,
    Override,
}

/// A recipe, or a trait that one exposes, that may come to provide a service.
#[derive(Clone)]
pub(crate) struct Candidate {
    pub recipe: Arc<Registration>,
    pub scope: ScopeKey,
    pub layer: Layer,
}

impl Registry {
    pub fn of(&self, id: &ServiceId) -> &[Candidate] {
        self.candidates.get(id).map_or(&[], |found| found)
    }

    pub fn all(&self) -> impl Iterator<Item = &Candidate> {
        self.candidates.values().flatten()
    }

    pub fn ids(&self) -> impl ExactSizeIterator<Item = &ServiceId> {
        self.candidates.keys()
    }

    pub fn dependents(&self, id: &ServiceId) -> impl Iterator<Item = &ServiceId> {
        self.dependents.get(id).into_iter().flatten()
    }

    #[inline]
    pub fn is_wrapped(&self, id: &ServiceId) -> bool {
        !self.wrappers.is_empty() && self.wrappers.contains_key(id)
    }

    /// Returns the wrappers of `id` in any scope, from the innermost.
    pub fn wrappers(&self, id: &ServiceId) -> impl Iterator<Item = &ServiceId> {
        let wrappers = self.wrappers.get(id).into_iter().flatten();
        wrappers.map(|(_, wrapper)| wrapper)
    }

    /// Returns the service that `id` wraps, if it is a wrapper.
    pub fn wrapped_by(&self, id: &ServiceId) -> Option<&ServiceId> {
        id.text().filter(|_| !self.wrappers.is_empty())?;
        self.of(id).first()?.recipe.wraps()
    }

    /// Gives each wrapper in the batch a number as its name, since a service may have many. The
    /// name that it had is that of the service which it wraps.
    pub fn name_wrappers(&self, batch: &mut Batch) {
        let mut number = 0;
        for new in &mut batch.registrations {
            let Make::Wrapper { target, .. } = &mut new.make else {
                continue;
            };
            *target = target.clone().with_text(new.id.text());
            let inner = Dependency::new(target.clone(), DependencyKind::Required);
            new.dependencies.insert(0, inner);
            new.id = loop {
                number += 1;
                let id = new.id.clone().with_text(Some(&number.to_string()));
                if self.of(&id).is_empty() {
                    break id;
                }
            };
        }
    }

    /// Returns what provides the list of every tag, which needs no registration.
    pub fn tag_provider(&self) -> &Provider {
        let (id, site) = (ServiceId::of::<TagMembers>(), CallSite::here());
        let recipe = || Registration::new(id, ServiceKind::Factory, Make::TagMembers, site);
        let provider = || Provider::new(Arc::new(recipe()));
        self.tag_provider.get_or_init(provider)
    }

    pub fn is_dormant(&self, id: &ServiceId) -> bool {
        self.dormant.contains(id)
    }

    pub fn environment(&self) -> Option<&str> {
        self.environment.as_deref()
    }

    pub fn type_names(&self) -> &TypeNames {
        &self.type_names
    }

    pub fn usage(&self) -> Usage {
        self.usage
    }

    pub fn set_environment(&mut self, environment: String) {
        self.environment = Some(environment);
    }

    /// Gives a recipe its place in the order of registration, and has its ids print unambiguously.
    /// A child scope's recipes come here too.
    pub fn number(&mut self, new: &mut Registration) {
        use ServiceKind::{Asset, AsyncFactory};
        self.last_number += 1;
        new.number = self.last_number;
        self.type_names.add(&mut new.id);
        for alias in new.exposed.iter_mut().chain(&mut new.tags) {
            self.type_names.add(&mut alias.id);
        }
        for dependency in &mut new.dependencies {
            dependency.id = self.type_names.link(&dependency.id);
        }
        self.usage.waiting |= new.waits() || new.has(ServiceModifier::KeepWhileRebuilding);
        self.usage.world_constructors |= matches!(new.make, Make::InWorld(_));
        self.usage.tasks |= new.is_async || matches!(new.kind, AsyncFactory | Asset);
        self.usage.tasks |= new.has(ServiceModifier::OnDisposeAsync);
        self.usage.tasks |= new.has(ServiceModifier::WithTask) || new.per_key.is_some();
        self.usage.waiting |= new.per_key.is_some();
        self.usage.optional |= new.has(ServiceModifier::Optional);
        self.usage.handles |= new.dependencies.iter().any(|it| it.kind.is_handle());
        self.usage.scope_keys |= new.is_scope_key;
        self.usage.world_hooks |= new.hooks.iter().any(|it| matches!(it, Hook::InWorld(_)));
        self.usage.while_used |= new.has(ServiceModifier::WhileUsed);
        self.usage.kept |= new.has(ServiceModifier::KeepWhileRebuilding);
        new.split_off_members();
    }

    pub fn require(&mut self, new: Requirement) {
        self.requirements.insert(new.id.key().base, new);
    }

    pub fn add_dependent(&mut self, id: &ServiceId, dependent: &ServiceId) {
        let dependents = self.dependents.entry(id.clone()).or_default();
        dependents.insert(dependent.clone());
    }

    pub fn insert(&mut self, recipe: Arc<Registration>, scope: ScopeKey, layer: Layer) {
        let id = &recipe.id;
        for dependency in &recipe.dependencies {
            let needed = dependency.current().id;
            self.add_dependent(&needed, id);
            if dependency.late_id.is_some() && self.of(&needed).is_empty() {
                self.unresolved.push((dependency.clone(), id.clone()));
            }
        }
        for (_, dependent) in self
            .unresolved
            .extract_if(.., |it| it.0.current().id == *id)
        {
            self.dependents
                .entry(id.clone())
                .or_default()
                .insert(dependent);
        }
        for tag in &recipe.tags {
            self.add_dependent(id, &tag.id);
        }
        if let Make::Wrapper { target, order, .. } = &recipe.make {
            self.add_dependent(id, target);
            let wrappers = self.wrappers.entry(target.clone()).or_default();
            let place = wrappers.partition_point(|(other, _)| other <= order);
            wrappers.insert(place, (*order, id.clone()));
        }
        if layer == Layer::Override && recipe.kind != ServiceKind::Exposed {
            self.dormant.remove(id);
        }
        let candidates = self.candidates.entry(id.clone()).or_default();
        candidates.push(Candidate {
            recipe,
            scope,
            layer,
        });
    }

    /// Takes out the candidate for `id` that belongs to the recipe with this number.
    pub fn remove(&mut self, id: &ServiceId, number: u64) -> Option<Candidate> {
        let left = self.candidates.get_mut(id)?;
        let old = left.remove(left.iter().position(|it| it.recipe.number == number)?);
        if left.is_empty() {
            self.candidates.remove(id);
            self.dormant.remove(id);
            if old.recipe.wraps().is_some() {
                self.wrappers.retain(|_, wrappers| {
                    wrappers.retain(|(_, wrapper)| wrapper != id);
                    !wrappers.is_empty()
                });
            }
            for dependency in &old.recipe.dependencies {
                let dependents = self.dependents.entry(dependency.id.clone());
                dependents.or_default().remove(id);
            }
        } else if old.layer == Layer::Real && left.iter().any(|it| it.layer == Layer::Override) {
            self.dormant.insert(id.clone());
        }
        Some(old)
    }

    pub fn take_all(&mut self) -> impl Send + use<> {
        std::mem::take(&mut self.candidates)
    }

    /// Chooses among the defaults, environments and overrides for one service in one scope.
    ///
    /// An override in the `root` covers the root's recipe, or failing that, those of the named
    /// scopes. With nothing to cover, it provides the service in the root by itself.
    pub fn choose(&self, id: &ServiceId, scope: ScopeKey, root: ScopeKey) -> Option<Provider> {
        let all = self.of(id);
        let eligible = |layer| {
            let in_layer = all.iter().filter(move |it| it.layer == layer);
            in_layer.filter(|it| self.is_eligible(it, root))
        };
        let recipes = |layer, scope| {
            let in_scope = eligible(layer).filter(move |it| it.scope == scope);
            in_scope.map(|it| &it.recipe)
        };
        let real_in = |scope| recipes(Layer::Real, scope).max_by_key(|it| it.rank());
        let fake_in = |scope| recipes(Layer::Override, scope).max_by_key(|it| it.number);
        let real = real_in(scope);
        let fake = match (real, fake_in(scope)) {
            (Some(_), None) => fake_in(root).filter(|_| real_in(root).is_none()),
            (None, Some(_)) if scope == root && eligible(Layer::Real).next().is_some() => None,
            (None, Some(_)) if self.is_dormant(id) => None,
            (_, fake) => fake,
        };
        Some(Provider {
            recipe: fake.or(real)?.clone(),
            covered: fake.and(real).cloned(),
            is_override: fake.is_some(),
        })
    }

    fn is_eligible(&self, candidate: &Candidate, root: ScopeKey) -> bool {
        match &candidate.recipe.make {
            _ if !candidate.recipe.applies_in(self.environment()) => false,
            // A recipe that yields to another does so with its traits.
            Make::Alias { owner, .. } if candidate.layer == Layer::Real => {
                let chosen = self.choose(&owner.id, candidate.scope, root);
                chosen.is_some_and(|chosen| chosen.recipes().any(|it| it.number == owner.number))
            }
            _ => true,
        }
    }

    /// Finds what is wrong with a batch, before anything changes. With `rivals`, its recipes have
    /// to fit the registered real ones too. `in_use` are the recipes that provide a service now.
    pub fn check<'a>(
        &'a self,
        batch: &Batch,
        rivals: bool,
        in_use: impl Iterator<Item = &'a Arc<Registration>>,
    ) -> Result<(), ToorError> {
        for Requirement { id, lifetime, site } in &batch.requirements {
            let result = || format!("the requirement at {site} cannot hold too: remove one");
            self.check_lifetime(batch, id, *lifetime, result)?;
        }
        let mut earlier = IdMap::<SmallVec<[&Registration; 1]>>::default();
        let is_alone = matches!(&batch.registrations[..], [only] if only.exposed.is_empty());
        for new in &batch.registrations {
            for id in new.ids() {
                self.check_recipe(batch, &id, new)?;
                let real = |old: &&Candidate| rivals && old.layer == Layer::Real;
                let old = self.of(&id).iter().filter(real).map(|old| &*old.recipe);
                let mut others = old.chain(earlier.get(&id).into_iter().flatten().copied());
                if let Some(first) = others.find(|other| other.collides_with(new)) {
                    return Err(ToorError::AlreadyRegistered {
                        service: id,
                        first: first.site,
                        second: new.site,
                    });
                }
                if !is_alone {
                    earlier.entry(id).or_default().push(new);
                }
            }
        }
        if !batch.requirements.is_empty() {
            for old in self.all().map(|old| &old.recipe).chain(in_use) {
                self.check_recipe(batch, &old.id, old.owner())?;
            }
        }
        Ok(())
    }

    fn check_recipe(&self, batch: &Batch, id: &ServiceId, recipe: &Registration) -> Checked {
        let Registration { kind, site, .. } = recipe;
        let fix = match kind.lifetime() {
            Lifetime::Singleton => "Factory",
            Lifetime::Fresh => "Singleton",
        };
        let result = || format!("the {kind} recipe at {site} cannot provide it: use a `{fix}`");
        self.check_lifetime(batch, id, kind.lifetime(), result)
    }

    fn check_lifetime(
        &self,
        batch: &Batch,
        id: &ServiceId,
        lifetime: Lifetime,
        consequence: impl FnOnce() -> String,
    ) -> Checked {
        let base = id.key().base;
        let (new, old) = (batch.requirements.iter(), self.requirements.get(&base));
        let mut all = new.filter(|it| it.id.key().base == base).chain(old);
        let Some(required) = all.find(|it| it.lifetime != lifetime) else {
            return Ok(());
        };
        let must = match required.lifetime {
            Lifetime::Singleton => "be a singleton",
            Lifetime::Fresh => "be made fresh",
        };
        let problem = format!("must {must} (see {}), so {}", required.site, consequence());
        Err(ToorError::wrong_lifetime(id, problem))
    }
}

type Checked = Result<(), ToorError>;

#[test]
fn choice_does_not_depend_on_order() {
    for order in [[0, 1, 2], [2, 1, 0], [1, 2, 0]] {
        let (mut registry, scope) = (Registry::default(), ScopeKey::default());
        for index in order {
            let mut recipe = super::recipe("a");
            registry.number(&mut recipe);
            (recipe.if_missing, recipe.preload) = (index == 0, index == 1);
            let layer = [Layer::Real, Layer::Real, Layer::Override][index];
            registry.insert(Arc::new(recipe), scope, layer);
        }
        let id = super::recipe("a").id.clone();
        let chosen = registry.choose(&id, scope, scope).unwrap();
        assert!(chosen.is_override && chosen.covered.unwrap().preload);
    }
}
