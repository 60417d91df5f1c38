//! The events that announce a scope's opening and closing.

use crate::error::ScopeName;
use bevy_ecs::prelude::*;

/// Triggered in the main world when a named scope or a state's scope has opened.
///
/// An observer can read the scope's services, other than those that are still loading: what is
/// preloaded or wanted has been built. For a state, the event comes just before `OnEnter`. For a scope
/// that is open from the start it comes in the first frame, so the observer may be added later.
///
/// A scope is announced before the scopes inside it. The root and child scopes are not announced.
#[derive(Event, Clone, Debug)]
#[non_exhaustive]
pub struct ScopeOpened {
    /// The scope. Test it with [`ScopeName::is`].
    pub scope: ScopeName,
}

/// Triggered in the main world when a named scope or a state's scope has closed, once for each
/// [`ScopeOpened`].
///
/// The scope's services have been disposed by then, so save their data in a dispose hook. An observer
/// can read plain resources, and the services of the scopes that are still open. At exit, none is.
/// For a state, the event comes after `OnExit` and before the next state's scope opens.
///
/// A reset of the scope triggers this event and then [`ScopeOpened`], though the scope stays open.
/// A scope is announced after the scopes inside it.
#[derive(Event, Clone, Debug)]
#[non_exhaustive]
pub struct ScopeClosed {
    /// The scope. Test it with [`ScopeName::is`].
    pub scope: ScopeName,
}

pub(super) fn trigger(world: &mut World, scope: ScopeName, has_opened: bool) {
    match has_opened {
        true => world.trigger(ScopeOpened { scope }),
        false => world.trigger(ScopeClosed { scope }),
    }
    // A trigger leaves its observers' commands queued.
    world.flush();
}
