//! Stepping in when a system fails because a service has no resource.
//!
//! Only Bevy's error handler learns of that, and its error has no type name in a default build. So
//! while the locator's worlds run, a handler of ours stands in front of the app's. It logs which
//! services are absent and why. After the exit, when all are gone, it skips the system instead.

use crate::container::{Container, ViewScope};
use crate::ecs::{demand::Readers, view::WorldView};
use crate::error::{Joined, ServiceId, ToorError, panic_message};
use crate::sync::MutexExt;
use bevy_ecs::error::{ErrorContext, ErrorHandler, FallbackErrorHandler};
use bevy_ecs::prelude::*;
use bevy_platform::collections::HashSet;
use std::sync::{Arc, Mutex, OnceLock};
use std::{any::Any, ptr};

/// How many services one warning lists.
const MAX_LISTED: usize = 12;

/// What Bevy says of a missing resource (in either case), and what the locator says after the exit.
const SYMPTOMS: [&str; 4] = [
    "esource does not exist",
    "does not exist in the `World`",
    "the app has exited",
    "ScopeClosed { scope: Root",
];

macro_rules! handlers {
    ($($n:literal)*) => { handlers!([$($n)*] [$($n)*]) };
    ([$($row:literal)*] $columns:tt) => { [$(handlers!($row $columns)),*] };
    ($row:literal [$($column:literal)*]) => {
        [$(|error, context| Handler($row * 16 + $column).handle(error, context)),*]
    };
}

/// An error handler is a bare function, with no way to reach its world. So each world claims one of
/// these, and the state of the same index, for itself alone. A world that finds none free goes without.
static HANDLERS: [[ErrorHandler; 16]; 16] = handlers!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15);
static STATES: [Mutex<Option<HandlerState>>; 256] = [const { Mutex::new(None) }; 256];

struct HandlerState {
    container: Arc<Container>,
    scope: ViewScope,
    /// A copy of [`Readers::named`].
    named: Vec<ServiceId>,
    /// The app's own handler, if it has set one.
    next: Option<FallbackErrorHandler>,
    logged: HashSet<String>,
}

/// Whether a system of this world could fail for want of a service.
pub(super) fn may_miss(world: &World) -> bool {
    world.resource::<Readers>().may_miss_any() || !world.resource::<WorldView>().flags.is_open()
}

/// Has the failures of this world's systems explained, if a missing service could cause one.
pub(crate) fn intercept_errors(world: &mut World) {
    if may_miss(world)
        && let Some(handler) = world.resource::<Interceptor>().prepare(world)
    {
        handler.install(world);
    }
}

pub(crate) fn stop_intercepting(world: &mut World) {
    if let Some(&handler) = world.resource::<Interceptor>().0.get() {
        handler.uninstall(world);
    }
}

/// Claims one of the [`HANDLERS`] on first use, and frees it when dropped.
#[derive(Resource, Default)]
pub(crate) struct Interceptor(OnceLock<Handler>);

impl Interceptor {
    /// Returns the handler to install, which will speak of the services that `world` sees.
    pub(crate) fn prepare(&self, world: &World) -> Option<Handler> {
        let claim = || (0..STATES.len()).map(Handler).find(|it| it.claim(world));
        let handler = self.0.get().copied().or_else(claim)?;
        let named = world.resource::<Readers>().named();
        handler.with(|state| state.named.extend_from_slice(&named[state.named.len()..]));
        Some(*self.0.get_or_init(|| handler))
    }
}

impl Drop for Interceptor {
    fn drop(&mut self) {
        let _dropped_after_unlock = self.0.get().and_then(|it| STATES[it.0].locked().take());
    }
}

/// An index into [`HANDLERS`] and [`STATES`].
#[derive(Clone, Copy)]
pub(crate) struct Handler(usize);

impl Handler {
    fn with<R>(self, use_state: impl FnOnce(&mut HandlerState) -> R) -> Option<R> {
        STATES[self.0].locked().as_mut().map(use_state)
    }

    /// Returns whether it was free.
    fn claim(self, world: &World) -> bool {
        let (view, mut state) = (world.resource::<WorldView>(), STATES[self.0].locked());
        let is_free = state.is_none();
        state.get_or_insert_with(|| HandlerState {
            container: view.container.clone(),
            scope: view.scope,
            named: Vec::new(),
            next: None,
            logged: HashSet::new(),
        });
        is_free
    }

    fn function(self) -> ErrorHandler {
        HANDLERS.as_flattened()[self.0]
    }

    /// Covers the schedules that start from now on.
    pub(crate) fn install(self, world: &mut World) {
        if !ptr::fn_addr_eq(world.fallback_error_handler(), self.function()) {
            self.with(|state| state.next = world.get_resource().copied());
            set_handler(world, Some(FallbackErrorHandler(self.function())));
        }
    }

    /// `App::set_error_handler` does nothing to a world that has a handler, so ours must not stay.
    pub(crate) fn uninstall(self, world: &mut World) {
        if ptr::fn_addr_eq(world.fallback_error_handler(), self.function()) {
            set_handler(world, self.with(|state| state.next).flatten());
        }
    }

    fn handle(self, mut error: BevyError, context: ErrorContext) {
        let panic = error.take_payload();
        let is_excused = match &panic {
            Some(panic) => self.excuses_panic(&**panic),
            // A hook that fails at the exit is no reader that came too late.
            None if matches!(error.downcast_ref(), Some(ToorError::DisposeFailed { .. })) => false,
            None => self.excuses(&error.to_string()),
        };
        if !is_excused {
            let error = panic.into_iter().fold(error, BevyError::with_payload);
            let next = self.with(|state| state.next).flatten();
            next.unwrap_or_default().0(error, context);
        }
    }

    /// Like [`excuses`](Self::excuses), for a panic.
    pub(crate) fn excuses_panic(self, panic: &(dyn Any + Send)) -> bool {
        self.excuses(panic_message(panic))
    }

    /// Explains an error that a missing service may have caused. Returns whether the error is only
    /// that of a reader after the exit, and so should be dropped.
    fn excuses(self, error: &str) -> bool {
        if !SYMPTOMS.iter().any(|symptom| error.contains(symptom)) {
            return false;
        }
        let has_exited =
            |it: &mut HandlerState| it.container.check_open(it.container.root()).is_err();
        if self.with(has_exited) == Some(true) {
            return true;
        }
        let absences = self.with(|state| {
            let mut absences = state.container.absences(state.scope, &state.named);
            // With its `debug` feature, Bevy names the parameter.
            let is_named = |absence: &String| {
                let mut quoted = absence.split('`').skip(1);
                quoted
                    .next()
                    .is_some_and(|name| error.contains(&format!("<{name}>")))
            };
            if absences.iter().any(is_named) {
                absences.retain(is_named);
            }
            absences.retain(|absence| !state.logged.contains(absence));
            absences.truncate(MAX_LISTED);
            state.logged.extend(absences.iter().cloned());
            absences
        });
        if let Some(absences) = absences.filter(|absences| !absences.is_empty()) {
            let list = Joined(&absences, "\n- or because ");
            log::warn!("a system lacks a resource, perhaps because {list}");
        }
        false
    }
}

fn set_handler(world: &mut World, handler: Option<FallbackErrorHandler>) {
    match (handler, world.get_resource_mut::<FallbackErrorHandler>()) {
        (Some(handler), Some(mut old)) => *old.bypass_change_detection() = handler,
        (Some(handler), None) => world.insert_resource(handler),
        (None, _) => _ = world.remove_resource::<FallbackErrorHandler>(),
    }
}
