//! The scope tree.

use std::{collections::BTreeMap, iter, mem};

use bevy_app::InternedAppLabel;

use smallvec::SmallVec;

use super::{
    Cast, Container, Graph, Locked, NodeKey, ScopeKey, SlotKey,
    request::{Fate, Request},
};
use crate::error::{CallSite, Chain, IdMap, Joined, ScopeName, ServiceId, ToorError};

/// A larger table is not handed on to the next child scope, which may need none of it.
const MAX_SPARE_SLOTS: usize = 16;

pub(super) struct Scope {
    pub(super) name: ScopeName,
    pub(super) parent: Option<ScopeKey>,
    pub(super) children: Vec<ScopeKey>,
    /// Its index among its parent's children.
    place: usize,
    pub(super) slots: IdMap<SlotKey>,
    /// The nodes that hold the values registered here.
    pub(super) kept: SmallVec<[NodeKey; 2]>,
    /// Each tag's members, by their number in the order of registration.
    pub(super) members: IdMap<BTreeMap<u64, (ServiceId, Cast)>>,
    /// `None` for a label that has only been mentioned so far.
    pub(super) declared: Option<CallSite>,
    pub(super) shadows: bool,
    /// Whether it would be open if its ancestors were.
    pub(super) switched_on: bool,
    pub(super) open: bool,
    /// Requests to close it that are not through. Until they are, hooks can read what is alive.
    pub(super) closing: u32,
    /// Teardowns of the whole scope under way. Nothing is built in it until they end.
    pub(super) fences: u32,
    pub(super) created_at: u64,
}

impl Scope {
    pub(super) fn opened(name: ScopeName) -> Self {
        Self {
            name,
            parent: None,
            children: Vec::new(),
            place: 0,
            slots: IdMap::default(),
            kept: SmallVec::new(),
            members: IdMap::default(),
            declared: None,
            shadows: false,
            switched_on: true,
            open: true,
            closing: 0,
            fences: 0,
            created_at: 0,
        }
    }

    pub(super) fn is_child(&self) -> bool {
        matches!(self.name, ScopeName::Child)
    }

    pub(super) fn is_undeclared(&self) -> bool {
        matches!(self.name, ScopeName::Named(_)) && self.declared.is_none()
    }
}

/// A named scope, as `add_scope` describes it.
#[derive(Debug)]
pub(crate) struct Declaration {
    pub(crate) label: InternedAppLabel,
    pub(crate) parent: Option<InternedAppLabel>,
    pub(crate) shadows: bool,
    pub(crate) open: bool,
    pub(crate) site: CallSite,
}

impl Container {
    pub(crate) fn declare(&self, declaration: Declaration) -> Result<ScopeKey, ToorError> {
        let mut graph = self.lock();
        graph.check_declaration(&declaration)?;
        let key = graph.scope_or_new(Some(declaration.label));
        let parent = graph.scope_or_new(declaration.parent);
        graph.adopt(parent, key);
        let scope = &mut graph.scopes[key];
        scope.declared = Some(declaration.site);
        scope.shadows = declaration.shadows;
        graph.switch(key, declaration.open, Fate::Close);
        Ok(key)
    }

    pub(crate) fn labelled(&self, label: InternedAppLabel) -> Result<ScopeKey, ToorError> {
        let graph = self.lock();
        let key = graph.labels.get(&label).copied();
        key.filter(|&key| !graph.scopes[key].is_undeclared())
            .ok_or_else(|| ToorError::UnknownScope {
                scope: ScopeName::Named(label),
                chain: Chain::default(),
            })
    }

    /// Returns the scope with this label, which need not be declared yet. `None` is the root.
    pub(crate) fn mention(&self, label: Option<InternedAppLabel>) -> ScopeKey {
        self.lock().scope_or_new(label)
    }

    pub(crate) fn is_open(&self, label: InternedAppLabel) -> bool {
        let graph = self.lock();
        graph
            .labels
            .get(&label)
            .is_some_and(|&key| graph.is_open(key))
    }

