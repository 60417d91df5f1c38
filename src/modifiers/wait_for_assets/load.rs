//! Whether a set of assets has loaded, and asking again for those that Bevy remembers as failed.

use super::contents::{AssetIds, file_of, is_list, with_dependencies, with_listed};
use super::failure::{Failure, describe};
use crate::modifiers::step::Wait;
use bevy_asset::{AssetLoadError, AssetPath, LoadState, LoadedFolder};
use bevy_asset::{RecursiveDependencyLoadState, UntypedAssetId, prelude::*};
use bevy_ecs::prelude::*;
use bevy_platform::{collections::HashMap, hash::FixedHasher, time::Instant};
use indexmap::IndexSet;
use std::{any::TypeId, mem, sync::Arc, time::Duration};

/// How long a failed dependency may stay the same after its owner was reloaded. Bevy does not say
/// when a reload has ended that changes nothing.
const RETRY_LIMIT: Duration = Duration::from_secs(2);

/// How long a failure waits for the other files, so that it can name all that are bad.
const FAILURE_GRACE: Duration = Duration::from_secs(2);

/// How many files a wait names.
const MAX_NAMES: usize = 32;

/// One build's wait for its assets.
#[derive(Default)]
pub(super) struct Loading {
    /// Assets with a dependency that had failed before the build, outermost first. Bevy keeps such
    /// a failure until the owner is reloaded, after any owner that lies between the two.
    stale: Vec<UntypedAssetId>,
    /// The failure of the last of those, and when its reload began.
    retry: Option<(Arc<AssetLoadError>, Instant)>,
    /// Each asset that has come up, with whether its failure fails the service.
    is_needed: HashMap<UntypedAssetId, bool>,
    /// What the progress counts. Assets without a path count as one file.
    files: IndexSet<Option<AssetPath<'static>>, FixedHasher>,
    /// The assets that have yet to load, each with its place in `files`.
    pending: Vec<(UntypedAssetId, usize)>,
    failing_since: Option<Instant>,
}

impl Loading {
    pub(super) fn new(world: &World, roots: &[UntypedAssetId]) -> Self {
        let (server, mut loading) = (world.resource(), Self::default());
        let ids = with_dependencies(world, roots).into_iter();
        (loading.stale).extend(ids.filter(|&id| failed_dependency(server, id).is_some()));
        loading.add(world, with_listed(world, roots), true);
        loading
    }

    fn add(&mut self, world: &World, ids: AssetIds, is_needed: bool) {
        let (server, mut made) = (world.resource::<AssetServer>(), Vec::new());
        for id in ids {
            let was_needed = self.is_needed.get(&id).copied();
            if was_needed >= Some(is_needed) {
                continue;
            }
            self.is_needed.insert(id, is_needed);
            if server.is_managed(id) {
                ask_again(server, id);
                let (file, _) = self.files.insert_full(file_of(server, id));
                self.pending.push((id, file));
            } else {
                made.push(id);
            }
        }
        // An asset from `Assets::add` needs no loading, but what it holds may.
        if !made.is_empty() {
            let held = with_dependencies(world, &made).into_iter();
            self.add(
                world,
                held.filter(|&id| server.is_managed(id)).collect(),
                false,
            );
        }
    }

    /// Reloads the stale assets one after the other, and returns the one whose turn it is.
    fn reload_stale(&mut self, server: &AssetServer) -> Option<UntypedAssetId> {
        loop {
            let id = *self.stale.last()?;
            let is_loading = server.recursive_dependency_load_state(id).is_loading();
            let is_under_way = match (&self.retry, failed_dependency(server, id)) {
                (None, Some(error)) => {
                    self.retry = Some((error, Instant::now()));
                    let path = server.get_path(id);
                    path.map(|path| server.reload(path)).is_some()
                }
                (Some((old, since)), Some(error)) => {
                    Arc::ptr_eq(old, &error) && since.elapsed() < RETRY_LIMIT
                }
                (_, None) => is_loading,
            };
            if is_under_way {
                return Some(id);
            }
            self.retry = None;
            self.stale.pop();
        }
    }

