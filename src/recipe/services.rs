use super::{Inject, Maker, Tag, create_async, maker_of, members, shared, tag_id};
use crate::container::{BoundFactory, Child, Container, Instance, NodeKey};
use crate::container::{Resolver, ScopeKey, Waiter, run_factory};
use crate::error::{Place, ServiceId, ToorError, WiringErrors};
use bevy_app::AppLabel;
use bevy_ecs::resource::Resource;
use std::{any::TypeId, fmt, future::poll_fn, sync::Arc};

/// The locator, as one scope sees it.
///
/// It is a resource in the main world and in each scope's, and a constructor argument. Clones are
/// cheap and work from any thread or task. A look-up goes from its scope up to the root, never down.
///
/// Whatever a constructor looks up while it runs counts as its dependency. So does what its threads
/// and tasks look up meanwhile, through its argument or a clone that it made.
///
/// ```
/// # use {bevy_app::prelude::*, bevy_toor::prelude::*};
/// struct Greeting(&'static str);
///
/// let mut app = App::new();
/// app.add_plugins(ToorPlugin)
///     .add_services(Singleton::<Greeting>::lazy(|| Greeting("hello")));
///
/// let services = app.services();
/// let greeting = std::thread::spawn(move || services.get::<Greeting>()).join().unwrap()?;
/// assert_eq!(greeting.0, "hello");
/// # Ok::<(), ToorError>(())
/// ```
#[derive(Resource)]
pub struct Services {
    pub(crate) container: Arc<Container>,
    /// With a `child`, this is that scope's home.
    pub(crate) scope: ScopeKey,
    pub(super) child: Option<Arc<Child>>,
    /// The constructor that was given this or cloned it, to which look-ups on other threads belong.
    constructor: Option<NodeKey>,
    /// Whether this is a world's resource, and not a clone of it.
    is_in_world: bool,
}

