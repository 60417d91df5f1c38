//! Compiler messages for mistakes that Bevy's and Rust's own would explain wrongly.
//!
//! Nothing implements the traits here, so the impls never apply. They only lead the compiler to the
//! trait's message or name.

use super::{AsyncFactory, Factory, Singleton};
use bevy_ecs::prelude::*;

#[diagnostic::on_unimplemented(
    message = "a factory is a system parameter by itself: remove the `Res<..>` around it",
    label = "take `{Self}` directly"
)]
pub trait FactoryInRes: Component {}

#[doc(hidden)]
impl<T, Args, N> Resource for Factory<'_, T, Args, N> where Self: FactoryInRes {}

#[doc(hidden)]
impl<T, Args, N> Resource for AsyncFactory<'_, T, Args, N> where Self: FactoryInRes {}

/// For `service.clone()` on a `Res<Singleton<T>>` whose `T` is not `Clone`. The compiler shows no
/// custom message for a method behind a dereference, but it does show this name.
pub trait UseSingletonToArcInstead: Sized {
    fn cloned(&self) -> Self;
}

#[doc(hidden)]
impl<T: ?Sized, N> Clone for Singleton<T, N>
where
    Self: UseSingletonToArcInstead,
{
    fn clone(&self) -> Self {
        self.cloned()
    }
}
