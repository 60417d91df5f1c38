//! The verbs, as extension traits.

mod verb;

use self::verb::Action;
pub use self::verb::{Immediate, Target, Verb};
use crate::container::Layer;
use crate::ecs::param::{Key, reset_key, service_id};
use crate::ecs::scope::Scope;
use crate::ecs::{frame, resource, view::ResourceType, view::WorldView};
use crate::error::ToorError;
use crate::recipe::{Handle, Recipe, Recipes, Services, Stash, batch, kind::Kind};
use bevy_app::{AppLabel, prelude::*};
use bevy_ecs::prelude::*;

/// Changes to the services of an [`App`] or a [`World`], at once, or through
/// [`Commands`].
///
/// In a scope's world, what they dispose is disposed when the main world next catches up. Where a
/// verb takes a service's type, it means the one that the world's systems see, and
/// [`Named<T, N>`](crate::Named) or [`Options<T>`](crate::Options) stand for those services.
/// [`Singleton<T>`](crate::Singleton) means the same as `T`.
///
/// This trait is sealed.
pub trait ToorExt: Target {
    /// Registers recipes, all or none. Builds nothing.
    ///
    /// # Panics
    ///
    /// On an error of [`try_add_services`](ToorWorldExt::try_add_services). With `Commands`, the
    /// error goes to Bevy's error handler, which panics by default.
    #[track_caller]
    fn add_services(&mut self, recipes: impl Recipes) -> &mut Self {
        self.submit(Verb::register(batch(recipes), Layer::Real))
    }

