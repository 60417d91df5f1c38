//! The record of one run of a type's `Deserialize`.

use super::fault::{self, Error, Fault};
use super::probe::Probe;
use crate::options::file::text::join;
use bevy_platform::collections::HashMap;
use serde::de;
use std::{cell::Cell, cell::RefCell, cmp::Reverse, fmt::Display, mem};

/// How a type asked for a value.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::options::file) enum Asked {
    /// As whatever it is. serde does that to buffer a value, and the type's real use of it is hidden.
    Any,
    /// As the name of a field or a variant.
    Name,
    Enum,
    Struct,
    Map,
    Other,
    /// Only to skip it.
    Nothing,
}

/// One thing that the type was given.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::options::file) struct Event {
    pub path: String,
    kind: &'static str,
    value: String,
}

/// Paths are dotted, like those of a [`Key`](crate::options::file::text::Key).
#[derive(Default)]
pub(in crate::options::file) struct Notes {
    /// What the type read. Equal events give equal options.
    pub events: Vec<Event>,
    /// The paths that the type skipped.
    pub ignored: Vec<String>,
    /// How the type last asked for each path.
    pub asked: HashMap<String, Asked>,
    /// The table and the name of each key whose value was buffered.
    pub buffered: Vec<(String, String)>,
    /// Where and why the run failed.
    pub failure: Option<(String, Fault)>,
    /// How many errors the type raised, with those that it caught.
    pub errors: usize,
    /// Stands for the variant that a probe's text named, if the type read that without a buffer.
    pub variant: Option<u64>,
}

#[derive(Default)]
struct State {
    notes: Notes,
    path: String,
    /// The parts of the key that is being read, if one is.
    key: Option<Vec<String>>,
}

pub(in crate::options::file) struct Log<'a> {
    state: RefCell<State>,
    probe: Option<&'a Probe<'a>>,
    /// TOML writes a variant as a key, and RON does not.
    variants_are_keys: bool,
    raised_before: usize,
    pub(super) variant: Cell<Option<u64>>,
}

impl<'a> Log<'a> {
    pub fn new(probe: Option<&'a Probe<'a>>, variants_are_keys: bool) -> Self {
        Self {
            state: RefCell::default(),
            probe,
            variants_are_keys,
            raised_before: fault::raised(),
            variant: Cell::default(),
        }
    }

    pub fn finish(self) -> Notes {
        let mut notes = self.state.into_inner().notes;
        notes.variant = self.variant.get();
        notes.errors = fault::raised().wrapping_sub(self.raised_before);
        notes
    }

    pub fn failed_key(&self) -> String {
        let failure = self.state.borrow().notes.failure.clone();
        failure.map(|(path, _)| path).unwrap_or_default()
    }

    pub(super) fn probe_here(&self) -> Option<&'a Probe<'a>> {
        let state = self.state.borrow();
        (self.probe).filter(|it| state.key.is_none() && it.table == state.path)
    }

    pub(super) fn position(&self) -> usize {
        self.state.borrow().notes.events.len()
    }

    pub(super) fn ask(&self, asked: Asked) {
        let State { notes, path, key } = &mut *self.state.borrow_mut();
        if key.is_none() {
            notes.asked.insert(path.clone(), asked);
            (notes.ignored).extend((asked == Asked::Nothing).then(|| path.clone()));
        }
    }

    pub(super) fn shape(&self, kind: &'static str) -> &Self {
        self.push(kind, String::new());
        self
    }

    pub(super) fn value(&self, kind: &'static str, value: &dyn Display) {
        if let Some(parts) = &mut self.state.borrow_mut().key {
            return parts.push(value.to_string());
        }
        self.push(kind, value.to_string());
    }

    fn push(&self, kind: &'static str, value: String) {
        let state = &mut *self.state.borrow_mut();
        let path = state.path.clone();
        state.notes.events.push(Event { path, kind, value });
    }

