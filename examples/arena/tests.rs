//! The game's own plugins, run without a terminal.

use std::{
    fs,
    path::{Path, PathBuf},
    sync::{Arc, Mutex},
};

use bevy::prelude::*;
use bevy_ecs::system::RunSystemOnce;
use bevy_toor::{prelude::*, testing::*};
use ratatui::{Terminal, backend::TestBackend};
use redb::Database;
use tempfile::TempDir;

use crate::{
    ASSETS, autopilot, engine,
    game::{
        GamePlugin,
        enemies::{self, Enemy},
        flow::{self, Action, Input, Journal, Stage},
        hero::{self, Hero},
        level, loading,
        map::{Direction, Map, Tile},
        players::{self, Names, Profile},
        rules::{self, Rules},
        scores::{self, Score, ScoreStore},
    },
    view::View,
};

#[test]
fn fake_store_gets_the_score() {
    let (_folder, database) = scratch();
    let mut app = game(&database);
    let fake = fake_store(&mut app);

    let journal = play_to_the_end(app);
    let [score] = &fake.all().unwrap()[..] else {
        panic!("one run should leave one score: {journal:#?}");
    };
    assert!(
        journal
            .iter()
            .any(|line| line.starts_with("autopilot has won"))
    );
    let record = format!("The record is {}, by autopilot.", score.points);
    assert_eq!(journal.last(), Some(&record));
    assert!(!database.exists());
}

#[test]
fn plugin_order_does_not_matter() {
    let (_folder, database) = scratch();
    let mut reversed = engine(ASSETS);
    reversed.add_plugins((
        enemies::plugin,
        hero::plugin,
        level::plugin,
        loading::plugin,
        players::plugin,
        scores::plugin(database.with_extension("other")),
        rules::plugin,
        flow::plugin,
        ToorPlugin,
    ));
    assert_eq!(play_to_the_end(reversed), play_to_the_end(game(&database)));
}

/// The arena of commit 766f34f wrote the file: twice with `--demo --db FILE`, and then with
/// `--db FILE` in a terminal, where "ada" gave up at once.
#[test]
fn database_of_the_first_release_opens_whole() {
    let (_folder, database) = scratch();
    fs::write(&database, include_bytes!("first-release.redb")).unwrap();
    let mut app = game(&database);
    start(&mut app).unwrap();
    let store = app.services().get::<dyn ScoreStore>().unwrap();
    let mut scores = vec![
        score("autopilot", 285),
        score("autopilot", 285),
        score("ada", 0),
    ];
    assert_eq!(store.all().unwrap(), scores);

    press(&mut app, Action::Back);
    press(&mut app, Action::GiveUp);
    scores.push(score("guest", 0));
    assert_eq!(store.all().unwrap(), scores);
    assert!(picture(&mut app, 80, 24).contains("4. guest"));
}

#[test]
fn quitting_saves_the_score_and_then_closes_the_database() {
    let (_folder, database) = scratch();
    let mut app = game(&database);
    start(&mut app).unwrap();
    assert!(Database::open(&database).is_err());

    // With this kept, only the dispose hook can have freed the file.
    let kept = app.services().get::<dyn ScoreStore>().unwrap();
    app.insert_resource(Input(Some(Action::Quit))).update();
    assert!(kept.all().is_err());

    let mut again = game(&database);
    start(&mut again).unwrap();
    let store = again.services().get::<dyn ScoreStore>().unwrap();
    assert_eq!(store.all().unwrap(), [score("guest", 0)]);
}

#[test]
fn level_survives_a_pause_and_ends_with_its_state() {
    let (_folder, database) = scratch();
    let mut app = game(&database);
    start(&mut app).unwrap();
    let map = Arc::downgrade(&Singleton::to_arc(app.world().resource::<Singleton<Map>>()));
    let (hero, before) = (hero(&mut app, 0), picture(&mut app, 80, 24));

    press(&mut app, Action::Back);
    press(&mut app, Action::Move(hero, Some(Direction::Right)));
    press(&mut app, Action::Confirm);
    assert_eq!(picture(&mut app, 80, 24), before);
    assert!(map.upgrade().is_some());

    press(&mut app, Action::Back);
    press(&mut app, Action::GiveUp);
    assert!(map.upgrade().is_none());
    assert_eq!(
        app.world_mut().query::<&Tile>().iter(app.world()).count(),
        0
    );
}

