use std::{any::TypeId, fmt, marker::PhantomData, ops::Deref, sync::Arc};

use super::{Argument, Source};
use crate::{
    container::{Dependency, DependencyKind, Resolver},
    error::{ServiceId, ToorError, TypeKey},
};

/// The [`Singleton<T, N>`](crate::Singleton) as a constructor argument. It dereferences to `T`.
///
/// Any type can be a name. Where a verb or a run condition takes a service's type, this stands for
/// the named service: `reset_service::<Named<dyn Http, Public>>()`.
///
/// ```
/// # use bevy_app::prelude::*;
/// # use bevy_toor::prelude::*;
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
pub struct Named<T: ?Sized, N>(Arc<T>, PhantomData<fn() -> N>);

impl<T: ?Sized, N> Named<T, N> {
    /// Returns the service without its name.
    pub fn to_arc(this: &Self) -> Arc<T> {
        this.0.clone()
    }
}

impl<T: ?Sized, N> Deref for Named<T, N> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T: ?Sized, N> Clone for Named<T, N> {
    fn clone(&self) -> Self {
        Self(self.0.clone(), PhantomData)
    }
}

impl<T: ?Sized + fmt::Debug, N> fmt::Debug for Named<T, N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl<T: ?Sized + Send + Sync + 'static, N: 'static> Argument for Named<T, N> {
    type Bound = Source<T>;
    type Loan = ();
    type Item<'a> = Self;

    fn needs(name: Option<&str>, needs: &mut Vec<Dependency>) {
        needs.push(Dependency::new(
            id_of::<T, N>().with_text(name),
            DependencyKind::Required,
        ));
    }

    fn bind(resolver: Resolver, name: Option<&str>) -> Result<Source<T>, ToorError> {
        Source::bind(resolver, id_of::<T, N>().with_text(name))
    }

    fn lend(bound: &Source<T>, _: &mut ()) -> Result<Self, Box<ToorError>> {
        Ok(Self(bound.take()?, PhantomData))
    }
}

/// The id of the `T` named `N`, where `()` is no name.
pub(crate) fn id_of<T: ?Sized + 'static, N: 'static>() -> ServiceId {
    if TypeId::of::<N>() == TypeId::of::<()>() {
        ServiceId::of::<T>()
    } else {
        ServiceId::new(const { &TypeKey::named::<Named<T, N>, T, N>() })
    }
}
