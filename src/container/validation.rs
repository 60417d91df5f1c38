//! Finding wiring mistakes without building anything.

use bevy_platform::collections::HashMap;

use super::{
    Container, DependencyKind, Graph, Layer, ScopeKey, ServiceKind, SlotKey, lookup::Edge,
};
use crate::error::{Chain, ServiceId, ToorError};

#[derive(Default)]
pub(crate) struct Findings {
    pub(crate) mistakes: Vec<ToorError>,
    /// Missing dependencies of factories, which are no mistake if a child scope supplies them.
    pub(crate) doubts: Vec<ToorError>,
}

/// A depth-first walk over declared dependencies.
#[derive(Default)]
struct Walk {
    /// Each slot that has been reached, with its place on the path while it is on it.
    reached: HashMap<SlotKey, Option<usize>>,
    path: Vec<(SlotKey, std::vec::IntoIter<Edge>)>,
    findings: Findings,
}

impl Container {
    /// Checks the root, the named scopes, and the child scopes that `from` is in.
    pub(crate) fn validate(&self, from: ScopeKey) -> Findings {
        let mut graph = self.lock();
        let mut walk = Walk::default();
        walk.findings.mistakes = graph.unknown_scopes();

        let mut slots = graph.own_slots(from);
        slots.retain(|&slot| graph.is_within(graph.slots[slot].scope, graph.root));
        slots.retain(|&slot| !graph.is_superseded(slot));
        // What is made per scope goes last. If a singleton needs it, it is that singleton's mistake.
        slots.sort_by_key(|&slot| graph.is_made_per_scope(slot));
        for slot in slots {
            walk.visit(&mut graph, slot);
        }
        walk.findings
    }

    /// Returns a mistake for each mention of a scope that is not declared.
    pub(crate) fn unknown_scopes(&self) -> Vec<ToorError> {
        self.lock().unknown_scopes()
    }

    /// Returns the overrides that have no real recipe to cover, for the service or any of its traits.
    pub(crate) fn unmatched_overrides(&self) -> Vec<(ServiceId, crate::error::CallSite)> {
        let registry = &self.lock().registry;
        let has_real = |id: &ServiceId| registry.of(id).iter().any(|one| one.layer == Layer::Real);
        let fakes = registry
            .all()
            .filter(|one| one.layer == Layer::Override)
            .map(|one| &one.registration);
        let unmatched = fakes.filter(|fake| {
            fake.kind != ServiceKind::Exposed
                && !has_real(&fake.id)
                && !fake
                    .exposed
                    .iter()
                    .any(|view| has_real(&fake.view_id(view)))
        });
        unmatched.map(|fake| (fake.id.clone(), fake.site)).collect()
    }
}

impl Graph {
    /// The slots with a recipe of their own in the named scopes and in `from`'s lineage, in the
    /// order of registration.
    pub(super) fn own_slots(&self, from: ScopeKey) -> Vec<SlotKey> {
        let children = self
            .lineage(from)
            .filter(|&scope| self.scopes[scope].is_child());
        let scopes = self.named.iter().copied().chain(children);
        let slots = scopes.flat_map(|scope| self.scopes[scope].slots.values());
        let mut numbered: Vec<_> = slots
            .filter_map(|&slot| Some((self.slots[slot].active.as_ref()?.registration.number, slot)))
            .collect();
        numbered.sort_unstable();
        numbered.into_iter().map(|(_, slot)| slot).collect()
    }

    fn is_made_per_scope(&self, slot: SlotKey) -> bool {
        self.slots[slot]
            .active
            .as_ref()
            .is_none_or(|active| active.is_per_scope())
    }

