//! Plain functions as constructors.

use super::{Argument, Item, fallback::Prefer};
use crate::{container::BoxFuture, sync::box_future};
use bevy_ecs::{error::BevyError, never::Never, system::In};
use bevy_tasks::ConditionalSend;
use std::sync::Arc;
use variadics_please::all_tuples;

/// A function that makes a `T` from up to 12 [injected](super::Inject) arguments.
///
/// A factory's may take [`In<Args>`] first. It returns `T`, `Arc<T>` or `Box<T>`, or a `Result` of
/// one of these whose error converts to [`BevyError`]. This trait is sealed.
#[diagnostic::on_unimplemented(
    message = "this is not a constructor of `{T}`: take services as `&T` or `Arc<T>`, and a factory's argument as `In<..>`",
    label = "for `Res`, `Query` or `Commands` use `from_system`, and for a finished value `Singleton::value`",
    note = "a constructor takes up to 12 of `&T`, `Arc<T>`, `Option<Arc<T>>`, `Named`, `Tagged`, `Options`, `LiveOptions`, `Locator` and `Services`",
    note = "`&dyn Trait` needs `'static` among the trait's bounds: write `trait Trait: Send + Sync + 'static`, or take `Arc<dyn Trait>`",
    note = "a factory's may first take `In<Args>`, and this recipe's `Args` is `{Args}`"
)]
pub trait Constructor<T: ?Sized, Args, Marker>: Send + Sync + 'static {
    #[doc(hidden)]
    const SEAL: Seal;
    #[doc(hidden)]
    type Deps: Argument;
    #[doc(hidden)]
    type Shape;
    #[doc(hidden)]
    type Output: Outcome<T, Self::Shape>;

    #[doc(hidden)]
    fn construct(&self, args: Args, deps: Item<'_, Self::Deps>) -> Self::Output;
}

/// A [`Constructor`] whose result has to be awaited, such as an `async fn`.
///
/// This trait is sealed.
#[diagnostic::on_unimplemented(
    message = "this is not an async constructor of `{T}`: take services as `Arc<T>`, and return a `Send` future",
    label = "for a plain function use `Singleton::lazy` or `Factory::new`, and for `Res` use `from_system`",
    note = "it takes up to 12 of `&T`, `Arc<T>`, `Option<Arc<T>>`, `Named`, `Tagged`, `Options`, `LiveOptions`, `Locator` and `Services`",
    note = "`&dyn Trait` needs `'static` among the trait's bounds: write `trait Trait: Send + Sync + 'static`, or take `Arc<dyn Trait>`",
    note = "a factory's may first take `In<Args>`, and this recipe's `Args` is `{Args}`"
)]
pub trait AsyncConstructor<T: ?Sized, Args, Marker>: Send + Sync + 'static {
    #[doc(hidden)]
    const SEAL: Seal;
    #[doc(hidden)]
    type Deps: Argument;
    #[doc(hidden)]
    type Shape;
    #[doc(hidden)]
    type Output: Outcome<T, Self::Shape>;

    #[doc(hidden)]
    fn construct<'a>(&self, args: Args, deps: Item<'a, Self::Deps>) -> BoxFuture<'a, Self::Output>;
}

#[doc(hidden)]
impl<F, T: ?Sized, Args, Shape, M> Constructor<T, Args, (Shape, M)> for F
where
    F: InjectedFn<Args, M> + Send + Sync + 'static,
    F::Output: Outcome<T, Shape>,
{
    const SEAL: Seal = Seal;
    type Deps = F::Deps;
    type Shape = Shape;
    type Output = F::Output;

    #[inline]
    fn construct(&self, args: Args, deps: Item<'_, F::Deps>) -> F::Output {
        self.invoke(args, deps)
    }
}

