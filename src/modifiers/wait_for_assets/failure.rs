//! Saying which files are missing or broken, and noticing when one has been mended.

use super::contents::{AssetIds, path_of, with_dependencies};
use bevy_asset::{AssetLoadError, AssetPath, LoadState, RecursiveDependencyLoadState};
use bevy_asset::{UntypedAssetId, io::AssetReaderError, prelude::*};
use bevy_ecs::prelude::*;
use std::path::{Path, PathBuf};

/// The assets that have failed a build. Its text names no path of the machine, so a game can show it.
#[derive(derive_more::Display)]
#[display("{}", problems.join("; "))]
pub(super) struct Failure {
    problems: Vec<String>,
    /// Bevy reloads only a file that has a handle, and the instance that had these is disposed.
    handles: Vec<UntypedHandle>,
}

impl Failure {
    pub(super) fn of(world: &World, assets: impl IntoIterator<Item = UntypedAssetId>) -> Self {
        let server = world.resource::<AssetServer>();
        let (owners, mut problems) = (AssetIds::from_iter(assets), Vec::new());
        let mut named = owners.clone();
        for &id in &owners {
            let path = path_of(server, id);
            let asset = describe(path.as_ref());
            let why = |error: &AssetLoadError| explain(server, path.as_ref(), error);
            match server.get_load_states(id) {
                Some((LoadState::Failed(error), ..)) => {
                    problems.push(format!("{asset} failed to load: {}", why(&error)));
                }
                Some((_, _, RecursiveDependencyLoadState::Failed(error))) => {
                    let mut held = with_dependencies(world, &[id]);
                    held.extend(culprits(server, path.as_ref(), &error));
                    let bad = Vec::from_iter(held.into_iter().filter_map(|id| {
                        let LoadState::Failed(error) = server.load_state(id) else {
                            return None;
                        };
                        Some((id, error))
                    }));
                    let problem = format!("a dependency of {asset} failed to load");
                    problems.extend(
                        bad.is_empty()
                            .then(|| format!("{problem}: {}", why(&error))),
                    );
                    for (id, error) in bad.into_iter().filter(|(id, _)| named.insert(*id)) {
                        let path = path_of(server, id);
                        let why = explain(server, path.as_ref(), &error);
                        problems.push(format!("{problem}: {}: {why}", describe(path.as_ref())));
                    }
                }
                _ => {}
            }
        }
        let handles = named
            .into_iter()
            .filter_map(|id| server.get_id_handle_untyped(id));
        let handles = handles.collect();
        Self { problems, handles }
    }

    /// Whether any of the assets has loaded since.
    pub(super) fn is_mended(&self, server: &AssetServer) -> bool {
        let mut handles = self.handles.iter();
        handles.any(|it| server.is_loaded_with_dependencies(it))
    }
}

pub(super) fn describe(path: Option<&AssetPath>) -> String {
    match path {
        Some(path) => format!("the asset `{path}`"),
        None => "an asset without a path".into(),
    }
}

/// Finds the dependency that an error is about, for an owner that reflection cannot look into.
fn culprits(
    server: &AssetServer,
    owner: Option<&AssetPath<'static>>,
    error: &AssetLoadError,
) -> Vec<UntypedAssetId> {
    let path = match error {
        AssetLoadError::AssetLoaderError(error) => Some(error.path().clone()),
        AssetLoadError::AssetReaderError(AssetReaderError::NotFound(file)) => {
            asset_path_of(server, owner, file)
        }
        _ => None,
    };
    path.map_or_else(Vec::new, |path| server.get_path_ids(path))
}

/// Returns the longest end of a path on the machine that the server knows as an asset's.
fn asset_path_of(
    server: &AssetServer,
    near: Option<&AssetPath<'static>>,
    file: &Path,
) -> Option<AssetPath<'static>> {
    let source = near.map(|it| it.source().clone_owned()).unwrap_or_default();
    let ends =
        (0..file.iter().count()).map(|skipped| PathBuf::from_iter(file.iter().skip(skipped)));
    ends.filter(|end| end.is_relative())
        .map(|end| AssetPath::from(end).with_source(source.clone()))
        .find(|path| server.get_path_id(path).is_some())
}

/// Returns Bevy's reason, without the paths of the machine that it may hold.
fn explain(
    server: &AssetServer,
    asset: Option<&AssetPath<'static>>,
    error: &AssetLoadError,
) -> String {
    let text = match error {
        AssetLoadError::AssetLoaderError(error)
            if asset.is_some_and(|it| it.without_label() == *error.path()) =>
        {
            without_backtrace(error.error())
        }
        AssetLoadError::AssetLoaderError(error) => {
            format!("`{}`: {}", error.path(), without_backtrace(error.error()))
        }
        other => other.to_string(),
    };
    // A loader may wrap this error in any of its own, so only the text still has it.
    let not_found = AssetReaderError::NotFound(PathBuf::new()).to_string();
    let shorten = |line: &str| {
        let Some((start, file)) = line.split_once(&not_found) else {
            return line.to_owned();
        };
        let file = Path::new(file);
        if start.is_empty() && asset.is_some_and(|it| file.ends_with(it.path())) {
            return "the file was not found".into();
        }
        let name = || file.file_name().unwrap_or_default().display().to_string();
        let name = asset_path_of(server, asset, file).map_or_else(name, |it| it.to_string());
        format!("{start}`{name}` was not found")
    };
    Vec::from_iter(text.lines().map(shorten)).join("\n")
}

/// A `BevyError` prints its backtrace, with the paths of the source files, after its message. Its
/// `Debug` form ends with the same lines.
fn without_backtrace(error: &BevyError) -> String {
    let (text, debug) = (error.to_string(), format!("{error:?}"));
    let lines = Vec::from_iter(text.lines());
    let ends = lines.iter().skip(1).rev().zip(debug.lines().rev());
    let backtrace = ends.take_while(|(ours, theirs)| *ours == theirs).count();
    lines[..lines.len() - backtrace].join("\n")
}
