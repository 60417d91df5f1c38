//! The data under the lock, and the edits that keep it consistent.
//!
//! A [`Slot`] is one service in one scope, and lasts across resets. A [`Node`] is one run of a
//! constructor and what came of it. Edges join nodes, always from a scope to itself or an ancestor.
//!
//! ```text
//!               ┌─> Landed (async only) ─┐
//! (no node) ─> Building ─────────────────┴─> Ready or Failed ─> doomed ─> (no node)
//! ```
//!
//! A node that no slot points to is an *orphan*: a reset overtook its constructor, a `put` replaced
//! it, or an orphan still uses it. Nobody can read it, and it is disposed when its last user is.

use std::{any::Any, collections::VecDeque, sync::Arc, task::Waker, time::Duration};

use bevy_app::InternedAppLabel;
use bevy_platform::collections::{HashMap, HashSet};
use slotmap::{SlotMap, new_key_type};
use smallvec::SmallVec;

use super::{
    Dependency, Instance, Make, Registration, ServiceKind, ViewKey,
    agenda::{Agenda, Standing},
    election::Active,
    follow::Followers,
    frame::Thread,
    request::Request,
    scope::Scope,
    viewer::Viewer,
    wiring::Registry,
};
use crate::error::{CallSite, IdMap, ScopeName, ServiceId, ToorError};

new_key_type! {
    /// Stays invalid once its scope is gone.
    pub(crate) struct ScopeKey;
    pub(crate) struct SlotKey;
    pub(crate) struct NodeKey;
}

pub(super) struct Graph {
    pub(super) root: ScopeKey,
    pub(super) scopes: SlotMap<ScopeKey, Scope>,
    pub(super) slots: SlotMap<SlotKey, Slot>,
    pub(super) nodes: SlotMap<NodeKey, Node>,
    /// The root, then the labelled scopes.
    pub(super) named: Vec<ScopeKey>,
    pub(super) labels: HashMap<InternedAppLabel, ScopeKey>,
    /// The emptied table of the last child scope, which saves the next one an allocation.
    pub(super) spare_slots: IdMap<SlotKey>,
    pub(super) registry: Registry,
    /// Provides the list of every tag.
    pub(super) group: Active,
    /// Nodes that relied on how a service is wired, with no node of it to point to: they found it
    /// missing, or were made from an ancestor's recipe.
    pub(super) watchers: IdMap<HashSet<NodeKey>>,
    pub(super) agenda: Agenda,
    pub(super) viewers: SlotMap<ViewKey, Viewer>,
    pub(super) followers: Followers,
    /// Teardowns that wait for the host.
    pub(super) requests: VecDeque<Request>,
    /// Old nodes and the new ones that took their place. One that was overwritten is both.
    pub(super) replacements: Vec<(NodeKey, NodeKey)>,
    /// Nodes whose value other code has inserted in this frame.
    pub(super) inserted: Vec<NodeKey>,
    pub(super) notices: Vec<Notice>,
    /// Orders constructions, registrations and the opening of scopes.
    pub(super) clock: u64,
    /// Changes whenever a readable service may have come to wait.
    pub(super) outlook: u64,
    pub(super) building: usize,
    pub(super) teardowns: usize,
    /// Whether the app has been dropped.
    pub(super) hostless: bool,

    /// Set by any change that a sleeper, a waker or the host may care about. Unlocking tells them.
    pub(super) stirred: bool,
    pub(super) version: u64,
    pub(super) sleepers: usize,
    pub(super) wakers: Vec<Waker>,
    pub(super) trash: Vec<Box<dyn Any + Send>>,
}

pub(super) struct Slot {
    pub(super) scope: ScopeKey,
    pub(super) id: ServiceId,
    /// `None` if the recipe is an ancestor's, or gone.
    pub(super) active: Option<Active>,
    pub(super) node: Option<NodeKey>,
    /// Changes when whoever holds the instance has to look again.
    pub(super) version: u64,
    /// Teardowns under way that include this slot. Nothing is built in it until they end.
    pub(super) fences: u32,
    /// Dependencies that showed only when the constructor ran.
    pub(super) learned: Vec<Dependency>,
    pub(super) standing: Standing,
    /// The [`Graph::outlook`] at which nothing was in its way.
    pub(super) clear_at: u64,
    pub(super) last_error: Option<Box<ToorError>>,
}

