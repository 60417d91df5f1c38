//! The kinds of [`Recipe`](super::Recipe), which decide what modifiers it takes.
//!
//! These types appear in signatures only. To return recipes from a function, write
//! [`impl Recipes`](super::Recipes). To add modifiers to any recipe that takes them, bound its kind
//! by one of the traits here: `fn with_backoff<K: CanPreload>(recipe: Recipe<K>) -> Recipe<K>`.

use super::{AsyncFactoryLocator, FactoryLocator, Handle, Locator, Stash, erase, with_service};
use crate::container::Instance;
pub use abilities::Kind;
pub use abilities::{
    CanDispose, CanHoldAssets, CanKeep, CanLoad, CanName, CanPreload, CanRepeat, CanRetry,
    CanRunTasks, CanShare, HasKeys, IsAsync, IsShared,
};
use std::marker::PhantomData;

macro_rules! kinds {
    ($($(#[$doc:meta])* $name:ident<$T:ident $(, $Rest:ident)*> => $handle:ty, $new:path;)*) => {$(
        $(#[$doc])*
        #[derive(derive_more::Debug)]
        #[debug("{}", stringify!($name))]
        pub struct $name<$T: ?Sized $(, $Rest = ())*>(PhantomData<fn(&$T $(, $Rest)*)>);

        #[diagnostic::do_not_recommend]
        impl<$T: ?Sized + Send + Sync + 'static $(, $Rest: 'static)*> Kind for $name<$T $(, $Rest)*> {
            type Service = $T;
            type Handle = $handle;

            fn handle(handle: Handle) -> Self::Handle {
                $new(handle)
}

fn with_service<Out>(instance: &Instance, read: impl FnOnce(&$T) -> Out) -> Option<Out> {
with_service(instance, read)
}
        }
    )*};
}

kinds! {
    /// Of [`Singleton::lazy`](crate::Singleton::lazy) and [`Singleton::from_system`](crate::Singleton::from_system).
    Built<T, N> => Locator<T, N>, Locator::new;
    /// Of [`Singleton::value`](crate::Singleton::value).
    Value<T, N> => Locator<T, N>, Locator::new;
    /// Of [`Singleton::lazy_async`](crate::Singleton::lazy_async) and `from_async_system`.
    Async<T, N> => Locator<T, N>, Locator::new;
    /// Of [`ManagedResource::from_system`](crate::ManagedResource::from_system).
    Managed<R> => (), drop;
    /// Of [`ManagedResource::lazy_async`](crate::ManagedResource::lazy_async) and `from_async_system`.
    AsyncManaged<R> => (), drop;
    /// Of [`Factory::new`](crate::Factory::new).
    Fresh<T, Args, N> => FactoryLocator<T, Args, N>, FactoryLocator::new;
    /// Of [`AsyncFactory::new`](crate::AsyncFactory::new).
    AsyncFresh<T, Args, N> => AsyncFactoryLocator<T, Args, N>, AsyncFactoryLocator::new;
    /// Of [`Keyed::new`](crate::Keyed::new).
    PerKey<T, K, N> => (), drop;
    /// Of [`Keyed::new_async`](crate::Keyed::new_async).
    AsyncPerKey<T, K, N> => (), drop;
    /// Of [`Decorator::new`](crate::Decorator::new).
    Wrapper<T, N> => (), drop;
    /// Of the recipes that start at [`Options`](crate::Options).
    Config<T> => Locator<T>, Locator::new;
}

mod abilities {
    use super::*;

    /// Any of the kinds, for a function that takes a `Recipe<K>`. This trait is sealed.
    #[diagnostic::on_unimplemented(
        message = "`{Self}` is not a kind of recipe",
        note = "a service must be `Send + Sync + 'static`"
    )]
    pub trait Kind: 'static {
        /// What the recipe provides.
        type Service: ?Sized + Send + Sync + 'static;
        /// What [`register_service`](crate::ToorWorldExt::register_service) returns.
        type Handle;

        #[doc(hidden)]
        fn handle(handle: Handle) -> Self::Handle;

        /// Gives `None` for options that are made afresh, and for a managed value that the world has lost.
        #[doc(hidden)]
        fn with_service<R>(
            instance: &Instance,
            read: impl FnOnce(&Self::Service) -> R,
        ) -> Option<R>;
    }

    /// A recipe whose instances the locator owns, so that it takes dispose hooks. This trait is sealed.
    #[diagnostic::on_unimplemented(
        message = "only a singleton or a managed resource can have a dispose hook",
        label = "the locator does not dispose what this recipe makes",
        note = "implement `Drop` for a factory's product or for options, or use `Singleton::lazy`"
    )]
    pub trait CanDispose: Kind {
        /// Returns the instance as an `Arc` of the service, after its last plain hook.
        #[doc(hidden)]
        fn share(instance: &Instance) -> Option<Instance> {
            Some(instance.clone())
        }
    }

    /// A recipe whose instances the locator owns, each as an `Arc` of the service. This trait is sealed.
    pub trait IsShared: Kind {}

    /// A recipe with one instance to build, so that it takes `.preload` and steps. This trait is sealed.
    #[diagnostic::on_unimplemented(
        message = "this recipe has no one instance to build ahead of time",
        label = "a value is built already, and a factory, a keyed service or a decorator is built when it is read",
        note = "remove this modifier, or use `Singleton::lazy`"
    )]
    pub trait CanPreload: CanRetry {}

    /// A recipe whose readers can wait for another attempt, so that it takes `.retry`. This trait is sealed.
    #[diagnostic::on_unimplemented(
        message = "this recipe's readers cannot wait for another attempt",
        label = "a value is built already, and a factory, `Keyed::new` or a decorator builds when it is read",
        note = "remove `.retry(..)`, or use `Singleton::lazy` or `Keyed::new_async`"
    )]
    pub trait CanRetry: CanLoad {}

    /// A recipe that can replace an instance whose task has failed, so that it takes `.with_task`. This trait is sealed.
    #[diagnostic::on_unimplemented(
        message = "only a keyed service, or a singleton that can be built again, can have a task",
        label = "this recipe cannot replace an instance whose task has failed",
        note = "use `Singleton::lazy` or `Singleton::lazy_async`"
    )]
    pub trait CanRunTasks: IsShared {}

    /// A recipe whose service may take time to load, so that it takes `.load_timeout`. This trait is sealed.
    #[diagnostic::on_unimplemented(
        message = "this recipe never waits, so it has nothing to time out",
        label = "a factory, a keyed service or a decorator is built when it is read",
        note = "remove `.load_timeout(..)`"
    )]
    pub trait CanLoad: Kind {}

    /// A recipe with an async constructor, so that it takes `.timeout`. This trait is sealed.
    #[diagnostic::on_unimplemented(
        message = "only an async constructor can be cancelled",
        label = "this recipe's constructor is not async",
        note = "remove `.timeout(..)`; to limit the wait for assets, use `.load_timeout(..)`"
    )]
    pub trait IsAsync: Kind {}

    /// A recipe whose next instance may take time to build, so that it takes `.keep_while_rebuilding`. This trait is sealed.
    #[diagnostic::on_unimplemented(
        message = "only a singleton or a managed resource that has a constructor can be kept while it is rebuilt",
        label = "this recipe has no one instance to replace",
        note = "remove `.keep_while_rebuilding()`"
    )]
    pub trait CanKeep: Kind {}

    /// The recipe of a keyed service, which takes `.while_used`. This trait is sealed.
    #[diagnostic::on_unimplemented(
        message = "only a keyed service can be freed when nobody holds it",
        label = "this recipe has no keys",
        note = "remove `.while_used()`, or use `Keyed::new`"
    )]
    pub trait HasKeys: Kind {}

    /// A recipe whose service can hold asset handles, so that it takes `.wait_for_assets`. This trait is sealed.
    #[diagnostic::on_unimplemented(
        message = "only a singleton or a managed resource can wait for assets",
        label = "this recipe keeps no instance that could wait",
        note = "keep the handles in a `Singleton` with `.wait_for_assets()`, and take that as an argument"
    )]
    pub trait CanHoldAssets: CanDispose {}

    /// A recipe that takes `.per_scope`. This trait is sealed.
    #[diagnostic::on_unimplemented(
        message = "this recipe cannot make an instance for each scope",
        label = "a value or a managed resource exists once, and a decorator follows what it wraps",
        note = "remove `.per_scope()`, or use `Singleton::lazy`"
    )]
    pub trait CanRepeat: Kind {}

    /// A recipe that takes `.named`. This trait is sealed.
    #[diagnostic::on_unimplemented(
        message = "a managed resource or a keyed service cannot have a text name",
        label = "it is found by its type alone",
        note = "wrap it in a type of its own, or use a `Singleton`"
    )]
    pub trait CanName: Kind {}

    /// A recipe that takes `.expose` and `.tagged`. This trait is sealed.
    #[diagnostic::on_unimplemented(
        message = "this recipe cannot be exposed or tagged",
        label = "its service cannot be handed out as an `Arc`",
        note = "use a `Singleton`, or a `Factory` that takes no arguments"
    )]
    pub trait CanShare: Kind {
        /// The type that [names](crate::Named) the service, or `()`.
        type Name: 'static;
        /// Whether each reader gets the same instance.
        #[doc(hidden)]
        const IS_SINGLETON: bool = true;
    }
}

