//! Other code works as it would without the crate, which assumes no more than Bevy promises.

use crate::support::*;
use bevy_ecs::error::{ErrorHandler, FallbackErrorHandler};

/// An app with a system that fails in each frame, and one that names a service.
fn failing() -> App {
    let (mut app, journal) = (app(), Journal::default());
    on_this_thread(&mut app, PostUpdate);
    app.add_services(journal.db())
        .add_systems(Update, |_: Res<Singleton<Db>>| {})
        .add_systems(PostUpdate, || -> Result { Err("unrelated".into()) });
    app
}

#[test]
fn handler_that_calls_or_restores_the_previous_one() {
    static PREVIOUS: Mutex<Option<ErrorHandler>> = Mutex::new(None);
    static REPORTS: AtomicU32 = AtomicU32::new(0);
    let previous = || PREVIOUS.lock().unwrap().unwrap();
    let install = |mut handler: ResMut<FallbackErrorHandler>| {
        *PREVIOUS.lock().unwrap() = Some(handler.0);
        handler.0 = |error, context| {
            assert!(
                REPORTS.fetch_add(1, SeqCst) < 9,
                "it should not call itself"
            );
            let previous = PREVIOUS.lock().unwrap().unwrap();
            previous(error, context);
        };
    };
    let mut app = failing();
    app.add_systems(Update, install.run_if(run_once));
    (0..3).for_each(|_| app.update());
    assert_eq!((REPORTS.load(SeqCst), errors().len()), (3, 3));

    app.insert_resource(FallbackErrorHandler(previous()));
    (0..2).for_each(|_| app.update());
    assert_eq!((REPORTS.load(SeqCst), errors().len()), (3, 2));
}

#[test]
fn any_number_of_live_apps_have_a_missing_service_explained() {
    let mut apps = Vec::new();
    for _ in 0..260 {
        let mut app = app();
        on_this_thread(&mut app, Update);
        app.add_services(Journal::default().db().wait_until(|| false));
        app.add_systems(Update, |_: Res<Singleton<Db>>| {}).update();
        assert_one_says(warnings(), &["`Db` is still loading"]);
        apps.push(app);
    }
}

#[test]
fn plugin_can_be_added_twice() {
    let (mut app, journal) = (app(), Journal::default());
    assert!(app.is_plugin_added::<ToorPlugin>());
    app.add_plugins(ToorPlugin)
        .add_services(journal.db().preload())
        .finish();
    app.update();
    #[cfg(feature = "reflect")]
    app.world_mut().trigger(ResetService {
        service: "Db".into(),
    });
    #[cfg(not(feature = "reflect"))]
    app.reset_service::<Db>();
    app.update();
    assert_eq!(journal.take(), "+Db -Db +Db");
    assert_none([errors(), warnings()].concat());
}

#[cfg(feature = "reflect")]
#[test]
fn inspector_that_a_loaded_world_overwrites_is_put_right() {
    let mut app = app();
    app.update();
    let stale = app.world().resource::<ServiceInspector>().clone();
    app.add_services(Journal::default().db()).update();
    *app.world_mut().resource_mut() = stale;
    app.update();
    assert_eq!(app.world().resource::<ServiceInspector>().services.len(), 1);
}

#[test]
fn key_that_each_fixed_step_reads_is_built_once() {
    use bevy_time::{TimePlugin, TimeUpdateStrategy};

    #[derive(Resource)]
    struct Walking;

    let (mut app, journal) = (app(), Journal::default());
    let noted = journal.clone();
    let chunks = Keyed::<u8, u8>::new(move |In(key): In<u8>| (noted.note("+"), key).1);
    let read = |chunks: Keyed<u8, u8>| drop(chunks.get(&1));
    app.add_plugins(TimePlugin)
        .insert_resource(TimeUpdateStrategy::ManualDuration(
            std::time::Duration::from_secs(1) / 144,
        ))
        .insert_resource(Walking)
        .add_services(chunks.while_used().on_dispose(journal.hook("-")))
        .add_systems(FixedUpdate, read.run_if(resource_exists::<Walking>));
    (0..144).for_each(|_| app.update());
    assert_eq!(journal.take(), "+");
    app.world_mut().remove_resource::<Walking>();
    (0..4).for_each(|_| app.update());
    assert_eq!(journal.take(), "-");
}

#[test]
fn managed_resource_that_a_query_reads_is_a_dependency() {
    #[derive(Resource)]
    struct Rules(u32);

    let mut app = app();
    app.add_services((
        Singleton::<u32>::from_system(|rules: Single<&Rules>| rules.0).preload(),
        Singleton::<u64>::from_system(|all: Query<&Rules>| {
            all.iter().map(|it| it.0 as u64).sum::<u64>()
        })
        .preload(),
        ManagedResource::<Rules>::from_system(|| Rules(3)),
    ));
    app.update();
    assert_eq!((*app.read::<u32>(), *app.read::<u64>()), (3, 3));
    app.replace_resource(Rules(9));
    assert_eq!((*app.read::<u32>(), *app.read::<u64>()), (9, 9));
}

#[test]
fn system_of_an_existing_sub_app_quits_and_closes_its_scope() {
    let quit = |mut exit: MessageWriter<AppExit>, mut commands: Commands| {
        exit.write(AppExit::from_code(7));
        commands.close_scope(Level);
    };
    for schedule in [Update.intern(), Main.intern()] {
        let (mut app, journal, mut sub_app) = (app(), Journal::default(), SubApp::new());
        sub_app.update_schedule = Some(schedule);
        sub_app
            .add_plugins(bevy_app::MainSchedulePlugin)
            .add_systems(Update, quit.run_if(run_once));
        app.insert_sub_app(Level, sub_app);
        app.add_scope(Scope::new(Level))
            .add_services(journal.db().preload());
        let exit = (0..3).find_map(|_| (app.update(), app.should_exit()).1);
        assert_eq!(
            (exit, &*journal.take()),
            (Some(AppExit::from_code(7)), "+Db -Db")
        );
    }
}

#[test]
fn schedule_that_is_made_and_run_in_one_go_is_told_to_preload() {
    #[derive(ScheduleLabel, Clone, Debug, PartialEq, Eq, Hash)]
    struct Late;

    let read = || |_: If<Res<Singleton<Db>>>| {};
    let run = move |world: &mut World| {
        world.resource_mut::<Schedules>().add_systems(Late, read());
        world.run_schedule(Late);
    };
    for schedule in [
        Startup.intern(),
        PreUpdate.intern(),
        Update.intern(),
        Last.intern(),
    ] {
        let (mut app, (db, _loader)) = (app(), Journal::default().async_db());
        app.add_services(db)
            .add_systems(schedule, run.run_if(run_once));
        app.add_systems(PostUpdate, |_: &mut World| {});
        (0..2).for_each(|_| app.update());
        assert_one_says(warnings(), &["`Db`", "`.preload()`"]);
    }
}

#[cfg(feature = "state")]
#[test]
fn scope_closes_when_insert_state_replaces_its_state() {
    use bevy_state::{app::StatesPlugin, prelude::*};

    #[derive(States, Clone, Debug, PartialEq, Eq, Hash)]
    struct Floor(u8);

    let (mut app, journal) = (app(), Journal::default());
    app.add_plugins(StatesPlugin)
        .insert_state(Floor(1))
        .add_scope(Scope::new(Level).active_in(Floor(1)))
        .add_services(journal.db().in_scope(Level).preload());
    for floor in [1, 2, 1] {
        app.insert_state(Floor(floor)).update();
    }
    assert_eq!(journal.take(), "+Db -Db +Db");
}
