use crate::support::*;

#[test]
fn from_any_schedule() {
    for schedule in [
        Startup.intern(),
        First.intern(),
        Update.intern(),
        Last.intern(),
    ] {
        let (mut app, journal) = (app(), Journal::default());
        let last = journal.clone();
        app.add_services((journal.repo().preload(), journal.db()))
            .add_systems(schedule, |mut exit: MessageWriter<AppExit>| {
                _ = exit.write(AppExit::Success)
            })
            .add_systems(Last, move |db: Res<Singleton<Db>>| last.note(db.0))
            .update();
        assert_eq!(journal.take(), "+Db +Repo 1 -Repo -Db");
    }
}

#[test]
fn nothing_comes_back() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services(journal.db().preload()).update();
    let (services, old) = (app.services(), Arc::downgrade(&app.read::<Db>()));
    services.get::<Db>().unwrap();
    app.exit();
    app.update();
    assert_error!(services.get::<Db>(), ScopeClosed, "exited");
    assert!(old.strong_count() == 0 && !app.shows::<Db>());
    drop(app);
    assert_eq!(journal.take(), "+Db -Db");
}

#[test]
fn dropping_the_app_runs_hooks_in_order() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_scope(Scope::new(Level)).add_services((
        journal.db().on_dispose(|_| Err::<(), _>("no disk")),
        journal.repo().in_scope(Level),
        journal.clock().on_dispose_system(|| {}),
    ));
    let child = app
        .services()
        .child(Singleton::<u8>::value(0).on_dispose(journal.hook("-u8")))
        .unwrap();
    let _ = (app.read::<Clock>(), app.read::<Repo>(), journal.take());
    drop(app);
    assert_eq!(journal.take(), "-Repo -u8 -Db -Clock");
    assert_one_says(errors(), &["no disk"]);
    assert_one_says(warnings(), &["`Clock`", "AppExit"]);
    assert_error!(child.get::<u8>(), ScopeClosed);
}

#[test]
fn recipes_that_hold_the_locator_are_freed() {
    let (mut app, token) = (app(), Arc::new(()));
    let held = (app.services(), token.clone());
    app.add_services(Singleton::<Services>::lazy(move || held.clone().0));
    app.read::<Services>();
    drop(app);
    assert_eq!(Arc::strong_count(&token), 1);
}

#[test]
fn clearing_the_world_disposes() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services((journal.db(), journal.repo()));
    app.read::<Repo>();
    app.world_mut().clear_entities();
    assert_eq!(journal.take(), "+Db +Repo -Repo -Db");
}

#[test]
fn from_an_observer_at_the_end_of_the_frame() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services(journal.db())
        .add_systems(Last, |db: Res<Singleton<Db>>| _ = db.0)
        .add_observer(|_: On<ServiceReady>, mut exit: MessageWriter<AppExit>| {
            _ = exit.write(AppExit::Success)
        })
        .update();
    assert_eq!(journal.take(), "+Db -Db");
}

#[test]
fn from_an_observer_during_a_scopes_update() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_scope(Scope::new(Level))
        .add_services(journal.db())
        .add_observer(|_: On<ServiceReady>, mut exit: MessageWriter<AppExit>| {
            _ = exit.write(AppExit::Success)
        });
    app.sub_app_mut(Level)
        .add_systems(Last, |db: Res<Singleton<Db>>| _ = db.0);
    app.update();
    assert_eq!(journal.take(), "+Db -Db");
}

#[test]
fn from_a_scopes_extract_function() {
    let (mut app, journal, mut sub_app) = (app(), Journal::default(), SubApp::new());
    sub_app.set_extract(|main, _| _ = main.write_message(AppExit::Success));
    app.insert_sub_app(Level, sub_app);
    app.add_scope(Scope::new(Level))
        .add_services(journal.db().preload())
        .update();
    assert_eq!(journal.take(), "+Db -Db");
}

/// Bevy runs sub-apps in the order of a hash map, so this tries many labels.
#[test]
fn every_sub_app_has_the_last_frame_first() {
    #[derive(Resource)]
    struct Score(u32);

    for count in [1, 2, 5, 20] {
        let (mut app, journal) = (app(), Journal::default());
        let score = ManagedResource::<Score>::from_system(|| Score(7));
        app.add_services((
            journal.db(),
            score.on_dispose(journal.hook("-Score")).preload(),
        ));
        for number in 0..count {
            let seen = journal.clone();
            let read = move |db: Res<Singleton<Db>>, score: Res<Score>| seen.note(db.0 + score.0);
            app.insert_sub_app(Plain(number), extracting(read));
        }
        app.update();
        journal.take();
        app.exit();
        assert_eq!(journal.take(), "8 ".repeat(count as usize) + "-Db -Score");
        assert_none(errors());
    }
}

#[test]
fn from_a_plain_sub_apps_extract_function() {
    let (mut app, journal) = (app(), Journal::default());
    let noted = journal.clone();
    let db = journal.db().on_dispose_system(move || noted.note("system"));
    app.add_services(db.preload());
    let quit = |mut exit: MessageWriter<AppExit>| _ = exit.write(AppExit::Success);
    app.insert_sub_app(Plain(0), extracting(quit));
    app.update();
    assert_eq!(journal.take(), "+Db system -Db");
}

#[test]
fn with_a_runner_that_updates_only_the_main_app() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services(journal.db().preload()).main_mut().update();
    app.world_mut().write_message(AppExit::Success);
    app.main_mut().update();
    assert_eq!(journal.take(), "+Db -Db");
}

#[test]
fn from_a_dispose_system_of_a_reset() {
    let (mut app, journal) = (app(), Journal::default());
    let quit = |mut exit: MessageWriter<AppExit>| _ = exit.write(AppExit::Success);
    app.add_services((
        journal.db().preload(),
        journal.clock().on_dispose_system(quit),
    ))
    .add_systems(
        Update,
        |_: Res<Singleton<Clock>>, services: Res<Services>, mut commands: Commands| {
            services.get::<Clock>().unwrap();
            commands.reset_service::<Clock>();
        },
    )
    .update();
    assert_eq!(journal.take(), "+Db +Clock -Clock -Db");
}
