use bevy_ecs::prelude::*;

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
}

impl ToorSettings {
    /// Sets [`validation`](Self::validation).
    #[must_use]
    pub fn with_validation(self, validation: Severity) -> Self {
        Self { validation }
    }
}

impl Default for ToorSettings {
    fn default() -> Self {
        let validation = Severity::Panic;
        Self { validation }
    }
}
