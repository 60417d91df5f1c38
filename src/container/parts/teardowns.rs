//! The teardowns that wait for the main world, and the async hooks that it waits for.
//!
//! - They are carried out in the order in which they were asked for.
//! - A reset joins the teardown before it, unless that is blocked or brings a new value. One
//!   teardown orders all of its nodes by dependency, where two would each order only their own.

use super::{instances::NodeKeys, scopes::ScopeKeys};
use crate::container::{Instance, NodeKey, SlotKey};
use crate::error::Cause;
use bevy_platform::{collections::HashMap, collections::HashSet, time::Instant};
use std::sync::{Arc, Weak};
use std::{collections::VecDeque, mem, time::Duration};

pub(crate) const DEFAULT_EXIT_TIMEOUT: Duration = Duration::from_secs(5);

/// The async hooks of one node.
pub(crate) trait RunningHooks: Send + Sync {
    /// Gives up a hook whose time is over. Returns the new failures, and whether all hooks have had
    /// their turn. `exit` is as from [`Teardowns::exit`]. Call it without the container's lock.
    fn check(self: Arc<Self>, exit: Option<(Instant, Duration)>) -> (Vec<Cause>, bool);
}

/// Finds instances that nobody uses any more. Only `is_unused` runs under the container's lock.
pub(crate) trait Sweeper: Send + Sync {
    fn begin_frame(&self);

    /// These two surround each fixed step.
    fn begin_step(&self);
    fn end_step(&self);
    /// Returns the slots whose instances may be unused, at the end of a frame.
    fn end_frame(&self) -> Vec<SlotKey>;
    /// Whether the container has the only reference to the instance.
    fn is_unused(&self, instance: &Instance) -> bool;
}

#[derive(Default, derive_more::Deref)]
pub(crate) struct Teardowns {
    #[deref]
    queued: VecDeque<Teardown>,
    /// Old nodes, each with the one that took its place. An overwritten resource's node is both.
    replacements: Vec<(NodeKey, NodeKey)>,
    /// Nodes whose value other code has inserted in this frame, each with whether that is a new one
    /// for certain. The end of a `resource_scope` looks like an insertion too.
    inserted: Vec<(NodeKey, bool)>,
    /// When other code last overwrote each node's value, by the clock of the instances.
    overwritten: HashMap<NodeKey, u64>,
    /// Nodes whose replacement has been built, and has yet to take their place.
    rebuilt: Vec<NodeKey>,
    groups: Vec<Group>,
    running: usize,
    async_hooks: HashMap<NodeKey, Arc<dyn RunningHooks>>,
    /// How long the exit waits for each hook.
    exit_timeout: Option<Duration>,
    exit_began: Option<Instant>,
    sweepers: Vec<Weak<dyn Sweeper>>,
}

/// What to dispose: these nodes, the instances of these scopes, and all that was built from them.
#[derive(Default)]
pub(crate) struct Teardown {
    pub nodes: NodeKeys,
    /// Like `nodes`, but a service that is kept while it is rebuilt stays, with its dependents.
    pub refreshed: NodeKeys,
    /// Parents before their children.
    pub scopes: ScopeKeys,
    pub kind: TeardownKind,
    /// A value that is put at this time or later is no part of the teardown.
    pub asked_at: u64,
    pub blocker: Option<Blocker>,
    pub replacement: Option<Box<Replacement>>,
}

/// A value that takes the place of a slot's instance, once a teardown has disposed that.
pub(crate) struct Replacement {
    pub slot: SlotKey,
    pub value: Instance,
    /// The edges that it takes over from the old instance.
    pub dependencies: NodeKeys,
    pub dependents: NodeKeys,
}

/// Nodes that are rebuilt together.
pub(crate) struct Group {
    pub members: HashSet<NodeKey>,
    /// What is disposed, with its dependents, once all members have a replacement.
    pub outdated: NodeKeys,
}

/// What becomes of a teardown's scopes.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum TeardownKind {
    #[default]
    Reset,
    Close,
    /// The values that are registered in them go too, and the scopes are forgotten.
    Remove,
    Exit,
}

/// Why a teardown could not run when it was last tried.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Blocker {
    /// This managed resource is out of the world, and its hooks need the value.
    Resource(SlotKey),
    /// A world on another thread is in a frame that reads one of the instances.
    Frame,
}

impl Teardown {
    pub fn of(nodes: impl IntoIterator<Item = NodeKey>) -> Self {
        let mut teardown = Self::default();
        teardown.nodes.extend(nodes);
        teardown
    }
}

impl Teardowns {
    pub fn is_empty(&self) -> bool {
        self.queued.is_empty() && self.replacements.is_empty() && self.rebuilt.is_empty()
    }

    /// Whether any waits for the main world, and for nothing else.
    pub fn has_due(&self) -> bool {
        self.has_queued_due() || !self.rebuilt.is_empty()
    }

    pub fn has_queued_due(&self) -> bool {
        !self.replacements.is_empty() || self.queued.iter().any(|it| it.blocker.is_none())
    }

    pub fn push_rebuilt(&mut self, old: NodeKey) {
        self.rebuilt.push(old);
    }

    pub fn take_rebuilt(&mut self) -> Vec<NodeKey> {
        mem::take(&mut self.rebuilt)
    }

    pub fn push_group(&mut self, group: Group) {
        self.groups.push(group);
    }

    pub fn take_groups(&mut self) -> Vec<Group> {
        mem::take(&mut self.groups)
    }

    pub fn group_of(&self, node: NodeKey) -> Option<&Group> {
        self.groups
            .iter()
            .find(|group| group.members.contains(&node))
    }

