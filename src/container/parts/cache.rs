//! Built instances by scope and type, for readers that do not take the container's lock.
//!
//! The cache is changed only under that lock, and holds only what the graph holds too. So no
//! user's value is ever dropped here.
//!
//! It is a tree that branches on the bits of a hash. Entries are emptied but never removed, so
//! finding one writes to no shared memory. General concurrent maps pay for removal on each read.

use crate::container::{Instance, ScopeKey};
use bevy_platform::hash::FixedHasher;
use spin::{Yield, mutex::SpinMutex};
use std::{any::TypeId, hash::BuildHasher, sync::OnceLock};

type Key = (ScopeKey, TypeId);
type Branch = OnceLock<Box<Entry>>;

#[derive(Default)]
pub(crate) struct Cache([[Branch; 32]; 8]);

/// Has a cache line of its own, so that reads of different services do not slow each other.
#[repr(align(64))]
struct Entry(Key, SpinMutex<Option<Instance>, Yield>, [Branch; 2]);

impl Cache {
    /// Returns the branch that has the key's entry, or that would get it.
    fn branch(&self, key: Key) -> &Branch {
        let mut hash = FixedHasher.hash_one(key) as usize;
        let mut branch = &self.0.as_flattened()[hash % 256];
        while let Some(other) = branch.get().filter(|entry| entry.0 != key) {
            hash = hash.rotate_left(1);
            branch = &other.2[hash % 2];
        }
        branch
    }

    /// `read` runs under the entry's spin lock, so it should do no more than clone an `Arc`.
    #[inline]
    pub fn read<R>(&self, key: Key, read: impl FnOnce(&Instance) -> Option<R>) -> Option<R> {
        let entry = self.branch(key).get().filter(|entry| entry.0 == key)?;
        read(entry.1.lock().as_ref()?)
    }

    pub fn insert(&self, key: Key, instance: Instance) {
        let new = || Box::new(Entry(key, SpinMutex::new(None), Default::default()));
        *self.branch(key).get_or_init(new).1.lock() = Some(instance);
    }

    pub fn remove(&self, key: Key) {
        self.branch(key).get().inspect(|it| *it.1.lock() = None);
    }

    pub fn remove_scope(&self, scope: ScopeKey) {
        let mut branches = Vec::from_iter(self.0.as_flattened());
        while let Some(branch) = branches.pop() {
            if let Some(Entry(key, instance, below)) = branch.get().map(Box::as_ref) {
                instance.lock().take_if(|_| key.0 == scope);
                branches.extend(below);
            }
        }
    }
}
