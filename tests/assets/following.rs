//! `.follow_reloads` and `.ignore_reloads`.

use bevy_asset::{AssetMode, LoadedFolder};

use crate::support::*;

#[test]
fn modifiers_commute_and_repeat() {
    type Modifier = fn(Recipe<kind::Managed<Tiles>>) -> Recipe<kind::Managed<Tiles>>;
    let all: [Modifier; 4] = [
        Recipe::wait_for_assets,
        Recipe::ignore_reloads,
        Recipe::follow_reloads::<Text>,
        Recipe::follow_reloads::<LoadedFolder>,
    ];
    for order in [[0, 1, 2, 3], [3, 2, 1, 0], [2, 2, 0, 0], [1, 3, 1, 2]] {
        let recipe = (order.iter()).fold(plain_tiles(&["a.txt"]), |it, &at| all[at](it));
        let mut game = Game::new(&[("a.txt", "slow\n1")]).with(recipe);
        game.update();
        let report = game.services().report().to_string();
        assert_eq!(report.matches("the asset `a.txt`").count(), 1, "{report}");
        game.gate.close();
        game.expect_builds(&["1"]);
        game.reload("a.txt", "2");
        game.expect_builds(&["1", "2"]);
    }
}

#[test]
fn ignored_reload_rebuilds_nothing() {
    for modifier in [
        Recipe::ignore_reloads,
        Recipe::follow_reloads::<LoadedFolder>,
    ] {
        let mut game = Game::new(&[("a.txt", "1")]).with(modifier(plain_tiles(&["a.txt"])));
        game.expect_builds(&["1"]);
        game.reload("a.txt", "2");
        game.until(|game| game.shows("a.txt", "2"));
        game.expect_builds(&["1"]);
    }
}

#[test]
fn second_of_two_overlapping_reloads_is_not_lost() {
    let mut game = Game::new(&[("a.txt", "1")]).following(&["a.txt"]);
    game.expect_builds(&["1"]);
    for text in ["2", "3"] {
        game.reload("a.txt", &format!("slow {text}\n{text}"));
        game.until(|game| game.gates.waiting(text) == 1);
    }
    game.expect_builds(&["1"]);
    game.gates.open("2");
    game.expect_builds(&["1", "2"]);
    game.gates.open("3");
    game.expect_builds(&["1", "2", "3"]);
}

#[test]
fn reload_that_is_under_way_when_the_level_begins_is_followed() {
    let mut game = Game::new(&[("a.txt", "1")]);
    let kept = game.server.load::<Text>("a.txt");
    game.until(|game| game.server.is_loaded(&kept));
    game.reload("a.txt", "slow reload\n2");
    game.until(|game| game.gates.waiting("reload") == 1);
    let mut game = game.following(&["a.txt"]);
    game.expect_builds(&["1"]);
    game.gates.open("reload");
    game.expect_builds(&["1", "2"]);
}

#[test]
fn labels_of_one_file_build_once_though_bevy_loads_it_for_each() {
    let mut game = Game::new(&[("a.txt", "slow a\n#grass 1\n#sand 2")])
        .following(&["a.txt#grass", "a.txt#sand"]);
    game.until(|game| game.gates.waiting("a") == 2);
    game.gates.admit_one("a");
    game.until(|game| game.builds.lock().unwrap().len() == 1);
    game.gates.open("a");
    game.until(|game| game.server.get_path_ids("a.txt").is_empty());
    game.expect_builds(&["12"]);

    game.write("a.txt", "#grass 3\n#sand 4");
    game.server.reload("a.txt#grass");
    game.expect_builds(&["12", "34"]);
}

#[cfg(feature = "file_watcher")]
#[test]
fn watcher_brings_a_labelled_asset() {
    let mut game = Game::with_watcher(&[("a.txt", "#grass 1")], true).following(&["a.txt#grass"]);
    game.expect_builds(&["1"]);
    game.write("a.txt", "#grass 2\n#sand 3");
    game.expect_builds(&["1", "2"]);
}

