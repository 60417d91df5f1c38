//! Loading a state's scopes behind a loading screen.
//!
//! A load is requested by the verb, opens its scopes after the loading state's `OnEnter`, and enters
//! its target in the first transition at which they are built. Meanwhile it *holds* those scopes, so
//! that they do not follow its type of state.

mod progress;

use super::{own_scopes, triggers};
use crate::container::{Loading, ScopeKey};
use crate::ecs::errors::{report, resume};
use crate::ecs::frame::{Phase, Runtime, add_frame_hook, lazy_init};
use crate::ecs::{init::init, view::container};
use crate::error::short_name;
use bevy_ecs::prelude::*;
use bevy_state::{prelude::*, state::FreelyMutableState};
use progress::Outcome;
pub use progress::StateLoad;
use std::any::{TypeId, type_name};
use std::mem;

/// The points in `StateTransition` at which a load acts.
#[derive(Clone, Copy)]
pub(super) enum Moment {
    BeforeTransition,
    /// Bevy has changed the state, and no scope has followed yet.
    BeforeClosing,
    BeforeOpening,
    AfterEnter,
}

#[derive(Resource, Default)]
struct Loads {
    /// One for each type of state that has a `LoadStatePlugin`.
    steps: Vec<fn(&mut World, Moment)>,
    /// The scopes that a load has taken over, each with the type of its state.
    held: Vec<(ScopeKey, TypeId)>,
    /// The calls that came before the first frame, when the plugin and the state may be yet to come.
    early: Vec<Box<dyn FnOnce(&mut World) + Send + Sync>>,
}

#[derive(Resource)]
struct Loader<S: States> {
    loading: S,
    failure: Option<S>,
    stage: Option<Stage>,
    /// The scopes that are being loaded, and those of them that the load has opened.
    scopes: Vec<ScopeKey>,
    opened: Vec<ScopeKey>,
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Requested,
    Loading,
    Entering,
}

pub(crate) fn add_loader<S: FreelyMutableState>(world: &mut World, loading: S, failure: Option<S>) {
    let (scopes, opened) = Default::default();
    world.insert_resource(Loader {
        loading,
        failure,
        stage: None,
        scopes,
        opened,
    });
    world.insert_resource(StateLoad::<S>::new(None));
    init::<Loads>(world).steps.push(step::<S>);
    add_frame_hook(world, Phase::Settled, keep_frames_coming::<S>);
}

/// A load takes several frames even if nothing has to be built.
fn keep_frames_coming<S: States>(world: &mut World) {
    if world.resource::<Loader<S>>().stage.is_some() {
        container(world).frame_is_due();
    }
}

pub(super) fn advance(world: &mut World, moment: Moment) {
    let count = world.get_resource::<Loads>().map_or(0, |it| it.steps.len());
    for index in 0..count {
        world.resource::<Loads>().steps[index](world, moment);
    }
}

pub(super) fn held(world: &World) -> Vec<(ScopeKey, TypeId)> {
    world
        .get_resource::<Loads>()
        .map_or_else(Vec::new, |it| it.held.clone())
}

pub(crate) fn load_state<S: FreelyMutableState>(world: &mut World, target: S) {
    if world
        .get_resource::<Runtime>()
        .is_some_and(|it| !it.has_started())
    {
        add_frame_hook(world, Phase::Validate, make_early_calls);
        return init::<Loads>(world)
            .early
            .push(Box::new(|world| load_state(world, target)));
    }
    if let Some(problem) = problem(world, &target) {
        return report(
            world,
            BevyError::error(format!("`load_state({target:?})` {problem}")),
        );
    }
    give_up::<S>(world);
    world.insert_resource(StateLoad::new(Some(target)));
    let mut loader = world.resource_mut::<Loader<S>>();
    loader.stage = Some(Stage::Requested);
    let loading = loader.loading.clone();
    *world.resource_mut() = match is_in(world, &loading) {
        true => NextState::Unchanged,
        false => NextState::Pending(loading),
    };
}

fn make_early_calls(world: &mut World) {
    for call in mem::take(&mut init::<Loads>(world).early) {
        call(world);
    }
}

fn problem<S: FreelyMutableState>(world: &World, target: &S) -> Option<String> {
    let name = short_name(type_name::<S>());
    Some(match world.get_resource::<Loader<S>>() {
        _ if !world.contains_resource::<Runtime>() => {
            "works only in the main world, which has the states".into()
        }
        None => {
            format!("needs a loading state: add `LoadStatePlugin::new({name}::Loading)` to the app")
        }
        _ if !world.contains_resource::<State<S>>()
            || !world.contains_resource::<NextState<S>>() =>
        {
            format!(
                "finds no current `{name}`: call `init_state`, or for a sub-state, enter its source first"
            )
        }
        Some(loader) if loader.loading == *target => {
            "names the loading state: name the one to go to afterwards".into()
        }
        Some(_) => return None,
    })
}

fn is_in<S: States>(world: &World, state: &S) -> bool {
    world.get_resource().map(State::get) == Some(state)
}

