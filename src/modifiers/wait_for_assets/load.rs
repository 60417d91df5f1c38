//! Whether a set of assets has loaded, and asking again for those that Bevy remembers as failed.

use super::contents::{AssetIds, is_list};
use crate::modifiers::step::Wait;
use bevy_asset::{AssetLoadError, LoadState, LoadedFolder};
use bevy_asset::{RecursiveDependencyLoadState, UntypedAssetId, prelude::*};
use bevy_ecs::error::Result;
use bevy_platform::{collections::HashSet, time::Instant};
use std::{any::TypeId, sync::Arc, time::Duration};

/// How long a failed dependency may stay the same after its owner was reloaded. Bevy does not say
/// when a reload has ended that changes nothing.
const RETRY_LIMIT: Duration = Duration::from_secs(2);

/// One build's wait for its assets.
pub(super) struct Loading {
    /// Assets with a dependency that had failed before the build, outermost first. Bevy keeps such
    /// a failure until the owner is reloaded, after any owner that lies between the two.
    stale: Vec<UntypedAssetId>,
    /// The failure of the last of those, and when its reload began.
    retry: Option<(Arc<AssetLoadError>, Instant)>,
    seen: HashSet<UntypedAssetId>,
}

impl Loading {
    pub(super) fn new(server: &AssetServer, with_dependencies: AssetIds) -> Self {
        let ids = with_dependencies.into_iter();
        Self {
            stale: Vec::from_iter(ids.filter(|&id| failed_dependency(server, id).is_some())),
            retry: None,
            seen: HashSet::new(),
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

    pub(super) fn check(&mut self, server: &AssetServer, ids: &AssetIds) -> Result<Option<Wait>> {
        for &id in ids.iter().filter(|&&id| self.seen.insert(id)) {
            ask_again(server, id);
        }
        if let Some(id) = self.reload_stale(server) {
            return Ok(Some(Wait::new(describe(server, id))));
        }
        let mut awaited = None;
        for &id in ids {
            // The server knows nothing of an asset from `Assets::add`, which needs no loading.
            let Some((own, _, all)) = server.get_load_states(id) else {
                continue;
            };
            let (problem, error) = match (&own, &all) {
                (LoadState::Failed(error), _) => ("", error),
                (LoadState::Loaded, _) if is_list(id) || all.is_loaded() => continue,
                (_, RecursiveDependencyLoadState::Failed(error)) => ("a dependency of ", error),
                _ => {
                    awaited.get_or_insert(id);
                    continue;
                }
            };
            release_file(server, id);
            let asset = describe(server, id);
            return Err(format!("{problem}{asset} failed to load: {error}").into());
        }
        Ok(awaited.map(|id| Wait::new(describe(server, id))))
    }
}

fn describe(server: &AssetServer, id: UntypedAssetId) -> String {
    match server.get_path(id) {
        Some(path) => format!("the asset `{path}`"),
        None => "an asset without a path".into(),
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
