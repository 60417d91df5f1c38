//! Named scopes that follow states.

use super::label::{AnyState, StateType, Transitions};
use crate::container::{Layer, ScopeKey};
use crate::ecs::errors::catch;
use crate::ecs::{Singleton, frame::Runtime, init::init, view::container};
use crate::{recipe::batch, sync::MutexExt};
use bevy_app::InternedAppLabel;
use bevy_ecs::prelude::*;
use bevy_platform::collections::HashMap;
use bevy_state::prelude::*;
use std::any::{Any, TypeId};
use std::{mem, sync::Arc, sync::Mutex, thread};

/// What a transition, or the start of a load, means for a scope.
#[derive(Default)]
struct Change {
    /// It is closed, even if it opens again at once.
    closes: bool,
    /// It is closed, unless another trigger keeps it open.
    lapses: bool,
    resets: bool,
    opens: bool,
}

trait Trigger: Send + Sync {
    /// Returns what has happened since the last call.
    fn follow(&mut self, world: &World) -> Change;

    /// Lets the transitions so far go by.
    fn skip(&mut self, _: &World) {}

    /// Returns what entering `target` would do, if that is a state of this trigger's type.
    fn aim_at(&mut self, target: &dyn Any) -> Change;

    /// Notes that a load has closed the scope.
    fn forget(&mut self) {}

    fn keeps_open(&self, world: &World) -> bool;
}

/// Acts on entering or leaving one state.
struct On<S> {
    state: S,
    effect: Effect,
    transitions: Transitions,
    was_current: bool,
}

#[derive(PartialEq)]
pub(super) enum Effect {
    Active,
    ResetOnExit,
    ResetOnEnter,
}

impl<S> On<S> {
    fn change(&self, exited: bool, entered: bool) -> Change {
        let mut change = Change::default();
        match self.effect {
            Effect::Active => (change.closes, change.opens) = (exited, entered),
            Effect::ResetOnExit => change.resets = exited,
            Effect::ResetOnEnter => change.resets = entered,
        }
        change
    }
}

impl<S: States> Trigger for On<S> {
    fn follow(&mut self, world: &World) -> Change {
        let (mut exited, entered) = (self.transitions)(world);
        // `insert_state`, and other code that replaces or removes `State<S>`, tell of no exit.
        let was_current = mem::replace(&mut self.was_current, self.state.is_current(world));
        exited |= self.effect == Effect::Active && was_current && !self.was_current;
        // The state that the app starts in finds the scope fresh.
        let is_start = self.effect == Effect::ResetOnEnter && !world.resource::<Triggers>().has_run;
        self.change(exited, entered && !is_start)
    }

    fn skip(&mut self, world: &World) {
        self.follow(world);
    }

    fn aim_at(&mut self, target: &dyn Any) -> Change {
        self.change(false, target.downcast_ref() == Some(&self.state))
    }

    fn keeps_open(&self, world: &World) -> bool {
        self.effect == Effect::Active && self.state.is_current(world)
    }
}

/// Keeps a scope open while the state gives a key.
struct While<S, K> {
    key_of: Box<dyn Fn(&S) -> Option<K> + Send + Sync>,
    key: Option<Arc<K>>,
    /// Where the scope's `Singleton<K>` is built from.
    latest: LatestKey<K>,
}

pub(super) type LatestKey<K> = Arc<Mutex<Option<Arc<K>>>>;

/// Two calls of `active_for` on one scope share its `Singleton<K>`.
#[derive(Resource)]
struct LatestKeys<K: Send + Sync + 'static>(HashMap<ScopeKey, LatestKey<K>>);

impl<S: States, K: PartialEq> While<S, K> {
    fn move_to(&mut self, state: Option<&S>) -> Change {
        let (key, mut change) = (state.and_then(&self.key_of), Change::default());
        if key.as_ref() != self.key.as_deref() {
            (change.lapses, change.opens) = (key.is_none(), self.key.is_none());
            self.key = key.map(Arc::new);
            if let Some(key) = &self.key {
                let old = self.latest.locked().replace(key.clone());
                change.resets = old.is_some_and(|old| old != *key);
            }
        }
        change
    }
}

impl<S: States, K: PartialEq + Send + Sync> Trigger for While<S, K> {
    fn follow(&mut self, world: &World) -> Change {
        self.move_to(world.get_resource().map(State::get))
    }

    fn aim_at(&mut self, target: &dyn Any) -> Change {
        let target = target
            .downcast_ref()
            .filter(|&it| (self.key_of)(it).is_some());
        let change = target.map(|it| Change {
            opens: true,
            ..self.move_to(Some(it))
        });
        change.unwrap_or_default()
    }

    fn forget(&mut self) {
        self.key = None;
    }

    fn keeps_open(&self, _: &World) -> bool {
        self.key.is_some()
    }
}

/// Returns where the scope's key goes, after registering the service that gives it out.
pub(super) fn key_service<K: Send + Sync + 'static>(
    world: &mut World,
    scope: ScopeKey,
    label: InternedAppLabel,
) -> LatestKey<K> {
    let container = container(world).clone();
    let keys = world.get_resource_or_insert_with(|| LatestKeys::<K>(HashMap::new()));
    let latest = keys.into_inner().0.entry(scope).or_insert_with(|| {
        let latest = LatestKey::<K>::default();
        let source = latest.clone();
        let key = move || {
            source
                .locked()
                .clone()
                .ok_or("the state has not given its scope a key yet")
        };
        let mut recipe = Singleton::<K>::lazy(key)
            .in_scope(label)
            .if_missing()
            .preload();
        (
            recipe.registration.is_built_in,
            recipe.registration.is_scope_key,
        ) = (true, true);
        if let Err(error) = container.register(batch(recipe), Layer::Real) {
            log::error!("{error}");
        }
        latest
    });
    latest.clone()
}

