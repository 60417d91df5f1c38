//! Walks over what services are known to need: whether one has to wait, and whether waiting would hang.

use bevy_platform::collections::HashMap;

use super::{Demand, DependencyKind, Graph, NodeKey, SlotKey, graph::State};
use crate::error::{ServiceId, ToorError};

pub(super) enum Outlook {
    /// Every async or system constructor that it needs has finished.
    Clear,
    /// Some have not, and this is the error for a reader.
    Waiting(ToorError),
    /// One has failed. The error is that of the dependency on the way to the node.
    Failed(NodeKey, ToorError),
}

impl Graph {
    /// Looks through the unbuilt services that `start` needs, as far as the ones that wait.
    /// Those get the `demand`.
    pub(super) fn outlook(&mut self, start: SlotKey, demand: Demand) -> Outlook {
        if !self.agenda.has_waiting_recipes() || self.slots[start].clear_at == self.outlook {
            return Outlook::Clear;
        }
        // Each slot that was reached, and the one from which it was.
        let mut trail = HashMap::from([(start, start)]);
        let mut passed = vec![start];
        let (mut waiting, mut next) = (Vec::new(), 0);
        while let Some(&from) = passed.get(next) {
            next += 1;
            for slot in self.needed_slots(from) {
                let state = self.node_in(slot).map(|node| &node.state);
                if matches!(state, Some(State::Ready(_))) || trail.try_insert(slot, from).is_err() {
                    continue;
                }
                if !self.recipe(slot).is_some_and(|recipe| recipe.waits()) {
                    passed.extend((self.slots[slot].clear_at != self.outlook).then_some(slot));
                } else if let (Some(State::Failed(failure)), Some(node)) =
                    (state, self.slots[slot].node)
                {
                    return Outlook::Failed(
                        node,
                        self.retrace(&trail, slot, failure.error.clone()),
                    );
                } else {
                    waiting.push(slot);
                }
            }
        }
        let Some(&first) = waiting.first() else {
            passed
                .into_iter()
                .for_each(|slot| self.slots[slot].clear_at = self.outlook);
            return Outlook::Clear;
        };
        waiting.into_iter().for_each(|slot| self.want(slot, demand));
        Outlook::Waiting(self.retrace(&trail, first, ToorError::not_ready(&self.slots[first].id)))
    }

    /// Whether a read of the slot would not have to wait.
    pub(super) fn is_readable(&mut self, slot: SlotKey, demand: Demand) -> bool {
        let waits = self.recipe(slot).is_some_and(|recipe| recipe.waits());
        if waits {
            self.want(slot, demand);
        }
        self.node_in(slot)
            .is_some_and(|node| matches!(node.state, State::Ready(_)))
            || !waits && matches!(self.outlook(slot, demand), Outlook::Clear)
    }

    /// Adds the services between the start of a walk and `end` to the error's chain.
    fn retrace(
        &self,
        trail: &HashMap<SlotKey, SlotKey>,
        end: SlotKey,
        mut error: ToorError,
    ) -> ToorError {
        let mut slot = trail[&end];
        while trail[&slot] != slot {
            error = self.asked_by(slot, error);
            slot = trail[&slot];
        }
        error
    }

    pub(super) fn asked_by(&self, slot: SlotKey, error: ToorError) -> ToorError {
        match self.recipe(slot) {
            Some(recipe) => recipe.pass_on(&self.slots[slot].id, error),
            None => error,
        }
    }

    pub(super) fn needed_slots(&mut self, slot: SlotKey) -> Vec<SlotKey> {
        let edges = self.edges(slot).into_iter();
        let read = edges.filter(|(_, need)| need.necessity != DependencyKind::Later);
        read.filter_map(|(scope, need)| self.find(scope, &need.id))
            .collect()
    }

    /// Returns the cycle that `asker` would close by waiting for `target`, starting at `target`.
    pub(super) fn cycle(&mut self, asker: SlotKey, target: SlotKey) -> Option<Vec<ServiceId>> {
        let mut trail = HashMap::from([(target, target)]);
        let mut stack = vec![target];
        while let Some(from) = stack.pop() {
            if from == asker {
                let back = std::iter::successors(Some(from), |slot| {
                    (*slot != target).then(|| trail[slot])
                });
                let mut path: Vec<_> = back.map(|slot| self.slots[slot].id.clone()).collect();
                path.reverse();
                path.push(self.slots[target].id.clone());
                return Some(path);
            }
            for slot in self.held_up_by(from) {
                if trail.try_insert(slot, from).is_ok() {
                    stack.push(slot);
                }
            }
        }
        None
    }

    /// The slots that must have an instance before this one can.
    fn held_up_by(&mut self, slot: SlotKey) -> Vec<SlotKey> {
        let (mut slots, awaited) = match self.node_in(slot) {
            None => (Vec::new(), Vec::new()),
            Some(node) if node.is_unfinished() => {
                let started = node.needs.iter().filter(|&&need| self.is_attached(need));
                (
                    started.map(|&need| self.nodes[need].slot).collect(),
                    node.awaits.clone(),
                )
            }
            Some(_) => return Vec::new(),
        };
        slots.extend(
            awaited
                .iter()
                .filter_map(|(scope, id)| self.find(*scope, id)),
        );
        slots.extend(self.needed_slots(slot));
        slots
    }
}
