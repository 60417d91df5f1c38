//! Running a constructor or dispose system, and knowing what it reads.

use super::signature::Signature;
use crate::container::{Attempt, Demand, Readable, ScopeKey, ServiceKind, ViewScope};
use crate::ecs::demand::{self, Readers, Source};
use crate::ecs::view::{Presence, Redirect, container};
use crate::ecs::{errors, resource, resource::Entry, resource::ResourceTable};
use crate::error::{Joined, ServiceId};
use crate::recipe::Services;
use bevy_ecs::system::{BoxedSystem, RunSystemError, SystemParamValidationError};
use bevy_ecs::{component::ComponentId, error::ContextExt, prelude::*};
use std::any::TypeId;

/// A system, and what it is known to read.
#[derive(derive_more::Debug)]
#[debug("Runner")]
pub struct Runner<I: SystemInput, O> {
    pub(super) system: BoxedSystem<I, O>,
    pub(super) signature: Signature,
    inputs: Option<Inputs>,
}

impl<I: SystemInput + 'static, O: 'static> Runner<I, O> {
    pub(super) fn new(system: impl System<In = I, Out = O>, signature: Signature) -> Self {
        Self {
            system: Box::new(system),
            signature,
            inputs: None,
        }
    }

    /// Initializes the system on the first call. That registers the types that it reads, which
    /// affects demand, so it waits until the system is needed.
    pub(super) fn inputs(&mut self, world: &mut World) -> Inputs {
        refresh_hotpatch(&mut *self.system);
        let inputs = self.inputs.get_or_insert_with(|| {
            let access = demand::scan_as(world, Source::Locator, |it| self.system.initialize(it));
            let all = access.to_filtered_access_set();
            let reads_anything = all.combined_access().reads().is_unbounded();
            let mut params = all.filtered_accesses().iter();
            Inputs {
                resources: demand::resources_in(&access).collect(),
                queried: demand::queried_in(&access),
                reads_anything,
                reads_entities: reads_anything || params.any(|it| !demand::is_resource(it)),
            }
        });
        inputs.clone()
    }

    pub(super) fn apply_deferred(&mut self, world: &mut World) {
        // A system that failed to initialize has no state to take commands from.
        if self.inputs.is_some() {
            self.system.apply_deferred(world);
        }
    }
}

/// Has the system run its latest code, as Bevy's executors do. Its method for that exists only with
/// Bevy's feature `hotpatching`, and then takes precedence over the one here.
pub(crate) fn refresh_hotpatch<I: SystemInput + 'static, O: 'static>(
    system: &mut dyn System<In = I, Out = O>,
) {
    #[allow(dead_code, reason = "it is used only without that feature")]
    trait WithoutHotpatching {
        fn refresh_hotpatch(&mut self) {}
    }
    impl<I: SystemInput, O> WithoutHotpatching for dyn System<In = I, Out = O> {}
    system.refresh_hotpatch();
}

#[derive(Clone)]
pub(super) struct Inputs {
    /// The resources that the system names, in the order of its parameters.
    pub(super) resources: Vec<ComponentId>,
    queried: Vec<ComponentId>,
    /// Whether it can read other resources too, as an exclusive system can.
    pub(super) reads_anything: bool,
    /// Whether it has a query, or can make one.
    pub(super) reads_entities: bool,
}

impl Inputs {
    /// Returns the resources that are services. One may have become so since the last call.
    pub(super) fn services(&self, world: &World) -> Vec<ServiceId> {
        let resources = self.resources.iter().chain(&self.queried);
        resources.filter_map(|&id| service_of(world, id)).collect()
    }

    /// Returns the other resources.
    pub(super) fn plain(&self, world: &World) -> Vec<(ComponentId, TypeId)> {
        let is_plain = |id: &&_| service_of(world, **id).is_none();
        let plain = self.resources.iter().filter(is_plain);
        Vec::from_iter(plain.filter_map(|&id| Some((id, demand::type_of(world, id)?))))
    }

    /// Returns the parameters whose resource does not exist, or `None` if a parameter of the user's
    /// own hides them. Bevy can name one only with its `debug` feature, so this lines the signature
    /// up with the resources that the system reads.
    fn absent(&self, world: &World, of: Signature) -> Option<Vec<(String, ComponentId)>> {
        let names = Some(of.resources()).filter(|it| it.len() == self.resources.len())?;
        let params = names.into_iter().zip(self.resources.iter().copied());
        Some(Vec::from_iter(
            params.filter(|(_, id)| !world.contains_resource_by_id(*id)),
        ))
    }

