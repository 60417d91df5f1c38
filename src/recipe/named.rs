use super::{Argument, Source, impl_service_argument};
use crate::container::{Dependency, DependencyKind, Resolver};
use crate::error::{ServiceId, ToorError, TypeKey};
use std::{any::TypeId, fmt, marker::PhantomData, sync::Arc};

/// The [`Singleton<T, N>`](crate::Singleton) as a constructor argument. It dereferences to `T`.
///
/// Any type can be a name. Where a verb or a run condition takes a service's type, this stands for
/// the named service: `reset_service::<Named<dyn Http, Public>>()`.
///
/// ```
/// # use {bevy_app::prelude::*, bevy_toor::prelude::*};
/// struct Host;
/// struct Url(String);
///
/// let mut app = App::new();
/// app.add_plugins(ToorPlugin).add_services((
///     Singleton::<str, Host>::value("localhost"),
///     Singleton::<Url>::lazy(|host: Named<str, Host>| Url(format!("http://{}", &*host))),
/// ));
/// assert_eq!(app.services().get::<Url>()?.0, "http://localhost");
/// # Ok::<(), ToorError>(())
/// ```
#[derive(derive_more::Debug, derive_more::Deref)]
#[debug(bound(T: fmt::Debug))]
#[debug("{:?}", self.0)]
pub struct Named<T: ?Sized, N>(#[deref(forward)] Arc<T>, PhantomData<fn() -> N>);

impl<T: ?Sized, N> Named<T, N> {
    /// Returns the service without its name.
    pub fn to_arc(this: &Self) -> Arc<T> {
        this.0.clone()
    }
}

impl<T: ?Sized, N> Clone for Named<T, N> {
    fn clone(&self) -> Self {
        Self(self.0.clone(), PhantomData)
    }
}

impl_service_argument!(
    [T: ?Sized + Send + Sync + 'static, N: 'static] Named<T, N>,
    id_of::<T, N>(),
    |service| Self(service, PhantomData)
);

/// The id of the `T` named `N`, where `()` is no name.
pub(crate) fn id_of<T: ?Sized + 'static, N: 'static>() -> ServiceId {
    if TypeId::of::<N>() == TypeId::of::<()>() {
        ServiceId::of::<T>()
    } else {
        ServiceId::new(const { &TypeKey::named::<Named<T, N>, T, N>() })
    }
}
