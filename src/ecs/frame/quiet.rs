//! Telling from [`Runtime`] alone that a frame has nothing to do. Looking at each resource that
//! could have work would be most of what an idle frame costs.

use super::{Runtime, missing};
use crate::ecs::view::WorldView;
use bevy_ecs::prelude::*;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// What a full look at the world has found. A run of the lazy-init system outdates it.
pub(super) struct Quiet {
    /// How many component types the world had. A new one may be a new reader's.
    components: usize,
    has_edits: Arc<AtomicBool>,
    /// Whether a system could fail for want of a service.
    pub(super) may_miss: bool,
}

impl Runtime {
    /// Returns the last look if it still holds, in a world with this many component types.
    pub(super) fn quiet(&self, components: usize) -> Option<&Quiet> {
        let holds = |it: &&Quiet| it.components == components && !it.has_edits.load(Relaxed);
        let is_settled = !self.container.has_changed() && !self.wiring.is_due();
        self.quiet.as_ref().filter(holds).filter(|_| is_settled)
    }
}

/// Forgets the edits, which the caller is about to see to.
pub(super) fn begin_look(world: &mut World) {
    world.resource_mut::<Runtime>().quiet = None;
    world
        .resource::<WorldView>()
        .has_edits
        .store(false, Relaxed);
}

/// Notes that the look has found nothing to do.
pub(super) fn end_look(world: &mut World) {
    let quiet = Quiet {
        components: world.components().num_registered(),
        has_edits: world.resource::<WorldView>().has_edits.clone(),
        may_miss: missing::may_miss(world),
    };
    if !quiet.may_miss {
        // The end of a quiet frame counts on this.
        missing::stop_intercepting(world);
    }
    world.resource_mut::<Runtime>().quiet = Some(quiet);
}
