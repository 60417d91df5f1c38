use super::step::{BuildStep, Wait};
use crate::ecs::{Source, scan_as};
use crate::{Recipe, ServiceModifier, kind::CanPreload};
use bevy_ecs::{prelude::*, schedule::BoxedCondition, system::RunSystemError};
use disqualified::ShortName;
use std::any::type_name_of_val;

impl<K> Recipe<K> {
    /// Holds the constructor back until a Bevy run condition is true.
    ///
    /// The service then waits as an async one does, and counts in the loading progress. The
    /// condition runs in the main world, and only while the service is
    /// [wanted](crate::guide::loading#wanted-services) and unbuilt. It counts as false while one of
    /// its parameters does not exist. It has to hold when the dependencies are ready, so ask for a
    /// lasting fact and not for a message. After a second call, both have to be true.
    ///
    /// ```
    /// # use {bevy_app::prelude::*, bevy_ecs::prelude::*, bevy_toor::prelude::*};
    /// #[derive(Resource)]
    /// struct Consent;
    ///
    /// struct Telemetry;
    ///
    /// let mut app = App::new();
    /// app.add_plugins(ToorPlugin).add_services(
    ///     Singleton::<Telemetry>::lazy(|| Telemetry)
    ///         .wait_until(resource_exists::<Consent>)
    ///         .preload(),
    /// );
    ///
    /// app.update();
    /// assert!(app.services().get::<Telemetry>().is_err());
    /// app.insert_resource(Consent).update();
    /// assert!(app.services().get::<Telemetry>().is_ok());
    /// ```
    pub fn wait_until<M>(self, condition: impl SystemCondition<M>) -> Self
    where
        K: CanPreload,
    {
        self.with_step(WaitUntil {
            name: type_name_of_val(&condition),
            condition: Box::new(IntoSystem::into_system(condition)),
            is_initialized: false,
        })
    }
}

struct WaitUntil {
    condition: BoxedCondition,
    name: &'static str,
    is_initialized: bool,
}

impl<T: ?Sized> BuildStep<T> for WaitUntil {
    const MODIFIER: ServiceModifier = ServiceModifier::WaitUntil;
    type State = ();

    fn before(&mut self, (): &mut (), world: &mut World) -> Result<Option<Wait>> {
        if !self.is_initialized {
            scan_as(world, Source::Reader, |it| self.condition.initialize(it));
            self.is_initialized = true;
        }
        let is_met = match self.condition.run((), world) {
            Err(RunSystemError::Failed(error)) if !is_missing_parameter(&error) => {
                return Err(error);
            }
            outcome => outcome.unwrap_or(false),
        };
        let name = ShortName(self.name.trim_end_matches("::{{closure}}"));
        Ok((!is_met).then(|| Wait::new(format!("its `wait_until` condition `{name}`")).expected()))
    }
}

fn is_missing_parameter(error: &BevyError) -> bool {
    error.is::<bevy_ecs::system::SystemParamValidationError>()
}
