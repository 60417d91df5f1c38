//! What stands around the level: each player's health and points, and the latest news.

use bevy::prelude::*;
use bevy_toor::prelude::*;

use crate::{
    game::{
        flow::{Journal, LEVEL_STARTS, Screen},
        hero::Hero,
        level::Run,
        map::Map,
        players::{Profile, Scorecard},
        rules::Rules,
    },
    keyboard::Controls,
    settings::Outfit,
    ui::{self, GREY, WHITE, text},
};

const NEWS_LINES: usize = 3;

pub fn plugin(app: &mut App) {
    app.add_systems(LEVEL_STARTS, spawn)
        .add_systems(Update, (show_status, show_keys, show_health, show_news));
}

// Each of these three has the player that it is about.
#[derive(Component)]
struct Status(Entity);

#[derive(Component)]
struct Keys(Entity);

#[derive(Component)]
struct Health(Entity);

#[derive(Component)]
struct News;

fn spawn(
    mut commands: Commands,
    map: Res<Singleton<Map>>,
    run: Res<Run>,
    players: Query<(Entity, &ChildScope)>,
) -> Result {
    for (hero, player) in &players {
        let is_left = player.get::<Profile>()?.seat == 0;
        commands.spawn((
            corner(is_left, true),
            children![
                (Status(hero), text("", 18.0, WHITE)),
                ui::bar(280.0, WHITE, Health(hero)),
                (Keys(hero), text("", 13.0, GREY)),
            ],
        ));
    }
    commands.spawn((corner(true, false), children![(News, text("", 15.0, GREY))]));
    let title = format!("Level {}: {}", run.level + 1, map.name);
    commands.spawn((
        corner(false, false),
        children![text(title, 18.0, ui::GOLD), text("Esc pauses", 13.0, GREY)],
    ));
    Ok(())
}

fn corner(is_left: bool, is_top: bool) -> impl Bundle {
    let margin = |is_near, size| if is_near { px(size) } else { Val::Auto };
    let node = Node {
        position_type: PositionType::Absolute,
        left: margin(is_left, 24),
        right: margin(!is_left, 24),
        top: margin(is_top, 12),
        bottom: margin(!is_top, 14),
        flex_direction: FlexDirection::Column,
        align_items: if is_left {
            AlignItems::Start
        } else {
            AlignItems::End
        },
        row_gap: px(5),
        ..default()
    };
    (node, DespawnOnExit(Screen::Level))
}

fn show_status(
    mut labels: Query<(&Status, &mut Text)>,
    players: Query<(&Hero, &ChildScope)>,
) -> Result {
    for (Status(hero), mut label) in &mut labels {
        let (Hero { health }, player) = players.get(*hero)?;
        let (name, points) = (
            &player.get::<Profile>()?.name,
            player.get::<Scorecard>()?.points(),
        );
        label.set_if_neq(Text(format!("{name}  {health} hp  {points} points")));
    }
    Ok(())
}

fn show_keys(mut labels: Query<(&Keys, &mut Text)>, players: Query<&ChildScope>) -> Result {
    for (Keys(hero), mut label) in &mut labels {
        label.set_if_neq(players.get(*hero)?.get::<Controls>()?.help.into());
    }
    Ok(())
}

fn show_health(
    rules: If<Res<Options<Rules>>>,
    mut bars: Query<(&Health, &mut Node, &mut BackgroundColor)>,
    players: Query<(&Hero, &ChildScope)>,
) -> Result {
    for (Health(hero), mut node, mut color) in &mut bars {
        let (hero, player) = players.get(*hero)?;
        node.width = percent(100.0 * hero.health as f32 / rules.hero.health as f32);
        color.0 = player.get::<Outfit>()?.0;
    }
    Ok(())
}

fn show_news(journal: Res<Singleton<Journal>>, mut label: Single<&mut Text, With<News>>) {
    let lines = journal.lines();
    label.set_if_neq(Text(
        lines[lines.len().saturating_sub(NEWS_LINES)..].join("\n"),
    ));
}