fn step<S: FreelyMutableState>(world: &mut World, moment: Moment) {
    let loader = world.resource::<Loader<S>>();
    let (Some(stage), Some(target)) = (loader.stage, world.resource::<StateLoad<S>>().target())
    else {
        return;
    };
    let (is_loading, target) = (is_in(world, &loader.loading), target.clone());
    let next = world.get_resource::<NextState<S>>();
    let is_leaving = !matches!(next, Some(NextState::Unchanged));
    let is_coming = matches!(next, Some(NextState::Pending(it)) if *it == loader.loading);
    match (moment, stage) {
        (Moment::BeforeTransition, Stage::Loading | Stage::Entering)
            if is_loading && !is_leaving =>
        {
            check(world, target)
        }
        (Moment::BeforeClosing, Stage::Requested) if is_coming => {}
        (Moment::BeforeClosing, Stage::Entering) if is_in(world, &target) => {}
        (Moment::BeforeClosing, _) if !is_loading => {
            give_up::<S>(world);
            world.insert_resource(StateLoad::<S>::new(None));
        }
        (Moment::BeforeOpening, Stage::Entering) if is_in(world, &target) => {
            release::<S>(world);
            world.resource_mut::<StateLoad<S>>().end();
        }
        (Moment::AfterEnter, Stage::Requested) if is_loading => begin(world, &target),
        _ => {}
    }
}

/// Opens the scopes that `target` will have.
fn begin<S: States>(world: &mut World, target: &S) {
    let container = container(world).clone();
    let (was_open, mut named) = (container.open_within(&[container.root()]), Vec::new());
    let outcome = triggers::aim_at(world, target, &mut named);
    let closed = named
        .iter()
        .filter(|&&(scope, opens)| opens && !container.is_enabled(scope));
    let mut opened = Vec::from_iter(closed.map(|&(scope, _)| scope));
    opened
        .iter()
        .for_each(|&scope| container.set_open(scope, true));
    let own = own_scopes::open_ahead(world, target);
    opened.extend(own);

    let held = named.iter().map(|&(scope, _)| scope).chain(own);
    let scopes = container.open_within(&Vec::from_iter(held.clone()));
    init::<Loads>(world)
        .held
        .extend(held.map(|scope| (scope, TypeId::of::<S>())));
    for scope in &scopes {
        let loading = if was_open.contains(scope) {
            Loading::InUse
        } else {
            Loading::Ahead
        };
        container.set_loading(*scope, Some(loading));
    }
    container.reset_failed_in(&scopes);
    let mut loader = world.resource_mut::<Loader<S>>();
    (loader.stage, loader.scopes, loader.opened) = (Some(Stage::Loading), scopes.clone(), opened);

    container.allow_new_preloads();
    lazy_init::catch_up(world);
    world
        .resource_mut::<StateLoad<S>>()
        .begin(container.loading_in(&scopes));
    resume(outcome);
}

/// Reads the progress, and leaves the loading state if that has come to an end.
fn check<S: FreelyMutableState>(world: &mut World, target: S) {
    lazy_init::catch_up(world);
    let (container, loader) = (container(world), world.resource::<Loader<S>>());
    // An observer may have begun another load just now, and after the exit nothing loads.
    if loader.stage == Some(Stage::Requested) || container.check_open(container.root()).is_err() {
        return;
    }
    // What the target's systems read is known only once the app is running.
    let may_end = world.resource::<Runtime>().is_past_startup() && !container.has_requests();
    let (services, failure) = (container.loading_in(&loader.scopes), loader.failure.clone());
    let next = match world
        .resource_mut::<StateLoad<S>>()
        .update(services, may_end)
    {
        Outcome::Pending => return,
        Outcome::Ready => {
            world.resource_mut::<Loader<S>>().stage = Some(Stage::Entering);
            Some(target)
        }
        Outcome::Failed => {
            give_up::<S>(world);
            failure
        }
    };
    if let Some(next) = next {
        world.resource_mut::<NextState<S>>().set(next);
    }
}

/// Lets the load's scopes follow their states again. Returns those that it has opened.
fn release<S: States>(world: &mut World) -> Vec<ScopeKey> {
    let mut loader = world.resource_mut::<Loader<S>>();
    loader.stage = None;
    let (scopes, opened) = (mem::take(&mut loader.scopes), mem::take(&mut loader.opened));
    scopes
        .iter()
        .for_each(|&scope| container(world).set_loading(scope, None));
    init::<Loads>(world)
        .held
        .retain(|(_, state)| *state != TypeId::of::<S>());
    own_scopes::release(world, &opened);
    opened
}

/// Ends the load, if there is one, and closes the scopes that it has opened.
fn give_up<S: States>(world: &mut World) {
    let opened = release::<S>(world);
    triggers::forget(world, &opened);
    own_scopes::forget(world, &opened);
    opened
        .iter()
        .for_each(|&scope| container(world).set_open(scope, false));
}