#[doc(hidden)]
impl<F, T: ?Sized, Args, Shape, M> AsyncConstructor<T, Args, (Shape, M)> for F
where
    F: InjectedAsyncFn<Args, M> + Send + Sync + 'static,
    F::Output: Outcome<T, Shape>,
{
    const SEAL: Seal = Seal;
    type Deps = F::Deps;
    type Shape = Shape;
    type Output = F::Output;

    fn construct<'a>(&self, args: Args, deps: Item<'a, F::Deps>) -> BoxFuture<'a, F::Output> {
        self.invoke(args, deps)
    }
}

/// A function whose arguments can be injected, whatever it returns.
///
/// It is separate from [`Outcome`] so that a compile error tells whether the arguments or the
/// result are wrong. For the arguments, the compiler shows the message of [`Constructor`].
pub trait InjectedFn<Args, Marker> {
    type Deps: Argument;
    type Output;

    fn invoke(&self, args: Args, deps: Item<'_, Self::Deps>) -> Self::Output;
}

pub trait InjectedAsyncFn<Args, Marker> {
    type Deps: Argument;
    type Output;

    fn invoke<'a>(&self, args: Args, deps: Item<'a, Self::Deps>) -> BoxFuture<'a, Self::Output>;
}

/// What a constructor of `T` may return. `Shape` only keeps the impls apart.
#[diagnostic::on_unimplemented(
    message = "a constructor of `{T}` cannot return `{Self}`",
    label = "return `{T}`; if this is async use `lazy_async`, and for a trait write `Arc::new(..) as Arc<dyn Trait>`",
    note = "it may also return an `Arc` or a `Box` of `{T}`, or a `Result` of one of these",
    note = "an async factory is `AsyncFactory::new`, and `.expose` provides a service as a trait too"
)]
pub trait Outcome<T: ?Sized, Shape> {
    fn into_shared(self) -> Result<Arc<T>, BevyError>;

    fn into_owned(self) -> Result<T, BevyError>
    where
        T: Sized;
}

/// `Into<Arc<T>>`, with a message that names the fix.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a `{T}`: for a trait, write `Arc::new(..) as Arc<dyn Trait>`",
    label = "expected `{T}`, or an `Arc` or a `Box` of that",
    note = "or register the value's own type, and `.expose` the trait"
)]
pub trait IntoArc<T: ?Sized> {
    fn into_arc(self) -> Arc<T>;
}

#[diagnostic::do_not_recommend]
impl<T: ?Sized, V: Into<Arc<T>>> IntoArc<T> for V {
    fn into_arc(self) -> Arc<T> {
        self.into()
    }
}

/// Other crates cannot name this, and so cannot implement a trait that has it.
#[derive(Debug)]
pub struct Seal;

// The `Shape`s of an `Outcome`.
#[derive(Debug)]
pub struct Plain;

#[derive(Debug)]
pub struct Shared;

#[derive(Debug)]
pub struct Boxed;

#[diagnostic::do_not_recommend]
impl<T> Outcome<T, Plain> for T {
    fn into_shared(self) -> Result<Arc<T>, BevyError> {
        Ok(Arc::new(self))
    }

    #[inline]
    fn into_owned(self) -> Result<T, BevyError> {
        Ok(self)
    }
}

/// A closure that only panics, such as a constructor that a test expects never to run.
#[diagnostic::do_not_recommend]
impl<T: ?Sized> Outcome<T, ()> for Never {
    fn into_shared(self) -> Result<Arc<T>, BevyError> {
        self
    }

    fn into_owned(self) -> Result<T, BevyError>
    where
        T: Sized,
    {
        self
    }
}

#[diagnostic::do_not_recommend]
impl<T: ?Sized> Outcome<T, Shared> for Arc<T> {
    fn into_shared(self) -> Result<Arc<T>, BevyError> {
        Ok(self)
    }

    fn into_owned(self) -> Result<T, BevyError>
    where
        T: Sized,
    {
        let shared = "the constructor kept a clone of its `Arc`, so the value cannot be given away";
        Arc::into_inner(self).ok_or_else(|| shared.into())
    }
}

