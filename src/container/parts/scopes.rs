//! The tree of scopes.
//!
//! - A scope is open exactly when it is enabled and its parent is open. One that is moving
//!   stays open while its ancestors close.
//! - A label may be mentioned before it is declared. Until then its scope is closed, with no parent.
//! - Only child scopes, which have no label, are ever removed, and only after those inside them.

mod events;

use crate::container::ScopeKey;
use crate::error::{CallSite, Chain, ScopeName, ToorError};
use bevy_app::InternedAppLabel;
use bevy_platform::collections::HashMap;
use slotmap::SlotMap;
use smallvec::{SmallVec, smallvec};
use std::{iter, mem};

pub(crate) type ScopeKeys = SmallVec<[ScopeKey; 2]>;

#[derive(derive_more::Deref)]
pub(crate) struct Scopes {
    #[deref]
    scopes: SlotMap<ScopeKey, Scope>,
    /// The root, then the scopes that have a label.
    named: Vec<ScopeKey>,
    labels: HashMap<InternedAppLabel, ScopeKey>,
    /// Whether a label has been mentioned since the main world last asked.
    has_mention: bool,
    /// The named scopes that are about to get another parent.
    moving: Vec<ScopeKey>,
    /// The named scopes that cannot work, each with the reason.
    problems: Vec<(ScopeKey, String)>,
    events: events::ScopeEvents,
}

#[derive(Default)]
pub(crate) struct Scope {
    pub label: Option<InternedAppLabel>,
    pub parent: Option<ScopeKey>,
    pub children: Vec<ScopeKey>,
    index_in_parent: usize,
    /// Where `add_scope` was called for it.
    pub declared_at: Option<CallSite>,
    pub shadows_root: bool,
    pub is_enabled: bool,
    pub is_open: bool,
    /// Whether it is a child scope that has been torn down for good, and goes once it is empty.
    pub has_ended: bool,
    /// `Some` while all of its services are built, wanted or not, for a state that is to come.
    pub loading: Option<Loading>,
    /// How many teardowns that close it are not through. Until then, hooks can read what is alive.
    pub closings: u32,
    /// How many teardowns of the whole scope are running. Nothing is built in it meanwhile.
    pub teardowns: u32,
    /// When a child scope was opened, by the clock of the instances. `None` for the others.
    pub opened_at: Option<u64>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Loading {
    /// The scope was open before.
    #[cfg(feature = "state")]
    InUse,
    Ahead,
}

impl Scope {
    pub fn is_child(&self) -> bool {
        self.opened_at.is_some()
    }

    pub fn is_undeclared(&self) -> bool {
        self.label.is_some() && self.declared_at.is_none()
    }
}

/// A named scope, as `add_scope` describes it.
#[derive(Debug)]
pub(crate) struct Declaration {
    pub label: InternedAppLabel,
    pub parent: Option<InternedAppLabel>,
    pub shadows: bool,
    pub open: bool,
    pub site: CallSite,
}

impl Default for Scopes {
    fn default() -> Self {
        let mut scopes = SlotMap::<_, Scope>::with_key();
        let root = scopes.insert(Scope::default());
        (scopes[root].is_enabled, scopes[root].is_open) = (true, true);
        Self {
            scopes,
            named: vec![root],
            labels: HashMap::new(),
            has_mention: false,
            moving: Vec::new(),
            problems: Vec::new(),
            events: Default::default(),
        }
    }
}

impl Scopes {
    pub fn root(&self) -> ScopeKey {
        self.named[0]
    }

    /// Returns the root, then the scopes that have a label.
    pub fn named(&self) -> &[ScopeKey] {
        &self.named
    }

    pub fn labelled(&self, label: InternedAppLabel) -> Option<ScopeKey> {
        self.labels.get(&label).copied()
    }

    pub fn is_open(&self, key: ScopeKey) -> bool {
        self.get(key).is_some_and(|scope| scope.is_open)
    }

    pub fn name(&self, key: ScopeKey) -> ScopeName {
        match self.get(key).and_then(|scope| scope.label) {
            Some(label) => ScopeName::Named(label),
            None if key == self.root() => ScopeName::Root,
            None => ScopeName::Child,
        }
    }

