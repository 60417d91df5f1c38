//! The main menu and the pause menu. Both have the settings.

use bevy::{prelude::*, settings::SaveSettingsSync};
use bevy_toor::prelude::*;

use crate::{
    game::{
        flow::{Action, Input, Screen, Stage, Turn},
        players::Names,
    },
    keyboard::{self, Pressed},
    settings::Settings,
    ui::{self, GOLD, GREY, WHITE, text},
};

pub fn plugin(app: &mut App) {
    app.add_systems(OnEnter(Screen::Menu), main_menu)
        .add_systems(OnEnter(Stage::Paused), pause_menu)
        .add_systems(
            Update,
            (type_name, operate, show)
                .chain()
                .in_set(Turn::Input)
                .before(keyboard::confirm_or_go_back),
        );
}

#[derive(Component)]
struct Menu {
    rows: &'static [Row],
    selected: usize,
}

#[derive(Component, Clone, Copy, PartialEq)]
enum Row {
    Do(&'static str, Action),
    Name(usize),
    Cloak,
    Keys,
    Camera,
    Scores,
}

fn main_menu(mut commands: Commands) {
    let rows = &[
        Row::Do("Play", Action::Confirm),
        Row::Name(0),
        Row::Name(1),
        Row::Cloak,
        Row::Keys,
        Row::Camera,
        Row::Scores,
        Row::Do("Quit", Action::Quit),
    ];
    let below_title = Node {
        padding: UiRect::top(px(150)),
        ..ui::screen()
    };
    let help = "Clear each level. Walk into an enemy to strike it.";
    commands.spawn((
        below_title,
        DespawnOnExit(Screen::Menu),
        children![menu(rows), text(help, 16.0, WHITE)],
    ));
}

fn pause_menu(mut commands: Commands) {
    let rows = &[
        Row::Do("Resume", Action::Confirm),
        Row::Cloak,
        Row::Keys,
        Row::Camera,
        Row::Do("Give up", Action::GiveUp),
    ];
    commands.spawn((
        ui::screen(),
        BackgroundColor(ui::NIGHT.with_alpha(0.6)),
        GlobalZIndex(1),
        DespawnOnExit(Stage::Paused),
        children![text("Paused", 40.0, GOLD), menu(rows)],
    ));
}

fn menu(rows: &'static [Row]) -> impl Bundle {
    let width = Node {
        width: px(330),
        ..default()
    };
    let labels = rows
        .iter()
        .map(move |&row| (row, width.clone(), text("", 20.0, GREY)));
    (
        Menu { rows, selected: 0 },
        ui::panel(),
        Children::spawn(SpawnIter(labels)),
    )
}

fn type_name(pressed: Res<Pressed>, menu: Single<&Menu>, mut names: ResMut<Names>) {
    let (Row::Name(seat), Some(key)) = (menu.rows[menu.selected], &pressed.0) else {
        return;
    };
    if key.key_code == KeyCode::Backspace {
        names.pop(seat);
    }
    // The built-in font has no other letters.
    for letter in key
        .text
        .iter()
        .flat_map(|text| text.chars())
        .filter(char::is_ascii)
    {
        names.push(seat, letter);
    }
}

fn operate(
    mut commands: Commands,
    mut pressed: ResMut<Pressed>,
    mut menu: Single<&mut Menu>,
    mut input: ResMut<Input>,
) {
    let (row, count) = (menu.rows[menu.selected], menu.rows.len());
    let mut change = |edit: fn(&mut Settings)| {
        commands.edit_options(edit);
        commands.queue(SaveSettingsSync::IfChanged);
    };
    match pressed.code() {
        Some(KeyCode::ArrowUp) => menu.selected = (menu.selected + count - 1) % count,
        Some(KeyCode::ArrowDown) => menu.selected = (menu.selected + 1) % count,
        Some(KeyCode::Enter | KeyCode::NumpadEnter) => match row {
            Row::Do(_, action) => input.0 = Some(action),
            Row::Name(_) => input.0 = Some(Action::Confirm),
            Row::Cloak => change(|settings| settings.cloak = settings.cloak.next()),
            Row::Keys => change(|settings| settings.swap_keys ^= true),
            Row::Camera => change(|settings| settings.steady_camera ^= true),
            Row::Scores => commands.set_state(Screen::Scores),
        },
        _ => return,
    }
    pressed.0 = None;
}

fn show(
    menu: Single<&Menu>,
    names: Res<Names>,
    settings: If<Res<Options<Settings>>>,
    mut rows: Query<(&Row, &mut Text, &mut TextColor)>,
) {
    for (&row, mut label, mut color) in &mut rows {
        let is_selected = row == menu.rows[menu.selected];
        let (name, value) = match row {
            Row::Do(name, _) => (name, String::new()),
            Row::Name(seat) => (
                ["Player 1", "Player 2"][seat],
                match names.get(seat) {
                    name if is_selected => format!("{name}_"),
                    "" => ["guest", "type to join"][seat].into(),
                    name => name.into(),
                },
            ),
            Row::Cloak => ("Cloak", format!("{:?}", settings.cloak)),
            Row::Keys => (
                "Keys",
                if settings.swap_keys { "WASD" } else { "Arrows" }.into(),
            ),
            Row::Camera => (
                "Camera",
                if settings.steady_camera {
                    "Steady"
                } else {
                    "Shakes"
                }
                .into(),
            ),
            Row::Scores => ("High scores", String::new()),
        };
        let pointer = if is_selected { '>' } else { ' ' };
        label.set_if_neq(Text(format!("{pointer} {name:<12}{value:>13}")));
        color.0 = if is_selected { GOLD } else { GREY };
    }
}
