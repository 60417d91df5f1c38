//! Converts typed constructors and values to the container's type-erased ones, and back.
//!
//! Users compile whatever is generic here once per service, so it stays thin.

use super::{Argument, AsyncConstructor, Constructor, Outcome, Services};
use crate::container::{
    BoundFactory, BoxFuture, Cast, Instance, Make, Registration, Resolver, ServiceKind, catch_async,
};
use crate::container::{Caller, Made, Opaque};
use crate::error::{CallSite, Cause, ServiceId, ToorError, span};
use crate::sync::MutexExt;
use bevy_ecs::error::BevyError;
use std::any::{TypeId, type_name};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

/// A factory's constructor with its dependencies resolved, so that a call takes only `Args`.
pub(crate) type Maker<T, Args> = dyn Fn(Args) -> Result<T, Box<ToorError>> + Send + Sync;

type Found<T> = Result<Arc<T>, ToorError>;

pub(crate) type AsyncMaker<T, Args> =
    dyn Fn(Args) -> BoxFuture<'static, Result<T, ToorError>> + Send + Sync;

pub(crate) fn erase<T: ?Sized + Send + Sync + 'static>(service: Arc<T>) -> Instance {
    Arc::new(service)
}

fn erase_owned<T: Send + Sync + 'static>(service: T) -> Instance {
    erase(Arc::new(service))
}

/// Downcasts an instance that is known to be a shared `T`.
pub(crate) fn unerase<T: ?Sized + 'static>(instance: &Instance) -> &Arc<T> {
    let service = instance.downcast_ref();
    service.expect("an instance should have the type of its recipe")
}

/// Returns the singleton, or a fresh product.
pub(crate) fn shared<T: ?Sized + 'static>(instance: &Instance, id: &ServiceId) -> Found<T> {
    match instance.downcast_ref::<Arc<T>>() {
        Some(service) => Ok(service.clone()),
        None => match product(instance, id, TypeId::of::<Arc<T>>()) {
            Ok(product) => Ok(unerase::<T>(&product).clone()),
            Err(error) => Err(error),
        },
    }
}

fn product(instance: &Instance, id: &ServiceId, expected: TypeId) -> Result<Instance, ToorError> {
    if let Some(factory) = instance.downcast_ref::<BoundFactory>() {
        let product = factory.produce()?;
        if (*product).type_id() == expected {
            return Ok(product);
        }
    }
    let problem = "cannot be shared as an `Arc`: take a managed resource as `Res<R>` in \
                   `from_system`, and `Named`, `Tagged` or `Options` by value";
    Err(ToorError::wrong_lifetime(id, problem))
}

/// Returns a factory's [`Maker`] or [`AsyncMaker`].
pub(crate) fn maker_of<M: ?Sized + 'static>(instance: &Instance, id: &ServiceId) -> Found<M> {
    let Some(factory) = instance.downcast_ref::<BoundFactory>() else {
        let problem = "is not a factory: read it with `get` or as a resource";
        return Err(ToorError::wrong_lifetime(id, problem));
    };
    let typed = factory.typed.as_ref();
    let maker = typed.and_then(|(maker, _)| maker.downcast_ref::<Arc<M>>());
    maker.cloned().ok_or_else(|| factory.misused())
}

pub(crate) fn cast<T, U>(cast: impl Fn(Arc<T>) -> Arc<U> + Send + Sync + 'static) -> Cast
where
    T: ?Sized + Send + Sync + 'static,
    U: ?Sized + Send + Sync + 'static,
{
    Arc::new(move |instance| match instance.downcast_ref::<Arc<T>>() {
        Some(service) => Ok(erase(cast(service.clone()))),
        None => Err("it is overridden by a recipe that cannot be shared as an `Arc`".into()),
    })
}

/// The instance of a managed resource. It is empty while the value is in the world.
pub(crate) struct Stash<R: ?Sized>(Mutex<Option<Box<R>>>);

impl<R: Send + Sync + 'static> Stash<R> {
    pub(crate) fn instance(resource: R) -> Instance {
        Arc::new(Self(Mutex::new(Some(Box::new(resource)))))
    }

    pub(crate) fn of(instance: &Instance) -> MutexGuard<'_, Option<Box<R>>> {
        let stash = instance.downcast_ref::<Self>();
        let Self(resource) = stash.expect("a managed resource should have a stash");
        resource.locked()
    }
}