#[test]
fn each_player_has_a_score_and_a_fallen_one_returns() {
    let (_folder, database) = scratch();
    let mut app = game(&database);
    let fake = fake_store(&mut app);
    app.world_mut().resource_mut::<Names>().push(1, 'b');
    start(&mut app).unwrap();
    let (first, second) = (hero(&mut app, 0), hero(&mut app, 1));
    app.world_mut().get_mut::<Hero>(first).unwrap().health = 0;

    while stage(&app) == Some(Stage::Playing) {
        let world = app.world_mut();
        let mut enemies = world.query_filtered::<&Tile, With<Enemy>>();
        let enemies: Vec<_> = enemies.iter(world).copied().collect();
        let from = *world.get::<Tile>(second).unwrap();
        let (direction, _) = world
            .resource::<Singleton<Map>>()
            .route(from, &enemies)
            .unwrap();
        press(&mut app, Action::Move(second, Some(direction)));
    }
    assert_eq!(stage(&app), Some(Stage::Cleared));
    assert!(app.world().get::<Tile>(first).is_none());

    start(&mut app).unwrap();
    assert_eq!(
        app.world().resource::<Singleton<Map>>().name,
        "The barracks"
    );
    assert!(app.world().get::<Tile>(first).is_some());
    assert_eq!(fake.all().unwrap(), []);

    press(&mut app, Action::Back);
    press(&mut app, Action::GiveUp);
    let mut saved = fake.all().unwrap();
    saved.sort_by_key(|score| score.points);
    assert_eq!(saved, [score("guest", 0), score("b", 45)]);
}

#[test]
fn harsher_rules_end_in_defeat() {
    let (_folder, database) = scratch();
    let mut harsh: Rules = toml::from_str(include_str!("../../assets/arena/rules.toml")).unwrap();
    harsh.hero.health = 1;
    let mut app = game(&database);
    app.override_services(Options::<Rules>::value(harsh));
    let journal = play_to_the_end(app);
    assert!(
        journal.contains(&"autopilot has fallen.".into()),
        "{journal:#?}"
    );
}

#[test]
fn locked_database_is_shown_and_retried() {
    let (_folder, database) = scratch();
    let lock = Database::create(&database).unwrap();
    let mut app = game(&database);
    start(&mut app).unwrap_err();
    assert_eq!(stage(&app), Some(Stage::Loading));
    assert!(picture(&mut app, 200, 20).contains("RedbStore: cannot open"));

    drop(lock);
    start(&mut app).unwrap();
    assert_eq!(stage(&app), Some(Stage::Playing));
}

#[test]
fn corrupt_database_ends_the_demo() {
    let (_folder, database) = scratch();
    fs::write(&database, "not a database").unwrap();
    let mut app = game(&database);
    let (exit, journal) = run_autopilot(&mut app);
    assert!(exit.is_error());
    let last = journal.last().unwrap();
    assert!(last.starts_with("Cannot load RedbStore"), "{last}");
    assert_eq!(fs::read(&database).unwrap(), b"not a database");
}

#[test]
fn broken_level_is_shown() {
    for (map, mistake) in [
        ("..r", "needs exactly one `@`"),
        ("#@r", "needs a free tile"),
        ("@.z", "`z`, which is no enemy"),
        (".@#r", "`r` that cannot be reached"),
    ] {
        let (folder, database) = scratch();
        let files = folder.path().join("arena");
        fs::create_dir(&files).unwrap();
        fs::copy(
            format!("{ASSETS}/arena/rules.toml"),
            files.join("rules.toml"),
        )
        .unwrap();
        let levels = format!("levels = [{{ name = 'Broken', map = '{map}' }}]");
        fs::write(files.join("levels.toml"), levels).unwrap();

        let mut app = engine(folder.path().to_str().unwrap());
        app.add_plugins(GamePlugin { database });
        start(&mut app).unwrap_err();
        assert!(picture(&mut app, 200, 20).contains(mistake), "{map}");
    }
}

