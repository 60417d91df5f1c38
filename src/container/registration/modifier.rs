use derive_more::Display;

/// A modifier that changes when a service is built or disposed, as a
/// [`ServiceInfo`](crate::ServiceInfo) lists it. It prints as the name of its method.
#[derive(Clone, Copy, Debug, Display, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ServiceModifier {
    /// [`optional`](crate::Recipe::optional)
    #[display("optional")]
    Optional,
    /// [`retry`](crate::Recipe::retry)
    #[display("retry")]
    Retry,
    /// [`keep_while_rebuilding`](crate::Recipe::keep_while_rebuilding)
    #[display("keep_while_rebuilding")]
    KeepWhileRebuilding,
    /// [`on_dispose_async`](crate::Recipe::on_dispose_async)
    #[display("on_dispose_async")]
    OnDisposeAsync,
    /// [`while_used`](crate::Recipe::while_used)
    #[display("while_used")]
    WhileUsed,
    /// [`wait_until`](crate::Recipe::wait_until)
    #[display("wait_until")]
    WaitUntil,
    /// `wait_for_assets`, which the next two imply
    #[display("wait_for_assets")]
    WaitForAssets,
    /// `follow_reloads`
    #[display("follow_reloads")]
    FollowReloads,
    /// `ignore_reloads`
    #[display("ignore_reloads")]
    IgnoreReloads,
    /// [`with_task`](crate::Recipe::with_task)
    #[display("with_task")]
    WithTask,
    /// A [step](crate::step) of another crate's, by the name that it gives itself.
    #[display("{_0}")]
    Custom(&'static str),
}
