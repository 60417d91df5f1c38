//! The clocks of the waits: time-outs, and the log.

use crate::container::{NodeKey, SlotKey, graph::Graph, lock::Container, parts::*};
use crate::error::{Joined, ServiceId, ToorError};
use bevy_platform::time::Instant;

impl Container {
    /// Notes which share of its work a running constructor has done.
    pub fn set_progress(&self, key: NodeKey, fraction: f32) {
        let graph = &mut *self.lock();
        if graph.is_attached(key) && graph.instances[key].is_building() {
            graph
                .queue
                .set_progress(graph.instances[key].slot, fraction);
        }
    }

    /// Ends a wait that no constructor ends.
    #[cfg(feature = "option_files")]
    pub fn end_wait(&self, slot: SlotKey) {
        self.lock().end_wait(slot);
    }

    /// Returns the missing inputs that have not been logged, with the service that lacks each.
    /// A service that is only preloaded is left out unless `all` is set.
    pub fn take_missing_inputs(&self, all: bool) -> Vec<(ServiceId, String)> {
        let graph = &mut *self.lock();
        let is_due = |slot| {
            !graph.is_only_guessed(slot)
                && (all || graph.queue.entry(slot).demand == Demand::Wanted)
        };
        let waits = graph
            .queue
            .waits()
            .filter(|(slot, it)| it.until == Until::Input && !it.is_logged && is_due(*slot));
        let unlogged = Vec::from_iter(waits.map(|(slot, it)| (slot, it.wait.reasons.concat())));
        Vec::from_iter(unlogged.into_iter().map(|(slot, input)| {
            graph.queue.mark_logged(slot);
            (graph.slots[slot].id.clone(), input)
        }))
    }
}

/// Returns the error if the slot's attempt has run past one of its recipe's limits.
pub(super) fn time_out(graph: &Graph, slot: SlotKey, now: Instant) -> Option<ToorError> {
    let waiting = graph.queue.wait(slot).filter(|it| it.wait.is_loading)?;
    let (recipe, id) = (graph.recipe(slot)?, &graph.slots[slot].id);
    let is_building = graph.node_in(slot).is_some_and(Node::is_building);
    let limits = [
        recipe.limits().constructor.filter(|_| is_building),
        recipe.limits().load,
    ];
    let limit = limits
        .into_iter()
        .flatten()
        .min()
        .filter(|&it| now - waiting.since >= it)?;
    let reasons = Joined(&waiting.wait.reasons, " and ");
    Some(ToorError::timed_out(
        id,
        recipe.site,
        limit,
        format!("waiting for {reasons}"),
    ))
}

/// Returns what to log, if the wait has lasted long and neither the game nor a limit accounts for it.
pub(in crate::container) fn slow_wait(
    graph: &Graph,
    slot: SlotKey,
    now: Instant,
) -> Option<String> {
    let is_slow = |it: &&Waiting| !it.is_logged && !it.is_stuck() && now - it.since >= SLOW;
    let Waiting { wait, .. } = graph.queue.wait(slot).filter(is_slow)?;
    let limits = graph.recipe(slot)?.limits();
    let is_building = graph.node_in(slot).is_some_and(Node::is_building);
    let fix = match wait.is_loading {
        _ if wait.reasons.is_empty() => return None,
        true if limits.load.is_some() || is_building && limits.constructor.is_some() => {
            return None;
        }
        true => ": add a `.load_timeout` if that can hang",
        false => "",
    };
    let (Slot { id, scope, .. }, reasons) = (&graph.slots[slot], Joined(&wait.reasons, " and "));
    let place = graph.place(*scope);
    Some(format!(
        "`{id}` in {place} is still waiting for {reasons} after {SLOW:?}{fix}"
    ))
}
