//! Reading a file again, once for all the options that follow it.
//!
//! A read is never collected while the steps are being asked, so they all see it in the same pass,
//! and their changes are applied together.

use super::{Contents, Read};
use bevy_app::PreUpdate;
use bevy_asset::{AssetPath, AssetServer};
use bevy_ecs::prelude::*;
use bevy_platform::collections::HashMap;

/// How often the environment had been set, and any file had changed. It only grows.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub(in crate::options::file) struct Stamp {
    pub(in crate::options::file) environment: usize,
    pub(in crate::options::file) changes: usize,
}

#[derive(Resource, Default)]
struct SharedReads(HashMap<AssetPath<'static>, SharedRead>);

/// Each read has the stamp of its start.
#[derive(Default)]
struct SharedRead {
    running: Option<(Stamp, Read)>,
    last: Option<(Stamp, Contents)>,
}

/// Returns the latest read of `paths` if it is newer than `known`, and sees to one as new as `now`.
///
/// A read that is under way is left to finish first, so that a stream of events cannot starve it.
pub(in crate::options::file) fn newer_read(
    world: &mut World,
    server: &AssetServer,
    paths: Vec<AssetPath<'static>>,
    known: Stamp,
    now: Stamp,
) -> Option<(Stamp, Contents)> {
    if !world.contains_resource::<SharedReads>() {
        (world.resource_mut::<Schedules>()).add_systems(PreUpdate, collect.ambiguous_with_all());
    }
    let SharedReads(files) = world.get_resource_or_init::<SharedReads>().into_inner();
    let file = files.entry(paths[0].clone()).or_default();
    if file.running.is_none() && file.last.as_ref().is_none_or(|(stamp, _)| *stamp < now) {
        file.running = Some((now, Read::start(server, paths)));
    }
    let is_newer = |stamp: Stamp| stamp > known && stamp.environment == now.environment;
    file.last.as_ref().filter(|it| is_newer(it.0)).cloned()
}

fn collect(mut reads: ResMut<SharedReads>) {
    for file in reads.0.values_mut() {
        if let Some((stamp, read)) = &mut file.running
            && let Some(contents) = read.poll()
        {
            file.last = Some((*stamp, contents));
            file.running = None;
        }
    }
}
