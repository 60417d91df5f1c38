//! Describing the graph to people. Nothing here builds a service.

mod explain;
mod snapshot;
mod validate;

pub use self::snapshot::{ServiceInfo, ServiceStatus};
pub(crate) use self::validate::Findings;
use super::{ScopeKey, SlotKey, graph::Graph};
use crate::container::sort_by_key;

/// Returns the slots that have a recipe of their own, in the order of registration: those of the
/// root, of the named scopes, and of the child scopes that `from` is in.
fn provided_slots(graph: &Graph, from: ScopeKey) -> Vec<SlotKey> {
    let scopes = &graph.scopes;
    let children = scopes.ancestors(from).filter(|&it| scopes[it].is_child());
    let scopes = scopes.named().iter().copied().chain(children);
    let slots = scopes.flat_map(|scope| graph.slots.in_scope(scope));
    let mut slots = Vec::from_iter(slots.filter(|&it| graph.slots[it].provider.is_some()));
    sort_by_key(&mut slots, |&slot| {
        (graph.recipe(slot).map(|recipe| recipe.number), slot)
    });
    slots
}