    /// Disposes the service `T` after all that was built from it. The recipes stay, so each is built
    /// again when it is next read or wanted.
    ///
    /// Logs a warning if `T` is not registered.
    #[track_caller]
    fn reset_service<T: ?Sized + 'static>(&mut self) -> &mut Self {
        self.submit(Verb::reset(service_id::<T>()))
    }

    /// Like [`reset_service`](Self::reset_service), for the `T` with a text name.
    #[track_caller]
    fn reset_named_service<T: ?Sized + 'static>(&mut self, name: &str) -> &mut Self {
        self.submit(Verb::reset(service_id::<T>().with_text(Some(name))))
    }

    /// Like [`reset_service`](Self::reset_service), for one instance of a [`Keyed`](crate::Keyed)
    /// service. Does nothing if `key` has none.
    #[track_caller]
    fn reset_keyed_service<T: ?Sized + Send + Sync + 'static, K: Key>(
        &mut self,
        key: K,
    ) -> &mut Self {
        self.submit(Verb::lenient(move |it, view| {
            reset_key::<T, K>(it, view, &key)
        }))
    }

    /// Resets all that was built from the service `T`, and leaves `T` as it is.
    ///
    /// This is for a value that was changed in place, through `ResMut` or by Bevy's world
    /// serialization. The dependents' dispose systems see the changed value. Where they must not,
    /// use [`replace_resource`](Self::replace_resource).
    ///
    /// Logs a warning if `T` is not registered.
    #[track_caller]
    fn reset_dependents<T: ?Sized + 'static>(&mut self) -> &mut Self {
        let id = service_id::<T>();
        self.submit(Verb::lenient(move |it, view| {
            it.reset_dependents_of(view, &id)
        }))
    }

    /// Gives a [managed resource](crate::ManagedResource) a new value, as when a game is loaded.
    ///
    /// What was built from the old value is disposed while that is still there, and then the old
    /// value is, with its hooks. `value` takes its place without waiting for async hooks, and the
    /// dependents are built again from it.
    ///
    /// Calls in one frame belong together: none of them resets another's value, and the dispose
    /// systems that a later call sets off still see the values from before the first.
    ///
    /// If the resource's scope is closed, `value` is used once that opens. A resource that is not
    /// managed is just inserted, with a warning.
    ///
    /// ```
    /// # use {bevy_app::prelude::*, bevy_ecs::prelude::*, bevy_toor::prelude::*};
    /// #[derive(Resource, Default)]
    /// struct Save {
    ///     at: u32,
    /// }
    ///
    /// #[derive(Resource)]
    /// struct Player(u32);
    ///
    /// let mut app = App::new();
    /// app.add_plugins(ToorPlugin).add_services((
    ///     ManagedResource::<Save>::init(),
    ///     ManagedResource::<Player>::from_system(|save: Res<Save>| Player(save.at))
    ///         .on_dispose_system(|player: Res<Player>, mut save: ResMut<Save>| save.at = player.0)
    ///         .preload(),
    /// ));
    /// app.update();
    ///
    /// app.replace_resource(Save { at: 99 });
    /// assert_eq!(app.world().resource::<Player>().0, 99);
    /// ```
    #[track_caller]
    fn replace_resource<R: Resource>(&mut self, value: R) -> &mut Self {
        let (resource, value) = (
            const { &ResourceType::managed::<R>() },
            Stash::instance(value),
        );
        let replace = move |world: &mut World| resource::replace(world, resource, &value);
        self.submit(Verb::new(Action::InWorld(Box::new(replace))))
    }

    /// Resets every service of a scope, after those of the scopes inside it. They all stay open.
    ///
    /// Logs a warning if no scope has this label.
    #[track_caller]
    fn reset_scope(&mut self, label: impl AppLabel) -> &mut Self {
        self.submit(Verb::reset_scope(label.intern()))
    }

    /// Resets every service in every scope.
    #[track_caller]
    fn reset_all_services(&mut self) -> &mut Self {
        self.submit(Verb::infallible(|it| it.reset_scope(it.root())))
    }

    /// Resets every service that has failed, in any scope, so that it is tried again.
    #[track_caller]
    fn reset_failed_services(&mut self) -> &mut Self {
        self.submit(Verb::infallible(|container| container.reset_failed()))
    }

    /// Resets the service `T` and unregisters its recipes, with the traits that they expose.
    ///
    /// Logs a warning if `T` is not registered.
    #[track_caller]
    fn remove_service<T: ?Sized + 'static>(&mut self) -> &mut Self {
        self.submit(Verb::remove(service_id::<T>()))
    }

    /// Like [`remove_service`](Self::remove_service), for the `T` with a text name.
    #[track_caller]
    fn remove_named_service<T: ?Sized + 'static>(&mut self, name: &str) -> &mut Self {
        self.submit(Verb::remove(service_id::<T>().with_text(Some(name))))
    }

    /// Resets everything, and unregisters the recipes of the root and the named scopes.
    ///
    /// The scopes and the built-in [`Platform`](crate::Platform) stay, and an override returns when
    /// its service does.
    #[track_caller]
    fn clear_services(&mut self) -> &mut Self {
        self.submit(Verb::infallible(|container| container.clear()))
    }

    /// Opens a scope, or lets it open with its parent. Does nothing if it is open.
    ///
    /// Logs a warning if no scope has this label.
    #[track_caller]
    fn open_scope(&mut self, label: impl AppLabel) -> &mut Self {
        self.submit(Verb::set_open(label.intern(), true))
    }

    /// Resets a scope and closes it, with the scopes inside it. Does nothing if it is closed.
    ///
    /// Logs a warning if no scope has this label.
    #[track_caller]
    fn close_scope(&mut self, label: impl AppLabel) -> &mut Self {
        self.submit(Verb::set_open(label.intern(), false))
    }

    /// Goes to the loading state of the [`LoadStatePlugin`](crate::LoadStatePlugin), opens the scopes
    /// that `target` will have, builds their services, and then enters `target`. So its systems take
    /// plain `Res`. See [the guide to loading](crate::guide::loading).
    ///
    /// A second call takes the first one's place, and tries again whatever has failed. Leaving the
    /// loading state in another way gives the load up. Without the plugin, an error goes to Bevy's
    /// error handler.
    #[cfg(feature = "state")]
    #[track_caller]
    fn load_state<S: bevy_state::state::FreelyMutableState>(&mut self, target: S) -> &mut Self {
        self.submit(Verb::new(Action::InWorld(Box::new(|world| {
            super::scope::state::load_state(world, target);
            Ok(())
        }))))
    }

    /// Chooses which recipes marked [`in_environment`](Recipe::in_environment) apply, before or
    /// after they are added.
    ///
    /// A second call replaces the first, and resets each service whose recipe changes. A
    /// [`ChildScope`](crate::ChildScope) chooses among its own recipes once, when it is opened.
    #[track_caller]
    fn set_environment(&mut self, name: impl Into<String>) -> &mut Self {
        let name = name.into();
        self.submit(Verb::infallible(|it| it.set_environment(name)))
    }
}

