use super::step::{BuildStep, Wait};
use crate::{Recipe, ServiceModifier, ToorError, kind::CanRetry};
use bevy_ecs::prelude::*;
use bevy_platform::time::Instant;
use std::time::Duration;

/// An instance whose task fails after this long starts the delays again.
const STABLE_AFTER: Duration = Duration::from_secs(10);

type BoxedDelays = Box<dyn Iterator<Item = Duration> + Send>;

/// Any `IntoIterator<Item = Duration>` that can be cloned and sent.
#[diagnostic::on_unimplemented(
    message = "`.retry` takes the delays between attempts, such as `[Duration::from_secs(1); 3]`",
    label = "this is no cloneable iterator of `Duration`s"
)]
pub trait Delays: Send + 'static {
    #[doc(hidden)]
    fn start(&self) -> BoxedDelays;
}

#[diagnostic::do_not_recommend]
impl<D: IntoIterator<Item = Duration, IntoIter: Send> + Clone + Send + 'static> Delays for D {
    fn start(&self) -> BoxedDelays {
        Box::new(self.clone().into_iter())
    }
}

impl<K> Recipe<K> {
    /// Runs a constructor that has failed again after each of the `delays`, at most once a frame.
    ///
    /// Any cloneable iterator of `Duration`s will do, such as that of a back-off crate. The service waits as an
    /// async one does, also between attempts, and only its last failure is reported. A reset, of it or of
    /// what it has read, starts the delays again. The failure of a dependency is not retried.
    /// The delays of a second call follow those of the first. All are real time. A test can drive them with Bevy's `TimeUpdateStrategy`.
    ///
    /// ```
    /// # use {bevy_app::prelude::*, bevy_toor::prelude::*, std::time::Duration};
    /// struct Leaderboard;
    ///
    /// async fn connect() -> std::io::Result<Leaderboard> {
    ///     Ok(Leaderboard)
    /// }
    ///
    /// let delays = [1, 2, 5].map(Duration::from_secs);
    /// App::new()
    ///     .add_plugins(ToorPlugin)
    ///     .add_services(Singleton::<Leaderboard>::lazy_async(connect).retry(delays));
    /// ```
    pub fn retry(self, delays: impl Delays) -> Self
    where
        K: CanRetry,
    {
        self.with_any_step(Retry(Box::new(delays)))
    }
}

struct Retry(Box<dyn Delays>);

#[derive(Default)]
struct Attempts {
    delays: Option<BoxedDelays>,
    pause: Option<Pause>,
    built_at: Option<Moment>,
}

struct Pause {
    delay: Duration,
    since: Moment,
    wait: Wait,
}

/// A time by the system's clock, and by one that a test moves.
struct Moment(Instant, Option<Duration>);

impl Moment {
    fn now(world: &World) -> Self {
        Self(Instant::now(), driven_time(world))
    }

    fn elapsed(&self, world: &World) -> Duration {
        match self.1.zip(driven_time(world)) {
            Some((then, now)) => now.saturating_sub(then),
            None => self.0.elapsed(),
        }
    }
}

impl<T: ?Sized> BuildStep<T> for Retry {
    const MODIFIER: ServiceModifier = ServiceModifier::Retry;
    type State = Attempts;

    fn before(&mut self, attempts: &mut Attempts, world: &mut World) -> Result<Option<Wait>> {
        let is_running = |it: &&Pause| it.since.elapsed(world) < it.delay;
        Ok(attempts
            .pause
            .as_ref()
            .filter(is_running)
            .map(|it| it.wait.clone()))
    }

    fn check(&mut self, attempts: &mut Attempts, world: &mut World, _: &T) -> Result<Option<Wait>> {
        attempts.built_at = Some(Moment::now(world));
        Ok(None)
    }

    fn retry(&mut self, attempts: &mut Attempts, world: &mut World, error: &ToorError) -> bool {
        let lasted = attempts.built_at.take().map(|it| it.elapsed(world));
        attempts.delays.take_if(|_| lasted >= Some(STABLE_AFTER));
        let delays = attempts.delays.get_or_insert_with(|| self.0.start());
        attempts.pause = delays.next().map(|delay| {
            log::debug!("trying again in {delay:?}: {error}");
            let since = Moment::now(world);
            let wait = Wait::new(format!("its next attempt, since {error}"))
                .expected()
                .ends_in(delay);
            Pause { delay, since, wait }
        });
        attempts.pause.is_some()
    }
}

/// Returns Bevy's real time if the app moves it by hand. Otherwise the system's clock is better,
/// since Bevy's is a frame old when a failure comes in.
#[cfg(feature = "time")]
fn driven_time(world: &World) -> Option<Duration> {
    use bevy_time::{Real, Time, TimeUpdateStrategy};
    match world.get_resource() {
        Some(TimeUpdateStrategy::Automatic) => None,
        _ => world.get_resource::<Time<Real>>().map(Time::elapsed),
    }
}

#[cfg(not(feature = "time"))]
fn driven_time(_: &World) -> Option<Duration> {
    None
}