    pub fn is_running(&self) -> bool {
        self.running > 0
    }

    pub fn begin(&mut self) {
        self.running += 1;
    }

    pub fn end(&mut self) {
        self.running -= 1;
    }

    pub fn push(&mut self, teardown: Teardown) {
        self.queued.push_back(teardown);
    }

    pub fn push_reset(&mut self, nodes: NodeKeys) {
        if !nodes.is_empty() {
            self.last_unblocked().nodes.extend(nodes);
        }
    }

    pub fn push_refresh(&mut self, nodes: NodeKeys) {
        if !nodes.is_empty() {
            self.last_unblocked().refreshed.extend(nodes);
        }
    }

    fn last_unblocked(&mut self) -> &mut Teardown {
        let is_closed = |it: &Teardown| it.blocker.is_some() || it.replacement.is_some();
        if self.queued.back().is_none_or(is_closed) {
            self.push(Teardown::default());
        }
        self.queued.back_mut().expect("one has just been pushed")
    }

    pub fn pop(&mut self) -> Option<Teardown> {
        self.queued.pop_front()
    }

    /// Lets the teardowns that waited for this be tried again. Returns whether there are any.
    pub fn unblock(&mut self, blocker: Blocker) -> bool {
        let mut any = false;
        for teardown in &mut self.queued {
            any |= teardown.blocker.take_if(|it| *it == blocker).is_some();
        }
        any
    }

    pub fn push_replacement(&mut self, old: NodeKey, new: NodeKey) {
        self.replacements.push((old, new));
    }

    pub fn push_overwrite(&mut self, node: NodeKey, now: u64) {
        self.overwritten.insert(node, now);
        self.push_replacement(node, node);
    }

    pub fn overwritten_at(&self, node: NodeKey) -> Option<u64> {
        self.overwritten.get(&node).copied()
    }

    /// Forgets a node that has left the graph.
    pub fn forget(&mut self, node: NodeKey) {
        if !self.overwritten.is_empty() {
            self.overwritten.remove(&node);
        }
    }

    pub fn take_replacements(&mut self) -> Vec<(NodeKey, NodeKey)> {
        mem::take(&mut self.replacements)
    }

    pub fn inserted(&self) -> &[(NodeKey, bool)] {
        &self.inserted
    }

    /// Takes the node out of the resets that wait for a frame, and returns their other nodes.
    pub fn push_inserted(&mut self, node: NodeKey, is_new: bool) -> NodeKeys {
        self.inserted.push((node, is_new));
        let (queued, mut others) = (self.queued.iter_mut(), NodeKeys::new());
        for teardown in queued.filter(|it| it.blocker == Some(Blocker::Frame)) {
            for nodes in [&mut teardown.nodes, &mut teardown.refreshed] {
                nodes.retain(|key| *key != node);
                others.extend_from_slice(nodes);
            }
        }
        others
    }

    pub fn clear_inserted(&mut self) {
        self.inserted.clear();
    }

    pub fn add_hooks(&mut self, node: NodeKey, hooks: Arc<dyn RunningHooks>) {
        self.async_hooks.insert(node, hooks);
    }

    pub fn has_running_hooks(&self) -> bool {
        !self.async_hooks.is_empty()
    }

    pub fn is_running_hooks(&self, node: NodeKey) -> bool {
        self.async_hooks.contains_key(&node)
    }

    pub fn running_hooks(&self) -> Vec<(NodeKey, Arc<dyn RunningHooks>)> {
        Vec::from_iter(
            self.async_hooks
                .iter()
                .map(|(&node, hooks)| (node, hooks.clone())),
        )
    }

    pub fn remove_hooks(&mut self, node: NodeKey) -> Option<Arc<dyn RunningHooks>> {
        self.async_hooks.remove(&node)
    }

    pub fn begin_exit(&mut self) {
        self.exit_began = Some(Instant::now());
    }

    /// Returns when the exit began to dispose, and how long it waits for each hook.
    pub fn exit(&self) -> Option<(Instant, Duration)> {
        Some((self.exit_began?, self.exit_timeout()))
    }

    pub fn exit_timeout(&self) -> Duration {
        self.exit_timeout.unwrap_or(DEFAULT_EXIT_TIMEOUT)
    }

    pub fn set_exit_timeout(&mut self, limit: Duration) {
        self.exit_timeout = Some(limit);
    }

    pub fn add_sweeper(&mut self, sweeper: Weak<dyn Sweeper>) {
        self.sweepers.push(sweeper);
    }

    pub fn has_sweepers(&self) -> bool {
        !self.sweepers.is_empty()
    }

    /// Returns those that are alive, and forgets the others.
    pub fn sweepers(&mut self) -> Vec<Arc<dyn Sweeper>> {
        self.sweepers.retain(|sweeper| sweeper.strong_count() > 0);
        self.sweepers.iter().filter_map(Weak::upgrade).collect()
    }
}

#[test]
fn resets_join_each_other_but_not_a_blocked_teardown() {
    let (mut teardowns, mut blocked) = (Teardowns::default(), Teardown::default());
    blocked.blocker = Some(Blocker::Frame);
    teardowns.push(blocked);
    assert!(!teardowns.has_due());
    (0..2).for_each(|_| teardowns.push_reset([NodeKey::default()][..].into()));
    teardowns.unblock(Blocker::Frame);
    let summary = |it: &Teardown| (it.nodes.len(), it.blocker.is_some());
    let queued = teardowns.iter().map(summary);
    assert!(queued.eq([(0, false), (2, false)]));
}
