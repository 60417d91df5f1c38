//! A service locator for [Bevy](https://bevy.org): say how each long-lived thing in your game is
//! made, and it is built after what it needs and cleaned up before it.
//!
//! New here? Start with [Share a service](guide::services), the first page of [the manual](guide).
//!
//! ```
//! # use {bevy_app::prelude::*, bevy_ecs::prelude::*};
//! use bevy_toor::prelude::*; // Beside `bevy::prelude::*`.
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
//! | [`ManagedResource::init`] | `Res<R>`, `ResMut<R>` | up front, as by `init_resource` |
//! | [`ManagedResource::lazy_async`] | `If<Res<R>>`, `If<ResMut<R>>` | on the task pool, once wanted |
//! | [`Singleton::from_async_system`], [`ManagedResource::from_async_system`] | as for `lazy_async` | by the future that a system returns |
//! | [`EntityTree::from_system`] | `Res<EntityTree<M>>` | by a system, up front |
//! | [`Factory::new`] | `Factory<T, Args>` | at each call |
//! | [`AsyncFactory::new`] | `AsyncFactory<T, Args>` | in the future of each call |
//! | [`Keyed::new`] | `Keyed<T, K>` | at the first read of each key |
//! | [`Decorator::new`] | the singleton that it wraps | at the first dereference |
//! | [`Options::value`] and others | `Res<Options<T>>` | from code or a file |
//!
//! A [`Constructor`] is any function whose arguments can be [injected](Inject). The methods of
//! [`Recipe`] add dispose hooks, traits, states, scopes, retries, names, tags and environments:
//!
//! ```
//! # use {bevy_app::prelude::*, bevy_toor::prelude::*};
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
//! Outside a system, on any thread, use [`Services`] or a [`Locator`].
//!
//! # Features
//!
//! | Feature | Adds |
//! |---|---|
//! | `state` (default) | `.in_state`, scopes that follow Bevy states, and `load_state` |
//! | `time` (default) | `.retry` delays that a test can drive through Bevy's `Time<Real>` |
//! | `derive` | `#[derive(Service)]`, which writes a recipe from a type's fields |
//! | `discover` | `discover!()`, which collects the derived services of a crate or module |
//! | `wait_for_assets` | `.wait_for_assets`, `.follow_reloads` and `.ignore_reloads`, for services that hold asset handles |
//! | `option_files` | `Options::from_asset`, for TOML and RON files |
//! | `asset` | both of those |
//! | `reflect` | `ServiceInspector` and `ResetService`, for Bevy Remote and the inspectors |
//! | `server` | `ToorServerPlugin`: signals and exit codes for a dedicated server; not on the web |
//! | `trace` | a `tracing` span for each constructor and dispose hook |
//! | `web` | what Bevy's crates need [in a browser](guide::web) |
//! | `multi_threaded`, `file_watcher` | Bevy's features of those names, for programs that use its sub-crates |
//!
//! When something goes wrong, look its message up in [`guide::troubleshooting`].

#![cfg_attr(docsrs, feature(doc_cfg))]

mod container;
#[cfg(feature = "derive")]
mod derive;
mod ecs;
mod error;
mod modifiers;
mod options;
mod plugin;
mod recipe;
mod report;
mod sync;
pub mod testing;

pub use container::{ServiceInfo, ServiceKind, ServiceModifier, ServiceStatus};
#[cfg(feature = "derive")]
pub use derive::Service;
#[cfg(feature = "derive")]
#[doc(hidden)]
pub use derive::support as __derive;
pub use ecs::{
    AsyncFactory, AsyncSystemConstructor, Decorator, DisposeSystem, EntityTree, Factory, Keyed,
    ManagedResource, RecipesExt, Scope, ScopeClosed, ScopeOpened, ServiceDisposed, ServiceFailed,
    ServiceProgress, ServiceReady, Singleton, SystemConstructor, Tagged, ToorAppExt, ToorExt,
    ToorSettings, ToorSystems, ToorWorldExt, scope_is_open, service_ready, services_ready,
};
pub use error::{CallSite, Cause, Chain, ScopeName, ServiceId, ToorError, WiringErrors};
pub use modifiers::step;
pub use options::{LiveOptions, Options, OptionsExt};
#[cfg(all(feature = "server", not(target_family = "wasm")))]
pub use plugin::ToorServerPlugin;
pub use plugin::{HostOs, Medium, Platform, ToorPlugin};
pub use recipe::{
    AsyncConstructor, AsyncFactoryLocator, BuildProgress, ChildScope, Constructor, Dispose,
    FactoryLocator, Inject, Live, Locator, Named, Recipe, Recipes, RequiredLifetime, Services, Tag,
    kind,
};
pub use report::ServiceReport;
#[cfg(feature = "reflect")]
pub use report::{InspectedService, ResetService, ServiceInspector};
#[cfg(feature = "state")]
pub use {ecs::StateLoad, plugin::LoadStatePlugin};

