//! Finding wiring mistakes without building anything.

use crate::container::{
    ScopeKey, SlotKey, graph::Graph, lock::Container, parts::*, registration::*,
};
use crate::container::{resolve::readiness::pass_on, wiring::unknown_scope};
use crate::error::{CallSite, Chain, ServiceId, ToorError};
use slotmap::SecondaryMap;
use std::{sync::Arc, vec};

#[derive(Default)]
pub(crate) struct Findings {
    pub mistakes: Vec<ToorError>,
    /// Missing dependencies of factories, which are no mistake if a child scope supplies them.
    pub doubts: Vec<ToorError>,
}

impl Container {
    /// Checks the root, the named scopes, and the child scopes that `from` is in.
    pub fn validate(&self, from: ScopeKey) -> Findings {
        let mut walk = Walk::default();
        walk.findings.mistakes = self.unknown_scopes();
        let graph = &mut *self.lock();
        walk.findings.mistakes.extend(graph.scopes.problems());
        let mut slots = super::provided_slots(graph, from);
        let is_in_tree = |slot| graph.scopes.is_within(graph.slots[slot].scope, self.root());
        slots.retain(|&slot| is_in_tree(slot) && !graph.is_superseded(slot));
        // What is made per scope goes last. If a singleton needs it, it is that singleton's mistake.
        let last = Vec::from_iter(slots.extract_if(.., |slot| is_made_per_scope(graph, *slot)));
        for slot in slots.into_iter().chain(last) {
            if !graph.registry.is_wrapped(graph.read_as(slot)) {
                walk.visit(graph, slot);
                continue;
            }
            let (scope, id) = (graph.slots[slot].scope, graph.read_as(slot).clone());
            if graph.slots[slot].id != id {
                walk.findings
                    .mistakes
                    .extend(nothing_to_wrap(graph, slot, &id));
            }
            // This reaches a wrapper in each scope that has an instance of it.
            let outermost = graph.find(scope, &id);
            outermost.inspect(|&slot| walk.visit(graph, slot));
        }
        walk.findings
    }

    /// Returns a mistake for each mention of a scope that is not declared.
    pub fn unknown_scopes(&self) -> Vec<ToorError> {
        let (graph, mut errors) = (self.lock(), Vec::new());
        let (scopes, named) = (&graph.scopes, graph.scopes.named().iter());
        for &key in named.filter(|&&it| scopes[it].is_undeclared()) {
            let scope = scopes.name(key);
            let inside = graph.registry.all().filter(|it| it.scope == key);
            let mut recipes: Vec<_> = inside.map(|it| &it.recipe).collect();
            recipes.retain(|recipe| recipe.kind != ServiceKind::Exposed);
            sort_by_key(&mut recipes, |recipe| recipe.number);
            let error = |it: &Arc<Registration>| unknown_scope(scope).via(&it.id, it.site);
            errors.extend(recipes.into_iter().map(error));
            let children = scopes[key].children.iter();
            let chains = children.filter_map(|&it| scopes[it].declared_at.map(Chain::at));
            errors.extend(chains.map(|chain| ToorError::UnknownScope { scope, chain }));
        }
        errors
    }

    /// Returns the overrides that have no real recipe to cover, for the service or any of its traits.
    pub fn unmatched_overrides(&self) -> Vec<(ServiceId, CallSite)> {
        let registry = &self.lock().registry;
        let has_real = |id| registry.of(&id).iter().any(|it| it.layer == Layer::Real);
        let fakes = registry.all().filter(|it| it.layer == Layer::Override);
        let owners = fakes.filter(|it| it.recipe.kind != ServiceKind::Exposed);
        let unmatched = owners.filter(|it| !it.recipe.ids().any(has_real));
        Vec::from_iter(unmatched.map(|it| (it.recipe.id.clone(), it.recipe.site)))
    }
}

fn is_made_per_scope(graph: &Graph, slot: SlotKey) -> bool {
    let own = graph.slots[slot].provider.as_ref();
    own.is_none_or(Provider::is_per_scope) && *graph.read_as(slot) == graph.slots[slot].id
}