    /// Returns the parameter for which Bevy has skipped the system, unless that may be an `If`.
    pub(super) fn skipping_param(&self, world: &World, of: Signature) -> Option<String> {
        let is_asked_for = match self.absent(world, of) {
            Some(absent) => absent.iter().any(|(name, _)| name.starts_with("If<")),
            None => self
                .resources
                .iter()
                .any(|&id| !world.contains_resource_by_id(id)),
        };
        // Of a piped or mapped system, only the first part's parameters are known, if any.
        let has_if = of.params().iter().any(|it| it.starts_with("If<"));
        match of.skipping() {
            _ if is_asked_for => None,
            params if params.is_empty() => (!has_if).then(|| "Single` or `Populated".into()),
            params => Some(params.join("` or `")),
        }
    }

    /// Has Bevy's error for a missing resource name the parameter.
    pub(super) fn name_missing(&self, world: &World, of: Signature, error: BevyError) -> BevyError {
        let mut absent = self.absent(world, of).into_iter().flatten();
        match absent.find(|(name, _)| name.starts_with("Res")) {
            Some((name, _)) if error.is::<SystemParamValidationError>() => {
                let named =
                    Err::<(), _>(error).context(format!("its dispose system lacks `{name}`"));
                named.unwrap_err()
            }
            _ => error,
        }
    }

    /// Tells a failure from a missing input, and names the input.
    pub(super) fn explain(&self, world: &World, of: Signature, error: RunSystemError) -> Attempt {
        let message = match error {
            RunSystemError::Skipped(invalid) => invalid.message,
            RunSystemError::Failed(error) => match error.downcast_ref() {
                Some(SystemParamValidationError { message, .. }) => message.clone(),
                None => return Attempt::Made(Err(error)),
            },
        };
        let (absent, mut required, mut optional) = (self.absent(world, of), Vec::new(), Vec::new());
        for (name, id) in absent.iter().flatten() {
            match name.starts_with("Option<") {
                true => optional.extend(service_of(world, *id)),
                false => required.push(name),
            }
        }
        // A parameter of the user's own hides what is optional. The absent resource may be the cause.
        let is_absent = |(id, _): &(ComponentId, _)| !world.contains_resource_by_id(*id);
        if absent.is_none() && self.plain(world).iter().any(is_absent) {
            optional = self.services(world);
        }
        let input = match Joined(&of.params(), "`, `") {
            all if required.is_empty() => format!("one of its parameters `{all}` ({message})"),
            _ => format!("`{}`", Joined(&required, "` and `")),
        };
        Attempt::MissingInput { input, optional }
    }

    /// Lets the system, which is known to read `named`, see the main world as `scope` would.
    ///
    /// A resource that is there already is only redirected to that scope, which no observer or
    /// change detection notices. The others are swapped until the next [`sync`](resource::sync).
    pub(super) fn in_scope<R>(
        &self,
        world: &mut World,
        scope: ScopeKey,
        named: &[ServiceId],
        run: impl FnOnce(&mut World) -> R,
    ) -> R {
        let container = container(world).clone();
        let differing = || container.types_that_differ(scope);
        let others = self.reads_anything.then(differing);
        let mut redirected = Vec::new();
        for id in named.iter().chain(others.iter().flatten()) {
            let found = container.look(ViewScope::Scope(scope), id, |_| Demand::None);
            let found = found.ok().flatten();
            let must_hide = found.is_none() && named.contains(id);
            // What the system may never read is not hidden, and a managed value is not swapped for it.
            let is_left_alone = match &found {
                Some(found) => found.registration.kind == ServiceKind::Managed,
                None => !container.provides(scope, id),
            };
            if is_left_alone && !named.contains(id) {
                continue;
            }
            let slot = found.as_ref().map(|found| found.slot);
            let can_redirect = |Entry { link, resource, .. }: &&Entry| {
                // A tag's recipe names no type of resource, but a tag has only one.
                let fits =
                    |found: &Readable| id.key().is_tag || resource.reads(&found.registration);
                let is_linked = link.is(Presence::InWorld) && !resource.is_managed();
                !must_hide && is_linked && slot != Some(link.slot) && found.iter().all(fits)
            };
            let entry = world.resource::<ResourceTable>().get(id);
            if let Some(entry) = entry.filter(can_redirect) {
                entry.link.redirect(Some(Redirect { scope, slot }));
                redirected.push(entry.link.clone());
                resource::release(world, id);
            } else if (found.is_some() || must_hide) && resource::show(world, id, found) {
                container.mark_changed(id);
            }
        }
        point_services_at(world, scope);
        let outcome = errors::catch(|| run(world));
        point_services_at(world, container.root());
        for link in redirected {
            link.redirect(None);
            resource::release(world, &link.id);
        }
        errors::resume(outcome)
    }
}

fn service_of(world: &World, resource: ComponentId) -> Option<ServiceId> {
    let readers = world.resource::<Readers>();
    readers.service_of(demand::type_of(world, resource)?)
}

fn point_services_at(world: &mut World, scope: ScopeKey) {
    if let Some(mut services) = world.get_resource_mut::<Services>() {
        services.bypass_change_detection().scope = scope;
    }
}
