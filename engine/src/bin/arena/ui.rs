//! The colours and the few widgets that all screens are made of.

use bevy::prelude::*;

/// The size that the screens are laid out for. They are scaled to the real one.
pub const WINDOW: UVec2 = UVec2::new(960, 600);

pub const NIGHT: Color = Color::srgb_u8(16, 14, 26);
pub const SLATE: Color = Color::srgb_u8(58, 54, 84);
pub const GREY: Color = Color::srgb_u8(150, 146, 176);
pub const WHITE: Color = Color::srgb_u8(238, 234, 226);
pub const GOLD: Color = Color::srgb_u8(255, 205, 100);
pub const RED: Color = Color::srgb_u8(255, 100, 100);

pub fn plugin(app: &mut App) {
    app.insert_resource(ClearColor(NIGHT))
        .add_systems(Update, fit_window);
}

fn fit_window(window: Single<&Window, Changed<Window>>, mut scale: ResMut<UiScale>) {
    let fit = (window.size() / WINDOW.as_vec2()).min_element().max(0.1);
    if scale.0 != fit {
        scale.0 = fit;
    }
}

pub fn text(words: impl Into<String>, size: f32, color: Color) -> impl Bundle {
    (
        Text::new(words),
        TextFont::from_font_size(size),
        TextColor(color),
    )
}

/// Fills the window, and has its children in the middle, from the top down.
pub fn screen() -> Node {
    Node {
        position_type: PositionType::Absolute,
        width: percent(100),
        height: percent(100),
        flex_direction: FlexDirection::Column,
        align_items: AlignItems::Center,
        justify_content: JustifyContent::Center,
        row_gap: px(16),
        ..default()
    }
}

/// A box with a frame, in front of the level.
pub fn panel() -> impl Bundle {
    let node = Node {
        flex_direction: FlexDirection::Column,
        align_items: AlignItems::Center,
        row_gap: px(8),
        padding: UiRect::axes(px(32), px(20)),
        border: UiRect::all(px(3)),
        ..default()
    };
    (node, BackgroundColor(NIGHT), BorderColor::all(SLATE))
}

/// A bar that is as full as the width of `filling` says.
pub fn bar(width: f32, color: Color, filling: impl Bundle) -> impl Bundle {
    let node = Node {
        width: px(width),
        height: px(12),
        ..default()
    };
    let filling = (filling, Node::default(), BackgroundColor(color));
    (node, BackgroundColor(SLATE), children![filling])
}
