//! The dependency graph: a node for each run of a constructor, and edges to the nodes that it read.
//!
//! ```text
//!               ┌─> Finished (if the main world publishes it) ─┐
//! (no node) ─> Building ───────────────────────────────────────┴─> Ready or Failed ─> RunningHooks
//! ```
//!
//! - Each edge is recorded at both ends, and leads from a scope to itself or an ancestor.
//! - A node's `order` is greater than that of each dependency, so teardown can sort by it.
//! - A node that no slot points to is *detached*: a reset overtook its constructor, a `put` replaced
//!   it, or a detached node still uses it. Nobody can read it, and it goes with its last dependent.

mod node;

pub(crate) use self::node::*;
use super::sort::sort_by_key;
use crate::container::{Instance, Make, NodeKey, Registration, ScopeKey, SlotKey, thread::Thread};
use crate::error::{IdMap, ServiceId, ToorError};
use bevy_platform::collections::{HashMap, HashSet};
use slotmap::{SecondaryMap, SlotMap};
use smallvec::SmallVec;
use std::sync::atomic::{AtomicU64, Ordering};
use std::{any::Any, iter, mem, sync::Arc, time::Duration};

pub(crate) type NodeKeys = SmallVec<[NodeKey; 4]>;

#[derive(Default, derive_more::Deref)]
pub(crate) struct Instances {
    #[deref]
    nodes: SlotMap<NodeKey, Node>,
    /// Nodes that rely on how a service is wired, with no node of it to have an edge to: they
    /// found it missing, or were made from an ancestor's recipe.
    watchers: IdMap<HashSet<NodeKey>>,
    /// The nodes that outlast their teardown, for a dependent or for their async hooks.
    outgoing: HashMap<(ScopeKey, ServiceId), NodeKeys>,
    /// How many nodes each scope has.
    counts: SecondaryMap<ScopeKey, usize>,
    clock: Arc<Clock>,
    /// How many walks there have been.
    walks: u64,
    building: usize,
    /// How long a lazy constructor may hold up a system. `None` during the first frame.
    slow_build_limit: Option<Duration>,
    warnings: HashSet<(ServiceId, Warning)>,
}

/// What is logged only once for each recipe.
#[derive(PartialEq, Eq, Hash)]
pub(crate) enum Warning {
    Slow,
    Overlap,
    KeptInVain,
    ManagedInChild,
}

/// Orders constructions, in the graph and in standalone child scopes.
#[derive(Default)]
pub(crate) struct Clock(AtomicU64);

impl Clock {
    /// Returns a time that is later than any so far.
    pub fn tick(&self) -> u64 {
        self.0.fetch_add(1, Ordering::Relaxed) + 1
    }

    /// Returns a time that is later than any so far, and no later than any to come.
    pub fn now(&self) -> u64 {
        self.0.load(Ordering::Relaxed) + 1
    }
}

impl Instances {
    pub fn watchers(&self, id: &ServiceId) -> impl Iterator<Item = NodeKey> {
        self.watchers.get(id).into_iter().flatten().copied()
    }

    pub fn outgoing(&self, scope: ScopeKey, id: &ServiceId) -> &[NodeKey] {
        let all = Some(&self.outgoing).filter(|all| !all.is_empty());
        let found = all.and_then(|all| all.get(&(scope, id.unlinked())));
        found.map_or(&[], |keys| keys)
    }

    pub fn all_outgoing(&self) -> impl Iterator<Item = NodeKey> {
        self.outgoing.values().flatten().copied()
    }

    pub fn has_any_in(&self, scope: ScopeKey) -> bool {
        self.counts.get(scope).is_some_and(|&count| count > 0)
    }

    /// Returns the node, and then all that it was built from, nearest first.
    pub fn built_from(&self, key: NodeKey) -> impl Iterator<Item = NodeKey> {
        let (mut keys, mut reached, mut next) = (vec![key], HashSet::new(), 0);
        iter::from_fn(move || {
            let key = *keys.get(next)?;
            let is_new = |it: &&NodeKey| self.contains_key(**it) && reached.insert(**it);
            keys.extend(self[key].dependencies.iter().filter(is_new));
            next += 1;
            Some(key)
        })
    }

    /// Returns whether the node's recipe has yet to get this warning, which it is taken to get now.
    pub fn is_news(&mut self, key: NodeKey, warning: Warning) -> bool {
        self.is_news_for(self.nodes[key].recipe.id.clone(), warning)
    }

    pub fn is_news_for(&mut self, id: ServiceId, warning: Warning) -> bool {
        self.warnings.insert((id, warning))
    }

    /// Returns how many constructors are running.
    pub fn building(&self) -> usize {
        self.building
    }

    pub fn clock(&self) -> &Arc<Clock> {
        &self.clock
    }

    pub fn slow_build_limit(&self) -> Option<Duration> {
        self.slow_build_limit
    }

    pub fn set_slow_build_limit(&mut self, limit: Duration) {
        self.slow_build_limit = Some(limit);
    }

