//! What a teardown covers, and keeping others out of it meanwhile.

use std::{cmp::Reverse, mem};

use bevy_platform::collections::HashSet;
use smallvec::SmallVec;

use super::{Graph, Locked, NodeKey, ScopeKey, SlotKey, frame::Thread, graph::Node};

pub(super) type Doomed = SmallVec<[NodeKey; 8]>;

pub(super) struct Request {
    pub(super) nodes: SmallVec<[NodeKey; 2]>,
    /// Parents before their children.
    pub(super) scopes: SmallVec<[ScopeKey; 2]>,
    pub(super) fate: Fate,
    /// A value that is put later is no part of a reset that has had to wait.
    made_at: u64,
    /// A slot that it was last found to cover, and whose value the host cannot reach.
    pub(super) blocker: Option<SlotKey>,
    /// Whether it was last found to cover something that a world's frame holds.
    pub(super) is_held: bool,
}

impl Request {
    pub(super) fn nodes(nodes: impl IntoIterator<Item = NodeKey>) -> Self {
        Self {
            nodes: nodes.into_iter().collect(),
            ..Self::scopes(SmallVec::new(), Fate::Reset, 0)
        }
    }

    pub(super) fn scopes(scopes: SmallVec<[ScopeKey; 2]>, fate: Fate, made_at: u64) -> Self {
        Self {
            nodes: SmallVec::new(),
            scopes,
            fate,
            made_at,
            blocker: None,
            is_held: false,
        }
    }

    pub(super) fn is_blocked(&self) -> bool {
        self.blocker.is_some() || self.is_held
    }
}

/// What becomes of a request's scopes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Fate {
    Reset,
    Close,
    /// The values that are registered in them go too, and the scopes are forgotten.
    Remove,
    Exit,
}

impl Graph {
    pub(super) fn has_teardowns(&self) -> bool {
        !self.replacements.is_empty() || self.requests.iter().any(|request| !request.is_blocked())
    }

    /// Has the host dispose these nodes and their users.
    pub(super) fn request_reset(&mut self, nodes: impl IntoIterator<Item = NodeKey>) {
        let request = Request::nodes(nodes);
        self.stirred = true;
        match self.requests.back_mut() {
            // One teardown orders all of its nodes, where two would each order their own.
            Some(last) if !last.is_blocked() => last.nodes.extend(request.nodes),
            _ if request.nodes.is_empty() => {}
            _ => self.requests.push_back(request),
        }
    }

    /// Asks for the reset of what was built from replaced values. A value that was inserted in the
    /// same frame was not, so it stays and depends on the new value from now on.
    pub(super) fn request_replacements(&mut self) {
        for (old, new) in mem::take(&mut self.replacements) {
            let Some(node) = self.nodes.get(old) else {
                continue;
            };
            let mut outdated: Vec<_> = node.users.iter().copied().collect();
            if !self.inserted.is_empty() {
                let reached = self.reach(&Request::nodes([old]));
                let is_spared = |key: &&NodeKey| **key != old && self.inserted.contains(key);
                let spared: Vec<_> = reached.iter().filter(is_spared).copied().collect();
                let going = self.reach_except(old, &spared);
                for &key in &spared {
                    self.move_edges(key, &going, new);
                }
                outdated.retain(|key| !spared.contains(key));
            }
            self.request_reset(if old == new { outdated } else { vec![old] });
        }
    }

    /// Returns `start` and its users, without going through the `spared`.
    fn reach_except(&self, start: NodeKey, spared: &[NodeKey]) -> HashSet<NodeKey> {
        let (mut reached, mut stack) = (HashSet::from([start]), vec![start]);
        while let Some(key) = stack.pop() {
            let users = self.nodes[key].users.iter().copied();
            stack.extend(users.filter(|user| !spared.contains(user) && reached.insert(*user)));
        }
        reached
    }

