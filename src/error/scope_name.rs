use bevy_app::{AppLabel, InternedAppLabel};
use derive_more::Display;

/// Which scope is meant.
#[derive(Clone, Copy, Debug, Display, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ScopeName {
    /// The scope of the app itself.
    #[display("the root scope")]
    Root,
    /// A [`Scope`](crate::Scope) with this label, or the scope of a state.
    #[display("scope `{_0:?}`")]
    Named(InternedAppLabel),
    /// A [`ChildScope`](crate::ChildScope), which has no name.
    #[display("a child scope")]
    Child,
}

impl ScopeName {
    /// Returns `true` if this is the scope with that label. A state's is `Scope::label_of(state)`.
    #[must_use]
    pub fn is(self, label: impl AppLabel) -> bool {
        self == Self::Named(label.intern())
    }

    pub(super) fn closed_hint(self) -> &'static str {
        match self {
            Self::Root => "the app has exited, so stop using its services",
            Self::Named(_) => "enter its state or call `open_scope`, and open its parents too",
            Self::Child => "keep the `ChildScope` alive and its parents open while it is in use",
        }
    }
}
