//! Async constructors: their tasks, and awaiting their results.

use std::{
    future::poll_fn,
    mem,
    sync::{
        Arc, Mutex, MutexGuard,
        atomic::{AtomicBool, Ordering},
    },
    task::{Context, Poll, Waker},
    time::Duration,
};

use bevy_ecs::error::BevyError;
use bevy_platform::time::Instant;

use super::{
    BoxFuture, Container, Graph, Instance, Make, Notice, Resolver,
    build::Ticket,
    frame::{Frame, Thread},
    graph::State,
    request::Request,
    resolver::Reader,
};
use crate::error::{Cause, Chain, ServiceId, ToorError};
use crate::sync::MutexExt;

/// A task without a time-out is logged once when it has run this long.
const SLOW: Duration = Duration::from_secs(10);

type Made = Result<Instance, BevyError>;

/// The future lives here and not in the task, so that a reset can drop it, and all that it holds,
/// without the help of an executor.
pub(super) struct Job {
    /// Locked while it is polled. Whoever takes the ticket out has to land it.
    work: Mutex<Option<(Ticket, Option<BoxFuture<'static, Made>>)>>,
    task: Mutex<Option<Waker>>,
    cancelled: AtomicBool,
    /// Whether a poll was turned down, so that the task has to be woken for another.
    is_put_off: AtomicBool,
    /// The thread that is polling it.
    poller: Mutex<Option<Thread>>,
    started: Instant,
    logged: AtomicBool,
}

impl Job {
    /// Returns the task to spawn.
    pub(super) fn start(
        container: &Arc<Container>,
        graph: &mut Graph,
        ticket: Ticket,
    ) -> BoxFuture<'static, ()> {
        let node = ticket.node;
        let job = Arc::new(Self {
            work: Mutex::new(Some((ticket, None))),
            task: Mutex::new(None),
            cancelled: AtomicBool::new(false),
            is_put_off: AtomicBool::new(false),
            poller: Mutex::new(None),
            started: Instant::now(),
            logged: AtomicBool::new(false),
        });
        graph.agenda.jobs.insert(node, job.clone());
        let container = container.clone();
        Box::pin(poll_fn(move |context| job.poll(&container, context)))
    }

    fn poll(&self, container: &Arc<Container>, context: &mut Context) -> Poll<()> {
        *self.task.locked() = Some(context.waker().clone());
        let mut work = self.work.locked();
        let Some((ticket, future)) = &mut *work else {
            return Poll::Ready(());
        };
        // A pool runs other tasks on a thread that spawns one or waits for one. What is further up
        // this stack cannot go on until this poll returns, so the constructor could not wait for it.
        if Frame::current().is_busy() {
            self.is_put_off.store(true, Ordering::SeqCst);
            return Poll::Pending;
        }
        let _task = Frame::enter_task(context.waker());
        *self.poller() = Some(Thread::current());
        let Make::Async(constructor) = &ticket.registration.make else {
            unreachable!("only an async constructor should have a job");
        };
        let polled = ticket.run(container, || {
            if future.is_none() {
                ticket.require_prerequisites(container)?;
            }
            let future = future.get_or_insert_with(|| constructor(ticket.resolver(container)));
            future.as_mut().poll(context)
        });
        *self.poller() = None;
        let made = match polled {
            Ok(Poll::Ready(made)) => Ok(made),
            Err(panic) => Err(panic),
            Ok(Poll::Pending) => {
                drop(work);
                if self.cancelled.load(Ordering::SeqCst) {
                    self.cancel(container);
                }
                return Poll::Pending;
            }
        };
        let taken = work.take();
        drop(work);
        if let Some((ticket, future)) = taken {
            container.land(ticket, future, made);
        }
        Poll::Ready(())
    }

    /// Drops the future now, or as soon as the poll that is under way returns.
    pub(super) fn cancel(&self, container: &Container) {
        self.cancelled.store(true, Ordering::SeqCst);
        let Some((ticket, future)) = self.work.try_lock().ok().and_then(|mut work| work.take())
        else {
            return;
        };
        let cancelled = ToorError::disposing(&ticket.id);
        container.land(ticket, future, Ok(Err(cancelled.into())));
        self.wake();
    }

    pub(super) fn poller(&self) -> MutexGuard<'_, Option<Thread>> {
        self.poller.locked()
    }

    fn wake(&self) {
        let task = self.task.locked().take();
        task.into_iter().for_each(Waker::wake);
    }
}

