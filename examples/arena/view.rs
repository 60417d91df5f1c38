//! What each screen looks like.

mod report;

use bevy_ecs::{prelude::*, system::SystemParam};
use bevy_state::prelude::*;
use bevy_toor::prelude::*;
use ratatui::{
    Frame,
    layout::{Constraint, Layout},
    style::Stylize,
    text::{Line, Span},
    widgets::{Block, Padding, Paragraph, Wrap},
};

use crate::{
    enemies::Enemy,
    flow::{Journal, Screen},
    hero::{Hero, Potion},
    loading::failures,
    map::{FLOOR, HERO, Map, POTION, Tile, WALL},
    scores::Leaderboard,
    session::{Run, TypedName},
};

const JOURNAL_LINES: usize = 4;

/// The services of a scope are `None` while it is closed.
#[derive(SystemParam)]
pub struct View<'w, 's> {
    screen: Option<Res<'w, State<Screen>>>,
    name: Res<'w, TypedName>,
    journal: Res<'w, Journal>,
    services: Res<'w, Services>,
    progress: Res<'w, ServiceProgress>,
    run: Option<Res<'w, Run>>,
    leaderboard: Option<Res<'w, Singleton<Leaderboard>>>,
    map: Option<Res<'w, Singleton<Map>>>,
    hero: Query<'w, 's, &'static Tile, With<Hero>>,
    potions: Query<'w, 's, &'static Tile, With<Potion>>,
    enemies: Query<'w, 's, (&'static Tile, &'static Enemy)>,
}

impl View<'_, '_> {
    pub fn draw(&self, frame: &mut Frame, shows_report: bool) {
        let screen = self.screen.as_ref().map(|screen| *screen.get());
        let (lines, keys) = match screen {
            None => (self.login(), "Enter log in, Esc quit"),
            Some(Screen::Loading) => (self.loading(), "Esc log out, q quit"),
            Some(Screen::Lobby) => (self.scores(), "Enter play, Esc log out, q quit"),
            Some(Screen::Playing) => (self.level(), "Arrows move, Space wait, Esc give up"),
            Some(Screen::Results) => (self.results(), "Enter again, Esc log out, q quit"),
        };

        let [top, bottom] =
            Layout::vertical([Constraint::Fill(1), Constraint::Length(1)]).areas(frame.area());
        frame.render_widget(format!(" {keys}, Tab services").dim(), bottom);

        let report_width = if shows_report { report::WIDTH } else { 0 };
        let [game, side] =
            Layout::horizontal([Constraint::Fill(1), Constraint::Length(report_width)]).areas(top);
        if shows_report {
            frame.render_widget(report::table(&self.services.report()), side);
        }

        let block = Block::bordered()
            .title(" Arena ")
            .padding(Padding::horizontal(1));
        let mut text = Paragraph::new(lines).block(block);
        // A map that does not fit is better cut off than folded.
        if screen != Some(Screen::Playing) {
            text = text.wrap(Wrap { trim: false });
        }
        frame.render_widget(text, game);
    }

    fn login(&self) -> Vec<Line<'_>> {
        vec![
            "Clear each level of its enemies. Walk into one to strike it.".into(),
            Line::default(),
            Line::from(vec![
                "Name: ".into(),
                self.name.0.as_str().bold(),
                "_".dim(),
            ]),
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

    fn results(&self) -> Vec<Line<'_>> {
        let Some(run) = &self.run else {
            return Vec::new();
        };
        let verdict = if run.won { "Victory!" } else { "Defeat." };
        let mut lines = vec![verdict.bold().into()];
        lines.extend(self.journal.0.last().map(|line| line.as_str().into()));
        lines.push(Line::default());
        lines.extend(self.scores());
        lines
    }

    fn scores(&self) -> Vec<Line<'_>> {
        let mut lines = vec!["High scores".bold().into()];
        match self.leaderboard.as_deref().map(Singleton::try_get) {
            Some(Ok(Leaderboard(scores))) if !scores.is_empty() => {
                let rows = scores.iter().zip(1..).map(|(score, place)| {
                    format!("{place}. {:<12} {:>5}", score.name, score.points).into()
                });
                lines.extend(rows);
            }
            Some(Ok(_)) => lines.push("None yet.".into()),
            Some(Err(_)) | None => lines.push("They cannot be read.".red().into()),
        }
        lines
    }

    fn level(&self) -> Vec<Line<'_>> {
        let (Some(map), Some(run)) = (&self.map, &self.run) else {
            return Vec::new();
        };
        let mut lines = vec![
            format!("Level {}: {}", run.level + 1, map.name)
                .bold()
                .into(),
            format!("Health {}   Score {}", run.health, run.score).into(),
            Line::default(),
        ];
        let rows = map.tiles.chunk_by(|(a, _), (b, _)| a.y == b.y);
        lines.extend(rows.map(|row| Line::from_iter(row.iter().map(|&(t, _)| self.piece(map, t)))));
        lines.push(Line::default());
        let news = self.journal.0.iter().rev().take(JOURNAL_LINES).rev();
        lines.extend(news.map(|line| Line::from(line.as_str())));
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
