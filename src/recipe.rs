//! Recipes, their modifiers, and what constructors are given.

mod child;
mod constructor;
mod erase;
mod fallback;
mod inject;
pub mod kind;
mod lifetime;
mod locator;
mod named;
mod progress;
mod services;
mod tag;

use crate::container::{Alias, Batch, Hook, Registration, ServiceModifier};
use bevy_app::{AppLabel, InternedAppLabel};
use bevy_ecs::{error::BevyError, never::Never};
pub use child::ChildScope;
pub use constructor::{AsyncConstructor, Constructor, IntoArc, Outcome};
#[cfg(feature = "derive")]
pub(crate) use constructor::{Plain, Seal};
pub(crate) use erase::{
    AsyncMaker, Maker, Stash, Storage, cast, erase, maker_of, shared, unerase, with_service,
};
use fallback::InferError;
pub use inject::Inject;
pub(crate) use inject::{Argument, Item, Source, impl_service_argument};
use kind::{CanDispose, CanLoad, CanName, CanPreload, CanRepeat, CanShare, Kind};
pub use lifetime::RequiredLifetime;
pub use locator::{AsyncFactoryLocator, FactoryLocator, Live, Locator};
pub(crate) use locator::{Handle, create_async};
pub use named::Named;
pub(crate) use named::id_of;
pub use progress::BuildProgress;
pub use services::Services;
use std::{marker::PhantomData, sync::Arc, time::Duration};
pub use tag::Tag;
pub(crate) use tag::{members, tag_id};
use variadics_please::all_tuples;

/// How one service is made, shared and disposed.
///
/// A recipe is a plain value. It starts at [`Singleton`](crate::Singleton),
/// [`Factory`](crate::Factory), [`AsyncFactory`](crate::AsyncFactory),
/// [`ManagedResource`](crate::ManagedResource) or [`Options`](crate::Options), takes the modifiers
/// below, and does nothing until it is given to [`add_services`](crate::ToorExt::add_services).
/// Its [kind] decides which modifiers compile.
#[must_use = "a recipe does nothing until it is given to `add_services`"]
#[derive(derive_more::Debug)]
#[debug("{registration:?}")]
pub struct Recipe<K> {
    pub(crate) registration: Registration,
    kind: PhantomData<fn() -> K>,
}

impl<K> Recipe<K> {
    pub(crate) fn new(registration: Registration) -> Self {
        let kind = PhantomData;
        Self { registration, kind }
    }

    pub(crate) fn with_modifier(mut self, modifier: ServiceModifier) -> Self {
        if !self.registration.has(modifier) {
            let modifiers = &mut self.registration.modifiers;
            *modifiers = [&modifiers[..], &[modifier][..]].concat().into();
        }
        self
    }
}

impl<K: Kind> Recipe<K> {
    /// Runs `hook` when an instance is disposed, after those of everything that was built from it.
    ///
    /// The hook may return a `Result`. Several hooks run in the order in which they were added.
    /// Others may still share the instance, so keep what a hook must consume in a `Mutex<Option<_>>`.
    pub fn on_dispose<M, O: HookOutput<M>>(
        mut self,
        hook: impl Fn(&K::Service) -> O + InferError<O> + Send + Sync + 'static,
    ) -> Self
    where
        K: CanDispose,
    {
        let hook = Hook::Plain(Box::new(move |instance| {
            // That the world has lost a managed value has been logged.
            K::with_service(instance, |service| hook(service).into_result()).unwrap_or(Ok(()))
        }));
        self.registration.hooks.push(hook);
        self
    }

    /// Calls [`Dispose::dispose`] as a [hook](Self::on_dispose).
    pub fn disposable(self) -> Self
    where
        K: CanDispose<Service: Dispose>,
    {
        self.on_dispose(K::Service::dispose)
    }

    /// Builds the service before the first system runs, or when its scope opens, and again after
    /// each reset. One that is added to a running app is built when a frame next ends or begins.
    pub fn preload(mut self) -> Self
    where
        K: CanPreload,
    {
        self.registration.preload = true;
        self
    }

    /// Registers the service in a named [`Scope`](crate::Scope) and not in the root.
    ///
    /// `label` is an [`AppLabel`]. For a state, use `in_state`. A second call replaces the first.
    pub fn in_scope(mut self, label: impl ScopeLabel) -> Self {
        self.registration.scope = Some(label.interned());
        self
    }

    /// Gives each scope that asks an instance of its own, with dependencies from that scope.
    ///
    /// A factory always takes its dependencies from the scope that calls it. There this only tells
    /// [validation](Services::validate) that child scopes supply some of them.
    pub fn per_scope(mut self) -> Self
    where
        K: CanRepeat,
    {
        self.registration.per_scope = true;
        self
    }

    /// Gives the service a text name, for [`Services::get_named`] and [`Services::inject_named`].
    ///
    /// Such a service has no resource. To read one in a system, name it with a type: see [`Named`].
    /// A second call replaces the first.
    pub fn named(mut self, name: impl AsRef<str>) -> Self
    where
        K: CanName,
    {
        self.registration.id = self.registration.id.clone().with_text(Some(name.as_ref()));
        self
    }

    /// Makes the service a member of the [`Tag`] `G`. `cast` is almost always `|service| service`.
    pub fn tagged<G: Tag>(
        mut self,
        cast: impl Fn(Arc<K::Service>) -> Arc<G::Item> + Send + Sync + 'static,
    ) -> Self
    where
        K: CanShare,
    {
        self.registration.tags.push(Alias {
            id: tag_id::<G>(),
            cast: erase::cast(cast),
            resource_type: None,
        });
        self
    }

