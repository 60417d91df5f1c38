//! An app whose assets are in memory, with a watcher that the test feeds.

use std::{
    cell::RefCell,
    ops::{Deref, DerefMut},
    path::Path,
    sync::{
        Once, OnceLock,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
    time::{Duration, Instant},
};

use bevy_asset::io::{
    AssetReader, AssetReaderError, AssetSourceBuilder, AssetSourceId, AssetWatcher, PathStream,
    Reader,
    memory::{Dir, MemoryAssetReader},
};
use serde::de::DeserializeOwned;

pub use std::sync::{Arc, Mutex};

pub use bevy_app::prelude::*;
pub use bevy_asset::{io::AssetSourceEvent, prelude::*};
pub use bevy_ecs::prelude::*;
pub use bevy_toor::{Recipe, kind, prelude::*, testing::*};
pub use serde::Deserialize;

thread_local! {
    static ERRORS: RefCell<Vec<BevyError>> = const { RefCell::new(Vec::new()) };
    static WARNINGS: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) };
}

pub struct Rig {
    app: App,
    dir: Dir,
    reads: Arc<AtomicUsize>,
    events: Arc<OnceLock<async_channel::Sender<AssetSourceEvent>>>,
}

impl Rig {
    pub fn new(files: &[(&str, &str)]) -> Self {
        let mut rig = Self::without_assets(AssetSourceId::Default);
        rig.add_assets();
        files.iter().for_each(|(path, text)| rig.write(path, text));
        rig
    }

    pub fn without_assets(source: impl Into<AssetSourceId<'static>>) -> Self {
        let mut rig = Self {
            app: app(),
            dir: Dir::default(),
            reads: Arc::default(),
            events: Arc::default(),
        };
        let (root, reads, events) = (rig.dir.clone(), rig.reads.clone(), rig.events.clone());
        let reader = Counting(MemoryAssetReader { root }, reads);
        let builder = AssetSourceBuilder::new(move || Box::new(reader.clone()));
        let builder = builder.with_watcher(move |sender| {
            events.set(sender).unwrap();
            Some(Box::new(Fed))
        });
        rig.register_asset_source(source, builder);
        rig
    }

    pub fn add_assets(&mut self) {
        self.add_plugins(AssetPlugin {
            watch_for_changes_override: Some(true),
            ..Default::default()
        });
    }

    /// Has loaded [`Game`] from the first file, in the environment `dev`, and counts its changes.
    pub fn playing(files: &[(&str, &str)]) -> Self {
        let mut rig = Self::new(files);
        let count = |mut signals: ResMut<Signals>| signals.0 += 1;
        rig.set_environment("dev")
            .add_services(game(files[0].0))
            .init_resource::<Signals>()
            .add_systems(
                Update,
                count.run_if(resource_exists_and_changed::<Options<Game>>),
            )
            .update_until_ready()
            .unwrap();
        rig.update();
        assert_eq!(rig.signals(), 1);
        rig
    }

    /// Changes a file without telling the watcher.
    pub fn write(&self, path: &str, bytes: impl AsRef<[u8]>) {
        let bytes = bytes.as_ref().to_vec();
        self.dir.insert_asset(Path::new(path), bytes);
    }

    /// Deletes a file without telling the watcher.
    pub fn remove(&self, path: &str) {
        self.dir.remove_asset(Path::new(path));
    }

    pub fn send(&self, event: AssetSourceEvent) {
        self.events.get().unwrap().try_send(event).unwrap();
    }

    pub fn watcher(&self) -> async_channel::Sender<AssetSourceEvent> {
        self.events.get().unwrap().clone()
    }

    /// Changes a file, and returns once the app has dealt with it.
    pub fn save(&mut self, path: &str, bytes: impl AsRef<[u8]>) {
        self.write(path, bytes);
        self.drain(AssetSourceEvent::ModifiedAsset(path.into()));
    }

    pub fn delete(&mut self, path: &str) {
        self.remove(path);
        self.drain(AssetSourceEvent::RemovedAsset(path.into()));
    }

    /// Repeats the event. A read takes up to two files and starts when the last has been dealt
    /// with, so after five files a whole read has come and gone.
    fn drain(&mut self, event: AssetSourceEvent) {
        let enough = self.reads() + 5;
        let (reads, events) = (self.reads.clone(), self.events.clone());
        update_until(self, |_| {
            events.get().unwrap().try_send(event.clone()).unwrap();
            reads.load(SeqCst) >= enough
        });
    }

    pub fn reads(&self) -> usize {
        self.reads.load(SeqCst)
    }

    /// Takes the number of frames in which the options were marked as changed.
    pub fn signals(&mut self) -> u32 {
        std::mem::take(&mut self.world_mut().resource_mut::<Signals>().0)
    }

    pub fn game(&self) -> &Game {
        self.world().resource::<Options<Game>>()
    }
}

impl Deref for Rig {
    type Target = App;

    fn deref(&self) -> &App {
        &self.app
    }
}

impl DerefMut for Rig {
    fn deref_mut(&mut self) -> &mut App {
        &mut self.app
    }
}

