//! Registering and disposing, on one thread that must never block.

use crate::{app, browser};
use bevy_app::prelude::*;
use bevy_ecs::prelude::*;
use bevy_state::{app::StatesPlugin, prelude::*};
use bevy_toor::{prelude::*, testing::*};
use std::{sync::Arc, sync::Mutex, time::Duration};

#[derive(Service)]
struct SaveFile;

struct NavMesh;

#[derive(States, Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
enum Screen {
    #[default]
    Playing,
    Menu,
}

/// The hooks that have run, in order.
#[derive(Clone, Default)]
struct Journal(Arc<Mutex<Vec<&'static str>>>);

impl Journal {
    fn note(&self, entry: &'static str) {
        self.0.lock().unwrap().push(entry);
    }

    fn hook<T>(&self, entry: &'static str) -> impl Fn(&T) + use<T> {
        let journal = self.clone();
        move |_| journal.note(entry)
    }

    fn entries(&self) -> Vec<&'static str> {
        self.0.lock().unwrap().clone()
    }
}

pub async fn discover_finds_services() {
    let mut app = app();
    dependency::plugin();
    app.add_services(discover!(crate, dependency));
    let report = app.services().report();
    let mut found = Vec::from_iter(report.iter().map(|it| it.id.to_string()));
    found.sort();
    assert_eq!(found, ["Gravity", "Mixer", "SaveFile"]);

    let platform = app.services().get::<Platform>().unwrap();
    assert_eq!(platform.medium, Medium::Web);
}

pub async fn state_change_disposes_a_scope() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_plugins(StatesPlugin)
        .init_state::<Screen>()
        .add_services((
            Singleton::<SaveFile>::lazy(|| SaveFile).on_dispose(journal.hook("SaveFile")),
            Singleton::<NavMesh>::lazy_async(|_: Arc<SaveFile>| async { NavMesh })
                .on_dispose(journal.hook("NavMesh"))
                .in_state(Screen::Playing)
                .preload(),
        ));
    app.until_ready().await.unwrap();
    assert!(app.world().contains_resource::<Singleton<NavMesh>>());
    assert!(journal.entries().is_empty());

    app.insert_resource(NextState::Pending(Screen::Menu));
    app.update();
    assert!(!app.world().contains_resource::<Singleton<NavMesh>>());
    assert_eq!(journal.entries(), ["NavMesh"]);
}

/// Returns an app with a built `NavMesh`, whose async hook makes a request, and its `SaveFile`.
fn app_with_async_hook(journal: &Journal) -> App {
    let (mut app, for_upload) = (app(), journal.clone());
    let upload = move |_: Arc<NavMesh>| {
        let journal = for_upload.clone();
        async move {
            browser::fetch("motd.txt").await?;
            journal.note("uploaded");
            Ok::<_, BevyError>(())
        }
    };
    // If anything waited for the hook, the page would hang.
    app.insert_resource(ToorSettings::default().with_exit_timeout(Duration::MAX));
    app.add_services((
        Singleton::<SaveFile>::lazy(|| SaveFile).on_dispose(journal.hook("SaveFile")),
        Singleton::<NavMesh>::lazy(|_: &SaveFile| NavMesh).on_dispose_async(upload),
    ));
    app.update();
    app.services().get::<NavMesh>().unwrap();
    app
}

fn exit(app: &mut App) {
    app.world_mut().write_message(AppExit::Success);
    app.update();
}

pub async fn async_hook_keeps_its_dependencies_alive() {
    let journal = Journal::default();
    let mut app = app_with_async_hook(&journal);
    app.reset_service::<SaveFile>();
    assert!(journal.entries().is_empty());
    while journal.entries().len() < 2 {
        app.update();
        browser::next_turn().await;
    }
    assert_eq!(journal.entries(), ["uploaded", "SaveFile"]);
}

pub async fn exit_and_drop_do_not_wait_for_an_async_hook() {
    for end in [|mut app| exit(&mut app), drop] as [fn(App); 2] {
        let journal = Journal::default();
        end(app_with_async_hook(&journal));
        assert_eq!(journal.entries(), ["SaveFile"]);
        while journal.entries().len() < 2 {
            browser::next_turn().await;
        }
        assert_eq!(journal.entries(), ["SaveFile", "uploaded"]);
    }
}

pub async fn async_hook_that_fails_after_the_exit_is_logged() {
    let mut app = app();
    let fail = |_: Arc<SaveFile>| async { Err::<(), _>("out of space") };
    app.add_services(Singleton::<SaveFile>::value(SaveFile).on_dispose_async(fail));
    app.update();
    exit(&mut app);
    let line = browser::next_log_line().await;
    assert!(line.contains("`SaveFile`") && line.contains("out of space"));
}

pub async fn exit_disposes_dependents_first() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services((
        Singleton::<SaveFile>::lazy(|| SaveFile).on_dispose(journal.hook("SaveFile")),
        Singleton::<NavMesh>::lazy(|_: &SaveFile| NavMesh)
            .on_dispose(journal.hook("NavMesh"))
            .preload(),
    ));
    app.update();
    exit(&mut app);
    assert_eq!(journal.entries(), ["NavMesh", "SaveFile"]);
}
