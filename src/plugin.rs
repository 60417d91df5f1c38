#[cfg(feature = "state")]
mod load_state;
mod platform;
#[cfg(all(feature = "server", not(target_family = "wasm")))]
mod server;

#[cfg(feature = "state")]
pub use self::load_state::LoadStatePlugin;
#[cfg(all(feature = "server", not(target_family = "wasm")))]
pub use self::server::ToorServerPlugin;

pub use self::platform::{HostOs, Medium, Platform};
use crate::ecs::{self, Singleton, ToorExt};
use bevy_app::prelude::*;

/// Adds the locator to an app, before or after the plugins that add services. Adding it again does
/// nothing, so a library may add it too.
///
/// It runs the [`ToorSystems`](crate::ToorSystems), validates the wiring before the first system as
/// [`ToorSettings`](crate::ToorSettings) says, and registers the [`Platform`]. With the
/// feature `reflect`, it also adds `ServiceInspector` and `ResetService`.
#[derive(Clone, Copy, Debug, Default)]
pub struct ToorPlugin;

impl Plugin for ToorPlugin {
    fn build(&self, app: &mut App) {
        ecs::install(app.world_mut());
        if ecs::note_plugin(app.world_mut()) {
            let mut platform = Singleton::<Platform>::lazy(Platform::current).if_missing();
            platform.registration.is_built_in = true;
            app.add_services(platform);
            #[cfg(feature = "reflect")]
            crate::report::install_inspector(app.world_mut());
        }
    }

    fn is_unique(&self) -> bool {
        false
    }

    fn finish(&self, app: &mut App) {
        // Picks up the sub-apps and extract functions that were set after the last verb.
        ecs::attach_sub_apps(app);
    }
}
