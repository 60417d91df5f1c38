//! Built instances by scope and type, for readers that do not take the container's lock.
//!
//! The cache is changed only under that lock, and holds only what the graph holds too. So no
//! user's value is ever dropped here.

use std::any::TypeId;

use bevy_platform::hash::FixedHasher;
use spin::{Yield, mutex::SpinMutex};

use crate::container::{Instance, ScopeKey};

#[derive(Default)]
pub(crate) struct Cache(papaya::HashMap<(ScopeKey, TypeId), Entry, FixedHasher>);

/// An entry is emptied and never removed, because the map would drop it only some time later. It
/// has a cache line of its own, so that reads of different services do not slow each other.
#[derive(Default)]
#[repr(align(64))]
struct Entry(SpinMutex<Option<Instance>, Yield>);

impl Cache {
    /// `read` runs under the entry's spin lock, so it should do no more than clone an `Arc`.
    #[inline]
    pub fn read<R>(
        &self,
        key: (ScopeKey, TypeId),
        read: impl FnOnce(&Instance) -> Option<R>,
    ) -> Option<R> {
        read(self.0.pin().get(&key)?.0.lock().as_ref()?)
    }

    pub fn insert(&self, key: (ScopeKey, TypeId), instance: Instance) {
        let entries = self.0.pin();
        *entries.get_or_insert_with(key, Entry::default).0.lock() = Some(instance);
    }

    pub fn remove(&self, key: (ScopeKey, TypeId)) {
        if let Some(entry) = self.0.pin().get(&key) {
            *entry.0.lock() = None;
        }
    }

    pub fn remove_scope(&self, scope: ScopeKey) {
        for (_, entry) in self.0.pin().iter().filter(|(key, _)| key.0 == scope) {
            *entry.0.lock() = None;
        }
    }
}
