//! From constructor arguments to the values of a derived service's fields.

#![expect(
    missing_debug_implementations,
    reason = "suppliers are only named, never made"
)]

use crate::container::{Dependency, Resolver};
use crate::recipe::{Argument, Item};
use crate::{
    AsyncFactoryLocator, FactoryLocator, Inject, LiveOptions, Locator, Named, Options, Tag, Tagged,
    ToorError,
};
use std::{marker::PhantomData, sync::Arc};

/// Declares the dependencies of one field or several, and makes the fields' values from them.
pub trait Supplier: 'static {
    type Deps: Argument;
    type Value;

    fn supply(deps: Item<'_, Self::Deps>) -> Self::Value;
}

impl Supplier for () {
    type Deps = ();
    type Value = ();

    fn supply((): ()) {}
}

impl<A: Supplier, B: Supplier> Supplier for (A, B) {
    type Deps = (A::Deps, B::Deps);
    type Value = (A::Value, B::Value);

    #[inline]
    fn supply((a, b): Item<'_, Self::Deps>) -> Self::Value {
        (A::supply(a), B::supply(b))
    }
}

/// The generated code passes suppliers as `PhantomData` values, so that their types are inferred.
impl<S: Supplier> Supplier for PhantomData<S> {
    type Deps = S::Deps;
    type Value = S::Value;

    #[inline]
    fn supply(deps: Item<'_, S::Deps>) -> S::Value {
        S::supply(deps)
    }
}

pub struct Injected<F>(PhantomData<F>);

impl<F: Inject + 'static> Supplier for Injected<F> {
    type Deps = F;
    type Value = F;

    #[inline]
    fn supply(field: Item<'_, F>) -> F {
        field
    }
}

pub struct ByText<F>(PhantomData<F>);

impl<F: Inject + TakesText + 'static> Supplier for ByText<F> {
    type Deps = F;
    type Value = F;

    #[inline]
    fn supply(field: Item<'_, F>) -> F {
        field
    }
}

/// An argument that can be looked up by a text name. Any other would silently ignore the name.
trait TakesText {}

impl<T: ?Sized> TakesText for Arc<T> {}
impl<T: ?Sized, N> TakesText for Named<T, N> {}
impl<T> TakesText for Options<T> {}
impl<T: Send + Sync + 'static> TakesText for LiveOptions<T> {}
impl<T: ?Sized, N> TakesText for Locator<T, N> {}
impl<T, Args, N> TakesText for FactoryLocator<T, Args, N> {}
impl<T, Args, N> TakesText for AsyncFactoryLocator<T, Args, N> {}
impl<F: TakesText> TakesText for Option<F> {}

pub struct ByType<F, N>(PhantomData<(F, N)>);

impl<T: ?Sized + Send + Sync + 'static, N: 'static> Supplier for ByType<Arc<T>, N> {
    type Deps = Named<T, N>;
    type Value = Arc<T>;

    fn supply(named: Named<T, N>) -> Arc<T> {
        Named::to_arc(&named)
    }
}

impl<T: ?Sized + Send + Sync + 'static, N: 'static> Supplier for ByType<Option<Arc<T>>, N> {
    type Deps = Option<Named<T, N>>;
    type Value = Option<Arc<T>>;

    fn supply(named: Option<Named<T, N>>) -> Option<Arc<T>> {
        named.as_ref().map(Named::to_arc)
    }
}

pub struct ByTag<F, G>(PhantomData<(F, G)>);

impl<G: Tag> Supplier for ByTag<Vec<Arc<G::Item>>, G> {
    type Deps = Tagged<G>;
    type Value = Vec<Arc<G::Item>>;

    fn supply(members: Tagged<G>) -> Self::Value {
        members.to_vec()
    }
}

pub struct Param<F>(PhantomData<F>);

impl<F: Clone + Send + Sync + 'static> Supplier for Param<F> {
    type Deps = &'static F;
    type Value = F;

    #[inline]
    fn supply(value: &F) -> F {
        value.clone()
    }
}

/// A text name as a type, because an argument declares its dependencies without a value.
pub trait Text: 'static {
    const TEXT: &'static str;
}

/// Gives the name `X` to a supplier, or to the argument that it needs.
pub struct WithText<A, X>(PhantomData<(A, X)>);

impl<S: Supplier, X: Text> Supplier for WithText<S, X> {
    type Deps = WithText<S::Deps, X>;
    type Value = S::Value;

    #[inline]
    fn supply(deps: Item<'_, S::Deps>) -> S::Value {
        S::supply(deps)
    }
}

#[diagnostic::do_not_recommend]
impl<A: Argument, X: Text> Argument for WithText<A, X> {
    type Bound = A::Bound;
    type Loan = A::Loan;
    type Item<'a> = A::Item<'a>;
    const KEEPS_SCOPE: bool = A::KEEPS_SCOPE;

    fn needs(_: Option<&str>, dependencies: &mut Vec<Dependency>) {
        A::needs(Some(X::TEXT), dependencies);
    }

    fn bind(resolver: Resolver, _: Option<&str>) -> Result<A::Bound, ToorError> {
        A::bind(resolver, Some(X::TEXT))
    }

    #[inline]
    fn lend<'a>(bound: &'a A::Bound, loan: &'a mut A::Loan) -> Result<A::Item<'a>, Box<ToorError>> {
        A::lend(bound, loan)
    }
}
