//! High scores, in a database that is open for as long as someone is logged in.

use std::{cmp::Reverse, path::PathBuf, sync::RwLock};

use bevy_app::prelude::*;
use bevy_ecs::prelude::*;
use bevy_state::prelude::*;
use bevy_toor::prelude::*;
use redb::{Database, ReadableDatabase, ReadableTable, ReadableTableMetadata, TableDefinition};

use crate::{
    flow::{Journal, Screen, Session},
    rules::Rules,
    session::{Profile, Run},
};

/// The name and the points of each run, by its number.
const RUNS: TableDefinition<u64, (&str, u32)> = TableDefinition::new("runs");

pub struct ScoresPlugin {
    pub database: PathBuf,
}

impl Plugin for ScoresPlugin {
    fn build(&self, app: &mut App) {
        app.add_services((
            Options::<ScoreFile>::value(ScoreFile(self.database.clone())),
            Singleton::<RedbStore>::lazy_async(RedbStore::open)
                .on_dispose(RedbStore::close)
                .expose::<dyn ScoreStore>(|store| store)
                .in_scope(Session),
            Singleton::<Leaderboard>::lazy(Leaderboard::read)
                .in_scope(Session)
                .preload(),
        ))
        .add_systems(OnEnter(Screen::Results), save_score);
    }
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
}

fn save_score(
    mut commands: Commands,
    store: Res<Singleton<dyn ScoreStore>>,
    profile: Res<Singleton<Profile>>,
    run: Res<Run>,
    mut journal: ResMut<Journal>,
) {
    let score = Score {
        name: profile.name.clone(),
        points: run.score,
    };
    journal.note(match store.add(score) {
        Ok(()) => format!("Saved a score of {}.", run.score),
        Err(error) => {
            // The lines after the first are a backtrace.
            let error = error.to_string();
            format!(
                "The score was not saved: {}",
                error.lines().next().unwrap_or_default()
            )
        }
    });
    commands.reset_service::<Leaderboard>();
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
        Ok(database.map_or(Ok(()), Database::close)?)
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
