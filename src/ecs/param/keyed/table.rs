//! The keys of one keyed service in one scope. The instance for each is a member in the container.
//!
//! - A key has an entry for as long as its slot exists, so it has one instance at a time.
//! - An entry caches only an instance that no teardown has taken.
//! - The table's lock is never held while the container is called or an instance is dropped.

use super::Key;
use crate::container::{BoxFuture, Instance, Made, Member, Owner, Resolver};
use crate::container::{ServiceModifier, SlotKey, Sweeper};
use crate::error::{ServiceId, ToorError};
use crate::{recipe::unerase, sync::MutexExt};
use bevy_platform::collections::HashMap;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard, Weak};

/// For how many frames and fixed steps a key is kept for a reader that was told to come back.
const GRACE: u32 = 1000;

pub(super) enum Maker<K> {
    Sync(Box<dyn Fn(K) -> Made + Send + Sync>),
    Async(Box<dyn Fn(K) -> BoxFuture<'static, Made> + Send + Sync>),
}

/// Keeps a key's instance from counting as unused before the future that waits for it has woken.
#[derive(Default)]
pub(super) struct Claim(Option<Arc<()>>);

pub(super) struct Table<T: ?Sized, K> {
    entries: RwLock<HashMap<K, Entry<T>>>,
    /// Counts the frames and the fixed steps, if unused instances are disposed.
    now: AtomicU32,
    frame_began_at: AtomicU32,
    owner: Owner,
    constructor: Maker<K>,
    /// Apart from the entries, which each frame goes through.
    claims: Mutex<HashMap<SlotKey, Weak<()>>>,
}

struct Entry<T: ?Sized> {
    slot: SlotKey,
    cached: Option<Arc<T>>,
    /// When it was last read, by the table's count.
    read_in: AtomicU32,
    /// Whether the last fixed step has read it, so that the next is likely to.
    is_read_by_steps: bool,
    /// How many teardowns have taken an instance from the slot.
    teardowns: u16,
    /// Whether its last reader got `NotReady`.
    is_expected: bool,
}

impl<T: ?Sized + Send + Sync + 'static, K: Key> Table<T, K> {
    pub(super) fn new(resolver: Resolver, owner: Owner, constructor: Maker<K>) -> Arc<Self> {
        let table = Arc::new(Self {
            entries: RwLock::default(),
            now: AtomicU32::new(0),
            frame_began_at: AtomicU32::new(0),
            owner,
            constructor,
            claims: Mutex::default(),
        });
        if table.owner.recipe.has(ServiceModifier::WhileUsed) {
            let sweeper: Weak<Self> = Arc::downgrade(&table);
            resolver.container.add_sweeper(sweeper);
        }
        table
    }

    #[inline]
    pub(super) fn cached(&self, key: &K) -> Option<Arc<T>> {
        let entries = self.entries();
        let entry = entries.get(key)?;
        entry.read_in.store(self.now.load(Relaxed), Relaxed);
        entry.cached.clone()
    }

    /// Reads through the container. Gives `None` if a teardown came in between.
    pub(super) fn read(
        self: &Arc<Self>,
        resolver: Resolver,
        key: &K,
        claim: Option<&mut Claim>,
    ) -> Result<Option<Arc<T>>, ToorError> {
        // Keys can be built from each other, so little of this is on the stack meanwhile.
        let is_awaited = claim.is_some();
        let (id, slot, teardowns) = self.before_read(resolver, key, claim);
        let answer = resolver.read_member(slot, &id, is_awaited);
        self.after_read(resolver, key, (slot, teardowns), answer)
    }

    /// Returns the key's id, its slot, and how many teardowns that has had.
    fn before_read(
        self: &Arc<Self>,
        resolver: Resolver,
        key: &K,
        claim: Option<&mut Claim>,
    ) -> (ServiceId, SlotKey, u16) {
        let id = self.owner.recipe.id.clone();
        let id = id.with_text(Some(&format!("{key:?}")));
        let known = self.entries().get(key).map(|it| (it.slot, it.teardowns));
        let (slot, teardowns) = known.unwrap_or_else(|| self.add(resolver, key, &id));
        let is_swept = self.owner.recipe.has(ServiceModifier::WhileUsed);
        if let Some(Claim(claim)) = claim.filter(|_| is_swept) {
            let mut claims = self.claims.locked();
            let known = claims.entry(slot).or_default();
            *known = Arc::downgrade(claim.insert(known.upgrade().unwrap_or_default()));
        }
        (id, slot, teardowns)
    }

    fn after_read(
        &self,
        resolver: Resolver,
        key: &K,
        (slot, teardowns): (SlotKey, u16),
        answer: Result<Option<Instance>, ToorError>,
    ) -> Result<Option<Arc<T>>, ToorError> {
        if self.owner.recipe.per_key.is_some()
            && let Some(entry) = self.entries_mut().get_mut(key)
        {
            entry.is_expected = matches!(answer, Err(ToorError::NotReady { .. }));
            entry.read_in = self.now.load(Relaxed).into();
        }
        let Ok(Some(instance)) = answer else {
            // The member may have been dropped before the entry was made.
            if resolver.container.version(slot).is_none() {
                self.remove(key, slot);
            }
            return answer.map(|_| None);
        };
        let service = unerase::<T>(&instance);
        if resolver.container.is_current(slot, &instance)
            && let Some(entry) = self.entries_mut().get_mut(key)
            && (entry.slot, entry.teardowns) == (slot, teardowns)
        {
            entry.cached = Some(service.clone());
            entry.read_in = self.now.load(Relaxed).into();
        }
        Ok(Some(service.clone()))
    }

