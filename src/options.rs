//! Typed configuration.

#[cfg(feature = "option_files")]
mod file;
mod live;
mod resource;
mod verbs;

use crate::container::{Cast, Dependency, DependencyKind, Instance, Made};
use crate::container::{Registration, Resolver, ServiceKind};
use crate::ecs::{ServiceCell, ServiceResource, impl_service_resource};
use crate::error::{ServiceId, ToorError};
use crate::recipe::{
    Argument, Constructor, Recipe, Source, erase, impl_service_argument, kind, shared, unerase,
};
use bevy_ecs::error::BevyError;
pub use live::LiveOptions;
use std::{fmt, ops::Deref, sync::Arc};
pub use verbs::OptionsExt;

/// Settings of type `T`: the start of their recipe, a constructor argument, and a resource.
///
/// It dereferences to `T`. A service that takes it is rebuilt when the options change, and one that
/// must keep running takes [`LiveOptions<T>`]. Verbs and run conditions know the options by this
/// type: `reset_service::<Options<T>>()`. See [the guide to options](crate::guide::options).
///
/// ```
/// # use {bevy_app::prelude::*, bevy_toor::prelude::*};
/// #[derive(Clone)]
/// struct Network {
///     port: u16,
/// }
///
/// struct Listener(u16);
///
/// let mut app = App::new();
/// app.add_plugins(ToorPlugin).add_services((
///     Options::<Network>::value(Network { port: 7000 }),
///     Singleton::<Listener>::lazy(|network: Options<Network>| Listener(network.port)),
/// ));
/// assert_eq!(app.services().get::<Listener>()?.0, 7000);
///
/// app.edit_options(|network: &mut Network| network.port += 1);
/// assert_eq!(app.services().get::<Listener>()?.0, 7001);
/// # Ok::<(), ToorError>(())
/// ```
///
/// # Panics
///
/// Dereferencing the resource panics if the options cannot be built or are not valid.
pub struct Options<T>(ServiceCell<T>);

impl<T: Send + Sync + 'static> Options<T> {
    /// Starts from `value`, to which a reset also returns.
    #[track_caller]
    pub fn value(value: T) -> Recipe<kind::Config<T>> {
        let value = Arc::new(value);
        let mut registration = Registration::lazy::<T, _, _>(Self::id(), move || value.clone());
        registration.kind = ServiceKind::Value;
        Self::recipe(registration)
    }

    /// Makes the options when they are first read.
    #[track_caller]
    pub fn lazy<M>(constructor: impl Constructor<T, (), M>) -> Recipe<kind::Config<T>> {
        Self::recipe(Registration::lazy(Self::id(), constructor))
    }

    /// Makes the options afresh for each dependent. The resource counts as one.
    #[track_caller]
    pub fn snapshot<M>(constructor: impl Constructor<T, (), M>) -> Recipe<kind::Config<T>> {
        let registration = Registration::factory::<Self, _, _, _, _>(Self::id(), constructor);
        Self::recipe(registration)
    }

    fn recipe(registration: Registration) -> Recipe<kind::Config<T>> {
        Recipe::read_as(Self::TYPE, registration)
    }

    /// Returns the value, which is made now if this is its first read.
    ///
    /// # Errors
    ///
    /// Whatever went wrong in making or validating it.
    pub fn try_get(this: &Self) -> Result<&T, ToorError> {
        this.0.try_get(shared).map(|value| &**value)
    }
}

impl<T: Send + Sync + 'static> Recipe<kind::Config<T>> {
    /// Has `check` approve each value before anyone sees it.
    ///
    /// A first value that it refuses fails the options and their dependents. A change that it
    /// refuses is reported, and the last good value stays. A second call adds another check.
    pub fn validate<E: Into<BevyError>>(
        mut self,
        check: impl Fn(&T) -> Result<(), E> + Send + Sync + 'static,
    ) -> Self {
        self.preparation();
        self.registration.checks.push(Arc::new(move |instance| {
            check(unerase::<T>(instance)).map_err(Into::into)?;
            Ok(instance.clone())
        }));
        self
    }

    /// Has `edit` change each value, from any source, before it is validated.
    ///
    /// This lays flags and environment variables over a file. Several edits run in the order in which
    /// they were added. `edit` may be given its own result, as by
    /// [`edit_options`](OptionsExt::edit_options), and must then change nothing more. A resource that
    /// the options follow keeps the value without the edit.
    ///
    /// ```
    /// # use {bevy_app::prelude::*, bevy_toor::prelude::*};
    /// #[derive(Clone)]
    /// struct Players {
    ///     most: u8,
    /// }
    ///
    /// let players = Options::<Players>::value(Players { most: 4 });
    /// let mut app = App::new();
    /// app.add_plugins(ToorPlugin)
    ///     .add_services(players.adjust(|players| players.most = players.most.min(8)))
    ///     .set_options(Players { most: 100 });
    /// assert_eq!(app.world().resource::<Options<Players>>().most, 8);
    /// ```
    pub fn adjust(mut self, edit: impl Fn(&mut T) + Send + Sync + 'static) -> Self
    where
        T: Clone,
    {
        self.wrap_preparation(move |prepare, instance| {
            let mut value = T::clone(unerase::<T>(&prepare(instance)?));
            edit(&mut value);
            Ok(erase(Arc::new(value)))
        });
        self
    }

    /// The first check prepares a value and the others validate it, whichever was added first.
    fn preparation(&mut self) -> &mut Cast {
        let checks = &mut self.registration.checks;
        if checks.is_empty() {
            checks.push(Arc::new(|instance| Ok(instance.clone())));
        }
        &mut checks[0]
    }

    fn wrap_preparation(
        &mut self,
        around: impl Fn(&Cast, &Instance) -> Made + Send + Sync + 'static,
    ) {
        let preparation = self.preparation();
        let inner = preparation.clone();
        *preparation = Arc::new(move |instance| around(&inner, instance));
    }
}

impl<T: Send + Sync + 'static> Deref for Options<T> {
    type Target = T;

    #[inline]
    #[track_caller]
    fn deref(&self) -> &T {
        self.0.get(shared)
    }
}

/// The clone keeps the current value.
impl<T: Send + Sync + 'static> Clone for Options<T> {
    fn clone(&self) -> Self {
        Self(ServiceCell::filled(self.0.get(shared).clone()))
    }
}

/// Makes nothing, and so shows only a value that has been read.
impl<T: fmt::Debug> fmt::Debug for Options<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Options").field(&self.0.value.get()).finish()
    }
}

impl_service_argument!(
    [T: Send + Sync + 'static] Options<T>,
    Self::id(),
    |value| Self(ServiceCell::filled(value))
);

impl_service_resource!([T: Send + Sync + 'static] Options<T>, Self, ServiceId::of::<Self>());
