//! Turning signals and failures into an `AppExit` with the right code.

mod signals;

use crate::ecs::server::{Phase, add_frame_hook, handlers, is_exiting};
use crate::error::{ToorError, panic_message};
use crate::{ToorPlugin, ecs::container, sync::MutexExt};
use bevy_app::{OnAppExitSystems, prelude::*};
use bevy_ecs::{error::ErrorContext, error::ErrorHandler, prelude::*};
use std::io::{self, Write};
use std::mem;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};

/// Makes the process behave as a service manager expects. It adds [`ToorPlugin`] too.
///
/// | What happens | The app | Exit code |
/// |---|---|---|
/// | SIGTERM, once or more often | quits in order, with all dispose hooks | 0 |
/// | SIGINT (Ctrl-C) | quits in order | 130, as with Bevy's Ctrl-C plugin |
/// | A second SIGINT | ends at once, without the hooks that are left | 130 |
/// | A system, an observer, a command or the error handler panics | finishes the frame, and quits in order | 1 |
/// | A service that is preloaded in the root has failed at the end of a frame | quits in order | 1 |
/// | A dispose hook fails or is given up in the update that exits | runs the other hooks | 1 |
///
/// The last three say why on standard error, with or without a logger. They replace the code of a
/// signal or of `AppExit::Success`, and leave an error code of your own as it is.
///
/// A failure stops nothing if the service is optional, has a `.retry` left, keeps its old instance,
/// or belongs to another scope or to a key. Your error handler gets each error and panic as before.
/// Bevy's default one panics on an `Err` from a system, which therefore stops the server.
///
/// The signals work with or without Bevy's `TerminalCtrlCHandlerPlugin`, and also where the process
/// has inherited them as ignored. They stay taken until it ends, and reach each app with this plugin.
///
/// **Return the [`AppExit`] from `main`**, or the exit code is always 0:
///
/// ```no_run
/// # use {bevy_app::{prelude::*, ScheduleRunnerPlugin}, bevy_toor::prelude::*};
/// use std::{net::TcpListener, time::Duration};
///
/// fn main() -> AppExit {
///     App::new()
///         .add_plugins(ScheduleRunnerPlugin::run_loop(Duration::from_millis(16)))
///         .add_plugins(ToorServerPlugin)
///         // If the port is taken, the process says so and exits with 1.
///         .add_services(
///             Singleton::<TcpListener>::lazy(|| TcpListener::bind("127.0.0.1:7777")).preload(),
///         )
///         .run()
/// }
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct ToorServerPlugin;

impl Plugin for ToorServerPlugin {
    fn build(&self, app: &mut App) {
        signals::listen();
        app.add_plugins(ToorPlugin)
            .init_resource::<Server>()
            // Both, so that systems which look for `AppExit` see it whenever that is possible.
            .add_systems(First, quit_if_due)
            .add_systems(Last, quit_if_due.before(OnAppExitSystems));
        add_frame_hook(app.world_mut(), Phase::Start, watch_errors);
        add_frame_hook(app.world_mut(), Phase::End, end_update);
    }

    /// Not sooner, since `App::set_error_handler` leaves out a world that has a handler.
    fn cleanup(&self, app: &mut App) {
        let faults = app.world().resource::<Server>().0.clone();
        for sub_app in app.sub_apps_mut().iter_mut() {
            handlers::install(sub_app.world_mut(), &faults);
        }
    }
}

#[derive(Resource, Default)]
struct Server(Arc<Faults>);

/// Stands in front of the error handler of each of the app's worlds.
#[derive(Default)]
struct Faults {
    /// What has been said on standard error. Any entry stops the app, and fails the process.
    fatal: Mutex<Vec<String>>,
    /// The hooks that have failed in this update. They are fatal only if it turns out to be the last.
    hooks: Mutex<Vec<String>>,
}

impl Faults {
    fn add(&self, reason: String) {
        let mut fatal = self.fatal.locked();
        if !fatal.contains(&reason) {
            say(&reason);
            fatal.push(reason);
        }
    }

    /// Returns the code with which the app has to exit, if it has to.
    fn exit_code(&self) -> Option<u8> {
        match self.fatal.locked().is_empty() {
            true => signals::exit_code(),
            false => Some(1),
        }
    }
}

impl handlers::Filter for Faults {
    fn lasts(&self) -> bool {
        true
    }

    fn handle(&self, mut error: BevyError, context: ErrorContext, next: ErrorHandler) {
        let panic = error.take_payload();
        let is_panic = panic.is_some();
        if let Some(panic) = panic {
            let (kind, message) = (context.kind(), panic_message(&*panic));
            self.add(format!("stopping after a panic ({kind}): {message}"));
            error = error.with_payload(panic);
        } else if let Some(failure @ ToorError::DisposeFailed { .. }) = error.downcast_ref() {
            self.hooks.locked().push(failure.to_string());
        }
        // Unwinding any further would drop the app, and with it the world that some hooks need.
        if let Err(panic) = catch_unwind(AssertUnwindSafe(|| next(error, context)))
            && !is_panic
        {
            let message = panic_message(&*panic).trim_end();
            self.add(format!(
                "stopping, since the error handler panicked: {message}"
            ));
        }
    }
}

/// Unlike `eprintln!`, this does not panic when nobody reads standard error any more.
fn say(message: &str) {
    _ = io::stderr().write_all(format!("error: {message}\n").as_bytes());
}

/// Runs in each frame, since the app may replace its handler at any time.
fn watch_errors(world: &mut World) {
    if let Some(Server(faults)) = world.get_resource() {
        let faults = faults.clone();
        handlers::install(world, &faults);
    }
}

fn quit_if_due(server: Res<Server>, mut exits: ResMut<Messages<AppExit>>) {
    if let Some(code) = server.0.exit_code().filter(|_| exits.is_empty()) {
        exits.write(AppExit::from_code(code));
    }
}

/// Runs before the exit, which it may bring about, and again after it.
fn end_update(world: &mut World) {
    let Some(faults) = world.get_resource().map(|it: &Server| it.0.clone()) else {
        return;
    };
    watch_errors(world);
    let container = container(world).clone();
    for (service, error) in container.failed_preloads() {
        faults.add(format!(
            "stopping, since the preloaded `{service}` has failed: {error}"
        ));
    }
    let hooks = mem::take(&mut *faults.hooks.locked());
    if !is_exiting(world) && faults.fatal.locked().is_empty() {
        return;
    }
    // Each is said, since the same words can stand for the saves of many players.
    hooks.iter().for_each(|failure| say(failure));
    faults.fatal.locked().extend(hooks);
    if container.check_open(container.root()).is_err() {
        for (service, place) in container.left_behind() {
            faults.add(format!(
                "the dispose hooks of `{service}` in {place} were given up, as another thread was \
                 still running them: make them end sooner, or raise `ToorSettings::with_exit_timeout`"
            ));
        }
    }
    if let Some(code) = faults.exit_code()
        && let Some(mut exits) = world.get_resource_mut::<Messages<AppExit>>()
    {
        // Bevy returns the first error, and that of a Ctrl-C must not hide a failure.
        let mut all = Vec::from_iter(exits.drain());
        all.retain(|exit| *exit != AppExit::from_code(signals::INTERRUPTED));
        exits.write_batch(all.into_iter().chain([AppExit::from_code(code)]));
    }
}
