//! Named scopes that follow states.

use super::label::{AnyState, StateType, Transitions};
use crate::container::ScopeKey;
use crate::ecs::errors::catch;
use crate::ecs::{frame::Runtime, scope::Scope, view::container};
use bevy_ecs::prelude::*;
use bevy_state::prelude::*;
use std::{mem, sync::Arc, thread};

impl Scope {
    /// Opens the scope on entering `state`, and disposes and closes it on leaving.
    ///
    /// `OnExit` systems see the old instances and `OnEnter` systems the new, also when the state is
    /// set to itself. After a second call the scope is open in either state, and is still disposed
    /// on leaving each. To keep it through several states, use [`active_while`](Self::active_while).
    ///
    /// Bevy re-enters a computed state whenever its source changes. Set its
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
        let holds: Condition = Arc::new(move |world| {
            let state = world.get_resource::<State<S>>();
            state.is_some_and(|state| condition(state.get()))
        });
        self.with_trigger(StateType::of::<S>(), Trigger::while_true(holds))
    }

    /// Resets the scope between `OnExit(state)` and the next `OnEnter`. It stays open.
    pub fn reset_on_exit(self, state: impl States) -> Self {
        self.on(state, Effect::ResetOnExit)
    }

    /// Resets the scope just before `OnEnter(state)`, unless the app starts in it. It stays open.
    pub fn reset_on_enter(self, state: impl States) -> Self {
        self.on(state, Effect::ResetOnEnter)
    }

    fn on<S: States>(self, state: S, effect: Effect) -> Self {
        let trigger = Trigger {
            effect,
            transitions: state.transitions(),
            holds: Arc::new(move |world| state.is_current(world)),
        };
        self.with_trigger(StateType::of::<S>(), trigger)
    }

    fn with_trigger(mut self, state: StateType, trigger: Trigger) -> Self {
        self.on_declared.push(Box::new(move |world, scope| {
            super::require_state(world, scope, state);
            follow(world, scope, trigger);
        }));
        self
    }
}

type Condition = Arc<dyn Fn(&World) -> bool + Send + Sync>;

struct Trigger {
    effect: Effect,
    transitions: Transitions,
    holds: Condition,
}

impl Trigger {
    fn while_true(holds: Condition) -> Self {
        let (condition, mut held) = (holds.clone(), false);
        let transitions = move |world: &World| {
            let before = mem::replace(&mut held, condition(world));
            (before && !held, held && !before)
        };
        Self {
            effect: Effect::ActiveWhile,
            transitions: Box::new(transitions),
            holds,
        }
    }

    fn keeps_open(&self, world: &World) -> bool {
        matches!(self.effect, Effect::Active | Effect::ActiveWhile) && (self.holds)(world)
    }
}

#[derive(PartialEq)]
enum Effect {
    Active,
    ActiveWhile,
    ResetOnExit,
    ResetOnEnter,
}

#[derive(Resource, Default)]
pub(super) struct Triggers {
    scopes: Vec<(ScopeKey, Vec<Trigger>)>,
    has_run: bool,
}

fn follow(world: &mut World, scope: ScopeKey, mut trigger: Trigger) {
    if world.resource::<Runtime>().has_started() {
        // In an app that is running, the transition into the current state is past.
        (trigger.transitions)(world);
        if trigger.keeps_open(world) {
            container(world).set_open(scope, true);
        }
    }
    let scopes = &mut world.resource_mut::<Triggers>().scopes;
    match scopes.last_mut() {
        Some((last, triggers)) if *last == scope => triggers.push(trigger),
        _ => scopes.push((scope, vec![trigger])),
    }
}

/// Closes and resets the scopes that a transition ends, and adds to `opening` those to open
/// afterwards. Returns whether any has ended, and the first panic of a condition.
pub(super) fn close_exited(
    world: &mut World,
    opening: &mut Vec<ScopeKey>,
) -> (bool, thread::Result<()>) {
    let mut all = world.resource_mut::<Triggers>();
    let has_run = mem::replace(&mut all.has_run, true);
    let mut scopes = mem::take(&mut all.scopes);

    let (mut any_ends, mut outcome) = (false, Ok(()));
    for (scope, triggers) in &mut scopes {
        // One scope's condition may panic, which must cost the others nothing.
        outcome = outcome.and(catch(|| {
            let (ends, opens) = apply(world, *scope, triggers, has_run);
            any_ends |= ends;
            opening.extend(opens.then_some(*scope));
        }));
    }
    world.resource_mut::<Triggers>().scopes = scopes;
    (any_ends, outcome)
}

/// Returns whether it has closed or reset the scope, and whether that has to be opened.
fn apply(world: &World, scope: ScopeKey, triggers: &mut [Trigger], has_run: bool) -> (bool, bool) {
    let (mut close, mut lapsed, mut reset, mut open) = (false, false, false, false);
    for trigger in triggers.iter_mut() {
        let (exited, entered) = (trigger.transitions)(world);
        match trigger.effect {
            Effect::Active => (close, open) = (close || exited, open || entered),
            Effect::ActiveWhile => (lapsed, open) = (lapsed || exited, open || entered),
            Effect::ResetOnExit => reset |= exited,
            Effect::ResetOnEnter => reset |= entered && has_run,
        }
    }
    let stays = (close || lapsed) && triggers.iter().any(|trigger| trigger.keeps_open(world));
    close |= lapsed && !stays;
    if close {
        container(world).set_open(scope, false);
    } else if reset {
        container(world).reset_scope(scope);
    }
    (close || reset, open || close && stays)
}
