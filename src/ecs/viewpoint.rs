//! Letting a constructor or dispose system see the main world as its own scope would.
//!
//! A resource that is there already is only pointed at that scope, which no observer or change
//! detection notices. The others are swapped until the next [`sync`](mirror::sync).

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use bevy_ecs::prelude::*;

use super::{Projection, WorldView, inputs::Inputs, lease::Loan, mirror};
use crate::{
    container::{Demand, Readable, ScopeKey, ServiceKind, ViewScope},
    error::ServiceId,
    recipe::Services,
};

/// `named` are the services that the system is known to read.
pub(super) fn as_seen_from<R>(
    world: &mut World,
    scope: ScopeKey,
    inputs: &Inputs,
    named: &[ServiceId],
    run: impl FnOnce(&mut World) -> R,
) -> R {
    let container = world.resource::<WorldView>().container.clone();
    let others = inputs
        .is_unknown()
        .then(|| container.types_that_differ(scope));
    let mut lent = Vec::new();
    for id in named.iter().chain(others.iter().flatten()) {
        let seen = container
            .look(ViewScope::Scope(scope), id, |_| Demand::None)
            .ok()
            .flatten();
        let must_hide = seen.is_none() && named.contains(id);
        // What the system may never read is not hidden, and a managed value is not swapped for it.
        let is_left_alone = match &seen {
            Some(seen) => seen.registration.kind == ServiceKind::Managed,
            None => !container.provides(scope, id),
        };
        if is_left_alone && !named.contains(id) {
            continue;
        }
        let leased = world.resource::<WorldView>().leased(id);
        if let Some((terms, projection)) = leased.filter(|_| !must_hide)
            && seen
                .as_ref()
                .is_none_or(|seen| seen.slot != terms.slot && fits(projection, id, seen))
        {
            terms.lend(Some(Loan {
                scope,
                slot: seen.map(|seen| seen.slot),
            }));
            lent.push(terms.clone());
            mirror::unpin(world, id);
        } else if (seen.is_some() || must_hide) && mirror::show(world, id, seen) {
            container.mark_changed(id);
        }
    }
    look_up_from(world, scope);
    let outcome = catch_unwind(AssertUnwindSafe(|| run(world)));
    look_up_from(world, container.root());
    for terms in lent {
        terms.lend(None);
        mirror::unpin(world, &terms.id);
    }
    outcome.unwrap_or_else(|panic| resume_unwind(panic))
}

/// Whether `seen` is read through the same type of resource. A tag has only one.
fn fits(projection: &Projection, id: &ServiceId, seen: &Readable) -> bool {
    let theirs = Projection::of(&seen.registration);
    theirs.map_or(id.key().is_tag, |theirs| {
        theirs.resource == projection.resource
    })
}

fn look_up_from(world: &mut World, scope: ScopeKey) {
    if let Some(mut services) = world.get_resource_mut::<Services>() {
        services.bypass_change_detection().scope = scope;
    }
}
