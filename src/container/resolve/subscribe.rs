//! Readers that are told of a service's new instance, where others would be rebuilt.

use std::{any::Any, sync::Arc, sync::Weak};

use super::resolver::{Mode, Resolver};
use crate::container::{Instance, Subscriber, lock::Container};
use crate::error::{ServiceId, ToorError};

impl Resolver<'_> {
    /// Reads a service without becoming its dependent, unless it fails: a constructor that fails
    /// with it has to be reset with it.
    pub(crate) fn peek(self, id: &ServiceId) -> Result<Instance, ToorError> {
        let instance = self.read(id, Mode::Subscribing).ok().flatten();
        instance.map_or_else(|| self.require(id), Ok)
    }

    /// Tells `subscriber` of each new instance. If a constructor asks, `guard` lives as long as its
    /// service. Otherwise it is handed back.
    pub(crate) fn subscribe<G: Any + Send>(
        self,
        id: &ServiceId,
        subscriber: Weak<dyn Subscriber>,
        guard: G,
    ) -> Option<G> {
        let mut graph = self.container.lock();
        graph.changes.subscribe(id, (self.scope, subscriber));
        graph.set_changed();
        let Some(node) = self.dependent(&graph) else {
            return Some(guard);
        };
        graph.instances.add_guard(node, Box::new(guard));
        None
    }
}

impl Container {
    pub fn notify_subscribers(self: &Arc<Self>) {
        let unheard = self.lock().changes.take_unheard();
        for (id, (scope, subscriber)) in unheard {
            let Some(subscriber) = subscriber.upgrade() else {
                continue;
            };
            if let Ok(Some(instance)) = Resolver::new(self, scope).read(&id, Mode::Subscribing) {
                let errors = subscriber.update(&instance).into_iter();
                errors.for_each(|error| self.lock().report_error(error));
            } else {
                // The subscriber keeps what it has, and nobody else may be there to take the error.
                let mut graph = self.lock();
                let node = graph.find(scope, &id).and_then(|it| graph.slots[it].node);
                node.inspect(|&node| graph.report(node));
            }
        }
    }
}
