//! Scopes that follow Bevy states: each state's own, and named ones.

mod label;
mod load;
mod modifiers;
mod own_scopes;
mod sources;
mod triggers;

use crate::container::ScopeKey;
use crate::ecs::errors::{catch, report, resume};
use crate::ecs::frame::{self, Phase, Runtime, ToorSystems, add_frame_hook, lazy_init};
use crate::ecs::init::init;
use crate::ecs::{resource, view::container};
use crate::error::{ToorError, short_name};
use bevy_ecs::prelude::*;
use bevy_state::prelude::*;
use bevy_state::state::{StateTransitionSystems, setup_state_transitions_in_world};
pub(super) use label::StateLabel;
use label::StateType;
use load::Moment;
pub use load::StateLoad;
pub(crate) use load::{add_loader, load_state};
use std::mem;

#[derive(Resource, Default)]
struct Setup {
    /// The scopes whose states have yet to be looked for.
    unchecked: Vec<(ScopeKey, StateType)>,
    /// Those that have been reported, because the app does not have the state.
    missing: Vec<(ScopeKey, StateType)>,
    has_systems: bool,
}

/// The systems are needed even if no scope follows a state, to build what `OnEnter` reads.
pub(crate) fn install(world: &mut World) {
    init::<Setup>(world);
    init::<triggers::Triggers>(world);
    init::<own_scopes::OwnScopes>(world);
    add_frame_hook(world, Phase::Setup, add_systems);
    add_frame_hook(world, Phase::NewSchedule, add_systems);
    add_frame_hook(world, Phase::Wiring, own_scopes::update);
    add_frame_hook(world, Phase::Validate, report_missing_states);
}

fn require_state(world: &mut World, scope: ScopeKey, state: StateType) {
    if !world.resource::<Runtime>().has_started() {
        // A test may run the schedule by hand before the locator sees the app again.
        setup_state_transitions_in_world(world);
    }
    world.resource_mut::<Setup>().unchecked.push((scope, state));
}

/// Adds the systems once, as soon as their schedule exists.
fn add_systems(world: &mut World) {
    let has_schedule = |all: &Schedules| all.contains(StateTransition);
    if world.resource::<Setup>().has_systems || !world.get_resource().is_some_and(has_schedule) {
        return;
    }
    world.resource_mut::<Setup>().has_systems = true;
    let before = begin_transition.before(StateTransitionSystems::DependentTransitions);
    let between = change_scopes
        .in_set(ToorSystems::Transition)
        .after(StateTransitionSystems::TransitionSchedules)
        .before(StateTransitionSystems::EnterSchedules);
    let after = end_transition.after(StateTransitionSystems::EnterSchedules);
    let mut schedules = world.resource_mut::<Schedules>();
    let systems = (before, between, after).ambiguous_with_all();
    schedules.add_systems(StateTransition, systems);
}

/// Reports the scopes that follow a state which the app does not have.
fn report_missing_states(world: &mut World) {
    let mut missing = mem::take(&mut world.resource_mut::<Setup>().unchecked);
    missing.retain(|(_, state)| !(state.is_initialized)(world));
    missing.dedup_by_key(|(scope, _)| *scope);
    for (key, state) in missing {
        let problem = format!(
            "follows `{}`, which is no state of the app because it was never initialised: call \
             `init_state`, `add_sub_state` or `add_computed_state`",
            short_name(state.name)
        );
        world.resource_mut::<Setup>().missing.push((key, state));
        add_frame_hook(world, Phase::Start, forget_added_states);
        container(world).set_scope_problem(key, Some(problem.clone()));
        let scope = container(world).scope_name(key);
        let error = ToorError::InvalidScope { scope, problem };
        report(world, BevyError::error(error));
    }
}

fn forget_added_states(world: &mut World) {
    let mut missing = mem::take(&mut world.resource_mut::<Setup>().missing);
    for (scope, _) in missing.extract_if(.., |(_, state)| (state.is_initialized)(world)) {
        container(world).set_scope_problem(scope, None);
    }
    world.resource_mut::<Setup>().missing = missing;
}

fn begin_transition(world: &mut World) {
    own_scopes::begin_transition(world);
    frame::expect_schedules(world);
    load::advance(world, Moment::BeforeTransition);
}

fn end_transition(world: &mut World) {
    // `OnEnter`, like `OnExit`, is where the inputs of constructor systems tend to appear.
    lazy_init::catch_up(world);
    load::advance(world, Moment::AfterEnter);
}

fn change_scopes(world: &mut World) {
    if !world.contains_resource::<Setup>() {
        return;
    }
    // All scopes close before any opens, so that no two are open at once by accident.
    let mut opening = Vec::new();
    load::advance(world, Moment::BeforeClosing);
    let (mut any_ends, conditions) =
        triggers::close_exited(world, &load::held(world), &mut opening);
    let outcome = catch(|| {
        any_ends |= own_scopes::close_exited(world);
        lazy_init::catch_up(world);
        // If a managed resource of an ending scope is taken out now, `OnExit` has removed it for good.
        while any_ends
            && let Some(slot) = container(world).scope_blocker()
            && resource::complete_removals(world, |removed| removed == slot)
        {
            lazy_init::run(world);
        }
    });
    // An observer's panic must not keep the next state from its services.
    load::advance(world, Moment::BeforeOpening);
    own_scopes::open_entered(world);
    for scope in opening {
        container(world).set_open(scope, true);
    }
    if container(world).has_changed() {
        lazy_init::catch_up(world);
    }
    resume(conditions.and(outcome));
}
