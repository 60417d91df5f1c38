//! Constructor systems that return a future.

use super::{runner::Runner, signature::Signature, system::plain_constructor};
use crate::container::{Attempt, Registration, ServiceKind};
use crate::error::{CallSite, ServiceId};
use crate::recipe::{Outcome, Storage};
use crate::sync::box_future;
use bevy_ecs::{prelude::*, system::IsFunctionSystem};
use bevy_tasks::ConditionalSend;
use std::any::type_name;

/// A Bevy system that returns a future, or a `Result` of one. The future gives what any
/// [`Constructor`](crate::Constructor) of `T` may return. This trait is sealed.
#[diagnostic::on_unimplemented(
    message = "this is not a system that returns a future of `{T}`",
    label = "it must take only system parameters, and return a `Send` future that borrows none of them",
    note = "it cannot be an `async fn`: copy what the future needs, and then return `async move {{ .. }}`",
    note = "a function's return type is `impl Future<Output = {T}> + use<>`"
)]
pub trait AsyncSystemConstructor<T: ?Sized, Marker> {
    #[doc(hidden)]
    type Shape;
    #[doc(hidden)]
    type Future: Future<Output: Outcome<T, Self::Shape>> + ConditionalSend + 'static;
    #[doc(hidden)]
    type Output: 'static;

    #[doc(hidden)]
    fn into_runner(self) -> Runner<(), Self::Output>;
    #[doc(hidden)]
    fn future(output: Self::Output) -> Result<Self::Future>;
}

#[doc(hidden)]
impl<T: ?Sized, M: 'static, Shape, Fallible, F> AsyncSystemConstructor<T, (M, Shape, Fallible)>
    for F
where
    F: SystemParamFunction<
            M,
            In = (),
            Out: MaybeFuture<Fallible, Future: Future<Output: Outcome<T, Shape>>>,
        >,
{
    type Shape = Shape;
    type Future = <F::Out as MaybeFuture<Fallible>>::Future;
    type Output = F::Out;

    fn into_runner(self) -> Runner<(), F::Out> {
        let system = IntoSystem::<(), F::Out, (IsFunctionSystem, M)>::into_system(self);
        Runner::new(system, Signature(type_name::<F::Param>()))
    }

    fn future(output: F::Out) -> Result<Self::Future> {
        output.into_result()
    }
}

#[diagnostic::on_unimplemented(
    message = "`from_async_system` takes a system that returns a future, and not `{Self}`",
    label = "for a system that returns the service itself, use `from_system`"
)]
pub trait MaybeFuture<Fallible>: 'static {
    type Future: Future + ConditionalSend + 'static;

    fn into_result(self) -> Result<Self::Future>;
}

#[diagnostic::do_not_recommend]
impl<F: Future + ConditionalSend + 'static> MaybeFuture<()> for F {
    type Future = F;

    fn into_result(self) -> Result<F> {
        Ok(self)
    }
}

#[diagnostic::do_not_recommend]
impl<F: Future + ConditionalSend + 'static, E: Into<BevyError> + 'static> MaybeFuture<(E,)>
    for Result<F, E>
{
    type Future = F;

    fn into_result(self) -> Result<F> {
        self.map_err(Into::into)
    }
}

#[track_caller]
pub(crate) fn async_system_registration<
    T: ?Sized,
    M,
    S: AsyncSystemConstructor<T, M>,
    Keep: Storage<T>,
>(
    id: ServiceId,
    kind: ServiceKind,
    system: S,
) -> Registration {
    let make = plain_constructor(system.into_runner(), |output| match S::future(output) {
        Ok(future) => Attempt::Task(box_future(async move { Keep::store(future.await) })),
        Err(error) => Attempt::Made(Err(error)),
    });
    let mut registration = Registration::new(id, kind, make, CallSite::here());
    registration.is_async = true;
    registration
}