    /// Adds a node that is ready if it has an `instance`, and otherwise being built by this thread.
    /// The recipe of a value names its node, so it is made from the key.
    pub fn insert(
        &mut self,
        (slot, scope, id): (SlotKey, ScopeKey, ServiceId),
        instance: Option<Instance>,
        recipe: impl FnOnce(NodeKey) -> Arc<Registration>,
    ) -> NodeKey {
        let order = self.clock.tick();
        self.building += usize::from(instance.is_none());
        if let Some(count) = self.counts.entry(scope) {
            *count.or_default() += 1;
        }
        self.nodes.insert_with_key(|key| {
            let (recipe, is_given) = (recipe(key), instance.is_some());
            let keeper = match recipe.make {
                Make::Stored(keeper) => Some(keeper),
                _ => None,
            };
            Node {
                slot,
                scope,
                id,
                is_owned: recipe.owns_instances() && (is_given || keeper.is_none()),
                is_put: is_given && keeper != Some(key),
                recipe,
                state: instance.map_or(State::Building, State::Ready),
                is_disposing: false,
                thread: (!is_given).then(Thread::current),
                order,
                build_time: None,
                dependencies: SmallVec::new(),
                dependents: HashSet::new(),
                awaits: Vec::new(),
                watches: SmallVec::new(),
                guards: Vec::new(),
                visited_at: 0,
            }
        })
    }

    /// Notes that the constructor has returned. The caller sets the state next.
    pub fn end_building(&mut self, key: NodeKey, build_time: Option<Duration>) {
        self.building -= 1;
        let order = self.clock.tick();
        let node = &mut self.nodes[key];
        (node.order, node.thread, node.build_time) = (order, None, build_time);
    }

    /// Makes a new node stand for an instance that a standalone child scope has, or that a thread
    /// is building or, if the child is closed, dropping.
    pub fn backdate(
        &mut self,
        key: NodeKey,
        order: u64,
        instance: Result<Instance, Thread>,
        is_closed: bool,
    ) {
        let node = &mut self.nodes[key];
        (node.order, node.is_disposing) = (order, is_closed);
        (node.state, node.thread) = match instance {
            Ok(instance) => (State::Ready(instance), None),
            Err(thread) if is_closed => (State::RunningHooks, Some(thread)),
            Err(thread) => (State::Building, Some(thread)),
        };
        self.building -= usize::from(!node.is_building());
    }

    /// Hands a constructor that has begun on this thread to the task pool.
    pub fn hand_to_pool(&mut self, key: NodeKey) {
        self.nodes[key].thread = Some(Thread::POOL);
    }

    /// Returns the old state.
    pub fn set_state(&mut self, key: NodeKey, state: State) -> State {
        mem::replace(&mut self.nodes[key].state, state)
    }

    /// Returns the failed dependency from which the node has this error.
    pub fn cause_of(&self, key: NodeKey, error: &ToorError) -> Option<&Failure> {
        use ToorError::{Failed, TimedOut};
        // A constructor may get over a dependency's failure, and then fail by itself.
        let is_own =
            matches!(error, Failed { chain, .. } | TimedOut { chain, .. } if chain.is_empty());
        let mut dependencies = self[key].dependencies.iter().rev().filter(|_| !is_own);
        dependencies.find_map(|&it| self.get(it)?.failure())
    }

    /// Fails a node, and blames a dependency if the error came from there.
    pub fn set_failed(&mut self, key: NodeKey, error: ToorError) {
        let failure = Failure {
            origin: self.cause_of(key, &error).map_or(key, |it| it.origin),
            error,
            is_reported: false,
            is_logged: false,
        };
        self.set_state(key, State::Failed(Box::new(failure)));
    }

    /// Returns the node's error, unless one with the same origin has been taken before.
    pub fn take_unreported(&mut self, key: NodeKey) -> Option<ToorError> {
        let failure = self[key].failure()?;
        let (error, origin) = (failure.error.clone(), failure.origin);
        let State::Failed(origin) = &mut self.nodes.get_mut(origin)?.state else {
            return None;
        };
        (!mem::replace(&mut origin.is_reported, true)).then_some(error)
    }

    /// Returns the node's error the first time. That does not count as reporting it.
    pub fn take_unlogged(&mut self, key: NodeKey) -> Option<ToorError> {
        let State::Failed(failure) = &mut self.nodes[key].state else {
            return None;
        };
        (!mem::replace(&mut failure.is_logged, true)).then(|| failure.error.clone())
    }

    /// Makes a member depend on its owner, and own its instance.
    pub fn adopt(&mut self, key: NodeKey, owner: NodeKey) {
        self.link(key, owner);
        self.nodes[key].is_owned = true;
    }

    pub fn move_to(&mut self, key: NodeKey, slot: SlotKey) {
        self.nodes[key].slot = slot;
    }

    pub fn link(&mut self, dependent: NodeKey, dependency: NodeKey) {
        if self.nodes[dependency].dependents.insert(dependent) {
            self.nodes[dependent].dependencies.push(dependency);
        }
    }

