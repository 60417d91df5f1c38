//! Scopes that follow Bevy states.

use std::{any::type_name, fmt, mem};

use bevy_ecs::{message::MessageCursor, prelude::*};
use bevy_state::{
    prelude::*,
    state::{StateTransitionSystems, setup_state_transitions_in_world},
};

use super::{Host, Scope, ToorSystems, demand::schedules, host, mirror, report, settle};
use crate::{
    container::ScopeKey,
    error::{ToorError, short_name},
};

impl Scope {
    /// Opens the scope on entering `state`, and disposes and closes it on leaving.
    ///
    /// `OnExit` systems see the old instances and `OnEnter` systems the new, also when the state is
    /// set to itself. After a second call the scope is open in either state, and is still disposed
    /// on leaving each.
    ///
    /// Bevy re-enters a computed state whenever its source changes. Set its
    /// `ALLOW_SAME_STATE_TRANSITIONS` to `false` to keep the scope through that.
    pub fn active_in(mut self, state: impl States) -> Self {
        self.declaration.open = false;
        self.on(state, Effect::Active)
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
        let watch = Box::new(Watch {
            state,
            cursor: MessageCursor::default(),
        });
        self.triggers.push(Trigger { effect, watch });
        self
    }
}

pub(super) struct Trigger {
    effect: Effect,
    watch: Box<dyn WatchState>,
}

impl fmt::Debug for Trigger {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.effect.fmt(f)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Effect {
    Active,
    ResetOnExit,
    ResetOnEnter,
}

trait WatchState: Send + Sync {
    /// Returns whether Bevy runs `OnExit` and `OnEnter` for the state in this transition.
    fn take_transition(&mut self, world: &World) -> (bool, bool);

    fn is_current(&self, world: &World) -> bool;

    /// Returns the state's type name if the app does not have it.
    fn missing(&self, world: &World) -> Option<&'static str>;
}

struct Watch<S: States> {
    state: S,
    cursor: MessageCursor<StateTransitionEvent<S>>,
}

impl<S: States> WatchState for Watch<S> {
    fn take_transition(&mut self, world: &World) -> (bool, bool) {
        let last = world
            .get_resource()
            .and_then(|messages| self.cursor.read(messages).last());
        let is_ours = |state: &Option<S>| state.as_ref() == Some(&self.state);
        last.filter(|last| last.exited != last.entered || last.allow_same_state_transitions)
            .map_or((false, false), |last| {
                (is_ours(&last.exited), is_ours(&last.entered))
            })
    }

    fn is_current(&self, world: &World) -> bool {
        world
            .get_resource::<State<S>>()
            .is_some_and(|state| *state == self.state)
    }

    fn missing(&self, world: &World) -> Option<&'static str> {
        (!world.contains_resource::<Messages<StateTransitionEvent<S>>>()).then(type_name::<S>)
    }
}

#[derive(Resource, Default)]
struct StateScopes {
    scopes: Vec<(ScopeKey, Vec<Trigger>)>,
    /// How many of them have had their states checked.
    checked: usize,
    is_installed: bool,
    has_run: bool,
}

pub(super) fn follow(world: &mut World, scope: ScopeKey, mut triggers: Vec<Trigger>) {
    let host = world.resource::<Host>();
    // In an app that is running, the transition into the current state is past.
    for trigger in triggers.iter_mut().filter(|_| host.started) {
        trigger.watch.take_transition(world);
        if trigger.effect == Effect::Active && trigger.watch.is_current(world) {
            host.container.set_open(scope, true);
        }
    }
    if !triggers.is_empty() {
        // A test may run the schedule by hand before the locator sees the app again.
        if !world.resource::<Host>().started {
            setup_state_transitions_in_world(world);
        }
        install(world);
        world
            .get_resource_or_init::<StateScopes>()
            .scopes
            .push((scope, triggers));
    }
}

