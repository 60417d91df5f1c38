use super::Recipes;
use crate::container::{Batch, Lifetime};
use crate::error::{CallSite, ServiceId};
use std::{fmt, marker::PhantomData};

/// Declares that `T` must be a singleton, or must be made fresh, under any name and in any scope.
///
/// It is added like a recipe, before or after those for `T`, and one of the other kind is refused
/// with [`WrongLifetime`](crate::ToorError::WrongLifetime). That goes for overrides too.
/// It holds for the life of the app, or for one call to [`Services::child`](crate::Services::child).
///
/// ```
/// # use {bevy_app::prelude::*, bevy_toor::prelude::*};
/// struct Transaction;
///
/// let mut app = App::new();
/// app.add_plugins(ToorPlugin)
///     .add_services(RequiredLifetime::<Transaction>::fresh());
///
/// let shared = app.try_add_services(Singleton::<Transaction>::lazy(|| Transaction));
/// assert!(matches!(shared, Err(ToorError::WrongLifetime { .. })));
/// ```
#[must_use = "a requirement does nothing until it is given to `add_services`"]
pub struct RequiredLifetime<T: ?Sized>(Lifetime, CallSite, PhantomData<fn(&T)>);

impl<T: ?Sized> RequiredLifetime<T> {
    /// Refuses factories of `T`.
    #[track_caller]
    pub fn singleton() -> Self {
        Self(Lifetime::Singleton, CallSite::here(), PhantomData)
    }

    /// Refuses everything but factories of `T`.
    #[track_caller]
    pub fn fresh() -> Self {
        Self(Lifetime::Fresh, CallSite::here(), PhantomData)
    }
}

impl<T: ?Sized + 'static> Recipes for RequiredLifetime<T> {
    fn add_to(self, batch: &mut Batch) {
        batch.require(ServiceId::of::<T>(), self.0, self.1);
    }
}

impl<T: ?Sized> fmt::Debug for RequiredLifetime<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("RequiredLifetime").field(&self.0).finish()
    }
}
