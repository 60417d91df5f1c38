//! Describing the graph to people. Nothing here builds a service.

mod explain;
#[cfg(all(feature = "server", not(target_family = "wasm")))]
mod server;
mod snapshot;
mod validate;

pub use self::snapshot::{ServiceInfo, ServiceStatus};
pub(crate) use self::validate::Findings;
use super::{ScopeKey, SlotKey, graph::Graph};

/// Returns the slots that have a recipe of their own, in the order of registration: those of the
/// root, of the named scopes, and of the child scopes that `from` is in.
fn provided_slots(graph: &Graph, from: ScopeKey) -> Vec<SlotKey> {
    let scopes = &graph.scopes;
    let children = scopes.ancestors(from).filter(|&it| scopes[it].is_child());
    let scopes = scopes.named().iter().copied().chain(children);
    let slots = scopes.flat_map(|scope| graph.slots.in_scope(scope));
    let numbered = |slot| Some((graph.slots[slot].provider.as_ref()?.recipe.number, slot));
    let mut slots = Vec::from_iter(slots.filter_map(numbered));
    slots.sort_unstable();
    slots.into_iter().map(|(_, slot)| slot).collect()
}
