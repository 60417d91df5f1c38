//! Named scopes, and the sub-apps that they are.

mod commands;
mod driver;
mod own_schedule;
mod recipe;
#[cfg(feature = "state")]
pub(super) mod state;
mod sub_apps;

use crate::container::{Declaration, ScopeKey};
use crate::ecs::{frame, frame::Runtime, frame::lazy_init, view::container};
use crate::error::{CallSite, ToorError};
use bevy_app::{AppLabel, prelude::*};
use bevy_ecs::prelude::*;
pub use recipe::RecipesExt;
pub(crate) use {commands::HeldCommands, sub_apps::*};

/// A named scope, for [`add_scope`](crate::ToorAppExt::add_scope): a group of services that are
/// reset, closed and opened together, and a Bevy `SubApp` under the same label.
///
/// See [the guide to scopes](crate::guide::scopes).
///
/// ```
/// # use {bevy_app::prelude::*, bevy_toor::prelude::*};
/// #[derive(AppLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
/// struct Session;
///
/// struct Token;
///
/// let mut app = App::new();
/// app.add_plugins(ToorPlugin)
///     .add_scope(Scope::new(Session))
///     .add_services(Singleton::<Token>::lazy(|| Token).in_scope(Session));
///
/// assert!(app.services().scope(Session)?.contains::<Token>());
/// app.close_scope(Session);
/// assert!(app.services().scope(Session).is_err());
/// # Ok::<(), ToorError>(())
/// ```
#[derive(derive_more::Debug)]
#[must_use = "a scope does nothing until it is given to `add_scope`"]
pub struct Scope {
    declaration: Declaration,
    /// What modifiers do in the main world once the scope is declared, before anything is built.
    #[debug(skip)]
    on_declared: Vec<Box<dyn FnOnce(&mut World, ScopeKey) + Send + Sync>>,
}

impl Scope {
    /// Describes a child of the root that is open from the start.
    ///
    /// If the app has a sub-app with this label, that one gains the services, and keeps its own
    /// extract function and schedule.
    #[track_caller]
    pub fn new(label: impl AppLabel) -> Self {
        Self {
            declaration: Declaration {
                label: label.intern(),
                parent: None,
                shadows: false,
                open: true,
                site: CallSite::here(),
            },
            on_declared: Vec::new(),
        }
    }

    /// Puts the scope inside another, which may be declared later. It sees that one's services,
    /// and is open only while that one is.
    pub fn child_of(mut self, parent: impl AppLabel) -> Self {
        self.declaration.parent = Some(parent.intern());
        self
    }

    /// Lets the scope's services take the place of the root's for main-world systems, while it is open.
    pub fn shadow_parent(mut self) -> Self {
        self.declaration.shadows = true;
        self
    }

    /// Leaves the scope closed until [`open_scope`](crate::ToorExt::open_scope).
    pub fn closed(mut self) -> Self {
        self.declaration.open = false;
        self
    }

    /// Declares the scope. `install` sets up the main world, unless that has been done.
    #[track_caller]
    pub(super) fn add_to(self, app: &mut App, install: fn(&mut World)) -> Result<(), ToorError> {
        let (label, mut declaration) = (self.declaration.label, self.declaration);
        declaration.site = declaration.site.added_at(std::panic::Location::caller());
        #[cfg(feature = "state")]
        if state::StateLabel::from_label(label).is_some() {
            let problem = "belongs to its state, and needs no `add_scope`: remove that, or give the \
                           scope a label of its own and `.active_in`";
            return Err(invalid_scope(label, problem));
        }
        let sub_app = app.get_sub_app(label);
        if sub_app.is_some_and(|sub_app| sub_app.world().contains_resource::<Runtime>()) {
            let problem = "has a sub-app with a locator of its own: add its recipes to the main \
                           app, with `.in_scope`";
            return Err(invalid_scope(label, problem));
        }
        let world = app.world_mut();
        install(world);
        if !world.contains_resource::<Runtime>() {
            let problem = "is declared inside another scope's sub-app: declare it on the main \
                           app, with `.child_of`";
            return Err(invalid_scope(label, problem));
        }
        let key = container(world).declare(declaration)?;
        frame::note_new_wiring(world);
        sub_apps::add_scope(world, label, key);
        for set_up in self.on_declared {
            set_up(world, key);
        }
        if app.get_sub_app(label).is_none() {
            app.insert_sub_app(label, SubApp::new());
        }
        lazy_init::run(app.world_mut());
        attach_sub_apps(app);
        Ok(())
    }
}
