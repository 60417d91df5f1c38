use bevy_asset::{LoadedFolder, LoadedUntypedAsset};

use crate::support::*;

#[test]
fn service_is_absent_and_counts_as_loading_until_every_asset_is_there() {
    let files = [
        ("a.txt", "a\nneeds c.txt"),
        ("b.txt", "b"),
        ("c.txt", "slow\nc"),
    ];
    let mut game = Game::new(&files).with_tiles(&["a.txt", "b.txt"]);
    game.until(|game| game.loaded_texts() == 2);
    let waiting = game.update_until_ready_within(Default::default());
    let waiting = waiting.unwrap_err().to_string();
    assert!(waiting.contains("the asset `a.txt`"), "{waiting}");
    assert!(!game.world().contains_resource::<Tiles>());
    let progress = game.world().resource::<ServiceProgress>();
    assert_eq!((progress.ready, progress.total), (0, 2));

    game.gate.close();
    game.update_until_ready().unwrap();
    game.expect_builds(&["acb"]);
}

#[test]
fn every_kind_of_singleton_waits() {
    struct Server(AssetServer);
    struct Lazy;
    struct Async;
    struct Value;
    struct System;

    let mut game = Game::new(&[("a.txt", "slow\na")]);
    let server = game.server.clone();
    let load = |server: &AssetServer| Tiles(vec![server.load("a.txt")]);
    game.add_services((
        Singleton::<Tiles, Value>::value(load(&server)).wait_for_assets(),
        Singleton::<Server>::value(Server(server)),
        Singleton::<Tiles, Lazy>::lazy(move |server: &Server| load(&server.0)).wait_for_assets(),
        Singleton::<Tiles, Async>::lazy_async(move |it: Arc<Server>| async move { load(&it.0) })
            .wait_for_assets(),
        Singleton::<Tiles, System>::from_system(move |server: Res<AssetServer>| load(&server))
            .wait_for_assets(),
    ));
    let present = |game: &Game| {
        let world = game.world();
        [
            world.contains_resource::<Singleton<Tiles, Lazy>>(),
            world.contains_resource::<Singleton<Tiles, Async>>(),
            world.contains_resource::<Singleton<Tiles, Value>>(),
            world.contains_resource::<Singleton<Tiles, System>>(),
        ]
    };
    type Reads<'w, N> = If<Res<'w, Singleton<Tiles, N>>>;
    let read = |_: Reads<Lazy>, _: Reads<Async>, _: Reads<Value>, _: Reads<System>| {};
    game.add_systems(Update, read);
    game.frames(10);
    assert_eq!(present(&game), [false; 4]);
    game.gate.close();
    game.update_until_ready().unwrap();
    assert_eq!(present(&game), [true; 4]);
}

#[test]
fn labelled_added_loaded_untyped_and_default_handles_all_count() {
    #[derive(Resource, VisitAssetDependencies)]
    struct Mixed {
        #[dependency]
        texts: [Handle<Text>; 4],
        #[dependency]
        folder: Handle<LoadedFolder>,
        #[dependency]
        untyped: Handle<LoadedUntypedAsset>,
    }

    let mut game = Game::new(&[
        ("old.txt", "old"),
        ("sheet.txt", "#grass green"),
        ("any.txt", "any"),
        ("music/a.txt", "a"),
        ("music/more/b.txt", "b"),
    ]);
    let old: Handle<Text> = game.server.load("old.txt");
    game.until(|game| game.server.is_loaded(&old));
    let load = |server: Res<AssetServer>, mut texts: ResMut<Assets<Text>>| Mixed {
        texts: [
            server.load("old.txt"),
            server.load("sheet.txt#grass"),
            texts.add(Text::of("made")),
            Handle::default(),
        ],
        folder: server.load_folder("music"),
        untyped: server.load_builder().load_untyped("any.txt"),
    };
    let mixed = ManagedResource::<Mixed>::from_system(load);
    game.add_services(mixed.wait_for_assets().preload());
    game.update_until_ready().unwrap();
    let texts = game.world().resource::<Assets<Text>>().iter();
    let mut texts = Vec::from_iter(texts.map(|(_, it)| &it.text).filter(|it| !it.is_empty()));
    texts.sort();
    assert_eq!(texts, ["a", "any", "b", "green", "made", "old"]);
}

