//! Fixtures, and everything that most tests import.

use std::{
    cell::RefCell,
    mem,
    panic::{self, AssertUnwindSafe},
    sync::Once,
    time::{Duration, Instant},
};

use bevy_ecs::{error::ErrorContext, schedule::SingleThreadedExecutor, system::RunSystemError};

pub use std::sync::{
    Arc, Mutex,
    atomic::{AtomicU32, Ordering::SeqCst},
    mpsc,
};

pub use bevy_app::prelude::*;
pub use bevy_ecs::{prelude::*, schedule::ScheduleLabel, system::RunSystemOnce};
pub use bevy_toor::{Recipe, kind, prelude::*, testing::*};

thread_local! {
    static ERRORS: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) };
    static LOGS: RefCell<Vec<(log::Level, String)>> = const { RefCell::new(Vec::new()) };
}

/// An app whose errors go to [`errors`] and whose log goes to [`warnings`].
pub fn app() -> App {
    let mut app = app_without_plugin();
    app.add_plugins(ToorPlugin);
    app
}

pub fn app_without_plugin() -> App {
    static LOGGER: Once = Once::new();
    LOGGER.call_once(|| {
        log::set_logger(&Logger).unwrap();
        log::set_max_level(log::LevelFilter::Debug);
    });
    let mut app = App::new();
    app.set_error_handler(|error, _| {
        ERRORS.with_borrow_mut(|errors| errors.push(error.to_string()))
    });
    app
}

/// Takes what this thread has sent to the error handler.
pub fn errors() -> Vec<String> {
    ERRORS.take()
}

/// Takes what this thread has logged at `level` or above.
pub fn logs(level: log::Level) -> Vec<String> {
    LOGS.take()
        .into_iter()
        .filter(|(at, _)| *at <= level)
        .map(|(_, line)| line)
        .collect()
}

pub fn warnings() -> Vec<String> {
    logs(log::Level::Warn)
}

struct Logger;

impl log::Log for Logger {
    fn enabled(&self, _: &log::Metadata) -> bool {
        true
    }

    fn log(&self, record: &log::Record) {
        if record.target().starts_with("bevy_toor") {
            let _ = LOGS.try_with(|logs| {
                logs.borrow_mut()
                    .push((record.level(), record.args().to_string()))
            });
        }
    }

    fn flush(&self) {}
}

#[track_caller]
pub fn assert_says(text: impl ToString, parts: &[&str]) {
    let text = text.to_string();
    for part in parts {
        assert!(text.contains(part), "expected {part:?} in: {text}");
    }
}

#[track_caller]
pub fn assert_one_says(texts: Vec<String>, parts: &[&str]) {
    assert_eq!(texts.len(), 1, "expected one message: {texts:#?}");
    assert_says(&texts[0], parts);
}

#[track_caller]
pub fn assert_none(texts: Vec<String>) {
    assert!(texts.is_empty(), "expected nothing: {texts:#?}");
}

macro_rules! assert_error {
    ($result:expr, $variant:ident $(, $part:expr)* $(,)?) => {
        match $result {
            Err(error @ ToorError::$variant { .. }) => assert_says(error, &[$($part),*]),
            Err(other) => panic!("expected {}, got: {other}", stringify!($variant)),
            Ok(_) => panic!("expected {}, got a value", stringify!($variant)),
        }
    };
}
pub(crate) use assert_error;

#[track_caller]
pub fn panic_message<R>(code: impl FnOnce() -> R) -> String {
    let payload = panic::catch_unwind(AssertUnwindSafe(code))
        .err()
        .expect("should panic");
    *payload.downcast::<String>().unwrap()
}

/// Updates until another thread has got somewhere. The deadline only turns a hang into a failure.
#[track_caller]
pub fn update_until(app: &mut App, mut done: impl FnMut(&mut App) -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !done(app) {
        assert!(Instant::now() < deadline, "should not hang");
        app.update();
        std::thread::yield_now();
    }
}

/// What happened, in order. `+Db` is a construction and `-Db` a disposal.
#[derive(Clone, Default)]
pub struct Journal(Arc<Mutex<Vec<String>>>);

impl Journal {
    pub fn note(&self, entry: impl ToString) {
        self.0.lock().unwrap().push(entry.to_string());
    }

    /// Takes the entries, joined by spaces.
    pub fn take(&self) -> String {
        mem::take(&mut *self.0.lock().unwrap()).join(" ")
    }

    pub fn has(&self, entry: &str) -> bool {
        self.count(entry) > 0
    }

