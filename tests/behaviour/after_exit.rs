//! Updates after the one that carried `AppExit`, as custom runners and tests make them.

use crate::support::*;

#[test]
fn readers_are_skipped_and_other_systems_run() {
    #[derive(Resource)]
    struct Score;

    #[derive(Event)]
    struct Ping;

    let (mut app, journal) = (App::new(), Journal::default());
    let [read, other] = [(); 2].map(|()| journal.clone());
    app.add_plugins(ToorPlugin)
        .add_services((
            journal.db(),
            ManagedResource::<Score>::from_system(|| Score),
            Factory::<Clock>::new(|| Clock),
        ))
        .add_observer(|_: On<Ping>, _: Res<Singleton<Db>>| {})
        .add_systems(PreUpdate, move |db: Res<Singleton<Db>>| read.note(db.0))
        .add_systems(
            Update,
            (
                |_: ResMut<Score>| {},
                |_: Factory<Clock>| {},
                (|| {}).run_if(|_: Res<Singleton<Db>>| true),
                |mut commands: Commands| commands.trigger(Ping),
                |world: &mut World| _ = world.resource::<Singleton<Db>>(),
                |services: Res<Services>| services.get::<Db>().map(drop).map_err(BevyError::from),
                |services: Res<Services>| drop(services.get::<Db>().unwrap()),
            ),
        )
        .add_systems(Last, move || other.note("other"))
        .exit();
    assert_eq!(journal.take(), "+Db 1 other -Db");
    (0..3).for_each(|_| app.update());
    assert_eq!(journal.take(), "other other other");
}

#[test]
fn readers_in_a_plain_sub_app_are_skipped() {
    let (mut app, journal, mut direct) = (App::new(), Journal::default(), SubApp::new());
    direct.set_extract(|main, _| _ = main.resource::<Singleton<Db>>().0);
    app.insert_sub_app(Plain(0), direct);
    app.insert_sub_app(Plain(1), extracting(|db: Res<Singleton<Db>>| _ = db.0));
    app.add_plugins(ToorPlugin)
        .add_services(journal.db())
        .exit();
    app.update();
    assert_eq!(journal.take(), "+Db -Db");
}

#[test]
fn other_errors_still_reach_the_apps_handler() {
    let mut app = app();
    app.exit();
    on_this_thread(&mut app, Update);
    app.add_systems(Update, || -> Result { Err("unrelated".into()) })
        .update();
    assert_one_says(errors(), &["unrelated"]);
}

#[test]
fn observer_of_disposals_that_reads_a_service_does_not_panic_on_exit() {
    let mut app = App::new();
    app.add_plugins(ToorPlugin)
        .add_services(Journal::default().db().preload())
        .add_observer(|_: On<ServiceDisposed>, _: Res<Singleton<Db>>| {})
        .update();
    app.exit();
}

#[test]
fn dispose_system_despawns_a_level_on_exit_whatever_its_observers_read() {
    #[derive(Component)]
    struct Enemy;

    let (mut app, journal) = (app(), Journal::default());
    let clear = |enemies: Query<Entity, With<Enemy>>, mut commands: Commands| {
        enemies.iter().for_each(|it| commands.entity(it).despawn())
    };
    app.add_services((journal.db().on_dispose_system(clear), journal.clock()))
        .add_observer(|_: On<Remove<Enemy>>, _: Res<Singleton<Clock>>| {})
        .update();
    app.world_mut().spawn(Enemy);
    let _ = (app.read::<Db>(), app.read::<Clock>());
    app.exit();
    assert_none(errors());
}

#[test]
fn resource_scope_after_the_exit_is_skipped() {
    let mut app = App::new();
    app.add_plugins(ToorPlugin)
        .add_services(ManagedResource::<Lives>::from_system(|| Lives).preload())
        .add_systems(Update, |world: &mut World| {
            world.resource_scope(|_, _: Mut<Lives>| {})
        })
        .exit();
    app.update();
}

#[derive(Resource)]
struct Lives;
