//! Built instances by scope and type, for readers that do not take the container's lock.
//!
//! The cache is changed only under that lock, and holds only what the graph holds too. So no
//! user's value is ever dropped here.
//!
//! It is a tree that branches on the bits of a hash. Entries are emptied but never removed, so
//! finding one writes to no shared memory. General concurrent maps pay for removal on each read.

use crate::container::{Instance, ScopeKey};
use crate::sync::explored::SpinLock;
use bevy_platform::hash::NoOpHash;
use slotmap::Key as _;
use std::{any::TypeId, hash::BuildHasher, sync::OnceLock};

type Key = (ScopeKey, TypeId);
type Branch = OnceLock<Box<Entry>>;

#[derive(Default)]
pub(crate) struct Cache([[Branch; 32]; 8]);

/// Has a cache line of its own, so that reads of different services do not slow each other.
#[repr(align(64))]
struct Entry(Key, SpinLock<Cached>, [Branch; 2]);

/// What a scope and its children get for one type.
#[derive(Default)]
pub(crate) struct Cached {
    pub instance: Option<Instance>,
    /// Whether child scopes get that instance too, and not one of their own.
    pub is_inherited: bool,
    /// The [`Template`](super::Template) from which they make their own.
    pub template: Option<Instance>,
}

impl Cache {
    /// Returns the key's entry, or else the empty branch that would get it.
    #[inline]
    fn search(&self, key: Key) -> Result<&Entry, &Branch> {
        // A `TypeId` is a hash already.
        let mut hash = (NoOpHash.hash_one(key.1) ^ key.0.data().as_ffi()) as usize;
        let mut branch = &self.0.as_flattened()[hash % 256];
        while let Some(entry) = branch.get() {
            if entry.0 == key {
                return Ok(entry);
            }
            hash = hash.rotate_left(1);
            branch = &entry.2[hash % 2];
        }
        Err(branch)
    }

    /// `read` runs under the entry's spin lock, so it should do no more than clone an `Arc`.
    #[inline]
    pub fn read<R>(&self, key: Key, read: impl FnOnce(&Cached) -> Option<R>) -> Option<R> {
        read(&self.find(key.0, key.1)?.lock())
    }

    /// Not generic, so that a game which reads many types has one copy of the search.
    fn find(&self, scope: ScopeKey, id: TypeId) -> Option<&SpinLock<Cached>> {
        Some(&self.search((scope, id)).ok()?.1)
    }

    pub fn update(&self, key: Key, update: impl FnOnce(&mut Cached)) {
        let new = || Box::new(Entry(key, SpinLock::default(), Default::default()));
        let found = self.search(key);
        let entry = found.unwrap_or_else(|branch| branch.get_or_init(new));
        update(&mut entry.1.lock());
    }

    pub fn remove(&self, key: Key) {
        if let Ok(entry) = self.search(key) {
            *entry.1.lock() = Cached::default();
        }
    }

    pub fn remove_scope(&self, scope: ScopeKey) {
        let mut entries = Vec::from_iter(self.0.as_flattened().iter().flat_map(Branch::get));
        while let Some(entry) = entries.pop() {
            entries.extend(entry.2.iter().flat_map(Branch::get));
            if entry.0.0 == scope {
                *entry.1.lock() = Cached::default();
            }
        }
    }
}