/// What most programs need. Nothing in it clashes with `bevy::prelude`.
pub mod prelude {
    #[doc(no_inline)]
    pub use bevy_app::AppLabel;

    #[cfg(feature = "derive")]
    #[doc(no_inline)]
    pub use crate::Service;
    #[cfg(all(feature = "server", not(target_family = "wasm")))]
    #[doc(no_inline)]
    pub use crate::ToorServerPlugin;
    #[cfg(feature = "discover")]
    #[doc(no_inline)]
    pub use crate::discover;
    #[doc(no_inline)]
    pub use crate::{
        AsyncFactory, AsyncFactoryLocator, BuildProgress, ChildScope, Decorator, Dispose,
        EntityTree, Factory, FactoryLocator, HostOs, Keyed, Live, LiveOptions, Locator,
        ManagedResource, Medium, Named, Options, OptionsExt, Platform, Recipe, Recipes, RecipesExt,
        RequiredLifetime, Scope, ScopeClosed, ScopeName, ScopeOpened, ServiceDisposed,
        ServiceFailed, ServiceId, ServiceInfo, ServiceKind, ServiceProgress, ServiceReady,
        ServiceReport, ServiceStatus, Services, Singleton, Tag, Tagged, ToorAppExt, ToorError,
        ToorExt, ToorPlugin, ToorSettings, ToorSystems, ToorWorldExt, WiringErrors, scope_is_open,
        service_ready, services_ready,
    };
    #[cfg(feature = "state")]
    #[doc(no_inline)]
    pub use crate::{LoadStatePlugin, StateLoad};
    #[cfg(feature = "reflect")]
    #[doc(no_inline)]
    pub use crate::{ResetService, ServiceInspector};
}

/// The manual, in the order in which a game meets its topics.
///
/// 1. [Share a service](guide::services)
/// 1. [More ways to wire](guide::wiring)
/// 1. [Give a resource a state's lifetime](guide::states)
/// 1. [Load a level's assets](guide::assets)
/// 1. [Show a loading screen](guide::loading)
/// 1. [Settings](guide::options)
/// 1. [Talk to something that can be down](guide::connections)
/// 1. [A scope for each player](guide::players)
/// 1. [Run a dedicated server](guide::server)
/// 1. [Group services in a scope](guide::scopes)
/// 1. [The render world](guide::rendering)
/// 1. [Ship to the web](guide::web)
/// 1. [Test with fakes](guide::testing)
/// 1. [See what is running](guide::inspecting)
/// 1. [Troubleshooting](guide::troubleshooting)
/// 1. [Rules and limits](guide::reference)
///
/// This module exists only in the documentation.
#[cfg(any(
    doc,
    all(
        doctest,
        feature = "asset",
        feature = "derive",
        feature = "server",
        feature = "state"
    )
))]
pub mod guide {
    // A page links to another as `[text][name]`, and ends with `[name]: name.md` for readers of the
    // repository. In Markdown the first definition of a label wins, so rustdoc's come before the page.
    macro_rules! pages {
        ($($page:ident)*) => {
            macro_rules! links {
                () => { concat!($("[", stringify!($page), "]: crate::guide::", stringify!($page), "\n\n"),*) };
            }
            $(
                // Without the links, a doctest that fails is reported at its own file and line.
                #[cfg_attr(not(doctest), doc = links!())]
                #[doc = include_str!(concat!("../docs/", stringify!($page), ".md"))]
                pub mod $page {}
            )*
        };
    }
    pages! {
        services wiring states assets loading options connections players server scopes rendering
        web testing inspecting troubleshooting reference
        migrating performance architecture
    }
}
