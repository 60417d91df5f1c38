//! Checks that run `DefaultPlugins` frame by frame, with no window.

pub mod collection;
pub mod files;
pub mod level;
pub mod renderer;
pub mod warm_up;

use std::{
    thread,
    time::{Duration, Instant},
};

use bevy::{
    app::PluginsState,
    camera::RenderTarget,
    log::LogPlugin,
    prelude::*,
    render::{RenderPlugin, render_resource::TextureFormat, settings::WgpuSettings},
    window::ExitCondition,
    winit::WinitPlugin,
};
use bevy_toor::prelude::*;

use crate::problems;
use files::Files;

/// Only a check that fails waits this long.
const PATIENCE: Duration = Duration::from_secs(60);

#[derive(States, Clone, Debug, Default, PartialEq, Eq, Hash)]
pub enum Screen {
    #[default]
    Title,
    Loading,
    Failed,
    Level(u32),
}

#[derive(AppLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Level;

#[derive(PartialEq)]
pub struct LevelId(pub u32);

pub enum Renderer {
    /// Draws into an image.
    Offscreen,
    None,
}

/// Returns a game with a scope for its levels, after its first frame.
pub fn start<M>(files: &Files, renderer: Renderer, game: impl bevy::app::Plugins<M>) -> App {
    let mut settings = WgpuSettings::default();
    let mut app = App::new();
    match renderer {
        Renderer::Offscreen => _ = app.add_systems(Startup, spawn_camera),
        Renderer::None => settings.backends = None,
    }
    let plugins = DefaultPlugins
        .set(LogPlugin {
            custom_layer: problems::watch_log,
            ..default()
        })
        .set(RenderPlugin {
            render_creation: settings.into(),
            ..default()
        })
        .set(WindowPlugin {
            primary_window: None,
            exit_condition: ExitCondition::DontExit,
            ..default()
        })
        .disable::<WinitPlugin>();
    files.serve(&mut app);
    app.add_plugins((plugins, ToorPlugin))
        .init_state::<Screen>()
        .add_plugins(LoadStatePlugin::new(Screen::Loading).on_failure(Screen::Failed))
        .add_scope(
            Scope::new(Level).active_for(|screen: &Screen| match screen {
                Screen::Level(number) => Some(LevelId(*number)),
                _ => None,
            }),
        )
        .add_plugins(game);

    while app.plugins_state() == PluginsState::Adding {
        thread::yield_now();
    }
    app.finish();
    app.cleanup();
    app.update();
    app
}

fn spawn_camera(mut commands: Commands, mut images: ResMut<Assets<Image>>) {
    let image = Image::new_target_texture(64, 64, TextureFormat::Rgba8UnormSrgb, None);
    commands.spawn((Camera2d, RenderTarget::from(images.add(image))));
}

pub trait Script {
    /// Runs frames until the condition holds, and panics if it never does.
    fn until(&mut self, what: &str, condition: impl FnMut(&World) -> bool);

    fn frames(&mut self, count: u32);

    fn until_screen(&mut self, wanted: Screen) {
        self.until(&format!("{wanted:?}"), |world| screen(world) == wanted);
    }
}

impl Script for App {
    fn until(&mut self, what: &str, mut condition: impl FnMut(&World) -> bool) {
        let start = Instant::now();
        while !condition(self.world()) {
            assert!(
                start.elapsed() < PATIENCE,
                "gave up waiting for {what}, in {:?}: {:?}",
                screen(self.world()),
                load(self.world())
            );
            self.update();
            thread::yield_now();
        }
    }

    fn frames(&mut self, count: u32) {
        (0..count).for_each(|_| self.update());
    }
}

pub fn screen(world: &World) -> Screen {
    world.resource::<State<Screen>>().get().clone()
}

pub fn load(world: &World) -> &StateLoad<Screen> {
    world.resource()
}

pub fn waits_for(world: &World, name: &str) -> bool {
    load(world).waiting_for().iter().any(|it| it.contains(name))
}

/// Lets the held files through one by one, each of which has to move the bar and not fill it.
pub fn release_in_turn(app: &mut App, files: &Files, names: &[&str]) {
    for name in names {
        app.until(name, |world| {
            files.is_asked_for(name) && waits_for(world, name)
        });
        let before = load(app.world()).fraction();
        assert!(before < 1.0, "the bar is full without {name}");
        assert_eq!(screen(app.world()), Screen::Loading);
        files.release(name);
        app.until("the bar to move", |world| {
            let now = load(world).fraction();
            assert!(now >= before, "the bar went back from {before} to {now}");
            now > before && !waits_for(world, name)
        });
    }
}

/// Waits for the load to fail, with an error that names these files and no folder of the machine.
pub fn expect_missing(app: &mut App, files: &Files, names: &[&str]) {
    app.until_screen(Screen::Failed);
    let failures = load(app.world()).failures().iter();
    let text = Vec::from_iter(failures.map(ToString::to_string)).join("\n");
    assert!(names.iter().all(|name| text.contains(name)), "{text}");
    assert!(!text.contains(files.folder().to_str().unwrap()), "{text}");
    assert!(problems::excuse(names[0]), "the failure was not logged");
}
