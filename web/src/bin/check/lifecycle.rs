//! Registering and disposing, on one thread that must never block.

use crate::app;
use bevy_app::prelude::*;
use bevy_ecs::prelude::*;
use bevy_state::{app::StatesPlugin, prelude::*};
use bevy_toor::{prelude::*, testing::*};
use std::sync::{Arc, Mutex};

#[derive(Service)]
struct SaveFile;

struct NavMesh;

#[derive(States, Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
enum Screen {
    #[default]
    Playing,
    Menu,
}

#[derive(AppLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Level;

/// The hooks that have run, in order.
#[derive(Clone, Default)]
struct Journal(Arc<Mutex<Vec<&'static str>>>);

impl Journal {
    fn hook<T>(&self, entry: &'static str) -> impl Fn(&T) + use<T> {
        let journal = self.clone();
        move |_| journal.0.lock().unwrap().push(entry)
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
        .add_scope(Scope::new(Level).active_in(Screen::Playing))
        .add_services((
            Singleton::<SaveFile>::lazy(|| SaveFile).on_dispose(journal.hook("SaveFile")),
            Singleton::<NavMesh>::lazy_async(|_: Arc<SaveFile>| async { NavMesh })
                .on_dispose(journal.hook("NavMesh"))
                .in_scope(Level)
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

pub async fn exit_disposes_dependents_first() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services((
        Singleton::<SaveFile>::lazy(|| SaveFile).on_dispose(journal.hook("SaveFile")),
        Singleton::<NavMesh>::lazy(|_: &SaveFile| NavMesh)
            .on_dispose(journal.hook("NavMesh"))
            .preload(),
    ));
    app.add_systems(Update, |mut exit: MessageWriter<AppExit>| {
        exit.write(AppExit::Success);
    });
    app.update();
    assert_eq!(journal.entries(), ["NavMesh", "SaveFile"]);
}
