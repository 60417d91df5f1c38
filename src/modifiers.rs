//! Modifiers that change how a service loads or ends. Each is a file on top of a seam of the core.

mod keep_while_rebuilding;
mod on_dispose_async;
mod optional;
mod retry;
pub mod step;
#[cfg(feature = "wait_for_assets")]
mod wait_for_assets;
mod wait_until;
mod with_task;
