//! What each screen looks like.

use bevy::prelude::*;
use bevy_ecs::system::SystemParam;
use bevy_toor::prelude::*;
use ratatui::{
    Frame,
    layout::{Constraint, Layout},
    style::Stylize,
    text::{Line, Span},
    widgets::{Block, Padding, Paragraph, Wrap},
};

use crate::game::{
    enemies::Enemy,
    flow::{Journal, Screen, Stage},
    hero::{Hero, Potion},
    level::Run,
    loading::failures,
    map::{FLOOR, HERO, Map, POTION, Tile, WALL},
    players::{Names, Scorecard},
    scores::Leaderboard,
};

const JOURNAL_LINES: usize = 4;

/// The services of a scope are `None` while it is closed.
#[derive(SystemParam)]
pub struct View<'w, 's> {
    screen: Res<'w, State<Screen>>,
    stage: Option<Res<'w, State<Stage>>>,
    names: Res<'w, Names>,
    journal: Res<'w, Singleton<Journal>>,
    services: Res<'w, Services>,
    progress: Res<'w, ServiceProgress>,
    run: Option<Res<'w, Run>>,
    leaderboard: Option<Res<'w, Singleton<Leaderboard>>>,
    map: Option<Res<'w, Singleton<Map>>>,
    hero: Query<'w, 's, &'static Tile, With<Hero>>,
    player: Query<'w, 's, (&'static Hero, &'static ChildScope)>,
    potions: Query<'w, 's, &'static Tile, With<Potion>>,
    enemies: Query<'w, 's, (&'static Tile, &'static Enemy)>,
}

impl View<'_, '_> {
    pub fn draw(&self, frame: &mut Frame) {
        let stage = self.stage.as_ref().map(|stage| *stage.get());
        let (lines, keys) = match stage {
            None if *self.screen == Screen::Menu => (self.menu(), "Enter play, Esc quit"),
            None => (self.scores(), "Enter menu, q quit"),
            Some(Stage::Loading) => (self.loading(), "Esc menu, q quit"),
            Some(Stage::Playing) => (self.level(), "Arrows move, Space wait, Esc pause"),
            Some(Stage::Paused) => (self.level(), "Paused. Enter resume, g give up, q quit"),
            Some(Stage::Cleared) => (self.level(), "Cleared. Press Enter"),
            Some(Stage::Won) => (self.level(), "Victory! Press Enter"),
            Some(Stage::Lost) => (self.level(), "Defeat. Press Enter"),
        };

        let [game, bottom] =
            Layout::vertical([Constraint::Fill(1), Constraint::Length(1)]).areas(frame.area());
        frame.render_widget(format!(" {keys}").bold(), bottom);

        let block = Block::bordered()
            .title(" Arena ")
            .padding(Padding::horizontal(1));
        let mut text = Paragraph::new(lines).block(block);
        // A map that does not fit is better cut off than folded.
        if matches!(stage, None | Some(Stage::Loading)) {
            text = text.wrap(Wrap { trim: false });
        }
        frame.render_widget(text, game);
    }

    fn menu(&self) -> Vec<Line<'_>> {
        vec![
            "Clear each level of its enemies. Walk into one to strike it.".into(),
            Line::default(),
            Line::from(vec!["Name: ".into(), self.names.get(0).bold(), "_".dim()]),
        ]
    }

    fn loading(&self) -> Vec<Line<'_>> {
        let ServiceProgress { ready, total, .. } = *self.progress;
        let mut lines = vec![format!("Loading: {ready} of {total}").into()];
        if self.progress.failed > 0 {
            for failure in failures(&self.services) {
                lines.push(Line::default());
                lines.extend(failure.lines().map(|line| line.to_owned().red().into()));
            }
            lines.extend([Line::default(), "Press Enter to try again.".into()]);
        }
        lines
    }

    fn scores(&self) -> Vec<Line<'_>> {
        let mut lines = vec!["High scores".bold().into()];
        match self.leaderboard.as_deref().map(Singleton::try_get) {
            Some(Ok(leaderboard)) => lines.extend(leaderboard.rows().into_iter().map(Line::from)),
            Some(Err(_)) | None => lines.push("They cannot be read.".red().into()),
        }
        lines.push(Line::default());
        lines.extend(self.journal.lines().pop().map(Line::from));
        lines
    }

    fn level(&self) -> Vec<Line<'_>> {
        let (Some(map), Some(run), Ok((hero, player))) =
            (&self.map, &self.run, self.player.single())
        else {
            return Vec::new();
        };
        let points = player.get::<Scorecard>().map_or(0, |card| card.points());
        let mut lines = vec![
            format!("Level {}: {}", run.level + 1, map.name)
                .bold()
                .into(),
            format!("Health {}   Score {points}", hero.health).into(),
            Line::default(),
        ];
        let rows = map.tiles.chunk_by(|(a, _), (b, _)| a.y == b.y);
        lines.extend(rows.map(|row| Line::from_iter(row.iter().map(|&(t, _)| self.piece(map, t)))));
        lines.push(Line::default());
        let news = self
            .journal
            .lines()
            .into_iter()
            .rev()
            .take(JOURNAL_LINES)
            .rev();
        lines.extend(news.map(Line::from));
        lines
    }

    fn piece(&self, map: &Map, tile: Tile) -> Span<'static> {
        // Two columns to a tile make it about square.
        let span = |letter: char| Span::from(format!("{letter} "));
        if self.hero.iter().any(|&at| at == tile) {
            span(HERO).yellow().bold()
        } else if let Some((_, enemy)) = self.enemies.iter().find(|&(&at, _)| at == tile) {
            span(enemy.letter).red().bold()
        } else if self.potions.iter().any(|&at| at == tile) {
            span(POTION).green().bold()
        } else if map.is_open(tile) {
            span(FLOOR).dim()
        } else {
            span(WALL).blue()
        }
    }
}
