//! Noticing that a user has replaced something that the locator gave to Bevy.

use bevy_app::SubApp;
use bevy_ecs::world::World;
use std::sync::{Arc, Weak};

/// Tells whether a token still exists. The default has no token, and so is dead.
#[derive(Default)]
pub(super) struct Liveness(Weak<()>);

impl Liveness {
    /// Also returns the token, to store in the value that is being watched.
    pub(super) fn new() -> (Self, Arc<()>) {
        let token = Arc::new(());
        (Self(Arc::downgrade(&token)), token)
    }

    /// Sets an extract function. The result is alive until that, or its sub-app, is replaced.
    pub(super) fn of_extract(
        sub_app: &mut SubApp,
        mut extract: impl FnMut(&mut World, &mut World) + Send + 'static,
    ) -> Self {
        let (liveness, token) = Self::new();
        sub_app.set_extract(move |main, world| {
            let _captured = &token;
            extract(main, world);
        });
        liveness
    }

    pub(super) fn is_alive(&self) -> bool {
        self.0.strong_count() > 0
    }
}
