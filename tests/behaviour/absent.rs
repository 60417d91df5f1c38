//! What the log says when a system fails for want of a service.

use bevy_ecs::error::FallbackErrorHandler;

use crate::support::*;

#[test]
fn still_loading() {
    let (mut app, journal) = reading();
    let (db, _loader) = journal.async_db();
    app.add_services(db);
    (0..3).for_each(|_| app.update());
    assert_one_says(warnings(), &["`Db`", "loading", "If<Res<", "`.preload()`"]);
    assert_eq!(errors().len(), 3, "Bevy's own error is passed on");
}

#[test]
fn loading_through_a_dependency() {
    let (mut app, _) = reading();
    app.add_services((
        Singleton::<Clock>::lazy_async(std::future::pending::<Clock>),
        Singleton::<Db>::lazy(|_: &Clock| Db(1)),
    ))
    .update();
    assert_one_says(warnings(), &["`Db`", "waits for `Clock`"]);
}

#[test]
fn scope_is_closed() {
    let (mut app, journal) = reading();
    app.add_scope(Scope::new(Level))
        .add_services(journal.db().in_scope(Level))
        .update();
    assert_none(warnings());
    app.add_systems(PreUpdate, |mut commands: Commands| {
        _ = commands.close_scope(Level)
    })
    .update();
    assert_one_says(warnings(), &["`Db`", "`Level`", "closed", "in_state"]);
}

#[test]
fn has_failed() {
    let (mut app, _) = reading();
    app.add_services(Singleton::<Db>::from_system(|| Err::<Db, _>("locked")))
        .update();
    assert_one_says(warnings(), &["`Db`", "locked", "reset"]);
}

#[test]
fn in_a_sub_app() {
    for is_scope in [false, true] {
        let (mut app, journal) = (app(), Journal::default());
        let (db, _loader) = journal.async_db();
        let read = |_: Res<Singleton<Db>>| {};
        if is_scope {
            let level = app.add_scope(Scope::new(Level)).sub_app_mut(Level);
            level
                .add_systems(Update, read)
                .edit_schedule(Update, |schedule| {
                    schedule.set_executor(bevy_ecs::schedule::SingleThreadedExecutor::new());
                });
        } else {
            app.insert_sub_app(Plain(0), extracting(read));
        }
        app.add_services(db.preload()).update();
        assert_says(&warnings()[0], &["`Db`", "loading"]);
    }
}

#[test]
fn readers_that_can_do_without_cause_no_warning() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, _loader) = journal.async_db();
    app.add_scope(Scope::new(Level).closed())
        .add_services((db, journal.clock().in_scope(Level)))
        .add_systems(
            Update,
            |_: If<Res<Singleton<Db>>>, _: Option<Res<Singleton<Clock>>>| {},
        )
        .add_systems(
            Update,
            (|_: Res<Singleton<Clock>>| {}).run_if(scope_is_open(Level)),
        );
    (0..3).for_each(|_| app.update());
    assert_none([warnings(), errors()].concat());
}

#[test]
fn error_handler_is_the_apps_own_between_frames() {
    let (mut app, journal) = (App::new(), Journal::default());
    let (db, _loader) = journal.async_db();
    app.add_plugins(ToorPlugin)
        .add_services(db)
        .add_systems(Update, |_: If<Res<Singleton<Db>>>| {})
        .update();
    assert!(!app.world().contains_resource::<FallbackErrorHandler>());
}

fn reading() -> (App, Journal) {
    let mut app = app();
    on_this_thread(&mut app, Update);
    app.add_systems(Update, |_: Res<Singleton<Db>>| {});
    (app, Journal::default())
}

#[test]
fn singleton_is_taken_as_a_plain_resource() {
    #[derive(Resource)]
    struct Volume;
    #[derive(Component)]
    struct Marker;

    let mut app = app();
    on_this_thread(&mut app, Update);
    app.add_services(Singleton::<Volume>::value(Volume))
        .add_services(Singleton::<Marker>::value(Marker))
        .add_systems(Update, (|_: Res<Volume>| {}, |_: Query<&Marker>| {}))
        .update();
    assert_one_says(warnings(), &["`Res<Volume>`", "`Singleton<Volume>`"]);
}

#[test]
fn condition_knows_a_singleton_that_has_no_resource_yet() {
    struct Map;
    trait Atlas: Send + Sync {}
    impl Atlas for Map {}

    let mut app = app();
    app.add_services(Singleton::<Map>::lazy_async(|| async { Map }).expose::<dyn Atlas>(|it| it));
    app.try_reset_service::<Singleton<dyn Atlas>>().unwrap();
    update_until(&mut app, |app| {
        let condition = service_ready::<Singleton<Map>>;
        app.world_mut().run_system_once(condition).unwrap()
    });
}

#[test]
fn only_the_service_that_bevy_names_is_explained() {
    let (mut app, (db, _loader)) = (app(), Journal::default().async_db());
    on_this_thread(&mut app, Update);
    // What Bevy says with its `debug` feature.
    let fail = |_: Option<Res<Singleton<Repo>>>| -> Result {
        Err("`Res<Singleton<Repo>>` failed validation: Resource does not exist".into())
    };
    app.add_services((db, Singleton::<Repo>::lazy(Repo)));
    app.add_systems(Update, fail).update();
    let warnings = warnings();
    assert!(!warnings.concat().contains("or because"), "{warnings:?}");
    assert_one_says(warnings, &["`Repo` is still loading"]);
}
