//! Disposing instances, dependents first.
//!
//! A teardown marks its nodes and all their dependents under one lock, then disposes them one at a
//! time with the lock released. Teardowns on different threads run side by side: a later one waits
//! for the nodes that an earlier one took, and never the other way round.

mod dispose;
mod plan;
mod reset;

pub(super) use self::dispose::run;
pub(crate) use self::dispose::{Disposal, WorldTeardown};
pub(crate) use self::reset::When;
pub(super) use self::reset::scopes_meant_by;
