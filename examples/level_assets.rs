//! Levels that load behind a bar, are spawned again when their file is saved, and unload afterwards.
//!
//! The example plays the designer too, so it keeps the files in a temporary folder.

use std::{fs, path::PathBuf, time::Duration};

use bevy_app::{ScheduleRunnerPlugin, prelude::*};
use bevy_asset::{AssetLoader, AsyncReadExt, LoadContext, VisitAssetDependencies};
use bevy_asset::{io::Reader, prelude::*};
use bevy_ecs::prelude::*;
use bevy_reflect::TypePath;
use bevy_state::{app::StatesPlugin, prelude::*};
use bevy_toor::prelude::*;

fn main() -> Result<AppExit> {
    let folder = tempfile::tempdir()?;
    for (path, text) in [
        ("1.level", "grass grass"),
        ("2.level", "water rock"),
        ("grass.tile", ","),
        ("rock.tile", "^"),
        ("water.tile", "~"),
    ] {
        fs::write(folder.path().join(path), text)?;
    }
    let level = (
        ManagedResource::<LevelFile>::from_system(open_file).follow_reloads::<LevelData>(),
        ManagedResource::<LevelArt>::from_system(load_art).ignore_reloads(),
        EntityTree::<Terrain>::from_system(spawn_terrain),
    );
    let exit = App::new()
        .add_plugins((
            TaskPoolPlugin::default(),
            ScheduleRunnerPlugin::run_loop(Duration::from_millis(16)),
            AssetPlugin {
                file_path: folder.path().display().to_string(),
                watch_for_changes_override: Some(false),
                ..Default::default()
            },
            StatesPlugin,
            ToorPlugin,
            LoadStatePlugin::new(Screen::Loading).on_failure(Screen::Failed),
        ))
        .init_asset::<LevelData>()
        .init_asset::<Picture>()
        .register_asset_loader(TextLoader(LevelData))
        .register_asset_loader(TextLoader(Picture))
        .init_state::<Screen>()
        .insert_resource(AssetFolder(folder.path().into()))
        .add_scope(
            Scope::new(Level).active_for(|screen: &Screen| match screen {
                Screen::Level(number) => Some(LevelId(*number)),
                _ => None,
            }),
        )
        .add_services(level.in_scope(Level))
        .add_systems(OnEnter(Screen::Failed), show_failures)
        .add_systems(
            Update,
            (
                draw_bar.run_if(in_state(Screen::Loading)),
                play.run_if(is_playing),
                quit_once_unloaded.run_if(in_state(Screen::Credits)),
            ),
        )
        .load_state(Screen::Level(1))
        .run();
    Ok(exit)
}

#[derive(States, Clone, Debug, Default, PartialEq, Eq, Hash)]
enum Screen {
    #[default]
    Loading,
    Failed,
    Level(u32),
    Credits,
}

fn is_playing(screen: Res<State<Screen>>) -> bool {
    matches!(screen.get(), Screen::Level(_))
}

#[derive(AppLabel, Clone, Debug, PartialEq, Eq, Hash)]
struct Level;

#[derive(PartialEq)]
struct LevelId(u32);

#[derive(Resource, VisitAssetDependencies)]
struct LevelFile(#[dependency] Handle<LevelData>);

#[derive(Resource, VisitAssetDependencies)]
struct LevelArt(#[dependency] Vec<Handle<Picture>>);

struct Terrain;

#[derive(Component)]
struct Tile(Handle<Picture>);

fn open_file(id: Res<Singleton<LevelId>>, server: Res<AssetServer>) -> LevelFile {
    LevelFile(server.load(format!("{}.level", id.0)))
}

/// Runs once the file has loaded, and again after each reload.
fn load_art(
    file: Res<LevelFile>,
    levels: Res<Assets<LevelData>>,
    server: Res<AssetServer>,
) -> Result<LevelArt> {
    let names = &levels.get(&file.0).ok_or("the file should have loaded")?.0;
    let load = |name| server.load(format!("{name}.tile"));
    Ok(LevelArt(names.split_whitespace().map(load).collect()))
}

/// Runs once the pictures have loaded. Until then, the tiles from before a reload stay.
fn spawn_terrain(In(root): In<Entity>, art: Res<LevelArt>, mut commands: Commands) {
    for picture in &art.0 {
        commands.spawn((Tile(picture.clone()), ChildOf(root)));
    }
}

fn draw_bar(load: Res<StateLoad<Screen>>) {
    let bar = "#".repeat((load.fraction() * 20.0) as usize);
    println!("[{bar:20}] {}", load.waiting_for().join(", "));
}

fn show_failures(load: Res<StateLoad<Screen>>, mut exit: MessageWriter<AppExit>) {
    for error in load.failures() {
        if let ToorError::Failed { cause, .. } = error {
            println!("{cause}");
        }
    }
    exit.write(AppExit::error());
}

#[derive(Resource)]
struct AssetFolder(PathBuf);

fn play(
    new_tiles: Populated<&Tile, Added<Tile>>,
    pictures: Res<Assets<Picture>>,
    (folder, server): (Res<AssetFolder>, Res<AssetServer>),
    id: Res<Singleton<LevelId>>,
    mut commands: Commands,
) -> Result {
    let shown = new_tiles.iter().filter_map(|tile| pictures.get(&tile.0));
    let shown = String::from_iter(shown.map(|picture| &*picture.0));
    println!("level {}: {shown}", id.0);
    if id.0 == 2 {
        commands.set_state(Screen::Credits);
    } else if shown.contains('^') {
        commands.load_state(Screen::Level(2));
    } else {
        println!("the designer adds a rock");
        fs::write(folder.0.join("1.level"), "grass rock grass")?;
        // With Bevy's `file_watcher` feature, saving the file is enough.
        server.reload("1.level");
    }
    Ok(())
}

fn quit_once_unloaded(pictures: Res<Assets<Picture>>, mut exit: MessageWriter<AppExit>) {
    if pictures.is_empty() {
        println!("Bevy has unloaded the pictures");
        exit.write(AppExit::Success);
    }
}

/// The names of a level's pictures.
#[derive(Asset, TypePath)]
struct LevelData(String);

/// Stands in for an `Image`.
#[derive(Asset, TypePath)]
struct Picture(String);

#[derive(TypePath)]
struct TextLoader<A>(fn(String) -> A);

impl<A: Asset> AssetLoader for TextLoader<A> {
    type Asset = A;
    type Settings = ();
    type Error = BevyError;

    async fn load(&self, reader: &mut dyn Reader, _: &(), _: &mut LoadContext<'_>) -> Result<A> {
        let mut text = String::new();
        reader.read_to_string(&mut text).await?;
        Ok(self.0(text))
    }
}
