//! The modifiers that tie a recipe to a scope's lifetime.

use crate::container::Batch;
use crate::recipe::{Recipe, Recipes, ScopeLabel, kind::Kind};
use bevy_app::InternedAppLabel;

/// Gives a whole tuple, array or `Vec` of recipes one scope. This trait is sealed.
pub trait RecipesExt: Recipes + Sized {
    /// Does [`Recipe::in_scope`] for each member that has no scope of its own.
    fn in_scope(self, label: impl ScopeLabel) -> InScope<Self> {
        InScope(self, label.interned())
    }

    /// Does [`Recipe::in_state`] for each member that has no scope of its own.
    #[cfg(feature = "state")]
    fn in_state(self, state: impl bevy_state::state::States) -> InScope<Self> {
        InScope(self, super::Scope::label_of(state))
    }
}

impl<R: Recipes> RecipesExt for R {}

/// Recipes, and the scope of those that have none.
#[derive(Debug)]
#[must_use = "recipes do nothing until they are given to `add_services`"]
pub struct InScope<R>(R, InternedAppLabel);

#[diagnostic::do_not_recommend]
impl<R: Recipes> Recipes for InScope<R> {
    fn add_to(self, batch: &mut Batch) {
        let first = batch.registrations.len();
        self.0.add_to(batch);
        for new in &mut batch.registrations[first..] {
            new.scope.get_or_insert(self.1);
        }
    }
}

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
