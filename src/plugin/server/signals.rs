//! SIGTERM and SIGINT. Their handlers belong to the process, and stay for as long as it runs.

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, LazyLock, Once};

/// What shells, and Bevy's Ctrl-C plugin, make of a SIGINT.
pub(super) const INTERRUPTED: u8 = 130;

static HAD_SIGTERM: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
static HAD_SIGINT: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// Takes over the signals, even if they are ignored. A handler that is there already still runs.
pub(super) fn listen() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        // Actions run in this order, so the first SIGINT finds its flag unset. A SIGTERM often comes
        // twice, once to the process group and once through a wrapper, so a second means nothing.
        let outcomes = [
            flag::register_conditional_shutdown(SIGINT, INTERRUPTED.into(), HAD_SIGINT.clone()),
            flag::register(SIGINT, HAD_SIGINT.clone()),
            flag::register(SIGTERM, HAD_SIGTERM.clone()),
        ];
        for error in outcomes.into_iter().filter_map(Result::err) {
            super::say(&format!(
                "cannot handle signals, so one will stop the server without its hooks: {error}"
            ));
        }
    });
}

/// Returns the exit code that a signal has asked for.
pub(super) fn exit_code() -> Option<u8> {
    match HAD_SIGTERM.load(SeqCst) {
        true => Some(0),
        false => HAD_SIGINT.load(SeqCst).then_some(INTERRUPTED),
    }
}