#[derive(Resource, Default)]
pub(super) struct Triggers {
    scopes: Vec<(ScopeKey, ScopeTriggers)>,
    has_run: bool,
}

/// Each with the type of its state.
type ScopeTriggers = Vec<(TypeId, Box<dyn Trigger>)>;

pub(super) fn add_on<S: States>(world: &mut World, scope: ScopeKey, state: S, effect: Effect) {
    let transitions = state.transitions();
    add::<S>(
        world,
        scope,
        On {
            state,
            effect,
            transitions,
            was_current: false,
        },
    );
}

pub(super) fn add_while<S: States, K: PartialEq + Send + Sync + 'static>(
    world: &mut World,
    scope: ScopeKey,
    key_of: impl Fn(&S) -> Option<K> + Send + Sync + 'static,
    latest: LatestKey<K>,
) {
    add::<S>(
        world,
        scope,
        While {
            key_of: Box::new(key_of),
            key: None,
            latest,
        },
    );
}

fn add<S: States>(world: &mut World, scope: ScopeKey, mut trigger: impl Trigger + 'static) {
    super::require_state(world, scope, StateType::of::<S>());
    if world.resource::<Runtime>().has_started() {
        // In an app that is running, the transition into the current state is past.
        trigger.follow(world);
        if trigger.keeps_open(world) {
            container(world).set_open(scope, true);
        }
    }
    let scopes = &mut init::<Triggers>(world).into_inner().scopes;
    if scopes.last().is_none_or(|(last, _)| *last != scope) {
        scopes.push((scope, Vec::new()));
    }
    let last = scopes.len() - 1;
    scopes[last].1.push((TypeId::of::<S>(), Box::new(trigger)));
}

/// Returns the first panic. One scope's condition may panic, which must cost the others nothing.
fn for_each_scope(
    world: &mut World,
    mut each: impl FnMut(&World, ScopeKey, &mut ScopeTriggers),
) -> thread::Result<()> {
    let mut scopes = mem::take(&mut world.resource_mut::<Triggers>().scopes);
    let outcomes = scopes
        .iter_mut()
        .map(|(scope, triggers)| catch(|| each(world, *scope, triggers)));
    let outcome = outcomes.reduce(Result::and);
    world.resource_mut::<Triggers>().scopes = scopes;
    outcome.unwrap_or(Ok(()))
}

/// Closes and resets the scopes that a transition ends, and adds to `opening` those to open
/// afterwards. Returns whether any has ended. A scope in `held` does not follow that type of state.
pub(super) fn close_exited(
    world: &mut World,
    held: &[(ScopeKey, TypeId)],
    opening: &mut Vec<ScopeKey>,
) -> (bool, thread::Result<()>) {
    let mut any_ends = false;
    let outcome = for_each_scope(world, |world, scope, triggers| {
        let mut changes = smallvec::SmallVec::<[_; 4]>::new();
        for (state, trigger) in triggers.iter_mut() {
            match held.contains(&(scope, *state)) {
                true => trigger.skip(world),
                false => changes.push(trigger.follow(world)),
            }
        }
        let any = |is: fn(&Change) -> bool| changes.iter().any(is);
        let stays = || triggers.iter().any(|(_, it)| it.keeps_open(world));
        let closes = any(|it| it.closes) || any(|it| it.lapses) && !stays();
        let resets = !closes && any(|it| it.resets) && container(world).is_enabled(scope);
        if closes {
            container(world).set_open(scope, false);
        } else if resets {
            container(world).reset_scope(scope);
        }
        any_ends |= closes || resets;
        opening.extend((any(|it| it.opens) || closes && stays()).then_some(scope));
    });
    world.resource_mut::<Triggers>().has_run = true;
    (any_ends, outcome)
}

/// Resets the scopes that entering `target` would. Adds to `scopes` those and the ones that it would
/// have open, each with whether it is the latter.
pub(super) fn aim_at(
    world: &mut World,
    target: &dyn Any,
    scopes: &mut Vec<(ScopeKey, bool)>,
) -> thread::Result<()> {
    for_each_scope(world, |world, scope, triggers| {
        let changes = Vec::from_iter(triggers.iter_mut().map(|(_, it)| it.aim_at(target)));
        let (resets, opens) = (
            changes.iter().any(|it| it.resets),
            changes.iter().any(|it| it.opens),
        );
        if resets && container(world).is_enabled(scope) {
            container(world).reset_scope(scope);
        }
        scopes.extend((resets || opens).then_some((scope, opens)));
    })
}

/// Notes that a load has closed these scopes again.
pub(super) fn forget(world: &mut World, closed: &[ScopeKey]) {
    let scopes = &mut world.resource_mut::<Triggers>().into_inner().scopes;
    for (_, triggers) in scopes
        .iter_mut()
        .filter(|(scope, _)| closed.contains(scope))
    {
        triggers
            .iter_mut()
            .for_each(|(_, trigger)| trigger.forget());
    }
}