/// Adds the systems once the schedule exists.
pub(super) fn install(world: &mut World) {
    if world
        .get_resource::<StateScopes>()
        .is_some_and(|states| states.is_installed)
        || !world
            .get_resource::<Schedules>()
            .is_some_and(|schedules| schedules.contains(StateTransition))
    {
        return;
    }
    world.get_resource_or_init::<StateScopes>().is_installed = true;
    let before = start.before(StateTransitionSystems::DependentTransitions);
    let between = change_scopes
        .in_set(ToorSystems::Transition)
        .after(StateTransitionSystems::TransitionSchedules)
        .before(StateTransitionSystems::EnterSchedules);
    let after = catch_up.after(StateTransitionSystems::EnterSchedules);
    world.resource_mut::<Schedules>().add_systems(
        StateTransition,
        (before, between, after).ambiguous_with_all(),
    );
}

/// Reports the scopes that follow a state which the app does not have.
pub(super) fn check(world: &mut World) {
    let Some(mut states) = world.get_resource_mut::<StateScopes>() else {
        return;
    };
    let count = states.scopes.len();
    let checked = mem::replace(&mut states.checked, count);
    for (scope, triggers) in &world.resource::<StateScopes>().scopes[checked..] {
        if let Some(state) = triggers
            .iter()
            .find_map(|trigger| trigger.watch.missing(world))
        {
            let error = ToorError::InvalidScope {
                scope: world.resource::<Host>().container.scope_name(*scope),
                problem: format!(
                    "follows `{}`, which is no state of the app: call `init_state`",
                    short_name(state)
                ),
            };
            report(world, BevyError::error(error));
        }
    }
}

/// A transition that is run by hand before the first frame starts the app as a frame would.
fn start(world: &mut World) {
    match world.get_resource::<Host>().map(|host| host.started) {
        Some(true) => schedules::watch(world, host::before_schedule),
        Some(false) => host::begin_frame(world),
        None => {}
    }
}

fn change_scopes(world: &mut World) {
    let Some(mut states) = world.get_resource_mut::<StateScopes>() else {
        return;
    };
    let has_run = mem::replace(&mut states.has_run, true);
    let mut scopes = mem::take(&mut states.scopes);
    let container = &world.resource::<Host>().container;
    let (mut opening, mut any_ends) = (Vec::new(), false);
    for (scope, triggers) in &mut scopes {
        let (mut close, mut reset, mut open) = (false, false, false);
        for trigger in triggers.iter_mut() {
            let (exited, entered) = trigger.watch.take_transition(world);
            match trigger.effect {
                Effect::Active => (close, open) = (close || exited, open || entered),
                Effect::ResetOnExit => reset |= exited,
                Effect::ResetOnEnter => reset |= entered && has_run,
            }
        }
        any_ends |= close || reset;
        if close {
            container.set_open(*scope, false);
        } else if reset {
            container.reset_scope(*scope);
        }
        let is_active =
            |trigger: &Trigger| trigger.effect == Effect::Active && trigger.watch.is_current(world);
        if open || close && triggers.iter().any(is_active) {
            opening.push(*scope);
        }
    }
    let container = (!opening.is_empty()).then(|| container.clone());
    world.resource_mut::<StateScopes>().scopes = scopes;
    // All close before any opens, so that no two are open at once by accident.
    catch_up(world);
    // A managed resource of an ending scope that is out now is one that `OnExit` has removed.
    while any_ends
        && let Some(slot) = world.resource::<Host>().container.scope_blocker()
        && mirror::give_up_on(world, |removed| removed == slot)
    {
        settle::settle(world);
    }
    if let Some(container) = container {
        opening
            .into_iter()
            .for_each(|scope| container.set_open(scope, true));
        catch_up(world);
    }
}

/// `OnExit` and `OnEnter` are where inputs of constructor systems tend to appear.
fn catch_up(world: &mut World) {
    if world
        .get_resource::<Host>()
        .is_some_and(|host| host.polls || host.container.has_changed())
    {
        settle::retry(world);
    }
}
