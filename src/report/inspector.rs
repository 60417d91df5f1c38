//! The report as a reflected resource, and a reflected event that resets a service in it.

use super::{ServiceReport, scope_title};
use crate::container::{Container, ServiceInfo, ServiceStatus, When};
use crate::ecs::{Phase, Target, Verb, add_frame_hook, container, keep_observer};
use crate::error::{Joined, ScopeName, ServiceId, short_name};
use bevy_ecs::{change_detection::Tick, prelude::*, reflect::ReflectEvent};
use bevy_platform::collections::HashMap;
use bevy_reflect::{Reflect, std_traits::ReflectDefault};
use std::time::Duration;

/// The [`ServiceReport`] as a reflected resource, for Bevy Remote and the inspectors.
///
/// [`ToorPlugin`](crate::ToorPlugin) registers it, and refreshes it at the end of each frame in
/// which a service has changed, or other code has written to it. It holds no service's value, and
/// editing it changes no service.
///
/// Bevy offers no way to show a resource remotely and keep it out of saved worlds. Leave it out with
/// `DynamicWorldBuilder::deny_resource`. Loading a world that has it does no harm.
#[derive(Resource, Reflect, Clone, Debug, Default, PartialEq)]
#[reflect(Resource, Clone, Debug, Default, PartialEq)]
#[type_path = "bevy_toor"]
#[non_exhaustive]
pub struct ServiceInspector {
    /// The services of the root and of every named scope, sorted by scope and then by name.
    pub services: Vec<InspectedService>,
}

/// One service in the [`ServiceInspector`].
#[derive(Reflect, Clone, Debug, Default, PartialEq)]
#[reflect(Clone, Debug, Default, PartialEq)]
#[type_path = "bevy_toor"]
#[non_exhaustive]
pub struct InspectedService {
    /// What [`ResetService`] takes. No other service in the list has it.
    ///
    /// It is `Db` where that is enough, `audio::Config` in full where two types share a short name,
    /// and `Db in Level` outside the root where several scopes have the service.
    pub name: String,
    /// `root`, or the label of the scope that owns it.
    pub scope: String,
    /// Its [`ServiceStatus`] in lower case, such as `ready`.
    pub status: String,
    /// Its [`ServiceKind`](crate::ServiceKind) in lower case, such as `lazy`.
    pub kind: String,
    /// How long its constructor took, with the dependencies that it had to build.
    pub build_time: Option<Duration>,
    /// The names of what it declares or was seen to use.
    pub dependencies: Vec<String>,
    /// What it requires and its scope does not have.
    pub missing: Vec<String>,
    /// Why it last failed, until a new instance is ready.
    pub error: Option<String>,
    /// What it is waiting for.
    #[reflect(default)]
    pub waiting_for: Option<String>,
    /// Whether it is ready only until its next instance is, which is being built.
    #[reflect(default)]
    pub is_rebuilding: bool,
}

/// Trigger this in the main world to reset a service of the [`ServiceInspector`], and all that was
/// built from it.
///
/// An unknown or ambiguous name is a warning. Code that knows the type calls
/// [`reset_service`](crate::ToorExt::reset_service) instead.
// Without `Default`, Bevy panics on a remote request that has no value.
#[derive(Event, Reflect, Clone, Debug, Default, PartialEq, Eq)]
#[reflect(Event, Clone, Debug, Default, PartialEq)]
#[type_path = "bevy_toor"]
pub struct ResetService {
    /// The service's [`name`](InspectedService::name).
    pub service: String,
}

/// The version of the graph that the [`ServiceInspector`] shows, and when that was written.
#[derive(Resource, PartialEq)]
struct InspectedVersion(usize, Option<Tick>);

fn last_written(world: &World) -> Option<Tick> {
    Some(
        world
            .get_resource_change_ticks::<ServiceInspector>()?
            .changed,
    )
}

pub(crate) fn install(world: &mut World) {
    let registry = world.get_resource_or_init::<AppTypeRegistry>().clone();
    registry.write().register::<ServiceInspector>();
    registry.write().register::<ResetService>();
    world.init_resource::<ServiceInspector>();
    keep_observer(world, || Observer::new(on_reset));
    // The first of these fills the list for the systems of the first frame.
    for phase in [Phase::Validate, Phase::Settled] {
        add_frame_hook(world, phase, refresh);
    }
}

