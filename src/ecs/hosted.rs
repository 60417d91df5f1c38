//! Constructors and dispose hooks that are Bevy systems.

use std::{
    any::{Any, type_name},
    sync::{Arc, Mutex, MutexGuard},
};

use bevy_ecs::{
    prelude::*,
    system::{
        BoxedSystem, IntoAdapterSystem, IntoPipeSystem, IsFunctionSystem, RunSystemError,
        SystemParamValidationError,
    },
};

use super::{
    Host, WorldView,
    demand::{self, Source},
    inputs::{self, Inputs},
    mirror,
    viewpoint::as_seen_from,
};
use crate::{
    container::{
        Attempt, Container, Demand, Disposal, Hook, Instance, Make, QueuedBuild, Registration,
        ServiceKind, SlotKey, WorldTeardown,
    },
    error::{CallSite, Cause, ServiceId},
    recipe::{
        Outcome, Recipe,
        kind::{CanDispose, CanShare, Kind},
        unerase,
    },
    sync::MutexExt,
};

/// A Bevy system that makes a `T`.
///
/// It returns what any [`Constructor`](crate::Constructor) may. A piped or mapped system returns
/// `T` itself, or Bevy's `Result<T>`. This trait is sealed.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a system that makes `{T}`",
    label = "not a constructor system",
    note = "it takes system parameters only, so a service as `Res<Singleton<T>>` and not as `&T` or `Arc<T>`",
    note = "it returns `{T}`, an `Arc` or a `Box` of that, or a `Result` of one of these"
)]
pub trait SystemConstructor<T: ?Sized, Marker> {
    #[doc(hidden)]
    type Shape;
    #[doc(hidden)]
    type Output: Outcome<T, Self::Shape> + 'static;

    #[doc(hidden)]
    fn into_runner(self) -> Runner<(), Self::Output>;
}

#[doc(hidden)]
impl<T: ?Sized, M: 'static, Shape, F> SystemConstructor<T, (IsFunctionSystem, M, Shape)> for F
where
    F: SystemParamFunction<M, In = (), Out: Outcome<T, Shape> + 'static>,
{
    type Shape = Shape;
    type Output = F::Out;

    fn into_runner(self) -> Runner<(), F::Out> {
        let system = IntoSystem::<(), F::Out, (IsFunctionSystem, M)>::into_system(self);
        Runner::new(Box::new(system), type_name::<F::Param>())
    }
}

macro_rules! impl_composed {
    ($($composed:ident),*) => {$(
        #[doc(hidden)]
        impl<T: Outcome<T, Shape> + 'static, Shape, M, A, B> SystemConstructor<T, (M, Shape)> for $composed<A, B>
        where
            Self: IntoSystem<(), T, M>,
        {
            type Shape = Shape;
            type Output = T;

            fn into_runner(self) -> Runner<(), T> {
                Runner::new(Box::new(IntoSystem::into_system(self)), type_name::<Self>())
            }
        }
    )*};
}

impl_composed!(IntoPipeSystem, IntoAdapterSystem);

/// A Bevy system for [`Recipe::on_dispose_system`], which may be fallible.
///
/// A singleton's may take the instance as `In<Arc<T>>`. This trait is sealed.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a dispose system",
    note = "it takes system parameters, after `In<Arc<T>>` if it wants the instance, and returns nothing or Bevy's `Result`"
)]
pub trait DisposeSystem<K, Marker> {
    #[doc(hidden)]
    fn into_hook(self) -> HostedHook;
}

#[doc(hidden)]
impl<K, M, S: IntoSystem<(), (), M>> DisposeSystem<K, (M,)> for S {
    fn into_hook(self) -> HostedHook {
        HostedHook::new(
            Runner::new(Box::new(IntoSystem::into_system(self)), ""),
            |_| (),
        )
    }
}

