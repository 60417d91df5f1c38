//! Readers that hear of a service later: futures that await it, and subscribers, which are told of
//! each new instance where others would be rebuilt.

use super::{Mode, Resolver, construction::Outcome, readiness};
use crate::container::{Demand, Instance, Subscriber};
use crate::container::{graph::Graph, lock::Container, thread::ThreadState};
use crate::error::{Cause, ServiceId, ToorError};
use std::task::{Context, Poll};
use std::{any::Any, sync::Arc, sync::Weak};

/// The state of a future that waits for a service.
pub(crate) struct Waiter {
    id: ServiceId,
    /// Whether it was made outside every constructor and hook.
    is_independent: bool,
}

impl Waiter {
    pub fn new(id: ServiceId) -> Self {
        let is_independent = !ThreadState::current().is_busy();
        Self { id, is_independent }
    }

    /// Reads the service, or has the task woken when it may have stopped waiting.
    pub fn poll(&self, resolver: Resolver, context: &mut Context) -> Poll<Outcome> {
        self.poll_with(resolver, context, || {
            let found = resolver.read(&self.id, Mode::Awaiting)?;
            found.ok_or_else(|| resolver.missing(&self.id))
        })
    }

    /// The same, for what `read` finds through the service.
    pub fn poll_with<T>(
        &self,
        resolver: Resolver,
        context: &mut Context,
        read: impl FnOnce() -> Result<T, ToorError>,
    ) -> Poll<Result<T, ToorError>> {
        let (state, waker) = (ThreadState::current(), context.waker());
        let interrupts = self.is_independent && state.is_busy() && !state.is_in_task(waker);
        let _entered = interrupts.then(ThreadState::enter_interruption);
        let version = resolver.container.graph_version();
        let may_retry_now = match read() {
            Err(ToorError::NotReady { .. }) => true,
            // Only the code that it has interrupted can change these, so trying again would spin.
            Err(ToorError::Disposing { .. }) if interrupts => false,
            Err(error) if interrupts && error.is_interruption() => false,
            answer => return Poll::Ready(answer),
        };
        let mut graph = resolver.container.lock();
        if may_retry_now && resolver.container.graph_version() != version {
            drop(graph);
            waker.wake_by_ref();
        } else {
            graph.wake_on_change(waker);
        }
        Poll::Pending
    }
}

impl Resolver<'_> {
    /// Reads a service without becoming its dependent, unless it fails: a constructor that fails
    /// with it has to be reset with it.
    pub(crate) fn peek(self, id: &ServiceId) -> Result<Instance, ToorError> {
        let instance = self.read(id, Mode::Subscribing).ok().flatten();
        instance.map_or_else(|| self.require(id), Ok)
    }

    /// Runs `read`, and takes back the edge to `id` that this has given a running constructor.
    pub(crate) fn without_edge<R>(self, id: &ServiceId, read: impl FnOnce() -> R) -> R {
        let edge = |graph: &Graph| {
            let node = self.dependent(graph)?;
            let is_meant = |it: &&_| {
                graph
                    .instances
                    .get(**it)
                    .is_some_and(|it| it.read_as() == id)
            };
            Some((
                node,
                *graph.instances[node].dependencies.iter().find(is_meant)?,
            ))
        };
        let had_edge = edge(&self.container.lock()).is_some();
        let answer = read();
        let mut graph = self.container.lock();
        if let Some((node, target)) = edge(&graph).filter(|_| !had_edge) {
            graph.instances.unlink(node, target);
            // A constructor that fails with it has to be reset with it.
            if graph.instances[target].failure().is_some() {
                graph.instances.watch(node, id);
            }
        }
        answer
    }

    /// Has `id` built from now on whenever it is missing, since nothing is built for a hook once
    /// the scope closes. What it waits for is wanted as much as the running constructor is.
    pub(crate) fn want(self, id: &ServiceId) {
        let graph = &mut *self.container.lock();
        let taker = self.dependent(graph).map(|it| graph.instances[it].slot);
        let taker = taker.filter(|&it| graph.slots.contains_key(it));
        let demand = taker.map_or(Demand::Wanted, |it| graph.demand(it));
        if let Some(slot) = graph.find(self.scope, id) {
            graph.queue.mark_live(slot);
            readiness::is_readable(graph, slot, demand);
            if demand > Demand::Guessed {
                graph.want(slot, Demand::Optional);
            }
        }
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
                // The old value may panic as it is dropped.
                let service = id.clone();
                let errors = Cause::catch(|| subscriber.update(&instance));
                let errors = errors
                    .unwrap_or_else(|cause| vec![ToorError::CallbackFailed { service, cause }]);
                errors
                    .into_iter()
                    .for_each(|error| self.lock().report_error(error));
            } else {
                // The subscriber keeps what it has, and nobody else may be there to take the error.
                let mut graph = self.lock();
                let node = graph.find(scope, &id).and_then(|it| graph.slots[it].node);
                node.inspect(|&node| graph.report(node));
            }
        }
    }
}
