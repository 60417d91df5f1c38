//! The modifiers that tie a recipe to a scope's lifetime.

use crate::recipe::{Recipe, kind::Kind};

impl<K: Kind> Recipe<K> {
    /// Gives the service a state's lifetime: it can be read from `OnEnter(state)` to
    /// `OnExit(state)`, and is disposed after that.
    ///
    /// All recipes that name the state share one scope, which needs no set-up. Main-world systems see
    /// its services in place of the root's. A sub-state's or computed state's services can depend on
    /// those of the state that it comes from. See [the guide to states](crate::guide::states).
    ///
    /// This replaces an earlier `in_state` or [`in_scope`](Self::in_scope).
    ///
    /// ```
    /// # use {bevy_app::prelude::*, bevy_ecs::prelude::*, bevy_state::prelude::*, bevy_toor::prelude::*};
    /// # #[derive(States, Clone, Debug, PartialEq, Eq, Hash)]
    /// # enum Screen { Playing }
    /// #[derive(Resource, Default)]
    /// struct Score(u32);
    ///
    /// # let mut app = App::new();
    /// app.add_services(ManagedResource::<Score>::init().in_state(Screen::Playing));
    /// ```
    #[cfg(feature = "state")]
    pub fn in_state(self, state: impl bevy_state::state::States) -> Self {
        self.in_scope(super::Scope::label_of(state))
    }

    /// Disposes the service and unregisters the recipe when its scope next closes, so that another
    /// can be added for the next opening. This is how a log-in hands its token to a session.
    ///
    /// The scope may be open or closed when the recipe is added. A reset keeps the recipe, since it
    /// leaves the scope open. In the root or a [`ChildScope`](crate::ChildScope) this changes nothing.
    pub fn until_scope_closes(mut self) -> Self {
        self.registration.until_scope_closes = true;
        self
    }
}
