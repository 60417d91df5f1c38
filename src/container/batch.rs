//! The recipes of one call, and what may be wrong with them.

use std::panic::Location;

use smallvec::SmallVec;

use super::{Graph, Layer, Lifetime, Registration, wiring::Candidate};
use crate::error::{CallSite, IdMap, ServiceId, ToorError};

/// The recipes of one call.
#[derive(Debug)]
pub struct Batch {
    pub(super) registrations: Vec<Registration>,
    pub(super) lifetimes: Vec<(ServiceId, Required)>,
    caller: &'static Location<'static>,
}

impl Batch {
    #[track_caller]
    pub(crate) fn new() -> Self {
        Self {
            registrations: Vec::new(),
            lifetimes: Vec::new(),
            caller: Location::caller(),
        }
    }

    pub(crate) fn push(&mut self, mut registration: Registration) {
        if registration.requires_lifetime {
            let Registration { id, kind, site, .. } = &registration;
            self.require(id.clone(), kind.lifetime(), *site);
        }
        registration.site = registration.site.added_at(self.caller);
        // Most calls have one recipe, and a first push would make room for four.
        self.registrations
            .reserve_exact(usize::from(self.registrations.is_empty()));
        self.registrations.push(registration);
    }

    pub(crate) fn require(&mut self, id: ServiceId, lifetime: Lifetime, site: CallSite) {
        let site = site.added_at(self.caller);
        self.lifetimes.push((id, Required { lifetime, site }));
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Required {
    lifetime: Lifetime,
    site: CallSite,
}

impl Graph {
    /// Finds what would go wrong, before anything changes.
    pub(super) fn check<'a>(
        &'a self,
        batch: &Batch,
        registered: impl Fn(&ServiceId) -> &'a [Candidate],
        layer: Layer,
    ) -> Result<(), ToorError> {
        for (id, new) in &batch.lifetimes {
            self.check_lifetime(batch, id, new.lifetime, || {
                format!(
                    "the requirement at {} cannot hold too: remove one",
                    new.site
                )
            })?;
        }
        let mut seen = IdMap::<SmallVec<[&Registration; 1]>>::default();
        let alone = matches!(&batch.registrations[..], [only] if only.exposed.is_empty());
        for new in &batch.registrations {
            let views = new.exposed.iter().map(|view| new.view_id(view));
            for id in [new.id.clone()].into_iter().chain(views) {
                self.check_recipe(batch, &id, new)?;
                // A later override replaces an earlier one.
                let old = registered(&id)
                    .iter()
                    .filter(|old| old.layer == Layer::Real && layer == Layer::Real);
                let earlier = seen.get(&id).into_iter().flatten().copied();
                let mut rivals = old.map(|old| &*old.registration).chain(earlier);
                if let Some(first) = rivals.find(|rival| rival.collides_with(new)) {
                    return Err(ToorError::AlreadyRegistered {
                        service: id,
                        first: first.site,
                        second: new.site,
                    });
                }
                if !alone {
                    seen.entry(id).or_default().push(new);
                }
            }
        }
        if !batch.lifetimes.is_empty() {
            let seated = self.slots.values().filter_map(|slot| slot.active.as_ref());
            let old = self.registry.all().map(|old| &old.registration);
            for old in old.chain(seated.map(|active| &active.registration)) {
                self.check_recipe(batch, &old.id, old.owner())?;
            }
        }
        Ok(())
    }

    fn check_recipe(
        &self,
        batch: &Batch,
        id: &ServiceId,
        recipe: &Registration,
    ) -> Result<(), ToorError> {
        let Registration { kind, site, .. } = recipe;
        self.check_lifetime(batch, id, kind.lifetime(), || {
            let fix = match kind.lifetime() {
                Lifetime::Singleton => "Factory",
                Lifetime::Fresh => "Singleton",
            };
            format!("the {kind} recipe at {site} cannot provide it: use a `{fix}`")
        })
    }

    fn check_lifetime(
        &self,
        batch: &Batch,
        id: &ServiceId,
        lifetime: Lifetime,
        consequence: impl FnOnce() -> String,
    ) -> Result<(), ToorError> {
        let base = id.key().base;
        let new = batch
            .lifetimes
            .iter()
            .filter(|(other, _)| other.key().base == base);
        let mut all = new
            .map(|(_, required)| required)
            .chain(self.registry.lifetimes.get(&base));
        let Some(required) = all.find(|required| required.lifetime != lifetime) else {
            return Ok(());
        };
        let must = match required.lifetime {
            Lifetime::Singleton => "be a singleton",
            Lifetime::Fresh => "be made fresh",
        };
        let problem = format!("must {must} (see {}), so {}", required.site, consequence());
        Err(ToorError::wrong_lifetime(id, problem))
    }
}
