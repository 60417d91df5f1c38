//! What a teardown covers, and keeping others out of it meanwhile.

use std::cmp::Reverse;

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
        }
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
        self.requests
            .iter()
            .any(|request| request.blocker.is_none())
    }

    /// Has the host dispose these nodes and their users.
    pub(super) fn request_reset(&mut self, nodes: impl IntoIterator<Item = NodeKey>) {
        let request = Request::nodes(nodes);
        self.stirred = true;
        match self.requests.back_mut() {
            // One teardown orders all of its nodes, where two would each order their own.
            Some(last) if last.blocker.is_none() => last.nodes.extend(request.nodes),
            _ if request.nodes.is_empty() => {}
            _ => self.requests.push_back(request),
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
