//! Fakes and waiting, for tests in a headless app. See [the guide to testing](crate::guide::testing).

mod event_loop;

use crate::container::Layer;
use crate::ecs::{Immediate, Target, ToorWorldExt, Verb, ask_about_loading, service_id};
use crate::error::{ServiceId, ToorError};
use crate::recipe::{Recipes, batch};
use bevy_app::App;
use bevy_platform::time::Instant;
use std::{fmt, thread, time::Duration};
use thiserror::Error;

const DEFAULT_LIMIT: Duration = Duration::from_secs(10);

/// Puts fakes over services, on `App`, `World` and `Commands`.
///
/// This trait is sealed.
pub trait OverrideExt: Target {
    /// Puts `recipes` over the real ones, before or after those are added or first used.
    ///
    /// A real instance is disposed, and its dependents are rebuilt on the fake. The real constructor
    /// and hooks never see the fake, but the real recipe still says how the service is wired: its
    /// scope, traits and tags, and whether it is preloaded or per scope.
    ///
    /// Overrides outlast resets, and a second replaces the first. One that matches no recipe is
    /// logged, and provides the service by itself.
    ///
    /// # Panics
    ///
    /// As [`add_services`](crate::ToorExt::add_services) does.
    #[track_caller]
    fn override_services(&mut self, recipes: impl Recipes) -> &mut Self {
        self.submit(Verb::register(batch(recipes), Layer::Override))
    }

    /// Disposes the fake `T` after its dependents, and brings the real recipe back.
    ///
    /// Logs a warning if `T` is not overridden.
    #[track_caller]
    fn remove_override<T: ?Sized + 'static>(&mut self) -> &mut Self {
        let id = service_id::<T>();
        self.submit(Verb::lenient(move |it, _| it.remove_override(&id)))
    }

    /// Like [`remove_override`](Self::remove_override), for the `T` with a text name.
    #[track_caller]
    fn remove_named_override<T: ?Sized + 'static>(&mut self, name: &str) -> &mut Self {
        let id = service_id::<T>().with_text(Some(name));
        self.submit(Verb::lenient(move |it, _| it.remove_override(&id)))
    }
}

impl<T: Target> OverrideExt for T {}

/// Runs an [`App`] until its services have loaded.
///
/// This trait is sealed.
pub trait UpdateUntilReadyExt: Immediate {
    /// Updates the app at least once, and until every service that
    /// [`ServiceProgress`](crate::ServiceProgress) counts is ready.
    ///
    /// In a browser no task can run while this does, so use [`until_ready`](Self::until_ready).
    ///
    /// # Errors
    ///
    /// As soon as one of them has failed, or after 10 seconds.
    fn update_until_ready(&mut self) -> Result<(), ReadyError> {
        self.update_until_ready_within(DEFAULT_LIMIT)
    }

    /// Like [`update_until_ready`](Self::update_until_ready), with another time-out.
    ///
    /// # Errors
    ///
    /// As soon as a service has failed, or after `limit`.
    fn update_until_ready_within(&mut self, limit: Duration) -> Result<(), ReadyError>;

    /// The async form of [`update_until_ready`](Self::update_until_ready).
    ///
    /// Between frames it yields to the browser's event loop, or on other targets to the executor
    /// that polls it, so that their timers and requests can finish.
    ///
    /// ```
    /// # use bevy_app::prelude::*;
    /// use bevy_toor::{prelude::*, testing::*};
    ///
    /// struct Motd(&'static str);
    ///
    /// # bevy_tasks::block_on(async {
    /// let mut app = App::new();
    /// app.add_plugins(ToorPlugin)
    ///     .add_services(Singleton::<Motd>::lazy_async(|| async { Motd("welcome") }).preload());
    ///
    /// app.until_ready().await?;
    /// assert_eq!(app.services().get::<Motd>()?.0, "welcome");
    /// # Ok::<(), bevy_ecs::error::BevyError>(())
    /// # }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// As soon as a service has failed, or after 10 seconds.
    fn until_ready(&mut self) -> impl Future<Output = Result<(), ReadyError>> {
        self.until_ready_within(DEFAULT_LIMIT)
    }

    /// Like [`until_ready`](Self::until_ready), with another time-out.
    ///
    /// # Errors
    ///
    /// As soon as a service has failed, or after `limit`.
    fn until_ready_within(
        &mut self,
        limit: Duration,
    ) -> impl Future<Output = Result<(), ReadyError>>;
}

impl UpdateUntilReadyExt for App {
    fn update_until_ready_within(&mut self, limit: Duration) -> Result<(), ReadyError> {
        let start = Instant::now();
        while !update(self, start, limit)? {
            thread::yield_now();
        }
        Ok(())
    }

    async fn until_ready_within(&mut self, limit: Duration) -> Result<(), ReadyError> {
        let start = Instant::now();
        while !update(self, start, limit)? {
            event_loop::yield_now().await;
        }
        Ok(())
    }
}

/// Runs one frame, and returns whether loading is done.
fn update(app: &mut App, start: Instant, limit: Duration) -> Result<bool, ReadyError> {
    ask_about_loading(app.world_mut());
    app.update();
    let container = app.services().container;
    let progress = container.summary();
    if progress.failed > 0 || progress.pending > 0 && start.elapsed() >= limit {
        let (failed, waiting) = container.unfinished();
        return Err(ReadyError { failed, waiting });
    }
    Ok(progress.pending == 0)
}

/// Why [`update_until_ready`](UpdateUntilReadyExt::update_until_ready) gave up.
// `Debug` is the same as `Display`, since tests see this error through `unwrap`.
#[derive(Error, Clone, derive_more::Debug)]
#[debug("{self}")]
#[non_exhaustive]
pub struct ReadyError {
    /// The errors of the services that failed, causes first. Empty after a time-out.
    pub failed: Vec<ToorError>,
    /// The services that were still waiting, each with what it waited for.
    pub waiting: Vec<(ServiceId, String)>,
}

impl fmt::Display for ReadyError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.failed[..] {
            [] => f.write_str("timed out waiting for services:")?,
            _ => f.write_str("services have failed:")?,
        }
        for error in &self.failed {
            write!(f, "\n- {error}")?;
        }
        for (service, reason) in &self.waiting {
            write!(f, "\n- `{service}` waits for {reason}")?;
        }
        Ok(())
    }
}