impl Services {
    /// Returns the singleton `T`, or a fresh product if `T` is a factory without arguments.
    ///
    /// # Errors
    ///
    /// `NotRegistered`, `ScopeClosed`, `NotReady` while `T` or a dependency waits, or whatever
    /// went wrong in building it.
    #[inline]
    pub fn get<T: ?Sized + Send + Sync + 'static>(&self) -> Result<Arc<T>, ToorError> {
        match self.cached(TypeId::of::<T>()) {
            Some(service) => Ok(service),
            None => self.fetch(&ServiceId::of::<T>()),
        }
    }

    /// Like [`get`](Self::get), but gives `None` if `T` is not registered, or is
    /// [optional](super::Recipe::optional) and has failed.
    ///
    /// # Errors
    ///
    /// Those of [`get`](Self::get). A missing dependency of `T` is still `NotRegistered`.
    pub fn optional<T: ?Sized + Send + Sync + 'static>(&self) -> Result<Option<Arc<T>>, ToorError> {
        if let Some(service) = self.cached(TypeId::of::<T>()) {
            return Ok(Some(service));
        }
        let id = ServiceId::of::<T>();
        let instance = match self.resolver().optional(&id) {
            Err(_) if self.resolver().is_unavailable(&id) => None,
            answer => answer?,
        };
        instance.map(|instance| shared(&instance, &id)).transpose()
    }

    /// Returns `true` if this scope is open and has a recipe for `T`. Builds nothing.
    #[must_use]
    pub fn contains<T: ?Sized + 'static>(&self) -> bool {
        self.resolver().contains(&ServiceId::of::<T>())
    }

    /// Like [`get`](Self::get), for the `T` that was [`named`](super::Recipe::named) `name`.
    ///
    /// # Errors
    ///
    /// Those of [`get`](Self::get). An unknown name never falls back to the unnamed service.
    pub fn get_named<T: ?Sized + Send + Sync + 'static>(
        &self,
        name: &str,
    ) -> Result<Arc<T>, ToorError> {
        self.fetch(&ServiceId::of::<T>().with_text(Some(name)))
    }

    /// Like [`get`](Self::get), but waits until `T` is ready, which takes the app's updates.
    ///
    /// If `T` is reset meanwhile, the future gives the next instance.
    ///
    /// # Errors
    ///
    /// Those of [`get`](Self::get), other than `NotReady`.
    pub fn get_async<T: ?Sized + Send + Sync + 'static>(
        &self,
    ) -> impl Future<Output = Result<Arc<T>, ToorError>> + Send + 'static + use<T> {
        self.clone().fetch_async(ServiceId::of::<T>())
    }

    /// Returns every service with the tag `G`: those of the ancestors first, and within a scope in
    /// the order of registration.
    ///
    /// # Errors
    ///
    /// That of a member which cannot be read.
    pub fn tagged<G: Tag>(&self) -> Result<Vec<Arc<G::Item>>, ToorError> {
        members::<G>(&self.instance(&tag_id::<G>())?)
    }

    /// Calls the [`Factory<T>`](crate::Factory), with dependencies from this scope.
    ///
    /// # Errors
    ///
    /// Those of [`create_with`](Self::create_with).
    pub fn create<T: 'static>(&self) -> Result<T, ToorError> {
        self.create_with(())
    }

    /// Calls the [`Factory<T, Args>`](crate::Factory), with dependencies from this scope.
    ///
    /// # Errors
    ///
    /// Those of [`get`](Self::get), and `WrongLifetime` if `T` is no factory of `Args`.
    pub fn create_with<T: 'static, Args: 'static>(&self, args: Args) -> Result<T, ToorError> {
        self.call_factory(&ServiceId::of::<T>(), args)
    }

    /// Calls the [`AsyncFactory<T, Args>`](crate::AsyncFactory), once its dependencies are ready.
    ///
    /// # Errors
    ///
    /// Those of [`get_async`](Self::get_async), and `WrongLifetime` if `T` is no async factory of `Args`.
    pub fn create_async<T: Send + 'static, Args: Send + 'static>(
        &self,
        args: Args,
    ) -> impl Future<Output = Result<T, ToorError>> + Send + 'static + use<T, Args> {
        create_async(self.clone(), ServiceId::of::<T>(), args)
    }

    /// Returns what a constructor would get for an argument of type `A`, such as `Named<T, N>`.
    ///
    /// # Errors
    ///
    /// Those of [`get`](Self::get).
    pub fn inject<A: Inject>(&self) -> Result<A, ToorError> {
        self.inject_as(None)
    }

    /// Like [`inject`](Self::inject), for a service with a text name. This is the way to a named
    /// factory or async service: ask for its [`Locator`](super::Locator) or
    /// [`FactoryLocator`](super::FactoryLocator).
    ///
    /// # Errors
    ///
    /// Those of [`get`](Self::get).
    pub fn inject_named<A: Inject>(&self, name: &str) -> Result<A, ToorError> {
        self.inject_as(Some(name))
    }

    /// Resets just the instance of `T` that this scope sees, and what was built from it. Any thread
    /// may ask, and the main world carries it out by the next frame.
    ///
    /// # Errors
    ///
    /// `NotRegistered` or `ScopeClosed`.
    pub fn request_reset<T: ?Sized + 'static>(&self) -> Result<(), ToorError> {
        let scope = self.resolver().scope;
        self.container.reset_seen_from(scope, &ServiceId::of::<T>())
    }

    /// Returns the locator of a named scope, anywhere in the tree.
    ///
    /// It stays valid: while the scope is closed, it answers `ScopeClosed`.
    ///
    /// # Errors
    ///
    /// `UnknownScope` or `ScopeClosed`.
    pub fn scope(&self, label: impl AppLabel) -> Result<Self, ToorError> {
        let scope = self.container.labelled(label.intern())?;
        self.container.check_open(scope)?;
        Ok(self.in_scope(scope))
    }

    /// Returns the locator of another scope, for the same constructor as this one.
    pub(super) fn in_scope(&self, scope: ScopeKey) -> Self {
        Self {
            constructor: self.resolver_in(scope).constructor(),
            ..Self::new(self.container.clone(), scope)
        }
    }

    /// Checks the declared dependencies of every recipe in use, and builds nothing.
    ///
    /// [`ToorPlugin`](crate::ToorPlugin) does this before the first system. What a constructor looks
    /// up by itself, or takes as a system parameter, shows only when it runs. A service whose exposed
    /// traits are all provided by others is checked only if something declares a dependency on it.
    ///
    /// # Errors
    ///
    /// Every missing dependency, cycle, captive dependency and unknown scope, and every argument
    /// that asks for a managed resource, an async factory or a factory with arguments as an `Arc`.
    pub fn validate(&self) -> Result<(), WiringErrors> {
        let findings = self.container.validate(self.resolver().scope);
        let errors = [findings.mistakes, findings.doubts].concat();
        if !errors.is_empty() {
            return Err(WiringErrors(errors));
        }
        Ok(())
    }

    /// Returns why services in any scope have failed, oldest first, without those that only failed
    /// with a dependency.
    pub fn failures(&self) -> Vec<ToorError> {
        self.container.failures()
    }

    /// Has `request_frame` called, on any thread, whenever loading or disposing needs another frame.
    ///
    /// This is for an app that runs no frame until an event comes, as with Bevy's
    /// `WinitSettings::desktop_app()`. A second call replaces the first.
    /// See [the guide to the render world](crate::guide::rendering).
    pub fn on_pending_work(&self, request_frame: impl Fn() + Send + Sync + 'static) {
        self.container.set_frame_waker(Arc::new(request_frame));
    }

    /// Returns the name that was last given to [`set_environment`](crate::ToorExt::set_environment).
    pub fn environment(&self) -> Option<String> {
        self.container.environment()
    }

    pub(crate) fn new(container: Arc<Container>, scope: ScopeKey) -> Self {
        Self {
            container,
            scope,
            child: None,
            constructor: None,
            is_in_world: false,
        }
    }

    pub(crate) fn in_world(container: Arc<Container>, scope: ScopeKey) -> Self {
        Self {
            is_in_world: true,
            ..Self::new(container, scope)
        }
    }

    pub(crate) fn of(resolver: Resolver) -> Self {
        Self {
            constructor: resolver.given_to,
            ..Self::new(resolver.container.clone(), resolver.scope)
        }
    }

    /// For whatever takes the container's lock. A standalone child scope joins the graph for it.
    #[inline]
    pub(crate) fn resolver(&self) -> Resolver<'_> {
        let scope = self
            .child
            .as_ref()
            .map(|child| self.container.scope_of(child));
        self.resolver_in(scope.unwrap_or(self.scope))
    }

    fn resolver_in(&self, scope: ScopeKey) -> Resolver<'_> {
        self.container.join_building_child();
        Resolver {
            container: &self.container,
            scope,
            given_to: self.constructor,
            is_in_world: self.is_in_world,
        }
    }

    #[inline]
    pub(super) fn cached<T: ?Sized + 'static>(&self, id: TypeId) -> Option<Arc<T>> {
        self.read_cache(id, |instance| instance.downcast_ref::<Arc<T>>().cloned())
    }

    #[inline]
    fn read_cache<R>(&self, id: TypeId, read: impl Fn(&Instance) -> Option<R>) -> Option<R> {
        match self.may_use_cache() {
            true => self
                .container
                .cached(self.scope, self.child.as_deref(), id, read),
            false => None,
        }
    }

    #[inline]
    pub(crate) fn may_use_cache(&self) -> bool {
        self.container.may_use_cache(self.constructor)
    }

    pub(crate) fn instance(&self, id: &ServiceId) -> Result<Instance, ToorError> {
        let cached = || self.read_cache(id.key().id, |instance| Some(instance.clone()));
        let cached = id.text().is_none().then(cached).flatten();
        cached.map_or_else(|| self.uncached(id), Ok)
    }

    fn uncached(&self, id: &ServiceId) -> Result<Instance, ToorError> {
        let child = self.child.as_ref().filter(|_| self.constructor.is_none());
        let standalone = child.and_then(|child| self.container.read_standalone(child, id));
        let mut answer = standalone.unwrap_or_else(|| self.resolver().require(id));
        if let (Some(child), Err(error)) = (&self.child, &mut answer)
            && let ToorError::NotRegistered { .. } | ToorError::ScopeClosed { .. } = error
        {
            error.locate(child.place());
        }
        answer
    }

    #[inline(never)]
    pub(super) fn fetch<T: ?Sized + 'static>(&self, id: &ServiceId) -> Result<Arc<T>, ToorError> {
        shared(&self.instance(id)?, id)
    }

    /// This and its callers are not `async fn`s, because a `Waiter` notes where it was made.
    pub(super) fn wait(self, id: ServiceId) -> impl Future<Output = Result<Instance, ToorError>> {
        let waiter = Waiter::new(id);
        poll_fn(move |context| waiter.poll(self.resolver(), context))
    }

    pub(super) fn fetch_async<T: ?Sized + 'static>(
        self,
        id: ServiceId,
    ) -> impl Future<Output = Result<Arc<T>, ToorError>> + Send + use<T> {
        let instance = self.wait(id.clone());
        async move {
            let instance = instance.await?;
            let factory = instance.downcast_ref::<BoundFactory>();
            match factory.and_then(|factory| factory.fresh_async.as_ref()) {
                Some(produce) => shared(&produce().await?, &id),
                None => shared(&instance, &id),
            }
        }
    }

    pub(super) fn call_factory<T: 'static, Args: 'static>(
        &self,
        id: &ServiceId,
        args: Args,
    ) -> Result<T, ToorError> {
        let maker = maker_of::<Maker<T, Args>>(&self.instance(id)?, id)?;
        let takes_arguments = TypeId::of::<Args>() != TypeId::of::<()>();
        run_factory(id, takes_arguments, || maker(args).map_err(|error| *error))
    }

    fn inject_as<A: Inject>(&self, name: Option<&str>) -> Result<A, ToorError> {
        let bound = A::bind(self.resolver(), name)?;
        A::lend(&bound, &mut Default::default()).map_err(|error| *error)
    }
}

impl Clone for Services {
    fn clone(&self) -> Self {
        Self {
            child: self.child.clone(),
            constructor: self.resolver_in(self.scope).constructor(),
            ..Self::new(self.container.clone(), self.scope)
        }
    }
}

impl fmt::Debug for Services {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let child = self.child.as_ref().map(|child| child.place());
        let scope = child.map_or_else(|| self.container.scope_name(self.scope), Place::scope);
        let mut fields = f.debug_struct("Services");
        fields.field("scope", &scope);
        if let Some(child) = child {
            fields.field("name", &child.to_string());
        }
        fields.finish_non_exhaustive()
    }
}
