//! Constructors and dispose hooks that are Bevy systems.

use super::{ErasedConstructor, WorldConstructor, runner::Runner};
use crate::container::{Attempt, Disposal, Hook, Instance, QueuedBuild};
use crate::container::{Registration, ServiceKind, SlotKey, WorldTeardown};
use crate::ecs::demand::{self, Source};
use crate::error::{CallSite, Cause, ServiceId, span};
use crate::recipe::kind::{CanDispose, IsShared, Kind};
use crate::recipe::{Outcome, Recipe, unerase};
use crate::{ecs::resource, ecs::resource::ResourceTable, ecs::view::container, sync::MutexExt};
use bevy_ecs::prelude::*;
use bevy_ecs::system::{IntoAdapterSystem, IntoPipeSystem, IsFunctionSystem, RunSystemError};
use std::{any::type_name, mem, sync::Arc, sync::Mutex};

/// A Bevy system that makes a `T`.
///
/// It returns what any [`Constructor`](crate::Constructor) may. A piped or mapped system returns
/// `T` itself, or Bevy's `Result<T>`. This trait is sealed.
#[diagnostic::on_unimplemented(
    message = "this is not a system that makes `{T}`: take a service as `Res<Singleton<T>>`, not as `&T` or `Arc<T>`",
    label = "it must take only system parameters, and return `{T}`",
    note = "it may also return an `Arc` or a `Box` of `{T}`, or a `Result` of one of these"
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
        Runner::new(system, type_name::<F::Param>())
    }
}

macro_rules! impl_composed {
    ($($composed:ident),*) => {$(
        #[doc(hidden)]
        #[diagnostic::do_not_recommend]
        impl<T: Outcome<T, Shape> + 'static, Shape, M, A, B> SystemConstructor<T, (M, Shape)> for $composed<A, B>
        where
            Self: IntoSystem<(), T, M>,
        {
            type Shape = Shape;
            type Output = T;

            fn into_runner(self) -> Runner<(), T> {
                Runner::new(IntoSystem::into_system(self), type_name::<Self>())
            }
        }
    )*};
}

impl_composed!(IntoPipeSystem, IntoAdapterSystem);

#[track_caller]
pub(crate) fn system_registration<T: ?Sized, M, S: SystemConstructor<T, M>>(
    id: ServiceId,
    kind: ServiceKind,
    system: S,
    erase: fn(S::Output) -> Result<Instance>,
) -> Registration {
    let runner = system.into_runner();
    let reads_world = runner.signature.reads_world();
    let make = ErasedConstructor::make(ConstructorSystem {
        runner,
        erase,
        is_announced: false,
    });
    let mut registration = Registration::new(id, kind, make, CallSite::here());
    registration.reads_world = reads_world;
    registration
}

struct ConstructorSystem<O> {
    runner: Runner<(), O>,
    erase: fn(O) -> Result<Instance>,
    is_announced: bool,
}

impl<O: 'static> WorldConstructor for ConstructorSystem<O> {
    fn attempt(&mut self, world: &mut World, build: &QueuedBuild) -> bool {
        let container = container(world).clone();
        // Bevy panics here on parameters that conflict, which is this service's failure.
        let failed = |panic: Cause| Attempt::Made(Err(panic.into()));
        let inputs = match Cause::catch(|| self.runner.inputs(world)) {
            Ok(inputs) => inputs,
            Err(panic) => return container.attempt(build, &[], || failed(panic)),
        };
        let services = inputs.services(world);
        let plain = inputs.plain(world);
        let plain_ids = plain.iter().map(|it| ServiceId::of_plain_resource(it.1));
        let all = Vec::from_iter(services.iter().cloned().chain(plain_ids));
        let finished = container.attempt(build, &all, || {
            let mut named = services;
            if inputs.reads_anything {
                // With nothing cached, each read goes through the container, which records it.
                resource::release_all(world);
                let declared = build.registration.dependencies.iter();
                named.extend(declared.map(|dependency| dependency.id.clone()));
            }
            let ran = inputs.in_scope(world, build.scope, &named, |world| {
                let ran = self.runner.system.run_without_applying_deferred((), world);
                ran.map_err(|error| inputs.explain(world, self.runner.signature, error))
            });
            ran.map_or_else(|other| other, |made| Attempt::Made((self.erase)(made)))
        });
        for (id, _) in plain.into_iter().filter(|_| !finished) {
            resource::await_input(world, id);
        }
        finished
    }

    fn announce_inputs(&mut self, world: &mut World) -> bool {
        let is_news = !mem::replace(&mut self.is_announced, true);
        // Parameters that conflict panic again, and fail the service, when its turn comes.
        if is_news && let Ok(inputs) = Cause::catch(|| self.runner.inputs(world)) {
            demand::note(world, inputs.resources, Source::Upcoming);
        }
        is_news
    }

    fn runs_without_inputs(&self) -> bool {
        self.runner.signature.runs_without_inputs()
    }

    fn apply_deferred(&mut self, world: &mut World) {
        self.runner.apply_deferred(world);
    }
}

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
        DisposeHook::new(Runner::new(IntoSystem::into_system(self), ""), |_| ())
    }
}

#[doc(hidden)]
impl<K: IsShared + ?Sized, M, S: IntoSystem<In<Arc<K::Service>>, (), M>> DisposeSystem<K, (M, ())>
    for S
{
    fn into_hook(self) -> DisposeHook {
        let runner = Runner::new(IntoSystem::into_system(self), "");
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
            let mut hidden = Vec::from_iter(&disposal.hidden);
            hidden.retain(|it| inputs.reads_anything || named.contains(it.id()));
            named.push(disposal.id.clone());
            named.retain(|id| hidden.iter().all(|it| it.id() != id));
            let (system, input) = (&mut runner.system, input(instance));
            let run = |world: &mut World| system.run_without_applying_deferred(input, world);
            let run = |world: &mut World| resource::with_instances(world, &hidden, run);
            let ran = inputs.in_scope(world, disposal.scope, &named, run);
            runner.apply_deferred(world);
            match ran {
                Ok(()) | Err(RunSystemError::Skipped(_)) => Ok(()),
                Err(RunSystemError::Failed(error)) => Err(error),
            }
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
                log::warn!("`{id}` {problem}: use `reset_service` instead");
            }
            for hook in hooks {
                if let Hook::InWorld(hook) = hook
                    && let Some(DisposeHook(hook)) = hook.downcast_ref()
                {
                    let _span = span::dispose(id);
                    let outcome = Cause::catch(|| hook.locked()(world, disposal, instance));
                    failures.extend(outcome.and_then(|result| result.map_err(Cause::new)).err());
                }
            }
        }
        resource::withdraw(world, disposal);
    }
}
