//! The numbers of the game, from `assets/arena/rules.toml`.

use std::{collections::BTreeMap, num::NonZeroU32};

use bevy::prelude::*;
use bevy_toor::prelude::*;
use serde::Deserialize;

pub fn plugin(app: &mut App) {
    app.add_services(Options::<Rules>::from_asset("arena/rules.toml").validate(Rules::check));
}

#[derive(Deserialize)]
pub struct Rules {
    pub high_scores: usize,
    pub hero: HeroRules,
    pub enemies: BTreeMap<char, Species>,
}

impl Rules {
    fn check(&self) -> Result<(), &'static str> {
        if self.hero.health == 0 || self.hero.damage == 0 {
            return Err("the hero needs some health and some damage");
        }
        Ok(())
    }
}

#[derive(Deserialize)]
pub struct HeroRules {
    pub health: u32,
    pub damage: u32,
    pub potion: u32,
}

#[derive(Deserialize, Clone)]
pub struct Species {
    pub name: String,
    pub health: u32,
    pub damage: u32,
    pub sight: usize,
    pub pace: NonZeroU32,
    pub points: u32,
}
