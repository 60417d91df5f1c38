//! Disposing everything on `AppExit`, once the sub-apps have had the frame too.
//!
//! The only way to act at the end of an update is a sub-app that Bevy updates after all others.
//! Bevy walks its sub-apps in the order of a hash map, which is the order of the buckets. A label
//! whose hash ends in ones takes the last bucket if it is inserted first, and keeps it until the
//! map grows.

use super::{Phase, Runtime, lazy_init, missing, run_hooks, settings};
use crate::ecs::{errors::report_panic, liveness::Liveness, resource, view::WorldView};
use bevy_app::{AppLabel, InternedAppLabel, prelude::*};
use bevy_ecs::prelude::*;
use bevy_platform::{hash::FixedHasher, time::Instant};
use std::{hash::BuildHasher, mem, sync::OnceLock};

/// The label takes the last bucket of any map with up to `1 << BUCKET_BITS` of them.
const BUCKET_BITS: u32 = 9;

/// How many sub-apps can be inserted, unseen by the locator, before the map has to grow.
const SPARE_ROOM: usize = 24;

/// Disposing an unused instance can leave those unused that it was built from. Each sweep looks at
/// every key, so the rest of a longer chain waits for the next frame.
const MAX_SWEEPS: usize = 16;

#[derive(AppLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct ToorExit(u32);

pub(crate) fn last_label() -> InternedAppLabel {
    // An interned label is hashed by its address, so the search cannot be done at compile time.
    static LABEL: OnceLock<InternedAppLabel> = OnceLock::new();
    *LABEL.get_or_init(|| {
        let mut labels = (0..).map(|number| ToorExit(number).intern());
        let last = labels.find(|label| FixedHasher.hash_one(label).trailing_ones() >= BUCKET_BITS);
        last.expect("one of all those labels should fit")
    })
}

/// The main world's record of the sub-app that ends each update.
#[derive(Default)]
pub(super) struct LastSubApp {
    extract: Liveness,
    frames_since_run: u32,
}

impl LastSubApp {
    pub(super) fn count_frame(&mut self) {
        self.frames_since_run = self.frames_since_run.saturating_add(1);
    }

    pub(super) fn exists(&self) -> bool {
        self.extract.is_alive()
    }

    /// Whether it will run after this frame. A runner that updates only the main app never runs it.
    pub(super) fn will_run(&self) -> bool {
        self.exists() && self.frames_since_run <= 1
    }
}

pub(super) fn insert_last_sub_app(app: &mut App) {
    let last = &mut app.world_mut().resource_mut::<Runtime>().last_sub_app;
    let mut sub_app = SubApp::new();
    last.extract = Liveness::of_extract(&mut sub_app, |main, _| end_update(main));
    app.insert_sub_app(last_label(), sub_app);
}

/// Moves the sub-app back to the end, and makes room for more.
pub(super) fn keep_last(app: &mut App) {
    let sub_apps = &mut app.sub_apps_mut().sub_apps;
    let has_room = sub_apps.capacity() >= sub_apps.len() + SPARE_ROOM;
    if !has_room || sub_apps.keys().last() != Some(&last_label()) {
        let mut others = mem::take(sub_apps);
        sub_apps.reserve(others.len() + SPARE_ROOM);
        sub_apps.extend(others.remove_entry(&last_label()));
        sub_apps.extend(others);
    }
}

fn end_update(world: &mut World) {
    if let Some(mut runtime) = world.get_resource_mut::<Runtime>() {
        runtime.last_sub_app.frames_since_run = 0;
        let sweeps = runtime.summary.sweeps;
        finish_update(world, sweeps);
    }
}

/// Disposes what no world has used in this update, and after `AppExit` everything.
pub(super) fn finish_update(world: &mut World, sweeps: bool) {
    for _ in (0..MAX_SWEEPS).take_while(|_| sweeps) {
        let (container, mut has_more) = (&world.resource::<Runtime>().container, false);
        for sweeper in container.sweepers() {
            has_more |= container.sweep(&*sweeper);
        }
        report_panic(world, lazy_init::catch_up);
        if !has_more {
            break;
        }
    }
    run_hooks(world, Phase::End);
    exit_if_asked(world);
    if let Some(runtime) = world.get_resource::<Runtime>() {
        runtime.container.frame_ended();
    }
}

pub(crate) fn is_exiting(world: &World) -> bool {
    let exits = world.get_resource::<Messages<AppExit>>();
    exits.is_some_and(|exits| !exits.is_empty())
}

fn exit_if_asked(world: &mut World) {
    if is_exiting(world) {
        settings::apply(world);
        let view = world.resource::<WorldView>();
        if view.flags.is_open() {
            let (container, since) = (view.container.clone(), Instant::now());
            while container.wait_for_live_services(since) {
                lazy_init::drive_tasks(&container, &container.summary());
                report_panic(world, lazy_init::retry);
            }
            container.exit();
        }
        resource::complete_removals(world, |_| true);
        // Observers of the teardown may read services that are gone already.
        missing::intercept_errors(world);
        report_panic(world, lazy_init::run);
        missing::stop_intercepting(world);
        run_hooks(world, Phase::End);
    }
}