/// Reads a shared `T`, or a managed one that is not in the world.
pub(crate) fn with_service<T: ?Sized + 'static, R>(
    instance: &Instance,
    read: impl FnOnce(&T) -> R,
) -> Option<R> {
    match instance.downcast_ref::<Arc<T>>() {
        Some(service) => Some(read(service)),
        None => instance
            .downcast_ref::<Stash<T>>()?
            .0
            .locked()
            .as_deref()
            .map(read),
    }
}

/// How a constructor's `T` becomes an instance.
pub(crate) trait Storage<T: ?Sized> {
    fn store<Shape>(output: impl Outcome<T, Shape>) -> Made;
}

impl<T: ?Sized + Send + Sync + 'static> Storage<T> for Arc<T> {
    fn store<Shape>(output: impl Outcome<T, Shape>) -> Made {
        output.into_shared().map(erase)
    }
}

impl<R: Send + Sync + 'static> Storage<R> for Stash<R> {
    fn store<Shape>(output: impl Outcome<R, Shape>) -> Made {
        output.into_owned().map(Self::instance)
    }
}

/// Compiled once for each list of argument types, and not for each constructor.
fn bind_erased<A: Argument>(caller: Caller) -> Result<Opaque, BevyError> {
    Ok(Box::new(A::bind(Resolver::of(caller), None)?))
}

impl Registration {
    #[track_caller]
    fn with_dependencies<A: Argument>(id: ServiceId, kind: ServiceKind, make: Make) -> Self {
        let mut registration = Self::new(id, kind, make, CallSite::here());
        A::needs(None, &mut registration.dependencies);
        registration
    }

    #[track_caller]
    pub(crate) fn lazy<T, M, C>(id: ServiceId, constructor: C) -> Self
    where
        T: ?Sized + Send + Sync + 'static,
        C: Constructor<T, (), M>,
    {
        let make = Make::Lazy {
            bind: bind_erased::<C::Deps>,
            call: Box::new(move |bound| {
                let bound = bound.downcast_ref().expect("`bind` should have made it");
                let mut loan = Default::default();
                let deps = C::Deps::lend(bound, &mut loan).map_err(unbox)?;
                match constructor.construct((), deps).into_shared() {
                    Ok(service) => Ok(erase(service)),
                    Err(error) => Err(error),
                }
            }),
            keeps_scope: C::Deps::KEEPS_SCOPE,
        };
        Self::with_dependencies::<C::Deps>(id, ServiceKind::Lazy, make)
    }

    #[track_caller]
    pub(crate) fn lazy_async<T, M, C, Keep>(id: ServiceId, constructor: C) -> Self
    where
        T: ?Sized + Send + Sync + 'static,
        C: AsyncConstructor<T, (), M>,
        Keep: Storage<T>,
    {
        let constructor = Arc::new(constructor);
        let make = Make::future(move |resolver| {
            let (constructor, services) = (constructor.clone(), Services::of(resolver));
            Box::pin(async move {
                let bound = C::Deps::bind(services.resolver(), None)?;
                let mut loan = Default::default();
                let deps = C::Deps::lend(&bound, &mut loan).map_err(unbox)?;
                Keep::store(constructor.construct((), deps).await)
            })
        });
        Self::with_dependencies::<C::Deps>(id, ServiceKind::Async, make)
    }