/// An app whose errors go to [`errors`] and whose log goes to [`warnings`].
pub fn app() -> App {
    static LOGGER: Once = Once::new();
    LOGGER.call_once(|| {
        log::set_logger(&Logger).unwrap();
        log::set_max_level(log::LevelFilter::Warn);
    });
    let mut app = App::new();
    app.set_error_handler(|error, _| ERRORS.with_borrow_mut(|errors| errors.push(error)))
        .add_plugins((TaskPoolPlugin::default(), ToorPlugin));
    app
}

/// Loads a `T` from the first file, in the environment `dev`.
pub fn load<T: DeserializeOwned + Clone + Send + Sync + 'static>(
    files: &[(&str, &[u8])],
) -> Result<T, String> {
    let mut rig = Rig::new(&[]);
    files.iter().for_each(|(path, it)| rig.write(path, it));
    let outcome = rig
        .set_environment("dev")
        .add_services(Options::<T>::from_asset(files[0].0.to_owned()).preload())
        .update_until_ready();
    assert_eq!(errors().len(), usize::from(outcome.is_err()));
    outcome.map_err(|error| error.to_string())?;
    Ok(T::clone(rig.world().resource::<Options<T>>()))
}

/// Updates until another thread has got somewhere. The deadline only turns a hang into a failure.
#[track_caller]
pub fn update_until(app: &mut App, mut done: impl FnMut(&App) -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !done(app) {
        assert!(Instant::now() < deadline, "should not hang");
        app.update();
        std::thread::yield_now();
    }
}

pub fn port(app: &App) -> Option<u16> {
    let game = app.world().get_resource::<Options<Game>>()?;
    Options::try_get(game).ok().map(|game| game.net.port)
}

/// Takes what this thread has sent to the error handler.
pub fn errors() -> Vec<BevyError> {
    ERRORS.take()
}

pub fn warnings() -> Vec<String> {
    WARNINGS.take()
}

#[track_caller]
pub fn assert_says(text: impl ToString, parts: &[&str]) {
    let text = text.to_string();
    for part in parts {
        assert!(text.contains(part), "expected {part:?} in: {text}");
    }
}

/// Exactly one change has been refused, in these words.
#[track_caller]
pub fn assert_refused(parts: &[&str]) {
    let errors = errors();
    assert_eq!(errors.len(), 1, "expected one error: {errors:#?}");
    let error = errors[0].downcast_ref::<ToorError>().unwrap();
    assert!(matches!(error, ToorError::InvalidOptions { .. }), "{error}");
    assert_eq!(errors[0].severity(), Severity::Error);
    assert_says(error, parts);
}

#[track_caller]
pub fn assert_quiet() {
    let (errors, warnings) = (errors(), warnings());
    assert!(errors.is_empty(), "{errors:#?}");
    assert!(warnings.is_empty(), "{warnings:#?}");
}

pub const TOML: &str = "title = \"Café 東京\"\nvolume = 0.5\n\n[net]\nhost = \"a\"\nport = 7000\n";
pub const RON: &str =
    "(\n  title: \"Café 東京\",\n  volume: 0.5,\n  net: (\n    host: \"a\", port: 7000,\n  ),\n)\n";

pub fn game(path: &str) -> Recipe<kind::Config<Game>> {
    let check = |game: &Game| match game.volume {
        ..=1.0 => Ok(()),
        _ => Err("too loud"),
    };
    Options::<Game>::from_asset(path.to_owned())
        .validate(check)
        .preload()
}

#[derive(Deserialize, Clone, Debug, Default, PartialEq)]
#[serde(default)]
pub struct Game {
    pub title: String,
    pub volume: f32,
    pub net: Net,
}

#[derive(Deserialize, Clone, Debug, Default, PartialEq)]
#[serde(default)]
pub struct Net {
    pub host: String,
    pub port: u16,
}

impl Game {
    /// What [`TOML`] and [`RON`] say.
    pub fn sample() -> Self {
        let (host, port) = ("a".into(), 7000);
        Self {
            title: "Café 東京".into(),
            volume: 0.5,
            net: Net { host, port },
        }
    }
}

#[derive(Resource, Default)]
struct Signals(u32);

struct Fed;

impl AssetWatcher for Fed {}

#[derive(Clone)]
struct Counting(MemoryAssetReader, Arc<AtomicUsize>);

impl AssetReader for Counting {
    async fn read<'a>(&'a self, path: &'a Path) -> Result<impl Reader + 'a, AssetReaderError> {
        self.1.fetch_add(1, SeqCst);
        match self.0.read(path).await {
            // As some web hosts answer for a file that is absent.
            Err(_) if path.starts_with("cdn") => Err(AssetReaderError::HttpError(403)),
            Err(_) if path.starts_with("down") => Err(AssetReaderError::HttpError(500)),
            outcome => outcome,
        }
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

struct Logger;

impl log::Log for Logger {
    fn enabled(&self, _: &log::Metadata) -> bool {
        true
    }

    fn log(&self, record: &log::Record) {
        if record.target().starts_with("bevy_toor") {
            let _ = WARNINGS.try_with(|all| all.borrow_mut().push(record.args().to_string()));
        }
    }

    fn flush(&self) {}
}