    /// Looks only at the assets that had not loaded by the last call.
    pub(super) fn check(&mut self, world: &World) -> Result<Option<Wait>, Failure> {
        let server = world.resource::<AssetServer>();
        if let Some(id) = self.reload_stale(server) {
            let wait = Wait::new(describe(file_of(server, id).as_ref()));
            return Ok(Some(wait.with_progress(0, self.files.len())));
        }
        let (mut failed, mut loading) = (Vec::new(), Vec::new());
        while !self.pending.is_empty() {
            for (id, file) in mem::take(&mut self.pending) {
                match server.get_load_states(id) {
                    None => {}
                    Some((LoadState::Loaded, ..)) if is_list(id) => {
                        self.add(world, with_listed(world, &[id]), self.is_needed[&id]);
                    }
                    Some((LoadState::Loaded, _, RecursiveDependencyLoadState::Loaded)) => {}
                    Some((own, _, all)) if !own.is_failed() && !all.is_failed() => {
                        loading.push((id, file));
                    }
                    Some(_) if self.is_needed[&id] => failed.push((id, file)),
                    Some(_) => {
                        release_file(server, id);
                        let failure = Failure::of(world, [id]);
                        log::warn!("going on without a part of a generated asset: {failure}");
                    }
                }
            }
        }

        let failed_ids = Vec::from_iter(failed.iter().map(|&(id, _)| id));
        let mut wait = self.wait_for(&loading);
        self.failing_since =
            (!failed.is_empty()).then(|| self.failing_since.unwrap_or_else(Instant::now));
        if let Some(since) = self.failing_since {
            // Bevy gives up on an asset at its first bad dependency, while the others still load.
            let mut held = with_dependencies(world, &failed_ids).into_iter();
            if wait.is_none() && held.any(|id| server.load_state(id).is_loading()) {
                wait = self.wait_for(&failed);
            }
            if wait.is_none() || since.elapsed() >= FAILURE_GRACE {
                failed_ids.iter().for_each(|&id| release_file(server, id));
                return Err(Failure::of(world, failed_ids));
            }
        }
        self.pending = [failed, loading].concat();
        Ok(wait)
    }

    /// Returns the wait for these assets, with all other files counted as done.
    fn wait_for(&self, assets: &[(UntypedAssetId, usize)]) -> Option<Wait> {
        let left = IndexSet::<_, FixedHasher>::from_iter(assets.iter().map(|&(_, file)| file));
        let names = left.iter().map(|&file| describe(self.files[file].as_ref()));
        let rest = (left.len() > MAX_NAMES).then(|| format!("{} more", left.len() - MAX_NAMES));
        let reasons = names.take(MAX_NAMES).chain(rest).map(Wait::new);
        let total = self.files.len();
        Some(
            reasons
                .reduce(Wait::and)?
                .with_progress(total - left.len(), total),
        )
    }

    /// Keeps the bar where it is, for a wait that comes after all files have loaded.
    pub(super) fn after_files(&self, wait: Wait) -> Wait {
        wait.with_progress(self.files.len().saturating_sub(1), self.files.len())
    }
}

fn failed_dependency(server: &AssetServer, id: UntypedAssetId) -> Option<Arc<AssetLoadError>> {
    match server.get_load_states(id).filter(|_| !is_list(id))? {
        (LoadState::Loaded, _, RecursiveDependencyLoadState::Failed(error)) => Some(error),
        _ => None,
    }
}

/// Bevy remembers a failure for as long as a handle lives. `AssetServer::load` tries the file
/// again, but a constructor may only have cloned the handle.
fn ask_again(server: &AssetServer, id: UntypedAssetId) {
    let is_idle = matches!(
        server.load_state(id),
        LoadState::Failed(_) | LoadState::NotLoaded
    );
    let Some(path) = server.get_path(id).filter(|_| is_idle) else {
        return;
    };
    if id.type_id() == TypeId::of::<LoadedFolder>() {
        drop(server.load_folder(path));
    } else if !is_list(id) {
        let builder = server.load_builder().override_unapproved();
        drop(builder.load_erased(id.type_id(), path));
    }
}

/// When a labelled asset fails, Bevy leaves its file marked as loading, and whoever else needs
/// that file would wait for ever.
fn release_file(server: &AssetServer, id: UntypedAssetId) {
    if let Some(path) = server.get_path(id).filter(|path| path.label().is_some()) {
        let file = path.without_label();
        let handles = server.get_handles_untyped(&file);
        if handles.iter().any(|it| server.load_state(it).is_loading()) {
            server.reload(file);
        }
    }
}