    /// `Face` is the type through which users call the factory.
    #[track_caller]
    pub(crate) fn factory<Face, T, Args, M, C>(id: ServiceId, constructor: C) -> Self
    where
        T: Send + Sync + 'static,
        Args: 'static,
        C: Constructor<T, Args, M>,
    {
        let constructor = Arc::new(constructor);
        let make = Make::sync(move |resolver| {
            let (constructor, origin) = (constructor.clone(), Origin::of(resolver)?);
            let bound = C::Deps::bind(resolver, None)?;
            let mut factory = origin.empty_factory();
            let maker = erase::<Maker<T, Args>>(Arc::new(move |args| {
                let mut loan = Default::default();
                let deps = C::Deps::lend(&bound, &mut loan);
                let deps = deps.map_err(|error| origin.failed(unbox(error)))?;
                let _span = span::constructor(&origin.id);
                match Cause::catch(|| constructor.construct(args, deps).into_owned()) {
                    Ok(Ok(product)) => Ok(product),
                    Ok(Err(error)) => Err(origin.failed(error)),
                    Err(panic) => Err(origin.panicked(panic)),
                }
            }));
            if let Some(maker) = maker.downcast_ref::<Arc<Maker<T, ()>>>().cloned() {
                let fresh = move || maker(()).map(erase_owned).map_err(|error| *error);
                factory.fresh = Some(Box::new(fresh));
            }
            factory.typed = Some((maker, type_name::<Face>()));
            Ok(Arc::new(factory))
        });
        let mut registration = Self::with_dependencies::<C::Deps>(id, ServiceKind::Factory, make);
        registration.takes_arguments = TypeId::of::<Args>() != TypeId::of::<()>();
        registration
    }

    #[track_caller]
    pub(crate) fn async_factory<Face, T, Args, M, C>(id: ServiceId, constructor: C) -> Self
    where
        T: Send + Sync + 'static,
        Args: Send + 'static,
        C: AsyncConstructor<T, Args, M>,
    {
        let constructor = Arc::new(constructor);
        let make = Make::sync(move |resolver| {
            let origin = Origin::of(resolver)?;
            let bound = C::Deps::bind(resolver, None)?;
            let mut factory = origin.empty_factory();
            let parts = Arc::new((constructor.clone(), bound, origin));
            let maker = erase::<AsyncMaker<T, Args>>(Arc::new(move |args| {
                let parts = parts.clone();
                Box::pin(async move {
                    let (constructor, bound, origin) = &*parts;
                    let product = Box::pin(async move {
                        let mut loan = Default::default();
                        let deps = C::Deps::lend(bound, &mut loan).map_err(unbox)?;
                        constructor.construct(args, deps).await.into_owned()
                    });
                    let made = catch_async(&origin.id, product, origin.limit).await;
                    let made = made.map_err(|limit| origin.timed_out(limit))?;
                    let made = made.map_err(|panic| *origin.panicked(panic))?;
                    made.map_err(|error| *origin.failed(error))
                })
            }));
            if let Some(maker) = maker.downcast_ref::<Arc<AsyncMaker<T, ()>>>().cloned() {
                factory.fresh_async = Some(Box::new(move || {
                    let product = maker(());
                    Box::pin(async move { product.await.map(erase_owned) })
                }));
            }
            factory.typed = Some((maker, type_name::<Face>()));
            Ok(Arc::new(factory))
        });
        Self::with_dependencies::<C::Deps>(id, ServiceKind::AsyncFactory, make)
    }
}

#[cold]
#[expect(
    clippy::boxed_local,
    reason = "a boxed error would not downcast to `ToorError`"
)]
fn unbox(error: Box<ToorError>) -> BevyError {
    (*error).into()
}

/// The id and call site that a factory's errors name. They come from the container, because a
/// modifier may have renamed the factory since its recipe was made.
struct Origin {
    id: ServiceId,
    site: CallSite,
    /// Its `.timeout`.
    limit: Option<Duration>,
}

impl Origin {
    fn of(resolver: Resolver) -> Result<Self, BevyError> {
        let origin = resolver.subject();
        let (id, recipe) = origin.ok_or("a factory should be bound by its own node")?;
        let (site, limit) = (recipe.site, recipe.limits().constructor);
        Ok(Self { id, site, limit })
    }

    fn empty_factory(&self) -> BoundFactory {
        BoundFactory {
            id: self.id.clone(),
            site: self.site,
            typed: None,
            keys: None,
            fresh: None,
            fresh_async: None,
        }
    }

    #[cold]
    fn failed(&self, error: BevyError) -> Box<ToorError> {
        Box::new(ToorError::from_constructor(error, &self.id, self.site))
    }

    #[cold]
    fn timed_out(&self, limit: Duration) -> ToorError {
        ToorError::call_timed_out(&self.id, self.site, limit)
    }

    #[cold]
    fn panicked(&self, panic: Cause) -> Box<ToorError> {
        Box::new(ToorError::failed(&self.id, panic, self.site))
    }
}
