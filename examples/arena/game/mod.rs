//! The game without its input and output: plugins that may be added in any order.
//!
//! Both the terminal example and the game in a window (`engine/` in the repository) are made of
//! these. Start with `flow.rs`, which has the states and the scopes.

pub mod enemies;
pub mod flow;
pub mod hero;
pub mod level;
pub mod loading;
pub mod map;
pub mod players;
pub mod rules;
pub mod scores;

use std::path::PathBuf;

use bevy::prelude::*;
use bevy_toor::prelude::*;

pub struct GamePlugin {
    pub database: PathBuf,
}

impl Plugin for GamePlugin {
    fn build(&self, app: &mut App) {
        app.add_plugins((
            ToorPlugin,
            flow::plugin,
            rules::plugin,
            scores::plugin(self.database.clone()),
            players::plugin,
            loading::plugin,
            level::plugin,
            hero::plugin,
            enemies::plugin,
        ));
    }
}