    pub fn count(&self, entry: &str) -> usize {
        self.0
            .lock()
            .unwrap()
            .iter()
            .filter(|noted| *noted == entry)
            .count()
    }

    /// Returns a dispose hook that notes `entry`.
    pub fn hook<T: ?Sized>(&self, entry: &'static str) -> impl Fn(&T) + Send + Sync + use<T> {
        let journal = self.clone();
        move |_| journal.note(entry)
    }

    /// `Db(1)`, then `Db(2)` after a reset, and so on.
    pub fn db(&self) -> Recipe<kind::Built<Db>> {
        let (journal, builds) = (self.clone(), AtomicU32::new(0));
        Singleton::<Db>::lazy(move || {
            journal.note("+Db");
            Db(builds.fetch_add(1, SeqCst) + 1)
        })
        .on_dispose(self.hook("-Db"))
    }

    pub fn repo(&self) -> Recipe<kind::Built<Repo>> {
        let journal = self.clone();
        Singleton::<Repo>::lazy(move |db: Arc<Db>| {
            journal.note("+Repo");
            Repo(db)
        })
        .on_dispose(self.hook("-Repo"))
    }

    pub fn clock(&self) -> Recipe<kind::Built<Clock>> {
        let journal = self.clone();
        Singleton::<Clock>::lazy(move || {
            journal.note("+Clock");
            Clock
        })
        .on_dispose(self.hook("-Clock"))
    }

    /// A `Db` that loads until it is sent its number, or `None` to fail.
    pub fn async_db(&self) -> (Recipe<kind::Async<Db>>, async_channel::Sender<Option<u32>>) {
        let (sender, receiver) = async_channel::unbounded();
        let journal = self.clone();
        let recipe = Singleton::<Db>::lazy_async(move || {
            let (journal, receiver) = (journal.clone(), receiver.clone());
            async move {
                journal.note("?Db");
                let number: Option<u32> = receiver.recv().await?;
                let db = Db(number.ok_or("connection refused")?);
                journal.note("+Db");
                Ok::<_, BevyError>(db)
            }
        });
        (recipe.on_dispose(self.hook("-Db")), sender)
    }
}

pub trait AppShortcuts {
    /// Dereferences the resource.
    fn read<T: ?Sized + Send + Sync + 'static>(&self) -> Arc<T>;

    fn shows<T: ?Sized + Send + Sync + 'static>(&self) -> bool;

    fn exit(&mut self);
}

impl AppShortcuts for App {
    #[track_caller]
    fn read<T: ?Sized + Send + Sync + 'static>(&self) -> Arc<T> {
        Singleton::to_arc(self.world().resource::<Singleton<T>>())
    }

    fn shows<T: ?Sized + Send + Sync + 'static>(&self) -> bool {
        self.world().contains_resource::<Singleton<T>>()
    }

    fn exit(&mut self) {
        self.world_mut().write_message(AppExit::Success);
        self.update();
    }
}

#[derive(Debug, PartialEq)]
pub struct Db(pub u32);

#[derive(Debug)]
pub struct Repo(pub Arc<Db>);

#[derive(Debug)]
pub struct Clock;

pub trait Store: Send + Sync + 'static {
    fn number(&self) -> u32;
}

impl Store for Db {
    fn number(&self) -> u32 {
        self.0
    }
}

pub fn store(number: u32) -> Arc<dyn Store> {
    Arc::new(Db(number))
}

#[derive(AppLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Session;

#[derive(AppLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Level;

#[derive(AppLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Menu;

#[derive(AppLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Plain(pub u32);

/// A sub-app that is no scope, and that runs `system` on the main world as Bevy's `Extract` does:
/// initialized there just before its first run, with errors going to the sub-app's handler.
pub fn extracting<M>(system: impl IntoSystem<(), (), M>) -> SubApp {
    let (mut sub_app, mut system) = (SubApp::new(), IntoSystem::into_system(system));
    let mut is_initialized = false;
    sub_app.set_extract(move |main, world| {
        if !mem::replace(&mut is_initialized, true) {
            system.initialize(main);
        }
        if let Err(RunSystemError::Failed(error)) = system.run((), main) {
            let (name, last_run) = (system.name(), system.get_last_run());
            world.fallback_error_handler()(error, ErrorContext::System { name, last_run });
        }
    });
    sub_app
}

/// Keeps a schedule's systems on the test's thread, whose log and errors the test can read.
pub fn on_this_thread(app: &mut App, label: impl ScheduleLabel) {
    app.edit_schedule(label, |schedule| {
        schedule.set_executor(SingleThreadedExecutor::new());
    });
}
