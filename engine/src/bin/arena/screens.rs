//! The screens that only show something: the title, loading, the end of a level, and high scores.

use bevy::prelude::*;
use bevy_toor::prelude::*;

use crate::{
    game::{
        flow::{Journal, Screen, Stage},
        level::Run,
        loading::{FinishLoading, failures},
        scores::Leaderboard,
    },
    ui::{self, GOLD, GREY, RED, WHITE, text},
};

/// The least time in which the bar fills, so that the loading screen is no mere flicker.
const FILL_SECONDS: f32 = 0.8;

pub fn plugin(app: &mut App) {
    app.add_systems(OnEnter(Screen::Menu), title(Screen::Menu))
        .add_systems(
            OnEnter(Screen::Scores),
            (title(Screen::Scores), high_scores),
        )
        .add_systems(OnEnter(Stage::Loading), loading)
        .add_systems(
            OnEnter(Stage::Cleared),
            banner(Stage::Cleared, "Cleared", GOLD),
        )
        .add_systems(OnEnter(Stage::Won), banner(Stage::Won, "Victory!", GOLD))
        .add_systems(OnEnter(Stage::Lost), banner(Stage::Lost, "Defeat", RED))
        .add_systems(Update, (fill_bar, show_failures, show_scores))
        .add_systems(Last, (log_state::<Screen>, log_state::<Stage>))
        .configure_sets(Update, FinishLoading.run_if(bar_is_full));
}

/// With the share of the bar that is filled.
#[derive(Component)]
struct Progress(f32);

#[derive(Component)]
struct Failures;

#[derive(Component)]
struct Table;

/// Says whether the last score was saved.
#[derive(Component)]
struct Outcome;

fn title(screen: Screen) -> impl Fn(Commands, Res<AssetServer>) {
    move |mut commands, server| {
        let picture = Sprite::from_image(server.load("arena/art/title.png"));
        commands.spawn((picture, DespawnOnExit(screen)));
    }
}

fn loading(mut commands: Commands, run: Res<Run>) {
    let wrapped = Node {
        max_width: px(800),
        ..default()
    };
    commands.spawn((
        ui::screen(),
        DespawnOnExit(Stage::Loading),
        children![
            text(format!("Level {}", run.level + 1), 40.0, GOLD),
            ui::bar(420.0, GOLD, Progress(0.0)),
            (Failures, wrapped, text("", 16.0, GREY)),
        ],
    ));
}

fn fill_bar(
    time: Res<Time>,
    loaded: Res<ServiceProgress>,
    bar: Single<(&mut Progress, &mut Node)>,
) {
    let (mut shown, mut node) = bar.into_inner();
    shown.0 = loaded
        .fraction()
        .min(shown.0 + time.delta_secs() / FILL_SECONDS);
    node.width = percent(100.0 * shown.0);
}

fn bar_is_full(bars: Query<&Progress>) -> bool {
    bars.iter().all(|shown| shown.0 >= 1.0)
}

fn show_failures(services: Res<Services>, mut label: Single<&mut Text, With<Failures>>) {
    label.set_if_neq(Text(match &failures(&services)[..] {
        [] => "Loading".into(),
        failures => format!(
            "{}\n\nEnter tries again. Esc goes back.",
            failures.join("\n")
        ),
    }));
}

fn banner(stage: Stage, words: &'static str, color: Color) -> impl Fn(Commands) {
    move |mut commands| {
        let lines = children![text(words, 40.0, color), text("Press Enter", 16.0, GREY)];
        commands.spawn((
            ui::screen(),
            DespawnOnExit(stage),
            children![(ui::panel(), lines)],
        ));
    }
}

fn high_scores(mut commands: Commands) {
    let below_title = Node {
        padding: UiRect::top(px(150)),
        ..ui::screen()
    };
    let lines = children![
        text("High scores", 30.0, GOLD),
        (Table, text("", 22.0, WHITE)),
    ];
    commands.spawn((
        below_title,
        DespawnOnExit(Screen::Scores),
        children![(ui::panel(), lines), (Outcome, text("", 16.0, WHITE))],
    ));
}

fn show_scores(
    leaderboard: Option<Res<Singleton<Leaderboard>>>,
    journal: Res<Singleton<Journal>>,
    mut table: Single<&mut Text, With<Table>>,
    mut outcome: Single<&mut Text, (With<Outcome>, Without<Table>)>,
) {
    let rows = match leaderboard.as_deref().map(Singleton::try_get) {
        Some(Ok(leaderboard)) => leaderboard.rows().join("\n"),
        Some(Err(_)) | None => "They cannot be read.".into(),
    };
    table.set_if_neq(Text(rows));
    let saved = journal.lines().pop().unwrap_or_default();
    outcome.set_if_neq(Text(format!("{saved} Press Enter.").trim().into()));
}

fn log_state<S: States>(state: If<Res<State<S>>>) {
    if state.is_changed() {
        info!("Showing {:?}.", state.get());
    }
}
