//! Each player is an entity with a scope of its own, from the first level to the last.

use std::sync::{
    Arc,
    atomic::{AtomicU32, Ordering},
};

use bevy::prelude::*;
use bevy_toor::prelude::*;

use super::{
    flow::{Journal, Screen},
    hero::Hero,
    scores::{Score, ScoreStore},
};

const MAX_NAME: usize = 12;

pub fn plugin(app: &mut App) {
    let play = OnTransition {
        exited: Screen::Menu,
        entered: Screen::Level,
    };
    app.init_resource::<Names>()
        .add_services(
            // However a run ends, even with the window, this is saved before the store closes.
            Singleton::<Scorecard>::lazy(Scorecard::new)
                .per_scope()
                .on_dispose(Scorecard::save),
        )
        .add_systems(play, join);
}

/// The names in the menu. The second player joins by having one.
#[derive(Resource, Default)]
pub struct Names([String; 2]);

impl Names {
    pub fn get(&self, seat: usize) -> &str {
        &self.0[seat]
    }

    pub fn push(&mut self, seat: usize, letter: char) {
        if self.0[seat].chars().count() < MAX_NAME && !letter.is_control() {
            self.0[seat].push(letter);
        }
    }

    pub fn pop(&mut self, seat: usize) {
        self.0[seat].pop();
    }
}

/// What a player's scope is given. Their other services are built from it.
pub struct Profile {
    pub name: String,
    pub seat: usize,
}

fn join(mut commands: Commands, names: Res<Names>, services: Res<Services>) -> Result {
    for (seat, name) in names.0.iter().enumerate() {
        let name = match (seat, name.trim()) {
            (0, "") => "guest".into(),
            (_, "") => continue,
            (_, name) => name.into(),
        };
        commands.spawn((
            Hero::default(),
            services.child(Singleton::<Profile>::value(Profile { name, seat }))?,
            DespawnWhen::<Screen>::new(|change| change.entered != Some(Screen::Level)),
        ));
    }
    Ok(())
}

/// One player's points in one run.
pub struct Scorecard {
    /// The most that this name has scored before.
    pub best: Option<u32>,
    points: AtomicU32,
    name: String,
    store: Arc<dyn ScoreStore>,
    journal: Arc<Journal>,
}

impl Scorecard {
    fn new(profile: &Profile, store: Arc<dyn ScoreStore>, journal: Arc<Journal>) -> Self {
        // Scores that cannot be read are no reason not to play. The high-score table tells of it.
        let scores = store.all().unwrap_or_default();
        let own = scores.iter().filter(|score| score.name == profile.name);
        Self {
            best: own.map(|score| score.points).max(),
            points: AtomicU32::new(0),
            name: profile.name.clone(),
            store,
            journal,
        }
    }

    pub fn points(&self) -> u32 {
        self.points.load(Ordering::Relaxed)
    }

    pub fn add(&self, points: u32) {
        self.points.fetch_add(points, Ordering::Relaxed);
    }

    fn save(&self) {
        let (name, points) = (self.name.clone(), self.points());
        self.journal
            .note(match self.store.add(Score { name, points }) {
                Ok(()) => format!("Saved a score of {points} for {}.", self.name),
                Err(error) => {
                    // The lines after the first are a backtrace.
                    let error = error.to_string();
                    let reason = error.lines().next().unwrap_or_default();
                    format!("The score was not saved: {reason}")
                }
            });
    }
}
