//! Fetching a file and its overlay from their asset source.
//!
//! `AssetServer::load` cannot do this: it logs an error for each absent file, obeys a `.meta` file
//! that is meant for another loader, and lets a slow reload of a truncated file overtake a later one.

pub(super) mod shared;

use super::{problem::Problem, text::Text};
use crate::error::Cause;
use bevy_asset::io::AssetReaderError::{HttpError, NotFound};
use bevy_asset::{AssetPath, AssetServer, AssetServerMode, AsyncReadExt};
use bevy_ecs::error::BevyError;
use bevy_tasks::{IoTaskPool, Task, TaskPool, futures::check_ready};

const MAX_BYTES: usize = 1 << 20;

/// The file, and then its overlay if it has one. Empty if there is no file.
pub(super) type Contents = Result<Vec<Text>, Problem>;

/// A read that is under way. Dropping this cancels it.
pub(super) struct Read(Task<Contents>);

impl Read {
    pub(super) fn start(server: &AssetServer, paths: Vec<AssetPath<'static>>) -> Self {
        Self(IoTaskPool::get_or_init(TaskPool::default).spawn(read(server.clone(), paths)))
    }

    pub(super) fn poll(&mut self) -> Option<Contents> {
        // Without `multi_threaded`, tasks run only when this thread's executor is ticked.
        IoTaskPool::get().with_local_executor(|executor| executor.try_tick());
        check_ready(&mut self.0)
    }
}

/// Returns `path`, and then the names that its overlay may have: with the file's own spelling of
/// the extension, in lower case and in upper case.
pub(super) fn paths(path: &AssetPath, environment: Option<String>) -> Vec<AssetPath<'static>> {
    let mut paths = vec![path.without_label().clone_owned()];
    let (file, own) = (path.path(), path.get_extension().unwrap_or_default());
    let stem = file.file_stem().unwrap_or_default().display();
    for extension in [own, &own.to_lowercase(), &own.to_uppercase()] {
        let Some(name) = &environment else { break };
        let overlay = file.with_file_name(format!("{stem}.{name}.{extension}"));
        let overlay = AssetPath::from(overlay).with_source(path.source().clone_owned());
        paths.extend((!paths.contains(&overlay)).then_some(overlay));
    }
    paths
}

/// Reads the first of [`paths`], and then the first of the others that exists.
async fn read(server: AssetServer, paths: Vec<AssetPath<'static>>) -> Contents {
    let mut texts = Vec::new();
    for path in &paths {
        let bytes = fetch(&server, path).await;
        if let Some(bytes) = bytes.map_err(|error| Problem::new(path, Cause::new(error)))? {
            texts.push(Text::decode(path.to_string(), &bytes)?);
        }
        if texts.len() != 1 {
            break;
        }
    }
    Ok(texts)
}

/// Returns `None` if there is no such file.
async fn fetch(server: &AssetServer, path: &AssetPath<'_>) -> Result<Option<Vec<u8>>, BevyError> {
    if path.is_unapproved() {
        return Err("it is outside its asset source: register a source for its folder".into());
    }
    let source = server.get_source(path.source())?;
    let reader = match server.mode() {
        AssetServerMode::Unprocessed => source.reader(),
        AssetServerMode::Processed => source.processed_reader()?,
    };
    let mut file = match reader.read(path.path()).await {
        // Some web hosts answer 403 for a file that is absent.
        Err(NotFound(_) | HttpError(403 | 404)) => return Ok(None),
        outcome => outcome?.take(MAX_BYTES as u64 + 1),
    };
    let mut bytes = Vec::new();
    if file.read_to_end(&mut bytes).await? > MAX_BYTES {
        return Err(format!("it is larger than the limit of {} MiB", MAX_BYTES >> 20).into());
    }
    Ok(Some(bytes))
}
