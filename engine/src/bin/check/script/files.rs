//! A temporary asset folder under Bevy's file watcher, whose files can be held back like slow ones.

use std::{
    collections::HashMap,
    env, fs,
    future::poll_fn,
    io::Write,
    path::{Path, PathBuf},
    process,
    sync::{Arc, Mutex},
    task::{Poll, Waker},
};

use bevy::{
    asset::io::{
        AssetReader, AssetReaderError, AssetSourceBuilder, AssetSourceId, PathStream, Reader,
        file::FileAssetReader,
    },
    prelude::*,
};

/// 112 by 16 pixels.
pub const TILES: &[u8] = include_bytes!("../../../../../assets/arena/art/the-cellar.png");
/// 96 by 16 pixels.
pub const PIECES: &[u8] = include_bytes!("../../../../../assets/arena/art/pieces.png");

/// Each file that is held back, and the reads that wait for it.
type Held = Arc<Mutex<HashMap<PathBuf, Vec<Waker>>>>;

pub struct Files {
    folder: PathBuf,
    held: Held,
}

impl Files {
    pub fn new() -> Self {
        let folder = env::temp_dir().join(format!("toor-check-{}", process::id()));
        // A run that was killed may have left one.
        _ = fs::remove_dir_all(&folder);
        fs::create_dir(&folder).unwrap();
        Self {
            folder,
            held: default(),
        }
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Makes the folder the default source. Bevy needs this before `AssetPlugin`.
    pub fn serve(&self, app: &mut App) {
        let (folder, held) = (self.folder.clone(), self.held.clone());
        let source = AssetSourceBuilder::platform_default(folder.to_str().unwrap(), None)
            .with_reader(move || Box::new(SlowReader(FileAssetReader::new(&folder), held.clone())));
        app.register_asset_source(AssetSourceId::Default, source);
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        let path = self.folder.join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
    }

    pub fn append(&self, name: &str, text: &str) {
        let file = fs::File::options()
            .append(true)
            .open(self.folder.join(name));
        file.unwrap().write_all(text.as_bytes()).unwrap();
    }

    pub fn hold(&self, name: &str) {
        self.held.lock().unwrap().insert(name.into(), Vec::new());
    }

    /// Whether a read waits for this held file.
    pub fn is_asked_for(&self, name: &str) -> bool {
        !self.held.lock().unwrap()[Path::new(name)].is_empty()
    }

    pub fn release(&self, name: &str) {
        let reads = self.held.lock().unwrap().remove(Path::new(name));
        reads.unwrap().into_iter().for_each(Waker::wake);
    }
}

impl Drop for Files {
    fn drop(&mut self) {
        _ = fs::remove_dir_all(&self.folder);
    }
}

struct SlowReader(FileAssetReader, Held);

impl AssetReader for SlowReader {
    async fn read<'a>(&'a self, path: &'a Path) -> Result<impl Reader + 'a, AssetReaderError> {
        poll_fn(|context| match self.1.lock().unwrap().get_mut(path) {
            Some(reads) => {
                reads.push(context.waker().clone());
                Poll::Pending
            }
            None => Poll::Ready(()),
        })
        .await;
        self.0.read(path).await
    }

    async fn read_meta<'a>(&'a self, path: &'a Path) -> Result<impl Reader + 'a, AssetReaderError> {
        self.0.read_meta(path).await
    }

    async fn read_directory<'a>(
        &'a self,
        path: &'a Path,
    ) -> Result<Box<PathStream>, AssetReaderError> {
        self.0.read_directory(path).await
    }

    async fn is_directory<'a>(&'a self, path: &'a Path) -> Result<bool, AssetReaderError> {
        self.0.is_directory(path).await
    }
}
