//! High scores, in a database that is open for as long as the game runs.

use std::{cmp::Reverse, env, path::PathBuf, sync::RwLock};

use bevy::prelude::*;
use bevy_toor::prelude::*;
use redb::{Database, ReadableDatabase, ReadableTable, ReadableTableMetadata, TableDefinition};

use super::{flow::Screen, rules::Rules};

/// The name and the points of each run, by its number.
const RUNS: TableDefinition<u64, (&str, u32)> = TableDefinition::new("runs");

pub fn plugin(database: PathBuf) -> impl Plugin {
    move |app: &mut App| {
        app.add_services((
            Options::<ScoreFile>::value(ScoreFile(database.clone())),
            Singleton::<RedbStore>::lazy_async(RedbStore::open)
                .on_dispose(RedbStore::close)
                .expose::<dyn ScoreStore>(|store| store)
                .preload(),
            // Read afresh at each visit, so it is never out of date.
            Singleton::<Leaderboard>::lazy(Leaderboard::read).in_state(Screen::Scores),
        ));
    }
}

pub fn default_database() -> PathBuf {
    let home = env::home_dir().unwrap_or_else(env::temp_dir);
    home.join(".toor-arena.redb")
}

#[derive(Clone, Debug, PartialEq)]
pub struct Score {
    pub name: String,
    pub points: u32,
}

pub trait ScoreStore: Send + Sync + 'static {
    fn add(&self, score: Score) -> Result;

    /// Returns every score, oldest first.
    fn all(&self) -> Result<Vec<Score>>;
}

/// The best scores, best first.
pub struct Leaderboard(pub Vec<Score>);

impl Leaderboard {
    fn read(store: &dyn ScoreStore, rules: Options<Rules>) -> Result<Self> {
        let mut scores = store.all()?;
        scores.sort_by_key(|score| Reverse(score.points));
        scores.truncate(rules.high_scores);
        Ok(Self(scores))
    }

    /// Returns the lines of the table.
    pub fn rows(&self) -> Vec<String> {
        if self.0.is_empty() {
            return vec!["None yet.".into()];
        }
        let row = |(Score { name, points }, place): (&Score, u32)| {
            format!("{place}. {name:<12} {points:>5}")
        };
        self.0.iter().zip(1..).map(row).collect()
    }
}

struct ScoreFile(PathBuf);

/// Closing takes the database by value, and a hook has only a reference.
struct RedbStore(RwLock<Option<Database>>);

impl RedbStore {
    async fn open(file: Options<ScoreFile>) -> Result<Self> {
        let ScoreFile(path) = &*file;
        let database = Database::create(path)
            .map_err(|error| format!("cannot open {}: {error}", path.display()))?;
        // A table cannot be read before it has been made.
        let transaction = database.begin_write()?;
        transaction.open_table(RUNS)?;
        transaction.commit()?;
        Ok(Self(RwLock::new(Some(database))))
    }

    fn close(&self) -> Result {
        let database = self.0.write().map_err(|error| error.to_string())?.take();
        database.map_or(Ok(()), Database::close)?;
        log::info!("Closed the score database.");
        Ok(())
    }

    fn with<T>(&self, work: impl FnOnce(&Database) -> Result<T>) -> Result<T> {
        let database = self.0.read().map_err(|error| error.to_string())?;
        work(database.as_ref().ok_or("the database is closed")?)
    }
}

impl ScoreStore for RedbStore {
    fn add(&self, score: Score) -> Result {
        self.with(|database| {
            let transaction = database.begin_write()?;
            let mut runs = transaction.open_table(RUNS)?;
            runs.insert(runs.len()?, (score.name.as_str(), score.points))?;
            drop(runs);
            Ok(transaction.commit()?)
        })
    }

    fn all(&self) -> Result<Vec<Score>> {
        self.with(|database| {
            let runs = database.begin_read()?.open_table(RUNS)?;
            let mut scores = Vec::new();
            for entry in runs.iter()? {
                let (_, run) = entry?;
                let (name, points) = run.value();
                scores.push(Score {
                    name: name.into(),
                    points,
                });
            }
            Ok(scores)
        })
    }
}
