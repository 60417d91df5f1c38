//! What a loading screen shows.

use crate::container::{LoadingService, SlotKey};
use crate::error::ToorError;
use bevy_ecs::prelude::*;
use bevy_platform::{collections::HashMap, time::Instant};
use bevy_state::prelude::*;
use std::time::Duration;

/// How many files a service is taken to have until it has named them. With fewer, the early stages
/// of a load would use up most of the bar.
const GUESSED_FILES: f32 = 10.0;

/// How long a load that has failed waits for its other files, so that it can name all that are bad.
const FAILURE_GRACE: Duration = Duration::from_secs(2);

/// The progress of the last [`load_state`](crate::ToorExt::load_state), which
/// [`LoadStatePlugin`](crate::LoadStatePlugin) updates in each `StateTransition`.
#[derive(Resource, derive_more::Debug)]
pub struct StateLoad<S: States> {
    target: Option<S>,
    fraction: f32,
    waiting_for: Vec<String>,
    failures: Vec<ToorError>,
    /// For each service, how many of its parts have moved the bar, and how many it has.
    #[debug(skip)]
    parts: HashMap<SlotKey, (f32, f32)>,
    #[debug(skip)]
    failing_since: Option<Instant>,
}

pub(super) enum Outcome {
    Pending,
    Ready,
    Failed,
}

impl<S: States> StateLoad<S> {
    /// Returns the state that is being loaded. After a failure it stays, for a "Try again" button.
    /// It is `None` before the first load, and once one has entered its target or been given up.
    pub fn target(&self) -> Option<&S> {
        self.target.as_ref()
    }

    /// Returns how far this load has come, by its services and their files. It never goes back, and
    /// is 1 only at the end.
    pub fn fraction(&self) -> f32 {
        self.fraction
    }

    /// Returns the names of the services that are not ready, each followed by what it waits for, such
    /// as its files.
    pub fn waiting_for(&self) -> Vec<String> {
        self.waiting_for.clone()
    }

    /// Returns why the load has failed, until the next begins.
    pub fn failures(&self) -> &[ToorError] {
        &self.failures
    }

    pub(super) fn new(target: Option<S>) -> Self {
        Self {
            target,
            fraction: 0.0,
            waiting_for: Vec::new(),
            failures: Vec::new(),
            parts: HashMap::new(),
            failing_since: None,
        }
    }

    /// What is ready by now takes no share of the bar.
    pub(super) fn begin(&mut self, services: Vec<LoadingService>) {
        let ready = services.iter().filter(|it| it.wait.is_none());
        self.parts = ready.map(|it| (it.slot, (1.0, 1.0))).collect();
        self.advance(&services);
    }

    pub(super) fn end(&mut self) {
        self.target = None;
    }

    /// Gives the parts that are newly done their share of what was left of the bar. So parts that
    /// show only later slow it down, and never move it back.
    fn advance(&mut self, services: &[LoadingService]) {
        let (mut gained, mut left) = (0.0, 0.0);
        self.waiting_for.clear();
        for service in services.iter().filter(|it| it.failure.is_none()) {
            let (counted, total) = self.parts.entry(service.slot).or_insert((0.0, 1.0));
            let done = service.wait.as_ref().map_or(*total, |wait| {
                *total = total.max(wait.progress.1);
                self.waiting_for.push(service.id.to_string());
                self.waiting_for.extend_from_slice(&wait.reasons);
                wait.progress.0
            });
            gained += (done - *counted).max(0.0);
            *counted = counted.max(done);
            left += *total - *counted
                + if service.has_unknown_files {
                    GUESSED_FILES
                } else {
                    0.0
                };
        }
        if gained > 0.0 {
            let moved = self.fraction + (1.0 - self.fraction) * gained / (gained + left);
            self.fraction = moved.min(0.99).max(self.fraction);
        }
    }

    pub(super) fn update(&mut self, services: Vec<LoadingService>, may_end: bool) -> Outcome {
        self.advance(&services);
        let mut waits = services.iter().filter_map(|it| it.wait.as_ref());
        if services.iter().all(|it| it.failure.is_none()) {
            self.failing_since = None;
            if !may_end || waits.next().is_some() {
                return Outcome::Pending;
            }
            self.fraction = 1.0;
            return Outcome::Ready;
        }

        let since = *self.failing_since.get_or_insert_with(Instant::now);
        if since.elapsed() < FAILURE_GRACE && services.iter().any(|it| it.is_loading_files) {
            return Outcome::Pending;
        }
        self.waiting_for.clear();
        for error in services.into_iter().filter_map(|it| it.failure) {
            let is_new = self
                .failures
                .iter()
                .all(|old| old.to_string() != error.to_string());
            self.failures.extend(is_new.then_some(error));
        }
        Outcome::Failed
    }
}
