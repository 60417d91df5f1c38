//! A service locator for [Bevy](https://bevy.org).
//!
//! Each plugin says how its services are made. The locator builds them when they are first needed,
//! in dependency order, and disposes them in reverse.
//!
//! ```
//! use bevy_app::prelude::*;
//! use bevy_ecs::prelude::*;
//! use bevy_toor::prelude::*;
//!
//! struct Db;
//! struct Scores(std::sync::Arc<Db>);
//!
//! fn show_scores(scores: Res<Singleton<Scores>>) {
//!     let _db = &scores.0; // Builds `Db`, then `Scores`.
//! }
//!
//! App::new()
//!     .add_plugins(ToorPlugin)
//!     .add_services((
//!         Singleton::<Scores>::lazy(Scores),
//!         Singleton::<Db>::lazy(|| Db).on_dispose(|_| println!("closed")),
//!     ))
//!     .add_systems(Update, show_scores)
//!     .run();
//! ```
//!
//! # Recipes
//!
//! A [`Recipe`] is a plain value that says how one service is made.
//!
//! | Recipe | A system reads it as | It is built |
//! |---|---|---|
//! | [`Singleton::lazy`] | `Res<Singleton<T>>` | at the first dereference |
//! | [`Singleton::value`] | `Res<Singleton<T>>` | already |
//! | [`Singleton::lazy_async`] | `If<Res<Singleton<T>>>` | on the task pool, once wanted |
//! | [`Singleton::from_system`] | `Res<Singleton<T>>` | by a system, once wanted |
//! | [`ManagedResource::from_system`] | `Res<R>`, `ResMut<R>` | by a system, once wanted |
//! | [`Factory::new`] | `Factory<T, Args>` | at each call |
//! | [`AsyncFactory::new`] | `AsyncFactory<T, Args>` | in the future of each call |
//! | [`Options::value`] and others | `Res<Options<T>>` | from code or a file |
//!
//! A [`Constructor`] is any function whose arguments can be [injected](Inject). The methods of
//! [`Recipe`] add dispose hooks, traits, scopes, names, tags and environments:
//!
//! ```
//! # use bevy_app::prelude::*;
//! # use bevy_toor::prelude::*;
//! trait Http: Send + Sync + 'static {}
//!
//! struct WebClient;
//! struct Offline;
//!
//! impl Http for WebClient {}
//! impl Http for Offline {}
//!
//! /// A helper crate hands out recipes like this.
//! fn networking() -> impl Recipes {
//!     (
//!         Singleton::<WebClient>::lazy(|| WebClient).expose::<dyn Http>(|client| client),
//!         Singleton::<Offline>::value(Offline)
//!             .expose::<dyn Http>(|offline| offline)
//!             .in_environment("development"),
//!     )
//! }
//!
//! let mut app = App::new();
//! app.add_plugins(ToorPlugin).add_services(networking()).set_environment("development");
//! assert!(app.services().get::<dyn Http>().is_ok());
//! ```
//!
//! # Verbs
//!
//! | Trait | On | Does |
//! |---|---|---|
//! | [`ToorExt`] | `App`, `World`, `Commands` | adds, resets and removes services; opens and closes scopes |
//! | [`ToorWorldExt`] | `App`, `World` | the same with a `Result` or a handle; gives the [`Services`] |
//! | [`ToorAppExt`] | `App` | declares a [`Scope`] |
//! | [`OptionsExt`] | `App`, `World`, `Commands` | changes [`Options`] |
//! | [`testing::OverrideExt`] | `App`, `World`, `Commands` | puts fakes over services |
//!
//! Outside a system, on any thread, use [`Services`] or a [`Locator`]. The [`guide`] has a page
//! for each larger topic.
//!
//! # Features
//!
//! | Feature | Adds |
//! |---|---|
//! | `state` (default) | scopes that follow Bevy states |
//! | `derive` | `#[derive(Service)]`, which writes a recipe from a type's fields |
//! | `discover` | `discover!()`, which collects the derived services of a crate or module |
//! | `asset` | `Options::from_asset`, for TOML and RON files |
//! | `multi_threaded`, `file_watcher` | Bevy's features of those names, for programs that use its sub-crates |
//!
//! # Troubleshooting
//!
//! [`Services::report`] shows what is registered and how far each service has come, and the log at
//! `debug` level shows each step.
//!
//! | Message | Cause | Fix |
//! |---|---|---|
//! | Bevy's `Resource does not exist` | The service waits, its scope is closed, or nobody registered it. | The warning just before it names the service and its state. Take a waiting service as `If<Res<..>>`, and run a scope's systems only in its state. |
//! | `is not registered` | No recipe applies in the scope and environment that asked. | Add one. The message lists look-alikes. |
//! | `is registered twice` | Two recipes in one scope provide the same type, whatever their kinds. | Use [`if_missing`](Recipe::if_missing), a name or an environment. |
//! | `the services are wired wrongly` | Validation on the first frame found these mistakes. | Fix them, or see [`ToorSettings`] if recipes come later. |
//! | `dependency cycle` | Constructors need each other. | Let one take a [`Locator`]. |
//! | `failed to build` | A constructor returned an error or panicked. | Fix the cause and [reset](ToorExt::reset_service) the service. |
//! | `is not ready yet` | An async or system constructor has not finished. | Declare it as an argument, or await [`Services::get_async`]. |
//! | `its constructor waits for` | A parameter of a constructor system does not exist. | Insert it, or take it as an `Option`. |
//! | `Bevy gives no notice` | Only a reader such as `run_system_once` names a service that waits. | [`preload`](Recipe::preload) the service. |
//! | `would outlive it` | A service needs one from a scope further in. | Move one of them, or use [`per_scope`](Recipe::per_scope). |
//! | `each offer` | Two unrelated open scopes have what a main-world system names. | Close one, or choose with [`Services::scope`]. |
//! | `is closed` | The scope's state was left, its [`ChildScope`] dropped, or the app has exited. | Open it, or stop using it. |
//! | `is being torn down` | A dispose hook asked for something already disposed. | Take it as a constructor argument, so that it is disposed later. |
//! | `is running inside its constructor` | A lazy constructor waits on Bevy's task pool, which runs other systems on its thread. | [`preload`](Recipe::preload) the service. |
//! | `was not ready after` | A task ran past its [`timeout`](Recipe::timeout). | Reset the service, or raise the limit. |
//! | `was never declared` | A label has no [`add_scope`](ToorAppExt::add_scope). | Add it. |
//! | `must be a singleton`, `must be made fresh` | A [`RequiredLifetime`] refuses the recipe. | Use the other kind of recipe. |
//! | `cannot be shared as an`, `is registered as` | The service is read in a way that its recipe does not offer. | Read it as the table of recipes shows. |
//! | `constructors deep` | More than 300 constructors are inside each other. | [`preload`](Recipe::preload) a service in the middle, or end the recursion. |
//! | `was refused` | New options did not parse or validate, or their file was deleted. | Correct them. The last good value holds meanwhile. |
//! | `is not a constructor of` (compiler) | An argument cannot be injected. | Take `&T` or `Arc<T>`. For `&dyn Trait`, add `'static` to the trait's bounds. |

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
mod sync;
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
        Recipe, Recipes, RequiredLifetime, Scope, ScopeName, ServiceDisposed, ServiceFailed,
        ServiceId, ServiceInfo, ServiceKind, ServiceProgress, ServiceReady, ServiceReport,
        ServiceStatus, Services, Singleton, Tag, Tagged, ToorAppExt, ToorError, ToorExt,
        ToorPlugin, ToorSettings, ToorSystems, ToorWorldExt, WiringErrors, scope_is_open,
        service_ready, services_ready,
    };
}

/// The pages of the manual. This module exists only in the documentation.
#[cfg(any(doc, doctest))]
pub mod guide {
    #[doc = include_str!("../docs/lifecycle.md")]
    pub mod lifecycle {}
    #[doc = include_str!("../docs/wiring.md")]
    pub mod wiring {}
    #[cfg_attr(any(not(doctest), feature = "state"), doc = include_str!("../docs/scopes.md"))]
    pub mod scopes {}
    #[doc = include_str!("../docs/waiting.md")]
    pub mod waiting {}
    #[cfg_attr(any(not(doctest), feature = "asset"), doc = include_str!("../docs/options.md"))]
    pub mod options {}
    #[doc = include_str!("../docs/testing.md")]
    pub mod testing {}
    #[doc = include_str!("../docs/migrating.md")]
    pub mod migrating {}
    #[doc = include_str!("../docs/performance.md")]
    pub mod performance {}
    #[doc = include_str!("../docs/architecture.md")]
    pub mod architecture {}
}

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