    pub(crate) fn check_open(&self, scope: ScopeKey) -> Result<(), ToorError> {
        let graph = self.lock();
        match graph.scopes.get(scope) {
            Some(known) if known.is_undeclared() => Err(ToorError::UnknownScope {
                scope: known.name,
                chain: Chain::default(),
            }),
            Some(known) if known.open => Ok(()),
            _ => Err(graph.closed(scope)),
        }
    }

    pub(crate) fn scope_name(&self, scope: ScopeKey) -> ScopeName {
        self.lock().name_of(scope)
    }

    /// Opens or closes a named scope. The host carries out the teardown.
    pub(crate) fn set_open(&self, scope: ScopeKey, open: bool) {
        let mut graph = self.lock();
        let request = graph.switch(scope, open, Fate::Close);
        graph.requests.extend(request);
    }

    /// Closes the root for good. The host carries out the teardown.
    pub(crate) fn exit(&self) {
        let mut graph = self.lock();
        let request = graph.switch(self.root, false, Fate::Exit);
        graph.requests.extend(request);
    }

    /// Disposes and forgets a child scope, now unless that takes the host.
    pub(crate) fn drop_child(&self, scope: ScopeKey) {
        let mut graph = self.lock();
        if graph
            .scopes
            .get(scope)
            .is_some_and(|scope| scope.switched_on)
            && let Some(request) = graph.switch(scope, false, Fate::Remove)
        {
            self.tear_down(graph, request, None);
        }
    }
}

impl Locked<'_> {
    /// Returns the teardown that closing calls for.
    pub(super) fn switch(&mut self, key: ScopeKey, on: bool, fate: Fate) -> Option<Request> {
        self.scopes[key].switched_on = on;
        self.stirred = true;
        let was_open = self.scopes[key].open;
        let scopes = self.subtree(key);
        for &key in &scopes {
            let scope = &self.scopes[key];
            let open = scope.switched_on && scope.parent.is_none_or(|parent| self.is_open(parent));
            if open != scope.open {
                self.scopes[key].open = open;
                self.scope_switched(key);
            }
        }
        if on || !was_open && fate == Fate::Close {
            return None;
        }
        for &key in &scopes {
            self.scopes[key].closing += 1;
        }
        Some(Request::scopes(scopes, fate, self.clock))
    }

    fn scope_switched(&mut self, key: ScopeKey) {
        let scope = &self.scopes[key];
        if scope.is_child() && !self.agenda.has_waiting_recipes() {
            return;
        }
        let slots: SmallVec<[SlotKey; 8]> = scope.slots.values().copied().collect();
        if !scope.is_child() {
            log::debug!(
                "{} {}",
                if scope.open { "opening" } else { "closing" },
                scope.name
            );
            self.container.cache.clear_scope(key);
            self.outlook += 1;
            self.refresh_viewers_of(key);
            let tags: Vec<_> = self.scopes[key].members.keys().cloned().collect();
            tags.iter().for_each(|tag| self.mark_changed(tag));
        }
        slots.into_iter().for_each(|slot| self.slot_changed(slot));
    }
}

impl Graph {
    /// `None` is the root. A label may be mentioned before it is declared.
    pub(super) fn scope_or_new(&mut self, label: Option<InternedAppLabel>) -> ScopeKey {
        let Some(label) = label else {
            return self.root;
        };
        *self.labels.entry(label).or_insert_with(|| {
            let key = self.scopes.insert(Scope {
                switched_on: false,
                open: false,
                ..Scope::opened(ScopeName::Named(label))
            });
            self.named.push(key);
            key
        })
    }

    pub(super) fn new_child(&mut self, parent: ScopeKey) -> ScopeKey {
        let scope = Scope {
            created_at: self.tick(),
            slots: mem::take(&mut self.spare_slots),
            ..Scope::opened(ScopeName::Child)
        };
        let key = self.scopes.insert(scope);
        self.adopt(parent, key);
        key
    }

    fn adopt(&mut self, parent: ScopeKey, key: ScopeKey) {
        let siblings = &mut self.scopes[parent].children;
        let place = siblings.len();
        siblings.push(key);
        let scope = &mut self.scopes[key];
        (scope.parent, scope.place) = (Some(parent), place);
    }

