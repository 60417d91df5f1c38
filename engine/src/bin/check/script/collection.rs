//! The recipe for `bevy_asset_loader`, with a path, an atlas, a folder and a key.

use bevy::{asset::VisitAssetDependencies, prelude::*};
use bevy_asset_loader::prelude::*;
use bevy_toor::{kind::Managed, prelude::*};

use super::{
    Level, LevelId, Renderer, Screen, Script, expect_missing,
    files::{Files, PIECES, TILES},
    release_in_turn, start,
};
use crate::asset_collection::collection;

#[derive(AssetCollection, Resource)]
struct Art {
    #[asset(path = "hero.png")]
    hero: Handle<Image>,
    #[asset(texture_atlas_layout(tile_size_x = 16, tile_size_y = 16, columns = 6, rows = 1))]
    frames: Handle<TextureAtlasLayout>,
    #[asset(path = "props", collection(typed))]
    props: Vec<Handle<Image>>,
    #[asset(key = "ground")]
    ground: Handle<Image>,
}

#[derive(Resource)]
struct Keys;

fn set_keys(id: Res<Singleton<LevelId>>, mut keys: ResMut<DynamicAssets>) -> Keys {
    let path = format!("ground-{}.png", id.0);
    keys.register_asset("ground", Box::new(StandardDynamicAsset::File { path }));
    Keys
}

/// A service of our own that holds a picture.
#[derive(Resource, VisitAssetDependencies)]
struct Picture<const N: u8>(#[dependency] Handle<Image>);

fn picture<const N: u8>(name: &'static str) -> Recipe<Managed<Picture<N>>> {
    let load = move |server: Res<AssetServer>| Picture::<N>(server.load(name));
    ManagedResource::from_system(load).follow_reloads::<Image>()
}

fn art_plugin(app: &mut App) {
    // The keys come late, as those from a level's file do.
    let keys = ManagedResource::<Keys>::from_system(set_keys).depends_on::<Picture<0>>();
    app.add_services(picture::<0>("map.png").in_scope(Level));

    let (files, art) = collection::<Art>();
    app.init_resource::<DynamicAssets>()
        .add_services((keys, files.depends_on::<Keys>(), art).in_scope(Level));
}

pub fn check() {
    let files = Files::new();
    files.write("hero.png", PIECES);
    for name in [
        "props/barrel.png",
        "props/crate.png",
        "map.png",
        "ground-1.png",
    ] {
        files.write(name, TILES);
    }
    let app = &mut start(&files, Renderer::None, art_plugin);

    let slow = ["map.png", "hero.png", "ground-1.png"];
    slow.iter().for_each(|name| files.hold(name));
    app.load_state(Screen::Level(1));
    release_in_turn(app, &files, &slow);
    app.until_screen(Screen::Level(1));
    assert_loaded(app.world(), 112);
    leave_and_unload(app);

    // Leaving in the middle of a load unloads what has come so far.
    files.hold("ground-1.png");
    app.load_state(Screen::Level(1));
    app.until("all but the ground", |world| pictures(world) == 4);
    app.insert_resource(NextState::Pending(Screen::Title));
    app.until_screen(Screen::Title);
    files.release("ground-1.png");
    leave_and_unload(app);

    app.load_state(Screen::Level(2));
    expect_missing(app, &files, &["ground-2.png"]);
    files.write("ground-2.png", PIECES);
    // The collection also shares a file with a service that follows its reloads.
    app.add_services(picture::<1>("hero.png").in_scope(Level))
        .load_state(Screen::Level(2));
    app.until_screen(Screen::Level(2));
    assert_loaded(app.world(), 96);
    let world = app.world();
    assert_eq!(
        world.resource::<Picture<1>>().0,
        world.resource::<Art>().hero
    );
    leave_and_unload(app);
}

fn assert_loaded(world: &World, ground_width: u32) {
    let (art, images) = (world.resource::<Art>(), world.resource::<Assets<Image>>());
    let width = |image| images.get(image).unwrap().width();
    assert_eq!(width(&art.hero), 96);
    assert_eq!(width(&art.ground), ground_width);
    assert_eq!(Vec::from_iter(art.props.iter().map(width)), [112, 112]);
    let layouts = world.resource::<Assets<TextureAtlasLayout>>();
    assert_eq!(layouts.get(&art.frames).unwrap().len(), 6);
}

fn leave_and_unload(app: &mut App) {
    let frames = app.world().get_resource::<Art>().map(|art| art.frames.id());
    app.insert_resource(NextState::Pending(Screen::Title));
    app.until("the assets to unload", |world| {
        let layouts = world.resource::<Assets<TextureAtlasLayout>>();
        pictures(world) == 0 && !frames.is_some_and(|id| layouts.contains(id))
    });
    assert!(!app.world().contains_resource::<Art>());
}

/// Counts the loaded pictures that came from the asset folder.
fn pictures(world: &World) -> usize {
    let server = world.resource::<AssetServer>();
    let ids = world.resource::<Assets<Image>>().ids();
    ids.filter_map(|id| server.get_path(id))
        .filter(|path| path.source().as_str().is_none())
        .count()
}
