use crate::container::ServiceModifier;
use crate::recipe::{Recipe, kind::CanKeep};

impl<K> Recipe<K> {
    /// Keeps the old instance readable while a new one is built, for a service that waits: for a
    /// future, its assets, a condition or another service. Where nothing waits, it logs a warning.
    ///
    /// After [`reset_service`](crate::ToorExt::reset_service) of it or of what it was built from,
    /// or a change to that, the old instance stays, and so do its dependencies and dependents. When
    /// the new one is ready, the dependents are reset and the old one is disposed. A failure is
    /// reported, and the old one stays. A rebuild does not count in the loading progress.
    ///
    /// So two instances of the service, and of what it was built from, exist for a while. Closing
    /// or resetting its scope, removing it, an override and the exit dispose it at once.
    ///
    /// ```
    /// # use bevy_app::prelude::*;
    /// # use bevy_toor::{prelude::*, testing::*};
    /// struct Token;
    ///
    /// let mut app = App::new();
    /// app.add_plugins(ToorPlugin).add_services(
    ///     Singleton::<Token>::lazy_async(|| async { Token })
    ///         .keep_while_rebuilding()
    ///         .preload(),
    /// );
    /// app.update_until_ready().unwrap();
    ///
    /// app.reset_service::<Token>();
    /// assert!(app.services().get::<Token>().is_ok());
    /// ```
    pub fn keep_while_rebuilding(self) -> Self
    where
        K: CanKeep,
    {
        self.with_modifier(ServiceModifier::KeepWhileRebuilding)
    }
}
