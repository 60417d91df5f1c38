//! Real recipes for specs, whose constructors, hooks and instances write to the journal.

mod kinds;

use std::{
    panic,
    sync::{Arc, Mutex},
};

use async_channel::Sender;
use bevy_app::InternedAppLabel;
use bevy_ecs::prelude::*;
use bevy_toor::prelude::*;

use crate::{
    journal::{Event, Journal, Numbered},
    script::*,
    services::{Service, *},
};

/// What constructors share with the driver.
#[derive(Resource, Clone, Default)]
pub struct Workshop {
    pub journal: Journal,
    /// One for each async constructor that has all it needs. Dropping it lets that finish.
    pub gates: Arc<Mutex<Vec<Sender<()>>>>,
    /// Of scope 1 and up.
    pub labels: Vec<InternedAppLabel>,
    /// The child without recipes that the driver is reading from, and its parent.
    pub bare_reader: Arc<Mutex<Option<(ScopeId, ScopeId)>>>,
}

impl Workshop {
    fn scope_of(&self, services: &Services) -> ScopeId {
        let is_within =
            |&scope: &ScopeId| with_const!(scope, S => services.contains::<Landmark<S>>());
        let nearest = (1..SCOPES).rfind(is_within).unwrap_or(ROOT);
        let is_child = format!("{services:?}").contains("Child");
        match *self.bare_reader.lock().unwrap() {
            Some((child, parent)) if is_child && parent == nearest => child,
            _ => nearest,
        }
    }
}

impl<const K: Key> FromWorld for Service<K> {
    fn from_world(world: &mut World) -> Self {
        let workshop = world.resource::<Workshop>();
        let (journal, scope) = (&workshop.journal, workshop.scope_of(world.resource()));
        let core = Core::new(journal.next_serial(), journal);
        journal.note(Event::Initialized(core.serial, K, scope));
        Self(Arc::new(core))
    }
}

#[derive(Clone)]
struct Maker {
    workshop: Workshop,
    recipe: Numbered,
}

impl Maker {
    fn start(&self, services: Option<&Services>, arguments: Vec<Found>) -> Result<Core> {
        let journal = &self.workshop.journal;
        let mut core = Core::new(journal.next_serial(), journal);
        journal.note(Event::Started {
            serial: core.serial,
            recipe: self.recipe.serial,
            scope: services.map(|services| self.workshop.scope_of(services)),
        });
        for (need, found) in self.recipe.spec.needs().iter().zip(arguments) {
            core.take(need.key, found)?;
        }
        Ok(core)
    }

    fn finish(&self, core: Core) -> Result<Arc<Core>> {
        let conduct = self.recipe.spec.constructor;
        core.journal.note(match conduct {
            Conduct::Works => Event::Built(core.serial),
            _ => Event::Failed(core.serial),
        });
        behave(conduct).map(|()| Arc::new(core))
    }

    fn build(&self, services: &Services, arguments: Vec<Found>) -> Result<Arc<Core>> {
        let mut core = self.start(Some(services), arguments)?;
        for &need in &self.recipe.spec.look_ups {
            core.take(need.key, look_up(services, need))?;
        }
        if self.recipe.spec.reads_tag {
            let found = services.tagged::<Everyone>();
            core.journal
                .note(Event::GotTag(core.serial, members(&found)));
            core.held.extend(found?);
        }
        self.finish(core)
    }

    async fn build_async(self, services: Services, arguments: Vec<Found>) -> Result<Arc<Core>> {
        let mut core = self.start(Some(&services), arguments)?;
        for &need in &self.recipe.spec.look_ups {
            let found = match need.optional || need.key == OPTIONS {
                true => look_up(&services, need),
                false => with_const!(need.key, K => {
                    services.get_async::<Service<K>>().await.map(Some).and_then(argument)
                }),
            };
            core.take(need.key, found)?;
        }
        let (gate, opened) = async_channel::bounded(1);
        self.workshop.gates.lock().unwrap().push(gate);
        opened.recv().await.unwrap_err();
        self.finish(core)
    }

    fn dispose(&self, core: &Core) -> Result {
        core.journal.note(Event::Disposed {
            serial: core.serial,
            recipe: self.recipe.serial,
        });
        behave(self.recipe.spec.hook)
    }
}

fn behave(conduct: Conduct) -> Result {
    match conduct {
        Conduct::Works => Ok(()),
        Conduct::Errs => Err("on purpose".into()),
        // Unlike `panic!`, this prints nothing.
        Conduct::Panics => panic::resume_unwind(Box::new("on purpose")),
    }
}
