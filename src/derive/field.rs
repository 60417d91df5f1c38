//! The compile errors of a derived service's fields.
//!
//! Each function is called for one field, and picks its supplier `S` through a trait that carries
//! the message. That trait has a second impl that no type satisfies. With two impls to choose from,
//! the compiler cannot infer `S` for a field of the wrong type, and so reports that field once and
//! not at each use of `S`.

use super::supplier::{ByTag, ByText, ByType, Injected, Param, Supplier, Text, WithText};
use std::marker::PhantomData;

pub fn injected<F: InjectedField<S>, S>() -> PhantomData<S> {
    PhantomData
}

#[diagnostic::on_unimplemented(
    message = "a field of type `{Self}` cannot be injected",
    label = "not a constructor argument",
    note = "hold a service as `Arc<T>`, or as `Option<Arc<T>>` if it may be missing",
    note = "mark a plain value `#[service(default)]`, `#[service(default = ..)]` or `#[service(param)]`",
    note = "mark a list of services `#[service(tag = ..)]`"
)]
pub trait InjectedField<S> {}

pub fn by_text<F: TextNamedField<S>, X: Text, S>(_: X) -> PhantomData<WithText<S, X>> {
    PhantomData
}

#[diagnostic::on_unimplemented(
    message = "a field of type `{Self}` cannot be looked up by name",
    label = "takes no name",
    note = "`name = \"..\"` goes on an `Arc`, `Options`, `LiveOptions`, a locator, or an `Option` of one",
    note = "for a clone of a plain value, write `#[service(param = \"..\")]`"
)]
pub trait TextNamedField<S> {}

pub fn by_type<F: TypeNamedField<S, N>, N, S>() -> PhantomData<S> {
    PhantomData
}

#[diagnostic::on_unimplemented(
    message = "a field of type `{Self}` cannot be looked up by the name `{N}`",
    label = "not an `Arc` or an `Option` of one",
    note = "write `Arc<T>`, or drop the attribute and put the name in the type, as in `Locator<T, {N}>`"
)]
pub trait TypeNamedField<S, N> {}

pub fn by_tag<F: TaggedField<S, G>, G, S>() -> PhantomData<S> {
    PhantomData
}

#[diagnostic::on_unimplemented(
    message = "a field of type `{Self}` cannot hold the services tagged `{G}`",
    label = "not a list of the tag's items",
    note = "write `Vec<Arc<T>>`, for the `T` in `impl Tag for {G} {{ type Item = T; }}`",
    note = "or drop the attribute and write `Tagged<{G}>`"
)]
pub trait TaggedField<S, G> {}

pub fn param<F: ParamField<S>, X: Text, S>(_: X) -> PhantomData<WithText<S, X>> {
    PhantomData
}

#[diagnostic::on_unimplemented(
    message = "a field of type `{Self}` cannot be a parameter",
    label = "not `Clone + Send + Sync`",
    note = "derive `Clone` for it, or share it: `#[service(name = \"..\")]` on an `Arc<{Self}>`"
)]
pub trait ParamField<S> {}

trait Unmet {}

macro_rules! impl_fields {
    ($($field:ident $(<$name:ident>)? => $supplier:ident,)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<F $(, $name)?> $field<$supplier<F $(, $name)?> $(, $name)?> for F
        where
            $supplier<F $(, $name)?>: Supplier,
        {
        }

        #[diagnostic::do_not_recommend]
        impl<F: Unmet $(, $name)?> $field<() $(, $name)?> for F {}
    )*};
}

impl_fields! {
    InjectedField => Injected,
    TextNamedField => ByText,
    TypeNamedField<N> => ByType,
    TaggedField<G> => ByTag,
    ParamField => Param,
}

pub fn default<F: DefaultField>() -> F {
    F::default()
}

#[diagnostic::on_unimplemented(
    message = "a field of type `{Self}` has no default",
    label = "does not implement `Default`",
    note = "implement `Default` for it, or write `#[service(default = expression)]`"
)]
pub trait DefaultField: Default {}

#[diagnostic::do_not_recommend]
impl<F: Default> DefaultField for F {}
