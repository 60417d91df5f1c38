//! What the checks need from the browser. None of these futures is `Send`.

use bevy_ecs::error::Result;
use js_sys::{Function, Promise};
use log::{LevelFilter, Log, Metadata, Record};
use std::cell::Cell;
use wasm_bindgen::JsValue;
use wasm_bindgen_futures::JsFuture;
use web_sys::{Response, console};

pub async fn fetch(url: &str) -> Result<String> {
    let describe = |error: JsValue| format!("cannot fetch {url}: {error:?}");
    let request = web_sys::window().unwrap().fetch_with_str(url);
    let response = Response::from(JsFuture::from(request).await.map_err(describe)?);
    if !response.ok() {
        return Err(format!("{url} answered {}", response.status()).into());
    }
    let text = JsFuture::from(response.text().map_err(describe)?).await;
    Ok(text.map_err(describe)?.as_string().unwrap())
}

/// Awaits a promise that nothing settles.
pub async fn forever() {
    let _ = JsFuture::from(Promise::new(&mut |_, _| {})).await;
}

/// Gives the event loop a turn, as a runner does between frames.
pub async fn next_turn() {
    let timer = Promise::new(&mut |resolve, _| {
        let window = web_sys::window().unwrap();
        window.set_timeout_with_callback(&resolve).unwrap();
    });
    JsFuture::from(timer).await.unwrap();
}

pub fn print(line: &str) {
    console::log_1(&line.into());
}

/// An error in the console fails the run, and so should a warning.
pub fn log_warnings_as_errors() {
    log::set_logger(&Console).unwrap();
    log::set_max_level(LevelFilter::Warn);
}

/// Returns the next warning or error, which then does not go to the console.
pub async fn next_log_line() -> String {
    let line = Promise::new(&mut |resolve, _| LISTENER.set(Some(resolve)));
    JsFuture::from(line).await.unwrap().as_string().unwrap()
}

thread_local! {
    static LISTENER: Cell<Option<Function>> = const { Cell::new(None) };
}

struct Console;

impl Log for Console {
    fn enabled(&self, _: &Metadata) -> bool {
        true
    }

    fn log(&self, record: &Record) {
        let line = format!("{} {}", record.level(), record.args()).into();
        match LISTENER.take() {
            Some(listener) => _ = listener.call1(&JsValue::NULL, &line),
            None => console::error_1(&line),
        }
    }

    fn flush(&self) {}
}