    fn check_declaration(&self, declaration: &Declaration) -> Result<(), ToorError> {
        let &Declaration { label, site, .. } = declaration;
        let scope = ScopeName::Named(label);
        let known = self.labels.get(&label).map(|&key| &self.scopes[key]);
        if let Some(first) = known.and_then(|known| known.declared) {
            let problem = format!(
                "is declared twice, first at {first} and again at {site}: remove one `add_scope`"
            );
            return Err(ToorError::InvalidScope { scope, problem });
        }
        let mut path = vec![format!("{label:?}")];
        let mut next = declaration.parent;
        while let Some(ancestor) = next {
            path.push(format!("{ancestor:?}"));
            if ancestor == label {
                let path = Joined(&path, " -> ");
                let problem = format!("is its own ancestor ({path}): remove one `.child_of`");
                return Err(ToorError::InvalidScope { scope, problem });
            }
            let parent = self
                .labels
                .get(&ancestor)
                .and_then(|&key| self.scopes[key].parent);
            next = match parent.map(|key| self.scopes[key].name) {
                Some(ScopeName::Named(label)) => Some(label),
                _ => None,
            };
        }
        Ok(())
    }

    pub(super) fn is_open(&self, key: ScopeKey) -> bool {
        self.scopes.get(key).is_some_and(|scope| scope.open)
    }

    /// Only child scopes are ever forgotten.
    pub(super) fn name_of(&self, key: ScopeKey) -> ScopeName {
        self.scopes
            .get(key)
            .map_or(ScopeName::Child, |scope| scope.name)
    }

    pub(super) fn closed(&self, key: ScopeKey) -> ToorError {
        ToorError::ScopeClosed {
            scope: self.name_of(if self.is_open(self.root) {
                key
            } else {
                self.root
            }),
            chain: Chain::default(),
        }
    }

    /// The scope, then its ancestors.
    pub(super) fn lineage(&self, key: ScopeKey) -> impl Iterator<Item = ScopeKey> {
        let start = self.scopes.contains_key(key).then_some(key);
        iter::successors(start, |&key| {
            self.scopes[key]
                .parent
                .filter(|&parent| self.scopes.contains_key(parent))
        })
    }

    pub(super) fn is_within(&self, inner: ScopeKey, outer: ScopeKey) -> bool {
        inner == outer || self.lineage(inner).any(|key| key == outer)
    }

    /// The scope, then its descendants, parents before their children.
    pub(super) fn subtree(&self, key: ScopeKey) -> SmallVec<[ScopeKey; 2]> {
        let mut keys = SmallVec::from_slice(&[key]);
        let mut next = 0;
        while let Some(&key) = keys.get(next) {
            self.scopes[key]
                .children
                .iter()
                .for_each(|&child| keys.push(child));
            next += 1;
        }
        keys
    }

    pub(super) fn forget_scope(&mut self, key: ScopeKey) {
        let Some(mut scope) = self.scopes.remove(key) else {
            return;
        };
        if let Some(parent) = scope.parent.and_then(|parent| self.scopes.get_mut(parent)) {
            parent.children.swap_remove(scope.place);
            if let Some(&moved) = parent.children.get(scope.place) {
                self.scopes[moved].place = scope.place;
            }
        }
        for (_, slot) in scope.slots.drain() {
            self.forget_slot(slot);
        }
        if scope.slots.capacity() <= MAX_SPARE_SLOTS {
            self.spare_slots = scope.slots;
        }
        if !scope.members.is_empty() {
            self.discard(scope.members);
        }
    }

    pub(super) fn forget_slot(&mut self, key: SlotKey) {
        if let Some(slot) = self.slots.remove(key) {
            self.agenda.forget(key, &slot.standing);
            if let Some(active) = slot.active {
                active
                    .covered
                    .into_iter()
                    .for_each(|real| self.release(real));
                self.release(active.registration);
            }
            if let Some(error) = slot.last_error {
                self.discard(error);
            }
        }
    }
}
