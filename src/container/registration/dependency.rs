use crate::error::ServiceId;

/// A service that a constructor is known to need.
#[derive(Clone, Debug)]
pub struct Dependency {
    pub(crate) id: ServiceId,
    pub(crate) kind: DependencyKind,
    /// A user may name a service by its resource, which shows only once a recipe for that is written.
    pub(crate) late_id: Option<fn() -> ServiceId>,
}

impl Dependency {
    pub(crate) fn new(id: ServiceId, kind: DependencyKind) -> Self {
        Self {
            id,
            kind,
            late_id: None,
        }
    }

    pub(crate) fn prerequisite(id: fn() -> ServiceId) -> Self {
        Self {
            late_id: Some(id),
            ..Self::new(id(), DependencyKind::Prerequisite)
        }
    }

    /// Returns the same with the id of the service that it is known to mean by now.
    pub(crate) fn current(&self) -> Self {
        let late = self.late_id.map(|id| id()).filter(|id| *id != self.id);
        Self::new(late.unwrap_or_else(|| self.id.clone()), self.kind)
    }
}

impl PartialEq for Dependency {
    fn eq(&self, other: &Self) -> bool {
        (&self.id, self.kind) == (&other.id, other.kind)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum DependencyKind {
    Required,
    /// Required, but not an argument of the constructor.
    Prerequisite,
    /// It may be unregistered.
    Optional,
    /// It must be registered, but is not read during construction.
    Later,
    /// It is wanted and outlasts its taker, which neither waits for it nor is reset with it.
    Live {
        is_optional: bool,
    },
}

impl DependencyKind {
    pub(crate) fn is_optional(self) -> bool {
        matches!(self, Self::Optional | Self::Live { is_optional: true })
    }
    /// Whether the constructor gets a handle, and so can start without the service.
    pub(crate) fn is_handle(self) -> bool {
        matches!(self, Self::Later | Self::Live { .. })
    }
}
