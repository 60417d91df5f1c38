//! All that the model gets to see: what the driver did, and what the services noticed.

use std::{
    mem,
    sync::{Arc, Mutex},
};

use crate::script::{Key, ScopeId, Spec, Verb, Via};

/// Names a recipe, or one run of a constructor and its instance. A value has that of its recipe.
pub type Serial = usize;

#[derive(Clone, Debug)]
pub struct Numbered {
    pub serial: Serial,
    pub spec: Spec,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Answer {
    Instance(Serial),
    /// `NotRegistered`, `Captive` or `None`.
    Missing(Key),
    Failed(Key),
    NotReady,
    Closed,
    Other(String),
}

#[derive(Debug)]
pub enum Event {
    // What the driver is about to do.
    Register(Vec<Numbered>),
    Override(Numbered),
    Verb(Verb),
    Put(Key, Serial),
    RemoveResource(Key),
    Name(Key),
    OpenChild(ScopeId, ScopeId, Vec<Numbered>),
    DropChild(ScopeId),
    Ask(Via, Key),
    Frame,
    Transition(u8, u8),
    Exit,

    // What it found.
    Accepted(bool),
    Read(Via, Key, Answer),
    /// The keys that have a resource in this scope's world.
    Shows(ScopeId, Vec<Key>),
    StepEnded,
    Rested,
    /// The app is gone, and its error handler has heard of this many failed hooks.
    Ended(usize),

    // What user code saw.
    Started {
        serial: Serial,
        recipe: Serial,
        scope: ScopeId,
    },
    Got(Serial, Key, Answer),
    Built(Serial),
    /// The constructor itself has failed, with all its needs met.
    Failed(Serial),
    Disposed {
        serial: Serial,
        recipe: Serial,
    },
    Dropped(Serial),
}

#[derive(Clone, Default)]
pub struct Journal(Arc<Mutex<Pages>>);

#[derive(Default)]
struct Pages {
    events: Vec<Event>,
    serials: Serial,
}

impl Journal {
    pub fn note(&self, event: Event) {
        self.0.lock().unwrap().events.push(event);
    }

    pub fn next_serial(&self) -> Serial {
        let mut pages = self.0.lock().unwrap();
        pages.serials += 1;
        pages.serials
    }

    pub fn len(&self) -> usize {
        self.0.lock().unwrap().events.len()
    }

    pub fn take(&self) -> Vec<Event> {
        mem::take(&mut self.0.lock().unwrap().events)
    }
}
