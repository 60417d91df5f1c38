use bevy_asset::LoadedFolder;

use crate::support::*;

#[test]
fn missing_or_broken_file_fails_the_service_and_its_dependents_and_unloads_the_rest() {
    for (files, cause) in [
        (&[("a.txt", "a")][..], "not found"),
        (&[("a.txt", "a"), ("b.txt", "broken")], "the file is broken"),
    ] {
        let mut game = Game::new(files).with_tiles(&["a.txt", "b.txt"]);
        game.expect_failure(&["Tiles", "the asset `b.txt` failed to load", cause]);
        let error = game.services().get::<Heights>().err().unwrap().to_string();
        let is_chained = ["Heights", "Tiles", cause].map(|it| error.contains(it));
        assert_eq!(is_chained, [true; 3], "{error}");
        game.until(|game| game.server.get_path_ids("a.txt").is_empty());
    }
}

#[test]
fn reset_loads_the_file_once_it_is_there_whoever_keeps_the_failed_handle() {
    let cases: [(&'static [&'static str], _, _); 4] = [
        (&["late.txt"], "the asset `late.txt`", "late"),
        (&["late.txt#part"], "the asset `late.txt#part`", "part"),
        (
            &["near.txt"],
            "a dependency of the asset `near.txt`",
            "late",
        ),
        (&["far.txt"], "a dependency of the asset `far.txt`", "late"),
    ];
    for (paths, problem, text) in cases {
        for is_kept in [false, true] {
            let files = [
                ("near.txt", "needs late.txt"),
                ("far.txt", "needs near.txt"),
            ];
            let mut game = Game::new(&files).with_tiles(paths);
            let _kept = is_kept.then(|| game.server.load::<Text>(paths[0]));
            game.expect_failure(&[problem, "late.txt"]);
            game.write("late.txt", "late\n#part part");
            game.reset_service::<Tiles>().update_until_ready().unwrap();
            game.expect_builds(&[text]);
        }
    }
}

#[test]
fn reset_of_a_value_asks_for_its_failed_handle_again() {
    let mut game = Game::new(&[]);
    let tiles = Tiles(vec![game.server.load("a.txt")]);
    game.add_services(Singleton::<Tiles>::value(tiles).wait_for_assets());
    game.add_systems(Update, |_: If<Res<Singleton<Tiles>>>| {});
    game.expect_failure(&["a.txt"]);
    game.reset_service::<Tiles>();
    game.expect_failure(&["a.txt"]);
    game.write("a.txt", "a");
    game.reset_service::<Tiles>().update_until_ready().unwrap();
    assert_eq!(game.loaded_texts(), 1);
}

#[test]
fn dependency_that_is_still_missing_fails_again() {
    let mut game = Game::new(&[("a.txt", "needs b.txt")]).with_tiles(&["a.txt"]);
    let _kept = game.server.load::<Text>("a.txt");
    game.expect_failure(&["a.txt", "b.txt"]);
    game.reset_service::<Tiles>();
    game.expect_failure(&["a.txt", "b.txt"]);
}

#[test]
fn missing_label_names_the_others_and_leaves_its_file_usable() {
    let mut game = Game::new(&[("a.txt", "#grass green")]);
    let file = game.server.load::<Text>("a.txt");
    game.until(|game| game.server.is_loaded(&file));
    let mut game = game.with_tiles(&["a.txt#sand"]);
    game.expect_failure(&["a.txt#sand", "'grass'"]);
    game.until(|game| game.server.is_loaded(&file));
}

#[test]
fn broken_file_in_a_folder_is_named_and_a_reset_loads_it() {
    let mut game = Game::new(&[("music/a.txt", "a"), ("music/b.txt", "broken")]);
    let folder = game.server.load_folder("music");
    game.add_services(Singleton::<Handle<LoadedFolder>>::value(folder).wait_for_assets());
    game.add_systems(Update, |_: If<Res<Singleton<Handle<LoadedFolder>>>>| {});
    game.expect_failure(&["b.txt", "the file is broken"]);
    game.write("music/b.txt", "b");
    game.reset_failed_services().update_until_ready().unwrap();
    assert_eq!(game.loaded_texts(), 2);
}

#[test]
fn without_the_asset_plugin_the_error_says_to_add_it() {
    let mut app = app();
    app.add_services(tiles(&["a.txt"]).preload());
    let error = app.update_until_ready().unwrap_err().to_string();
    assert!(error.contains("add Bevy's `AssetPlugin`"), "{error}");
}

#[test]
fn dispose_system_reads_a_value_that_never_appeared() {
    let (mut game, (sender, disposals)) = (Game::new(&[]), std::sync::mpsc::channel());
    let count = move |tiles: Res<Tiles>| sender.send(tiles.0.len()).unwrap();
    game.add_services(tiles(&["a.txt"]).on_dispose_system(count).preload());
    game.expect_failure(&["the asset `a.txt` failed to load"]);
    assert_eq!(Vec::from_iter(disposals.try_iter()), [1]);
    assert!(!game.world().contains_resource::<Tiles>());
}

