use super::Options;
use super::resource::{note_set, read_source, write_back};
use crate::container::{Container, ViewScope};
use crate::ecs::{Immediate, Target, Verb};
use crate::error::{ServiceId, ToorError};
use crate::recipe::{Services, erase, unerase};
use bevy_ecs::world::World;
use std::sync::Arc;

/// Changes [`Options`], on `App`, `World` and `Commands`.
///
/// A change is applied whole, signalled once, and lasts until the options are reset or their file
/// changes. This trait is sealed.
pub trait OptionsExt: Target {
    /// Replaces the options `T`, rebuilds the services that took them, and tells each `LiveOptions`.
    ///
    /// A value that does not validate goes to Bevy's error handler, and changes nothing. Logs a
    /// warning if the options are not registered.
    #[track_caller]
    fn set_options<T: Send + Sync + 'static>(&mut self, value: T) -> &mut Self {
        self.submit(change::<T>(|_, container, view| {
            set(container, view, value)
        }))
    }

    /// Like [`set_options`](Self::set_options), with an edited copy of the current value.
    ///
    /// Options from a file have none until it has loaded, so an earlier edit only logs a warning.
    #[track_caller]
    fn edit_options<T: Clone + Send + Sync + 'static>(
        &mut self,
        edit: impl FnOnce(&mut T) + Send + 'static,
    ) -> &mut Self {
        self.submit(change::<T>(|world, container, view| {
            let id = ServiceId::of::<Options<T>>();
            let services = Services::new(container.clone(), container.lookup_scope(view, &id)?);
            // A resource that the options follow may be ahead of them.
            let mut value = match read_source(world, view, &id) {
                Some(resource) => T::clone(unerase::<T>(&resource)),
                None => T::clone(&*services.inject::<Options<T>>()?),
            };
            edit(&mut value);
            set(container, view, value)
        }))
    }

    /// Like [`set_options`](Self::set_options), on `App` and `World`.
    ///
    /// # Errors
    ///
    /// `InvalidOptions`, `NotRegistered` if no open scope has them, or `ScopeClosed` after exit.
    fn try_set_options<T: Send + Sync + 'static>(&mut self, value: T) -> Result<(), ToorError>
    where
        Self: Immediate,
    {
        self.apply(change::<T>(|_, container, view| {
            set(container, view, value)
        }))
    }
}

impl<T: Target> OptionsExt for T {}

/// Returns a verb that changes the options `T`, and then the resource that they may follow.
#[track_caller]
fn change<T: 'static>(
    action: impl FnOnce(&World, &Arc<Container>, ViewScope) -> Result<(), ToorError> + Send + 'static,
) -> Verb {
    Verb::reading(action)
        .then(|world, view| write_back(world, view, &ServiceId::of::<Options<T>>()))
}

fn set<T: Send + Sync + 'static>(
    container: &Container,
    view: ViewScope,
    value: T,
) -> Result<(), ToorError> {
    let id = ServiceId::of::<Options<T>>();
    let value = erase(Arc::new(value));
    container.put(view, &id, value.clone())?;
    note_set(container, view, &id, value);
    Ok(())
}
