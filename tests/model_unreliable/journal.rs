//! All that the rules get to see: what the driver did, and what the services noticed.

use std::{
    mem,
    sync::{Arc, Mutex},
};

use crate::script::{Home, Id, Key};

/// Names one run of a constructor, and its instance. They count up from 0.
pub type Serial = usize;

/// Which constructor ran.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Source {
    pub id: Id,
    pub key: Key,
    pub role: Role,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    Real,
    Fake,
    /// The driver made it, for `Singleton::put`.
    Put,
    Wrapper(usize),
}

#[derive(Debug)]
pub enum Event {
    // What the driver is about to do.
    Frame,
    Advance(u64),
    /// Resets one key, or else the whole service.
    Reset(Id, Option<Key>),
    ResetFailed,
    Put(Id),
    RemoveResource(Id),
    /// Resets or closes a scope.
    EndScope(Home),
    /// Adds or removes a recipe or an override.
    Rewire(Id),
    Hold(Serial),
    Release,
    /// Exits, or drops the app.
    Quit,

    // What it found.
    /// What a read from this scope gave.
    Read(Id, Home, Result<Serial, String>),
    FrameEnded,
    /// The total of `ServiceProgress`, and the services that are registered in an open scope.
    StepEnded(usize, Vec<Id>),
    /// Nothing happens any more, or else this is still going on.
    Settled(Option<String>),
    /// Nothing fails any more, so each read until `Recovered` has to succeed.
    Recovering,
    Recovered,
    AppDropped,

    // What user code saw.
    Started(Serial, Source),
    /// The constructor has got the second as a dependency.
    Got(Serial, Serial),
    GotNone(Serial),
    Built(Serial),
    /// The constructor itself has failed, with all its needs met.
    Failed(Serial),
    /// The constructor has made an instance whose file is missing.
    LacksFile(Serial),
    Disposed(Serial),
    AsyncHookEnded(Serial),
    Dropped(Serial),
}

#[derive(Clone, Default)]
pub struct Journal(Arc<Mutex<Pages>>);

#[derive(Default)]
struct Pages {
    events: Vec<Event>,
    serials: Serial,
    activity: usize,
}

impl Journal {
    pub fn note(&self, event: Event) {
        let mut pages = self.0.lock().unwrap();
        pages.activity += usize::from(matches!(event, Event::Built(_) | Event::Dropped(_)));
        pages.events.push(event);
    }

    /// Notes that a constructor has started.
    pub fn start(&self, source: Source) -> Serial {
        let mut pages = self.0.lock().unwrap();
        let serial = pages.serials;
        pages.serials += 1;
        pages.events.push(Event::Started(serial, source));
        serial
    }

    /// Returns a number that grows whenever a constructor or a disposal ends.
    pub fn activity(&self) -> usize {
        self.0.lock().unwrap().activity
    }

    pub fn take(&self) -> Vec<Event> {
        mem::take(&mut self.0.lock().unwrap().events)
    }
}