// `do_not_recommend` keeps the list of impls out of a misplaced modifier's error.
macro_rules! impl_abilities {
    ($($ability:ident $body:tt for $($kind:ident<T $(: ?$Sized:ident)? $(, $Rest:ident)*>),+;)*) => {$($(
        #[diagnostic::do_not_recommend]
        impl<T: $(?$Sized +)? Send + Sync + 'static $(, $Rest: 'static)*> $ability for $kind<T $(, $Rest)*> $body
    )+)*};
}

impl_abilities! {
    CanDispose {} for Built<T: ?Sized, N>, Async<T: ?Sized, N>, Value<T: ?Sized, N>;
    CanDispose {} for PerKey<T: ?Sized, K, N>, Wrapper<T: ?Sized, N>;
    IsShared {} for Built<T: ?Sized, N>, Async<T: ?Sized, N>, Value<T: ?Sized, N>;
    IsShared {} for PerKey<T: ?Sized, K, N>, Wrapper<T: ?Sized, N>;
    CanDispose {} for AsyncPerKey<T: ?Sized, K, N>;
    IsShared {} for AsyncPerKey<T: ?Sized, K, N>;
    IsAsync {} for AsyncPerKey<T: ?Sized, K, N>;
    CanLoad {} for AsyncPerKey<T: ?Sized, K, N>;
    CanRepeat {} for AsyncPerKey<T: ?Sized, K, N>;
    CanRetry {} for Built<T: ?Sized, N>, Async<T: ?Sized, N>, AsyncPerKey<T: ?Sized, K, N>;
    CanRetry {} for Managed<T>, AsyncManaged<T>, Config<T>;
    CanRunTasks {} for Built<T: ?Sized, N>, Async<T: ?Sized, N>;
    CanRunTasks {} for PerKey<T: ?Sized, K, N>, AsyncPerKey<T: ?Sized, K, N>;
    HasKeys {} for PerKey<T: ?Sized, K, N>, AsyncPerKey<T: ?Sized, K, N>;
    CanKeep {} for Built<T: ?Sized, N>, Async<T: ?Sized, N>, Managed<T>, AsyncManaged<T>;
    CanHoldAssets {} for Built<T: ?Sized, N>, Async<T: ?Sized, N>, Value<T: ?Sized, N>;
    CanHoldAssets {} for Managed<T>, AsyncManaged<T>;
    CanName {} for Wrapper<T: ?Sized, N>;
    CanRepeat {} for PerKey<T: ?Sized, K, N>;
    CanName {} for Built<T: ?Sized, N>, Async<T: ?Sized, N>, Value<T: ?Sized, N>;
    CanName {} for Fresh<T, Args, N>, AsyncFresh<T, Args, N>, Config<T>;
    IsAsync {} for Async<T: ?Sized, N>, AsyncManaged<T>;
    CanLoad {} for AsyncManaged<T>;
    CanPreload {} for AsyncManaged<T>;
    CanDispose { fn share(it: &Instance) -> Option<Instance> { share_managed::<T>(it) } } for Managed<T>, AsyncManaged<T>;
    CanLoad {} for Built<T: ?Sized, N>, Async<T: ?Sized, N>, Value<T: ?Sized, N>, Managed<T>, Config<T>;
    CanPreload {} for Built<T: ?Sized, N>, Async<T: ?Sized, N>, Managed<T>, Config<T>;
    CanRepeat {} for Built<T: ?Sized, N>, Async<T: ?Sized, N>;
    IsAsync {} for AsyncFresh<T, Args, N>;
    CanRepeat {} for Fresh<T, Args, N>, AsyncFresh<T, Args, N>, Config<T>;
    CanShare { type Name = N; } for Built<T: ?Sized, N>, Async<T: ?Sized, N>, Value<T: ?Sized, N>;
}

fn share_managed<R: Send + Sync + 'static>(instance: &Instance) -> Option<Instance> {
    Some(erase::<R>(Stash::<R>::of(instance).take()?.into()))
}

#[diagnostic::do_not_recommend]
impl<T: Send + Sync + 'static, N: 'static> CanShare for Fresh<T, (), N> {
    type Name = N;
    const IS_SINGLETON: bool = false;
}
