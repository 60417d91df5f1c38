//! The scopes that `.in_state` puts recipes in, one for each state that is named.
//!
//! Such a scope is inside the scope of the nearest source state that has one. Which value of its
//! source a sub-state exists in shows only as the app runs, and it may outlast one. So a scope gets
//! its parent when it opens, and moves when that parent closes before it. While it is closed, it is
//! inside the scope that its recipes suggest, which serves validation and the report.

use super::label::{StateLabel, StateType, Transitions};
use super::sources::Sources;
use crate::container::sort_by_key;
use crate::container::{Container, Declaration, ScopeKey};
use crate::ecs::frame::{self, Phase, Runtime, add_frame_hook};
use crate::{ecs::view::container, error::CallSite};
use bevy_ecs::{label::DynEq, prelude::*};
use std::{any::TypeId, mem};

#[derive(Resource, Default)]
pub(super) struct OwnScopes {
    /// Sources come before the states that they are sources of.
    scopes: Vec<OwnScope>,
    sources: Sources,
    /// Whether Bevy has changed the states, and the scopes have yet to follow.
    is_in_transition: bool,
    /// Whether a scope has to be opened or moved.
    is_behind: bool,
}

struct OwnScope {
    key: ScopeKey,
    state: &'static StateLabel,
    transitions: Transitions,
    /// The `EnterSchedules` sets of the states that it comes from.
    sources: Vec<TypeId>,
    parent: Option<ScopeKey>,
    is_entered: bool,
    /// Whether a load has it open before its state.
    is_ahead: bool,
}

/// Declares the scopes of newly named states, and puts each scope where it belongs.
pub(super) fn update(world: &mut World) {
    let container = container(world).clone();
    for label in container.undeclared_labels() {
        let declaration = Declaration {
            label,
            parent: None,
            shadows: true,
            open: false,
            site: CallSite::here(),
        };
        if let Some(state) = StateLabel::from_label(label)
            && let Ok(key) = container.declare(declaration)
        {
            add(world, key, state);
        }
    }
    read_sources(world);
    if world.resource::<OwnScopes>().scopes.is_empty() {
        return;
    }
    let has_started = world.resource::<Runtime>().has_started();
    edit(world, |own, world| {
        own.find_sources(world);
        if !own.is_in_transition {
            if has_started {
                own.enter(world, &container);
            }
            own.place_closed(&container);
        }
    });
}

fn add(world: &mut World, key: ScopeKey, state: &'static StateLabel) {
    super::require_state(world, key, state.state_type());
    frame::note_new_wiring(world);
    add_frame_hook(world, Phase::Start, notice_new_states);
    world.resource_mut::<OwnScopes>().scopes.push(OwnScope {
        key,
        state,
        transitions: state.transitions(),
        sources: Vec::new(),
        parent: None,
        is_entered: false,
        is_ahead: false,
    });
}

fn notice_new_states(world: &mut World) {
    if read_sources(world) {
        update(world);
    }
}

fn read_sources(world: &mut World) -> bool {
    let new = world.resource::<OwnScopes>().sources.read_if_changed(world);
    new.map(|new| world.resource_mut::<OwnScopes>().sources = new)
        .is_some()
}

pub(super) fn begin_transition(world: &mut World) {
    if let Some(mut own) = world.get_resource_mut::<OwnScopes>() {
        own.is_in_transition = true;
    }
}

/// Closes the scopes whose states have ended. Returns whether there were any.
pub(super) fn close_exited(world: &mut World) -> bool {
    edit(world, |own, world| {
        let mut closing = Vec::new();
        for scope in &mut own.scopes {
            // Other code may remove or replace `State<S>`, of which Bevy sends no message.
            let (exited, _) = (scope.transitions)(world);
            let is_current = scope.state.is_current(world);
            if scope.is_entered && !scope.is_ahead && (exited || !is_current) {
                scope.is_entered = false;
                closing.push(scope.key);
            }
            own.is_behind |= is_current && !scope.is_entered;
        }
        let loses_parent = |it: &&OwnScope| it.parent.is_some_and(|key| closing.contains(&key));
        for scope in own.scopes.iter().filter(loses_parent) {
            if scope.is_entered {
                container(world).begin_move(scope.key, &closing);
                own.is_behind = true;
            }
        }
        for &key in &closing {
            container(world).set_open(key, false);
        }
        !closing.is_empty()
    })
}

