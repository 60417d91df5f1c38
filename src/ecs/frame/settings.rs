use super::Runtime;
use crate::container::DEFAULT_EXIT_TIMEOUT;
use bevy_ecs::{lifecycle::HookContext, prelude::*, world::DeferredWorld};
use std::time::Duration;

/// Settings of [`ToorPlugin`](crate::ToorPlugin). Insert the resource before the first frame, and
/// insert it again to change it.
///
/// ```
/// # use bevy_app::prelude::*;
/// # use bevy_ecs::error::Severity;
/// # use bevy_toor::prelude::*;
/// App::new()
///     .add_plugins(ToorPlugin)
///     .insert_resource(ToorSettings::default().with_validation(Severity::Warning));
/// ```
#[derive(Resource, Clone, Debug)]
#[component(on_insert = notice)]
#[non_exhaustive]
pub struct ToorSettings {
    /// How serious the mistakes are that [validation](crate::Services::validate) finds on the first frame.
    ///
    /// [`Severity::Panic`], the default, and [`Severity::Error`] go to Bevy's error handler.
    /// Anything lower is only logged, which suits an app that registers dependencies later.
    pub validation: Severity,
    /// How long a lazy constructor may hold up a system before that is logged, once for each
    /// service. The first frame is exempt.
    ///
    /// The default is 8 ms, and [`Duration::MAX`] turns the warning off.
    pub slow_build: Duration,
    /// How long the exit, and dropping the app, wait for each
    /// [async dispose hook](crate::Recipe::on_dispose_async) whose recipe has no
    /// [`dispose_timeout`](crate::Recipe::dispose_timeout). The default is 5 s.
    pub exit_timeout: Duration,
    /// Whether a loading screen also waits for the async services that only later systems name, such
    /// as those of `OnEnter`. The default is `true`.
    ///
    /// To learn of those, the locator initializes such systems early, and with them each `Local` of
    /// theirs. It does so only in an app that asks about loading, and has an async service that
    /// nothing has wanted yet. Turn this off if such a `Local` needs a resource that comes later, and
    /// [preload](crate::Recipe::preload) the services instead.
    pub look_ahead: bool,
}

impl ToorSettings {
    /// Sets [`validation`](Self::validation).
    #[must_use]
    pub fn with_validation(self, validation: Severity) -> Self {
        Self { validation, ..self }
    }

    /// Sets [`slow_build`](Self::slow_build).
    #[must_use]
    pub fn with_slow_build(self, slow_build: Duration) -> Self {
        Self { slow_build, ..self }
    }

    /// Sets [`look_ahead`](Self::look_ahead).
    #[must_use]
    pub fn with_look_ahead(self, look_ahead: bool) -> Self {
        Self { look_ahead, ..self }
    }

    /// Sets [`exit_timeout`](Self::exit_timeout).
    #[must_use]
    pub fn with_exit_timeout(self, exit_timeout: Duration) -> Self {
        Self {
            exit_timeout,
            ..self
        }
    }
}

impl Default for ToorSettings {
    fn default() -> Self {
        Self {
            validation: Severity::Panic,
            slow_build: Duration::from_millis(8),
            exit_timeout: DEFAULT_EXIT_TIMEOUT,
            look_ahead: true,
        }
    }
}

/// Gives the container the limits that it has to know without a world to ask.
pub(super) fn apply(world: &World) {
    apply_these(world.get_resource(), world);
}

fn notice(world: DeferredWorld, context: HookContext) {
    // The value is on its entity by now, but does not count as the resource yet.
    apply_these(world.get(context.entity), &world);
}

fn apply_these(settings: Option<&ToorSettings>, world: &World) {
    let settings = settings.cloned().unwrap_or_default();
    if let Some(runtime) = world.get_resource::<Runtime>() {
        runtime.container.set_exit_timeout(settings.exit_timeout);
        if runtime.has_had_frame {
            runtime.container.set_slow_build_limit(settings.slow_build);
        }
    }
}