    fn move_edges(&mut self, user: NodeKey, from: &HashSet<NodeKey>, to: NodeKey) {
        for need in mem::take(&mut self.nodes[user].needs) {
            match self.nodes.get_mut(need) {
                Some(node) if from.contains(&need) => _ = node.users.remove(&user),
                _ => self.nodes[user].needs.push(need),
            }
        }
        if self.nodes.contains_key(to) {
            self.link(user, to);
        }
        // Teardown goes by stamps, and a user's has to be later than those of its needs.
        for key in self.reach(&Request::nodes([user])).into_iter().rev() {
            self.nodes[key].stamp = self.tick();
        }
    }

    /// Returns the request's nodes and all their users, in the order of disposal.
    pub(super) fn reach(&mut self, request: &Request) -> Doomed {
        let mut stack = Doomed::from_slice(&request.nodes);
        if request.fate == Fate::Exit {
            stack.extend(self.nodes.keys());
        }
        for scope in request
            .scopes
            .iter()
            .filter_map(|&key| self.scopes.get(key))
        {
            let built = scope
                .slots
                .values()
                .filter_map(|&slot| self.slots[slot].node);
            let is_newer = |node: &Node| node.is_put && node.stamp > request.made_at;
            built
                .filter(|&key| request.fate == Fate::Remove || !is_newer(&self.nodes[key]))
                .for_each(|node| stack.push(node));
            if request.fate == Fate::Remove {
                scope.kept.iter().for_each(|&node| stack.push(node));
            }
        }
        let visit = self.tick();
        let mut reached = Doomed::new();
        while let Some(key) = stack.pop() {
            let Some(node) = self.nodes.get_mut(key) else {
                continue;
            };
            // A doomed node with a worker is in another teardown's hands, or its constructor's.
            if node.visit != visit && !(node.doomed && node.worker.is_some()) {
                node.visit = visit;
                node.users.iter().for_each(|&user| stack.push(user));
                reached.push(key);
            }
        }
        // A user finishes after what it uses, and lives in the same scope or further in.
        reached.sort_by_cached_key(|&key| {
            let node = &self.nodes[key];
            let depth = match request.scopes.len() {
                0 | 1 => 0,
                _ if self.scopes.contains_key(node.scope) => self.lineage(node.scope).count(),
                _ => usize::MAX,
            };
            Reverse((depth, node.stamp))
        });
        reached
    }

    pub(super) fn lift_fences(&mut self, fenced: &[SlotKey], request: &Request) {
        self.teardowns -= 1;
        self.stirred = true;
        for &key in fenced {
            if let Some(slot) = self.slots.get_mut(key) {
                slot.fences -= 1;
                self.prune(key);
            }
        }
        for &key in &request.scopes {
            let Some(scope) = self.scopes.get_mut(key) else {
                continue;
            };
            scope.fences -= 1;
            scope.closing -= u32::from(request.fate != Fate::Reset);
            if request.fate == Fate::Remove {
                self.forget_scope(key);
            } else if !scope.is_child() {
                // Resources of services that were never built count as reset too.
                let mut slots: Vec<_> = scope.slots.values().copied().collect();
                slots.sort_unstable();
                slots.into_iter().for_each(|slot| self.renew(slot));
            }
        }
    }
}

impl Locked<'_> {
    /// Returns the slots that it fenced.
    pub(super) fn doom(&mut self, doomed: &[NodeKey], request: &Request) -> SmallVec<[SlotKey; 8]> {
        self.teardowns += 1;
        self.stirred = true;
        for &key in &request.scopes {
            if let Some(scope) = self.scopes.get_mut(key) {
                scope.fences += 1;
            }
        }
        let mut fenced = SmallVec::new();
        let thread = Thread::current();
        for &key in doomed {
            if self.is_attached(key) {
                let Node {
                    slot, scope, id, ..
                } = &self.nodes[key];
                let slot = *slot;
                if !self.scopes[*scope].is_child() {
                    self.uncache(id);
                }
                self.slots[slot].fences += 1;
                fenced.push(slot);
            }
            let node = &mut self.nodes[key];
            node.doomed = true;
            match node.is_building() {
                // Whoever runs the constructor disposes what comes of it.
                true => self.detach(key),
                false => node.worker = Some(thread),
            }
        }
        fenced
    }
}