    /// Returns the error for a use of a closed scope. After the exit, that is about the root.
    pub fn closed(&self, key: ScopeKey) -> ToorError {
        let (root, chain) = (self.root(), Chain::default());
        let scope = self.name(if self.is_open(root) { key } else { root });
        ToorError::ScopeClosed { scope, chain }
    }

    /// Returns the scope itself, then its parent, and so on.
    pub fn ancestors(&self, key: ScopeKey) -> impl Iterator<Item = ScopeKey> {
        let exists = |key: &ScopeKey| self.scopes.contains_key(*key);
        let parent = move |key: &ScopeKey| self[*key].parent.filter(exists);
        iter::successors(Some(key).filter(exists), parent)
    }

    pub fn is_within(&self, inner: ScopeKey, outer: ScopeKey) -> bool {
        inner == outer || self.ancestors(inner).any(|key| key == outer)
    }

    /// Returns the scope itself, then its descendants, parents before their children. A scope that
    /// is moving counts only as the root's descendant.
    pub fn subtree(&self, key: ScopeKey) -> ScopeKeys {
        let (mut keys, mut next): (ScopeKeys, _) = (smallvec![key], 0);
        let is_inside = |child: &ScopeKey| key == self.root() || !self.moving.contains(child);
        while let Some(&key) = keys.get(next) {
            keys.extend(self[key].children.iter().copied().filter(is_inside));
            next += 1;
        }
        keys
    }

    /// Returns the scope with this label, which need not be declared yet. `None` is the root.
    pub fn mention(&mut self, label: Option<InternedAppLabel>) -> ScopeKey {
        let Some(label) = label else {
            return self.root();
        };
        self.has_mention = true;
        *self.labels.entry(label).or_insert_with(|| {
            let key = self.scopes.insert(Scope::default());
            self.scopes[key].label = Some(label);
            self.named.push(key);
            key
        })
    }

    pub fn clear_mention(&mut self) {
        self.has_mention = false;
    }

    pub fn has_mention(&self) -> bool {
        self.has_mention
    }

    pub fn has_events(&self) -> bool {
        !self.events.is_empty()
    }

    #[cfg(feature = "state")]
    pub fn set_problem(&mut self, key: ScopeKey, problem: Option<String>) {
        self.problems.retain(|(other, _)| *other != key);
        self.problems.extend(problem.map(|problem| (key, problem)));
    }

    pub fn problems(&self) -> impl Iterator<Item = ToorError> {
        let problems = self.problems.iter().cloned();
        problems.map(|(key, problem)| {
            let scope = self.name(key);
            ToorError::InvalidScope { scope, problem }
        })
    }

    /// Puts a named scope in its place, and leaves it closed.
    pub fn declare(&mut self, declaration: &Declaration) -> Result<ScopeKey, ToorError> {
        if let Some(problem) = self.problem_with(declaration) {
            let scope = ScopeName::Named(declaration.label);
            return Err(ToorError::InvalidScope { scope, problem });
        }
        let key = self.mention(Some(declaration.label));
        let parent = self.mention(declaration.parent);
        let scope = self.attach(key, parent);
        (scope.declared_at, scope.shadows_root) = (Some(declaration.site), declaration.shadows);
        Ok(key)
    }

    fn problem_with(&self, declaration: &Declaration) -> Option<String> {
        let &Declaration { label, site, .. } = declaration;
        if let Some(first) = self.labelled(label).and_then(|key| self[key].declared_at) {
            let problem = format!("is declared twice, first at {first} and again at {site}");
            return Some(problem + ": remove one `add_scope`");
        }
        let parent_of = |label: &_| self[self[self.labelled(*label)?].parent?].label;
        let above: Vec<_> = iter::successors(declaration.parent, parent_of).collect();
        let end = above.iter().position(|&ancestor| ancestor == label)?;
        let path = iter::once(&label).chain(&above[..=end]);
        let path: Vec<_> = path.map(|label| format!("{label:?}")).collect();
        let problem = format!("is its own ancestor ({})", path.join(" -> "));
        Some(problem + ": remove one `.child_of`")
    }

    /// Opens a child scope inside `parent`, which has to be open.
    pub fn add_child(&mut self, parent: ScopeKey, now: u64) -> ScopeKey {
        let key = self.scopes.insert(Scope::default());
        let scope = self.attach(key, parent);
        (scope.is_enabled, scope.is_open, scope.opened_at) = (true, true, Some(now));
        key
    }

