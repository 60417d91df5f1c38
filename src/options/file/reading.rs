//! What one type reads from a file and its overlay, and whether an edit has changed that.

mod overlay;

use super::format::{Document, Parse, is_within};
use super::merge::{Displaced, Merge, SharedTable};
use super::problem::Problem;
use super::reader::{Fault, Log, Notes, Place, Probe, Sample};
use super::text::join;
use crate::container::Instance;

/// Documents that have given a value.
pub(super) struct Reading {
    pub(super) documents: Vec<Document>,
    parse: Parse,
    displaced: Displaced,
    notes: Notes,
}

impl Reading {
    /// Also returns the value, unless there are no documents. Runs the type's code.
    pub(super) fn new(
        parse: Parse,
        documents: Vec<Document>,
    ) -> Result<(Self, Option<Instance>), Problem> {
        let mut reading = Self {
            documents,
            parse,
            displaced: Displaced::new(),
            notes: Notes::default(),
        };
        if reading.documents.is_empty() {
            return Ok((reading, None));
        }
        // A conflict hides from the probes whatever the type would read after it, so this repeats.
        loop {
            let run = reading.reader().run(None);
            let displaced = overlay::displaced_keys(reading.reader(), &run);
            if displaced.len() == reading.displaced.len() {
                reading.notes = run.notes;
                return Ok((reading, Some(run.outcome?)));
            }
            reading.displaced = displaced;
        }
    }

    /// The paths of the keys that the type does not have.
    pub(super) fn ignored(&self) -> &[String] {
        &self.notes.ignored
    }

    /// Whether the type reads the same from both. Runs the type's code.
    pub(super) fn is_same(&self, other: &Self) -> bool {
        let [mut ours, mut theirs] = [self, other].map(|it| Vec::from_iter(&it.notes.events));
        while ours != theirs {
            let same = ours.iter().zip(&theirs).take_while(|(a, b)| a == b).count();
            let ours_unread = ours.get(same).and_then(|it| self.unread_key(&it.path));
            let unread = ours_unread.or_else(|| other.unread_key(&theirs.get(same)?.path));
            let Some(unread) = unread else {
                return false;
            };
            ours.retain(|it| !is_within(&it.path, &unread));
            theirs.retain(|it| !is_within(&it.path, &unread));
        }
        true
    }

    /// Returns a key at or around `path` that serde has buffered for nothing, as it does with all
    /// the other keys beside a flattened struct or a tag.
    fn unread_key(&self, path: &str) -> Option<String> {
        let is_accepted = |table: &str, entries: &[[Sample; 2]]| {
            let notes = self.reader().probe(table, Place::First, entries);
            notes.failure.is_none() && notes.errors == 0
        };
        // A struct refuses one of its own keys twice, and a map refuses a key that is a number.
        let is_unread = |table: &str, key: &str| {
            let entry = [Sample::Text(key), Sample::Junk];
            is_accepted(table, &[entry, entry, [Sample::Wide, Sample::Junk]])
        };
        // A type that takes anything, such as `ron::Value`, refuses no key and yet reads them all.
        let is_choosy = |table: &str| {
            let keys = self.notes.buffered.iter().filter(|it| it.0 == table);
            let twice = keys.flat_map(|(_, key)| [[Sample::Text(key), Sample::Junk]; 2]);
            !is_accepted(table, &Vec::from_iter(twice))
        };
        let mut around = (self.notes.buffered.iter().rev())
            .filter(|(table, key)| is_within(path, &join(table, key)));
        let (table, key) = around.find(|(table, key)| is_unread(table, key) && is_choosy(table))?;
        Some(join(table, key))
    }

    fn reader(&self) -> Reader<'_> {
        Reader {
            documents: &self.documents,
            parse: self.parse,
            displaced: &self.displaced,
        }
    }
}

/// One way to merge the documents, and the type that reads the result.
#[derive(Clone, Copy)]
struct Reader<'a> {
    documents: &'a [Document],
    parse: Parse,
    displaced: &'a Displaced,
}

struct Run {
    outcome: Result<Instance, Problem>,
    notes: Notes,
    tables: Vec<SharedTable>,
}

impl Reader<'_> {
    fn run(self, probe: Option<&Probe>) -> Run {
        let log = Log::new(probe, !self.documents[0].is_ron);
        let (displaced, tables) = (self.displaced, Vec::new());
        let mut merge = Merge { displaced, tables };
        Run {
            outcome: (self.parse)(self.documents, &mut merge, &log),
            notes: log.finish(),
            tables: merge.tables,
        }
    }

    fn probe(self, table: &str, place: Place, entries: &[[Sample; 2]]) -> Notes {
        let probe = Probe {
            table,
            place,
            entries,
        };
        self.run(Some(&probe)).notes
    }

    fn fault(self, table: &str, place: Place, entries: &[[Sample; 2]]) -> Option<Fault> {
        Some(self.probe(table, place, entries).failure?.1)
    }
}
