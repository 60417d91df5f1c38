//! The task of an async constructor.

use crate::container::{NodeKey, graph::Graph, lock::Container, parts::*};
use crate::container::{registration::*, resolve::construction::*, thread::*};
use crate::error::{Cause, ToorError};
use crate::sync::MutexExt;
use std::future::poll_fn;
use std::mem;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};

/// A construction, and its future once that has been polled.
type Running = (Construction, Option<BoxFuture<'static, Made>>);

/// The future lives here and not in the spawned task, so that a reset can drop it, and all that it
/// holds, without the help of an executor.
struct Constructor {
    container: Arc<Container>,
    node: NodeKey,
    /// Locked while it is polled. Whoever takes it out has to finish it.
    running: Mutex<Option<Running>>,
    status: Mutex<Status>,
}

#[derive(Default)]
struct Status {
    waker: Option<Waker>,
    is_cancelled: bool,
    /// Whether a poll was turned down, so that the task has to be woken for another.
    is_put_off: bool,
    has_started: bool,
}

/// Returns the task to spawn. Without a `future`, that first calls the recipe's constructor for one.
pub(super) fn new(
    container: &Arc<Container>,
    graph: &mut Graph,
    construction: Construction,
    future: Option<BoxFuture<'static, Made>>,
) -> BoxFuture<'static, ()> {
    graph.instances.hand_to_pool(construction.node);
    // A constructor system may have had its own service reset.
    let is_cancelled = !graph.is_attached(construction.node);
    if !is_cancelled {
        let slot = graph.instances[construction.node].slot;
        graph.set_wait(
            slot,
            Wait::new("its constructor to get a free thread of the task pool"),
            Until::Told,
        );
    }
    let task = Arc::new(Constructor {
        container: container.clone(),
        node: construction.node,
        running: Mutex::new(Some((construction, future))),
        status: Mutex::new(Status {
            is_cancelled,
            ..Status::default()
        }),
    });
    graph.queue.add_task(task.node, task.clone());
    Box::pin(poll_fn(move |context| task.poll(context)))
}

impl Constructor {
    fn poll(&self, context: &mut Context) -> Poll<()> {
        self.status.locked().waker = Some(context.waker().clone());
        let (mut running, container) = (self.running.locked(), &self.container);
        let Some((construction, future)) = &mut *running else {
            return Poll::Ready(());
        };
        // A pool runs other tasks on a thread that spawns one or waits for one. What is further up
        // this stack cannot go on until this poll returns, so the constructor could not wait for it.
        if ThreadState::current().is_busy() {
            self.status.locked().is_put_off = true;
            return Poll::Pending;
        }
        let _entered = ThreadState::enter_task(context.waker());
        if !mem::replace(&mut self.status.locked().has_started, true) {
            self.start_clock();
        }
        let polled = construction.run(container, || {
            if let (None, Make::Async(constructor)) = (&future, &construction.recipe.make) {
                construction.require_prerequisites(container)?;
                *future = Some(constructor(construction.caller(container)));
            }
            let future = future
                .as_mut()
                .expect("only an async constructor should have a task");
            future.as_mut().poll(context)
        });
        let Poll::Ready(made) = polled.map_or_else(|it| Poll::Ready(Err(it)), |it| it.map(Ok))
        else {
            drop(running);
            if self.status.locked().is_cancelled {
                self.cancel();
            }
            return Poll::Pending;
        };
        let taken = running.take();
        drop(running);
        self.finish(taken.expect("it should still be running"), made);
        Poll::Ready(())
    }

    fn start_clock(&self) {
        let mut graph = self.container.lock();
        if graph.is_attached(self.node) {
            let slot = graph.instances[self.node].slot;
            graph.set_wait(slot, Wait::new("its constructor").loading(), Until::Told);
        }
    }

    fn finish(&self, (construction, future): Running, made: Result<Made, Cause>) {
        // The panic hook has shown a panic in a destructor, and the construction has to end regardless.
        let _ = Cause::catch(|| drop(future));
        let outcome = construction.outcome(made);
        let mut graph = self.container.lock();
        construction.end(&mut graph);
        graph.queue.remove_task(self.node);
        set_finished(&mut graph, self.node, outcome);
    }

    fn wake(&self) {
        let waker = self.status.locked().waker.take();
        waker.into_iter().for_each(Waker::wake);
    }
}

impl Task for Constructor {
    fn cancel(&self) {
        self.status.locked().is_cancelled = true;
        // If a poll has the lock, it sees the flag and cancels when it returns.
        if let Some(running) = self.running.try_lock().ok().and_then(|mut it| it.take()) {
            let error = ToorError::disposing(&running.0.id);
            self.finish(running, Ok(Err(error.into())));
            self.wake();
        }
    }

    fn resume(&self) {
        if mem::take(&mut self.status.locked().is_put_off) {
            self.wake();
        }
    }
}