impl Container {
    fn land(
        &self,
        ticket: Ticket,
        future: Option<BoxFuture<'static, Made>>,
        made: Result<Made, Cause>,
    ) {
        // The panic hook has shown a panic in a destructor, and the ticket has to land regardless.
        let _ = Cause::catch(|| drop(future));
        let result = ticket.conclude(made);
        let mut graph = self.lock();
        graph.end_building(&ticket);
        graph.agenda.jobs.remove(&ticket.node);
        graph.nodes[ticket.node].state = State::Landed(result.map_err(Box::new));
        if graph.is_attached(ticket.node) {
            graph.agenda.landed.push(ticket.node);
        } else {
            self.tear_down(graph, Request::nodes([ticket.node]), None);
        }
    }

    /// Publishes the results of finished tasks. The host does this, so that a service and its
    /// resource become ready together. Returns all that the host has to pass on.
    pub(crate) fn collect(&self) -> Vec<Notice> {
        let mut graph = self.lock();
        for key in mem::take(&mut graph.agenda.landed) {
            if graph.is_attached(key)
                && !graph.nodes[key].doomed
                && let State::Landed(result) =
                    mem::replace(&mut graph.nodes[key].state, State::Building)
            {
                graph.accept(key, result.map_err(|error| *error));
            }
        }
        mem::take(&mut graph.notices)
    }

    /// Wakes the tasks whose last poll came at a bad time.
    pub(crate) fn resume_tasks(&self) {
        let graph = self.lock();
        let jobs = graph
            .agenda
            .jobs
            .values()
            .filter(|job| job.is_put_off.swap(false, Ordering::SeqCst));
        let jobs: Vec<_> = jobs.cloned().collect();
        drop(graph);
        jobs.iter().for_each(|job| job.wake());
    }

    /// Fails and cancels the tasks that have run past their time-out.
    pub(crate) fn expire(&self) {
        let mut graph = self.lock();
        let now = Instant::now();
        let mut late = Vec::new();
        for (&key, job) in graph
            .agenda
            .jobs
            .iter()
            .filter(|(key, _)| graph.is_attached(**key))
        {
            let (node, running) = (&graph.nodes[key], now - job.started);
            match node.registration.timeout {
                Some(limit) if running >= limit => late.push((key, job.clone(), limit)),
                None if running >= SLOW && !job.logged.swap(true, Ordering::Relaxed) => {
                    log::warn!(
                        "the async constructor of `{}` is still running after {SLOW:?}",
                        node.id
                    );
                }
                _ => {}
            }
        }
        for &(key, _, limit) in &late {
            graph.detach(key);
            let node = &mut graph.nodes[key];
            node.doomed = true;
            let (slot, registration, needs) =
                (node.slot, node.registration.clone(), node.needs.clone());
            let error = ToorError::TimedOut {
                service: node.id.clone(),
                chain: Chain::at(registration.site),
                limit,
            };
            let failed = graph.fail(slot, registration, error, None);
            for need in needs {
                if graph
                    .nodes
                    .get(need)
                    .is_some_and(|need| !need.is_unfinished())
                {
                    graph.link(failed, need);
                }
            }
        }
        drop(graph);
        late.iter().for_each(|(_, job, _)| job.cancel(self));
    }
}

/// The state of a future that waits for a service.
pub(crate) struct Waiter {
    id: ServiceId,
    /// Whether it was made outside every constructor and hook.
    is_independent: bool,
}

impl Waiter {
    pub(crate) fn new(id: ServiceId) -> Self {
        Self {
            id,
            is_independent: !Frame::current().is_busy(),
        }
    }

    /// Reads the service, or has the task woken when it may have stopped waiting.
    pub(crate) fn poll(
        &self,
        resolver: Resolver,
        context: &mut Context,
    ) -> Poll<Result<Instance, ToorError>> {
        let (id, frame) = (&self.id, Frame::current());
        let interruption =
            (self.is_independent && frame.is_busy() && !frame.is_in_task(context.waker()))
                .then(Frame::enter_interruption);
        let version = resolver.container.lock().version;
        match resolver.obtain(id, Reader::Awaiting) {
            Ok(Some(instance)) => return Poll::Ready(Ok(instance)),
            Ok(None) => return Poll::Ready(Err(resolver.missing(id))),
            Err(ToorError::NotReady { .. }) => {}
            Err(error)
                if interruption.is_some()
                    && (error.is_interruption()
                        || matches!(error, ToorError::Disposing { .. })) =>
            {
                // Only what it has interrupted can change the answer, so trying again now would spin.
                resolver
                    .container
                    .lock()
                    .wakers
                    .push(context.waker().clone());
                return Poll::Pending;
            }
            Err(error) => return Poll::Ready(Err(error)),
        }
        let mut graph = resolver.container.lock();
        let waker = context.waker();
        if graph.version != version {
            drop(graph);
            waker.wake_by_ref();
        } else if !graph
            .wakers
            .last()
            .is_some_and(|last| last.will_wake(waker))
        {
            graph.wakers.push(waker.clone());
        }
        Poll::Pending
    }
}
