//! A level whose map loads when play begins, reloads when its file is saved, and unloads afterwards.
//!
//! The example plays the artist too, so it keeps the map in a temporary folder.

use std::{fs, path::PathBuf, time::Duration};

use bevy_app::{ScheduleRunnerPlugin, prelude::*};
use bevy_asset::{AssetLoader, AsyncReadExt, LoadContext, VisitAssetDependencies};
use bevy_asset::{io::Reader, prelude::*};
use bevy_ecs::prelude::*;
use bevy_reflect::TypePath;
use bevy_state::{app::StatesPlugin, prelude::*};
use bevy_toor::prelude::*;

const MAP: &str = "meadow.map";

fn main() -> Result<AppExit> {
    let folder = tempfile::tempdir()?;
    let file = folder.path().join(MAP);
    fs::write(&file, "1 2 3 2")?;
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
        ))
        .init_asset::<HeightMap>()
        .register_asset_loader(HeightMapLoader)
        .insert_state(Screen::Playing)
        .insert_resource(MapFile(file))
        .add_services((
            ManagedResource::<LevelAssets>::from_system(LevelAssets::load)
                .wait_for_assets()
                .in_state(Screen::Playing),
            Singleton::<Terrain>::from_system(Terrain::build)
                .on_dispose(|_| println!("the terrain is gone"))
                .in_state(Screen::Playing),
        ))
        .add_systems(
            Update,
            (play, quit_once_unloaded.run_if(in_state(Screen::Credits))),
        )
        .run();
    Ok(exit)
}

#[derive(States, Clone, Debug, PartialEq, Eq, Hash)]
enum Screen {
    Playing,
    Credits,
}

#[derive(Resource, VisitAssetDependencies)]
struct LevelAssets {
    #[dependency]
    map: Handle<HeightMap>,
}

impl LevelAssets {
    fn load(server: Res<AssetServer>) -> Self {
        println!("loading {MAP}");
        let map = server.load(MAP);
        Self { map }
    }
}

struct Terrain {
    peak: u32,
}

impl Terrain {
    /// Runs once the map has loaded, and again after each reload.
    fn build(level: Res<LevelAssets>, maps: Res<Assets<HeightMap>>) -> Result<Self> {
        let map = maps.get(&level.map).ok_or("the map should have loaded")?;
        let peak = *map.0.iter().max().ok_or("the map is empty")?;
        println!("built terrain with a peak of {peak}");
        Ok(Self { peak })
    }
}

#[derive(Resource)]
struct MapFile(PathBuf);

fn play(
    terrain: If<Res<Singleton<Terrain>>>,
    file: Res<MapFile>,
    server: Res<AssetServer>,
    mut next: ResMut<NextState<Screen>>,
) -> Result {
    if terrain.peak == 9 {
        println!("leaving the level");
        next.set(Screen::Credits);
    } else if terrain.is_changed() {
        println!("the artist raises a mountain");
        fs::write(&file.0, "1 2 9 2")?;
        // With Bevy's `file_watcher` feature, saving the file is enough.
        server.reload(MAP);
    }
    Ok(())
}

fn quit_once_unloaded(maps: Res<Assets<HeightMap>>, mut exit: MessageWriter<AppExit>) {
    if maps.is_empty() {
        println!("Bevy has unloaded the map");
        exit.write(AppExit::Success);
    }
}

#[derive(Asset, TypePath)]
struct HeightMap(Vec<u32>);

#[derive(TypePath)]
struct HeightMapLoader;

impl AssetLoader for HeightMapLoader {
    type Asset = HeightMap;
    type Settings = ();
    type Error = BevyError;

    async fn load(
        &self,
        reader: &mut dyn Reader,
        _: &(),
        _: &mut LoadContext<'_>,
    ) -> Result<HeightMap> {
        let mut text = String::new();
        reader.read_to_string(&mut text).await?;
        let heights = text.split_whitespace().map(str::parse);
        Ok(HeightMap(heights.collect::<Result<_, _>>()?))
    }

    fn extensions(&self) -> &[&str] {
        &["map"]
    }
}