    pub fn unlink(&mut self, dependent: NodeKey, dependency: NodeKey) {
        if let Some(dependency) = self.nodes.get_mut(dependency) {
            dependency.dependents.remove(&dependent);
        }
        let dependencies = &mut self.nodes[dependent].dependencies;
        dependencies.retain(|key| *key != dependency);
    }

    /// Restores the `order` of a node and its dependents, after it got an edge to a newer node.
    pub fn reorder(&mut self, key: NodeKey) {
        let mut keys = self.with_dependents(&[key], &[]).into_vec();
        sort_by_key(&mut keys, |&key| self[key].order);
        for key in keys {
            self.nodes[key].order = self.clock.tick();
        }
    }

    /// Has a node that was built from nothing go after all others.
    pub fn make_oldest(&mut self, key: NodeKey) {
        self.nodes[key].order = 0;
    }

    pub fn watch(&mut self, key: NodeKey, id: &ServiceId) {
        if self.watchers.entry(id.clone()).or_default().insert(key) {
            self.nodes[key].watches.push(id.clone());
        }
    }

    pub fn add_awaited(&mut self, key: NodeKey, awaited: Awaited) {
        if !self[key].awaits.contains(&awaited) {
            self.nodes[key].awaits.push(awaited);
        }
    }

    pub fn add_guard(&mut self, key: NodeKey, guard: Box<dyn Any + Send>) {
        self.nodes[key].guards.push(guard);
    }

    pub fn take_guards(&mut self, key: NodeKey) -> Vec<Box<dyn Any + Send>> {
        mem::take(&mut self.nodes[key].guards)
    }

    /// Gives the node to a teardown on `thread`, or with `None` to whoever removes its last
    /// dependent. One that is being built stays with the thread of its constructor.
    pub fn mark_disposing(&mut self, key: NodeKey, thread: Option<Thread>) {
        let node = &mut self.nodes[key];
        node.is_disposing = true;
        if !node.is_building() {
            node.thread = thread;
        }
        if thread.is_none_or(|it| it == Thread::POOL) {
            let keys = self
                .outgoing
                .entry((node.scope, node.id.clone()))
                .or_default();
            keys.extend((!keys.contains(&key)).then_some(key));
        }
    }

    /// Returns the `start` nodes and all that was built from them, without going through the
    /// `spared`, or through those that another teardown or their constructor is to dispose.
    pub fn with_dependents(&mut self, start: &[NodeKey], spared: &[NodeKey]) -> NodeKeys {
        self.walks += 1;
        let (walk, mut reached) = (self.walks, NodeKeys::new());
        let mut stack = NodeKeys::from_slice(start);
        while let Some(key) = stack.pop() {
            if let Some(node) = self.nodes.get_mut(key)
                && mem::replace(&mut node.visited_at, walk) != walk
                && !(node.is_disposing && node.thread.is_some() || spared.contains(&key))
            {
                stack.extend(node.dependents.iter().copied());
                reached.push(key);
            }
        }
        reached
    }

    /// Takes a node out, and adds to `unused` the nodes that only it kept from being disposed.
    #[inline]
    pub fn remove(&mut self, key: NodeKey, unused: &mut NodeKeys) -> Option<Node> {
        let node = self.nodes.remove(key)?;
        if let Some(count) = self.counts.get_mut(node.scope) {
            *count -= 1;
        }
        if !self.outgoing(node.scope, &node.id).is_empty() {
            let place = (node.scope, node.id.unlinked());
            let keys = self.outgoing.entry(place.clone()).or_default();
            keys.retain(|other| *other != key);
            keys.is_empty().then(|| self.outgoing.remove(&place));
        }
        for &dependency in &node.dependencies {
            if let Some(used) = self.nodes.get_mut(dependency) {
                used.dependents.remove(&key);
                let is_left_over = used.is_disposing && used.thread.is_none();
                unused.extend((is_left_over && used.dependents.is_empty()).then_some(dependency));
            }
        }
        for id in &node.watches {
            let watchers = self.watchers.entry(id.clone()).or_default();
            watchers.remove(&key);
            // There are only so many types, and child scopes come back for the same ones.
            if watchers.is_empty() && id.text().is_some() {
                self.watchers.remove(id);
            }
        }
        Some(node)
    }
}

#[test]
fn dependency_is_free_once_its_last_dependent_is_removed() {
    let (mut nodes, mut unused) = (Instances::default(), NodeKeys::new());
    let [a, b, base] = ["a", "b", "base"].map(super::recipe).map(|recipe| {
        let place = (SlotKey::default(), ScopeKey::default(), recipe.id.clone());
        nodes.insert(place, Some(Arc::new(())), |_| Arc::new(recipe))
    });
    [a, b].into_iter().for_each(|key| nodes.link(key, base));
    nodes.reorder(a);
    assert!(nodes[a].order > nodes[base].order);
    assert_eq!(nodes.with_dependents(&[base], &[b])[..], [base, a]);

    nodes.mark_disposing(base, None);
    nodes.remove(a, &mut unused);
    assert!(unused.is_empty());
    nodes.remove(b, &mut unused);
    assert_eq!(unused[..], [base]);
}
