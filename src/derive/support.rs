//! What the code from `#[derive(Service)]` and `discover!` calls. None of it is public API.

pub use super::{field::*, supplier::*};
use crate::recipe::{Item, Plain, Seal};
use crate::{Constructor, Factory, Recipe, Singleton, kind};
#[cfg(feature = "discover")]
pub use {
    super::discover::{Entry, discover},
    inventory,
};

/// Without the `discover` feature, a derived service is not added to any list.
#[cfg(not(feature = "discover"))]
#[doc(hidden)]
#[macro_export]
macro_rules! __submit_service {
    ($service:ident) => {};
}

#[track_caller]
pub fn singleton<T: Send + Sync + 'static, N: 'static, S: Supplier>(
    _: S,
    assemble: fn(S::Value) -> T,
) -> Recipe<kind::Built<T, N>> {
    Singleton::<T, N>::lazy(Assembly::<S, T>(assemble))
}

#[track_caller]
pub fn factory<T: Send + Sync + 'static, N: 'static, S: Supplier>(
    _: S,
    assemble: fn(S::Value) -> T,
) -> Recipe<kind::Fresh<T, (), N>> {
    Factory::<T, (), N>::new(Assembly::<S, T>(assemble))
}

pub fn required<K>(mut recipe: Recipe<K>) -> Recipe<K> {
    recipe.registration.requires_lifetime = true;
    recipe
}

/// The constructor of a derived service.
struct Assembly<S: Supplier, T>(fn(S::Value) -> T);

#[diagnostic::do_not_recommend]
impl<S: Supplier, T: 'static> Constructor<T, (), Self> for Assembly<S, T> {
    const SEAL: Seal = Seal;
    type Deps = S::Deps;
    type Shape = Plain;
    type Output = T;

    #[inline]
    fn construct(&self, (): (), deps: Item<'_, S::Deps>) -> T {
        self.0(S::supply(deps))
    }
}
