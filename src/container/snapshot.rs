//! The graph as plain data.

use std::{fmt, time::Duration};

use super::{
    Container, DependencyKind, Graph, ScopeKey, ServiceKind, SlotKey,
    graph::{Slot, State},
};
use crate::error::{CallSite, ScopeName, ServiceId, ToorError};

/// One service in a [`ServiceReport`](crate::ServiceReport).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ServiceInfo {
    /// Its type and name.
    pub id: ServiceId,
    /// The full name of the type behind an exposed trait, or else of its own type.
    pub implementation: &'static str,
    /// Its tags.
    pub tags: Vec<ServiceId>,
    /// How it is made.
    pub kind: ServiceKind,
    /// The scope that owns it.
    pub scope: ScopeName,
    /// How far it has come.
    pub status: ServiceStatus,
    /// Whether an override provides it.
    pub overridden: bool,
    /// Where its recipe is.
    pub call_site: CallSite,
    /// How long its constructor took, with the dependencies that it had to build.
    pub build_time: Option<Duration>,
    /// The error of its last failed construction, which a reset does not clear.
    pub last_error: Option<ToorError>,
    /// What it declares or was seen to use, each with the scope that provides it.
    pub dependencies: Vec<(ServiceId, ScopeName)>,
    /// What it requires and its scope does not have.
    pub missing: Vec<ServiceId>,
}

/// How far a service has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ServiceStatus {
    /// Nobody has read it since it was registered or reset.
    Unbuilt,
    /// It is wanted, and waits for a dependency or an input.
    Waiting,
    /// Its constructor is running.
    Building,
    /// It is built.
    Ready,
    /// It has failed, and stays so until a reset.
    Failed,
    /// Its scope is closed.
    Closed,
}

impl fmt::Display for ServiceStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Unbuilt => "unbuilt",
            Self::Waiting => "waiting",
            Self::Building => "building",
            Self::Ready => "ready",
            Self::Failed => "failed",
            Self::Closed => "closed",
        })
    }
}

impl Container {
    /// Returns the errors of the services at which a failure began, oldest first.
    pub(crate) fn failures(&self) -> Vec<ToorError> {
        let graph = self.lock();
        let origins = graph
            .nodes
            .iter()
            .filter_map(|(key, node)| match &node.state {
                State::Failed(failure) if failure.origin == key && graph.is_attached(key) => {
                    Some((node.stamp, failure.error.clone()))
                }
                _ => None,
            });
        let mut origins: Vec<_> = origins.collect();
        origins.sort_by_key(|(stamp, _)| *stamp);
        origins.into_iter().map(|(_, error)| error).collect()
    }

    /// Describes the root, the named scopes, and the child scopes that `from` is in.
    pub(crate) fn snapshot(&self, from: ScopeKey) -> Vec<ServiceInfo> {
        let graph = self.lock();
        let scopes = graph
            .named
            .iter()
            .copied()
            .chain(Some(from).filter(|from| !graph.named.contains(from)));
        let slots = scopes
            .filter_map(|scope| graph.scopes.get(scope))
            .flat_map(|scope| scope.slots.values());
        let per_scope = slots.copied().filter(|&slot| graph.is_own_instance(slot));
        let slots = graph.own_slots(from).into_iter().chain(per_scope);
        let is_shown = |slot: &SlotKey| {
            let Slot { id, node, .. } = &graph.slots[*slot];
            node.is_some()
                || graph.registry.declarers.contains_key(id)
                || graph
                    .recipe(*slot)
                    .is_some_and(|recipe| !recipe.is_built_in)
        };
        slots
            .filter(is_shown)
            .filter_map(|slot| graph.describe(slot))
            .collect()
    }
}

impl Graph {
    /// Whether the slot holds its scope's instance of an ancestor's `.per_scope()` recipe.
    fn is_own_instance(&self, slot: SlotKey) -> bool {
        self.slots[slot].active.is_none()
            && self
                .node_in(slot)
                .is_some_and(|node| node.registration.per_scope)
    }

    fn describe(&self, key: SlotKey) -> Option<ServiceInfo> {
        let slot = &self.slots[key];
        let (_, active) = self.provider(slot.scope, &slot.id)?;
        let (recipe, node) = (&active.registration, self.node_in(key));
        let status = match node.map(|node| &node.state) {
            _ if !self.is_open(slot.scope) => ServiceStatus::Closed,
            Some(State::Ready(_)) => ServiceStatus::Ready,
            Some(State::Failed(_)) => ServiceStatus::Failed,
            Some(_) => ServiceStatus::Building,
            None if recipe.kind == ServiceKind::Value => ServiceStatus::Ready,
            None if slot.standing.tally.is_some() => ServiceStatus::Waiting,
            None => ServiceStatus::Unbuilt,
        };
        let mut info = ServiceInfo {
            id: slot.id.clone(),
            implementation: recipe.owner().id.type_name(),
            tags: Vec::new(),
            kind: recipe.kind,
            scope: self.name_of(slot.scope),
            status,
            overridden: active.overridden,
            call_site: recipe.site,
            build_time: node
                .filter(|node| node.owned)
                .and_then(|node| node.build_time),
            last_error: slot.last_error.as_deref().cloned(),
            dependencies: Vec::new(),
            missing: Vec::new(),
        };
        for tag in active.recipes().flat_map(|recipe| &recipe.tags) {
            if !info.tags.contains(&tag.id) {
                info.tags.push(tag.id.clone());
            }
        }
        for (scope, need) in self.edges(key) {
            if !self.add_dependency(&mut info, scope, &need.id)
                && need.necessity != DependencyKind::Optional
            {
                info.missing.push(need.id);
            }
        }
        let used = node
            .into_iter()
            .flat_map(|node| &node.needs)
            .filter_map(|&need| self.nodes.get(need));
        for used in used.filter(|used| used.slot != key && recipe.kind != ServiceKind::Value) {
            self.add_dependency(&mut info, used.scope, &used.id);
        }
        info.dependencies
            .sort_by_cached_key(|(id, scope)| (id.to_string(), id.type_name(), scope.to_string()));
        info.dependencies.dedup();
        Some(info)
    }

    /// Returns whether `from` has such a service. A tag stands for its members.
    fn add_dependency(&self, info: &mut ServiceInfo, from: ScopeKey, id: &ServiceId) -> bool {
        if id.key().is_tag {
            for (scope, member, _) in self.members(from, id) {
                self.add_dependency(info, scope, &member);
            }
            return true;
        }
        let Some((provider, _)) = self.provider(from, id) else {
            return false;
        };
        let has_own = self
            .slot_of(from, id)
            .is_some_and(|slot| self.is_own_instance(slot));
        info.dependencies.push((
            id.clone(),
            self.name_of(if has_own { from } else { provider }),
        ));
        true
    }
}
