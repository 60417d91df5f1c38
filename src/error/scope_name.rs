use bevy_app::InternedAppLabel;
use derive_more::Display;

/// Which scope is meant.
#[derive(Clone, Copy, Debug, Display, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ScopeName {
    /// The scope of the app itself.
    #[display("the root scope")]
    Root,
    /// A [`Scope`](crate::Scope) with this label.
    #[display("scope `{_0:?}`")]
    Named(InternedAppLabel),
    /// A [`ChildScope`](crate::ChildScope), which has no name.
    #[display("a child scope")]
    Child,
}

impl ScopeName {
    pub(super) fn closed_hint(self) -> &'static str {
        match self {
            Self::Root => "the app has exited, so stop using its services",
            Self::Named(_) => "enter its state or call `open_scope`, and open its parents too",
            Self::Child => "keep the `ChildScope` alive and its parents open while it is in use",
        }
    }
}
