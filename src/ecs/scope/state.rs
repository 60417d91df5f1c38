//! Scopes that follow Bevy states.

use super::Scope;
use crate::container::ScopeKey;
use crate::ecs::frame::{self, Phase, Runtime, ToorSystems, add_frame_hook, lazy_init};
use crate::ecs::{errors::report, resource, view::container};
use crate::error::{ToorError, short_name};
use bevy_ecs::{message::MessageCursor, prelude::*};
use bevy_state::prelude::*;
use bevy_state::state::{StateTransitionSystems, setup_state_transitions_in_world};
use std::{any::type_name, mem};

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
        let mut cursor = MessageCursor::<StateTransitionEvent<S>>::default();
        let ours = state.clone();
        let trigger = Trigger {
            effect,
            take_transition: Box::new(move |world| {
                let last = cursor.read(world.get_resource()?).last()?;
                let is_ours = |state: &Option<S>| state.as_ref() == Some(&ours);
                let is_run = last.exited != last.entered || last.allow_same_state_transitions;
                is_run.then(|| (is_ours(&last.exited), is_ours(&last.entered)))
            }),
            is_current: Box::new(move |world| world.get_resource().map(State::get) == Some(&state)),
            has_state: World::contains_resource::<Messages<StateTransitionEvent<S>>>,
            state_name: type_name::<S>(),
        };
        let set_up = |world: &mut World, scope| follow(world, scope, trigger);
        self.on_declared.push(Box::new(set_up));
        self
    }
}

struct Trigger {
    effect: Effect,
    /// Returns whether Bevy runs `OnExit` and `OnEnter` for the state, if there is a transition.
    take_transition: Box<dyn FnMut(&World) -> Option<(bool, bool)> + Send + Sync>,
    is_current: Box<dyn Fn(&World) -> bool + Send + Sync>,
    has_state: fn(&World) -> bool,
    state_name: &'static str,
}

impl Trigger {
    fn keeps_open(&self, world: &World) -> bool {
        self.effect == Effect::Active && (self.is_current)(world)
    }
}

#[derive(PartialEq)]
enum Effect {
    Active,
    ResetOnExit,
    ResetOnEnter,
}

#[derive(Resource, Default)]
struct StateScopes {
    scopes: Vec<(ScopeKey, Vec<Trigger>)>,
    /// How many of the scopes have had their states checked.
    checked: usize,
    has_systems: bool,
    has_run: bool,
}

/// The systems are needed even if no scope follows a state, to build what `OnEnter` reads.
pub(crate) fn install(world: &mut World) {
    world.init_resource::<StateScopes>();
    add_frame_hook(world, Phase::Setup, add_systems);
    add_frame_hook(world, Phase::Start, add_systems);
    add_frame_hook(world, Phase::Validate, report_missing_states);
}

fn follow(world: &mut World, scope: ScopeKey, mut trigger: Trigger) {
    if world.resource::<Runtime>().has_started() {
        // In an app that is running, the transition into the current state is past.
        (trigger.take_transition)(world);
        if trigger.keeps_open(world) {
            container(world).set_open(scope, true);
        }
    } else {
        // A test may run the schedule by hand before the locator sees the app again.
        setup_state_transitions_in_world(world);
    }
    let scopes = &mut world.resource_mut::<StateScopes>().scopes;
    match scopes.last_mut() {
        Some((last, triggers)) if *last == scope => triggers.push(trigger),
        _ => scopes.push((scope, vec![trigger])),
    }
}

/// Adds the systems once, as soon as their schedule exists.
fn add_systems(world: &mut World) {
    let has_schedule = |all: &Schedules| all.contains(StateTransition);
    if world.resource::<StateScopes>().has_systems
        || !world.get_resource().is_some_and(has_schedule)
    {
        return;
    }
    world.resource_mut::<StateScopes>().has_systems = true;
    let before = frame::expect_schedules.before(StateTransitionSystems::DependentTransitions);
    let between = change_scopes
        .in_set(ToorSystems::Transition)
        .after(StateTransitionSystems::TransitionSchedules)
        .before(StateTransitionSystems::EnterSchedules);
    // `OnEnter`, like `OnExit`, is where the inputs of constructor systems tend to appear.
    let after = lazy_init::catch_up.after(StateTransitionSystems::EnterSchedules);
    let mut schedules = world.resource_mut::<Schedules>();
    let systems = (before, between, after).ambiguous_with_all();
    schedules.add_systems(StateTransition, systems);
}

/// Reports the scopes that follow a state which the app does not have.
fn report_missing_states(world: &mut World) {
    let states = &mut *world.resource_mut::<StateScopes>();
    let checked = mem::replace(&mut states.checked, states.scopes.len());
    for (scope, triggers) in &world.resource::<StateScopes>().scopes[checked..] {
        if let Some(trigger) = triggers.iter().find(|it| !(it.has_state)(world)) {
            let scope = container(world).scope_name(*scope);
            let state = short_name(trigger.state_name);
            let problem =
                format!("follows `{state}`, which is no state of the app: call `init_state`");
            let error = ToorError::InvalidScope { scope, problem };
            report(world, BevyError::error(error));
        }
    }
}

fn change_scopes(world: &mut World) {
    let Some(mut states) = world.get_resource_mut::<StateScopes>() else {
        return;
    };
    let has_run = mem::replace(&mut states.has_run, true);
    let mut scopes = mem::take(&mut states.scopes);
    let (mut opening, mut any_ends) = (Vec::new(), false);
    for (scope, triggers) in &mut scopes {
        let (mut close, mut reset, mut open) = (false, false, false);
        for trigger in triggers.iter_mut() {
            let (exited, entered) = (trigger.take_transition)(world).unwrap_or_default();
            match trigger.effect {
                Effect::Active => (close, open) = (close || exited, open || entered),
                Effect::ResetOnExit => reset |= exited,
                Effect::ResetOnEnter => reset |= entered && has_run,
            }
        }
        any_ends |= close || reset;
        if close {
            container(world).set_open(*scope, false);
        } else if reset {
            container(world).reset_scope(*scope);
        }
        if open || close && triggers.iter().any(|trigger| trigger.keeps_open(world)) {
            opening.push(*scope);
        }
    }
    world.resource_mut::<StateScopes>().scopes = scopes;
    // All scopes close before any opens, so that no two are open at once by accident.
    lazy_init::catch_up(world);
    // If a managed resource of an ending scope is taken out now, `OnExit` has removed it for good.
    while any_ends
        && let Some(slot) = container(world).scope_blocker()
        && resource::complete_removals(world, |removed| removed == slot)
    {
        lazy_init::run(world);
    }
    if !opening.is_empty() {
        for scope in opening {
            container(world).set_open(scope, true);
        }
        lazy_init::catch_up(world);
    }
}
