//! Saying why a service is not there.

use crate::container::resolve::{readiness, readiness::Readiness};
use crate::container::{ScopeKey, ServiceKind, SlotKey, graph::Graph, lock::Container, parts::*};
use crate::error::{ServiceId, ToorError};

impl Container {
    /// Returns the errors of the services at which a failure began, oldest first.
    pub fn failures(&self) -> Vec<ToorError> {
        let graph = self.lock();
        let attached = graph.instances.iter().filter(|it| graph.is_attached(it.0));
        let mut origins = Vec::from_iter(attached.filter_map(|(key, node)| {
            let failure = node.failure().filter(|failure| failure.origin == key)?;
            Some((node.order, failure.error.clone()))
        }));
        sort_by_key(&mut origins, |(order, _)| *order);
        origins.into_iter().map(|(_, error)| error).collect()
    }

    /// Returns how many services are pending, ready and failed in a scope and its ancestors. A
    /// child scope that has gone counts as the root.
    pub fn load_counts(&self, scope: ScopeKey) -> [usize; 3] {
        let (graph, mut counts) = (self.lock(), [0; 3]);
        let scope = graph.scopes.get(scope).map_or(self.root(), |_| scope);
        // A key's slot is in no scope's list.
        let slots = graph
            .scopes
            .ancestors(scope)
            .flat_map(|it| graph.slots.in_scope(it));
        for state in slots.filter_map(|slot| graph.queue.entry(slot).load_state) {
            counts[state as usize] += 1;
        }
        counts
    }

    /// Returns the errors of the services that count as loading, and what each pending one waits for.
    pub fn unfinished(&self) -> (Vec<ToorError>, Vec<(ServiceId, String)>) {
        let graph = &mut *self.lock();
        let (mut failed, mut waiting) = (Vec::new(), Vec::new());
        for slot in Vec::from_iter(graph.slots.iter().map(|(key, _)| key)) {
            match graph.queue.entry(slot).load_state {
                Some(LoadState::Failed) => failed.extend(own_error(graph, slot)),
                Some(LoadState::Pending) => {
                    waiting.push((graph.slots[slot].id.clone(), obstacle(graph, slot)))
                }
                _ => {}
            }
        }
        sort_by_key(&mut failed, |error| error.chain().len());
        (failed, waiting)
    }

    /// Says why each service that a world may miss has no resource there, and what to do about it.
    /// `named` are those that its systems are known to read. Each comes in two parts, of which only
    /// the second changes as the service loads.
    pub fn absences(&self, view: ViewScope, named: &[ServiceId]) -> Vec<(String, String)> {
        let graph = &mut *self.lock();
        let types = graph.registry.ids().filter(|id| id.text().is_none());
        let mut ids: Vec<_> = types.cloned().collect();
        sort_by_key(&mut ids, |id| (!named.contains(id), id.to_string()));
        let explain = |id: &ServiceId| {
            let (reason, detail) = match graph.find_for(view, id) {
                Ok(slot) => why_unreadable(graph, slot)?,
                Err(error) if named.contains(id) => (why_unfound(graph, id, error), String::new()),
                Err(_) => return None,
            };
            Some((format!("`{id}` {reason}"), detail))
        };
        ids.iter().filter_map(explain).collect()
    }
}

fn own_error(graph: &Graph, slot: SlotKey) -> Option<ToorError> {
    Some(graph.node_in(slot)?.failure()?.error.clone())
}

fn why_unfound(graph: &Graph, id: &ServiceId, error: ToorError) -> String {
    match graph.offering(id).find(|&it| !graph.scopes.is_open(it)) {
        Some(scope) => format!(
            "lives in {}, which is closed: run the system only while it is open, with \
             `.run_if(in_state(..))` or `.run_if(scope_is_open(..))`",
            graph.scopes.name(scope)
        ),
        None => format!("cannot be found: {error}"),
    }
}

fn why_unreadable(graph: &mut Graph, slot: SlotKey) -> Option<(String, String)> {
    // A missing input has a warning of its own.
    let is_logged = graph
        .queue
        .wait(slot)
        .is_some_and(|it| it.until == Until::Input && it.is_logged);
    let is_factory = graph.recipe(slot)?.kind == ServiceKind::AsyncFactory;
    if is_logged || is_factory || readiness::is_readable(graph, slot, Demand::None) {
        return None;
    }
    let reason = match (
        own_error(graph, slot),
        readiness::of(graph, slot, Demand::None),
    ) {
        (Some(error), _) | (_, Readiness::Failed(_, error)) => format!("has failed: {error}"),
        _ if graph.is_optional(slot) => {
            "is optional, and not there yet: take it as `If<Res<..>>` or `Option<Res<..>>`".into()
        }
        _ if graph.waits(slot) && !graph.is_eager(slot) => {
            "is not built, as nothing was known to read it: add `.preload()`".into()
        }
        _ => {
            let is_in_root = graph.slots[slot].scope == graph.scopes.root();
            let hint = match is_in_root || !cfg!(feature = "state") {
                true => "",
                false => "; a state that is entered with `load_state` waits for its services",
            };
            let detail = format!(
                ", and waits for {}: take it as `If<Res<..>>`, or wait for `services_ready` while \
                 its scope is open, with `.preload()` if nothing else wants it{hint}",
                obstacle(graph, slot)
            );
            return Some(("is still loading".into(), detail));
        }
    };
    Some((reason, String::new()))
}

/// Says what a pending slot waits for.
pub(super) fn obstacle(graph: &mut Graph, slot: SlotKey) -> String {
    for awaited in graph.awaited(slot) {
        if !readiness::is_readable(graph, awaited, Demand::None) {
            return format!("`{}`", graph.read_as(awaited));
        }
    }
    if let Some(Waiting { wait, .. }) = graph
        .queue
        .wait(slot)
        .filter(|it| !it.wait.reasons.is_empty())
    {
        return wait.reasons.join(" and ");
    }
    match readiness::of(graph, slot, Demand::None) {
        Readiness::Waiting {
            error: ToorError::NotReady { service, .. },
            ..
        } => format!("`{service}`"),
        _ => "its constructor".into(),
    }
}
