//! Dispose hooks that are Bevy systems.

use super::{runner::Runner, signature::Signature, tree};
use crate::container::{Disposal, Hook, Instance, Readable, ServiceKind, SlotKey, WorldTeardown};
use crate::ecs::resource::{self, ResourceTable};
use crate::error::{Cause, span};
use crate::recipe::kind::{CanDispose, IsShared, Kind};
use crate::recipe::{Recipe, unerase};
use crate::sync::MutexExt;
use bevy_ecs::{prelude::*, system::RunSystemError};
use std::sync::{Arc, Mutex};

/// A Bevy system for [`Recipe::on_dispose_system`], which may be fallible.
///
/// It may take the instance as `In<Arc<T>>`, unless that is a managed resource.
/// This trait is sealed.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a dispose system",
    note = "it takes system parameters, after `In<Arc<T>>` if it wants the instance, and returns nothing or Bevy's `Result`"
)]
pub trait DisposeSystem<K: ?Sized, Marker> {
    #[doc(hidden)]
    fn into_hook(self) -> DisposeHook;
}

#[doc(hidden)]
impl<K: ?Sized, M, S: IntoSystem<(), (), M>> DisposeSystem<K, (M,)> for S {
    fn into_hook(self) -> DisposeHook {
        let runner = Runner::new(IntoSystem::into_system(self), Signature::of_marker::<M>());
        DisposeHook::new(runner, |_| ())
    }
}

#[doc(hidden)]
impl<K: IsShared + ?Sized, M, S: IntoSystem<In<Arc<K::Service>>, (), M>> DisposeSystem<K, (M, ())>
    for S
{
    fn into_hook(self) -> DisposeHook {
        let runner = Runner::new(IntoSystem::into_system(self), Signature::of_marker::<M>());
        DisposeHook::new(runner, |instance| unerase::<K::Service>(instance).clone())
    }
}

impl<K: Kind> Recipe<K> {
    /// Runs `system` in the main world when an instance is disposed, and applies its commands.
    /// The system sees services as the instance's scope does, and its commands as the main world does.
    /// It gets this instance and those that it was built from, even if they have been replaced.
    ///
    /// Dispose systems run while the service's resource is still there, and so before the
    /// [plain hooks](Self::on_dispose). They need a world: they do not run if the app is dropped
    /// without `AppExit`, and a teardown that starts outside a world waits for the next frame.
    pub fn on_dispose_system<M>(mut self, system: impl DisposeSystem<K, M>) -> Self
    where
        K: CanDispose,
    {
        let hook = Hook::InWorld(Box::new(system.into_hook()));
        self.registration.hooks.push(hook);
        self
    }
}

const SKIPPED_FIX: &str = "Bevy applies `DespawnOnExit` before a state's services are disposed, so \
    spawn such entities in an `EntityTree` instead, or take the parameter as `If<..>` if \
    skipping is what you want";

type RunHook = dyn FnMut(&mut World, &Disposal, &Instance) -> Result + Send;

/// What [`Hook::InWorld`] holds.
#[derive(derive_more::Debug)]
#[debug("DisposeHook")]
pub struct DisposeHook(Mutex<Box<RunHook>>);

impl DisposeHook {
    /// `input` makes the system's input from the instance.
    fn new<I: SystemInput + 'static>(
        mut runner: Runner<I, ()>,
        input: fn(&Instance) -> I::Inner<'static>,
    ) -> Self {
        Self(Mutex::new(Box::new(move |world, disposal, instance| {
            let inputs = runner.inputs(world);
            let mut named = inputs.services(world);
            let Disposal { id, place, .. } = disposal;
            for new in named.iter().filter(|it| disposal.overwritten.contains(it)) {
                log::warn!(
                    "a dispose system of `{id}` in {place} gets the `{new}` that has been inserted \
 since, and not the one that it was built from: use `replace_resource` instead"
                );
            }
            let replaced = resource::replaced(world);
            let mut hidden = Vec::from_iter(replaced.iter().filter(|it| it.id() != id));
            let is_other = |it: &&Readable| {
                replaced
                    .iter()
                    .all(|old| old.id() != it.id() || it.id() == id)
            };
            hidden.extend(disposal.hidden.iter().filter(is_other));
            hidden.retain(|it| inputs.reads_anything || named.contains(it.id()));
            named.push(disposal.id.clone());
            named.retain(|id| hidden.iter().all(|it| it.id() != id));
            let (system, input) = (&mut runner.system, input(instance));
            let signature = runner.signature;
            let run = |world: &mut World| match system.run_without_applying_deferred(input, world) {
                Ok(()) => Ok(()),
                Err(RunSystemError::Skipped(reason)) => {
                    if let Some(param) = inputs.skipping_param(world, signature) {
                        log::warn!(
                            "a dispose system of `{id}` in {place} was skipped, because of its \
 parameter `{param}` ({}): {SKIPPED_FIX}",
                            reason.message
                        );
                    }
                    Ok(())
                }
                Err(RunSystemError::Failed(error)) => {
                    Err(inputs.name_missing(world, signature, error))
                }
            };
            let run = |world: &mut World| resource::with_instances(world, &hidden, run);
            let ran = inputs.in_scope(world, disposal.scope, &named, run);
            let replaced = Vec::from_iter(replaced.iter().filter(|it| it.id() != id));
            resource::with_instances(world, &replaced, |world| runner.apply_deferred(world));
            ran
        })))
    }
}

/// Runs the dispose systems of each instance in a teardown, and then removes its resource.
pub(crate) struct Teardown<'w>(pub(crate) &'w mut World);

impl WorldTeardown for Teardown<'_> {
    fn is_out(&self, slot: SlotKey) -> bool {
        self.0.resource::<ResourceTable>().is_taken_out(slot)
    }

    fn withdraw(&mut self, disposal: &Disposal, failures: &mut Vec<Cause>) {
        let (world, id, hooks) = (&mut *self.0, &disposal.id, &disposal.registration.hooks);
        let is_lost = disposal.registration.kind == ServiceKind::Managed
            && world
                .resource_mut::<ResourceTable>()
                .take_lost(disposal.slot);
        if let Some(instance) = &disposal.instance {
            if is_lost && !hooks.is_empty() {
                let problem = "was removed from the world, so its dispose hooks are skipped";
                log::warn!(
                    "`{id}` in {} {problem}: use `reset_service` instead",
                    disposal.place
                );
            }
            for hook in hooks {
                if let Hook::InWorld(hook) = hook
                    && let Some(DisposeHook(hook)) = hook.downcast_ref()
                {
                    let _span = span::dispose(id);
                    failures.extend(Cause::of(|| hook.locked()(world, disposal, instance)).err());
                }
            }
        }
        failures.extend(Cause::catch(|| tree::despawn(world, disposal.node)).err());
        resource::withdraw(world, disposal);
    }
}
