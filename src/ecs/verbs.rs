//! The verbs, as extension traits.

use bevy_app::{AppLabel, prelude::*};

use super::{Immediate, Scope, Target, Verb};
use crate::{
    container::Layer,
    error::{ServiceId, ToorError},
    recipe::{Handle, Recipe, Recipes, Services, batch, kind::Kind},
};

/// Changes to the services of an [`App`] or a [`World`](bevy_ecs::world::World), at once, or through
/// [`Commands`](bevy_ecs::system::Commands).
///
/// In a scope's world, what they dispose is disposed when the main world next catches up. Where a
/// verb takes a service's type, it means the one that the world's systems see, and
/// [`Named<T, N>`](crate::Named) or [`Options<T>`](crate::Options) stand for those services.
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
        self.submit(Verb::reset(ServiceId::of::<T>()))
    }

    /// Like [`reset_service`](Self::reset_service), for the `T` with a text name.
    #[track_caller]
    fn reset_named_service<T: ?Sized + 'static>(&mut self, name: &str) -> &mut Self {
        self.submit(Verb::reset(ServiceId::of::<T>().with_text(Some(name))))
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
        self.submit(Verb::lenient(|container, _| {
            container.reset_scope(container.root());
            Ok(())
        }))
    }

    /// Resets every service that has failed, in any scope, so that it is tried again.
    #[track_caller]
    fn reset_failed_services(&mut self) -> &mut Self {
        self.submit(Verb::lenient(|container, _| {
            container.reset_failed();
            Ok(())
        }))
    }

    /// Resets the service `T` and unregisters its recipes, with the traits that they expose.
    ///
    /// Logs a warning if `T` is not registered.
    #[track_caller]
    fn remove_service<T: ?Sized + 'static>(&mut self) -> &mut Self {
        self.submit(Verb::remove(ServiceId::of::<T>()))
    }

    /// Like [`remove_service`](Self::remove_service), for the `T` with a text name.
    #[track_caller]
    fn remove_named_service<T: ?Sized + 'static>(&mut self, name: &str) -> &mut Self {
        self.submit(Verb::remove(ServiceId::of::<T>().with_text(Some(name))))
    }

    /// Resets everything, and unregisters the recipes of the root and the named scopes.
    ///
    /// The scopes and the built-in [`Platform`](crate::Platform) stay, and an override returns when
    /// its service does.
    #[track_caller]
    fn clear_services(&mut self) -> &mut Self {
        self.submit(Verb::lenient(|container, _| {
            container.clear();
            Ok(())
        }))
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

    /// Chooses which recipes marked [`in_environment`](Recipe::in_environment) apply, before or
    /// after they are added.
    ///
    /// A second call replaces the first, and resets each service whose recipe changes. A
    /// [`ChildScope`](crate::ChildScope) chooses among its own recipes once, when it is opened.
    #[track_caller]
    fn set_environment(&mut self, name: impl Into<String>) -> &mut Self {
        let name = name.into();
        self.submit(Verb::lenient(|container, _| {
            container.set_environment(name);
            Ok(())
        }))
    }
}

impl<T: Target> ToorExt for T {}

/// The verbs that return something, on [`App`] and [`World`](bevy_ecs::world::World).
///
/// This trait is sealed.
pub trait ToorWorldExt: Immediate {
    /// Returns a clone of the world's [`Services`].
    ///
    /// # Panics
    ///
    /// If neither [`ToorPlugin`](crate::ToorPlugin) nor a service has been added yet.
    #[track_caller]
    fn services(&self) -> Services {
        let services = self.home().get_resource::<Services>();
        services
            .expect("there are no services yet: call `app.add_plugins(ToorPlugin)` first")
            .clone()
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
        let container = self.add_services(recipe).services().container;
        let scope = container.mention(label);
        K::handle(Handle {
            services: Services::new(container, scope),
            id,
        })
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
        self.apply(Verb::reset(ServiceId::of::<T>()))
    }

    /// Like [`remove_service`](ToorExt::remove_service).
    ///
    /// # Errors
    ///
    /// `NotRegistered`. A hook's failure goes to Bevy's error handler.
    fn try_remove_service<T: ?Sized + 'static>(&mut self) -> Result<(), ToorError> {
        self.apply(Verb::remove(ServiceId::of::<T>()))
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
        if let Err(error) = scope.add_to(self) {
            panic!("{error}");
        }
        self
    }

    #[track_caller]
    fn try_add_scope(&mut self, scope: Scope) -> Result<(), ToorError> {
        scope.add_to(self)
    }
}
