//! Services that wait for the browser.

use crate::{app, browser};
use bevy_asset::AssetPlugin;
use bevy_ecs::prelude::*;
use bevy_toor::{prelude::*, testing::*};
use serde::Deserialize;
use std::sync::atomic::{AtomicU32, Ordering};
use std::{sync::Arc, time::Duration};

struct Url(&'static str);
struct Motd(String);
struct Banner(String);

async fn fetch_motd(url: &Url) -> Result<Motd> {
    Ok(Motd(browser::fetch(url.0).await?))
}

async fn never_answer() -> Motd {
    browser::forever().await;
    unreachable!()
}

pub async fn constructor_fetches_a_file() {
    let mut app = app();
    app.add_services((
        Singleton::<Url>::value(Url("motd.txt")),
        Singleton::<Motd>::lazy_async(fetch_motd),
        Singleton::<Banner>::lazy(|motd: &Motd| Banner(motd.0.to_uppercase())).preload(),
    ));
    app.until_ready().await.unwrap();
    assert_eq!(app.world().resource::<Singleton<Banner>>().0, "WELCOME\n");

    let report = app.services().report();
    let motd = report.iter().find(|it| it.id.is::<Motd>());
    assert!(motd.unwrap().build_time.is_some());
}

/// A future that kept waking itself would never let the request finish.
pub async fn constructor_awaits_another_service() {
    let mut app = app();
    let banner = |services: Services| async move {
        let motd = services.get_async::<Motd>().await;
        motd.map(|motd| Banner(motd.0.to_uppercase()))
    };
    app.add_services((
        Singleton::<Url>::value(Url("motd.txt")),
        Singleton::<Motd>::lazy_async(fetch_motd),
        Singleton::<Banner>::lazy_async(banner).preload(),
    ));
    app.until_ready().await.unwrap();
    assert_eq!(app.world().resource::<Singleton<Banner>>().0, "WELCOME\n");
}

pub async fn factory_fetches_a_file() {
    let mut app = app();
    app.add_services(AsyncFactory::<Motd, &str>::new(
        |In(url): In<&'static str>| async move { browser::fetch(url).await.map(Motd) },
    ));
    app.update();
    let create = |factory: AsyncFactory<Motd, &'static str>| factory.create_with("motd.txt");
    let motd = app.world_mut().run_system_cached(create).unwrap();
    assert_eq!(motd.await.unwrap().0, "welcome\n");
}

pub async fn retry_follows_a_503() {
    let (mut app, attempts) = (app(), Arc::new(AtomicU32::new(0)));
    let attempt = |attempts: Arc<AtomicU32>| async move {
        attempts.fetch_add(1, Ordering::Relaxed);
        // The server answers 503 the first time.
        browser::fetch("busy.txt").await.map(Motd)
    };
    app.add_services((
        Singleton::<AtomicU32>::value(attempts.clone()),
        Singleton::<Motd>::lazy_async(attempt)
            .retry([Duration::from_millis(20); 3])
            .preload(),
    ));
    app.until_ready().await.unwrap();
    assert_eq!(app.world().resource::<Singleton<Motd>>().0, "at last\n");
    assert_eq!(attempts.load(Ordering::Relaxed), 2);
}

pub async fn reset_drops_a_request_that_is_under_way() {
    let (mut app, url) = (app(), Arc::new(Url("motd.txt")));
    let hang = |url: Arc<Url>| async move {
        browser::forever().await;
        Motd(url.0.into())
    };
    app.add_services((
        Singleton::<Url>::value(url.clone()),
        Singleton::<Motd>::lazy_async(hang).preload(),
    ));
    let idle = Arc::strong_count(&url);
    app.update();
    browser::next_turn().await;
    assert!(Arc::strong_count(&url) > idle);

    app.reset_service::<Motd>();
    assert_eq!(Arc::strong_count(&url), idle);
}

pub async fn constructor_times_out() {
    let mut app = app();
    let motd = Singleton::<Motd>::lazy_async(never_answer).timeout(Duration::from_millis(20));
    app.set_error_handler(bevy_ecs::error::ignore)
        .add_services(motd.preload());
    let error = app.until_ready().await.unwrap_err();
    assert!(matches!(error.failed[..], [ToorError::TimedOut { .. }]));
}

pub async fn factory_times_out() {
    let mut app = app();
    let motd = AsyncFactory::<Motd>::new(never_answer).timeout(Duration::from_millis(20));
    app.add_services(motd).update();
    let motd = app.services().create_async::<Motd, ()>(()).await;
    assert!(matches!(motd, Err(ToorError::TimedOut { .. })));
}

pub async fn failed_task_is_followed_by_another_attempt() {
    let (mut app, tasks) = (app(), Arc::new(AtomicU32::new(0)));
    let started = tasks.clone();
    let pump = move |_| {
        let is_first = started.fetch_add(1, Ordering::Relaxed) == 0;
        async move {
            browser::next_turn().await;
            if !is_first {
                browser::forever().await;
            }
            Err::<(), _>("the line is dead")
        }
    };
    let url = Singleton::<Url>::lazy(|| Url("motd.txt")).with_task(pump);
    app.add_services(url.retry([Duration::ZERO]).preload());
    while tasks.load(Ordering::Relaxed) < 2 {
        app.update();
        browser::next_turn().await;
    }
    assert!(app.services().get::<Url>().is_ok());
}

pub async fn until_ready_times_out() {
    let mut app = app();
    app.add_services(Singleton::<Motd>::lazy_async(never_answer).preload());
    let ready = app.until_ready_within(Duration::from_millis(20)).await;
    let error = ready.unwrap_err().to_string();
    assert!(error.contains("`Motd` waits for its"), "{error}");
}

pub async fn options_load_with_and_without_an_overlay() {
    #[derive(Deserialize)]
    struct Game {
        title: String,
        lives: u32,
    }

    // The server answers 404 for the second overlay, and 403 for the third.
    for (environment, lives) in [("easy", 9), ("missing", 3), ("forbidden", 3)] {
        let mut app = app();
        app.add_plugins(AssetPlugin::default())
            .set_environment(environment)
            .add_services(Options::<Game>::from_asset("game.toml").preload());
        app.until_ready().await.unwrap();
        let game = app.world().resource::<Options<Game>>();
        assert_eq!((&*game.title, game.lives), ("Café Racer", lives));
    }
}
