use crate::container::{FinishedBuild, NodeKey, QueuedBuild, ServiceModifier, SlotKey, Verdict};
use crate::ecs::{BuildStep, Phase, add_frame_hook, container};
use crate::recipe::{Recipe, kind::CanPreload};
use bevy_ecs::prelude::*;
use bevy_platform::{collections::HashMap, time::Instant};
use std::time::Duration;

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
    /// what it has read, starts the delays again. Those of a second call follow those of the first.
    ///
    /// The delays are real time. A test can drive them with Bevy's `TimeUpdateStrategy`.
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
        K: CanPreload,
    {
        self.with_modifier(ServiceModifier::Retry).with_step(Retry {
            delays: Box::new(delays),
            attempts: HashMap::new(),
        })
    }
}

struct Retry {
    delays: Box<dyn Delays>,
    attempts: HashMap<SlotKey, Attempts>,
}

/// The attempts in one slot since it was last reset.
struct Attempts {
    version: u64,
    delays: BoxedDelays,
    /// The delay that is running, and the failure that began it.
    pause: Option<(Duration, Moment, String)>,
    /// What the last attempt has read.
    inputs: Vec<NodeKey>,
}

impl BuildStep for Retry {
    fn before(&mut self, world: &mut World, build: &QueuedBuild) -> Result<Option<String>> {
        let attempts = self.attempts.get(&build.slot);
        let Some(attempts) = attempts.filter(|it| it.version == build.version) else {
            return Ok(None);
        };
        if !container(world).are_current(&attempts.inputs) {
            // A corrected address or a new token may be all that it lacked.
            self.attempts.remove(&build.slot);
            return Ok(None);
        }
        let pause = attempts.pause.as_ref();
        let pause = pause.filter(|(delay, since, _)| !since.has_passed(*delay, world));
        Ok(pause.map(|(.., reason)| reason.clone()))
    }

    fn after(&mut self, world: &mut World, build: &FinishedBuild) -> Verdict {
        let old = self.attempts.remove(&build.slot);
        let Err(error) = &build.outcome else {
            return Verdict::Accept;
        };
        let old = old.filter(|it| it.version == build.version);
        let mut delays = old.map_or_else(|| self.delays.start(), |it| it.delays);
        let pause = delays.next().map(|delay| {
            log::debug!("trying again in {delay:?}: {error}");
            let reason = format!("its next attempt, since {error}");
            (delay, Moment::now(world), reason)
        });
        let verdict = pause.as_ref().map_or(Verdict::Accept, |_| Verdict::Retry);
        // Child scopes come and go. Looking for dead ones only as the map doubles keeps this cheap.
        if self.attempts.len().is_power_of_two() {
            let container = container(world);
            (self.attempts).retain(|&slot, it| container.version(slot) == Some(it.version));
        }
        let attempts = Attempts {
            version: build.version,
            delays,
            pause,
            inputs: container(world).inputs(build),
        };
        self.attempts.insert(build.slot, attempts);
        verdict
    }
}

/// The frames since the first retry.
#[derive(Resource, Default)]
struct Frames(u64);

fn count_frame(world: &mut World) {
    world.get_resource_or_init::<Frames>().0 += 1;
}

struct Moment {
    frame: u64,
    instant: Instant,
    driven: Option<Duration>,
}

impl Moment {
    fn now(world: &mut World) -> Self {
        add_frame_hook(world, Phase::Start, count_frame);
        Self {
            frame: world.get_resource_or_init::<Frames>().0,
            instant: Instant::now(),
            driven: driven_time(world),
        }
    }

    /// Whether this was in an earlier frame, and at least `delay` ago.
    fn has_passed(&self, delay: Duration, world: &World) -> bool {
        let elapsed = match self.driven.zip(driven_time(world)) {
            Some((then, now)) => now.saturating_sub(then),
            None => self.instant.elapsed(),
        };
        let frames = world.get_resource::<Frames>();
        elapsed >= delay && frames.is_some_and(|frames| frames.0 != self.frame)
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
