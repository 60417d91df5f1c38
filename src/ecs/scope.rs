use bevy_app::{AppLabel, prelude::*};

use super::{Host, install, settle, sub_app};
use crate::{
    container::Declaration,
    error::{CallSite, ScopeName, ToorError},
};

/// A named scope, for [`add_scope`](crate::ToorAppExt::add_scope): a group of services that are
/// reset, closed and opened together, and a Bevy `SubApp` under the same label.
///
/// See [the guide to scopes](crate::guide::scopes).
///
/// ```
/// # use bevy_app::prelude::*;
/// # use bevy_toor::prelude::*;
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
#[derive(Debug)]
#[must_use = "a scope does nothing until it is given to `add_scope`"]
pub struct Scope {
    pub(super) declaration: Declaration,
    #[cfg(feature = "state")]
    pub(super) triggers: Vec<super::state::Trigger>,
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
            #[cfg(feature = "state")]
            triggers: Vec::new(),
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

    #[track_caller]
    pub(super) fn add_to(mut self, app: &mut App) -> Result<(), ToorError> {
        let label = self.declaration.label;
        self.declaration.site = self
            .declaration
            .site
            .added_at(std::panic::Location::caller());
        if app
            .get_sub_app(label)
            .is_some_and(|sub_app| sub_app.world().contains_resource::<Host>())
        {
            return Err(ToorError::InvalidScope {
                scope: ScopeName::Named(label),
                problem: "has a sub-app with a locator of its own: add its recipes to the main app, with `.in_scope`".into(),
            });
        }
        install(app.world_mut());
        let Some(mut host) = app.world_mut().get_resource_mut::<Host>() else {
            return Err(ToorError::InvalidScope {
                scope: ScopeName::Named(label),
                problem: "is declared inside another scope's sub-app: declare it on the main app, with `.child_of`".into(),
            });
        };
        let key = host.container.declare(self.declaration)?;
        host.rewired = true;
        host.scopes.push(sub_app::Attachment::new(label, key));
        #[cfg(feature = "state")]
        super::state::follow(app.world_mut(), key, self.triggers);
        if app.get_sub_app(label).is_none() {
            app.insert_sub_app(label, SubApp::new());
        }
        settle::settle(app.world_mut());
        sub_app::catch_up_all(app);
        Ok(())
    }
}
