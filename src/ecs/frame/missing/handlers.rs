//! Standing in front of a world's error handler, which is a bare function with no way to reach a world.
//!
//! There is a fixed set of such functions. Each ends in one handler of the game's for as long as the
//! process lives, so a game that keeps one, to call or restore it later, gets what it would have
//! got without us. A world borrows one while its schedules run. Beneath that one it may keep
//! another for good, which then counts as the game's.

use crate::sync::MutexExt;
use bevy_ecs::error::{ErrorContext, ErrorHandler, FallbackErrorHandler};
use bevy_ecs::prelude::*;
use std::ptr::{addr_eq, fn_addr_eq};
use std::sync::{Arc, Mutex, Once, Weak};

pub(crate) trait Filter: Send + Sync + 'static {
    /// Whether the world keeps it between frames.
    fn lasts(&self) -> bool {
        false
    }

    /// Calls `next`, the game's handler, unless that is not to get the error.
    fn handle(&self, error: BevyError, context: ErrorContext, next: ErrorHandler);
}

macro_rules! handlers {
    ($($n:literal)*) => { handlers!([$($n)*] [$($n)*]) };
    ([$($row:literal)*] $columns:tt) => { [$(handlers!($row $columns)),*] };
    ($row:literal [$($column:literal)*]) => {
        [$(|error, context| handle($row * 16 + $column, error, context)),*]
    };
}

static HANDLERS: [[ErrorHandler; 16]; 16] = handlers!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15);

/// What each of the [`HANDLERS`] that has been used stands for.
static USES: Mutex<Vec<Use>> = Mutex::new(Vec::new());

struct Use {
    /// `None` for a world that has no handler.
    next: Option<FallbackErrorHandler>,
    borrower: Option<Weak<dyn Filter>>,
    lasts: bool,
}

impl Use {
    fn is_borrowed_by<F: Filter>(&self, filter: &Arc<F>) -> bool {
        self.borrower
            .as_ref()
            .is_some_and(|it| addr_eq(it.as_ptr(), Arc::as_ptr(filter)))
    }
}

fn handle(index: usize, error: BevyError, context: ErrorContext) {
    let uses = USES.locked();
    let (next, filter) = (
        uses[index].next,
        uses[index].borrower.as_ref().and_then(Weak::upgrade),
    );
    drop(uses);
    let next = next.unwrap_or_default().0;
    match filter {
        Some(filter) => filter.handle(error, context, next),
        None => next(error, context),
    }
}

/// Returns the use of the world's handler, if that is one of ours.
fn installed<'a>(world: &World, uses: &'a [Use]) -> Option<&'a Use> {
    let (current, mut all) = (
        world.fallback_error_handler(),
        uses.iter().zip(HANDLERS.as_flattened()),
    );
    all.find_map(|(used, &ours)| fn_addr_eq(ours, current).then_some(used))
}

/// Covers the schedules that start from now on.
pub(crate) fn install<F: Filter>(world: &mut World, filter: &Arc<F>) {
    let mut uses = USES.locked();
    let next = match installed(world, &uses) {
        Some(used) if used.is_borrowed_by(filter) => return,
        Some(used) if !used.lasts => used.next,
        _ => world.get_resource().copied(),
    };
    let is_beneath = |(it, ours): (&Use, &ErrorHandler)| {
        it.is_borrowed_by(filter) && next.is_some_and(|next| fn_addr_eq(*ours, next.0))
    };
    if filter.lasts() && uses.iter().zip(HANDLERS.as_flattened()).any(is_beneath) {
        return;
    }
    let address = |handler: Option<FallbackErrorHandler>| handler.map(|it| it.0 as usize);
    let is_free = |it: &Use| {
        it.is_borrowed_by(filter) || it.borrower.as_ref().is_none_or(|it| it.strong_count() == 0)
    };
    let index = uses.iter().position(|it| {
        address(it.next) == address(next) && it.lasts == filter.lasts() && is_free(it)
    });
    let index = index.unwrap_or(uses.len());
    let Some(&handler) = HANDLERS.as_flattened().get(index) else {
        static WARNING: Once = Once::new();
        return WARNING.call_once(|| {
            log::warn!(
                "more than {index} error handlers are in use, so a system that lacks a service is \
                 neither explained nor, after the exit, skipped"
            );
        });
    };
    if index == uses.len() {
        uses.push(Use {
            next,
            borrower: None,
            lasts: filter.lasts(),
        });
    }
    uses[index].borrower = Some(Arc::<F>::downgrade(filter));
    drop(uses);
    set_handler(world, Some(FallbackErrorHandler(handler)));
}

/// `App::set_error_handler` does nothing to a world that has a handler, so ours must not stay.
pub(super) fn uninstall<F: Filter>(world: &mut World, filter: &Arc<F>) {
    let mut uses = USES.locked();
    let next = installed(world, &uses)
        .filter(|used| !used.lasts)
        .map(|used| used.next);
    for used in uses.iter_mut().filter(|it| it.is_borrowed_by(filter)) {
        used.borrower = None;
    }
    drop(uses);
    next.into_iter().for_each(|next| set_handler(world, next));
}

fn set_handler(world: &mut World, handler: Option<FallbackErrorHandler>) {
    match (handler, world.get_resource_mut::<FallbackErrorHandler>()) {
        (Some(handler), Some(mut old)) => *old.bypass_change_detection() = handler,
        (Some(handler), None) => world.insert_resource(handler),
        (None, _) => _ = world.remove_resource::<FallbackErrorHandler>(),
    }
}
