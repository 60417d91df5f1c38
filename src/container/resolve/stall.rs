//! Finding the lazy constructor that has held up a system.
//!
//! Constructors run inside one another, so the outermost always takes longest. Each is therefore
//! judged by its time less what is *excused*: that of inner ones which were too slow themselves,
//! and waits for other threads.

use super::{Resolver, construction::Construction};
use crate::container::{ServiceKind, lock::Container, parts::Warning, thread::ThreadState};
use crate::sync::explored::thread_local;
use bevy_platform::time::Instant;
use std::{cell::Cell, time::Duration};

thread_local! {
    /// The excused time of the innermost constructor, while a system waits for that.
    static EXCUSED: Cell<Option<Duration>> = const { Cell::new(None) };
}

/// One run of a constructor for which a system waits.
pub(super) struct Stall {
    started: Instant,
    outer_excused: Option<Duration>,
}

impl Stall {
    /// Returns `None` if no system waits for this read, or if nothing is too slow yet.
    pub fn begin(resolver: Resolver, construction: &Construction) -> Option<Self> {
        construction.slow_limit?;
        let outer_excused = EXCUSED.with(Cell::get);
        let is_system = resolver.is_in_world && !ThreadState::current().is_busy();
        (is_system || outer_excused.is_some()).then(|| {
            EXCUSED.with(|it| it.set(Some(Duration::ZERO)));
            Self {
                started: construction.started.unwrap_or_else(Instant::now),
                outer_excused,
            }
        })
    }

    /// Logs the constructor if it is to blame. One that has failed is reported as that instead.
    #[inline(never)]
    pub fn end(self, container: &Container, construction: &mut Construction, has_succeeded: bool) {
        let elapsed = *construction.build_time.insert(self.started.elapsed());
        let Construction { id, recipe, .. } = &*construction;
        let excused = EXCUSED.with(|it| it.replace(self.outer_excused));
        let excused = excused.unwrap_or_default();
        let limit = construction
            .slow_limit
            .filter(|_| recipe.kind == ServiceKind::Lazy);
        let Some(time) = limit.and_then(|limit| blamed_time(elapsed, excused, limit)) else {
            return excuse(excused);
        };
        if has_succeeded
            && container
                .lock()
                .instances
                .is_news(construction.node, Warning::Slow)
        {
            log::warn!(
                "the lazy constructor of `{id}` held up a system for {time:.1?}: add `.preload()` \
                 to its recipe at {}, or make it `Singleton::lazy_async`",
                recipe.site
            );
        }
        // Writing the log takes time too.
        excuse(self.started.elapsed());
    }
}

fn blamed_time(elapsed: Duration, excused: Duration, limit: Duration) -> Option<Duration> {
    Some(elapsed.saturating_sub(excused)).filter(|&own| own >= limit)
}

fn excuse(time: Duration) {
    EXCUSED.with(|it| it.set(it.get().map(|excused| excused + time)));
}

/// Runs `wait`, and does not count that against the constructor on this thread.
pub(super) fn excused(wait: impl FnOnce()) {
    let started = Instant::now();
    wait();
    excuse(started.elapsed());
}

impl Container {
    /// From now on, logs each lazy constructor that holds up a system for this long.
    pub fn set_slow_build_limit(&self, limit: Duration) {
        self.lock().instances.set_slow_build_limit(limit);
    }
}

#[test]
fn constructor_is_blamed_only_for_time_that_is_not_excused() {
    let ms = Duration::from_millis;
    assert_eq!(blamed_time(ms(21), ms(20), ms(8)), None);
    assert_eq!(blamed_time(ms(30), ms(20), ms(8)), Some(ms(10)));
}