#[doc(hidden)]
impl<K: CanShare, M, S: IntoSystem<In<Arc<K::Service>>, (), M>> DisposeSystem<K, (M, ())> for S {
    fn into_hook(self) -> HostedHook {
        let runner = Runner::new(Box::new(IntoSystem::into_system(self)), "");
        HostedHook::new(runner, |instance| unerase::<K::Service>(instance).clone())
    }
}

impl<K: Kind> Recipe<K> {
    /// Runs `system` in the main world when an instance is disposed, and applies its commands.
    /// The system sees services as the instance's scope does, and its commands as the main world does.
    ///
    /// Dispose systems run while the service's resource is still there, and so before the
    /// [plain hooks](Self::on_dispose). They need a world: they do not run if the app is dropped
    /// without `AppExit`, and a teardown that starts outside a world waits for the next frame.
    pub fn on_dispose_system<M>(mut self, system: impl DisposeSystem<K, M>) -> Self
    where
        K: CanDispose,
    {
        self.registration
            .hooks
            .push(Hook::InWorld(Box::new(system.into_hook())));
        self
    }
}

/// A system, and what it is known to read.
pub struct Runner<I: SystemInput, O> {
    system: BoxedSystem<I, O>,
    signature: &'static str,
    inputs: Option<Inputs>,
}

impl<I: SystemInput + 'static, O: 'static> Runner<I, O> {
    fn new(system: BoxedSystem<I, O>, signature: &'static str) -> Self {
        Self {
            system,
            signature,
            inputs: None,
        }
    }

    /// Initializing names what the system reads, so it waits until the system is needed.
    fn inputs(&mut self, world: &mut World) -> &Inputs {
        self.inputs.get_or_insert_with(|| {
            let access = demand::initialize_as(world, Source::Locator, |world| {
                self.system.initialize(world)
            });
            Inputs::new(&access, self.signature)
        })
    }
}

impl<I: SystemInput, O> std::fmt::Debug for Runner<I, O> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Runner")
    }
}

/// A constructor that needs the main world.
pub(crate) trait HostedConstructor: Send + 'static {
    /// Returns whether it finished.
    fn attempt(
        &mut self,
        world: &mut World,
        container: &Arc<Container>,
        work: &QueuedBuild,
    ) -> bool;

    /// Runs outside the constructor, so that what its commands read is not its dependency.
    fn apply_deferred(&mut self, _: &mut World) {}
}

/// What [`Make::InWorld`] holds.
pub(crate) struct Hosted(Mutex<Box<dyn HostedConstructor>>);

impl Hosted {
    pub(crate) fn make(constructor: impl HostedConstructor) -> Make {
        Make::InWorld(Box::new(Self(Mutex::new(Box::new(constructor)))))
    }

    pub(super) fn lock(hosted: &dyn Any) -> MutexGuard<'_, Box<dyn HostedConstructor>> {
        let hosted: &Self = hosted
            .downcast_ref()
            .expect("the host should have made this constructor");
        hosted.0.locked()
    }
}

#[track_caller]
pub(super) fn registration<T: ?Sized, M, S: SystemConstructor<T, M>>(
    id: ServiceId,
    kind: ServiceKind,
    system: S,
    erase: fn(S::Output) -> Result<Instance>,
) -> Registration {
    let runner = system.into_runner();
    let reads_world = inputs::reads_world(runner.signature);
    let make = Hosted::make(ConstructorSystem { runner, erase });
    let mut registration = Registration::new(id, kind, make, CallSite::here());
    registration.reads_world = reads_world;
    registration
}

struct ConstructorSystem<O> {
    runner: Runner<(), O>,
    erase: fn(O) -> Result<Instance>,
}

