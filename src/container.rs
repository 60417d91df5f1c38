//! The type-erased core: who provides what, what is built, and what was built from what.
//!
//! Each module here uses only those that are listed below it.
//!
//! | Module | Job |
//! |---|---|
//! | [`inspect`] | validates and describes the graph, and builds nothing |
//! | [`views`] | answers what a world should show |
//! | [`wiring`] | adds and removes recipes and scopes |
//! | [`loading`] | starts the constructors that no reader can run by itself |
//! | [`resolve`] | reads a service, and builds it at the first read |
//! | [`teardown`] | resets, replaces and disposes instances |
//! | [`lock`] | keeps the graph behind its mutex |
//! | [`graph`] | composes the parts, and keeps them in step with each other |
//! | [`parts`] | hold all state, each behind its own methods |
//! | [`registration`], [`thread`] | a recipe without its types; what this thread is doing |

mod graph;
mod inspect;
mod loading;
mod lock;
mod parts;
#[cfg(test)]
mod races;
mod registration;
mod resolve;
mod teardown;
mod thread;
mod views;
mod wiring;

pub(crate) use inspect::Findings;
pub use inspect::{ServiceInfo, ServiceStatus};
pub(crate) use loading::{Attempt, Build, FinishedBuild, Summary, Verdict};
pub(crate) use lock::Container;
pub(crate) use parts::{Child, ViewFlags, ViewScope};
pub(crate) use parts::{DEFAULT_EXIT_TIMEOUT, sort_by_key};
pub(crate) use parts::{Declaration, Demand, Layer, Member, Notice, Subscriber, Sweeper};
pub(crate) use registration::{Alias, Cast, DependencyKind, Hook, Lifetime, Make, TagMembers};
pub use registration::{
    Batch, BoxFuture, Dependency, Instance, Registration, ServiceKind, ServiceModifier,
};
pub(crate) use registration::{BoundFactory, Caller, Made, Opaque, catch_async, run_factory};
pub use resolve::Resolver;
pub(crate) use resolve::{Owner, Waiter};
pub(crate) use teardown::{Disposal, When, WorldTeardown};
pub(crate) use views::Readable;
#[cfg(feature = "state")]
pub(crate) use {loading::LoadingService, parts::Loading};
pub use {loading::Watch, parts::Wait};

slotmap::new_key_type! {
    /// A scope. The key of a child scope stays invalid once that scope is gone.
    pub(crate) struct ScopeKey;
    /// One service in one scope, across resets.
    pub(crate) struct SlotKey;
    /// One run of a constructor, and what came of it.
    pub(crate) struct NodeKey;
    /// One world's view of the services.
    pub(crate) struct ViewKey;
}
