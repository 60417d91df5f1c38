//! Collects what went wrong, from any thread.

use std::{collections::BTreeMap, fmt::Debug, mem, panic, sync::Mutex};

use bevy::{
    log::{
        BoxedLayer, Level,
        tracing::{Event, Subscriber, field::Field},
        tracing_subscriber::{Layer, layer::Context},
    },
    prelude::*,
};

static PROBLEMS: Mutex<BTreeMap<String, u32>> = Mutex::new(BTreeMap::new());

/// Fails the check, but lets the game go on.
pub fn record(problem: String) {
    *PROBLEMS.lock().unwrap().entry(problem).or_default() += 1;
}

/// Forgets the problems that mention `text`, for a check that has caused them. Returns whether
/// there were any.
pub fn excuse(text: &str) -> bool {
    let mut problems = PROBLEMS.lock().unwrap();
    let before = problems.len();
    problems.retain(|problem, _| !problem.contains(text));
    problems.len() < before
}

/// Returns each problem, and how often it happened.
pub fn take() -> BTreeMap<String, u32> {
    mem::take(&mut PROBLEMS.lock().unwrap())
}

/// Records every panic, because one on the render thread does not always reach the exit code.
pub fn watch_panics() {
    let print = panic::take_hook();
    panic::set_hook(Box::new(move |info| {
        record(info.to_string());
        print(info);
    }));
}

/// Records the warnings and errors that `bevy_toor` logs, itself or through Bevy's error handler.
pub fn watch_log(_: &mut App) -> Option<BoxedLayer> {
    Some(Box::new(LogWatcher))
}

struct LogWatcher;

impl<S: Subscriber> Layer<S> for LogWatcher {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let level = *event.metadata().level();
        if !matches!(level, Level::WARN | Level::ERROR) {
            return;
        }
        let mut target = event.metadata().target().to_owned();
        let mut message = String::new();
        event.record(&mut |field: &Field, value: &dyn Debug| match field.name() {
            // A record of the `log` crate has its real target in a field.
            "log.target" => target = format!("{value:?}").replace('"', ""),
            "message" => message = format!("{value:?}"),
            _ => {}
        });
        if target.starts_with("bevy_toor") || target.starts_with("bevy_ecs::error") {
            record(format!("{level} {target}: {message}"));
        }
    }
}
