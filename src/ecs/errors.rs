//! Errors and panics that no caller can take.

use crate::error::panic_message;
use bevy_ecs::{error::ErrorContext, prelude::*};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::thread;

/// Sends an error to Bevy's error handler.
pub(crate) fn report(world: &World, error: BevyError) {
    world.fallback_error_handler()(error, context());
}

pub(super) fn context() -> ErrorContext {
    let name = "bevy_toor".into();
    ErrorContext::Command { name }
}

/// Holds back a panic, so that the caller can clean up and then [`resume`] it.
pub(super) fn catch<R>(run: impl FnOnce() -> R) -> thread::Result<R> {
    catch_unwind(AssertUnwindSafe(run))
}

pub(super) fn resume<R>(outcome: thread::Result<R>) -> R {
    outcome.unwrap_or_else(|panic| resume_unwind(panic))
}

/// Sends a panic of `run` to the error handler, as Bevy does for a system. Use it where no executor
/// would catch the panic, or where unwinding would lose a schedule that is out of its world.
pub(super) fn report_panic<R>(world: &mut World, run: impl FnOnce(&mut World) -> R) {
    if let Err(panic) = catch(|| run(world)) {
        let cause = panic_message(&*panic);
        let message = format!("an observer or command panicked: {cause}");
        report(world, BevyError::panic(message, panic));
    }
}