#[test]
fn loads_of_other_holders_and_edits_rebuild_nothing() {
    let files = [
        ("a.txt", "a"),
        ("b.txt", "b"),
        ("sheet.txt", "#grass 1\n#sand 2"),
    ];
    let mut game = Game::new(&files).following(&["a.txt", "sheet.txt#grass"]);
    game.expect_builds(&["a1"]);
    let mut others = Vec::new();
    for path in ["a.txt", "b.txt", "sheet.txt#sand"] {
        others.push(game.server.load::<Text>(path));
        game.until(|game| others.iter().all(|it| game.server.is_loaded(it)));
        game.expect_builds(&["a1"]);
    }
    game.reload("b.txt", "c");
    game.until(|game| game.shows("b.txt", "c"));
    let mut texts = game.world_mut().resource_mut::<Assets<Text>>();
    texts.get_mut(&others[0]).unwrap().text += "!";
    game.expect_builds(&["a1"]);
}

#[test]
fn file_with_a_meta_file_is_followed_also_in_processed_mode() {
    for is_processed in [false, true] {
        let files = [("a.txt", "1"), ("a.txt.meta", META)];
        let game = Game::with_plugin(&files, |_, plugin| {
            if is_processed {
                plugin.mode = AssetMode::Processed;
                plugin.use_asset_processor_override = Some(false);
                plugin.processed_file_path = plugin.file_path.clone();
                plugin.file_path += "/sources";
            }
        });
        let mut game = game.following(&["a.txt"]);
        game.expect_builds(&["1"]);
        game.reload("a.txt", "2");
        game.expect_builds(&["1", "2"]);
    }
}

#[test]
fn dependencies_are_followed_as_they_come_and_go_and_a_failed_reload_is_not() {
    let files = [
        ("map.txt", "needs rock.txt"),
        ("rock.txt", "r"),
        ("tree.txt", "t"),
    ];
    let mut game = Game::new(&files).following(&["map.txt"]);
    game.expect_builds(&["r"]);
    let rock = game.server.load::<Text>("rock.txt");
    game.reload("rock.txt", "s");
    game.expect_builds(&["r", "s"]);
    game.reload("map.txt", "needs tree.txt");
    game.expect_builds(&["r", "s", "t"]);
    game.reload("rock.txt", "x");
    game.until(|game| game.shows("rock.txt", "x"));
    game.reload("tree.txt", "u");
    game.expect_builds(&["r", "s", "t", "u"]);
    drop(rock);

    let map = game.server.get_path_id("map.txt").unwrap();
    game.reload("map.txt", "broken");
    game.until(|game| game.server.load_state(map).is_failed());
    game.expect_builds(&["r", "s", "t", "u"]);
}

#[test]
fn file_in_a_folder_is_followed() {
    type Music = Singleton<Handle<LoadedFolder>>;
    let mut game = Game::new(&[("music/a.txt", "1")]);
    let builds = game.builds.clone();
    let build = move |_: Res<Music>, texts: Res<Assets<Text>>| {
        let each = texts.iter().map(|(_, it)| it.text.clone());
        builds.lock().unwrap().extend(each);
        Heights
    };
    let load = |server: Res<AssetServer>| server.load_folder("music");
    game.add_services((
        Music::from_system(load).follow_reloads::<Text>(),
        Singleton::<Heights>::from_system(build).preload(),
    ));
    game.expect_builds(&["1"]);
    game.reload("music/a.txt", "2");
    game.expect_builds(&["1", "2"]);
}

#[cfg(feature = "file_watcher")]
#[test]
fn folder_is_followed_as_it_gains_and_loses_files() {
    type Music = Singleton<Handle<LoadedFolder>>;
    let mut game = Game::with_watcher(&[("music/a.txt", "a"), ("music/b.txt", "b")], true);
    let builds = game.builds.clone();
    let build = move |music: Res<Music>, all: Res<Assets<LoadedFolder>>| {
        let count = all.get(music.id()).unwrap().handles.len();
        builds.lock().unwrap().push(count.to_string());
        Heights
    };
    let load = |server: Res<AssetServer>| server.load_folder("music");
    game.add_services((
        Music::from_system(load).follow_reloads::<LoadedFolder>(),
        Singleton::<Heights>::from_system(build).preload(),
    ));
    game.expect_builds(&["2"]);
    game.delete("music/b.txt");
    game.expect_builds(&["2", "1"]);
    game.write("music/c.txt", "c");
    game.expect_builds(&["2", "1", "2"]);
}
