//! Stepping in when a system fails because a service has no resource.
//!
//! Only Bevy's error handler learns of that, and its error has no type name in a default build. So
//! while the locator's worlds run, a handler of ours stands in front of the app's. It logs which
//! services are absent and why. After the exit, when all are, it skips the system instead.

use std::{
    any::Any,
    ptr,
    sync::{Arc, Mutex, MutexGuard},
};

use bevy_ecs::{
    error::{ErrorContext, ErrorHandler, FallbackErrorHandler},
    prelude::*,
};
use bevy_platform::collections::HashSet;

use crate::{
    container::{Container, ViewScope},
    error::{Joined, ServiceId, panic_message},
    sync::MutexExt,
};

/// How many services one warning lists.
const MAX_LISTED: usize = 12;

/// What Bevy says of a missing resource, and what the locator says after the exit.
const SYMPTOMS: [&str; 4] = [
    "Resource does not exist",
    "does not exist in the `World`",
    "the app has exited",
    "ScopeClosed { scope: Root",
];

macro_rules! handlers {
    ($($n:literal)*) => { handlers!([$($n)*] [$($n)*]) };
    ([$($row:literal)*] $columns:tt) => { [$(handlers!($row $columns)),*] };
    ($row:literal [$($column:literal)*]) => {
        [$(|error, context| handle($row * 16 + $column, error, context)),*]
    };
}

/// An error handler is a bare function, with no way to reach its world. So each world takes one of
/// these, and the seat of the same index, for itself alone. A world that finds none free goes without.
static HANDLERS: [[ErrorHandler; 16]; 16] = handlers!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15);
static SEATS: [Mutex<Option<Seat>>; 256] = [const { Mutex::new(None) }; 256];

struct Seat {
    container: Arc<Container>,
    sight: ViewScope,
    named: Vec<ServiceId>,
    /// The app's own handler, if it has set one.
    next: Option<FallbackErrorHandler>,
    said: HashSet<String>,
}

fn seat(index: usize) -> MutexGuard<'static, Option<Seat>> {
    SEATS[index].locked()
}

/// One world's place in front of the error handler.
#[derive(Default)]
pub(in crate::ecs) struct Interceptor(Option<usize>);

impl Interceptor {
    /// Returns the handler to [`install`], which will speak of the services that `sight` sees.
    pub(in crate::ecs) fn prepare(
        &mut self,
        container: &Arc<Container>,
        sight: ViewScope,
        named: &[ServiceId],
    ) -> Option<Handler> {
        let take = |&index: &usize| {
            let mut seat = seat(index);
            let is_free = seat.is_none();
            seat.get_or_insert_with(|| Seat {
                container: container.clone(),
                sight,
                named: Vec::new(),
                next: None,
                said: HashSet::new(),
            });
            is_free
        };
        self.0 = self.0.or_else(|| (0..SEATS.len()).find(take));
        let mut seat = seat(self.0?);
        let known = &mut seat.as_mut()?.named;
        known.extend_from_slice(&named[known.len()..]);
        self.handler()
    }

    pub(in crate::ecs) fn handler(&self) -> Option<Handler> {
        self.0.map(Handler)
    }
}

impl Drop for Interceptor {
    fn drop(&mut self) {
        let _seat = self.0.and_then(|index| seat(index).take());
    }
}

#[derive(Clone, Copy)]
pub(in crate::ecs) struct Handler(usize);

impl Handler {
    fn function(self) -> ErrorHandler {
        HANDLERS.as_flattened()[self.0]
    }

    fn is_in(self, world: &World) -> bool {
        ptr::fn_addr_eq(world.fallback_error_handler(), self.function())
    }

    /// Covers the schedules that start from now on.
    pub(in crate::ecs) fn install(self, world: &mut World) {
        if !self.is_in(world) {
            if let Some(seat) = &mut *seat(self.0) {
                seat.next = world.get_resource().copied();
            }
            set_handler(world, Some(FallbackErrorHandler(self.function())));
        }
    }

    /// `App::set_error_handler` does nothing to a world that has a handler, so ours must not stay.
    pub(in crate::ecs) fn uninstall(self, world: &mut World) {
        if self.is_in(world) {
            let next = seat(self.0).as_ref().and_then(|seat| seat.next);
            set_handler(world, next);
        }
    }

    /// Returns whether a panic is only that of a reader after the exit.
    pub(in crate::ecs) fn excuses(self, panic: &(dyn Any + Send)) -> bool {
        excuses(self.0, panic_message(panic))
    }
}

fn set_handler(world: &mut World, handler: Option<FallbackErrorHandler>) {
    match (handler, world.get_resource_mut::<FallbackErrorHandler>()) {
        (Some(handler), Some(mut old)) => *old.bypass_change_detection() = handler,
        (Some(handler), None) => world.insert_resource(handler),
        (None, _) => _ = world.remove_resource::<FallbackErrorHandler>(),
    }
}

fn handle(index: usize, mut error: BevyError, context: ErrorContext) {
    let text = match error.take_payload() {
        Some(panic) => {
            let text = panic_message(&*panic).to_owned();
            error = error.with_payload(panic);
            text
        }
        None => error.to_string(),
    };
    if !excuses(index, &text) {
        let next = seat(index).as_ref().and_then(|seat| seat.next);
        next.unwrap_or_default().0(error, context);
    }
}

/// Explains an error that a missing service may have caused, and returns whether to drop it.
fn excuses(index: usize, error: &str) -> bool {
    if !SYMPTOMS.iter().any(|symptom| error.contains(symptom)) {
        return false;
    }
    let mut guard = seat(index);
    let Some(seat) = &mut *guard else {
        return false;
    };
    if seat.container.check_open(seat.container.root()).is_err() {
        return true;
    }
    let mut absences = seat.container.absences(seat.sight, &seat.named);
    absences.retain(|absence| !seat.said.contains(absence));
    absences.truncate(MAX_LISTED);
    seat.said.extend(absences.iter().cloned());
    drop(guard);
    if !absences.is_empty() {
        log::warn!(
            "a system has failed for want of a resource, which may be a service:\n- {}",
            Joined(&absences, "\n- ")
        );
    }
    false
}