/// Returns the mistake if neither the wrapper's scope nor one inside it has a singleton `target`.
fn nothing_to_wrap(graph: &mut Graph, wrapper: SlotKey, target: &ServiceId) -> Option<ToorError> {
    let own = graph.slots[wrapper].scope;
    let mut scopes = Vec::from_iter(graph.offering(target).chain([own]));
    scopes.retain(|&scope| graph.scopes.is_within(scope, own));
    let found = Vec::from_iter(
        scopes
            .iter()
            .filter_map(|&it| graph.find_unwrapped(it, target)),
    );
    let error = match found[..] {
        _ if found.iter().any(|&slot| graph.can_wrap(slot)) => return None,
        [] => {
            let hint = "a decorator needs a service to wrap, so register it where that can see it";
            ToorError::not_registered(target, hint)
        }
        _ => {
            let problem = "is no singleton, so a decorator cannot wrap it: remove the decorator";
            ToorError::wrong_lifetime(target, problem)
        }
    };
    Some(pass_on(graph, wrapper, error))
}

/// A depth-first walk over declared dependencies.
#[derive(Default)]
struct Walk {
    /// Each slot that has been reached, with its place on the path while it is on it.
    reached: SecondaryMap<SlotKey, Option<usize>>,
    path: Vec<(SlotKey, vec::IntoIter<(ScopeKey, Dependency)>)>,
    findings: Findings,
}

impl Walk {
    fn visit(&mut self, graph: &mut Graph, start: SlotKey) {
        self.enter(graph, start);
        while let Some(&mut (slot, ref mut dependencies)) = self.path.last_mut() {
            let Some((scope, Dependency { id, kind, .. })) = dependencies.next() else {
                self.reached.insert(slot, None);
                self.path.pop();
                continue;
            };
            match (graph.find_as(Some(slot), scope, &id), kind) {
                (None, _) if kind.is_optional() => {}
                (Some(_), DependencyKind::Later) => {}
                (None, _) => self.missing(graph, graph.missing_dependency(scope, &id)),
                (Some(next), _) => {
                    let problem = why_unshareable(graph, next);
                    let is_shared = kind == DependencyKind::Required || kind.is_handle();
                    if let Some(problem) = problem.filter(|_| is_shared) {
                        let error = ToorError::wrong_lifetime(&id, problem);
                        self.findings.mistakes.push(pass_on(graph, slot, error));
                    }
                    // A handle closes no cycle.
                    if !kind.is_handle() {
                        self.enter(graph, next);
                    }
                }
            }
        }
    }

    fn enter(&mut self, graph: &Graph, slot: SlotKey) {
        match self.reached.get(slot) {
            None => {
                self.reached.insert(slot, Some(self.path.len()));
                let mut dependencies = graph.dependencies(slot);
                dependencies.dedup();
                self.path.push((slot, dependencies.into_iter()));
            }
            Some(&Some(index)) => {
                let slots = self.path[index..].iter().map(|it| it.0).chain([slot]);
                let cycle = ToorError::cycle(slots.map(|it| graph.slots[it].id.clone()).collect());
                self.findings.mistakes.push(pass_on(graph, slot, cycle));
            }
            Some(None) => {}
        }
    }

    /// Blames the nearest service on the path that has one instance for all scopes.
    fn missing(&mut self, graph: &Graph, mut error: ToorError) {
        let mut is_marked_per_scope = false;
        for &(slot, _) in self.path.iter().rev() {
            error = pass_on(graph, slot, error);
            if !is_made_per_scope(graph, slot) {
                return self.findings.mistakes.push(error);
            }
            let provider = graph.provider(graph.slots[slot].scope, &graph.slots[slot].id);
            let mut recipes = provider.iter().flat_map(|(_, it)| it.recipes());
            is_marked_per_scope |= recipes.any(|recipe| recipe.owner().per_scope);
        }
        // An inner scope that has the dependency can use the recipe.
        if !is_marked_per_scope && !matches!(error, ToorError::Captive { .. }) {
            self.findings.doubts.push(error);
        }
    }
}

/// Says why the slot's service cannot be a constructor's `Arc` argument, if it cannot.
fn why_unshareable(graph: &Graph, slot: SlotKey) -> Option<&'static str> {
    let recipe = graph.recipe(slot)?;
    Some(match recipe.kind {
        ServiceKind::Managed => {
            "is a managed resource, so read it as `Res<R>` in a `from_system` constructor"
        }
        ServiceKind::Factory if recipe.takes_arguments => {
            "is a factory with arguments, so take its `FactoryLocator` and call that"
        }
        ServiceKind::AsyncFactory => {
            "is an async factory, so take its `AsyncFactoryLocator` and await that"
        }
        ServiceKind::Keyed => "is keyed, so take `Services` and call `get_keyed`",
        _ => return None,
    })
}