    fn attach(&mut self, key: ScopeKey, parent: ScopeKey) -> &mut Scope {
        let index = self[parent].children.len();
        self.scopes[parent].children.push(key);
        let scope = &mut self.scopes[key];
        (scope.parent, scope.index_in_parent) = (Some(parent), index);
        scope
    }

    pub fn end(&mut self, key: ScopeKey) {
        if let Some(scope) = self.scopes.get_mut(key) {
            scope.has_ended = true;
        }
    }

    pub fn remove(&mut self, key: ScopeKey) {
        if let Some(scope) = self.scopes.remove(key) {
            self.remove_child(scope.parent, scope.index_in_parent);
        }
    }

    fn remove_child(&mut self, parent: Option<ScopeKey>, index: usize) {
        if let Some(parent) = parent.and_then(|key| self.scopes.get_mut(key)) {
            parent.children.swap_remove(index);
            if let Some(&moved) = parent.children.get(index) {
                self.scopes[moved].index_in_parent = index;
            }
        }
    }

    #[cfg(feature = "state")]
    pub fn begin_move(&mut self, key: ScopeKey) {
        self.moving.push(key);
    }

    /// Whether the scope or an ancestor is about to get another parent.
    pub fn is_moving(&self, key: ScopeKey) -> bool {
        self.moving.iter().any(|&it| self.is_within(key, it))
    }

    /// Ends a move. The caller has to call [`Self::set_enabled`] afterwards.
    #[cfg(feature = "state")]
    pub fn set_parent(&mut self, key: ScopeKey, parent: ScopeKey) {
        self.moving.retain(|&other| other != key);
        self.remove_child(self[key].parent, self[key].index_in_parent);
        self.attach(key, parent);
    }

    /// Returns the scopes that this opens or closes.
    pub fn set_enabled(&mut self, key: ScopeKey, is_enabled: bool) -> ScopeKeys {
        self.scopes[key].is_enabled = is_enabled;
        let mut changed = self.subtree(key);
        changed.retain(|&mut key| {
            let is_parent_open = self[key].parent.is_none_or(|parent| self.is_open(parent));
            let scope = &mut self.scopes[key];
            let is_open = scope.is_enabled && is_parent_open;
            mem::replace(&mut scope.is_open, is_open) != is_open
        });
        for &key in &changed {
            if self[key].is_open && self[key].label.is_some() {
                self.events.opened(key);
            }
        }
        changed
    }

    /// Notes that a teardown of these scopes, parents first, is through.
    pub fn note_teardown(&mut self, keys: &[ScopeKey], is_reset: bool) {
        let is_open = |key| self.scopes[key].is_open;
        self.events.torn_down(keys, is_reset, is_open);
    }

    pub fn take_events(&mut self, all: bool) -> Vec<(ScopeName, bool)> {
        if self.events.is_empty() {
            return Vec::new();
        }
        let events = self.events.take(all).into_iter();
        Vec::from_iter(events.map(|(key, has_opened)| (self.name(key), has_opened)))
    }

    #[cfg(feature = "state")]
    pub fn set_loading(&mut self, key: ScopeKey, loading: Option<Loading>) {
        self.scopes[key].loading = loading;
    }

    pub fn begin_closing(&mut self, key: ScopeKey) {
        self.scopes[key].closings += 1;
    }

    pub fn begin_teardown(&mut self, key: ScopeKey) {
        if let Some(scope) = self.scopes.get_mut(key) {
            scope.teardowns += 1;
        }
    }

    pub fn end_teardown(&mut self, key: ScopeKey, was_closing: bool) {
        if let Some(scope) = self.scopes.get_mut(key) {
            scope.teardowns -= 1;
            scope.closings -= u32::from(was_closing);
        }
    }
}

#[test]
fn scope_is_open_while_it_and_its_ancestors_are_enabled() {
    let mut scopes = Scopes::default();
    let outer = scopes.add_child(scopes.root(), 1);
    let [a, b, c] = [2, 3, 4].map(|now| scopes.add_child(outer, now));
    scopes.remove(a);
    assert_eq!(scopes.set_enabled(c, false)[..], [c]);
    assert_eq!(scopes.set_enabled(outer, false)[..], [outer, b]);
    assert_eq!(scopes.set_enabled(outer, true)[..], [outer, b]);
    scopes.remove(c);
    assert_eq!(scopes.subtree(outer)[..], [outer, b]);
}
