//! Built instances by scope and type, readable without the graph's lock.
//!
//! An open-addressed table that only grows, so finding a cell writes to no shared memory. All
//! changes are made under the graph's lock.

use std::{
    any::TypeId,
    hash::{Hash, Hasher},
    sync::{
        Arc, Mutex, MutexGuard, OnceLock,
        atomic::{AtomicUsize, Ordering},
    },
};

use super::{Instance, ScopeKey};
use crate::sync::MutexExt;

type Table = Box<[OnceLock<Arc<Cell>>]>;

#[derive(Default)]
#[repr(align(64))]
pub(super) struct Cache {
    newest: AtomicUsize,
    cells: AtomicUsize,
    /// Each is twice the size of the last. Readers may still be in an older one, so all stay.
    tables: [OnceLock<Table>; 24],
}

/// Has a cache line of its own, so that reads of different services do not slow each other.
#[repr(align(64))]
struct Cell {
    scope: ScopeKey,
    id: TypeId,
    instance: Mutex<Option<Instance>>,
}

impl Cell {
    #[inline]
    fn lock(&self) -> MutexGuard<'_, Option<Instance>> {
        self.instance.locked()
    }
}

impl Cache {
    /// `read` runs under the cell's lock.
    #[inline]
    pub(super) fn read<R>(
        &self,
        scope: ScopeKey,
        id: TypeId,
        read: impl FnOnce(&Instance) -> Option<R>,
    ) -> Option<R> {
        read(self.cell(scope, id)?.lock().as_ref()?)
    }

    pub(super) fn store(&self, scope: ScopeKey, id: TypeId, instance: Instance) {
        if let Some(cell) = self.cell(scope, id) {
            *cell.lock() = Some(instance);
            return;
        }
        let cell = Arc::new(Cell {
            scope,
            id,
            instance: Mutex::new(Some(instance)),
        });
        let cells = self.cells.fetch_add(1, Ordering::Relaxed) + 1;
        match self.table() {
            // A quarter full keeps probes short, and leaves the gap that ends each.
            Some(table) if cells * 4 <= table.len() => place(table, cell),
            full => {
                let index = self.newest.load(Ordering::Relaxed) + 1;
                let table: Table = (0..32 << index).map(|_| OnceLock::new()).collect();
                let old = full
                    .into_iter()
                    .flatten()
                    .filter_map(OnceLock::get)
                    .cloned();
                old.chain([cell]).for_each(|cell| place(&table, cell));
                self.tables[index].get_or_init(|| table);
                self.newest.store(index, Ordering::Release);
            }
        }
    }

    /// The graph still holds the instance, so no user value is dropped here.
    pub(super) fn clear(&self, scope: ScopeKey, id: TypeId) {
        if let Some(cell) = self.cell(scope, id) {
            *cell.lock() = None;
        }
    }

    pub(super) fn clear_scope(&self, scope: ScopeKey) {
        let cells = self.table().into_iter().flatten().filter_map(OnceLock::get);
        for cell in cells.filter(|cell| cell.scope == scope) {
            *cell.lock() = None;
        }
    }

    #[inline]
    fn table(&self) -> Option<&Table> {
        self.tables.get(self.newest.load(Ordering::Acquire))?.get()
    }

    #[inline]
    fn cell(&self, scope: ScopeKey, id: TypeId) -> Option<&Cell> {
        let table = self.table()?;
        let mut index = hash(scope, id);
        loop {
            let cell = table.get(index & (table.len() - 1))?.get()?;
            if cell.id == id && cell.scope == scope {
                return Some(cell);
            }
            index = index.wrapping_add(1);
        }
    }
}

fn place(table: &Table, mut cell: Arc<Cell>) {
    let mut index = hash(cell.scope, cell.id);
    while let Err(back) = table[index & (table.len() - 1)].set(cell) {
        cell = back;
        index = index.wrapping_add(1);
    }
}

/// A `TypeId` is a hash already, so adding up the parts is enough.
#[inline]
fn hash(scope: ScopeKey, id: TypeId) -> usize {
    struct Sum(u64);

    impl Hasher for Sum {
        fn write(&mut self, bytes: &[u8]) {
            self.0 = bytes
                .iter()
                .fold(self.0, |sum, &byte| sum.rotate_left(8) ^ u64::from(byte));
        }

        #[inline]
        fn write_u32(&mut self, part: u32) {
            self.write_u64(u64::from(part) * 61);
        }

        #[inline]
        fn write_u64(&mut self, part: u64) {
            self.0 = self.0.wrapping_add(part);
        }

        #[inline]
        fn finish(&self) -> u64 {
            self.0
        }
    }

    let mut sum = Sum(0);
    (id, scope).hash(&mut sum);
    sum.finish() as usize
}
