//! The methods of [`Scope`] that have it follow a state.

use super::triggers::{self, Effect, key_service};
use crate::ecs::scope::Scope;
use bevy_state::prelude::*;

impl Scope {
    /// Opens the scope on entering `state`, and disposes and closes it on leaving.
    ///
    /// `OnExit` systems see the old instances and `OnEnter` systems the new, also when the state is
    /// set to itself. After a second call the scope is open in either state, and is still disposed
    /// on leaving each. To keep it through several states, use [`active_while`](Self::active_while).
    ///
    /// Bevy re-enters a computed state that has one source whenever that changes. Set its
    /// `ALLOW_SAME_STATE_TRANSITIONS` to `false` to keep the scope through that.
    pub fn active_in(mut self, state: impl States) -> Self {
        self.declaration.open = false;
        self.on(state, Effect::Active)
    }

    /// Keeps the scope open while the state satisfies `condition`.
    ///
    /// A transition between two states that do, or from one to itself, leaves the scope alone. It
    /// opens and closes between `OnExit` and `OnEnter`, and is closed while there is no `State<S>`.
    /// After a second call it is open while either condition holds.
    ///
    /// ```
    /// # use {bevy_app::prelude::*, bevy_state::prelude::*, bevy_toor::prelude::*};
    /// # #[derive(States, Clone, Debug, PartialEq, Eq, Hash)]
    /// # enum Screen { Menu, Loading, Playing, Paused }
    /// # #[derive(AppLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
    /// # struct Level;
    /// # let mut app = App::new();
    /// app.add_scope(Scope::new(Level).active_while(|screen: &Screen| *screen != Screen::Menu));
    /// ```
    pub fn active_while<S: States>(
        mut self,
        condition: impl Fn(&S) -> bool + Send + Sync + 'static,
    ) -> Self {
        self.declaration.open = false;
        self.on_declared.push(Box::new(move |world, scope| {
            let key_of = move |state: &S| condition(state).then_some(());
            triggers::add_while(world, scope, key_of, Default::default());
        }));
        self
    }

    /// Keeps the scope open while the state gives a key, such as a level's number, and resets it when
    /// the key changes. It is left alone while the key stays equal.
    ///
    /// The key is the scope's `Singleton<K>`. The hooks of the old key's services still get the old one.
    ///
    /// ```
    /// # use {bevy_app::prelude::*, bevy_state::prelude::*, bevy_toor::prelude::*};
    /// #[derive(States, Clone, Debug, PartialEq, Eq, Hash)]
    /// enum Screen { Title, Level(u32) }
    ///
    /// #[derive(PartialEq)]
    /// struct LevelId(u32);
    ///
    /// # #[derive(AppLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
    /// # struct Level;
    /// # let mut app = App::new();
    /// app.add_scope(Scope::new(Level).active_for(|screen: &Screen| match screen {
    ///     Screen::Level(number) => Some(LevelId(*number)),
    ///     _ => None,
    /// }));
    /// ```
    pub fn active_for<S: States, K: PartialEq + Send + Sync + 'static>(
        mut self,
        key_of: impl Fn(&S) -> Option<K> + Send + Sync + 'static,
    ) -> Self {
        self.declaration.open = false;
        let label = self.declaration.label;
        self.on_declared.push(Box::new(move |world, scope| {
            let latest = key_service(world, scope, label);
            triggers::add_while(world, scope, key_of, latest);
        }));
        self
    }

    /// Resets the scope between `OnExit(state)` and the next `OnEnter`. It stays open.
    pub fn reset_on_exit(self, state: impl States) -> Self {
        self.on(state, Effect::ResetOnExit)
    }

    /// Resets the scope just before `OnEnter(state)`, unless the app starts in it. It stays open.
    pub fn reset_on_enter(self, state: impl States) -> Self {
        self.on(state, Effect::ResetOnEnter)
    }

    fn on<S: States>(mut self, state: S, effect: Effect) -> Self {
        self.on_declared.push(Box::new(move |world, scope| {
            triggers::add_on(world, scope, state, effect)
        }));
        self
    }
}
