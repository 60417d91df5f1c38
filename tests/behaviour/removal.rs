use crate::support::*;

#[test]
fn reset_removes_the_resource_before_the_hook() {
    let (mut app, journal) = built();
    let seen = journal.clone();
    app.add_observer(move |_: On<Remove<Singleton<Db>>>, db: Res<Singleton<Db>>| seen.note(db.0));
    app.reset_service::<Db>();
    assert_eq!(journal.take(), "-Repo 1 -Db");
}

#[test]
fn remove_resource_disposes_when_the_value_drops() {
    let (mut app, journal) = built();
    let old = Arc::downgrade(&app.read::<Db>());
    let removed = app.world_mut().remove_resource::<Singleton<Db>>().unwrap();
    assert_eq!((removed.0, journal.take()), (1, String::new()));
    drop(removed);
    assert_eq!(
        (journal.take(), old.strong_count()),
        ("-Repo -Db".into(), 0)
    );
    assert_eq!(app.read::<Repo>().0.0, 2);

    app.update();
    assert_eq!(
        (app.read::<Db>().0, journal.take()),
        (2, "+Db +Repo".into())
    );
}

#[test]
fn removal_by_command_or_by_id() {
    let (mut app, journal) = built();
    app.world_mut()
        .commands()
        .remove_resource::<Singleton<Db>>();
    app.world_mut().flush();
    assert_eq!(journal.take(), "-Repo -Db");
    app.update();
    assert!(!Singleton::is_built(
        app.world().resource::<Singleton<Db>>()
    ));

    let old = Arc::downgrade(&app.read::<Repo>().0);
    let id = app.world().component_id::<Singleton<Db>>().unwrap();
    app.world_mut().remove_resource_by_id(id);
    assert_eq!(
        (journal.take(), old.strong_count()),
        ("+Db +Repo -Repo -Db".into(), 0)
    );
}

#[test]
fn value_that_is_kept_is_disposed_by_the_next_frame() {
    let (mut app, journal) = built();
    let kept = app.world_mut().remove_resource::<Singleton<Db>>();
    app.update();
    assert_eq!(
        (journal.take(), app.read::<Db>().0),
        ("-Repo -Db".into(), 2)
    );
    drop(kept);
    app.update();
    assert_eq!(journal.take(), "+Db");
}

#[test]
fn dispose_system_waits_for_the_world() {
    let (mut app, journal) = (app(), Journal::default());
    let noted = journal.clone();
    app.add_services(
        journal
            .db()
            .on_dispose_system(move |db: Res<Singleton<Db>>| noted.note(db.0)),
    );
    app.read::<Db>();
    app.world_mut().remove_resource::<Singleton<Db>>();
    app.update();
    assert_eq!(
        (journal.take(), app.read::<Db>().0),
        ("+Db 1 -Db".into(), 2)
    );
}

#[test]
fn resource_scope_disposes_nothing() {
    let (mut app, journal) = built();
    app.world_mut()
        .resource_scope(|world, db: Mut<Singleton<Db>>| {
            assert_eq!(world.resource::<Singleton<Repo>>().0.0, db.0);
        });
    app.update();
    assert_eq!((app.read::<Repo>().0.0, journal.take()), (1, String::new()));
}

#[test]
fn reset_inside_resource_scope() {
    let (mut app, journal) = built();
    app.world_mut()
        .resource_scope(|world, _: Mut<Singleton<Db>>| _ = world.reset_service::<Db>());
    assert_eq!(
        (app.read::<Db>().0, journal.take()),
        (2, "-Repo -Db +Db".into())
    );
    app.update();
    assert_eq!(journal.take(), "");
}

fn built() -> (App, Journal) {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services((journal.db(), journal.repo())).update();
    let _ = (app.read::<Repo>(), app.read::<Db>(), journal.take());
    (app, journal)
}
