//! Typed handles to services.

mod live;

pub use self::live::Live;
use super::{Argument, AsyncMaker, Services, id_of, maker_of};
use crate::container::{Dependency, DependencyKind, Resolver};
use crate::error::{ServiceId, ToorError};
use std::{fmt, marker::PhantomData, sync::Arc};

/// A service and the scope to ask for it.
#[derive(Clone, Debug)]
pub struct Handle {
    pub(crate) services: Services,
    pub(crate) id: ServiceId,
}

/// A handle to a singleton, which follows its resets and overrides.
///
/// Holding one proves that the service was registered with this type. It comes from
/// [`register_service`](crate::ToorWorldExt::register_service), or as a constructor argument. As an
/// argument it builds nothing and is no dependency, so it can break a cycle.
pub struct Locator<T: ?Sized, N = ()>(Handle, PhantomData<fn(&T, N)>);

impl<T: ?Sized + Send + Sync + 'static, N> Locator<T, N> {
    /// Returns the current instance.
    ///
    /// # Errors
    ///
    /// Those of [`Services::get`].
    pub fn get(&self) -> Result<Arc<T>, ToorError> {
        let Handle { services, id } = &self.0;
        let cached = id.text().is_none().then(|| services.cached(id.key().id));
        cached.flatten().map_or_else(|| services.fetch(id), Ok)
    }

    /// Returns the instance once it is ready.
    ///
    /// # Errors
    ///
    /// Those of [`Services::get_async`].
    pub fn get_async(
        &self,
    ) -> impl Future<Output = Result<Arc<T>, ToorError>> + Send + 'static + use<T, N> {
        self.0.services.clone().fetch_async(self.0.id.clone())
    }
}

/// A [`Locator`] for a [`Factory`](crate::Factory).
pub struct FactoryLocator<T: ?Sized, Args = (), N = ()>(Handle, PhantomData<fn(&T, Args, N)>);

impl<T: 'static, Args: 'static, N> FactoryLocator<T, Args, N> {
    /// Makes a product from `args`.
    ///
    /// # Errors
    ///
    /// Those of [`Services::create_with`].
    pub fn create_with(&self, args: Args) -> Result<T, ToorError> {
        self.0.services.call_factory(&self.0.id, args)
    }
}

impl<T: 'static, N> FactoryLocator<T, (), N> {
    /// Makes a product.
    ///
    /// # Errors
    ///
    /// Those of [`Services::create_with`].
    pub fn create(&self) -> Result<T, ToorError> {
        self.create_with(())
    }
}

/// A [`Locator`] for an [`AsyncFactory`](crate::AsyncFactory).
pub struct AsyncFactoryLocator<T: ?Sized, Args = (), N = ()>(Handle, PhantomData<fn(&T, Args, N)>);

impl<T: Send + 'static, Args: Send + 'static, N> AsyncFactoryLocator<T, Args, N> {
    /// Returns the future of a product made from `args`.
    ///
    /// # Errors
    ///
    /// Those of [`Services::create_async`].
    pub fn create_with(
        &self,
        args: Args,
    ) -> impl Future<Output = Result<T, ToorError>> + Send + 'static + use<T, Args, N> {
        create_async(self.0.services.clone(), self.0.id.clone(), args)
    }
}

impl<T: Send + 'static, N> AsyncFactoryLocator<T, (), N> {
    /// Returns the future of a product.
    ///
    /// # Errors
    ///
    /// Those of [`Services::create_async`].
    pub fn create(
        &self,
    ) -> impl Future<Output = Result<T, ToorError>> + Send + 'static + use<T, N> {
        self.create_with(())
    }
}

pub(crate) fn create_async<T: 'static, Args: Send + 'static>(
    services: Services,
    id: ServiceId,
    args: Args,
) -> impl Future<Output = Result<T, ToorError>> + Send {
    let factory = services.wait(id.clone());
    async move { maker_of::<AsyncMaker<T, Args>>(&factory.await?, &id)?(args).await }
}

macro_rules! impl_handles {
    ($($name:ident $(<$Rest:ident>)?),*) => {$(
        impl<T: ?Sized, $($Rest,)? N> $name<T, $($Rest,)? N> {
            pub(super) fn new(handle: Handle) -> Self {
                Self(handle, PhantomData)
            }
        }

        impl<T: ?Sized, $($Rest,)? N> Clone for $name<T, $($Rest,)? N> {
            fn clone(&self) -> Self {
                Self::new(self.0.clone())
            }
        }

        impl<T: ?Sized, $($Rest,)? N> fmt::Debug for $name<T, $($Rest,)? N> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_tuple(stringify!($name)).field(&self.0.id).finish()
            }
        }

        impl<T: ?Sized + 'static, $($Rest,)? N: 'static> Argument for $name<T, $($Rest,)? N> {
            type Bound = Handle;
            type Loan = ();
            type Item<'a> = Self;
            const KEEPS_SCOPE: bool = true;

            fn needs(name: Option<&str>, dependencies: &mut Vec<Dependency>) {
                let id = id_of::<T, N>().with_text(name);
                dependencies.push(Dependency::new(id, DependencyKind::Later));
            }

            fn bind(resolver: Resolver, name: Option<&str>) -> Result<Handle, ToorError> {
                Handle::bind(resolver, id_of::<T, N>().with_text(name))
            }

            fn lend(bound: &Handle, _: &mut ()) -> Result<Self, Box<ToorError>> {
                Ok(Self::new(bound.clone()))
            }
        }
    )*};
}

impl_handles!(Locator, FactoryLocator<Args>, AsyncFactoryLocator<Args>);

impl Handle {
    fn bind(resolver: Resolver, id: ServiceId) -> Result<Self, ToorError> {
        // `contains` has the dependent reset when the registration changes. A handle follows
        // overrides by itself, so that is only wanted if the service is missing.
        let (container, scope) = (resolver.container, resolver.scope);
        let is_there = container.check_open(scope).is_ok() && container.provides(scope, &id);
        if !is_there && !resolver.contains(&id) {
            return Err(resolver.missing(&id));
        }
        let services = Services::of(resolver);
        Ok(Self { services, id })
    }
}
