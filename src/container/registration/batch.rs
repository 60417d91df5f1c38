use super::{Lifetime, Registration, ServiceModifier};
use crate::error::{CallSite, ServiceId};
use std::panic::Location;

/// The recipes of one call, which are registered whole or not at all.
#[derive(Debug)]
pub struct Batch {
    pub(crate) registrations: Vec<Registration>,
    pub(crate) requirements: Vec<Requirement>,
    caller: &'static Location<'static>,
}

/// Says that every recipe for a type has to have one lifetime.
#[derive(Debug)]
pub(crate) struct Requirement {
    pub id: ServiceId,
    pub lifetime: Lifetime,
    pub site: CallSite,
}

impl Batch {
    #[track_caller]
    pub(crate) fn new() -> Self {
        Self {
            registrations: Vec::new(),
            requirements: Vec::new(),
            caller: Location::caller(),
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.registrations.is_empty() && self.requirements.is_empty()
    }

    pub(crate) fn push(&mut self, mut new: Registration) {
        if new.requires_lifetime {
            self.require(new.id.clone(), new.kind.lifetime(), new.site);
        }
        new.site = new.site.added_at(self.caller);
        if new.limits().dispose.is_some() && !new.has(ServiceModifier::OnDisposeAsync) {
            new.warn_unused("dispose_timeout", "it has no `.on_dispose_async` hook");
        }
        let is_prompt = !new.takes_time();
        if is_prompt && new.has(ServiceModifier::KeepWhileRebuilding) && !new.may_wait_for_others()
        {
            new.warn_nothing_waits();
        }
        if is_prompt && new.limits().load.is_some() {
            new.warn_unused(
                "load_timeout",
                "it is ready as soon as its constructor returns",
            );
        }
        if new.if_missing && new.wraps().is_some() {
            new.warn_unused("if_missing", "every decorator of a service applies");
        }
        if self.registrations.is_empty() {
            // Most calls have one recipe, and a first push would make room for four.
            self.registrations.reserve_exact(1);
        }
        self.registrations.push(new);
    }

    pub(crate) fn require(&mut self, id: ServiceId, lifetime: Lifetime, site: CallSite) {
        let site = site.added_at(self.caller);
        self.requirements.push(Requirement { id, lifetime, site });
    }
}
