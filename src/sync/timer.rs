//! Waking a task at a given time, on any executor and without frames. Bevy's task pools have no timer.

use super::MutexExt;
use bevy_platform::time::Instant;
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::task::{Context, Poll, Waker};
use std::{sync::Mutex, time::Duration};

/// The tasks to wake, earliest first.
static SLEEPERS: Mutex<BTreeMap<(Instant, u64), Waker>> = Mutex::new(BTreeMap::new());

/// Its end, and a number that tells it from others with the same.
pub(crate) struct Timer((Instant, u64));

impl Timer {
    /// Returns `None` for a time that never comes.
    pub fn after(delay: Duration) -> Option<Self> {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        let end = Instant::now().checked_add(delay)?;
        Some(Self((end, NEXT.fetch_add(1, Relaxed))))
    }

    pub fn poll(&mut self, context: &mut Context) -> Poll<()> {
        let Self(key @ (end, _)) = *self;
        if Instant::now() >= end {
            return Poll::Ready(());
        }
        let old = SLEEPERS.locked().insert(key, context.waker().clone());
        if old.is_none() && !set_alarm(end) {
            context.waker().wake_by_ref();
            let _unheard = SLEEPERS.locked().remove(&key);
        }
        Poll::Pending
    }
}

impl Drop for Timer {
    fn drop(&mut self) {
        // A waker may own its task, so it is dropped after the lock.
        let _waker = SLEEPERS.locked().remove(&self.0);
    }
}

/// Wakes the tasks whose time is no later than `until`, and returns the time of the next.
fn wake(until: Instant) -> Option<Instant> {
    let mut sleepers = SLEEPERS.locked();
    let later = sleepers.split_off(&(until, u64::MAX));
    let next = later.keys().next().map(|&(end, _)| end);
    let due = std::mem::replace(&mut *sleepers, later);
    drop(sleepers);
    due.into_values().for_each(Waker::wake);
    next
}

/// Has [`wake`] called at `end`. Returns `false` where there are no threads to do that.
#[cfg(not(all(target_arch = "wasm32", target_os = "unknown")))]
fn set_alarm(_end: Instant) -> bool {
    use std::{sync::OnceLock, thread};

    static THREAD: OnceLock<Option<thread::Thread>> = OnceLock::new();
    let run = || {
        loop {
            match wake(Instant::now()) {
                Some(next) => thread::park_timeout(next.saturating_duration_since(Instant::now())),
                None => thread::park(),
            }
        }
    };
    let thread = THREAD.get_or_init(|| {
        let builder = thread::Builder::new().name("bevy_toor time-outs".into());
        Some(builder.spawn(run).ok()?.thread().clone())
    });
    thread.as_ref().map(thread::Thread::unpark).is_some()
}

/// Has [`wake`] called at about `end`. A task that is woken early sets a new alarm.
#[cfg(all(target_arch = "wasm32", target_os = "unknown"))]
fn set_alarm(end: Instant) -> bool {
    use js_sys::{Function, Promise, Reflect};

    // A browser takes a delay of more than 24 days for none at all, so such a limit is never reached.
    let delay = end.saturating_duration_since(Instant::now()).as_millis();
    let delay = delay.min(i32::MAX as u128 - 1) as u32 + 1;
    let rings_at = Instant::now() + Duration::from_millis(delay.into());
    let mut is_set = false;
    let alarm = Promise::new(&mut |resolve, _| {
        let global = js_sys::global();
        is_set = Reflect::get(&global, &"setTimeout".into())
            .and_then(|set| Function::from(set).call2(&global, &resolve, &delay.into()))
            .is_ok();
    });
    wasm_bindgen_futures::spawn_local(async move {
        _ = wasm_bindgen_futures::JsFuture::from(alarm).await;
        wake(rings_at);
    });
    is_set
}
