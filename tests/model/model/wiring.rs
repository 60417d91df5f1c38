//! Which recipe a scope means by a key. Knows nothing of instances.

use std::collections::BTreeSet;

use crate::{
    journal::{Numbered, Serial},
    script::*,
};

/// Where a look-up ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    pub key: Key,
    pub recipe: Serial,
    /// The scope that has the recipe.
    pub provider: ScopeId,
    /// The scope that has the instance, and supplies its dependencies.
    pub home: ScopeId,
    /// Whether each scope that asks has an instance of its own.
    pub repeats: bool,
}

/// A member of the tag: the scope to ask for it, its key, and the recipe that tags it.
pub type Member = (ScopeId, Key, Serial);

pub struct Wiring {
    pub scopes: Vec<ScopeSpec>,
    pub switched_on: Vec<bool>,
    /// In the order of registration.
    pub reals: Vec<Numbered>,
    pub fakes: Vec<Numbered>,
    /// Keys that were removed from under an override, which waits for them to come back.
    pub dormant: BTreeSet<Key>,
}

impl Wiring {
    pub fn new(named: &[ScopeSpec]) -> Self {
        let mut wiring = Self {
            scopes: Vec::new(),
            switched_on: Vec::new(),
            reals: Vec::new(),
            fakes: Vec::new(),
            dormant: BTreeSet::new(),
        };
        wiring.add_open_scope(ROOT);
        for spec in named {
            let is_on = spec.life.starts_open();
            wiring.scopes.push(*spec);
            wiring.switched_on.push(is_on);
        }
        wiring
    }

    pub fn add_open_scope(&mut self, parent: ScopeId) {
        self.switched_on.push(true);
        self.scopes.push(ScopeSpec {
            parent,
            shadows: false,
            life: Life::Open,
        });
    }

    fn lineage(&self, scope: ScopeId) -> impl Iterator<Item = ScopeId> {
        std::iter::successors(Some(scope), |&scope| {
            (scope != ROOT).then(|| self.scopes[scope].parent)
        })
    }

    pub fn is_within(&self, inner: ScopeId, outer: ScopeId) -> bool {
        self.lineage(inner).any(|scope| scope == outer)
    }

    pub fn is_open(&self, scope: ScopeId) -> bool {
        self.lineage(scope).all(|scope| self.switched_on[scope])
    }

    pub fn registered(&self) -> impl Iterator<Item = &Numbered> {
        self.reals.iter().chain(&self.fakes)
    }

    /// Whether a recipe has the key, even if only as the view of a default that yields.
    pub fn knows(&self, key: Key) -> bool {
        let has_it = |spec: &Spec| spec.key == key || spec.exposed && spec.key == owner(key);
        self.reals
            .iter()
            .any(|one| one.spec.scope < NAMED && has_it(&one.spec))
    }

    pub fn is_duplicate(&self, new: &Spec) -> bool {
        !new.default
            && self
                .real(new.scope, new.key)
                .is_some_and(|old| !old.spec.default)
    }

    pub fn real(&self, scope: ScopeId, key: Key) -> Option<&Numbered> {
        let here = |one: &&Numbered| (one.spec.scope, one.spec.key) == (scope, key);
        self.reals
            .iter()
            .filter(here)
            .min_by_key(|one| one.spec.default)
    }

    fn fake(&self, scope: ScopeId, key: Key) -> Option<&Numbered> {
        let aimed_at = |scope| {
            self.fakes
                .iter()
                .find(|one| (one.spec.scope, one.spec.key) == (scope, key))
        };
        let has_real = |scope| self.real(scope, key).is_some();
        if scope >= NAMED {
            None
        } else if has_real(scope) {
            aimed_at(scope).or(aimed_at(ROOT).filter(|_| !has_real(ROOT)))
        } else {
            let covers_another = || scope == ROOT && (1..NAMED).any(has_real);
            aimed_at(scope).filter(|_| !self.dormant.contains(&key) && !covers_another())
        }
    }

    /// Returns the scope's own recipe, and whether each scope that asks gets its own instance.
    fn offer(&self, scope: ScopeId, key: Key) -> Option<(Serial, bool)> {
        let real = self.real(scope, owner(key));
        let repeats = is_factory(key) || real.is_some_and(|real| real.spec.per_scope);
        if key >= OWNERS {
            return real
                .filter(|real| real.spec.exposed)
                .map(|real| (real.serial, repeats));
        }
        let recipe = self.fake(scope, key).or(real)?;
        Some((recipe.serial, repeats && recipe.spec.kind != Kind::Value))
    }

    pub fn find(&self, from: ScopeId, key: Key) -> Option<Place> {
        self.lineage(from).find_map(|provider| {
            let (recipe, repeats) = self.offer(provider, key)?;
            let home = if repeats { from } else { provider };
            Some(Place {
                key,
                recipe,
                provider,
                home,
                repeats,
            })
        })
    }

    /// Like [`Self::find`], but goes on from a view to the service behind it.
    pub fn find_owner(&self, from: ScopeId, key: Key) -> Option<Place> {
        let place = self.find(from, key)?;
        match key >= OWNERS {
            true => self.find(place.home, owner(key)),
            false => Some(place),
        }
    }

    /// Those of the ancestors first, and within a scope in the order of registration.
    pub fn members(&self, from: ScopeId) -> Vec<Member> {
        let mut all = Vec::new();
        for scope in self.lineage(from) {
            let reals = (0..OWNERS).filter_map(|key| self.real(scope, key));
            let mut own = Vec::from_iter(reals.filter(|real| real.spec.tagged).map(|real| {
                let nearest = self.find(from, real.spec.key).expect("is offered");
                let home = if nearest.provider == scope {
                    nearest.home
                } else {
                    scope
                };
                (home, real.spec.key, real.serial)
            }));
            own.sort_by_key(|&(.., recipe)| recipe);
            all.splice(..0, own);
        }
        all
    }

    fn offering(&self, key: Key) -> impl Iterator<Item = ScopeId> {
        (0..NAMED).filter(move |&scope| self.offer(scope, key).is_some())
    }

    /// The scope whose service a main-world system gets.
    pub fn seen_by_main(&self, key: Key) -> Option<ScopeId> {
        let mut open: Vec<_> = self
            .offering(key)
            .filter(|&scope| self.is_open(scope))
            .collect();
        if open.contains(&ROOT) {
            let shadowing: Vec<_> = open
                .iter()
                .copied()
                .filter(|&scope| self.scopes[scope].shadows)
                .collect();
            open.retain(|&scope| {
                scope == ROOT || shadowing.iter().any(|&outer| self.is_within(scope, outer))
            });
        }
        let is_innermost =
            |&inner: &ScopeId| open.iter().all(|&outer| self.is_within(inner, outer));
        open.iter().copied().find(is_innermost)
    }

    /// The scopes whose service a verb means.
    pub fn meant(&self, key: Key) -> Vec<ScopeId> {
        match self.seen_by_main(key) {
            Some(scope) => vec![scope],
            None => self.offering(key).collect(),
        }
    }
}
