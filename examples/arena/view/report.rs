//! The service report, narrow enough to stand beside the game.

use bevy_toor::{ScopeName, ServiceReport, ServiceStatus};
use ratatui::{
    layout::Constraint,
    style::{Color, Stylize},
    widgets::{Block, Padding, Row, Table},
};

pub const WIDTH: u16 = 39;

pub fn table(report: &ServiceReport) -> Table<'static> {
    let rows = report.iter().map(|service| {
        let scope = match service.scope {
            ScopeName::Named(label) => format!("{label:?}"),
            _ => "root".into(),
        };
        let colour = match service.status {
            ServiceStatus::Ready => Color::Green,
            ServiceStatus::Waiting | ServiceStatus::Building => Color::Yellow,
            ServiceStatus::Failed => Color::Red,
            ServiceStatus::Closed => Color::DarkGray,
            _ => Color::Reset,
        };
        Row::new([scope, service.id.to_string(), service.status.to_string()]).fg(colour)
    });
    let widths = [
        Constraint::Length(7),
        Constraint::Fill(1),
        Constraint::Length(8),
    ];
    let block = Block::bordered()
        .title(" Services ")
        .padding(Padding::horizontal(1));
    Table::new(rows, widths).block(block)
}