#[test]
fn missing_file_is_retried_in_either_order() {
    for is_retry_first in [false, true] {
        let (mut game, delays) = (Game::new(&[]), [std::time::Duration::ZERO; 2]);
        let builds = game.builds.clone();
        let recipe = ManagedResource::<Tiles>::from_system(move |server: Res<AssetServer>| {
            builds.lock().unwrap().push("attempt".into());
            Tiles(vec![server.load("a.txt")])
        });
        game.add_services(match is_retry_first {
            true => recipe.retry(delays).wait_for_assets().preload(),
            false => recipe.wait_for_assets().retry(delays).preload(),
        });
        game.expect_failure(&["a.txt"]);
        assert_eq!(game.builds.lock().unwrap().len(), 3);
    }
}

#[test]
fn loader_that_hangs_is_named_and_can_be_given_a_limit() {
    let mut game = Game::new(&[("a.txt", "slow")]);
    game.add_services(tiles(&["a.txt"]).preload()).update();
    let report = game.services().report().to_string();
    assert!(
        report.contains("`Tiles` waits for the asset `a.txt`"),
        "{report}"
    );

    game.remove_service::<Tiles>();
    game.add_services(
        tiles(&["a.txt"])
            .load_timeout(std::time::Duration::from_millis(1))
            .preload(),
    );
    game.expect_failure(&["not ready after 1ms", "waiting for the asset `a.txt`"]);
}

fn cause_of_tiles(game: &mut Game) -> String {
    game.expect_failure(&[]);
    cause(&game.services().get::<Tiles>().err().unwrap())
}

fn shared_tiles(game: &Game, paths: &'static [&'static str]) -> Recipe<kind::Built<Tiles>> {
    let server = game.server.clone();
    let load = move || Tiles(paths.iter().map(|&it| server.load(it)).collect());
    Singleton::<Tiles>::lazy(load).ignore_reloads().preload()
}

#[test]
fn failure_names_every_bad_file_and_no_path_of_the_machine() {
    let mut game = Game::new(&[
        ("good.txt", "good"),
        ("late.txt", "slow\nbroken"),
        ("map.txt", "needs art/one.txt\nneeds art/two.txt"),
        ("text.txt", "includes art/part.inc"),
    ]);
    let paths = &[
        "art/gone.txt",
        "good.txt",
        "late.txt",
        "map.txt",
        "text.txt",
    ];
    let tiles = shared_tiles(&game, paths);
    game.add_services(tiles).update();
    let gone = game.server.get_path_id("art/gone.txt").unwrap();
    game.until(|game| game.server.load_state(gone).is_failed());
    game.update();
    game.gate.close();

    let cause = cause_of_tiles(&mut game);
    let mut problems = Vec::from_iter(cause.split("; "));
    problems.sort();
    assert_eq!(
        problems,
        [
            "a dependency of the asset `map.txt` failed to load: the asset `art/one.txt`: the file was not found",
            "a dependency of the asset `map.txt` failed to load: the asset `art/two.txt`: the file was not found",
            "the asset `art/gone.txt` failed to load: the file was not found",
            "the asset `late.txt` failed to load: the file is broken",
            "the asset `text.txt` failed to load: `part.inc` was not found",
        ]
    );
}

#[test]
fn missing_dependency_of_an_unreflected_asset_is_named_by_its_asset_path() {
    let mut game = Game::new(&[("map.txt", "needs art/one.txt")]);
    game.insert_resource(AppTypeRegistry::default());
    let tiles = shared_tiles(&game, &["map.txt"]);
    game.add_services(tiles);
    let cause = cause_of_tiles(&mut game);
    assert!(cause.contains("the asset `art/one.txt`"), "{cause}");
    assert!(!cause.contains(&game.folder()), "{cause}");
    game.reload("art/one.txt", "1");
    game.until(|game| game.services().get::<Tiles>().is_ok());
}

#[test]
fn loader_that_hangs_does_not_hide_a_missing_file() {
    let mut game = Game::new(&[("a.txt", "slow")]).with_tiles(&["a.txt", "b.txt"]);
    game.expect_failure(&["the asset `b.txt` failed to load"]);
}

#[test]
fn bad_file_is_tried_again_when_it_is_reloaded() {
    let modifiers = [
        Recipe::wait_for_assets,
        Recipe::ignore_reloads,
        Recipe::follow_reloads::<Text>,
    ];
    for modifier in modifiers {
        for (files, mended) in [
            (&[][..], "a.txt"),
            (&[("a.txt", "broken")], "a.txt"),
            (&[("a.txt", "needs b.txt")], "a.txt"),
            (&[("a.txt", "needs b.txt")], "b.txt"),
        ] {
            let mut game = Game::new(files).with(modifier(plain_tiles(&["a.txt"])));
            game.expect_failure(&["a.txt"]);
            game.expect_builds(&[]);
            game.reload(mended, "mended");
            game.expect_builds(&["mended"]);
            assert_eq!(errors(), [""; 0]);
        }
    }
}
