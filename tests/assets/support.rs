//! An app whose assets are text files in a temporary folder.

use std::{
    cell::RefCell,
    collections::HashMap,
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
/// The last may name a gate of its own.
#[derive(Asset, Reflect, Default)]
pub struct Text {
    pub text: String,
    #[dependency]
    pub needs: Vec<Handle<Text>>,
}

/// A file with the line `slow` waits until this channel is closed.
#[derive(TypePath)]
struct TextLoader(async_channel::Receiver<()>, Gates);

/// Holds up the loads of files with the line `slow name`, each name on its own.
#[derive(Clone, Default)]
pub struct Gates(Arc<Mutex<HashMap<String, Gate>>>);

type Gate = (async_channel::Sender<()>, async_channel::Receiver<()>);

impl Gates {
    fn with<R>(&self, name: &str, read: impl FnOnce(&Gate) -> R) -> R {
        let mut all = self.0.lock().unwrap();
        read(
            all.entry(name.into())
                .or_insert_with(async_channel::unbounded),
        )
    }

    pub fn open(&self, name: &str) {
        self.with(name, |gate| gate.0.close());
    }

    /// Lets one load through.
    pub fn admit_one(&self, name: &str) {
        self.with(name, |gate| gate.0.try_send(()).unwrap());
    }

    /// Returns how many loads are at the gate.
    pub fn waiting(&self, name: &str) -> usize {
        self.with(name, |gate| gate.1.receiver_count() - 1)
    }
}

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
                ("slow", "") => _ = self.0.recv().await,
                ("slow", name) => _ = self.1.with(name, |gate| gate.1.clone()).recv().await,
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
    plain_tiles(paths).wait_for_assets()
}

pub fn plain_tiles(paths: &'static [&'static str]) -> Recipe<kind::Managed<Tiles>> {
    let load = |server: Res<AssetServer>| Tiles(paths.iter().map(|&it| server.load(it)).collect());
    ManagedResource::<Tiles>::from_system(load)
}

pub struct Game {
    app: App,
    pub server: AssetServer,
    pub gate: async_channel::Sender<()>,
    pub gates: Gates,
    /// The text that each build of [`Heights`] has seen.
    pub builds: Arc<Mutex<Vec<String>>>,
    dir: TempDir,
}

impl Game {
    pub fn new(files: &[(&str, &str)]) -> Self {
        Self::with_watcher(files, false)
    }

    pub fn with_watcher(files: &[(&str, &str)], is_watching: bool) -> Self {
        Self::with_plugin(files, |_, plugin| {
            plugin.watch_for_changes_override = Some(is_watching);
        })
    }

    pub fn with_plugin(
        files: &[(&str, &str)],
        edit: impl FnOnce(&mut App, &mut AssetPlugin),
    ) -> Self {
        let (mut app, dir) = (app(), tempfile::tempdir().unwrap());
        files
            .iter()
            .for_each(|(path, text)| write(&dir, path, text));
        let (gate, waits) = async_channel::unbounded();
        let gates = Gates::default();
        let mut plugin = AssetPlugin {
            file_path: dir.path().canonicalize().unwrap().display().to_string(),
            watch_for_changes_override: Some(false),
            ..Default::default()
        };
        edit(&mut app, &mut plugin);
        app.add_plugins(plugin)
            .init_asset::<Text>()
            .register_asset_reflect::<Text>()
            .register_asset_loader(TextLoader(waits, gates.clone()));
        Self {
            server: app.world().resource::<AssetServer>().clone(),
            builds: Arc::default(),
            app,
            gate,
            gates,
            dir,
        }
    }

    /// Has [`Tiles`] of these paths, and [`Heights`].
    pub fn with_tiles(self, paths: &'static [&'static str]) -> Self {
        self.with(tiles(paths))
    }

    /// The same, with `.follow_reloads`.
    pub fn following(self, paths: &'static [&'static str]) -> Self {
        self.with(plain_tiles(paths).follow_reloads::<Text>())
    }

    pub fn with(mut self, tiles: Recipe<kind::Managed<Tiles>>) -> Self {
        let heights = self.heights();
        self.add_services((tiles, heights));
        self
    }

    /// Returns the folder of the assets, as the machine names it.
    pub fn folder(&self) -> String {
        self.dir
            .path()
            .canonicalize()
            .unwrap()
            .display()
            .to_string()
    }

    /// Whether the asset at `path` has this text.
    pub fn shows(&self, path: &'static str, text: &str) -> bool {
        let texts = self.world().resource::<Assets<Text>>();
        let handle = self.server.get_handle::<Text>(path);
        handle
            .and_then(|it| texts.get(&it))
            .is_some_and(|it| it.text == text)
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

/// Returns what the manual has a game show to its players.
pub fn cause(error: &ToorError) -> String {
    match error {
        ToorError::Failed { cause, .. } => cause.to_string(),
        other => panic!("expected a failure, not: {other}"),
    }
}

pub const META: &str = r#"(meta_format_version: "1.0",
    asset: Load(loader: "assets::support::TextLoader", settings: ()))"#;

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
