//! The arguments that a constructor can take.

use super::{Services, shared};
use crate::container::{BoundFactory, Dependency, DependencyKind, Instance, Resolver};
use crate::error::{ServiceId, ToorError};
use std::{convert::identity, sync::Arc};
use variadics_please::all_tuples;

/// A type that a constructor can take by value, and that [`Services::inject`] can give.
///
/// | Type | Gets |
/// |---|---|
/// | `Arc<T>` | the singleton, or a fresh product of a factory without arguments |
/// | [`Named<T, N>`](crate::Named) | the same, for the service that the type `N` names |
/// | [`Tagged<G>`](crate::Tagged) | every service with the tag `G` |
/// | [`Options<T>`](crate::Options), [`LiveOptions<T>`](crate::LiveOptions) | configuration |
/// | [`Locator<T>`](crate::Locator), [`FactoryLocator`](crate::FactoryLocator), [`AsyncFactoryLocator`](crate::AsyncFactoryLocator) | a handle for later, which builds nothing now |
/// | [`Live<T>`](crate::Live) | whatever instance is current, for a taker that outlives resets of `T` |
/// | [`Services`] | the locator itself |
/// | `Option` of one of these | `None` if it is not registered, or is [optional](crate::Recipe::optional) and has failed |
///
/// A constructor can also take `&T` for `Arc<T>`, which spares a factory the reference count.
/// This trait is sealed.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be injected",
    note = "take a service as `Arc<{Self}>`"
)]
pub trait Inject: for<'a> Argument<Item<'a> = Self> {}

impl<A: for<'a> Argument<Item<'a> = A>> Inject for A {}

/// A constructor argument, which is made in two steps so that a factory's calls look nothing up:
/// `bind` resolves its services in a scope once, and `lend` makes the value for each call.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be injected",
    label = "not a constructor argument",
    note = "take a service as `Arc<{Self}>`",
    note = "in `#[derive(Service)]`, mark a field that is no service `#[service(default)]` or `#[service(param)]`"
)]
pub trait Argument: Sized {
    type Bound: Send + Sync + 'static;
    /// Keeps a factory's product alive during one call, if the argument only borrows it.
    type Loan: Default + Send + 'static;
    type Item<'a>;
    /// Whether it can look up more later, in the scope that it was bound in.
    const KEEPS_SCOPE: bool;

    /// Declares the services that the argument depends on.
    fn needs(name: Option<&str>, dependencies: &mut Vec<Dependency>);

    fn bind(resolver: Resolver, name: Option<&str>) -> Result<Self::Bound, ToorError>;

    fn lend<'a>(bound: &'a Self::Bound, loan: &'a mut Self::Loan) -> ItemResult<'a, Self>;
}

/// What a constructor receives for the argument `A`.
pub(crate) type Item<'a, A> = <A as Argument>::Item<'a>;

/// The error is boxed so that a factory's fast path returns in registers.
type ItemResult<'a, A> = Result<Item<'a, A>, Box<ToorError>>;

/// Where an argument gets its service: from a singleton, or from a factory at each call.
#[derive(Debug)]
pub enum Source<T: ?Sized> {
    Shared(Arc<T>),
    Fresh(Instance, ServiceId),
}

impl<T: ?Sized + Send + Sync + 'static> Source<T> {
    pub(crate) fn bind(resolver: Resolver, id: ServiceId) -> Result<Self, ToorError> {
        let instance = resolver.require(&id)?;
        if instance.is::<BoundFactory>() {
            return Ok(Self::Fresh(instance, id));
        }
        shared(&instance, &id).map(Self::Shared)
    }

    #[inline]
    pub(crate) fn get(&self) -> Result<Arc<T>, Box<ToorError>> {
        match self {
            Self::Shared(service) => Ok(service.clone()),
            Self::Fresh(factory, id) => Self::make(factory, id),
        }
    }

    #[inline(never)]
    fn make(factory: &Instance, id: &ServiceId) -> Result<Arc<T>, Box<ToorError>> {
        Ok(shared(factory, id)?)
    }
}

/// Implements [`Argument`] for a type that `$wrap` makes from the `Arc<T>` of the service `$id`.
macro_rules! impl_service_argument {
    ([$($generics:tt)*] $argument:ty, $id:expr, $wrap:expr) => {
        impl<$($generics)*> Argument for $argument {
            type Bound = Source<T>;
            type Loan = ();
            type Item<'a> = Self;
            const KEEPS_SCOPE: bool = false;

            fn needs(name: Option<&str>, dependencies: &mut Vec<Dependency>) {
                dependencies.push(Dependency::new($id.with_text(name), DependencyKind::Required));
            }

            fn bind(resolver: Resolver, name: Option<&str>) -> Result<Source<T>, ToorError> {
                Source::bind(resolver, $id.with_text(name))
            }

            #[inline]
            fn lend(bound: &Source<T>, _: &mut ()) -> Result<Self, Box<ToorError>> {
                bound.get().map($wrap)
            }
        }
    };
}
pub(crate) use impl_service_argument;

