//! An app whose assets are text files in a temporary folder.

use std::{
    cell::RefCell,
    fs,
    ops::{Deref, DerefMut},
    sync::Mutex,
    time::{Duration, Instant},
};

use bevy_asset::{AssetLoader, AsyncReadExt, LoadContext, io::Reader};
use bevy_reflect::{Reflect, TypePath};
use tempfile::TempDir;

pub use std::sync::Arc;

pub use bevy_app::prelude::*;
pub use bevy_asset::{VisitAssetDependencies, prelude::*};
pub use bevy_ecs::prelude::*;
pub use bevy_toor::{kind, prelude::*, testing::*};

thread_local! {
    static ERRORS: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) };
}

/// Each line of its file is text, `#label text`, `needs path`, `includes path`, `broken` or `slow`.
#[derive(Asset, Reflect, Default)]
pub struct Text {
    pub text: String,
    #[dependency]
    pub needs: Vec<Handle<Text>>,
}

/// A file with the line `slow` waits until this channel is closed.
#[derive(TypePath)]
struct TextLoader(async_channel::Receiver<()>);

impl AssetLoader for TextLoader {
    type Asset = Text;
    type Settings = ();
    type Error = BevyError;

    async fn load(&self, from: &mut dyn Reader, _: &(), cx: &mut LoadContext<'_>) -> Result<Text> {
        let (mut file, mut asset) = (String::new(), Text::default());
        from.read_to_string(&mut file).await?;
        for line in file.lines() {
            match line.split_once(' ').unwrap_or((line, "")) {
                ("broken", _) => return Err("the file is broken".into()),
                ("slow", _) => _ = self.0.recv().await,
                ("needs", path) => asset.needs.push(cx.load(path.to_owned())),
                ("includes", path) => {
                    asset.text += &String::from_utf8(cx.read_asset_bytes(path.to_owned()).await?)?;
                }
                (label, text) if label.starts_with('#') => {
                    cx.add_labeled_asset(label[1..].to_owned(), Text::of(text));
                }
                _ => asset.text += line,
            }
        }
        Ok(asset)
    }

    fn extensions(&self) -> &[&str] {
        &["txt"]
    }
}

impl Text {
    pub fn of(text: &str) -> Self {
        let (text, needs) = (text.into(), Vec::new());
        Self { text, needs }
    }

    fn in_full(&self, texts: &Assets<Self>) -> String {
        let needed = self.needs.iter().map(|it| texts.get(it).unwrap());
        needed.fold(self.text.clone(), |all, it| all + &it.in_full(texts))
    }
}

#[derive(Resource, VisitAssetDependencies)]
pub struct Tiles(#[dependency] pub Vec<Handle<Text>>);

/// What is built from [`Tiles`].
pub struct Heights;

#[derive(AppLabel, Clone, Debug, PartialEq, Eq, Hash)]
pub struct Level;

pub fn tiles(paths: &'static [&'static str]) -> Recipe<kind::Managed<Tiles>> {
    let load = |server: Res<AssetServer>| Tiles(paths.iter().map(|&it| server.load(it)).collect());
    ManagedResource::<Tiles>::from_system(load).wait_for_assets()
}

pub struct Game {
    app: App,
    pub server: AssetServer,
    pub gate: async_channel::Sender<()>,
    /// The text that each build of [`Heights`] has seen.
    pub builds: Arc<Mutex<Vec<String>>>,
    dir: TempDir,
}

impl Game {
    pub fn new(files: &[(&str, &str)]) -> Self {
        Self::with_watcher(files, false)
    }

    pub fn with_watcher(files: &[(&str, &str)], is_watching: bool) -> Self {
        let (mut app, dir) = (app(), tempfile::tempdir().unwrap());
        files
            .iter()
            .for_each(|(path, text)| write(&dir, path, text));
        let (gate, waits) = async_channel::unbounded();
        app.add_plugins(AssetPlugin {
            file_path: dir.path().canonicalize().unwrap().display().to_string(),
            watch_for_changes_override: Some(is_watching),
            ..Default::default()
        })
        .init_asset::<Text>()
        .register_asset_reflect::<Text>()
        .register_asset_loader(TextLoader(waits));
        Self {
            server: app.world().resource::<AssetServer>().clone(),
            builds: Arc::default(),
            app,
            gate,
            dir,
        }
    }

