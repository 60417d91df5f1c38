//! The game's own plugins, run without a terminal.

use std::{
    fs,
    path::{Path, PathBuf},
    sync::{Arc, Mutex},
};

use bevy_app::prelude::*;
use bevy_ecs::{prelude::*, system::RunSystemOnce};
use bevy_state::prelude::*;
use bevy_toor::{prelude::*, testing::*};
use ratatui::{Terminal, backend::TestBackend};
use redb::Database;
use tempfile::TempDir;

use crate::{
    ASSETS, GamePlugins,
    autopilot::AutopilotPlugin,
    enemies, engine,
    flow::{self, Action, Input, Journal, Screen},
    hero, level, loading, rules,
    scores::{self, Leaderboard, Score, ScoreStore},
    session,
    view::View,
};

#[test]
fn fake_store_gets_the_score() {
    let (_folder, database) = scratch();
    let fake = Arc::new(FakeStore::default());
    let mut app = game(&database);
    app.override_services(Singleton::<dyn ScoreStore>::value(
        fake.clone() as Arc<dyn ScoreStore>
    ));

    let journal = play_to_the_end(app);
    let [score] = &fake.all().unwrap()[..] else {
        panic!("one run should leave one score: {journal:#?}");
    };
    assert!(journal.iter().any(|line| line.starts_with("You have won")));
    let record = format!("The record is {}, by autopilot.", score.points);
    assert_eq!(journal.last(), Some(&record));
    assert!(!database.exists());
}

#[test]
fn plugin_order_does_not_matter() {
    let (_folder, database) = scratch();
    let mut reversed = engine(ASSETS);
    reversed.add_plugins((
        enemies::EnemiesPlugin,
        hero::HeroPlugin,
        level::LevelPlugin,
        loading::LoadingPlugin,
        scores::ScoresPlugin {
            database: database.with_extension("other"),
        },
        session::SessionPlugin,
        rules::RulesPlugin,
        flow::FlowPlugin,
        ToorPlugin,
    ));
    assert_eq!(play_to_the_end(reversed), play_to_the_end(game(&database)));
}

#[test]
fn scores_outlast_a_logout() {
    let (_folder, database) = scratch();
    let mut app = game(&database);
    press(&mut app, Action::Type('x'));
    log_in(&mut app).unwrap();
    press(&mut app, Action::Confirm);
    press(&mut app, Action::Back);
    assert_eq!(screen(&app), Some(Screen::Results));
    assert!(Database::open(&database).is_err());

    // With this kept, only the dispose hook can have freed the file.
    let kept = Singleton::to_arc(app.world().resource::<Singleton<dyn ScoreStore>>());
    press(&mut app, Action::Back);
    assert!(kept.all().is_err());
    drop(Database::open(&database).unwrap());

    log_in(&mut app).unwrap();
    let score = Score {
        name: "x".into(),
        points: 0,
    };
    assert_eq!(app.world().resource::<Singleton<Leaderboard>>().0, [score]);
}

#[test]
fn locked_database_is_shown_and_retried() {
    let (_folder, database) = scratch();
    let lock = Database::create(&database).unwrap();
    let mut app = game(&database);
    log_in(&mut app).unwrap_err();
    assert_eq!(screen(&app), Some(Screen::Loading));
    assert!(picture(&mut app, 200, 20).contains("RedbStore: cannot open"));

    drop(lock);
    log_in(&mut app).unwrap();
    assert_eq!(screen(&app), Some(Screen::Lobby));
}

#[test]
fn corrupt_database_ends_the_demo() {
    let (_folder, database) = scratch();
    fs::write(&database, "not a database").unwrap();
    let mut app = game(&database);
    assert!(run_autopilot(&mut app).is_error());
    let last = app.world().resource::<Journal>().0.last().unwrap();
    assert!(last.starts_with("Cannot load RedbStore"), "{last}");
    assert_eq!(fs::read(&database).unwrap(), b"not a database");
}

#[test]
fn broken_level_is_shown() {
    for (map, mistake) in [
        ("..r", "needs exactly one `@`"),
        ("@.z", "`z`, which is no enemy"),
        ("@#r", "`r` that cannot be reached"),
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
        app.add_plugins(GamePlugins { database });
        log_in(&mut app).unwrap_err();
        assert!(picture(&mut app, 200, 20).contains(mistake), "{map}");
    }
}

#[test]
fn level_is_drawn_at_any_size() {
    let (_folder, database) = scratch();
    let mut app = game(&database);
    log_in(&mut app).unwrap();
    press(&mut app, Action::Confirm);

    let full = picture(&mut app, 80, 24);
    for part in ["The cellar", "# . @ .", "dyn ScoreStore"] {
        assert!(full.contains(part), "no {part:?} in\n{full}");
    }
    for (width, height) in [(0, 0), (1, 1), (3, 40), (40, 2), (20, 8)] {
        assert!(!picture(&mut app, width, height).contains("dyn ScoreStore"));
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

fn scratch() -> (TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let database = folder.path().join("scores.redb");
    (folder, database)
}

fn game(database: &Path) -> App {
    let mut app = engine(ASSETS);
    app.add_plugins(GamePlugins {
        database: database.into(),
    });
    app
}

/// The second frame applies the change of state.
fn press(app: &mut App, action: Action) {
    app.insert_resource(Input(Some(action))).update();
    app.update();
}

/// On the loading screen, the same key retries.
fn log_in(app: &mut App) -> Result<(), ReadyError> {
    press(app, Action::Confirm);
    app.update_until_ready()?;
    app.update();
    app.update();
    Ok(())
}

fn screen(app: &App) -> Option<Screen> {
    let state = app.world().get_resource::<State<Screen>>();
    state.map(|screen| *screen.get())
}

fn run_autopilot(app: &mut App) -> AppExit {
    app.add_plugins(AutopilotPlugin);
    for _ in 0..1000 {
        // The autopilot deals with a failure itself.
        app.update_until_ready().ok();
        if let Some(exit) = app.should_exit() {
            return exit;
        }
    }
    panic!("the autopilot is stuck on {:?}", screen(app));
}

fn play_to_the_end(mut app: App) -> Vec<String> {
    assert_eq!(run_autopilot(&mut app), AppExit::Success);
    app.world().resource::<Journal>().0.clone()
}

fn picture(app: &mut App, width: u16, height: u16) -> String {
    let draw = move |view: View| {
        let mut terminal = Terminal::new(TestBackend::new(width, height)).unwrap();
        terminal.draw(|frame| view.draw(frame, true)).unwrap();
        let cells = terminal.backend().buffer().content();
        cells.iter().map(|cell| cell.symbol()).collect::<String>()
    };
    app.world_mut().run_system_once(draw).unwrap()
}
