//! Reading a service from any thread, and building it if this is the first read.
//!
//! A read asks [`step`] what to do, under the lock. If it has to build, it gets a
//! [`Construction`], runs the constructor with the lock released, and hands the result in. Each
//! look-up that a constructor makes meanwhile becomes an edge.

pub(super) mod construction;
pub(super) mod readiness;
mod resolver;
mod step;
mod subscribe;
mod waiter;

pub use self::resolver::Resolver;
pub(crate) use self::waiter::Waiter;
