//! Fetching a file and its overlay from their asset source.

use bevy_asset::{AssetPath, AssetServer, AssetServerMode, AsyncReadExt, io::AssetReaderError};
use bevy_tasks::{IoTaskPool, Task, TaskPool, futures::check_ready};

use super::{problem::Problem, text::Text};

const MAX_BYTES: u64 = 1 << 20;

/// The file, and then its overlay if it has one.
pub(super) type Contents = Result<Vec<Text>, Problem>;

/// A read that is under way. Dropping it cancels it.
pub(super) struct Read(Task<Contents>);

impl Read {
    pub(super) fn start(
        server: &AssetServer,
        path: &AssetPath<'static>,
        environment: Option<&str>,
    ) -> Self {
        let overlays = environment.map(|environment| overlays_of(path, environment));
        let (server, path) = (server.clone(), path.clone());
        Self(pool().spawn(async move {
            let missing = || Problem::new(&path, "there is no such file in the assets");
            let mut texts = vec![fetch(&server, &path).await?.ok_or_else(missing)?];
            for overlay in overlays.iter().flatten() {
                if let Some(text) = fetch(&server, overlay).await? {
                    texts.push(text);
                    break;
                }
            }
            Ok(texts)
        }))
    }

    pub(super) fn poll(&mut self) -> Option<Contents> {
        // Without `multi_threaded`, tasks run only when this thread's executor is ticked.
        pool().with_local_executor(|executor| executor.try_tick());
        check_ready(&mut self.0)
    }
}

fn pool() -> &'static IoTaskPool {
    IoTaskPool::get_or_init(TaskPool::default)
}

/// The file's own spelling of the extension comes first, then lower and upper case.
fn overlays_of(path: &AssetPath<'static>, environment: &str) -> Vec<AssetPath<'static>> {
    let file = path.path();
    let own = file.extension().unwrap_or_default();
    let others = [own.to_ascii_lowercase(), own.to_ascii_uppercase()];
    let others = others.into_iter().filter(|other| other != own);
    let overlay = |extension| {
        let mut name = file.file_stem().unwrap_or_default().to_owned();
        name.push(format!(".{environment}."));
        name.push(extension);
        AssetPath::from(file.with_file_name(name)).with_source(path.source().clone_owned())
    };
    [own.to_owned()]
        .into_iter()
        .chain(others)
        .map(overlay)
        .collect()
}

/// Returns `None` if there is no such file.
async fn fetch(server: &AssetServer, path: &AssetPath<'static>) -> Result<Option<Text>, Problem> {
    if path.is_unapproved() {
        let reason = "it is outside its asset source: register a source for its folder";
        return Err(Problem::new(path, reason));
    }
    let source = server
        .get_source(path.source())
        .map_err(|error| Problem::new(path, error))?;
    let reader = match server.mode() {
        AssetServerMode::Unprocessed => source.reader(),
        AssetServerMode::Processed => source
            .processed_reader()
            .map_err(|error| Problem::new(path, error))?,
    };
    let file = match reader.read(path.path()).await {
        Ok(file) => file,
        Err(AssetReaderError::NotFound(_) | AssetReaderError::HttpError(404)) => return Ok(None),
        Err(error) => return Err(Problem::new(path, error)),
    };
    let mut bytes = Vec::new();
    let size = file.take(MAX_BYTES + 1).read_to_end(&mut bytes).await;
    let size = size.map_err(|error| Problem::new(path, format!("it cannot be read: {error}")))?;
    if size as u64 > MAX_BYTES {
        let reason = format!("it is larger than the limit of {} MiB", MAX_BYTES >> 20);
        return Err(Problem::new(path, reason));
    }
    Text::decode(path.to_string(), &bytes).map(Some)
}
