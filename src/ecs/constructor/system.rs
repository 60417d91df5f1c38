//! Constructors that are Bevy systems.

use super::{ErasedConstructor, WorldConstructor, runner::Runner, signature::Signature};
use crate::container::{Attempt, Build, Make, Registration, ServiceKind};
use crate::ecs::demand::{self, Source};
use crate::ecs::{resource, view::container};
use crate::error::{CallSite, Cause, ServiceId};
use crate::recipe::{Outcome, Storage};
use bevy_ecs::prelude::*;
use bevy_ecs::system::{BoxedSystem, RunSystemError};
use bevy_ecs::system::{IntoAdapterSystem, IntoPipeSystem, IsFunctionSystem};
use std::{any::type_name, mem};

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
        Runner::new(system, Signature(type_name::<F::Param>()))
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
                Runner::new(IntoSystem::into_system(self), Signature(type_name::<Self>()))
            }
        }
    )*};
}

impl_composed!(IntoPipeSystem, IntoAdapterSystem);

#[track_caller]
pub(crate) fn system_registration<T: ?Sized, M, S: SystemConstructor<T, M>, Keep: Storage<T>>(
    id: ServiceId,
    kind: ServiceKind,
    system: S,
) -> Registration {
    let make = plain_constructor(system.into_runner(), |output| {
        Attempt::Made(Keep::store(output))
    });
    Registration::new(id, kind, make, CallSite::here())
}

/// `finish` says what has come of the system's output.
pub(super) fn plain_constructor<O: 'static>(
    runner: Runner<(), O>,
    finish: fn(O) -> Attempt,
) -> Make {
    ErasedConstructor::make((ConstructorSystem::new(runner), finish))
}

impl<O: 'static> WorldConstructor for (ConstructorSystem<(), O>, fn(O) -> Attempt) {
    fn attempt(&mut self, world: &mut World, build: &Build) -> bool {
        let (system, finish) = self;
        system.attempt_with(world, build, |system, world| {
            system.run_without_applying_deferred((), world).map(*finish)
        })
    }

    fn announce_inputs(&mut self, world: &mut World) -> bool {
        self.0.announce_inputs(world)
    }

    fn is_too_early(&mut self, world: &mut World) -> bool {
        self.0.is_too_early(world)
    }

    fn apply_deferred(&mut self, world: &mut World) {
        self.0.runner.apply_deferred(world);
    }
}

pub(super) struct ConstructorSystem<I: SystemInput, O> {
    pub(super) runner: Runner<I, O>,
    is_announced: bool,
}

impl<I: SystemInput + 'static, O: 'static> ConstructorSystem<I, O> {
    pub(super) fn new(runner: Runner<I, O>) -> Self {
        let is_announced = false;
        Self {
            runner,
            is_announced,
        }
    }

    /// As [`WorldConstructor::attempt`]. `run` runs the system, in a world that shows its scope.
    pub(super) fn attempt_with(
        &mut self,
        world: &mut World,
        build: &Build,
        run: impl FnOnce(&mut BoxedSystem<I, O>, &mut World) -> Result<Attempt, RunSystemError>,
    ) -> bool {
        let container = container(world).clone();
        // Bevy panics here on parameters that conflict, which is this service's failure.
        let failed = |panic: Cause| Attempt::Made(Err(panic.into()));
        let inputs = match Cause::catch(|| self.runner.inputs(world)) {
            Ok(inputs) => inputs,
            Err(panic) => return container.attempt(build, &[], || failed(panic)),
        };
        let services = inputs.services(world);
        let plain = inputs.plain(world);
        container.set_reads_world(build.slot, inputs.reads_entities || !plain.is_empty());
        let plain_ids = plain.iter().map(|it| ServiceId::of_plain_resource(it.1));
        let all = Vec::from_iter(services.iter().cloned().chain(plain_ids));
        let finished = container.attempt(build, &all, || {
            let mut named = services;
            if inputs.reads_anything {
                // With nothing cached, each read goes through the container, which records it.
                resource::release_all(world);
                let declared = build.registration.dependencies.iter();
                named.extend(declared.map(|dependency| dependency.current().id));
            }
            // What is rebuilt together with this service is in no world yet.
            let next = container.rebuilt_with(build, &named);
            next.iter().for_each(|(id, _)| resource::release(world, id));
            let lent = Vec::from_iter(next.iter().filter_map(|(_, it)| it.as_ref()));
            let attempt = inputs.in_scope(world, build.scope, &named, |world| {
                resource::with_instances(world, &lent, |world| {
                    let ran = run(&mut self.runner.system, world);
                    ran.unwrap_or_else(|error| inputs.explain(world, self.runner.signature, error))
                })
            });
            next.iter().for_each(|(id, _)| resource::release(world, id));
            attempt
        });
        for (id, _) in plain.into_iter().filter(|_| !finished) {
            resource::await_input(world, id);
        }
        finished
    }

    pub(super) fn announce_inputs(&mut self, world: &mut World) -> bool {
        let is_news = !mem::replace(&mut self.is_announced, true);
        // Parameters that conflict panic again, and fail the service, when its turn comes.
        if is_news && let Ok(inputs) = Cause::catch(|| self.runner.inputs(world)) {
            demand::note(world, inputs.resources, Source::Upcoming);
        }
        is_news
    }

    fn is_too_early(&mut self, world: &mut World) -> bool {
        let Ok(inputs) = Cause::catch(|| self.runner.inputs(world)) else {
            return true;
        };
        // Bevy does not tell whether a resource is taken as an `Option`.
        let mut absent = inputs.plain(world);
        absent.retain(|&(id, _)| !world.contains_resource_by_id(id));
        absent
            .iter()
            .for_each(|&(id, _)| resource::await_input(world, id));
        inputs.reads_entities || !absent.is_empty()
    }
}
