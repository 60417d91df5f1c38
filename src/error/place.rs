use super::ScopeName;
use bevy_ecs::entity::Entity;
use std::fmt;

/// A scope as a message names it. Unlike a [`ScopeName`], it tells child scopes apart.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Place {
    Scope(ScopeName),
    /// The child scope that this entity carries.
    Entity(Entity),
    /// A child scope on no entity, by the number that it also prints as.
    Numbered(u32),
}

impl Place {
    pub(crate) fn scope(self) -> ScopeName {
        match self {
            Self::Scope(scope) => scope,
            _ => ScopeName::Child,
        }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Scope(scope) => scope.fmt(f),
            Self::Entity(entity) => write!(f, "the child scope of entity {entity}"),
            Self::Numbered(number) => write!(f, "child scope #{number}"),
        }
    }
}