    /// Gives the key a slot, unless another thread is first.
    fn add(self: &Arc<Self>, resolver: Resolver, key: &K, id: &ServiceId) -> (SlotKey, u16) {
        let (table, own_key) = (Arc::downgrade(self), key.clone());
        let slot = resolver.add_member(&self.owner, id.clone(), |slot| {
            let key = own_key;
            Arc::new(KeyMember { table, key, slot })
        });
        let mut entries = self.entries_mut();
        let entry = entries.entry(key.clone()).or_insert(Entry {
            slot,
            cached: None,
            read_in: self.now.load(Relaxed).into(),
            is_read_by_steps: false,
            is_expected: self.owner.recipe.per_key.is_some(),
            teardowns: 0,
        });
        let winner = (entry.slot, entry.teardowns);
        drop(entries);
        if winner.0 != slot {
            resolver.container.prune(slot);
        }
        winner
    }

    fn remove(&self, key: &K, slot: SlotKey) {
        let mut entries = self.entries_mut();
        let is_same = entries.get(key).is_some_and(|entry| entry.slot == slot);
        let removed = is_same.then(|| entries.remove_entry(key));
        drop(entries);
        drop(removed);
    }

    #[inline]
    fn entries(&self) -> RwLockReadGuard<'_, HashMap<K, Entry<T>>> {
        self.entries.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn entries_mut(&self) -> RwLockWriteGuard<'_, HashMap<K, Entry<T>>> {
        self.entries.write().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A table without the type of its instances, which a verb that is given `Named<T, N>` cannot know.
pub(super) trait Keys<K>: Send + Sync {
    fn slot(&self, key: &K) -> Option<SlotKey>;
}

impl<T: ?Sized + Send + Sync + 'static, K: Key> Keys<K> for Table<T, K> {
    fn slot(&self, key: &K) -> Option<SlotKey> {
        self.entries().get(key).map(|entry| entry.slot)
    }
}

impl<T: ?Sized + Send + Sync + 'static, K: Key> Sweeper for Table<T, K> {
    fn begin_frame(&self) {
        self.begin_step();
        self.frame_began_at.store(self.now.load(Relaxed), Relaxed);
    }

    fn begin_step(&self) {
        self.now.fetch_add(1, Relaxed);
    }

    fn end_step(&self) {
        let now = self.now.load(Relaxed);
        for entry in self.entries_mut().values_mut() {
            entry.is_read_by_steps = *entry.read_in.get_mut() == now;
        }
    }

    /// Takes the instances out of the cache, so that nobody can pick one up unseen by the container.
    fn end_frame(&self) -> Vec<SlotKey> {
        let (now, began) = (self.now.load(Relaxed), self.frame_began_at.load(Relaxed));
        let is_recent = |entry: &Entry<T>| {
            let age = now.wrapping_sub(entry.read_in.load(Relaxed));
            age <= now.wrapping_sub(began) || entry.is_expected && age <= GRACE
        };
        // The container has one reference, and the cache may have another.
        let is_held = |service: &Arc<T>| Arc::strong_count(service) > 2;
        let mut claims = self.claims.locked();
        claims.retain(|_, claim| claim.strong_count() > 0);
        let mut entries = self.entries_mut();
        let mut taken = Vec::new();
        for entry in entries.values_mut() {
            let is_used = entry.cached.as_ref().is_some_and(is_held)
                || is_recent(entry)
                || entry.is_read_by_steps
                || claims.contains_key(&entry.slot);
            if !is_used {
                taken.push((entry.slot, entry.cached.take()));
            }
        }
        drop((entries, claims));
        taken.into_iter().map(|(slot, _)| slot).collect()
    }

    fn is_unused(&self, instance: &Instance) -> bool {
        Arc::strong_count(instance) == 1 && Arc::strong_count(unerase::<T>(instance)) == 1
    }
}

struct KeyMember<T: ?Sized + Send + Sync + 'static, K: Key> {
    /// Weak, since a slot lasts until its teardown ends, and the table has to let go of its
    /// dependencies before that.
    table: Weak<Table<T, K>>,
    key: K,
    slot: SlotKey,
}

impl<T: ?Sized + Send + Sync + 'static, K: Key> Member for KeyMember<T, K> {
    fn make(&self) -> Made {
        match self.table.upgrade().as_deref().map(|it| &it.constructor) {
            Some(Maker::Sync(make)) => make(self.key.clone()),
            _ => Err("its reader should hold a table that is not async".into()),
        }
    }

    fn make_async(&self) -> Option<BoxFuture<'static, Made>> {
        match &self.table.upgrade()?.constructor {
            Maker::Async(make) => Some(make(self.key.clone())),
            Maker::Sync(_) => None,
        }
    }

    fn uncache(&self) {
        let Some(table) = self.table.upgrade() else {
            return;
        };
        let mut entries = table.entries_mut();
        let entry = entries.get_mut(&self.key).filter(|it| it.slot == self.slot);
        let cached = entry.map(|entry| {
            entry.teardowns = entry.teardowns.wrapping_add(1);
            entry.cached.take()
        });
        drop(entries);
        drop(cached);
    }
}

impl<T: ?Sized + Send + Sync + 'static, K: Key> Drop for KeyMember<T, K> {
    fn drop(&mut self) {
        if let Some(table) = self.table.upgrade() {
            table.remove(&self.key, self.slot);
        }
    }
}
