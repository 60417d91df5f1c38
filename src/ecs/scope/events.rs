use crate::error::ScopeName;
use bevy_ecs::prelude::*;

/// Triggered when a scope has opened.
#[derive(Event, Clone, Debug)]
#[non_exhaustive]
pub struct ScopeOpened {
    /// The scope.
    pub scope: ScopeName,
}

/// Triggered when a scope has closed.
#[derive(Event, Clone, Debug)]
#[non_exhaustive]
pub struct ScopeClosed {
    /// The scope.
    pub scope: ScopeName,
}