    /// Uses the recipe only in this [environment](crate::ToorExt::set_environment), where it wins
    /// over a recipe that names none.
    ///
    /// A second call adds another environment.
    pub fn in_environment(mut self, name: impl Into<String>) -> Self {
        self.registration.environments.push(name.into());
        self
    }

    /// Makes the recipe a default, which yields to any other for the same service in its scope,
    /// earlier or later. Of two defaults, the first stays.
    pub fn if_missing(mut self) -> Self {
        self.registration.if_missing = true;
        self
    }

    /// Fails an attempt with [`TimedOut`](crate::ToorError::TimedOut) if the service is not ready this
    /// long after its constructor has started. That includes the wait for its assets, or for its file.
    ///
    /// The clock is read once a frame. A second call replaces the first.
    pub fn load_timeout(mut self, limit: Duration) -> Self
    where
        K: CanLoad,
    {
        self.registration.limits.get_or_insert_default().load = Some(limit);
        self
    }

    /// Cancels the constructor with [`TimedOut`](crate::ToorError::TimedOut) once it has run this
    /// long. Waiting for its arguments or for a thread of the task pool does not count, and the clock
    /// is read once a frame.
    ///
    /// On an [`AsyncFactory`](crate::AsyncFactory), each call has this long, with or without frames.
    /// Its future is then dropped, only that caller gets the error, and there is nothing to reset.
    pub fn timeout(mut self, limit: Duration) -> Self
    where
        K: kind::IsAsync,
    {
        self.registration.limits.get_or_insert_default().constructor = Some(limit);
        self
    }
}

/// A [`Recipe`], or a tuple, array, `Vec` or `Option` of them, nested to any depth.
///
/// A function that hands out recipes returns `impl Recipes`. This trait is sealed.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a recipe or a tuple of recipes",
    label = "not a recipe",
    note = "make one with `Singleton::<T>::lazy(..)`, `Factory::<T>::new(..)` or the like",
    note = "a tuple holds up to 20, and may hold other tuples"
)]
#[must_use = "recipes do nothing until they are given to `add_services`"]
pub trait Recipes: Send + 'static {
    #[doc(hidden)]
    fn add_to(self, batch: &mut Batch);
}

impl<K: 'static> Recipes for Recipe<K> {
    fn add_to(self, batch: &mut Batch) {
        batch.push(self.registration);
    }
}

impl<R: Recipes> Recipes for Vec<R> {
    fn add_to(self, batch: &mut Batch) {
        self.into_iter().for_each(|recipes| recipes.add_to(batch));
    }
}

impl<R: Recipes, const LEN: usize> Recipes for [R; LEN] {
    fn add_to(self, batch: &mut Batch) {
        Vec::from(self).add_to(batch);
    }
}

impl<R: Recipes> Recipes for Option<R> {
    fn add_to(self, batch: &mut Batch) {
        Vec::from_iter(self).add_to(batch);
    }
}

macro_rules! impl_recipes {
    ($(#[$meta:meta])* $(($R:ident, $recipes:ident)),*) => {
        #[doc(hidden)]
        impl<$($R: Recipes),*> Recipes for ($($R,)*) {
            fn add_to(self, _batch: &mut Batch) {
                let ($($recipes,)*) = self;
                $($recipes.add_to(_batch);)*
            }
        }
    };
}

all_tuples!(impl_recipes, 0, 20, R, recipes);

/// Collects the recipes of one call.
#[track_caller]
pub(crate) fn batch(recipes: impl Recipes) -> Batch {
    let mut batch = Batch::new();
    recipes.add_to(&mut batch);
    batch
}

/// A service that cleans up after itself, once its recipe says [`disposable`](Recipe::disposable).
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not implement `Dispose`",
    note = "implement `Dispose` for `{Self}`, or give a hook with `.on_dispose(..)`"
)]
pub trait Dispose {
    /// Releases what the service holds. Clean-up that can fail belongs in [`Recipe::on_dispose`].
    fn dispose(&self);
}

/// An [`AppLabel`], with a message for those who give a state.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a scope's label: for a state, write `.in_state(..)`",
    label = "not an `AppLabel`",
    note = "a scope's label has `#[derive(AppLabel)]`, and is declared with `add_scope`"
)]
pub trait ScopeLabel {
    fn interned(self) -> InternedAppLabel;
}

#[diagnostic::do_not_recommend]
impl<L: AppLabel> ScopeLabel for L {
    fn interned(self) -> InternedAppLabel {
        self.intern()
    }
}

/// What a dispose hook or a task may return.
#[diagnostic::on_unimplemented(
    message = "a dispose hook or a task cannot return `{Self}`",
    label = "return nothing, or a `Result` whose error converts to `BevyError`"
)]
pub trait HookOutput<Marker> {
    fn into_result(self) -> Result<(), BevyError>;
}

#[diagnostic::do_not_recommend]
impl HookOutput<()> for () {
    fn into_result(self) -> Result<(), BevyError> {
        Ok(())
    }
}

/// Lets a closure that only panics be a hook.
#[diagnostic::do_not_recommend]
impl HookOutput<((),)> for Never {
    fn into_result(self) -> Result<(), BevyError> {
        self
    }
}

#[diagnostic::do_not_recommend]
impl<T, E: Into<BevyError>> HookOutput<()> for Result<T, E> {
    fn into_result(self) -> Result<(), BevyError> {
        self.map(drop).map_err(Into::into)
    }
}
