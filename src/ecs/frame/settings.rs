use bevy_ecs::prelude::*;
use std::time::Duration;

/// Settings of [`ToorPlugin`](crate::ToorPlugin). Insert the resource before the first frame.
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
}

impl Default for ToorSettings {
    fn default() -> Self {
        Self {
            validation: Severity::Panic,
            slow_build: Duration::from_millis(8),
        }
    }
}
