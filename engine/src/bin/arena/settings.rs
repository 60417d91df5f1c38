//! What players can change. Bevy loads and saves it, and each player's services follow it.

use bevy::{
    prelude::*,
    settings::{ReflectSettingsGroup, SettingsGroup, SettingsPlugin},
};
use bevy_toor::prelude::*;

use crate::game::players::Profile;

pub fn plugin(app: &mut App) {
    app.register_type::<Settings>()
        .add_plugins(SettingsPlugin::new("bevy_toor.arena"))
        .add_services((
            Options::<Settings>::from_resource().preload(),
            Singleton::<Outfit>::lazy(Outfit::new).per_scope(),
        ));
}

#[derive(Resource, SettingsGroup, Reflect, Clone, Default, PartialEq)]
#[reflect(Resource, SettingsGroup, Default)]
pub struct Settings {
    /// The first player's. The second wears the next.
    pub cloak: Cloak,
    /// Whether the first player has WASD, and the second the arrows.
    pub swap_keys: bool,
    pub steady_camera: bool,
}

#[derive(Reflect, Clone, Copy, Debug, Default, PartialEq)]
pub enum Cloak {
    #[default]
    Sky,
    Rose,
    Gold,
    Mint,
}

impl Cloak {
    pub fn next(self) -> Self {
        match self {
            Self::Sky => Self::Rose,
            Self::Rose => Self::Gold,
            Self::Gold => Self::Mint,
            Self::Mint => Self::Sky,
        }
    }

    pub fn color(self) -> Color {
        match self {
            Self::Sky => Color::srgb_u8(90, 175, 255),
            Self::Rose => Color::srgb_u8(255, 110, 150),
            Self::Gold => Color::srgb_u8(255, 205, 80),
            Self::Mint => Color::srgb_u8(110, 235, 180),
        }
    }
}

/// The colour of one player's cloak and health bar.
pub struct Outfit(pub Color);

impl Outfit {
    fn new(profile: &Profile, settings: Options<Settings>) -> Self {
        Self(match profile.seat {
            0 => settings.cloak.color(),
            _ => settings.cloak.next().color(),
        })
    }
}
