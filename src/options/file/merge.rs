//! What the two formats are told, and tell, when they lay an overlay over a file.

use super::text::join;
use bevy_platform::collections::HashSet;
use std::collections::BTreeMap;

/// The paths of the file's keys that the overlay displaces, and that are therefore not merged.
pub(super) type Displaced = HashSet<String>;

/// The keys of a table, each with its value if that is a word and so could name a variant.
pub(super) type Words = BTreeMap<String, Option<String>>;

/// A table that both the file and the overlay have.
pub(super) struct SharedTable {
    pub(super) path: String,
    pub(super) file: Words,
    pub(super) overlay: Words,
}

impl SharedTable {
    pub(super) fn only_in_file(&self) -> impl Iterator<Item = &str> {
        let keys = self.file.keys().map(String::as_str);
        keys.filter(|key| !self.overlay.contains_key(*key))
    }

    pub(super) fn only_in_overlay(&self) -> impl Iterator<Item = &str> {
        let keys = self.overlay.keys().map(String::as_str);
        keys.filter(|key| !self.file.contains_key(*key))
    }
}

pub(super) struct Merge<'a> {
    pub(super) displaced: &'a Displaced,
    /// Each comes before those inside it.
    pub(super) tables: Vec<SharedTable>,
}

impl Merge<'_> {
    pub(super) fn keeps(&self, table: &str, key: &str) -> bool {
        !self.displaced.contains(&join(table, key))
    }

    pub(super) fn note(&mut self, path: &str, mut file: Words, overlay: Words) {
        file.retain(|key, _| self.keeps(path, key));
        let path = path.into();
        self.tables.push(SharedTable {
            path,
            file,
            overlay,
        });
    }
}
