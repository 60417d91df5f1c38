//! Levels of real PNGs: loaded behind a bar, spawned, edited while they run, and with files missing.

use bevy::{
    asset::{AssetLoader, AsyncReadExt, LoadContext, VisitAssetDependencies, io::Reader},
    prelude::*,
};
use bevy_toor::prelude::*;

use super::{
    Level, LevelId, Renderer, Screen, Script, expect_missing,
    files::{Files, PIECES, TILES},
    load, release_in_turn, screen, start, waits_for,
};
use crate::problems;

const PICTURES: [&str; 5] = ["a.png", "b.png", "c.png", "d.png", "e.png"];

/// The names of a level's pictures.
#[derive(Asset, TypePath)]
struct LevelData(Vec<String>);

#[derive(Resource, VisitAssetDependencies)]
struct LevelFile(#[dependency] Handle<LevelData>);

#[derive(Resource, VisitAssetDependencies)]
struct LevelArt(#[dependency] Vec<Handle<Image>>);

/// A material from `Assets::add`, whose texture is a file.
#[derive(Resource, VisitAssetDependencies)]
struct Floor(#[dependency] Handle<ColorMaterial>);

struct Terrain;

pub fn check() {
    let files = Files::new();
    for name in PICTURES.iter().chain(&["added.png"]) {
        files.write(name, TILES);
    }
    files.write("1.level", PICTURES.join(" "));
    files.write("2.level", "a.png lost.png gone.png");
    files.write("3.level", "a.png");
    files.write("4.level", "a.png");
    for number in 1..=3 {
        files.write(&format!("floor-{number}.png"), TILES);
    }

    let app = &mut start(&files, Renderer::Offscreen, plugin);
    each_picture_moves_the_bar(app, &files);
    a_saved_picture_leaves_the_level_alone(app, &files);
    a_saved_level_is_replaced_without_a_gap(app, &files);
    a_mistyped_path_keeps_the_old_level(app, &files);
    missing_pictures_fail_the_load(app, &files);
    a_material_waits_for_its_texture(app, &files);
    a_missing_texture_only_warns(app);

    app.world_mut()
        .insert_resource(NextState::Pending(Screen::Title));
    app.until("the pictures to unload", |world| {
        let server = world.resource::<AssetServer>();
        PICTURES
            .iter()
            .all(|it| server.get_path_ids(*it).is_empty())
    });
    assert_eq!(sprites(app.world()), 0);
}

fn each_picture_moves_the_bar(app: &mut App, files: &Files) {
    PICTURES.iter().for_each(|name| files.hold(name));
    app.load_state(Screen::Level(1));
    release_in_turn(app, files, &PICTURES);
    app.until_screen(Screen::Level(1));
    assert_eq!(load(app.world()).fraction(), 1.0);
    assert_eq!(sprites(app.world()), PICTURES.len());
}

fn a_saved_picture_leaves_the_level_alone(app: &mut App, files: &Files) {
    let old = root(app.world());
    let picture = app.world().resource::<LevelArt>().0[1].id();
    files.write(PICTURES[1], PIECES);
    app.until("the new pixels", |world| {
        let image = world.resource::<Assets<Image>>().get(picture);
        image.unwrap().width() == 96
    });
    app.frames(10);
    assert_eq!(root(app.world()), old);
}

fn a_saved_level_is_replaced_without_a_gap(app: &mut App, files: &Files) {
    let old = root(app.world());
    files.hold("added.png");
    files.append("1.level", " added.png");
    app.until("the reload", |_| files.is_asked_for("added.png"));
    app.frames(10);
    assert_eq!(root(app.world()), old);

    files.release("added.png");
    app.until("the new terrain", |world| root(world) != old);
    assert_eq!(sprites(app.world()), PICTURES.len() + 1);
    assert!(app.world().get_entity(old).is_err());
}

fn a_mistyped_path_keeps_the_old_level(app: &mut App, files: &Files) {
    files.append("1.level", " mistyped.png");
    app.until("the report", |_| problems::excuse("mistyped.png"));
    app.frames(10);
    assert_eq!(sprites(app.world()), PICTURES.len() + 1);
    assert_eq!(screen(app.world()), Screen::Level(1));
}

fn missing_pictures_fail_the_load(app: &mut App, files: &Files) {
    app.load_state(Screen::Level(2));
    expect_missing(app, files, &["lost.png", "gone.png"]);
    assert_eq!(sprites(app.world()), 0);

    files.write("lost.png", TILES);
    files.write("gone.png", TILES);
    app.load_state(Screen::Level(2));
    app.until_screen(Screen::Level(2));
    assert_eq!(sprites(app.world()), 3);
}

fn a_material_waits_for_its_texture(app: &mut App, files: &Files) {
    files.hold("floor-3.png");
    app.load_state(Screen::Level(3));
    app.until("all but the floor", |world| sprites(world) == 1);
    app.frames(10);
    assert_eq!(screen(app.world()), Screen::Loading);
    assert!(waits_for(app.world(), "floor-3.png"));

    files.release("floor-3.png");
    app.until_screen(Screen::Level(3));
    let world = app.world();
    let materials = world.resource::<Assets<ColorMaterial>>();
    let floor = materials.get(&world.resource::<Floor>().0).unwrap();
    let images = world.resource::<Assets<Image>>();
    assert!(images.contains(floor.texture.as_ref().unwrap()));
}

fn a_missing_texture_only_warns(app: &mut App) {
    app.load_state(Screen::Level(4));
    app.until_screen(Screen::Level(4));
    assert!(problems::excuse("floor-4.png"), "there was no warning");
}

fn root(world: &World) -> Entity {
    world.resource::<EntityTree<Terrain>>().entity()
}

fn sprites(world: &World) -> usize {
    let query = world.try_query::<&Sprite>();
    query.map_or(0, |mut it| it.iter(world).count())
}

fn plugin(app: &mut App) {
    let is_playing = |screen: Res<State<Screen>>| matches!(screen.get(), Screen::Level(_));
    app.init_asset::<LevelData>()
        .register_asset_loader(LevelLoader)
        .add_services(
            (
                ManagedResource::<LevelFile>::from_system(open_file).follow_reloads::<LevelData>(),
                ManagedResource::<LevelArt>::from_system(load_art).ignore_reloads(),
                ManagedResource::<Floor>::from_system(make_floor).ignore_reloads(),
                EntityTree::<Terrain>::from_system(spawn_terrain),
            )
                .in_scope(Level),
        )
        .add_systems(OnEnter(Screen::Level(1)), assert_whole)
        .add_systems(Update, assert_whole.run_if(is_playing));
}

fn open_file(id: Res<Singleton<LevelId>>, server: Res<AssetServer>) -> LevelFile {
    LevelFile(server.load(format!("{}.level", id.0)))
}

fn load_art(
    file: Res<LevelFile>,
    levels: Res<Assets<LevelData>>,
    server: Res<AssetServer>,
) -> LevelArt {
    let names = &levels.get(&file.0).unwrap().0;
    LevelArt(names.iter().map(|name| server.load(name)).collect())
}

fn make_floor(
    id: Res<Singleton<LevelId>>,
    server: Res<AssetServer>,
    mut materials: ResMut<Assets<ColorMaterial>>,
) -> Floor {
    Floor(materials.add(server.load::<Image>(format!("floor-{}.png", id.0))))
}

fn spawn_terrain(In(root): In<Entity>, art: Res<LevelArt>, mut commands: Commands) {
    commands
        .entity(root)
        .insert((Transform::default(), Visibility::default()));
    for picture in &art.0 {
        commands.spawn((Sprite::from_image(picture.clone()), ChildOf(root)));
    }
}

/// Takes a plain `Res`, so it panics in any frame of a level in which the art is gone.
fn assert_whole(art: Res<LevelArt>, images: Res<Assets<Image>>, sprites: Query<&Sprite>) {
    assert_eq!(sprites.count(), art.0.len());
    assert!(sprites.iter().all(|it| art.0.contains(&it.image)));
    assert!(art.0.iter().all(|it| images.contains(it)));
}

#[derive(TypePath)]
struct LevelLoader;

impl AssetLoader for LevelLoader {
    type Asset = LevelData;
    type Settings = ();
    type Error = BevyError;

    async fn load(
        &self,
        reader: &mut dyn Reader,
        _: &(),
        _: &mut LoadContext<'_>,
    ) -> Result<LevelData> {
        let mut text = String::new();
        reader.read_to_string(&mut text).await?;
        Ok(LevelData(text.split(' ').map(Into::into).collect()))
    }
}
