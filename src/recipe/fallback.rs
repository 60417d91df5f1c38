//! Defaults for the types that a user's code leaves open, such as the error of `|_| Ok(())`.
//!
//! Rust has no defaults for inferred types. But to find [`Prefer<A, X>`] while `X` is unknown, the
//! compiler uses the trait object's own impl and not the blanket one, and so takes `X` to be `A`. Any
//! other `X` goes through the blanket impl, so nothing is refused. The language does not promise
//! this. A compiler that stops doing it asks for the annotation, and changes no program's meaning.
//!
//! A default must not apply before the user's code has had its say. Each use says what holds it
//! back, and `tests/behaviour/first_guesses.rs` has the programs that depend on that.
//!
//! A recipe's name gets no default. It would apply as soon as the recipe passed through a generic
//! function, before an annotation further on could supply the name.

use bevy_ecs::error::BevyError;

/// Always `()`. Naming it in a bound makes `X` an `A`, if it still can be one.
pub(super) type Prefer<A, X> = <dyn Fallback<A, Unit = ()> as Fallback<X>>::Unit;

pub trait Fallback<X> {
    type Unit;
}

impl<T: ?Sized, X> Fallback<X> for T {
    type Unit = ();
}

/// Makes the open error type of a hook that returns `O` a [`BevyError`].
///
/// It is a bound on the closure, whose type is known only once its whole body has been checked.
pub trait InferError<O> {}

impl<F, O> InferError<O> for F where Prefer<Result<(), BevyError>, O>: Copy {}
