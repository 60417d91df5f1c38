//! The one way to say "not yet".

use crate::container::NodeKey;
use bevy_platform::time::Instant;
use std::time::Duration;

/// How long a wait that the game has not asked for may last before it is logged.
pub(crate) const SLOW: Duration = Duration::from_secs(10);

/// What a service is waiting for, and how far that has come.
///
/// The report, the log, the time-outs and the progress bar all read this.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Wait {
    pub(crate) reasons: Vec<String>,
    /// How many parts are done, and how many there are.
    pub(crate) progress: (f32, f32),
    pub(crate) is_expected: bool,
    pub(crate) ends_at: Option<Instant>,
    /// Whether the attempt is under way, so that the recipe's limits apply.
    pub(crate) is_loading: bool,
}

impl Wait {
    /// Waits for something that completes the sentence "the service waits for", such as "the asset
    /// `map.png`". The wait is logged once it has lasted 10 s.
    pub fn new(reason: impl Into<String>) -> Self {
        Self {
            reasons: vec![reason.into()],
            ..Self::default()
        }
    }

    /// Says that the game has asked for this wait, so that it is never logged.
    pub fn expected(mut self) -> Self {
        self.is_expected = true;
        self
    }

    /// Says when an [expected](Self::expected) wait ends by itself, so that an app which
    /// [runs frames only on demand](crate::Services::on_pending_work) gets one then.
    pub fn ends_in(mut self, delay: Duration) -> Self {
        self.ends_at = Instant::now().checked_add(delay);
        self
    }

    /// Says how many parts, such as files, are `done` of the `total`.
    pub fn with_progress(mut self, done: usize, total: usize) -> Self {
        self.progress = (done.min(total) as f32, total as f32);
        self
    }

    /// Waits for `other` too.
    pub fn and(mut self, other: Self) -> Self {
        self.reasons.extend(other.reasons);
        self.progress.0 += other.progress.0;
        self.progress.1 += other.progress.1;
        self.is_expected &= other.is_expected;
        self.ends_at = self.ends_at.into_iter().chain(other.ends_at).min();
        self.is_loading |= other.is_loading;
        self
    }

    pub(crate) fn loading(mut self) -> Self {
        self.is_loading = true;
        self
    }
}

/// A slot's wait, as the [`BuildQueue`](super::BuildQueue) records it.
pub(crate) struct Waiting {
    pub wait: Wait,
    pub until: Until,
    pub since: Instant,
    pub is_logged: bool,
}

/// Who ends a wait.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Until {
    /// Another service, by becoming ready or getting another recipe.
    Dependency,
    /// Only trying again can tell, so the lazy-init system does that at each chance.
    Tried,
    /// The same, for a constructor system that lacks a parameter.
    Input,
    /// The same, for the steps that have yet to accept what this node has made.
    Judged(NodeKey),
    /// The start of the next frame.
    NextFrame,
    /// Whoever has recorded it, such as the constructor's task.
    Told,
}

impl Waiting {
    /// Whether nothing is under way that would end it.
    pub fn is_stuck(&self) -> bool {
        self.wait.is_expected || matches!(self.until, Until::Dependency | Until::Input)
    }
}