#[test]
fn closing_the_scope_unloads_the_assets_also_while_they_load() {
    for is_loading in [false, true] {
        let mut game = Game::new(&[("a.txt", "a"), ("b.txt", "slow\nb")]);
        let (hook_ran, hooks) = async_channel::unbounded();
        let tiles = tiles(&["a.txt", "b.txt"]).on_dispose(move |_| hook_ran.try_send(()));
        game.add_scope(Scope::new(Level))
            .add_services(tiles.in_scope(Level).preload())
            .open_scope(Level);
        game.until(|game| game.loaded_texts() == 1);
        if !is_loading {
            game.gate.close();
            game.update_until_ready().unwrap();
        }
        game.close_scope(Level);
        assert_eq!(hooks.len(), 1);
        game.gate.close();
        let is_known = |game: &Game, path| !game.server.get_path_ids(path).is_empty();
        game.until(|game| !is_known(game, "a.txt") && !is_known(game, "b.txt"));
        assert_eq!(game.loaded_texts(), 0);

        game.open_scope(Level).update_until_ready().unwrap();
        assert_eq!(game.loaded_texts(), 2);
    }
}

#[test]
fn shared_asset_stays_and_is_followed_until_its_last_service_goes() {
    let mut game = Game::new(&[("a.txt", "1")]).with_tiles(&["a.txt"]);
    let load = |server: Res<AssetServer>| Tiles(vec![server.load("a.txt")]);
    let other = Singleton::<Tiles, Level>::from_system(load).wait_for_assets();
    game.add_scope(Scope::new(Level))
        .add_services(other.in_scope(Level).preload())
        .open_scope(Level)
        .update_until_ready()
        .unwrap();
    game.close_scope(Level);
    game.expect_builds(&["1"]);
    game.reload("a.txt", "2");
    game.expect_builds(&["1", "2"]);
    game.clear_services();
    game.until(|game| game.loaded_texts() == 0);
}

#[test]
fn child_scope_waits_for_its_own_assets_and_lets_them_go() {
    let mut game = Game::new(&[("a.txt", "a")]);
    let server = game.server.clone();
    let load = move || Tiles(vec![server.load("a.txt")]);
    game.add_services(Singleton::<Tiles>::lazy(load).wait_for_assets().per_scope());
    let child = game.services().child(()).unwrap();
    game.until(|_| child.get::<Tiles>().is_ok());
    assert_eq!(game.loaded_texts(), 1);
    drop(child);
    game.until(|game| game.loaded_texts() == 0);
}

#[test]
fn file_with_a_meta_file_loads() {
    let mut game = Game::new(&[("a.txt", "a"), ("a.txt.meta", META)]).with_tiles(&["a.txt"]);
    game.expect_builds(&["a"]);
    assert_eq!(game.server.get_path_ids("a.txt").len(), 1);
}

#[test]
fn generated_asset_waits_for_what_it_holds_and_survives_a_missing_file() {
    let mut game = Game::new(&[("a.txt", "slow\na")]);
    let make = |server: Res<AssetServer>, mut texts: ResMut<Assets<Text>>| {
        let mut holding = |needs| {
            texts.add(Text {
                needs,
                ..Text::default()
            })
        };
        let inner = holding(vec![server.load("a.txt"), server.load("missing.txt")]);
        Tiles(vec![holding(vec![inner])])
    };
    let tiles = ManagedResource::<Tiles>::from_system(make).ignore_reloads();
    game.add_services(tiles.preload()).update();
    game.until(|game| {
        game.services().report()[0].waiting_for.as_deref() == Some("the asset `a.txt`")
    });
    assert!(!game.world().contains_resource::<Tiles>());
    game.gate.close();
    game.update_until_ready().unwrap();
    assert!(game.shows("a.txt", "a"));
    assert_eq!(errors(), [""; 0]);
}

#[test]
fn handles_are_found_in_lists_and_maps_beside_plain_data() {
    use bevy_platform::collections::HashMap;
    use bevy_reflect::Reflect;

    #[derive(Asset, Reflect, Default)]
    struct Map {
        points: Vec<(f32, f32)>,
        tiles: Vec<Tile>,
        by_name: HashMap<String, Option<Handle<Text>>>,
    }

    #[derive(Reflect)]
    enum Tile {
        Empty,
        Picture { file: Handle<Text> },
    }

    let mut game = Game::new(&[("a.txt", "slow"), ("b.txt", "slow")]);
    let make = |server: Res<AssetServer>, mut maps: ResMut<Assets<Map>>| {
        maps.add(Map {
            points: vec![(0.0, 0.0); 1_000_000],
            tiles: vec![
                Tile::Empty,
                Tile::Picture {
                    file: server.load("a.txt"),
                },
            ],
            by_name: [("b".into(), Some(server.load("b.txt")))].into(),
        })
    };
    let map = Singleton::<Handle<Map>>::from_system(make).ignore_reloads();
    game.init_asset::<Map>().register_asset_reflect::<Map>();
    game.add_services(map.preload()).update();
    assert_eq!(
        game.services().report()[0].waiting_for.as_deref(),
        Some("the asset `a.txt` and the asset `b.txt`")
    );
}