pub(super) struct Node {
    pub(super) slot: SlotKey,
    pub(super) scope: ScopeKey,
    pub(super) id: ServiceId,
    pub(super) registration: Arc<Registration>,
    pub(super) state: State,
    /// Whether hooks run on the instance. A view and a lent value own nothing.
    pub(super) owned: bool,
    /// A value that was put hides whatever its recipe would have to wait for.
    pub(super) is_put: bool,
    pub(super) doomed: bool,
    /// The thread that is building or disposing it.
    pub(super) worker: Option<Thread>,
    /// When construction began, and then when it finished.
    pub(super) stamp: u64,
    /// The last walk that reached it.
    pub(super) visit: u64,
    pub(super) build_time: Option<Duration>,
    pub(super) needs: SmallVec<[NodeKey; 2]>,
    pub(super) users: HashSet<NodeKey>,
    pub(super) watching: SmallVec<[ServiceId; 1]>,
    /// What its constructor is blocked on.
    pub(super) awaits: Vec<(ScopeKey, ServiceId)>,
    /// Dropped when the node is disposed.
    pub(super) guards: Vec<Box<dyn Any + Send>>,
}

pub(super) enum State {
    Building,
    /// A task's result that the host has yet to collect.
    Landed(Result<Instance, Box<ToorError>>),
    Ready(Instance),
    Failed(Box<Failure>),
    /// Its hooks are running. Only an orphan is in this state.
    Disposing,
}

pub(super) struct Failure {
    pub(super) error: ToorError,
    /// The node at which the trouble began.
    pub(super) origin: NodeKey,
    pub(super) reported: bool,
}

/// Something for the host to pass on.
pub(crate) enum Notice {
    Ready(ServiceId, ScopeName),
    Failed(ServiceId, ScopeName, Box<ToorError>),
    Disposed(ServiceId, ScopeName),
    /// An error that no caller could take.
    Error(Box<ToorError>),
}

impl Node {
    pub(super) fn is_unfinished(&self) -> bool {
        matches!(self.state, State::Building | State::Landed(_))
    }

    pub(super) fn is_building(&self) -> bool {
        matches!(self.state, State::Building)
    }

    pub(super) fn needs_host(&self) -> bool {
        self.owned && self.instance().is_some() && self.registration.needs_host_to_dispose()
    }

    pub(super) fn has_unmet_need(&self) -> bool {
        use ToorError::{Captive, NotRegistered};
        matches!(&self.state, State::Failed(failure) if matches!(failure.error, Captive { .. } | NotRegistered { .. }))
    }

    pub(super) fn instance(&self) -> Option<&Instance> {
        match &self.state {
            State::Ready(instance) | State::Landed(Ok(instance)) => Some(instance),
            _ => None,
        }
    }
}

impl Graph {
    pub(super) fn new() -> Self {
        let mut scopes = SlotMap::with_key();
        let root = scopes.insert(Scope::opened(ScopeName::Root));
        let id = ServiceId::of::<super::TagMembers>();
        let group = Registration::new(id, ServiceKind::Factory, Make::TagMembers, CallSite::here());
        Self {
            root,
            scopes,
            slots: SlotMap::with_key(),
            nodes: SlotMap::with_key(),
            named: vec![root],
            labels: HashMap::new(),
            spare_slots: IdMap::default(),
            registry: Registry::default(),
            group: Active::alone(Arc::new(group)),
            watchers: IdMap::default(),
            agenda: Agenda::default(),
            viewers: SlotMap::with_key(),
            followers: Followers::default(),
            requests: VecDeque::new(),
            replacements: Vec::new(),
            inserted: Vec::new(),
            notices: Vec::new(),
            clock: 0,
            outlook: 1,
            building: 0,
            teardowns: 0,
            hostless: false,
            stirred: false,
            version: 0,
            sleepers: 0,
            wakers: Vec::new(),
            trash: Vec::new(),
        }
    }

    pub(super) fn tick(&mut self) -> u64 {
        self.clock += 1;
        self.clock
    }

    /// Drops `value` once the lock is released.
    pub(super) fn discard(&mut self, value: impl Any + Send) {
        self.trash.push(Box::new(value));
        self.stirred = true;
    }

    /// Like [`Self::discard`], but free unless this is the last reference.
    pub(super) fn release(&mut self, registration: Arc<Registration>) {
        if let Some(last) = Arc::into_inner(registration) {
            self.discard(last);
        }
    }

