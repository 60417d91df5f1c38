use crate::support::*;

#[test]
fn progress_conditions_and_events() {
    let (mut app, journal, events) = (app(), Journal::default(), Journal::default());
    let (db, loader) = journal.async_db();
    let [ready, failed, disposed] = [(); 3].map(|()| events.clone());
    app.add_services((db, journal.repo(), journal.clock().preload()))
        .add_observer(move |event: On<ServiceReady>| ready.note(format!("ready:{}", event.service)))
        .add_observer(move |event: On<ServiceFailed>| {
            failed.note(format!("failed:{}", event.service))
        })
        .add_observer(move |event: On<ServiceDisposed>| {
            disposed.note(format!("disposed:{}", event.service))
        })
        .update();
    assert_eq!(status(&mut app), ((1, 0, 1), false, false));
    app.update();
    assert_eq!(status(&mut app), ((1, 0, 2), false, false));

    loader.send_blocking(None).unwrap();
    app.update_until_ready().unwrap_err();
    assert_eq!(status(&mut app), ((1, 1, 2), false, false));
    assert_eq!(app.world().resource::<ServiceProgress>().fraction(), 0.5);

    loader.send_blocking(Some(1)).unwrap();
    app.reset_service::<Db>().update_until_ready().unwrap();
    assert_eq!(status(&mut app), ((2, 0, 2), true, true));

    app.remove_service::<Db>();
    assert_eq!(app.world().resource::<ServiceProgress>().total, 1);
    assert_eq!(events.take(), "ready:Clock failed:Db ready:Db disposed:Db");
}

#[test]
fn failure_in_an_observer_of_the_resource_is_announced_at_once() {
    let (mut app, journal) = (app(), Journal::default());
    let seen = journal.clone();
    app.add_observer(move |event: On<ServiceFailed>| seen.note(&event.service))
        .add_observer(|_: On<Add<Singleton<Clock>>>, services: Res<Services>| {
            assert!(services.get::<Db>().is_err());
        })
        .add_services(Singleton::<Db>::lazy(|| Err::<Db, _>("no disk")))
        .add_services(Singleton::<Clock>::value(Clock));
    assert_eq!(journal.take(), "Db");
}

#[test]
fn ready_event_finds_the_resource() {
    let (mut app, journal) = (app(), Journal::default());
    let seen = journal.clone();
    app.add_services(Singleton::<Db>::lazy_async(|| async { Db(1) }).preload())
        .override_services(Singleton::<Db>::value(Db(9)))
        .add_observer(move |event: On<ServiceReady>, db: Res<Singleton<Db>>| {
            seen.note(format!("{}:{}", event.service.is::<Db>(), db.0))
        });
    app.update_until_ready().unwrap();
    app.remove_override::<Db>().update_until_ready().unwrap();
    assert_eq!(journal.take(), "true:9 true:1");
}

#[test]
fn no_events_for_views_factories_or_child_scopes() {
    let (mut app, journal, events) = (app(), Journal::default(), Journal::default());
    let (ready, disposed) = (events.clone(), events.clone());
    app.add_services((
        journal.db().expose::<dyn Store>(|db| db),
        Factory::<Repo>::new(Repo),
    ))
    .add_observer(move |event: On<ServiceReady>| ready.note(format!("+{}", event.service)))
    .add_observer(move |event: On<ServiceDisposed>| disposed.note(format!("-{}", event.service)));
    app.read::<dyn Store>();
    app.services().get::<Repo>().unwrap();
    drop(app.services().child(journal.clock().preload()).unwrap());
    app.update();
    app.reset_all_services().update();
    assert_eq!(events.take(), "+Db -Db");
}

#[test]
fn built_service_is_ready() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services(journal.db()).read::<Db>();
    assert!(
        app.world_mut()
            .run_system_once(service_ready::<Db>)
            .unwrap()
    );
}

#[test]
fn failed_or_missing_service_is_not_ready() {
    let mut app = app();
    let is_ready = |app: &mut App| {
        app.world_mut()
            .run_system_once(service_ready::<Db>)
            .unwrap()
    };
    assert!(!is_ready(&mut app));
    app.add_services(Singleton::<Db>::lazy(|| Err::<Db, _>("locked")));
    assert!(is_ready(&mut app));
    app.services().get::<Db>().unwrap_err();
    assert!(!is_ready(&mut app));
    assert!(!is_ready(&mut App::new()));
}

/// The progress, whether `Repo` is ready, and whether all are.
fn status(app: &mut App) -> ((usize, usize, usize), bool, bool) {
    let progress = *app.world().resource::<ServiceProgress>();
    let one = app
        .world_mut()
        .run_system_once(service_ready::<Repo>)
        .unwrap();
    let all = app.world_mut().run_system_once(services_ready).unwrap();
    ((progress.ready, progress.failed, progress.total), one, all)
}
