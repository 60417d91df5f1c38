//! The types of the services, and reading one by its key.

use std::sync::Arc;

use bevy_ecs::prelude::*;
use bevy_toor::prelude::*;

use crate::{
    journal::{Answer, Event, Journal, Members, Serial},
    script::{KEYS, Key, Need, OPTIONS, ScopeId},
};

/// Evaluates `$body` with a number as the constant `$N`.
macro_rules! with_const {
    ($number:expr, $N:ident => $body:expr) => {
        with_const!($number, $N => $body; 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21)
    };
    ($number:expr, $N:ident => $body:expr; $($each:literal)*) => {
        match $number {
            $($each => {
                const $N: usize = $each;
                $body
            })*
            other => unreachable!("{other} is out of range"),
        }
    };
}
pub(crate) use with_const;

/// Evaluates `$body` with `$T` as the type that verbs take for a key.
macro_rules! with_type {
    ($key:expr, $T:ident => $body:expr) => {
        match $key {
            OPTIONS => { type $T = Settings; $body }
            key => with_const!(key, K => { type $T = Service<K>; $body }),
        }
    };
}
pub(crate) use with_type;

/// Evaluates `$body` with `$R` as the resource of a key.
macro_rules! with_resource {
    ($key:expr, $R:ident => $body:expr) => {
        match $key {
            OPTIONS => { type $R = Settings; $body }
            key if is_managed(key) => with_const!(key, K => { type $R = Service<K>; $body }; 9 10),
            key => with_const!(key, K => { type $R = Singleton<Service<K>>; $body }),
        }
    };
}
pub(crate) use with_resource;

#[derive(Resource)]
pub struct Service<const KEY: Key>(pub Arc<Core>);

pub type Settings = Options<Service<OPTIONS>>;

/// Tells a constructor which scope it runs in.
pub struct Landmark<const SCOPE: ScopeId>;

/// Exists from the start of a constructor, so that a cancelled one is seen to be dropped.
pub struct Core {
    pub serial: Serial,
    pub journal: Journal,
    /// Real services keep what they were built from, and so pass a leak on.
    pub held: Vec<Arc<Core>>,
}

impl Core {
    pub fn new(serial: Serial, journal: &Journal) -> Self {
        Self {
            serial,
            journal: journal.clone(),
            held: Vec::new(),
        }
    }

    pub fn take(&mut self, key: Key, found: Found) -> Result {
        let event = Event::Got(self.serial, key, answer(key, &found));
        self.journal.note(event);
        self.held.extend(found?);
        Ok(())
    }
}

impl Drop for Core {
    fn drop(&mut self) {
        self.journal.note(Event::Dropped(self.serial));
    }
}

pub type Found = Result<Option<Arc<Core>>, ToorError>;

pub fn answer(key: Key, found: &Found) -> Answer {
    let key_of = |id: &ServiceId| (0..KEYS).find(|&key| with_type!(key, T => id.is::<T>()));
    let error = match found {
        Ok(Some(core)) => return Answer::Instance(core.serial),
        Ok(None) => return Answer::Missing(key),
        Err(error) => error,
    };
    let known = match error {
        ToorError::NotRegistered { service, .. } | ToorError::Captive { service, .. } => {
            key_of(service).map(Answer::Missing)
        }
        ToorError::Failed { service, .. } => key_of(service).map(Answer::Failed),
        ToorError::NotReady { .. } => Some(Answer::NotReady),
        ToorError::ScopeClosed { .. } => Some(Answer::Closed),
        _ => None,
    };
    known.unwrap_or_else(|| Answer::Other(error.to_string()))
}

pub fn get(services: &Services, key: Key) -> Found {
    if key == OPTIONS {
        return services.inject::<Settings>()?.found();
    }
    with_const!(key, K => services.get::<Service<K>>().map(|service| Some(service.0.clone())))
}

pub fn dereference<const K: Key>(resource: Option<&Singleton<Service<K>>>) -> Found {
    let service = resource.map(Singleton::try_get).transpose()?;
    Ok(service.map(|service| service.0.clone()))
}

pub fn look_up(services: &Services, need: Need) -> Found {
    match need.optional {
        true => with_const!(need.key, K => services.optional::<Service<K>>().and_then(argument)),
        false => get(services, need.key),
    }
}

pub fn argument<const K: Key>(service: Option<Arc<Service<K>>>) -> Found {
    Ok(service.map(|service| service.0.clone()))
}

pub struct Everyone;

impl Tag for Everyone {
    type Item = Core;
}

pub fn members(found: &Result<Vec<Arc<Core>>, ToorError>) -> Members {
    match found {
        Ok(cores) => Ok(cores.iter().map(|core| core.serial).collect()),
        Err(error) => Err(answer(0, &Err(error.clone()))),
    }
}

/// A resource through which systems read a service.
pub trait Shown: Resource {
    fn found(&self) -> Found;
}

impl<const K: Key> Shown for Singleton<Service<K>> {
    fn found(&self) -> Found {
        dereference(Some(self))
    }
}

impl Shown for Settings {
    fn found(&self) -> Found {
        Options::try_get(self).map(|service| Some(service.0.clone()))
    }
}

impl<const K: Key> Shown for Service<K> {
    fn found(&self) -> Found {
        Ok(Some(self.0.clone()))
    }
}
