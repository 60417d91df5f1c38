#![expect(clippy::new_ret_no_self, reason = "`new` starts a recipe")]

use crate::container::{Make, Registration, Resolver, ServiceKind};
use crate::error::{CallSite, ServiceId};
use crate::recipe::{Argument, Constructor, Outcome, Recipe, erase, id_of, kind, shared};
use std::{marker::PhantomData, sync::Arc};

/// Wraps a singleton or an exposed trait that somebody else registers, to add logging or a cache.
///
/// It does not matter who registers `T`, or when, and an override is wrapped too. Readers get the
/// outermost wrapper, which is built at its first read and disposed before what it wraps. `N` is
/// the type that [names](crate::Named) the service, and [`named`](Recipe::named) gives its text name.
///
/// With [`in_scope`](Recipe::in_scope), only that scope sees the wrapper. A decorator with nothing
/// to wrap is a wiring mistake.
///
/// ```
/// # use {bevy_app::prelude::*, bevy_ecs::prelude::*, bevy_toor::prelude::*, std::sync::Arc};
/// trait Greeter: Send + Sync + 'static {
///     fn greet(&self) -> String;
/// }
///
/// struct Polite;
/// struct Loud(Arc<dyn Greeter>);
///
/// impl Greeter for Polite {
///     fn greet(&self) -> String {
///         "hello".into()
///     }
/// }
///
/// impl Greeter for Loud {
///     fn greet(&self) -> String {
///         self.0.greet().to_uppercase()
///     }
/// }
///
/// let mut app = App::new();
/// app.add_plugins(ToorPlugin).add_services((
///     Singleton::<Polite>::value(Polite).expose::<dyn Greeter>(|it| it),
///     Decorator::<dyn Greeter>::new(|In(inner): In<Arc<dyn Greeter>>| {
///         Arc::new(Loud(inner)) as Arc<dyn Greeter>
///     }),
/// ));
/// assert_eq!(app.services().get::<dyn Greeter>()?.greet(), "HELLO");
/// # Ok::<(), ToorError>(())
/// ```
#[derive(derive_more::Debug)]
#[debug("Decorator")]
pub struct Decorator<T: ?Sized, N = ()>(PhantomData<fn(&T, N)>);

impl<T: ?Sized + Send + Sync + 'static, N: 'static> Decorator<T, N> {
    /// Makes the wrapper with `constructor`, which takes what it wraps as `In<Arc<T>>`, and then
    /// any other services.
    #[track_caller]
    pub fn new<M, C: Constructor<T, Arc<T>, M>>(constructor: C) -> Recipe<kind::Wrapper<T, N>> {
        let make = Make::Wrapper {
            target: id_of::<T, N>(),
            order: 0,
            make: Box::new(move |caller, target| {
                let resolver = Resolver::of(caller);
                let inner = shared::<T>(&resolver.require(target)?, target)?;
                let (bound, mut loan) = (C::Deps::bind(resolver, None)?, Default::default());
                let deps = C::Deps::lend(&bound, &mut loan).map_err(|error| *error)?;
                constructor.construct(inner, deps).into_shared().map(erase)
            }),
        };
        let (id, kind) = (ServiceId::of::<Self>(), ServiceKind::Decorator);
        let mut registration = Registration::new(id, kind, make, CallSite::here());
        C::Deps::needs(None, &mut registration.dependencies);
        Recipe::new(registration)
    }
}

/// The kind of a [`Decorator`]'s recipe.
#[diagnostic::on_unimplemented(
    message = "only a decorator has an order",
    label = "services are built in the order of their dependencies",
    note = "remove `.order(..)`; to build one service after another, use `.depends_on::<T>()`"
)]
pub trait HasOrder {}

#[diagnostic::do_not_recommend]
impl<T: ?Sized, N> HasOrder for kind::Wrapper<T, N> {}

impl<K> Recipe<K> {
    /// Places the [`Decorator`] among the others of its service. The lowest is the innermost, and
    /// the default is 0. Of two with the same order, the later one wraps the earlier.
    pub fn order(mut self, order: i32) -> Self
    where
        K: HasOrder,
    {
        if let Make::Wrapper { order: old, .. } = &mut self.registration.make {
            *old = order;
        }
        self
    }
}
