//! A level whose file names its pictures, loaded behind a screen and edited while it runs.

use bevy_state::{app::StatesPlugin, prelude::*};

use crate::support::*;

#[derive(States, Clone, Debug, Default, PartialEq, Eq, Hash)]
enum Screen {
    #[default]
    Title,
    Loading,
    Failed,
    Playing,
}

/// Its text is the names of the pictures.
#[derive(Resource, VisitAssetDependencies)]
struct LevelFile(#[dependency] Handle<Text>);

#[derive(Resource, VisitAssetDependencies)]
struct LevelArt(#[dependency] Vec<Handle<Text>>);

struct Terrain;

#[derive(Component)]
struct Tile(String);

fn names<'a>(file: &LevelFile, texts: &'a Assets<Text>) -> impl Iterator<Item = &'a str> + use<'a> {
    texts.get(&file.0).unwrap().text.split_whitespace()
}

fn load_art(file: Res<LevelFile>, texts: Res<Assets<Text>>, server: Res<AssetServer>) -> LevelArt {
    let load = |name| server.load(format!("{name}.txt"));
    LevelArt(names(&file, &texts).map(load).collect())
}

fn level(files: &[(&str, &str)]) -> Game {
    let mut game = Game::new(files);
    let builds = game.builds.clone();
    let spawn = move |In(root): In<Entity>,
                      (file, art): (Res<LevelFile>, Res<LevelArt>),
                      texts: Res<Assets<Text>>,
                      mut commands: Commands| {
        let pictures = Vec::from_iter(art.0.iter().map(|it| &*texts.get(it).unwrap().text));
        let names = String::from_iter(names(&file, &texts));
        builds
            .lock()
            .unwrap()
            .push(format!("{names}:{}", pictures.concat()));
        for picture in pictures {
            commands.spawn((Tile(picture.into()), ChildOf(root)));
        }
    };
    // A missing `LevelArt` would show among the errors.
    let play = |art: Res<LevelArt>, tiles: Query<&Tile>| assert_eq!(art.0.len(), tiles.count());
    let open = |server: Res<AssetServer>| LevelFile(server.load("level.txt"));
    let services = (
        ManagedResource::<LevelFile>::from_system(open).follow_reloads::<Text>(),
        ManagedResource::<LevelArt>::from_system(load_art).ignore_reloads(),
        EntityTree::<Terrain>::from_system(spawn),
    );
    game.add_plugins(StatesPlugin)
        .init_state::<Screen>()
        .add_plugins(LoadStatePlugin::new(Screen::Loading).on_failure(Screen::Failed))
        .add_services(services.in_state(Screen::Playing))
        .add_systems(OnEnter(Screen::Playing), play)
        .add_systems(Update, play.run_if(in_state(Screen::Playing)))
        .add_systems(Last, play.run_if(in_state(Screen::Playing)))
        .load_state(Screen::Playing);
    game
}

fn is_in(screen: Screen) -> impl Fn(&Game) -> bool {
    move |game| *game.world().resource::<State<Screen>>() == screen
}

fn load(game: &Game) -> &StateLoad<Screen> {
    game.world().resource()
}

fn tiles_shown(game: &mut Game) -> String {
    let mut query = game.world_mut().query::<&Tile>();
    let mut tiles = Vec::from_iter(query.iter(game.world()).map(|it| &*it.0));
    tiles.sort();
    tiles.concat()
}

fn playing() -> Game {
    let mut game = level(&[
        ("level.txt", "a"),
        ("a.txt", "A"),
        ("b.txt", "slow b\nB"),
        ("c.txt", "C"),
    ]);
    game.until(is_in(Screen::Playing));
    game.expect_builds(&["a:A"]);
    game
}

fn next_error(game: &mut Game) -> String {
    let seen = std::cell::RefCell::new(Vec::new());
    game.until(|_| {
        seen.borrow_mut().extend(errors());
        !seen.borrow().is_empty()
    });
    let [error] = seen.into_inner().try_into().unwrap();
    error
}

#[test]
fn old_level_stays_until_an_added_picture_has_loaded() {
    let mut game = playing();
    game.reload("level.txt", "a b");
    game.until(|game| game.gates.waiting("b") == 1);
    game.frames(20);
    assert_eq!(tiles_shown(&mut game), "A");
    game.gates.open("b");
    game.expect_builds(&["a:A", "ab:AB"]);
    assert_eq!(tiles_shown(&mut game), "AB");

    game.reload("a.txt", "Z");
    game.until(|game| game.shows("a.txt", "Z"));
    game.expect_builds(&["a:A", "ab:AB"]);
    assert_eq!(errors(), [""; 0]);
}

#[test]
fn save_during_a_rebuild_replaces_it() {
    let mut game = playing();
    game.reload("level.txt", "a b");
    game.until(|game| game.gates.waiting("b") == 1);
    game.reload("level.txt", "c");
    game.expect_builds(&["a:A", "c:C"]);
    assert_eq!(tiles_shown(&mut game), "C");
    game.until(|game| {
        ["a.txt", "b.txt"]
            .iter()
            .all(|&it| game.server.get_path_ids(it).is_empty())
    });
    assert_eq!(errors(), [""; 0]);
}

#[test]
fn mistyped_path_is_reported_and_keeps_the_old_level_until_either_file_is_mended() {
    for (file, text, build) in [("level.txt", "a c", "ac:AC"), ("x.txt", "X", "ax:AX")] {
        let mut game = playing();
        game.reload("level.txt", "a x");
        let error = next_error(&mut game);
        assert!(
            error.contains("the asset `x.txt` failed to load"),
            "{error}"
        );
        game.expect_builds(&["a:A"]);
        assert_eq!(tiles_shown(&mut game), "A");

        game.reload(file, text);
        game.expect_builds(&["a:A", build]);
        assert_eq!(tiles_shown(&mut game), build[3..]);
        assert_eq!(errors(), [""; 0]);
    }
}

/// Has pictures `0` to `39`, each behind a gate of that name.
fn big_level() -> Game {
    let names = Vec::from_iter((0..40).map(|it| it.to_string()));
    let game = level(&[("level.txt", &names.join(" "))]);
    for name in names {
        game.write(&format!("{name}.txt"), &format!("slow {name}\n."));
    }
    game
}

fn awaited_files(game: &Game) -> Vec<String> {
    let mut reasons = load(game).waiting_for();
    reasons.retain(|it| it.starts_with("the asset") || it.ends_with("more"));
    reasons
}

#[test]
fn bar_moves_with_each_file_and_names_those_that_are_left() {
    let mut game = big_level();
    game.until(|game| awaited_files(game).len() > 1);
    let mut last = load(&game).fraction();
    assert!(last < 0.25, "{last}");
    for done in 0..40 {
        let names = (done..40)
            .map(|it| format!("the asset `{it}.txt`"))
            .take(32);
        let expected =
            Vec::from_iter(names.chain((done < 8).then(|| format!("{} more", 8 - done))));
        game.until(|game| awaited_files(game) == expected);
        let fraction = load(&game).fraction();
        let step = fraction - std::mem::replace(&mut last, fraction);
        assert!(
            done == 0 || (0.015..0.03).contains(&step),
            "{step} at {done}"
        );
        game.gates.open(&done.to_string());
    }
    game.until(is_in(Screen::Playing));
    assert_eq!(load(&game).fraction(), 1.0);
    assert_eq!(tiles_shown(&mut game).len(), 40);
    assert_eq!(errors(), [""; 0]);
}

#[test]
fn failed_load_names_all_bad_files_and_can_be_tried_again() {
    let mut game = big_level();
    game.write("3.txt", "broken");
    game.write("7.txt", "needs art/gone.txt");
    game.write("38.txt", "slow 38\nbroken");
    game.until(|game| awaited_files(game).len() > 1);
    (0..40).for_each(|it| game.gates.open(&it.to_string()));
    game.until(is_in(Screen::Failed));

    let [failure] = load(&game).failures() else {
        panic!("expected one failure in {:?}", load(&game));
    };
    let cause = cause(failure);
    for file in ["`3.txt`", "`art/gone.txt`", "`38.txt`"] {
        assert!(cause.contains(file), "{cause}");
    }
    assert!(!cause.contains(&game.folder()), "{cause}");
    game.until(|game| game.loaded_texts() == 0);

    for file in ["3.txt", "art/gone.txt", "38.txt"] {
        game.write(file, ".");
    }
    game.load_state(Screen::Playing);
    game.until(is_in(Screen::Playing));
    assert_eq!(game.builds.lock().unwrap().len(), 1);
}