fn refresh(world: &mut World) {
    let container = container(world);
    // Read before the report, so that a change on another thread meanwhile is not missed.
    let version = container.graph_version();
    let shown = world.get_resource::<InspectedVersion>();
    if shown == Some(&InspectedVersion(version, last_written(world))) {
        return;
    }
    let services = ServiceReport::of(container, container.root()).inspected();
    let mut inspector = world.get_resource_or_init::<ServiceInspector>();
    inspector.set_if_neq(ServiceInspector { services });
    world.insert_resource(InspectedVersion(version, last_written(world)));
    // A write outside a system would otherwise have the same tick.
    world.increment_change_tick();
}

fn on_reset(event: On<ResetService>, mut commands: Commands) {
    let name = event.service.clone();
    commands.submit(Verb::lenient(move |container, _| {
        reset(container, &name);
        Ok(())
    }));
}

fn reset(container: &Container, name: &str) {
    let report = ServiceReport::of(container, container.root());
    let names = report.unique_names();
    let listed = || report.iter().zip(&names);
    let mut meant = Vec::from_iter(listed().filter(|(_, listed)| *listed == name));
    if meant.is_empty() {
        meant.extend(listed().filter(|(service, _)| answers_to(service, name)));
    }
    match meant[..] {
        [(service, _)] => {
            if let Some((slot, version)) = container.slot_of(service) {
                container.reset_slot(slot, version, When::Rebuilt);
            }
        }
        [] => log::warn!(
            "ignoring `ResetService`: no service is named `{name}`; use a `name` from \
             `ServiceInspector`"
        ),
        _ => log::warn!(
            "ignoring `ResetService`: `{name}` is ambiguous; use `{}`",
            Joined(&Vec::from_iter(meant.iter().map(|it| it.1)), "` or `")
        ),
    }
}

/// Whether the service could be listed as `name`, as it may have been before others came or went.
fn answers_to(ServiceInfo { id, scope, .. }: &ServiceInfo, name: &str) -> bool {
    let titles = [
        id.to_string(),
        format!("{id:#}"),
        short_name(&id.to_string()),
    ];
    let matches = |title: &String| title == name || with_scope(title, *scope) == name;
    titles.iter().any(matches)
}

fn with_scope(title: &str, scope: ScopeName) -> String {
    format!("{title} in {}", scope_title(scope))
}

impl ServiceReport {
    /// Returns a different name for each service, in order.
    fn unique_names(&self) -> Vec<String> {
        let title = self.titles();
        let mut scopes = HashMap::<&ServiceId, usize>::new();
        for service in self {
            *scopes.entry(&service.id).or_default() += 1;
        }
        let mut uses = HashMap::<String, usize>::new();
        let names = self.iter().map(|ServiceInfo { id, scope, .. }| {
            let name = match scopes[id] > 1 && *scope != ScopeName::Root {
                true => with_scope(&title(id), *scope),
                false => title(id),
            };
            // Even full names can coincide, as with two versions of one crate.
            match *uses
                .entry(name.clone())
                .and_modify(|n| *n += 1)
                .or_insert(1)
            {
                1 => name,
                number => format!("{name} #{number}"),
            }
        });
        names.collect()
    }

    fn inspected(&self) -> Vec<InspectedService> {
        let (title, names) = (self.titles(), self.unique_names());
        let keys = self.iter().map(|service| (&service.id, service.scope));
        let listed: HashMap<_, _> = keys.zip(&names).collect();
        let name_of = |(id, scope): &(ServiceId, ScopeName)| match listed.get(&(id, *scope)) {
            Some(&name) => name.clone(),
            None => title(id),
        };
        let inspect = |(service, name): (&ServiceInfo, &String)| {
            let error = service.last_error.as_ref();
            let error = error
                .filter(|_| service.status != ServiceStatus::Ready || service.has_failed_rebuild);
            InspectedService {
                name: name.clone(),
                scope: scope_title(service.scope),
                status: service.status.to_string(),
                waiting_for: service.waiting_for.clone(),
                is_rebuilding: service.is_rebuilding,
                kind: service.kind.to_string(),
                build_time: service.build_time,
                dependencies: service.dependencies.iter().map(name_of).collect(),
                missing: service.missing.iter().map(&title).collect(),
                error: error.map(ToString::to_string),
            }
        };
        self.iter().zip(&names).map(inspect).collect()
    }
}
