//! The container's face in Bevy: resources, system params, observers, sub-apps and verbs.

mod demand;
mod dispatch;
mod factory;
mod frame;
mod host;
mod hosted;
mod inputs;
mod lease;
mod managed;
mod mirror;
mod projection;
mod readiness;
mod removal;
mod scope;
mod settle;
mod singleton;
#[cfg(feature = "state")]
mod state;
mod sub_app;
mod tagged;
mod verbs;
mod viewpoint;

pub(crate) use dispatch::{Immediate, Target, Verb};
pub use factory::{AsyncFactory, Factory};
pub(crate) use host::{Host, install};
pub use host::{ToorSettings, ToorSystems};
pub use hosted::{DisposeSystem, SystemConstructor};
#[cfg(feature = "asset")]
pub(crate) use hosted::{Hosted, HostedConstructor};
pub(crate) use lease::{Cell, Lease};
pub use managed::ManagedResource;
pub(crate) use mirror::WorldView;
pub(crate) use projection::{Leased, Projection, impl_leased_resource};
pub use readiness::{
    ServiceDisposed, ServiceFailed, ServiceProgress, ServiceReady, scope_is_open, service_ready,
    services_ready,
};
pub use scope::Scope;
pub(crate) use settle::report;
pub use singleton::Singleton;
pub(crate) use sub_app::catch_up_all;
pub use tagged::Tagged;
pub use verbs::{ToorAppExt, ToorExt, ToorWorldExt};
