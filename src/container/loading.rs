//! What the lazy-init system does with the [`BuildQueue`](super::parts::BuildQueue): starting
//! preloaded, async and system constructors, and publishing what tasks have made.

mod progress;
mod start;
mod task;

pub(crate) use self::progress::Progress;
pub(crate) use self::start::{Attempt, QueuedBuild};