impl<T: Target> ToorExt for T {}

/// The verbs that return something, on [`App`] and [`World`].
///
/// This trait is sealed.
pub trait ToorWorldExt: Immediate {
    /// Returns a clone of the world's [`Services`].
    ///
    /// It can be taken before [`ToorPlugin`](crate::ToorPlugin) or any recipe is added, and sees
    /// them once they are. A sub-app has the app's services only once it is a [`Scope`].
    fn services(&self) -> Services {
        let services = self.home().get_resource::<Services>().cloned();
        services.unwrap_or_else(|| frame::early::services(self.home()))
    }

    /// Registers one recipe, and returns its handle: a [`Locator`](crate::Locator) for a singleton
    /// or options, a [`FactoryLocator`](crate::FactoryLocator) or an
    /// [`AsyncFactoryLocator`](crate::AsyncFactoryLocator) for a factory, and nothing for a managed
    /// resource.
    ///
    /// # Panics
    ///
    /// On an error of [`try_add_services`](Self::try_add_services).
    #[track_caller]
    fn register_service<K: Kind>(&mut self, recipe: Recipe<K>) -> K::Handle {
        let (id, label) = (recipe.registration.id.clone(), recipe.registration.scope);
        let recipe = Recipe::<()>::new(recipe.registration);
        let container = self.add_services(recipe).services().container;
        let scope = container.mention(label);
        let services = Services::new(container, scope);
        K::handle(Handle { services, id })
    }

    /// Registers recipes, all or none.
    ///
    /// # Errors
    ///
    /// `AlreadyRegistered`, or `WrongLifetime` against a [`RequiredLifetime`](crate::RequiredLifetime).
    #[track_caller]
    fn try_add_services(&mut self, recipes: impl Recipes) -> Result<(), ToorError> {
        self.apply(Verb::register(batch(recipes), Layer::Real))
    }

    /// Like [`reset_service`](ToorExt::reset_service).
    ///
    /// # Errors
    ///
    /// `NotRegistered`. A hook's failure goes to Bevy's error handler.
    fn try_reset_service<T: ?Sized + 'static>(&mut self) -> Result<(), ToorError> {
        self.apply(Verb::reset(service_id::<T>()))
    }

    /// Like [`remove_service`](ToorExt::remove_service).
    ///
    /// # Errors
    ///
    /// `NotRegistered`. A hook's failure goes to Bevy's error handler.
    fn try_remove_service<T: ?Sized + 'static>(&mut self) -> Result<(), ToorError> {
        self.apply(Verb::remove(service_id::<T>()))
    }

    /// Like [`reset_scope`](ToorExt::reset_scope).
    ///
    /// # Errors
    ///
    /// `UnknownScope`. A hook's failure goes to Bevy's error handler.
    fn try_reset_scope(&mut self, label: impl AppLabel) -> Result<(), ToorError> {
        self.apply(Verb::reset_scope(label.intern()))
    }
}

impl<T: Immediate> ToorWorldExt for T {}

/// Declares scopes, which are sub-apps and so need the [`App`].
///
/// This trait is sealed.
pub trait ToorAppExt: Immediate {
    /// Declares a named scope, before or after its services and its parent.
    ///
    /// # Panics
    ///
    /// On an error of [`try_add_scope`](Self::try_add_scope).
    fn add_scope(&mut self, scope: Scope) -> &mut Self;

    /// Declares a named scope.
    ///
    /// # Errors
    ///
    /// `InvalidScope`, if it is declared already or would be its own ancestor.
    fn try_add_scope(&mut self, scope: Scope) -> Result<(), ToorError>;
}

impl ToorAppExt for App {
    #[track_caller]
    fn add_scope(&mut self, scope: Scope) -> &mut Self {
        if let Err(error) = scope.add_to(self, install) {
            panic!("{error}");
        }
        self
    }

    #[track_caller]
    fn try_add_scope(&mut self, scope: Scope) -> Result<(), ToorError> {
        scope.add_to(self, install)
    }
}

/// Sets a world up as the main one, unless it is set up. The first verb does this too, so that the
/// plugin can come later.
pub(crate) fn install(world: &mut World) {
    if !world.contains_resource::<WorldView>() {
        frame::install(world);
        #[cfg(feature = "state")]
        super::scope::state::install(world);
    }
}