impl_service_argument!([T: ?Sized + Send + Sync + 'static] Arc<T>, ServiceId::of::<T>(), identity);

impl<T: ?Sized + Send + Sync + 'static> Argument for &T {
    type Bound = Source<T>;
    type Loan = Option<Arc<T>>;
    type Item<'a> = &'a T;
    const KEEPS_SCOPE: bool = false;

    fn needs(name: Option<&str>, dependencies: &mut Vec<Dependency>) {
        Arc::<T>::needs(name, dependencies);
    }

    fn bind(resolver: Resolver, name: Option<&str>) -> Result<Source<T>, ToorError> {
        Arc::<T>::bind(resolver, name)
    }

    #[inline]
    fn lend<'a>(bound: &'a Source<T>, loan: &'a mut Self::Loan) -> Result<&'a T, Box<ToorError>> {
        match bound {
            Source::Shared(service) => Ok(service),
            Source::Fresh(factory, id) => Ok(loan.insert(Source::make(factory, id)?)),
        }
    }
}

impl<A: Argument> Argument for Option<A> {
    type Bound = Option<A::Bound>;
    type Loan = A::Loan;
    type Item<'a> = Option<A::Item<'a>>;
    const KEEPS_SCOPE: bool = A::KEEPS_SCOPE;

    fn needs(name: Option<&str>, dependencies: &mut Vec<Dependency>) {
        let mut inner = Vec::new();
        A::needs(name, &mut inner);
        // An optional locator is neither read during construction nor has to be registered.
        inner.retain(|dependency| dependency.kind != DependencyKind::Later);
        for Dependency { id, kind, .. } in inner {
            let kind = match kind {
                DependencyKind::Live { .. } => DependencyKind::Live { is_optional: true },
                _ => DependencyKind::Optional,
            };
            dependencies.push(Dependency::new(id, kind));
        }
    }

    fn bind(resolver: Resolver, name: Option<&str>) -> Result<Self::Bound, ToorError> {
        let mut dependencies = Vec::new();
        A::needs(name, &mut dependencies);
        let is_there = |Dependency { id, kind, .. }: &Dependency| {
            resolver.contains(id) && (kind.is_handle() || !resolver.is_unavailable(id))
        };
        if dependencies.iter().all(is_there) {
            return A::bind(resolver, name).map(Some);
        }
        resolver.container.check_open(resolver.scope).map(|()| None)
    }

    #[inline]
    fn lend<'a>(bound: &'a Self::Bound, loan: &'a mut A::Loan) -> ItemResult<'a, Self> {
        bound.as_ref().map(|bound| A::lend(bound, loan)).transpose()
    }
}

impl Argument for Services {
    type Bound = Self;
    type Loan = ();
    type Item<'a> = Self;
    const KEEPS_SCOPE: bool = true;

    fn needs(_: Option<&str>, _: &mut Vec<Dependency>) {}

    fn bind(resolver: Resolver, _: Option<&str>) -> Result<Self, ToorError> {
        Ok(Self::of(resolver))
    }

    fn lend(bound: &Self, _: &mut ()) -> Result<Self, Box<ToorError>> {
        Ok(bound.clone())
    }
}

macro_rules! impl_argument {
    ($(($A:ident, $bound:ident, $loan:ident)),*) => {
        impl<$($A: Argument),*> Argument for ($($A,)*) {
            type Bound = ($($A::Bound,)*);
            type Loan = ($($A::Loan,)*);
            type Item<'a> = ($($A::Item<'a>,)*);
            const KEEPS_SCOPE: bool = false $(|| $A::KEEPS_SCOPE)*;

            fn needs(_name: Option<&str>, _dependencies: &mut Vec<Dependency>) {
                $($A::needs(_name, _dependencies);)*
            }

            fn bind(_resolver: Resolver, _name: Option<&str>) -> Result<Self::Bound, ToorError> {
                Ok(($($A::bind(_resolver, _name)?,)*))
            }

            #[inline]
            fn lend<'a>(
                ($($bound,)*): &'a Self::Bound,
                ($($loan,)*): &'a mut Self::Loan,
            ) -> ItemResult<'a, Self> {
                Ok(($($A::lend($bound, $loan)?,)*))
            }
        }
    };
}

all_tuples!(impl_argument, 0, 12, A, bound, loan);
