use super::Handle;
use crate::container::{Dependency, DependencyKind, Resolver};
use crate::error::ToorError;
use crate::recipe::{Argument, Locator, id_of};
use std::{future::poll_fn, pin::pin, sync::Arc};

/// A constructor argument for a service that comes and goes, such as a connection: it gives whatever
/// instance of `T` is current.
///
/// A reset of `T` leaves the taker alone, even if its constructor has read `T`. When both go, the
/// taker goes first, and its hooks can still use `T`. The taker makes `T`
/// [wanted](crate::guide::loading#wanted-services), and does not wait for it.
///
/// ```
/// # use {bevy_app::prelude::*, bevy_toor::prelude::*, std::sync::Arc};
/// struct Backend;
/// struct Profile(Live<Backend>);
///
/// let mut app = App::new();
/// app.add_plugins(ToorPlugin).add_services((
///     Singleton::<Backend>::lazy(|| Backend),
///     Singleton::<Profile>::lazy(Profile),
/// ));
/// let profile = app.services().get::<Profile>()?;
/// let old = profile.0.get()?;
///
/// app.reset_service::<Backend>();
/// assert!(Arc::ptr_eq(&profile, &app.services().get::<Profile>()?));
/// assert!(!Arc::ptr_eq(&old, &profile.0.get()?));
/// # Ok::<(), ToorError>(())
/// ```
#[derive(derive_more::Debug)]
#[debug("Live({:?})", _0.0.id)]
pub struct Live<T: ?Sized, N = ()>(Locator<T, N>);

impl<T: ?Sized + Send + Sync + 'static, N: 'static> Live<T, N> {
    /// Returns the current instance. Ask again for each use, since one that is kept grows stale.
    ///
    /// # Errors
    ///
    /// Those of [`Services::get`](crate::Services::get), such as `NotReady` during a reconnection.
    pub fn get(&self) -> Result<Arc<T>, ToorError> {
        self.0.0.loosely(|| self.0.get())
    }

    /// Returns the current instance, or the next one once that is ready.
    ///
    /// # Errors
    ///
    /// Those of [`Services::get_async`](crate::Services::get_async).
    pub fn get_async(
        &self,
    ) -> impl Future<Output = Result<Arc<T>, ToorError>> + Send + 'static + use<T, N> {
        let (handle, instance) = (self.0.0.clone(), self.0.get_async());
        async move {
            let mut instance = pin!(instance);
            poll_fn(|context| handle.loosely(|| instance.as_mut().poll(context))).await
        }
    }
}

impl Handle {
    fn loosely<R>(&self, read: impl FnOnce() -> R) -> R {
        match self.services.may_use_cache() {
            true => read(),
            false => self.services.resolver().without_edge(&self.id, read),
        }
    }
}

impl<T: ?Sized, N> Clone for Live<T, N> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T: ?Sized + 'static, N: 'static> Argument for Live<T, N> {
    type Bound = Handle;
    type Loan = ();
    type Item<'a> = Self;
    const KEEPS_SCOPE: bool = true;

    fn needs(name: Option<&str>, dependencies: &mut Vec<Dependency>) {
        let kind = DependencyKind::Live { is_optional: false };
        dependencies.push(Dependency::new(id_of::<T, N>().with_text(name), kind));
    }

    fn bind(resolver: Resolver, name: Option<&str>) -> Result<Handle, ToorError> {
        let handle = Handle::bind(resolver, id_of::<T, N>().with_text(name))?;
        resolver.want(&handle.id);
        Ok(handle)
    }

    fn lend(bound: &Handle, _: &mut ()) -> Result<Self, Box<ToorError>> {
        Ok(Self(Locator::new(bound.clone())))
    }
}
