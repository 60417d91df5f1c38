//! Connects the container to Bevy. Each module imports only from those below it in this table.
//!
//! | Module | Job |
//! |---|---|
//! | [`verbs`] | the extension traits, and setting up the main world on first use |
//! | [`scope`] | named scopes, their sub-apps, and states |
//! | [`frame`] | the lazy-init system, frame hooks, validation and exit |
//! | [`param`] | what systems read |
//! | [`constructor`] | systems as constructors and dispose hooks |
//! | [`resource`] | instances as resources, and removal observers |
//! | [`demand`] | which services a world wants |
//! | [`view`] | what ties a world and its resources to the container |
//! | [`errors`], [`init`], [`liveness`] | reporting errors; creating resources; noticing that Bevy has dropped something |

mod constructor;
mod demand;
mod errors;
mod frame;
mod init;
mod liveness;
mod param;
mod resource;
mod scope;
mod verbs;
mod view;

pub use constructor::{AsyncSystemConstructor, DisposeSystem, SystemConstructor};
#[cfg(feature = "option_files")]
pub(crate) use constructor::{ErasedConstructor, WorldConstructor};
pub(crate) use constructor::{Step, StepState, with_step};
pub(crate) use demand::{Source, scan_as};
pub use frame::{ScopeClosed, ScopeOpened, ToorSettings, ToorSystems};
pub(crate) use frame::{ask_about_loading, note_plugin};
#[cfg(all(feature = "server", not(target_family = "wasm")))]
pub(crate) mod server {
    pub(crate) use super::frame::missing::handlers;
    pub(crate) use super::frame::{Phase, add_frame_hook, exit::is_exiting};
}
pub use param::*;
pub(crate) use resource::{on_insert, on_remove};
pub(crate) use scope::attach_sub_apps;
#[cfg(feature = "state")]
pub use scope::state::StateLoad;
#[cfg(feature = "state")]
pub(crate) use scope::state::add_loader;
pub use scope::{RecipesExt, Scope};
pub(crate) use verbs::{Immediate, Target, Verb, install};
pub use verbs::{ToorAppExt, ToorExt, ToorWorldExt};
pub(crate) use view::{LinkGuard, ServiceResource, container};
#[cfg(feature = "reflect")]
pub(crate) use {frame::Phase, frame::add_frame_hook, resource::keep_observer};
