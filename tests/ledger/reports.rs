//! All that the game is told: by the error handler, and by warnings in the log, on any thread.

use std::sync::{Mutex, Once};

use bevy_app::App;

static REPORTS: Mutex<Vec<String>> = Mutex::new(Vec::new());

/// Forgets the reports of the last app.
pub fn listen_to(app: &mut App) {
    static LOGGER: Once = Once::new();
    LOGGER.call_once(|| {
        log::set_logger(&Logger).unwrap();
        log::set_max_level(log::LevelFilter::Warn);
    });
    REPORTS.lock().unwrap().clear();
    app.set_error_handler(|error, _| note(error.to_string()));
}

pub fn so_far() -> Vec<String> {
    REPORTS.lock().unwrap().clone()
}

pub fn count() -> usize {
    REPORTS.lock().unwrap().len()
}

pub fn has_word(report: &str, word: &str) -> bool {
    let mut words = report.split(|it: char| !it.is_alphanumeric());
    words.any(|it| it == word)
}

fn note(report: String) {
    // A backtrace would name services that the report is not about.
    let lines = report.lines();
    let message = lines.take_while(|line| !line.trim_start().starts_with(char::is_numeric));
    let message = Vec::from_iter(message).join("\n");
    REPORTS.lock().unwrap().push(message);
}

struct Logger;

impl log::Log for Logger {
    fn enabled(&self, _: &log::Metadata) -> bool {
        true
    }

    fn log(&self, record: &log::Record) {
        note(record.args().to_string());
    }

    fn flush(&self) {}
}
