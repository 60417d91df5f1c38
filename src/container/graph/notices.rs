//! What the graph has to tell the main world: of services that come and fail, and of errors.

use super::Graph;
use crate::container::{NodeKey, ServiceModifier, SlotKey, parts::*};
use crate::error::ToorError;

impl Graph {
    pub fn notify(&mut self, notice: Notice) {
        // Nobody takes notices after the teardown that dropping the app runs.
        let is_too_late = self.is_app_gone && self.scopes[self.scopes.root()].closings == 0;
        if is_too_late && let Notice::Error(error) = &notice {
            log::error!("{error}");
        }
        self.changes.push_notice(notice);
        self.set_changed();
    }

    /// Sends a failure that no caller can take to the main world, unless its cause has been sent.
    pub fn report(&mut self, node: NodeKey) {
        let slot = self.instances[node].slot;
        if self.is_optional(slot) {
            if let Some(error) = self.instances.take_unlogged(node) {
                let id = &self.instances[node].id;
                log::warn!("going on without the optional `{id}`: {error}");
            }
        } else if !self.is_only_for_optional(slot)
            && let Some(error) = self.instances.take_unreported(node)
        {
            self.report_error(error);
        }
    }

    /// Tells observers that the node has been built, or has failed.
    pub fn announce(&mut self, key: NodeKey, outcome: Result<(), &ToorError>) {
        if outcome.is_ok() {
            self.request_workers(key);
        }
        let node = &self.instances[key];
        if (node.is_owned || node.recipe.owns_instances()) && !self.scopes[node.scope].is_child() {
            let (id, scope) = (node.id.clone(), self.scopes.name(node.scope));
            self.notify(match outcome {
                Ok(()) => Notice::Ready(id, scope),
                Err(error) => self.failure_notice(key, error),
            });
        }
    }

    /// Has the main world start the tasks of a node that is ready.
    pub fn request_workers(&mut self, key: NodeKey) {
        let node = &self.instances[key];
        if node.is_owned && node.recipe.has(ServiceModifier::WithTask) {
            self.notify(Notice::Workers(key));
        }
    }

    pub fn set_last_error(&mut self, slot: SlotKey, error: &ToorError) {
        let kept = self.replaced_by(slot).map(|old| self.instances[old].slot);
        for slot in kept.into_iter().chain([slot]) {
            let old = self.slots.set_last_error(slot, error.clone());
            self.drop_later(old);
        }
    }

    pub fn report_error(&mut self, error: ToorError) {
        self.notify(Notice::Error(error.into()));
    }
}
