//! The label of a state's own scope, which carries the state with its type erased.

use crate::ecs::scope::Scope;
use crate::error::short_name;
use bevy_app::{AppLabel, InternedAppLabel};
use bevy_ecs::label::{DynEq, DynHash};
use bevy_ecs::{message::MessageCursor, prelude::*};
use bevy_state::{prelude::*, state::EnterSchedules};
use std::any::{Any, TypeId, type_name};
use std::{fmt, hash::Hash, hash::Hasher, sync::Arc};

impl Scope {
    /// Returns the label of the scope that [`in_state(state)`](crate::Recipe::in_state) puts
    /// recipes in.
    ///
    /// It works wherever a label does, such as in [`Services::scope`](crate::Services::scope),
    /// [`ScopeName::is`](crate::ScopeName::is), [`reset_scope`](crate::ToorExt::reset_scope) and
    /// [`child_of`](Self::child_of). The scope exists once a recipe or another scope has named it.
    pub fn label_of(state: impl States) -> InternedAppLabel {
        StateLabel(Arc::new(state)).intern()
    }
}

#[derive(AppLabel, Clone, derive_more::Deref)]
pub(in crate::ecs::scope) struct StateLabel(Arc<dyn AnyState>);

impl StateLabel {
    pub(in crate::ecs::scope) fn from_label(label: InternedAppLabel) -> Option<&'static Self> {
        (label.0 as &dyn Any).downcast_ref()
    }

    pub(super) fn is(&self, state: &dyn DynEq) -> bool {
        (*self.0).dyn_eq(state)
    }
}

impl PartialEq for StateLabel {
    fn eq(&self, other: &Self) -> bool {
        self.is(&*other.0)
    }
}

impl Eq for StateLabel {}

impl Hash for StateLabel {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        (*self.0).dyn_hash(hasher);
    }
}

/// Writes the state as it is written in code. A derived `Debug` leaves out the name of an enum.
impl fmt::Debug for StateLabel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, value) = (short_name(self.state_type().name), format!("{:?}", self.0));
        let name = name.split('<').next().unwrap_or_default();
        let is_struct = value.strip_prefix(name).is_some_and(|rest| match rest {
            "" => size_of_val(&*self.0) == 0,
            fields => fields.starts_with(['(', ' ', ':']),
        });
        match is_struct {
            true => f.write_str(&value),
            false => write!(f, "{name}::{value}"),
        }
    }
}

/// What is known of a type of state.
#[derive(Clone, Copy)]
pub(in crate::ecs::scope) struct StateType {
    pub name: &'static str,
    /// Identifies the type's `EnterSchedules` set.
    pub enter_set: TypeId,
    pub depth: usize,
    /// Whether the app has this state, though it may have no value now.
    pub is_initialized: fn(&World) -> bool,
}

impl StateType {
    pub fn of<S: States>() -> Self {
        Self {
            name: type_name::<S>(),
            enter_set: TypeId::of::<EnterSchedules<S>>(),
            depth: S::DEPENDENCY_DEPTH,
            is_initialized: World::contains_resource::<Messages<StateTransitionEvent<S>>>,
        }
    }
}

/// Returns whether Bevy runs `OnExit` and `OnEnter` for one state, since it was last called.
pub(super) type Transitions = Box<dyn FnMut(&World) -> (bool, bool) + Send + Sync>;

pub(in crate::ecs::scope) trait AnyState:
    DynHash + fmt::Debug + Send + Sync
{
    fn state_type(&self) -> StateType;

    fn is_current(&self, world: &World) -> bool;

    fn transitions(&self) -> Transitions;
}

impl<S: States> AnyState for S {
    fn state_type(&self) -> StateType {
        StateType::of::<S>()
    }

    fn is_current(&self, world: &World) -> bool {
        world.get_resource().map(State::get) == Some(self)
    }

    fn transitions(&self) -> Transitions {
        let mut cursor = MessageCursor::<StateTransitionEvent<S>>::default();
        let ours = Some(self.clone());
        Box::new(move |world| {
            let last = world.get_resource().and_then(|all| cursor.read(all).last());
            let run = last.filter(|it| it.exited != it.entered || it.allow_same_state_transitions);
            run.map_or((false, false), |it| (it.exited == ours, it.entered == ours))
        })
    }
}
