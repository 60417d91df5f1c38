//! The type-erased core: who provides what, what is built, and what was built from what.
//!
//! # Locks
//!
//! One mutex guards the whole [`Graph`]. The only lock that is taken under it is that of a [`Cache`]
//! cell. User code never runs under either, and `Drop` counts as user code: what may hold a user's
//! value goes to [`Graph::discard`], and is dropped once the lock is released.

mod agenda;
mod batch;
mod build;
mod cache;
mod election;
mod follow;
mod frame;
mod graph;
mod job;
mod lookup;
mod outlook;
mod producer;
mod registration;
mod request;
mod reset;
mod resolver;
mod scope;
mod snapshot;
mod step;
mod teardown;
mod validation;
mod viewer;
mod wiring;
mod work;

#[cfg(test)]
mod races;

use std::{
    fmt, mem,
    ops::{Deref, DerefMut},
    sync::{
        PoisonError,
        atomic::{AtomicBool, AtomicUsize, Ordering},
    },
    time::Duration,
};

// Unit tests explore the interleavings of the real locking code.
#[cfg(test)]
use shuttle::sync::{Condvar, Mutex, MutexGuard};
#[cfg(not(test))]
use std::sync::{Condvar, Mutex, MutexGuard};

pub(crate) use agenda::{Demand, Progress};
pub use batch::Batch;
use cache::Cache;
pub(crate) use follow::Subscriber;
use graph::Graph;
pub(crate) use graph::{NodeKey, Notice, ScopeKey, SlotKey};
pub(crate) use job::Waiter;
pub(crate) use producer::{BoundFactory, TagMembers, catch_async, run_factory};
pub(crate) use registration::{Alias, Cast, DependencyKind, Hook, Lifetime, Make};
pub use registration::{BoxFuture, Dependency, Instance, Registration, ServiceKind};
pub(crate) use reset::When;
pub use resolver::Resolver;
pub(crate) use scope::Declaration;
pub use snapshot::{ServiceInfo, ServiceStatus};
pub(crate) use teardown::{Disposal, WorldTeardown};
pub(crate) use validation::Findings;
pub(crate) use viewer::{Readable, ViewFlags, ViewKey, ViewScope};
pub(crate) use wiring::Layer;
pub(crate) use work::{Attempt, QueuedBuild};

/// The services of one app.
pub(crate) struct Container {
    cache: Cache,
    /// How many constructors are under way. Mirrors the graph, for readers that take no lock.
    building: AtomicUsize,
    /// Set when the graph changes, so that an idle frame needs no lock either.
    stirred: AtomicBool,
    /// Lets the host notice a new environment without the lock.
    environment_changes: AtomicUsize,
    root: ScopeKey,
    graph: Mutex<Graph>,
    changed: Condvar,
}

impl Container {
    pub(crate) fn new() -> Self {
        let graph = Graph::new();
        Self {
            cache: Cache::default(),
            building: AtomicUsize::new(0),
            stirred: AtomicBool::new(false),
            environment_changes: AtomicUsize::new(0),
            root: graph.root,
            graph: Mutex::new(graph),
            changed: Condvar::new(),
        }
    }

    pub(crate) fn root(&self) -> ScopeKey {
        self.root
    }

    /// The host is about to see to all that has changed.
    pub(crate) fn clear_changed(&self) {
        // The lock that the host takes next orders this before any later change.
        self.stirred.store(false, Ordering::Release);
    }

    pub(crate) fn has_changed(&self) -> bool {
        self.stirred.load(Ordering::Acquire)
    }

    pub(crate) fn environment_changes(&self) -> usize {
        self.environment_changes.load(Ordering::Acquire)
    }

    #[inline]
    fn lock(&self) -> Locked<'_> {
        Locked {
            container: self,
            guard: Some(self.graph.lock().unwrap_or_else(PoisonError::into_inner)),
        }
    }
}

impl fmt::Debug for Container {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Container").finish_non_exhaustive()
    }
}

/// The locked graph. Unlocking tells everyone who waits of a change, and drops what was discarded.
struct Locked<'a> {
    container: &'a Container,
    /// `None` only while the lock is being given up.
    guard: Option<MutexGuard<'a, Graph>>,
}

impl Locked<'_> {
    /// Sleeps until the graph may have changed, or for `limit`.
    fn wait(mut self, limit: Duration) -> Self {
        let container = self.container;
        if self.stirred {
            // What this thread changed has to be told before it sleeps.
            drop(self);
            return container.lock();
        }
        self.sleepers += 1;
        if let Some(guard) = self.guard.take() {
            let woken = container.changed.wait_timeout(guard, limit);
            self.guard = Some(woken.unwrap_or_else(PoisonError::into_inner).0);
        }
        self.sleepers -= 1;
        self
    }

    fn announce(&mut self) {
        let container = self.container;
        let Some(mut graph) = self.guard.take() else {
            return;
        };
        graph.stirred = false;
        graph.version += 1;
        container.building.store(graph.building, Ordering::Release);
        container.stirred.store(true, Ordering::Release);
        if graph.sleepers > 0 {
            container.changed.notify_all();
        }
        if graph.wakers.is_empty() && graph.trash.is_empty() {
            return;
        }
        let (wakers, trash) = (mem::take(&mut graph.wakers), mem::take(&mut graph.trash));
        drop(graph);
        wakers.into_iter().for_each(|waker| waker.wake());
        drop(trash);
    }
}

impl Drop for Locked<'_> {
    #[inline]
    fn drop(&mut self) {
        if self.guard.as_ref().is_some_and(|graph| graph.stirred) {
            self.announce();
        }
    }
}

impl Deref for Locked<'_> {
    type Target = Graph;

    #[inline]
    fn deref(&self) -> &Graph {
        self.guard.as_ref().expect("the lock should be held")
    }
}

impl DerefMut for Locked<'_> {
    #[inline]
    fn deref_mut(&mut self) -> &mut Graph {
        self.guard.as_mut().expect("the lock should be held")
    }
}
