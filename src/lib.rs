//! A service locator for Bevy.

#![cfg_attr(docsrs, feature(doc_cfg))]

mod container;
#[cfg(feature = "derive")]
mod derive;
#[cfg(feature = "discover")]
mod discover;
mod ecs;
mod error;
mod options;
mod platform;
mod plugin;
mod recipe;
mod report;
pub mod testing;

pub use container::{ServiceInfo, ServiceKind, ServiceStatus};
#[cfg(feature = "derive")]
pub use derive::Service;
#[cfg(feature = "derive")]
#[doc(hidden)]
pub use derive::support as __derive;
pub use ecs::{
    AsyncFactory, DisposeSystem, Factory, ManagedResource, Scope, ServiceDisposed, ServiceFailed,
    ServiceProgress, ServiceReady, Singleton, SystemConstructor, Tagged, ToorAppExt, ToorExt,
    ToorSettings, ToorSystems, ToorWorldExt, scope_is_open, service_ready, services_ready,
};
pub use error::{CallSite, Cause, Chain, ScopeName, ServiceId, ToorError, WiringErrors};
pub use options::{LiveOptions, Options, OptionsExt};
pub use platform::{HostOs, Medium, Platform};
pub use plugin::ToorPlugin;
pub use recipe::{
    AsyncConstructor, AsyncFactoryLocator, ChildScope, Constructor, Dispose, FactoryLocator,
    Inject, Locator, Named, Recipe, Recipes, RequiredLifetime, Services, Tag, kind,
};
pub use report::ServiceReport;

/// What most programs need. Nothing in it clashes with `bevy::prelude`.
pub mod prelude {
    #[doc(no_inline)]
    pub use bevy_app::AppLabel;

    #[cfg(feature = "derive")]
    #[doc(no_inline)]
    pub use crate::Service;
    #[cfg(feature = "discover")]
    #[doc(no_inline)]
    pub use crate::discover;
    #[doc(no_inline)]
    pub use crate::{
        AsyncFactory, AsyncFactoryLocator, ChildScope, Dispose, Factory, FactoryLocator, HostOs,
        LiveOptions, Locator, ManagedResource, Medium, Named, Options, OptionsExt, Platform,
        Recipes, RequiredLifetime, Scope, ServiceDisposed, ServiceFailed, ServiceProgress,
        ServiceReady, Services, Singleton, Tag, Tagged, ToorAppExt, ToorError, ToorExt, ToorPlugin,
        ToorSettings, ToorSystems, ToorWorldExt, scope_is_open, service_ready, services_ready,
    };
}
