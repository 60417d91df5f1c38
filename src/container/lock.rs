//! The container: one [`Graph`] behind one mutex, and flags for readers that take no lock.
//!
//! **No user code runs under the lock**, and `Drop` counts as user code. Call it inside
//! [`Locked::unlocked`], and give what may hold a user's value to [`Graph::drop_later`]. The only
//! locks that are taken under this one are innermost ones, which guard a single field.

use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock, PoisonError, Weak};
use std::task::Waker;
use std::time::Duration;
use std::{mem, ptr};

use super::{ScopeKey, graph::Graph, parts::Cache, parts::Clock};
use crate::error::Cause;
use crate::sync::FrameWaker;
use crate::sync::explored::{Condvar, Mutex, MutexGuard};

/// Whether [`Locked::wait`] may be called. A browser has one thread, which panics if it is put to
/// sleep, and runs its tasks only after the frame has returned.
pub(super) const CAN_WAIT: bool = !cfg!(target_arch = "wasm32");

/// The services of one app.
#[derive(derive_more::Debug)]
#[debug("Container {{ .. }}")]
pub(crate) struct Container {
    this: Weak<Self>,
    shared: Mutex<Shared>,
    condvar: Condvar,
    cache: Arc<Cache>,
    clock: Arc<Clock>,
    root: ScopeKey,
    is_running_user_code: AtomicBool,
    has_changed: AtomicBool,
    /// Counts the changes to the graph.
    version: AtomicUsize,
    pub(super) environment_changes: AtomicUsize,
    pub(super) frame_waker: OnceLock<Arc<FrameWaker>>,
}

#[derive(Default)]
struct Shared {
    graph: Graph,
    /// How many threads wait for a change.
    sleepers: usize,
    /// The tasks that wait for a change.
    wakers: Vec<Waker>,
}

impl Container {
    pub fn new() -> Arc<Self> {
        let shared = Shared::default();
        Arc::new_cyclic(|this| Self {
            this: this.clone(),
            cache: shared.graph.cache.clone(),
            clock: shared.graph.instances.clock().clone(),
            root: shared.graph.scopes.root(),
            shared: Mutex::new(shared),
            condvar: Condvar::new(),
            is_running_user_code: AtomicBool::new(false),
            has_changed: AtomicBool::new(false),
            environment_changes: AtomicUsize::new(0),
            frame_waker: OnceLock::new(),
            version: AtomicUsize::new(0),
        })
    }

    pub fn root(&self) -> ScopeKey {
        self.root
    }

    /// Whether the graph has changed since the main world last caught up.
    pub fn has_changed(&self) -> bool {
        self.has_changed.load(Ordering::Acquire)
    }

    /// Notes that the main world is about to catch up.
    pub fn clear_changed(&self) {
        // The lock that it takes next orders this before any later change.
        self.has_changed.store(false, Ordering::Release);
    }

    /// Returns a number that is different after each change to the graph.
    pub fn graph_version(&self) -> usize {
        self.version.load(Ordering::Acquire)
    }

    /// Whether a constructor or an async hook is running, on any thread.
    #[inline]
    pub(super) fn is_running_user_code(&self) -> bool {
        self.is_running_user_code.load(Ordering::Acquire)
    }

    #[inline]
    pub(super) fn cache(&self) -> &Cache {
        &self.cache
    }

    pub(super) fn clock(&self) -> &Arc<Clock> {
        &self.clock
    }

    /// Tells the containers of several apps on one thread apart.
    pub(super) fn address(&self) -> usize {
        ptr::from_ref(self).addr()
    }

    #[inline]
    pub(super) fn lock(&self) -> Locked<'_> {
        Locked(self, Some(self.guard()))
    }

    fn guard(&self) -> MutexGuard<'_, Shared> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The locked graph. Unlocking tells everyone who waits of a change, and runs the pending drops.
pub(super) struct Locked<'a>(&'a Container, Option<MutexGuard<'a, Shared>>);

impl Locked<'_> {
    pub fn container(&self) -> Weak<Container> {
        self.0.this.clone()
    }

    /// As [`Container::graph_version`].
    pub fn version(&self) -> usize {
        self.0.graph_version()
    }

    /// As [`Container::address`].
    pub fn address(&self) -> usize {
        self.0.address()
    }
    /// Releases the lock while `run` runs. Anything in the graph may change meanwhile.
    pub fn unlocked<R>(&mut self, run: impl FnOnce() -> R) -> R {
        self.unlock();
        let output = run();
        self.1 = Some(self.0.guard());
        output
    }

    /// Sleeps until the graph may have changed, or for `limit`.
    pub fn wait(&mut self, limit: Duration) {
        if self.has_changed() {
            // What this thread changed has to be told first, and may end the wait.
            self.unlocked(|| ());
        } else if let Some(mut shared) = self.1.take() {
            shared.sleepers += 1;
            let woken = self.0.condvar.wait_timeout(shared, limit);
            let (shared, _) = woken.unwrap_or_else(PoisonError::into_inner);
            self.1.insert(shared).sleepers -= 1;
        }
    }

    pub fn has_sleepers(&self) -> bool {
        self.1.as_ref().is_some_and(|shared| shared.sleepers > 0)
    }

    /// Has a task woken at the next change.
    pub fn wake_on_change(&mut self, waker: &Waker) {
        let wakers = &mut self.1.as_mut().expect("the lock should be held").wakers;
        if !wakers.last().is_some_and(|last| last.will_wake(waker)) {
            wakers.push(waker.clone());
        }
    }

    #[inline]
    fn unlock(&mut self) {
        if let Some(shared) = self.1.take().filter(|it| it.graph.has_changed()) {
            announce(self.0, shared);
        }
    }
}

fn announce(container: &Container, mut shared: MutexGuard<Shared>) {
    let graph = &shared.graph;
    let is_running = graph.instances.building() > 0 || graph.teardowns.has_running_hooks();
    container
        .is_running_user_code
        .store(is_running, Ordering::Release);
    // Only the holder of the lock writes it, so this needs no atomic addition.
    let version = container.graph_version().wrapping_add(1);
    container.version.store(version, Ordering::Release);
    container.has_changed.store(true, Ordering::Release);
    if shared.sleepers > 0 {
        container.condvar.notify_all();
    }
    let drops = shared.graph.take_change();
    if !shared.wakers.is_empty() || !drops.is_empty() {
        let wakers = mem::take(&mut shared.wakers);
        drop(shared);
        wakers.into_iter().for_each(Waker::wake);
        for value in drops {
            if let Err(cause) = Cause::catch(|| drop(value)) {
                log::error!("a value that the locator let go of {cause}");
            }
        }
    }
}

impl Drop for Locked<'_> {
    #[inline]
    fn drop(&mut self) {
        self.unlock();
    }
}

impl Deref for Locked<'_> {
    type Target = Graph;

    #[inline]
    fn deref(&self) -> &Graph {
        &self.1.as_ref().expect("the lock should be held").graph
    }
}

impl DerefMut for Locked<'_> {
    #[inline]
    fn deref_mut(&mut self) -> &mut Graph {
        &mut self.1.as_mut().expect("the lock should be held").graph
    }
}