    /// Has [`Tiles`] of these paths, and [`Heights`].
    pub fn with_tiles(mut self, paths: &'static [&'static str]) -> Self {
        let heights = self.heights();
        self.add_services((tiles(paths), heights));
        self
    }

    pub fn heights(&self) -> Recipe<kind::Built<Heights>> {
        let builds = self.builds.clone();
        let build = move |tiles: Res<Tiles>, texts: Res<Assets<Text>>| {
            let each = tiles.0.iter().map(|it| texts.get(it).unwrap());
            let text = each.map(|it| it.in_full(&texts)).collect();
            builds.lock().unwrap().push(text);
            Heights
        };
        Singleton::<Heights>::from_system(build).preload()
    }

    pub fn write(&self, path: &str, text: &str) {
        write(&self.dir, path, text);
    }

    #[cfg(feature = "file_watcher")]
    pub fn delete(&self, path: &str) {
        fs::remove_file(self.dir.path().join(path)).unwrap();
    }

    pub fn reload(&self, path: &'static str, text: &str) {
        self.write(path, text);
        self.server.reload(path);
    }

    /// Updates until other threads have got somewhere. The deadline only turns a hang into a failure.
    #[track_caller]
    pub fn until(&mut self, done: impl Fn(&Self) -> bool) {
        let deadline = Instant::now() + Duration::from_secs(60);
        while !done(self) {
            assert!(Instant::now() < deadline, "hangs after {:?}", self.builds);
            self.update();
            std::thread::yield_now();
        }
    }

    /// Waits for the last of these builds, and checks that there are no others.
    #[track_caller]
    pub fn expect_builds(&mut self, expected: &[&str]) {
        self.until(|game| game.builds.lock().unwrap().len() >= expected.len());
        self.frames(20);
        assert_eq!(*self.builds.lock().unwrap(), expected);
        self.settle();
    }

    /// Waits until Bevy has no load of these files under way, so that a reload is the only one.
    fn settle(&mut self) {
        self.until(|game| {
            let texts = game.world().resource::<Assets<Text>>().ids();
            let paths = texts.filter_map(|id| game.server.get_path(id));
            let mut ids = paths.flat_map(|path| game.server.get_path_ids(path.without_label()));
            !ids.any(|id| game.server.load_state(id).is_loading())
        });
    }

    pub fn frames(&mut self, count: usize) {
        (0..count).for_each(|_| self.update());
    }

    pub fn loaded_texts(&self) -> usize {
        self.world().resource::<Assets<Text>>().len()
    }

    /// Loading fails with these words, and is reported once.
    #[track_caller]
    pub fn expect_failure(&mut self, parts: &[&str]) {
        let error = self.update_until_ready().unwrap_err().to_string();
        for part in parts {
            assert!(error.contains(part), "expected {part:?} in: {error}");
        }
        assert_eq!(errors().len(), 1);
    }
}

fn write(dir: &TempDir, path: &str, text: &str) {
    let path = dir.path().join(path);
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, text).unwrap();
}

impl Deref for Game {
    type Target = App;

    fn deref(&self) -> &App {
        &self.app
    }
}

impl DerefMut for Game {
    fn deref_mut(&mut self) -> &mut App {
        &mut self.app
    }
}

pub fn app() -> App {
    let mut app = App::new();
    app.set_error_handler(|error, _| ERRORS.with_borrow_mut(|all| all.push(error.to_string())))
        .add_plugins((TaskPoolPlugin::default(), ToorPlugin));
    app
}

/// Takes what this thread has sent to the error handler.
pub fn errors() -> Vec<String> {
    ERRORS.take()
}