#[test]
fn level_is_drawn_at_any_size() {
    let (_folder, database) = scratch();
    let mut app = game(&database);
    start(&mut app).unwrap();

    let full = picture(&mut app, 80, 24);
    for part in ["The cellar", "# . @ .", "Health 24"] {
        assert!(full.contains(part), "no {part:?} in\n{full}");
    }
    for (width, height) in [(0, 0), (1, 1), (3, 40), (40, 2), (20, 8)] {
        assert!(!picture(&mut app, width, height).contains("Welcome"));
    }
}

#[derive(Default)]
struct FakeStore(Mutex<Vec<Score>>);

impl ScoreStore for FakeStore {
    fn add(&self, score: Score) -> Result {
        self.0.lock().unwrap().push(score);
        Ok(())
    }

    fn all(&self) -> Result<Vec<Score>> {
        Ok(self.0.lock().unwrap().clone())
    }
}

fn fake_store(app: &mut App) -> Arc<dyn ScoreStore> {
    let fake: Arc<dyn ScoreStore> = Arc::new(FakeStore::default());
    app.override_services(Singleton::<dyn ScoreStore>::value(fake.clone()));
    fake
}

fn scratch() -> (TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let database = folder.path().join("scores.redb");
    (folder, database)
}

fn game(database: &Path) -> App {
    let mut app = engine(ASSETS);
    app.add_plugins(GamePlugin {
        database: database.into(),
    });
    app
}

/// The second frame applies the change of state.
fn press(app: &mut App, action: Action) {
    app.insert_resource(Input(Some(action))).update();
    app.update();
}

/// Confirms, and waits for the level. On the loading screen, the same key retries.
fn start(app: &mut App) -> Result<(), ReadyError> {
    press(app, Action::Confirm);
    app.update_until_ready()?;
    app.update();
    app.update();
    Ok(())
}

fn stage(app: &App) -> Option<Stage> {
    let state = app.world().get_resource::<State<Stage>>();
    state.map(|stage| *stage.get())
}

fn hero(app: &mut App, seat: usize) -> Entity {
    let mut players = app.world_mut().query::<(Entity, &ChildScope)>();
    let mut players = players.iter(app.world());
    let found = players.find(|(_, player)| player.get::<Profile>().unwrap().seat == seat);
    found.unwrap().0
}

fn score(name: &str, points: u32) -> Score {
    let name = name.into();
    Score { name, points }
}

fn run_autopilot(app: &mut App) -> (AppExit, Vec<String>) {
    app.add_plugins(autopilot::plugin);
    let journal = app.services().get::<Journal>().unwrap();
    for _ in 0..1000 {
        // The autopilot deals with a failure itself.
        app.update_until_ready().ok();
        if let Some(exit) = app.should_exit() {
            return (exit, journal.lines());
        }
    }
    panic!("the autopilot is stuck on {:?}", stage(app));
}

fn play_to_the_end(mut app: App) -> Vec<String> {
    let (exit, journal) = run_autopilot(&mut app);
    assert_eq!(exit, AppExit::Success);
    journal
}

fn picture(app: &mut App, width: u16, height: u16) -> String {
    let draw = move |view: View| {
        let mut terminal = Terminal::new(TestBackend::new(width, height)).unwrap();
        terminal.draw(|frame| view.draw(frame)).unwrap();
        let cells = terminal.backend().buffer().content();
        cells.iter().map(|cell| cell.symbol()).collect::<String>()
    };
    app.world_mut().run_system_once(draw).unwrap()
}
