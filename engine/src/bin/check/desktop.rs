//! An app that runs a frame only on an event, and gets no input. Services have to ask for their frames.

use std::{
    future,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU32, Ordering::SeqCst},
    },
    thread,
    time::Duration,
};

use bevy::{
    diagnostic::FrameCount,
    log::LogPlugin,
    prelude::*,
    winit::{EventLoopProxyWrapper, UpdateMode, WinitSettings, WinitUserEvent},
};
use bevy_toor::prelude::*;

use crate::problems;

/// Long enough for the app to fall asleep.
const DELAY: Duration = Duration::from_millis(300);

/// Bevy runs a few frames for one event. An app that never sleeps runs far more in `3 * DELAY`.
const MAX_IDLE_FRAMES: u32 = 10;

static ATTEMPTS: AtomicU32 = AtomicU32::new(0);
static HAS_IDLED: AtomicBool = AtomicBool::new(false);

struct Config;
struct Account;
struct Profile;
struct Flaky;
struct Stuck;

#[derive(Resource)]
struct TimedOutIn(u32);

pub fn check() {
    // Without its frame every few seconds, a wake-up that is lost hangs the check.
    let mut settings = WinitSettings::desktop_app();
    for mode in [&mut settings.focused_mode, &mut settings.unfocused_mode] {
        if let UpdateMode::Reactive { wait, .. } = mode {
            *wait = Duration::from_secs(3600);
        }
    }
    let log = LogPlugin {
        custom_layer: problems::watch_log,
        ..default()
    };
    let mut app = App::new();
    app.add_plugins((DefaultPlugins.set(log), ToorPlugin))
        .insert_resource(settings);

    let proxy = (*app.world().resource::<EventLoopProxyWrapper>()).clone();
    app.services()
        .on_pending_work(move || _ = proxy.send_event(WinitUserEvent::WakeUp));

    // Each needs the one before it, so that none is carried along by another's frames.
    app.add_services((
        Singleton::<Config>::lazy_async(|| slowly(Config)),
        Singleton::<Account>::lazy_async(|_: Arc<Config>| slowly(Account)),
        Singleton::<Profile>::lazy_async(|_: Arc<Account>| slowly(Profile)),
        Singleton::<Flaky>::lazy_async(connect).retry([DELAY; 2]),
        Singleton::<Stuck>::lazy_async(|_: Arc<Flaky>| future::pending::<Stuck>())
            .timeout(DELAY)
            .preload(),
    ))
    .add_observer(idle_after_time_out)
    .add_systems(Update, quit.run_if(|| HAS_IDLED.load(SeqCst)));

    assert_eq!(app.run(), AppExit::Success);
    assert_eq!(ATTEMPTS.load(SeqCst), 3);
    assert!(problems::excuse("Stuck"), "the time-out was not logged");
}

async fn slowly<T>(service: T) -> T {
    thread::sleep(DELAY);
    service
}

async fn connect(_: Arc<Profile>) -> Result<Flaky> {
    match ATTEMPTS.fetch_add(1, SeqCst) {
        0 | 1 => Err("the server is down".into()),
        _ => Ok(Flaky),
    }
}

fn idle_after_time_out(
    failed: On<ServiceFailed>,
    frame: Res<FrameCount>,
    proxy: Res<EventLoopProxyWrapper>,
    mut commands: Commands,
) {
    assert!(failed.service.is::<Stuck>(), "{}", failed.error);
    assert!(matches!(failed.error, ToorError::TimedOut { .. }));
    commands.insert_resource(TimedOutIn(frame.0));
    let proxy = (**proxy).clone();
    thread::spawn(move || {
        thread::sleep(3 * DELAY);
        HAS_IDLED.store(true, SeqCst);
        proxy.send_event(WinitUserEvent::WakeUp).unwrap();
    });
}

fn quit(frame: Res<FrameCount>, since: Res<TimedOutIn>, mut exit: MessageWriter<AppExit>) {
    let idle = frame.0 - since.0;
    info!("{} frames until the time-out, and {idle} after it", since.0);
    assert!(idle <= MAX_IDLE_FRAMES, "the app did not go back to sleep");
    exit.write(AppExit::Success);
}