#[diagnostic::do_not_recommend]
impl<T: ?Sized> Outcome<T, Boxed> for Box<T> {
    fn into_shared(self) -> Result<Arc<T>, BevyError> {
        Ok(self.into())
    }

    fn into_owned(self) -> Result<T, BevyError>
    where
        T: Sized,
    {
        Ok(*self)
    }
}

/// The error of a closure that only uses `?` and `Ok` is a `BevyError`. The compiler gets here only
/// after the closure's body.
#[diagnostic::do_not_recommend]
impl<T: ?Sized, Shape, O: Outcome<T, Shape>, E: Into<BevyError>> Outcome<T, (Shape,)>
    for Result<O, E>
where
    Prefer<BevyError, E>: Copy,
{
    fn into_shared(self) -> Result<Arc<T>, BevyError> {
        self.map_err(Into::into)?.into_shared()
    }

    #[inline]
    fn into_owned(self) -> Result<T, BevyError>
    where
        T: Sized,
    {
        self.map_err(Into::into)?.into_owned()
    }
}

/// Names the future of a function whose arguments, and so whose future, may borrow for `'a`.
pub trait AsyncCall<'a, Params, O> {
    fn call_boxed(&self, params: Params) -> BoxFuture<'a, O>;
}

macro_rules! impl_async_call {
    ($(($P:ident, $p:ident)),*) => {
        impl<'a, F, Fut, $($P),*> AsyncCall<'a, ($($P,)*), Fut::Output> for F
        where
            F: Fn($($P),*) -> Fut,
            Fut: Future + ConditionalSend + 'a,
        {
            fn call_boxed(&self, ($($p,)*): ($($P,)*)) -> BoxFuture<'a, Fut::Output> {
                box_future(self($($p),*))
            }
        }
    };
}

all_tuples!(impl_async_call, 0, 13, P, p);

/// The first `Fn` bound infers the argument types. The second lets references be of any lifetime.
macro_rules! impl_constructors {
    ($(($A:ident, $a:ident)),*) => {
        impl_constructors!(@impl _args [] [] $(($A, $a)),*);
        impl_constructors!(@impl args [In<Args>,] [In(args),] $(($A, $a)),*);
    };
    (@impl $args:ident [$($In:ty,)?] [$($input:expr,)?] $(($A:ident, $a:ident)),*) => {
        #[diagnostic::do_not_recommend]
        impl<F, Args, O, $($A: Argument),*> InjectedFn<Args, (O, ($($In,)?), ($($A,)*))> for F
        where
            for<'f> &'f F: Fn($($In,)? $($A),*) -> O + Fn($($In,)? $($A::Item<'_>),*) -> O,
        {
            type Deps = ($($A,)*);
            type Output = O;

            #[inline]
            fn invoke(&self, $args: Args, ($($a,)*): ($($A::Item<'_>,)*)) -> O {
                // Picks the second of the two `Fn` bounds.
                #[inline]
                fn pick<Args, O, $($A),*>(f: impl Fn($($In,)? $($A),*) -> O, $args: Args, ($($a,)*): ($($A,)*)) -> O {
                    f($($input,)? $($a),*)
                }
                pick(self, $args, ($($a,)*))
            }
        }

        #[diagnostic::do_not_recommend]
        impl<F, Args, O, Fut, $($A: Argument),*> InjectedAsyncFn<Args, (Fut, ($($In,)?), ($($A,)*))> for F
        where
            F: Fn($($In,)? $($A),*) -> Fut,
            F: for<'a> AsyncCall<'a, ($($In,)? $($A::Item<'a>,)*), O>,
            Fut: Future<Output = O>,
        {
            type Deps = ($($A,)*);
            type Output = O;

            fn invoke<'a>(&self, $args: Args, ($($a,)*): Item<'a, Self::Deps>) -> BoxFuture<'a, O> {
                self.call_boxed(($($input,)? $($a,)*))
            }
        }
    };
}

all_tuples!(impl_constructors, 0, 12, A, a);
