//! Takers that are told of a service's new instance, where others would be rebuilt.

use std::{
    any::Any,
    mem,
    sync::{Arc, Weak},
};

use super::{Container, Instance, Notice, Resolver, ScopeKey, resolver::Reader};
use crate::error::{IdMap, IdSet, ServiceId, ToorError};

pub(crate) trait Subscriber: Send + Sync {
    /// May be given the instance that it already has. Returns what went wrong.
    fn update(&self, instance: &Instance) -> Vec<ToorError>;
}

#[derive(Default)]
pub(super) struct Followers {
    by_service: IdMap<Vec<(ScopeKey, Weak<dyn Subscriber>)>>,
    stirred: IdSet,
}

impl Followers {
    pub(super) fn are_stirred(&self) -> bool {
        !self.stirred.is_empty()
    }

    pub(super) fn stir(&mut self, id: &ServiceId) {
        if !self.by_service.is_empty() && self.by_service.contains_key(id) {
            self.stirred.insert(id.clone());
        }
    }
}

impl Resolver<'_> {
    /// Reads a service without becoming its user, unless it fails: a taker that fails with it has
    /// to be reset with it.
    pub(crate) fn peek(self, id: &ServiceId) -> Result<Instance, ToorError> {
        match self.obtain(id, Reader::Following) {
            Ok(Some(instance)) => Ok(instance),
            _ => self.require(id),
        }
    }

    /// Tells `follower` of each new instance. If a constructor asks, `guard` lives as long as its
    /// service. Otherwise it is handed back.
    pub(crate) fn follow<G: Any + Send>(
        self,
        id: &ServiceId,
        follower: Weak<dyn Subscriber>,
        guard: G,
    ) -> Option<G> {
        let mut graph = self.container.lock();
        let list = graph.followers.by_service.entry(id.clone()).or_default();
        if list.len() == list.capacity() {
            list.retain(|(_, follower)| follower.strong_count() > 0);
        }
        list.push((self.scope, follower));
        // The service may have changed since it was read.
        graph.followers.stir(id);
        graph.stirred = true;
        let Some(asker) = self.asker(&graph) else {
            return Some(guard);
        };
        graph.nodes[asker].guards.push(Box::new(guard));
        None
    }
}

impl Container {
    pub(crate) fn notify_subscribers(self: &Arc<Self>) {
        let stirred = mem::take(&mut self.lock().followers.stirred);

        for id in stirred {
            let followers = self.lock().followers.by_service[&id].clone();
            for (scope, follower) in followers {
                let Some(follower) = follower.upgrade() else {
                    continue;
                };
                let resolver = Resolver {
                    container: self,
                    scope,
                    asker: None,
                    is_in_world: false,
                };
                if let Ok(Some(instance)) = resolver.obtain(&id, Reader::Following) {
                    for error in follower.update(&instance) {
                        self.lock().notify(Notice::Error(error.into()));
                    }
                    continue;
                }
                // The follower keeps what it has, and nobody else may be there to take the error.
                let mut graph = self.lock();
                if let Some(node) = graph
                    .find(scope, &id)
                    .and_then(|slot| graph.slots[slot].node)
                {
                    graph.report(node);
                }
            }
        }
    }
}
