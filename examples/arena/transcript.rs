//! Tells the game line by line, where there is no terminal to draw it on.

use std::io::{self, Write};

use bevy::prelude::*;
use bevy_toor::prelude::*;

use crate::game::flow::Journal;

pub struct TranscriptPlugin {
    /// Whether to say nothing but why the game has failed.
    pub quiet: bool,
}

impl Plugin for TranscriptPlugin {
    fn build(&self, app: &mut App) {
        if self.quiet {
            app.add_systems(Last, print_failure);
        } else {
            app.add_systems(Last, print_news);
        }
    }
}

fn print_news(
    mut printed: Local<usize>,
    journal: Res<Singleton<Journal>>,
    mut exit: MessageWriter<AppExit>,
) {
    let lines = journal.lines();
    for line in &lines[*printed..] {
        // The reader has gone, as `head` does.
        if writeln!(io::stdout(), "{line}").is_err() {
            exit.write(AppExit::Success);
        }
    }
    *printed = lines.len();
}

fn print_failure(mut exits: MessageReader<AppExit>, journal: Res<Singleton<Journal>>) {
    if exits.read().any(AppExit::is_error)
        && let Some(line) = journal.lines().pop()
    {
        eprintln!("{line}");
    }
}