    pub(super) fn notify(&mut self, notice: Notice) {
        if let (Notice::Error(error), true) = (
            &notice,
            self.hostless && self.scopes[self.root].closing == 0,
        ) {
            log::error!("{error}");
        }
        self.notices.push(notice);
        self.stirred = true;
    }

    #[inline]
    pub(super) fn slot_of(&self, scope: ScopeKey, id: &ServiceId) -> Option<SlotKey> {
        self.scopes.get(scope)?.slots.get(id).copied()
    }

    pub(super) fn slot_or_new(&mut self, scope: ScopeKey, id: &ServiceId) -> SlotKey {
        let slots = &mut self.slots;
        *self.scopes[scope]
            .slots
            .entry(id.clone())
            .or_insert_with(|| {
                slots.insert(Slot {
                    scope,
                    id: id.clone(),
                    active: None,
                    node: None,
                    version: 0,
                    fences: 0,
                    learned: Vec::new(),
                    standing: Standing::default(),
                    clear_at: 0,
                    last_error: None,
                })
            })
    }

    pub(super) fn node_in(&self, slot: SlotKey) -> Option<&Node> {
        self.slots.get(slot)?.node.map(|node| &self.nodes[node])
    }

    /// Adds a node that no slot points to yet.
    pub(super) fn new_node(
        &mut self,
        slot: SlotKey,
        registration: Arc<Registration>,
        state: State,
    ) -> NodeKey {
        let stamp = self.tick();
        let Slot { scope, id, .. } = &self.slots[slot];
        self.nodes.insert(Node {
            slot,
            scope: *scope,
            id: id.clone(),
            owned: registration.owns_instances() && !matches!(registration.make, Make::Kept(_)),
            registration,
            state,
            is_put: false,
            doomed: false,
            worker: None,
            stamp,
            visit: 0,
            build_time: None,
            needs: SmallVec::new(),
            users: HashSet::new(),
            watching: SmallVec::new(),
            awaits: Vec::new(),
            guards: Vec::new(),
        })
    }

    pub(super) fn is_attached(&self, key: NodeKey) -> bool {
        let slot = self
            .nodes
            .get(key)
            .and_then(|node| self.slots.get(node.slot));
        slot.is_some_and(|slot| slot.node == Some(key))
    }

    /// Makes an orphan of a node, and tells whoever shows its slot.
    pub(super) fn detach(&mut self, key: NodeKey) {
        if self.is_attached(key) {
            let node = &self.nodes[key];
            let slot = node.slot;
            self.outlook += u64::from(node.is_put || node.registration.waits());
            self.slots[slot].node = None;
            self.renew(slot);
        }
    }

    /// Has the slot's resources put in afresh.
    pub(super) fn renew(&mut self, slot: SlotKey) {
        self.slots[slot].version += 1;
        self.slot_changed(slot);
    }

    pub(super) fn slot_changed(&mut self, slot: SlotKey) {
        self.stirred = true;
        self.review(slot);
        let Slot { scope, id, .. } = &self.slots[slot];
        if !self.scopes[*scope].is_child() {
            self.mark_changed(&id.clone());
        } else {
            self.followers.stir(id);
        }
    }

    /// Records that `user` is built from `need`.
    pub(super) fn link(&mut self, user: NodeKey, need: NodeKey) {
        if self.nodes[need].users.insert(user) {
            self.nodes[user].needs.push(need);
        }
    }

    pub(super) fn watch(&mut self, user: NodeKey, id: &ServiceId) {
        if self.watchers.entry(id.clone()).or_default().insert(user) {
            self.nodes[user].watching.push(id.clone());
        }
    }

    /// Takes a node out of the graph, and adds to `freed` the orphans that only it kept alive.
    ///
    /// The caller drops the node after unlocking.
    pub(super) fn remove_node(&mut self, key: NodeKey, freed: &mut Vec<NodeKey>) -> Option<Node> {
        let node = self.nodes.remove(key)?;
        self.stirred = true;
        for &need in &node.needs {
            let Some(used) = self.nodes.get_mut(need) else {
                continue;
            };
            used.users.remove(&key);
            if used.doomed && used.worker.is_none() && used.users.is_empty() {
                freed.push(need);
            }
        }
        for id in &node.watching {
            if let Some(watchers) = self.watchers.get_mut(id) {
                watchers.remove(&key);
                // There are only so many types, and child scopes come back for the same ones.
                if watchers.is_empty() && id.text().is_some() {
                    self.watchers.remove(id);
                }
            }
        }
        Some(node)
    }
}