/// Opens the scopes whose states have begun.
pub(super) fn open_entered(world: &mut World) {
    let own = &mut *world.resource_mut::<OwnScopes>();
    own.is_in_transition = false;
    if mem::take(&mut own.is_behind) {
        edit(world, |own, world| own.enter(world, container(world)));
    }
}

/// Opens the scope of a state that is yet to come, if it has one.
pub(super) fn open_ahead(world: &mut World, state: &dyn DynEq) -> Option<ScopeKey> {
    edit(world, |own, world| {
        let scope = own.scopes.iter_mut().find(|it| it.state.is(state))?;
        scope.is_ahead = true;
        let key = scope.key;
        own.enter(world, container(world));
        Some(key)
    })
}

/// Lets these scopes follow their states again.
pub(super) fn release(world: &mut World, scopes: &[ScopeKey]) {
    for scope in &mut world.resource_mut::<OwnScopes>().scopes {
        scope.is_ahead &= !scopes.contains(&scope.key);
    }
}

/// Notes that a load has closed these scopes.
pub(super) fn forget(world: &mut World, closed: &[ScopeKey]) {
    for scope in &mut world.resource_mut::<OwnScopes>().scopes {
        scope.is_entered &= !closed.contains(&scope.key);
    }
}

fn edit<R>(world: &mut World, edit: impl FnOnce(&mut OwnScopes, &World) -> R) -> R {
    let mut own = mem::take(&mut *world.resource_mut::<OwnScopes>());
    let output = edit(&mut own, world);
    *world.resource_mut() = own;
    output
}

impl OwnScopes {
    fn find_sources(&mut self, world: &World) {
        let types = Vec::from_iter(self.scopes.iter().map(|it| it.state.state_type()));
        for (scope, ours) in self.scopes.iter_mut().zip(&types) {
            let could_be_source = |it: &&StateType| it.depth < ours.depth;
            scope.sources = match (ours.is_initialized)(world) {
                true => self.sources.of(ours.enter_set),
                false => {
                    Vec::from_iter(types.iter().filter(could_be_source).map(|it| it.enter_set))
                }
            };
        }
        sort_by_key(&mut self.scopes, |scope| scope.sources.len());
        // A scope that was added in a transition is opened with the others.
        self.is_behind |= self.is_in_transition;
    }

    fn enter(&mut self, world: &World, container: &Container) {
        for index in 0..self.scopes.len() {
            let scope = &self.scopes[index];
            if !scope.is_entered && !scope.is_ahead && !scope.state.is_current(world) {
                continue;
            }
            let open = self
                .of_sources(scope)
                .filter(|it| it.is_entered && !it.is_ahead);
            let parent = open.max_by_key(|it| {
                let dependencies = container.count_dependencies(scope.key, it.key);
                (it.sources.len(), dependencies)
            });
            let parent = parent.map(|it| it.key);
            let scope = &mut self.scopes[index];
            scope.move_to(parent, container);
            if !mem::replace(&mut scope.is_entered, true) {
                // The transition into the state is past.
                (scope.transitions)(world);
                container.set_open(scope.key, true);
            }
        }
    }

    /// Goes from the inside out, so that a scope is placed by the needs of those inside it too.
    fn place_closed(&mut self, container: &Container) {
        for index in (0..self.scopes.len()).rev() {
            let scope = &self.scopes[index];
            if !scope.is_entered {
                let parent = self.of_sources(scope).max_by_key(|it| {
                    let dependencies = container.count_dependencies(scope.key, it.key);
                    (dependencies > 0, it.sources.len(), dependencies)
                });
                let parent = parent.map(|it| it.key);
                self.scopes[index].move_to(parent, container);
            }
        }
    }

    fn of_sources(&self, scope: &OwnScope) -> impl Iterator<Item = &OwnScope> {
        let is_source = |it: &&OwnScope| scope.sources.contains(&it.state.state_type().enter_set);
        self.scopes.iter().filter(is_source)
    }
}

impl OwnScope {
    fn move_to(&mut self, parent: Option<ScopeKey>, container: &Container) {
        self.parent = parent;
        container.move_scope(self.key, parent.unwrap_or(container.root()));
    }
}
