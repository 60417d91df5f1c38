use super::{Recipes, Services, batch};
use crate::{container::Batch, container::ScopeKey, error::ToorError};
use bevy_ecs::{component::Component, lifecycle::HookContext, world::DeferredWorld};
use derive_more::Deref;

/// A nameless scope made at run time, such as one for each player, request or test.
///
/// It dereferences to its [`Services`]. Its services are disposed when it is dropped, or when the
/// entity that carries it loses it, after those of the child scopes inside it. Errors name it by
/// that entity, or else by the number that its `Debug` shows.
///
/// ```
/// # use {bevy_app::prelude::*, bevy_toor::prelude::*};
/// struct PlayerName(&'static str);
/// struct Inventory(&'static str);
///
/// let mut app = App::new();
/// app.add_plugins(ToorPlugin).add_services(
///     Singleton::<Inventory>::lazy(|name: &PlayerName| Inventory(name.0)).per_scope(),
/// );
///
/// let player = app.services().child(Singleton::<PlayerName>::value(PlayerName("red")))?;
/// assert_eq!(player.get::<Inventory>()?.0, "red");
/// app.world_mut().spawn(player);
/// # Ok::<(), ToorError>(())
/// ```
#[derive(Component, Debug, Deref)]
#[component(on_insert = note_entity)]
#[must_use = "a child scope is disposed when it is dropped"]
pub struct ChildScope(Services);

fn note_entity(world: DeferredWorld, HookContext { entity, .. }: HookContext) {
    let child = world
        .get::<ChildScope>(entity)
        .and_then(|it| it.child.as_ref());
    child.inspect(|child| child.set_entity(entity));
}

impl Services {
    /// Opens a [`ChildScope`] inside this scope, whose `recipes` add to or replace this scope's.
    ///
    /// The replacements reach factories and [`per_scope`](super::Recipe::per_scope) services. An
    /// ancestor's singleton is still built from its own scope. Pass `()` for no recipes.
    ///
    /// A [`ManagedResource`](crate::ManagedResource) among them is a warning, since the app's systems
    /// see no child scope's resources. Use a singleton, or a component of the scope's entity.
    ///
    /// # Errors
    ///
    /// `ScopeClosed`, a mistake in the recipes, or the failure of one that is preloaded. Nothing is
    /// left behind then.
    #[track_caller]
    pub fn child(&self, recipes: impl Recipes) -> Result<ChildScope, ToorError> {
        self.open_child(batch(recipes))
    }

    fn open_child(&self, batch: Batch) -> Result<ChildScope, ToorError> {
        let may_stand_alone = batch.is_empty() && self.child.is_none();
        let standalone = may_stand_alone.then(|| self.container.open_standalone(self.scope));
        let (own, preloads) = match standalone.flatten() {
            Some(own) => (own, Vec::new()),
            None => self.container.open_child(self.resolver().scope, batch)?,
        };
        let mut child = ChildScope(self.in_scope(own.home));
        child.0.child = Some(own);
        for id in &preloads {
            match child.resolver().require(id) {
                Ok(_) | Err(ToorError::NotReady { .. }) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(child)
    }
}

impl Services {
    /// Returns its scope, or the home of a standalone child, which thus need not join the graph.
    pub(crate) fn scope_in_graph(&self) -> ScopeKey {
        self.child
            .as_ref()
            .and_then(|it| it.scope())
            .unwrap_or(self.scope)
    }

    /// Disposes the child scope that this belongs to, unless that has happened.
    pub(crate) fn close_child(&self) {
        if let Some(child) = &self.child {
            self.container.drop_child(child);
        }
    }
}

impl Drop for ChildScope {
    fn drop(&mut self) {
        self.close_child();
    }
}