    /// Runs the type's code, and turns its error into the format's.
    pub(super) fn run<R, E: de::Error>(
        &self,
        code: impl FnOnce() -> Result<R, Error<E>>,
    ) -> Result<R, E> {
        let start = self.position();
        match code() {
            Ok(value) => {
                self.state.borrow_mut().notes.failure = None;
                Ok(value)
            }
            Err(Error::Format(error)) => {
                self.pass_on();
                Err(error)
            }
            Err(Error::Type(fault, message)) => Err(E::custom(self.fail(fault, message, start))),
        }
    }

    fn pass_on(&self) {
        let State { notes, path, .. } = &mut *self.state.borrow_mut();
        (notes.failure).get_or_insert_with(|| (path.clone(), Fault::Other));
    }

    /// Returns the message without the values that were read since `start`.
    fn fail(&self, fault: Fault, mut message: String, start: usize) -> String {
        let State { notes, path, .. } = &mut *self.state.borrow_mut();
        notes.failure = Some((path.clone(), fault));
        if fault == Fault::Custom {
            let mut values = Vec::from_iter(notes.events.iter().skip(start).map(|it| &it.value));
            values.sort_by_key(|it| Reverse(it.len()));
            for value in values.into_iter().filter(|it| !it.is_empty()) {
                let quoted = format!("{value:?}");
                message = fault::redact(&message, &quoted[1..quoted.len() - 1]);
                message = fault::redact(&message, value);
            }
        }
        message
    }

    /// Reads a key, and also returns its name. The parts of a compound key are joined by commas.
    pub(super) fn key<R>(&self, read: impl FnOnce() -> R) -> (R, String) {
        let outer = self.state.borrow_mut().key.replace(Vec::new());
        let outcome = read();
        let parts = mem::replace(&mut self.state.borrow_mut().key, outer);
        (outcome, parts.unwrap_or_default().join(","))
    }

    pub(super) fn in_entry<R>(&self, key: &str, read: impl FnOnce() -> R) -> R {
        let table = self.enter(|path| join(path, key));
        let outcome = read();
        self.leave_entry(table, key);
        outcome
    }

    fn leave_entry(&self, table: String, key: &str) {
        let mut state = self.state.borrow_mut();
        let path = mem::replace(&mut state.path, table.clone());
        let asked = |path| state.notes.asked.get(path).copied();
        // A map keeps a key whose value it skips.
        match (asked(&table), asked(&path)) {
            (Some(Asked::Struct), Some(Asked::Nothing)) => return,
            (_, Some(Asked::Any)) => state.notes.buffered.push((table, key.into())),
            _ => {}
        }
        let (kind, value) = ("key", String::new());
        state.notes.events.push(Event { path, kind, value });
    }

    pub(super) fn in_item<R>(&self, index: usize, read: impl FnOnce() -> R) -> R {
        let list = self.enter(|path| format!("{path}[{index}]"));
        let outcome = read();
        self.state.borrow_mut().path = list;
        outcome
    }

    pub(super) fn in_variant<R>(&self, name: &str, read: impl FnOnce() -> R) -> R {
        let outer = self.enter(|path| match self.variants_are_keys {
            true => join(path, name),
            false => path.into(),
        });
        let outcome = read();
        self.state.borrow_mut().path = outer;
        outcome
    }

    /// Returns the path to go back to.
    fn enter(&self, inner: impl FnOnce(&str) -> String) -> String {
        let path = &mut self.state.borrow_mut().path;
        mem::replace(path, inner(path))
    }

    /// The order of a struct's fields means nothing. That of a map's keys may.
    pub(super) fn sort_fields(&self, starts: &[usize]) {
        let events = &mut self.state.borrow_mut().notes.events;
        let mut fields = Vec::from_iter(starts.iter().rev().map(|&start| events.split_off(start)));
        fields.sort();
        events.extend(fields.into_iter().flatten());
    }
}
