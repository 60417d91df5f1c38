//! Running a constructor or dispose system, and knowing what it reads.

use crate::container::{Attempt, Demand, Readable, ScopeKey, ServiceKind, ViewScope};
use crate::ecs::demand::{self, Readers, Source};
use crate::ecs::view::{Presence, Redirect, container};
use crate::ecs::{errors, resource, resource::Entry, resource::ResourceTable};
use crate::error::{Joined, ServiceId, short_name};
use crate::recipe::Services;
use bevy_ecs::system::{BoxedSystem, RunSystemError, SystemParamValidationError};
use bevy_ecs::{component::ComponentId, prelude::*};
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
    pub(super) fn new(system: impl System<In = I, Out = O>, signature: &'static str) -> Self {
        Self {
            system: Box::new(system),
            signature: Signature(signature),
            inputs: None,
        }
    }

    /// Initializes the system on the first call. That registers the types that it reads, which
    /// affects demand, so it waits until the system is needed.
    pub(super) fn inputs(&mut self, world: &mut World) -> Inputs {
        let inputs = self.inputs.get_or_insert_with(|| {
            let access = demand::scan_as(world, Source::Locator, |it| self.system.initialize(it));
            let all = access.to_filtered_access_set();
            Inputs {
                resources: demand::resources_in(&access).collect(),
                reads_anything: all.combined_access().reads().is_unbounded(),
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

#[derive(Clone)]
pub(super) struct Inputs {
    /// The resources that the system names, in the order of its parameters.
    pub(super) resources: Vec<ComponentId>,
    /// Whether it can read other resources too, as an exclusive system can.
    pub(super) reads_anything: bool,
}

impl Inputs {
    /// Returns the resources that are services. One may have become so since the last call.
    pub(super) fn services(&self, world: &World) -> Vec<ServiceId> {
        let resources = self.resources.iter();
        resources.filter_map(|&id| service_of(world, id)).collect()
    }

    /// Returns the other resources.
    pub(super) fn plain(&self, world: &World) -> Vec<(ComponentId, TypeId)> {
        let is_plain = |id: &&_| service_of(world, **id).is_none();
        let plain = self.resources.iter().filter(is_plain);
        Vec::from_iter(plain.filter_map(|&id| Some((id, demand::type_of(world, id)?))))
    }

    /// Tells a failure from a missing input, and names the input. Bevy can only do that with its
    /// `debug` feature, so this lines the signature up with the resources that the system reads.
    pub(super) fn explain(&self, world: &World, of: Signature, error: RunSystemError) -> Attempt {
        let message = match error {
            RunSystemError::Skipped(invalid) => invalid.message,
            RunSystemError::Failed(error) => match error.downcast_ref() {
                Some(SystemParamValidationError { message, .. }) => message.clone(),
                None => return Attempt::Made(Err(error)),
            },
        };
        let (names, mut required, mut optional) = (of.resources(), Vec::new(), Vec::new());
        for (name, &id) in names.iter().zip(&self.resources) {
            match names.len() == self.resources.len() && !world.contains_resource_by_id(id) {
                true if name.starts_with("Option<") => optional.extend(service_of(world, id)),
                true => required.push(name),
                false => {}
            }
        }
        // A parameter of the user's own hides what is optional. The absent resource may be the cause.
        let is_absent = |(id, _): &(ComponentId, _)| !world.contains_resource_by_id(*id);
        if names.len() != self.resources.len() && self.plain(world).iter().any(is_absent) {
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

/// The name of the tuple of a system's parameter types.
#[derive(Clone, Copy)]
pub(super) struct Signature(pub(super) &'static str);

/// How the parameters start that read one resource.
const RESOURCES: [&str; 5] = ["Res<", "ResMut<", "Factory<", "AsyncFactory<", "Keyed<"];

impl Signature {
    /// Whether the system takes anything other than services.
    pub(super) fn reads_world(self) -> bool {
        let services = ["Singleton<", "Factory<", "Options<", "Tagged<", "Keyed<"];
        let is_service = |param: &String| {
            param.contains("Res<Services>") || services.iter().any(|it| param.contains(it))
        };
        !self.params().iter().all(is_service)
    }

    /// Whether the system also runs when what it reads is not there, as one with a `Query` does.
    pub(super) fn runs_without_inputs(self) -> bool {
        let strict = || RESOURCES.iter().chain(&["If<", "Commands", "Local<"]);
        let is_strict = |param: &String| strict().any(|it| param.starts_with(it));
        self.reads_world() && !self.params().iter().all(is_strict)
    }

    /// Returns the short names of the parameters that read one resource.
    pub(super) fn resources(self) -> Vec<String> {
        let mut params = self.params();
        params.retain(|param| {
            let inner = param.trim_start_matches("Option<");
            let inner = inner.trim_start_matches("If<");
            RESOURCES.iter().any(|it| inner.starts_with(it))
        });
        params
    }

    /// Returns the short names of all parameters.
    pub(super) fn params(self) -> Vec<String> {
        let tuple = short_name(self.0).replace("'_, ", "").replace("<'_>", "");
        let inside = tuple.strip_prefix('(').and_then(|it| it.strip_suffix(')'));
        let mut depth = 0;
        let params = inside.unwrap_or(&tuple).split(|character| {
            depth += i32::from("<([".contains(character)) - i32::from(">)]".contains(character));
            character == ',' && depth == 0
        });
        let params = params.map(str::trim).filter(|param| !param.is_empty());
        params.map(String::from).collect()
    }
}

#[test]
fn only_the_outer_commas_split_parameters() {
    let signature = Signature("(a::Query<'_, '_, (b::X, b::Y)>, a::If<a::Res<'_, b::Z>>)");
    assert_eq!(signature.params(), ["Query<(X, Y)>", "If<Res<Z>>"]);
    assert_eq!(signature.resources(), ["If<Res<Z>>"]);
    assert!(signature.runs_without_inputs());
}
