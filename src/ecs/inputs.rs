//! What a constructor or dispose system reads, and which of that is missing.

use std::any::TypeId;

use bevy_ecs::{
    component::ComponentId,
    prelude::*,
    resource::IS_RESOURCE,
    system::{SystemAccess, SystemParamValidationError},
};
use bevy_platform::collections::HashMap;

use super::{WorldView, removal};
use crate::{
    container::{Attempt, Container, SlotKey},
    error::{Joined, ServiceId, short_name},
};

#[derive(Clone)]
pub(super) struct Inputs {
    /// In the order of the parameters.
    resources: Vec<ComponentId>,
    /// Whether it can read other resources too.
    reads_anything: bool,
    /// The name of the tuple of its parameter types.
    signature: &'static str,
}

/// Returns the resources that a system names, in the order of its parameters.
pub(super) fn resources(access: &SystemAccess) -> impl Iterator<Item = ComponentId> {
    let accesses = match access {
        SystemAccess::Shared(set) => set.filtered_accesses(),
        _ => &[],
    };
    let of_resources = accesses
        .iter()
        .filter(|one| one.with_filters().any(|filter| filter == IS_RESOURCE));
    of_resources
        .filter_map(|one| one.access().reads().as_finite_set())
        .flatten()
}

impl Inputs {
    pub(super) fn new(access: &SystemAccess, signature: &'static str) -> Self {
        let reads_anything = access
            .to_filtered_access_set()
            .combined_access()
            .reads()
            .is_unbounded();
        Self {
            resources: resources(access).collect(),
            reads_anything,
            signature,
        }
    }

    pub(super) fn is_unknown(&self) -> bool {
        self.reads_anything
    }

    /// Returns the resources that are services. One may have become so since the last call.
    pub(super) fn services(&self, world: &mut World) -> Vec<ServiceId> {
        services_among(world, self.resources.iter())
    }

    /// Has `reader` reset if one of the other resources becomes managed, and tried again when one
    /// that is missing is inserted.
    pub(super) fn watch_plain(&self, world: &mut World, reader: SlotKey, has_run: bool) {
        for &component in &self.resources {
            let resource = world
                .components()
                .get_info(component)
                .and_then(|info| info.type_id());
            let is_missing = !world.contains_resource_by_id(component);
            let mirror = world.resource_mut::<WorldView>().into_inner();
            let Some(resource) = resource.filter(|&one| mirror.readers.service_of(one).is_none())
            else {
                continue;
            };
            if has_run {
                mirror.plain_inputs.add(&mirror.container, resource, reader);
            } else if is_missing && !mirror.awaited.contains(&component) {
                mirror.awaited.push(component);
                removal::watch_input(world, component);
            }
        }
    }

    /// Names the parameter that failed. Bevy can only do that with its `debug` feature, so this
    /// lines the system's signature up with the resources that it reads.
    pub(super) fn lacking(
        &self,
        world: &mut World,
        invalid: &SystemParamValidationError,
    ) -> Attempt {
        let parameters = parameters(self.signature);
        let is_resource = |parameter: &&String| {
            let inner = parameter
                .trim_start_matches("Option<")
                .trim_start_matches("If<");
            ["Res<", "ResMut<", "Factory<", "AsyncFactory<"]
                .iter()
                .any(|start| inner.starts_with(start))
        };
        let named: Vec<_> = parameters.iter().filter(is_resource).collect();
        let resources = &self.resources;
        let lined_up = named
            .iter()
            .zip(resources)
            .filter(|_| named.len() == resources.len());
        let (optional, required): (Vec<_>, Vec<_>) = lined_up
            .filter(|(_, id)| !world.contains_resource_by_id(**id))
            .partition(|(parameter, _)| parameter.starts_with("Option<"));
        let absent: Vec<_> = required
            .iter()
            .map(|(parameter, _)| format!("`{parameter}`"))
            .collect();
        let input = match absent.is_empty() {
            true => format!(
                "one of its parameters `{}` ({})",
                Joined(&parameters, "`, `"),
                invalid.message
            ),
            false => Joined(&absent, " and ").to_string(),
        };
        let optional = services_among(world, optional.into_iter().map(|(_, id)| id));
        Attempt::MissingInput { input, optional }
    }
}

fn services_among<'a>(
    world: &mut World,
    resources: impl Iterator<Item = &'a ComponentId>,
) -> Vec<ServiceId> {
    let types: Vec<_> = resources
        .filter_map(|&id| world.components().get_info(id)?.type_id())
        .collect();
    let names = &world.resource::<WorldView>().readers;
    types
        .into_iter()
        .filter_map(|resource| names.service_of(resource))
        .collect()
}

/// For each plain resource, the instances that constructor systems have built from it, by slot and
/// version. They have no edge to it, so they are reset if it becomes managed.
#[derive(Default)]
pub(super) struct PlainInputs(HashMap<TypeId, HashMap<SlotKey, u64>>);

impl PlainInputs {
    fn add(&mut self, container: &Container, resource: TypeId, slot: SlotKey) {
        let readers = self.0.entry(resource).or_default();
        // Child scopes come and go.
        if readers.len() == readers.capacity() {
            readers.retain(|&slot, version| container.version(slot) == Some(*version));
        }
        readers.extend(container.version(slot).map(|version| (slot, version)));
    }

    pub(super) fn reset(&mut self, container: &Container, id: &ServiceId) {
        if let Some(readers) = self.0.get_mut(&id.key().id) {
            readers.retain(|&slot, version| container.reset_reader(slot, *version, id));
        }
    }
}

/// Whether a system takes anything other than services.
pub(super) fn reads_world(signature: &str) -> bool {
    let services = [
        "Singleton<",
        "Factory<",
        "Options<",
        "Tagged<",
        "Res<Services>",
    ];
    let is_service = |parameter: &String| services.iter().any(|it| parameter.contains(it));
    !parameters(signature).iter().all(is_service)
}

/// Whether a system also runs when what it reads is not there, as one with a `Query` does.
pub(super) fn runs_without_inputs(signature: &str) -> bool {
    let strict = [
        "Res<",
        "ResMut<",
        "If<",
        "Factory<",
        "AsyncFactory<",
        "Commands",
        "Local<",
    ];
    let is_strict = |parameter: &String| strict.iter().any(|it| parameter.starts_with(it));
    reads_world(signature) && !parameters(signature).iter().all(is_strict)
}

/// Splits the name of a tuple type into the short names of its elements.
fn parameters(signature: &str) -> Vec<String> {
    let signature = short_name(signature)
        .replace("'_, ", "")
        .replace("<'_>", "");
    let inside = signature
        .strip_prefix('(')
        .and_then(|rest| rest.strip_suffix(')'));
    let mut depth = 0;
    let elements = inside.unwrap_or(&signature).split(|character| {
        match character {
            '<' | '(' | '[' => depth += 1,
            '>' | ')' | ']' => depth -= 1,
            _ => {}
        }
        character == ',' && depth == 0
    });
    elements
        .map(str::trim)
        .filter(|element| !element.is_empty())
        .map(String::from)
        .collect()
}
