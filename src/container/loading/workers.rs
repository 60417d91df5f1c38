//! The tasks that run beside an instance. Each is a guard of its node, which drops it.

use super::finish::fail_later;
use crate::container::resolve::construction::fail;
use crate::container::{BoxFuture, Hook, NodeKey, lock::*, parts::*};
use crate::error::{Cause, ServiceId, ToorError};
use crate::sync::Job;
use bevy_ecs::error::BevyError;
use std::{future::poll_fn, sync::Arc, time::Duration};

/// How long a teardown waits for the poll that a task is in.
const POLL_WAIT_LIMIT: Duration = Duration::from_secs(1);

struct Worker(Arc<Job>, ServiceId);

impl Drop for Worker {
    fn drop(&mut self) {
        let Self(job, id) = self;
        if !job.cancel_and_wait(POLL_WAIT_LIMIT) {
            log::warn!("`{id}` is disposed while its task blocks a thread: have it await instead");
        }
    }
}

impl Container {
    /// Starts the tasks of a node that has become ready, unless it is on its way out already.
    pub fn start_workers(self: &Arc<Self>, key: NodeKey) {
        let mut graph = self.lock();
        let node = graph.instances.get(key).filter(|it| !it.is_disposing);
        let Some((node, instance)) = node.zip(node.and_then(Node::instance)) else {
            return;
        };
        let hooks = node.recipe.hooks.iter().enumerate();
        let tasks = hooks.filter(|(_, hook)| matches!(hook, Hook::Task(_)));
        let jobs = Vec::from_iter(tasks.map(|(index, _)| {
            let (container, recipe) = (Arc::downgrade(self), node.recipe.clone());
            let mut instance = Some(instance.clone());
            let mut future = None::<BoxFuture<Result<(), BevyError>>>;
            let outcome = poll_fn(move |context| {
                Cause::catch(|| {
                    if let (Hook::Task(start), Some(it)) = (&recipe.hooks[index], instance.take()) {
                        future = Some(start(&it));
                    }
                    let future = future.as_mut().expect("its first poll should start it");
                    future.as_mut().poll(context).map_err(Cause::new)
                })?
            });
            Job::new(async move {
                if let (Err(cause), Some(container)) = (outcome.await, container.upgrade()) {
                    container.worker_failed(key, cause.prefixed("its task ended: "));
                }
            })
        }));
        let id = node.id.clone();
        for job in &jobs {
            let worker = Worker(job.clone(), id.clone());
            graph.instances.add_guard(key, Box::new(worker));
        }
        drop(graph);
        jobs.iter().for_each(Job::start);
    }

    /// Has the node disposed, and puts a failed attempt in its place.
    fn worker_failed(&self, key: NodeKey, cause: Cause) {
        let graph = &mut *self.lock();
        // A connection may well end as what was built from it is disposed.
        if !graph.is_attached(key) || graph.instances[key].is_disposing {
            return graph.drop_later(cause);
        }
        let node = &graph.instances[key];
        let (slot, recipe, mut inputs) =
            (node.slot, node.recipe.clone(), node.dependencies.clone());
        let error = ToorError::failed(&node.id, cause, recipe.site);
        inputs.retain(|input| graph.is_attached(*input));

        let (states, demand) = (graph.steps.remove(slot), graph.queue.entry(slot).demand);
        graph.uncache_slot(slot);
        graph.detach(key);
        graph.instances.mark_disposing(key, None);
        graph.request_refresh([key]);
        graph.want(slot, demand);
        states
            .into_iter()
            .for_each(|it| graph.steps.insert(slot, it));
        if recipe.waits() {
            fail_later(graph, (slot, recipe), error, &inputs);
        } else {
            let failed = fail(graph, (slot, recipe), error, &inputs);
            graph.report(failed);
        }
    }
}
