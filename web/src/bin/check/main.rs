//! Runs the checks in a page, which `run.mjs` opens. A check fails by panicking.

mod browser;
mod lifecycle;
mod loading;

use bevy_app::{PanicHandlerPlugin, prelude::*};
use bevy_time::TimePlugin;
use bevy_toor::prelude::*;

macro_rules! run {
    ($($check:path,)*) => {$(
        $check().await;
        browser::print(concat!(stringify!($check), ": ok"));
    )*};
}

fn main() {
    browser::log_warnings_as_errors();
    wasm_bindgen_futures::spawn_local(async {
        run! {
            loading::constructor_fetches_a_file,
            loading::constructor_awaits_another_service,
            loading::factory_fetches_a_file,
            loading::retry_follows_a_503,
            loading::reset_drops_a_request_that_is_under_way,
            loading::constructor_times_out,
            loading::factory_times_out,
            loading::failed_task_is_followed_by_another_attempt,
            loading::until_ready_times_out,
            loading::options_load_with_and_without_an_overlay,
            lifecycle::discover_finds_services,
            lifecycle::state_change_disposes_a_scope,
            lifecycle::async_hook_keeps_its_dependencies_alive,
            lifecycle::exit_disposes_dependents_first,
            lifecycle::exit_and_drop_do_not_wait_for_an_async_hook,
            lifecycle::async_hook_that_fails_after_the_exit_is_logged,
        }
        browser::print("passed");
    });
}

fn app() -> App {
    let mut app = App::new();
    app.add_plugins((
        PanicHandlerPlugin,
        TaskPoolPlugin::default(),
        TimePlugin,
        ToorPlugin,
    ));
    app
}
