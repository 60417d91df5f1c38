//! The graph as plain data.

use super::explain::obstacle;
use crate::container::{ScopeKey, ServiceKind, ServiceModifier, SlotKey};
use crate::container::{graph::Graph, lock::Container, parts::*};
use crate::error::{CallSite, ScopeName, ServiceId, ToorError};
use std::{fmt, time::Duration};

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
    /// The modifiers that change when it is built or disposed.
    pub modifiers: Vec<ServiceModifier>,
    /// The scope that owns it.
    pub scope: ScopeName,
    /// How far it has come.
    pub status: ServiceStatus,
    /// What it is waiting for, such as a file, another service or the dispose hook of its old instance.
    pub waiting_for: Option<String>,
    /// Whether it is [kept](crate::Recipe::keep_while_rebuilding) while its next instance is built.
    /// Its status is then `Ready`, and `waiting_for` and `last_error` tell of that build.
    pub is_rebuilding: bool,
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
    /// Whether it is ready only because it was kept through the attempt that gave `last_error`.
    #[cfg(feature = "reflect")]
    pub(crate) has_failed_rebuild: bool,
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
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

impl Container {
    /// Describes the root, the named scopes, and the child scopes that `from` is in.
    pub fn snapshot(&self, from: ScopeKey) -> Vec<ServiceInfo> {
        let mut graph = self.lock();
        let named = graph.scopes.named().iter().filter(|&&scope| scope != from);
        let scopes = named.chain([&from]);
        let slots = scopes.flat_map(|&scope| graph.slots.in_scope(scope));
        let mut shown = super::provided_slots(&graph, from);
        shown.extend(slots.filter(|&slot| is_own_instance(&graph, slot)));
        shown.retain(|&key| {
            let slot = &graph.slots[key];
            let is_needed = graph.registry.dependents(&slot.id).next().is_some();
            is_needed || slot.node.is_some() || graph.recipe(key).is_some_and(|it| !it.is_built_in)
        });
        Vec::from_iter(
            shown
                .into_iter()
                .filter_map(|slot| describe(&mut graph, slot)),
        )
    }

    /// Returns the slot of a service in the root or a named scope, and the slot's version.
    #[cfg(feature = "reflect")]
    pub fn slot_of(&self, service: &ServiceInfo) -> Option<(SlotKey, u64)> {
        let graph = self.lock();
        let mut named = graph.scopes.named().iter();
        let scope = named.find(|&&scope| graph.scopes.name(scope) == service.scope)?;
        let slot = graph.slots.key(*scope, &service.id)?;
        Some((slot, graph.slots[slot].version))
    }
}

/// Whether the slot holds its scope's instance of an ancestor's wrapper or `.per_scope()` recipe.
fn is_own_instance(graph: &Graph, slot: SlotKey) -> bool {
    let is_per_scope = |node: &Node| node.recipe.per_scope || node.recipe.wraps().is_some();
    let is_per_scope = graph.node_in(slot).is_some_and(is_per_scope);
    is_per_scope && graph.slots[slot].provider.is_none()
}

/// Says what the key of a keyed service waits for that has waited longest.
fn waiting_key(graph: &mut Graph, key: SlotKey) -> Option<String> {
    graph.node_in(key)?.recipe.per_key.as_ref()?;
    let waits = graph.queue.waits();
    let own = waits.filter(|&(slot, _)| graph.slots[slot].owner == graph.slots[key].node);
    let (slot, _) = own.min_by_key(|(_, it)| it.since)?;
    let reason = obstacle(graph, slot);
    Some(format!(
        "`{}`, which waits for {reason}",
        graph.slots[slot].id
    ))
}

fn describe(graph: &mut Graph, key: SlotKey) -> Option<ServiceInfo> {
    let has_failed = |slot| graph.node_in(slot).and_then(Node::failure).is_some();
    let rebuild = graph.slots[key].rebuild.filter(|&it| !has_failed(it));
    let waiting = Some(rebuild.unwrap_or(key)).filter(|&it| graph.queue.wait(it).is_some());
    let waiting_for = waiting.map(|slot| obstacle(graph, slot));
    let waiting_for = waiting_for.or_else(|| waiting_key(graph, key));
    let graph = &*graph;
    let (slot, node) = (&graph.slots[key], graph.node_in(key));
    let (_, provider) = graph.provider(slot.scope, &slot.id)?;
    let recipe = &provider.recipe;
    let status = match node.map(|node| &node.state) {
        _ if !graph.scopes.is_open(slot.scope) => ServiceStatus::Closed,
        Some(State::Ready(_)) => ServiceStatus::Ready,
        Some(State::Failed(_)) => ServiceStatus::Failed,
        Some(_) => ServiceStatus::Building,
        None if recipe.kind == ServiceKind::Value => ServiceStatus::Ready,
        None if graph.queue.entry(key).load_state.is_some() => ServiceStatus::Waiting,
        None if graph.is_dispensable(key) && graph.is_eager(key) => ServiceStatus::Waiting,
        None => ServiceStatus::Unbuilt,
    };
    let (mut tags, mut dependencies, mut missing) = (Vec::new(), Vec::new(), Vec::new());
    for tag in provider.tags() {
        tags.extend((!tags.contains(&tag.id)).then(|| tag.id.clone()));
    }
    for (scope, dependency) in graph.dependencies(key) {
        match providers(graph, scope, &dependency.id) {
            Some(found) => dependencies.extend(found),
            None if dependency.kind.is_optional() => {}
            None => missing.push(dependency.id),
        }
    }
    let used = node.iter().flat_map(|node| &node.dependencies);
    for used in used.filter_map(|&used| graph.instances.get(used)) {
        if used.slot != key && recipe.kind != ServiceKind::Value {
            // An instance for one key stands for its recipe.
            let is_member = used.recipe.kind == ServiceKind::Keyed;
            let id = if is_member { &used.recipe.id } else { &used.id };
            dependencies.extend(providers(graph, used.scope, id).unwrap_or_default());
        }
    }
    dependencies.sort_by_cached_key(|(id, at)| (id.to_string(), id.type_name(), at.to_string()));
    dependencies.dedup();
    Some(ServiceInfo {
        id: slot.id.clone(),
        implementation: recipe.owner().id.type_name(),
        tags,
        kind: recipe.kind,
        modifiers: recipe.modifiers.to_vec(),
        scope: graph.scopes.name(slot.scope),
        status,
        waiting_for,
        is_rebuilding: rebuild.is_some(),
        overridden: provider.is_override,
        call_site: recipe.site,
        build_time: node.filter(|it| it.is_owned).and_then(|it| it.build_time),
        last_error: slot.last_error.as_deref().cloned(),
        dependencies,
        missing,
        #[cfg(feature = "reflect")]
        has_failed_rebuild: slot
            .rebuild
            .is_some_and(|it| graph.slots[it].last_error.is_some()),
    })
}

/// Returns the service that `from` gets for `id` with its scope, or for a tag, each member.
fn providers(graph: &Graph, from: ScopeKey, id: &ServiceId) -> Option<Vec<(ServiceId, ScopeName)>> {
    if id.key().is_tag {
        let members = graph.members(from, id).into_iter();
        let found = members.filter_map(|(scope, id, _)| providers(graph, scope, &id));
        return Some(found.flatten().collect());
    }
    let (provider, own) = (graph.provider(from, id)?.0, graph.slots.key(from, id));
    let has_own = own.is_some_and(|slot| is_own_instance(graph, slot));
    let scope = graph.scopes.name(if has_own { from } else { provider });
    Some(vec![(id.clone(), scope)])
}