impl<O: 'static> HostedConstructor for ConstructorSystem<O> {
    fn attempt(
        &mut self,
        world: &mut World,
        container: &Arc<Container>,
        work: &QueuedBuild,
    ) -> bool {
        if work.demand == Demand::Guessed
            && !world.resource::<Host>().looks_ahead
            && inputs::runs_without_inputs(self.runner.signature)
        {
            // On a guess it would miss what the start-up systems have yet to spawn or insert.
            container.postpone(work.slot);
            return false;
        }
        // Bevy panics here on parameters that conflict, which is this service's failure.
        let inputs = match Cause::catch(|| self.runner.inputs(world).clone()) {
            Ok(inputs) => inputs,
            Err(panic) => return container.attempt(work, &[], || Attempt::Made(Err(panic.into()))),
        };
        let services = inputs.services(world);
        let finished = container.attempt(work, &services, || {
            let mut named = services.clone();
            if inputs.is_unknown() {
                // Then each read goes through the container, which notes it.
                mirror::unpin_all(world);
                named.extend(
                    work.registration
                        .dependencies
                        .iter()
                        .map(|need| need.id.clone()),
                );
            }
            let ran = as_seen_from(world, work.scope, &inputs, &named, |world| {
                let ran = self.runner.system.run_without_applying_deferred((), world);
                ran.map_err(|error| match error {
                    RunSystemError::Skipped(invalid) => inputs.lacking(world, &invalid),
                    RunSystemError::Failed(error) => {
                        match error.downcast_ref::<SystemParamValidationError>() {
                            Some(invalid) => inputs.lacking(world, invalid),
                            None => Attempt::Made(Err(error)),
                        }
                    }
                })
            });
            ran.map_or_else(
                |attempt| attempt,
                |output| Attempt::Made((self.erase)(output)),
            )
        });
        inputs.watch_plain(world, work.slot, finished);
        finished
    }

    fn apply_deferred(&mut self, world: &mut World) {
        // One that failed to initialize has no state to take commands from.
        if self.runner.inputs.is_some() {
            self.runner.system.apply_deferred(world);
        }
    }
}

type RunHook = dyn FnMut(&mut World, &Disposal, &Instance) -> Result + Send;

/// What [`Hook::InWorld`] holds.
pub struct HostedHook(Mutex<Box<RunHook>>);

impl HostedHook {
    fn new<I: SystemInput + 'static>(
        mut runner: Runner<I, ()>,
        input: fn(&Instance) -> I::Inner<'static>,
    ) -> Self {
        Self(Mutex::new(Box::new(move |world, disposal, instance| {
            let inputs = runner.inputs(world).clone();
            let mut services = inputs.services(world);
            services.push(disposal.id.clone());
            let ran = as_seen_from(world, disposal.scope, &inputs, &services, |world| {
                runner
                    .system
                    .run_without_applying_deferred(input(instance), world)
            });
            runner.system.apply_deferred(world);
            match ran {
                Ok(()) | Err(RunSystemError::Skipped(_)) => Ok(()),
                Err(RunSystemError::Failed(error)) => Err(error),
            }
        })))
    }
}

impl std::fmt::Debug for HostedHook {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("HostedHook")
    }
}

/// The main world's part in a teardown.
pub(super) struct WorldStage<'w>(pub(super) &'w mut World);

impl WorldTeardown for WorldStage<'_> {
    fn is_out(&self, slot: SlotKey) -> bool {
        self.0.resource::<WorldView>().is_out(slot)
    }

    fn withdraw(&mut self, disposal: &Disposal, failures: &mut Vec<Cause>) {
        let hooks = &disposal.registration.hooks;
        if let Some(instance) = &disposal.instance {
            if !hooks.is_empty() && self.0.resource::<WorldView>().has_lost(disposal) {
                log::warn!(
                    "`{}` was taken out of the world, so its dispose hooks cannot have it: use `reset_service`",
                    disposal.id
                );
            }
            for hook in hooks {
                if let Hook::InWorld(hook) = hook
                    && let Some(HostedHook(hook)) = hook.downcast_ref()
                {
                    let mut hook = hook.locked();
                    let outcome = Cause::catch(|| hook(self.0, disposal, instance));
                    failures.extend(outcome.and_then(|result| result.map_err(Cause::new)).err());
                }
            }
        }
        mirror::withdraw(self.0, disposal);
    }
}
