//! Lets a feature run its own code in the main world at fixed points, without the core knowing it.
//!
//! The hooks of a phase run in the order in which they were added, each once.

use super::Runtime;
use bevy_ecs::prelude::*;
use smallvec::SmallVec;
use std::ptr;

type Hook = fn(&mut World);

/// When a hook runs.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Phase {
    /// Whenever the locator is handed the `App`: after each verb on it, and in `Plugin::finish`.
    Setup,
    /// In each frame, before the lazy-init system, which then applies what the hook has changed.
    Start,
    /// After those, if anything has happened since the last frame.
    Change,
    /// When the locator has noticed a schedule that it did not know.
    NewSchedule,
    /// Whenever a recipe or a scope has named a scope, and before the wiring is checked.
    Wiring,
    /// After the wiring has been checked: on the first frame, and after new recipes or scopes.
    Validate,
    /// In each frame, once what it has left pending has been applied. For hooks that only read.
    Settled,
    /// At the end of each update, after the sub-apps. If that brings the exit, again after it.
    End,
}

#[derive(Default)]
pub(super) struct FrameHooks(Vec<(Phase, Hook)>);

impl FrameHooks {
    fn add(&mut self, phase: Phase, hook: Hook) {
        if !self.of(phase).iter().any(|&old| ptr::fn_addr_eq(old, hook)) {
            self.0.push((phase, hook));
        }
    }

    /// Returns a copy, so that the hooks can have the world. One that they add runs next time.
    #[inline]
    pub(super) fn of(&self, phase: Phase) -> SmallVec<[Hook; 8]> {
        let mut hooks = SmallVec::new();
        for &(_, hook) in self.0.iter().filter(|(when, _)| *when == phase) {
            hooks.push(hook);
        }
        hooks
    }
}

/// Has `hook` run in the main world at each `phase`, unless it does already. Hooks are compared by
/// address, and a generic or inlined function may have several, so add each from one place.
pub(crate) fn add_frame_hook(world: &mut World, phase: Phase, hook: Hook) {
    world.resource_mut::<Runtime>().hooks.add(phase, hook);
}

pub(crate) fn run_hooks(world: &mut World, phase: Phase) {
    for hook in world.resource::<Runtime>().hooks.of(phase) {
        hook(world);
    }
}

#[test]
fn a_hook_is_added_once_to_each_phase() {
    let (mut hooks, hook): (FrameHooks, Hook) = (FrameHooks::default(), World::flush);
    for phase in [Phase::Start, Phase::Settled, Phase::Start] {
        hooks.add(phase, hook);
    }
    let counts = [Phase::Start, Phase::Validate, Phase::Settled].map(|it| hooks.of(it).len());
    assert_eq!(counts, [1, 0, 1]);
}