    fn unknown_scopes(&self) -> Vec<ToorError> {
        let mut errors = Vec::new();
        for &key in self
            .named
            .iter()
            .filter(|&&key| self.scopes[key].is_undeclared())
        {
            let scope = &self.scopes[key];
            let unknown = |chain| ToorError::UnknownScope {
                scope: scope.name,
                chain,
            };
            let recipes = self
                .registry
                .all()
                .filter(|one| one.scope == key)
                .map(|one| &one.registration);
            let mut recipes: Vec<_> = recipes
                .filter(|recipe| recipe.kind != ServiceKind::Exposed)
                .collect();
            recipes.sort_by_key(|recipe| recipe.number);
            errors.extend(
                recipes
                    .iter()
                    .map(|recipe| unknown(Chain::default()).via(&recipe.id, recipe.site)),
            );
            let children = scope
                .children
                .iter()
                .filter_map(|&child| self.scopes[child].declared);
            errors.extend(children.map(|site| unknown(Chain::at(site))));
        }
        errors
    }
}

impl Walk {
    fn visit(&mut self, graph: &mut Graph, start: SlotKey) {
        self.enter(graph, start);
        while let Some((slot, edges)) = self.path.last_mut() {
            let Some((scope, need)) = edges.next() else {
                self.reached.insert(*slot, None);
                self.path.pop();
                continue;
            };
            match (graph.find(scope, &need.id), need.necessity) {
                (None, DependencyKind::Optional) | (Some(_), DependencyKind::Later) => {}
                (None, _) => self.missing(graph, graph.unmet(scope, &need.id)),
                (Some(next), necessity) => {
                    if necessity == DependencyKind::Required {
                        self.check_shareable(graph, next);
                    }
                    self.enter(graph, next);
                }
            }
        }
    }

    fn enter(&mut self, graph: &Graph, slot: SlotKey) {
        match self.reached.get(&slot) {
            None => {
                self.reached.insert(slot, Some(self.path.len()));
                let mut edges = graph.edges(slot);
                edges.dedup();
                self.path.push((slot, edges.into_iter()));
            }
            Some(&Some(index)) => {
                let slots = self.path[index..]
                    .iter()
                    .map(|(slot, _)| *slot)
                    .chain([slot]);
                let cycle =
                    ToorError::cycle(slots.map(|slot| graph.slots[slot].id.clone()).collect());
                self.findings.mistakes.push(graph.asked_by(slot, cycle));
            }
            Some(None) => {}
        }
    }

    fn check_shareable(&mut self, graph: &Graph, need: SlotKey) {
        let problem = match graph
            .recipe(need)
            .map(|recipe| (recipe.kind, recipe.takes_arguments))
        {
            Some((ServiceKind::Managed, _)) => {
                "is a managed resource, so read it as `Res<R>` in a `from_system` constructor"
            }
            Some((ServiceKind::Factory, true)) => {
                "is a factory with arguments, so take its `FactoryLocator` and call that"
            }
            Some((ServiceKind::AsyncFactory, _)) => {
                "is an async factory, so take its `AsyncFactoryLocator` and await that"
            }
            _ => return,
        };
        let error = ToorError::wrong_lifetime(&graph.slots[need].id, problem);
        if let Some(&(asker, _)) = self.path.last() {
            self.findings.mistakes.push(graph.asked_by(asker, error));
        }
    }

    /// Blames the nearest service on the path that has one instance for all scopes.
    fn missing(&mut self, graph: &Graph, mut error: ToorError) {
        let mut marked_per_scope = false;
        for &(slot, _) in self.path.iter().rev() {
            error = graph.asked_by(slot, error);
            if !graph.is_made_per_scope(slot) {
                self.findings.mistakes.push(error);
                return;
            }
            let active = graph.provider(graph.slots[slot].scope, &graph.slots[slot].id);
            marked_per_scope |=
                active.is_some_and(|(_, active)| active.recipes().any(|one| one.owner().per_scope));
        }
        // An inner scope that has the dependency can use the recipe.
        if !marked_per_scope && !matches!(error, ToorError::Captive { .. }) {
            self.findings.doubts.push(error);
        }
    }
}
