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

/// The members of the tag, or the first error.
pub type Members = Result<Vec<Serial>, Answer>;

#[derive(Debug)]
pub enum Event {
    // What the driver is about to do.
    Register(Vec<Numbered>),
    Override(Numbered),
    Verb(Verb),
    Put(Key, Serial),
    RemoveResource(Key),
    Name(Key),
    AddExclusiveSystem(ScopeId),
    OpenChild(ScopeId, ScopeId, Vec<Numbered>),
    DropChild(ScopeId),
    Ask(Via, Key),
    AskTag(ScopeId),
    Frame,
    Transition(u8, u8),
    Exit,
    /// Drops the app without an exit.
    Abandon,

    // What it found.
    Accepted(bool),
    Read(Via, Key, Answer),
    ReadTag(ScopeId, Members),
    /// The scopes are declared, and the script begins.
    Ready,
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
        /// `None` if the constructor cannot tell.
        scope: Option<ScopeId>,
    },
    /// `FromWorld` has made a managed resource. It cannot tell for which recipe.
    Initialized(Serial, Key, ScopeId),
    GotTag(Serial, Members),
    DisposeSystemRan(Serial),
    ScopeOpened(ScopeId),
    ScopeClosed(ScopeId),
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
