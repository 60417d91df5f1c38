//! Finding the file's keys that the overlay displaces without naming them: those of another variant,
//! and other names for the same field. Only the type knows, so each question is a probe.

use super::{Reader, Run};
use crate::options::file::format::is_within;
use crate::options::file::merge::{Displaced, SharedTable};
use crate::options::file::reader::Sample::{Junk, List, Narrow, Text, Unit, Wide};
use crate::options::file::reader::{Asked, Fault, Notes, Place, Sample};
use crate::options::file::text::join;

/// Returns the keys that `reader` leaves out already, and those that `run` of it gives away.
pub(super) fn displaced_keys(reader: Reader, run: &Run) -> Displaced {
    let mut displaced = reader.displaced.clone();
    for table in &run.tables {
        let inquiry = Inquiry {
            reader: Reader {
                displaced: &displaced,
                ..reader
            },
            notes: &run.notes,
            table,
        };
        let keys = Vec::from_iter(inquiry.keys().iter().map(|key| join(&table.path, key)));
        displaced.extend(keys);
    }
    displaced
}

struct Inquiry<'a> {
    reader: Reader<'a>,
    /// Of a run without a probe.
    notes: &'a Notes,
    table: &'a SharedTable,
}

impl<'a> Inquiry<'a> {
    fn keys(&self) -> Vec<&'a str> {
        let mut keys = self.of_tagged_variant();
        let are_apart = self.table.only_in_file().next().is_some()
            && self.table.only_in_overlay().next().is_some();
        if keys.is_empty() && are_apart {
            keys = match self.is_external_enum() {
                true => self.table.only_in_file().collect(),
                false => [self.aliases(), self.of_flat_variant(), self.map_keys()].concat(),
            };
        }
        keys
    }

    fn asked(&self, path: &str) -> Option<Asked> {
        self.notes.asked.get(path).copied()
    }

    /// Returns how the type fails if the table starts with `entries`.
    fn fault(&self, entries: &[[Sample; 2]]) -> Option<Fault> {
        self.reader.fault(&self.table.path, Place::First, entries)
    }

    fn variant(&self, entry: [Sample; 2]) -> Option<u64> {
        let notes = self.reader.probe(&self.table.path, Place::First, &[entry]);
        notes.variant
    }

    fn without<R>(&self, key: &str, ask: impl FnOnce(Reader) -> R) -> R {
        let mut displaced = self.reader.displaced.clone();
        displaced.insert(join(&self.table.path, key));
        ask(Reader {
            displaced: &displaced,
            ..self.reader
        })
    }

    /// Whether the table's one key is a variant, as TOML writes an enum that has no `tag`.
    fn is_external_enum(&self) -> bool {
        let alone = |entries: &[_]| self.reader.fault(&self.table.path, Place::Alone, entries);
        let entry = [Sample::NO_NAME, Junk];
        match self.asked(&self.table.path) {
            _ if self.table.file.len() != 1 || self.table.overlay.len() != 1 => false,
            Some(Asked::Enum) => true,
            // A map whose keys are variants would look at the first of two keys as well.
            Some(Asked::Any) => {
                alone(&[entry]) == Some(Fault::NoSuchVariant)
                    && alone(&[entry, entry]) != Some(Fault::NoSuchVariant)
                    || self.takes_only_one_key()
            }
            _ => false,
        }
    }

    /// For a type that reads a `toml::Value` and converts that itself, which no probe gets through.
    fn takes_only_one_key(&self) -> bool {
        let is_cure = |key| self.without(key, |reader| reader.run(None).outcome.is_ok());
        matches!(self.notes.failure, Some((_, Fault::Custom)))
            && self.is_fault_of_merge()
            && self.table.only_in_file().all(is_cure)
    }

    /// Returns the keys of the file's variant, if the overlay has another in a `#[serde(tag)]`.
    fn of_tagged_variant(&self) -> Vec<&'a str> {
        let SharedTable { path, file, .. } = self.table;
        let changed = Vec::from_iter(file.iter().filter_map(|(key, old)| {
            let (old, new) = (old.as_deref()?, self.table.overlay.get(key)?.as_deref()?);
            let asked = self.asked(&join(path, key));
            let may_be_tag = matches!(asked, None | Some(Asked::Any | Asked::Name | Asked::Enum));
            (old != new && may_be_tag).then_some((key.as_str(), old, new))
        }));
        // No enum does without its tag, so one probe rules out a map of any size.
        let is_required =
            || self.reader.fault(path, Place::Alone, &[]) == Some(Fault::MissingField);
        if changed.is_empty() || !is_required() {
            return Vec::new();
        }
        let mut keys = Vec::new();
        for (tag, old, new) in changed {
            let [was, is] = [old, new].map(|name| self.variant([Text(tag), Text(name)]));
            if was.is_some() && was == is {
                continue;
            }
            let refuses = |number| self.fault(&[[Text(tag), number]]) == Some(Fault::Number);
            let is_internal = refuses(Narrow) && !refuses(Wide);
            let others = file.keys().map(String::as_str).filter(|key| *key != tag);
            keys.extend(others.filter(|key| match is_internal {
                true => self.is_in_variant(tag, key),
                false => self.is_content(tag, old, key),
            }));
        }
        keys
    }

    /// Whether `key` goes to the enum with this internal tag, and not to a type around it.
    fn is_in_variant(&self, tag: &str, key: &str) -> bool {
        let (bad_tag, entry) = ([Text(tag), Narrow], [Text(key), Junk]);
        // A struct with flattened fields refuses a list as a key, before the enum sees its tag.
        if self.fault(&[[List, Junk], bad_tag]) == Some(Fault::Number) {
            return self.fault(&[entry, bad_tag]) == Some(Fault::Number);
        }
        // That struct hands `()` on, and only the variant stumbles over it.
        self.fault(&[[Unit, Junk], entry, entry]) == Some(Fault::Unit)
            && self.fault(&[entry, entry, [Unit, Junk]]) != Some(Fault::Unit)
    }

    /// Whether `key` is the `content` for this tag. It is then buffered unless the tag comes first.
    fn is_content(&self, tag: &str, variant: &str, key: &str) -> bool {
        let entry = [Text(key), Junk];
        let is_taken = |entries: &[_]| matches!(self.fault(entries), Some(Fault::DuplicateField(it)) if it == key);
        is_taken(&[entry, entry]) && !is_taken(&[[Text(tag), Text(variant)], entry, entry])
    }

    /// Returns the file's name for a field that the type gets twice, once from each document.
    fn aliases(&self) -> Vec<&'a str> {
        let path = &self.table.path;
        let is_buffered = self.asked(path) == Some(Asked::Any);
        let Some((at, duplicate @ Fault::DuplicateField(_))) = &self.notes.failure else {
            return Vec::new();
        };
        // A fault inside a buffer is placed at the start of that.
        let is_here = at == path || is_buffered && (at.is_empty() || is_within(path, at));
        if !is_here || !self.is_fault_of_merge() {
            return Vec::new();
        }
        let is_alias = |key: &&str| {
            self.without(key, |reader| {
                let last = |key| reader.fault(path, Place::Last, &[[key, Junk]]);
                match reader.run(None).notes.failure {
                    // If this table is now read to its end, the fault is that of one like it.
                    same if same == self.notes.failure => {
                        is_buffered
                            && last(Unit) == Some(Fault::Unit)
                            && last(Text(key)) == Some(*duplicate)
                    }
                    Some((_, Fault::DuplicateField(_))) => true,
                    _ => last(Text(key)) == Some(*duplicate),
                }
            })
        };
        Vec::from_iter(self.table.only_in_file().find(is_alias))
    }

    /// Whether the run's failure is still there, and is not one that the file has by itself.
    fn is_fault_of_merge(&self) -> bool {
        let file_alone = Reader {
            documents: &self.reader.documents[..1],
            ..self.reader
        };
        let fails_alike = |reader: Reader| reader.run(None).notes.failure == self.notes.failure;
        fails_alike(self.reader) && !fails_alike(file_alone)
    }

    /// Returns the file's variant of a flattened enum that has no `tag`, if the overlay has another.
    /// Such an enum takes the first variant that it finds, and ignores a second.
    fn of_flat_variant(&self) -> Vec<&'a str> {
        let path = &self.table.path;
        if self.asked(path) != Some(Asked::Map) || self.fault(&[[Unit, Junk]]) == Some(Fault::Unit)
        {
            return Vec::new();
        }
        let is_outdone = |key: &&str| {
            self.asked(&join(path, key)) == Some(Asked::Any)
                && self.without(key, |reader| {
                    let fault = |place| reader.fault(path, place, &[[Text(key), Junk]]);
                    fault(Place::Last).is_none() && fault(Place::First).is_some()
                })
        };
        self.table.only_in_file().filter(is_outdone).collect()
    }

    /// Returns the keys of a map that are other names for the variants that the overlay has as keys.
    fn map_keys(&self) -> Vec<&'a str> {
        if self.asked(&self.table.path) != Some(Asked::Map) {
            return Vec::new();
        }
        let variant = |key| self.variant([Text(key), Junk]);
        let added = Vec::from_iter(self.table.only_in_overlay().map_while(variant));
        let is_added =
            |key: &&'a str| !added.is_empty() && variant(key).is_some_and(|it| added.contains(&it));
        self.table.only_in_file().filter(is_added).collect()
    }
}
