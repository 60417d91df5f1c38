//! Which waiting services get built.

use crate::support::*;

#[test]
fn order_of_registration_does_not_matter() {
    let readers: [fn(&mut World) -> bool; 2] = [
        |world| {
            world
                .run_system_once(|_: If<Res<Singleton<Repo>>>| {})
                .is_ok()
        },
        |world| {
            let mut schedule = Schedule::new(Late);
            schedule.add_systems(|_: If<Res<Singleton<Repo>>>| {});
            schedule.run(world);
            world.contains_resource::<Singleton<Repo>>()
        },
    ];
    for (read, is_db_first) in readers.into_iter().flat_map(|it| [(it, false), (it, true)]) {
        let mut app = app();
        let db = || Singleton::<Db>::lazy_async(|| async { Db(1) });
        app.add_services(is_db_first.then(db))
            .add_services(Singleton::<Repo>::lazy(Repo))
            .add_services((!is_db_first).then(db))
            .update();
        read(app.world_mut());
        app.update_until_ready().unwrap();
        assert!(read(app.world_mut()));
    }
}

#[test]
fn schedule_that_is_replaced() {
    let (mut app, journal) = with_system_db();
    app.add_systems(Update, || {}).update();
    let mut update = Schedule::new(Update);
    update.add_systems(reader(&journal));
    app.add_schedule(update).update();
    assert_eq!(journal.take(), "5");
}

#[test]
fn schedule_that_is_added_earlier_in_the_frame() {
    let (mut app, journal) = with_system_db();
    let read = reader(&journal);
    let add = move |mut schedules: ResMut<Schedules>| _ = schedules.add_systems(Late, read.clone());
    app.add_systems(Startup, add)
        .add_systems(Update, |world: &mut World| world.run_schedule(Late))
        .update();
    assert_eq!(journal.take(), "5");
}

#[test]
fn first_run_of_a_registered_system() {
    let (mut app, journal) = with_system_db();
    let read = reader(&journal);
    app.update();
    app.add_systems(Update, move |mut commands: Commands| {
        let id = commands.register_system(read.clone());
        commands.run_system(id);
    })
    .update();
    assert_eq!(journal.take(), "5");
}

#[test]
fn first_run_of_a_cached_system() {
    fn read(db: Res<Singleton<Db>>) -> u32 {
        db.0
    }

    let (mut app, _) = with_system_db();
    app.update();
    assert_eq!(app.world_mut().run_system_cached(read).unwrap(), 5);
}

#[test]
fn first_run_of_an_extract_system() {
    let (mut app, journal) = with_system_db();
    app.insert_sub_app(Plain(0), extracting(reader(&journal)));
    app.finish();
    app.update();
    assert_eq!(journal.take(), "5");
}

#[test]
fn reader_that_gives_no_notice_is_told_to_preload() {
    let readers: [fn(&mut World); 2] = [
        |world| _ = world.run_system_once(|_: Res<Singleton<Db>>| {}),
        |world| {
            let mut schedule = Schedule::new(Late);
            schedule
                .add_systems(|_: If<Res<Singleton<Db>>>| {})
                .run(world);
        },
    ];
    for read in readers {
        let (mut app, _) = with_system_db();
        app.add_systems(Update, read.run_if(run_once)).update();
        assert_one_says(warnings(), &["`Db`", "`.preload()`"]);
        assert!(app.shows::<Db>());
    }
}

#[test]
fn guess_neither_holds_up_loading_nor_complains() {
    #[derive(Resource)]
    struct Seed(u32);

    let mut app = app();
    app.add_services(Singleton::<Db>::from_system(|seed: Res<Seed>| Db(seed.0)))
        .register_system(|| {});
    app.update_until_ready().unwrap();
    assert_none([warnings(), errors()].concat());
    assert_eq!(app.world().resource::<ServiceProgress>().total, 0);
    assert_eq!(app.insert_resource(Seed(2)).read::<Db>().0, 2);
}

#[test]
fn guess_that_came_too_early_is_tried_again_when_a_system_names_it() {
    #[derive(Resource)]
    struct Seed(u32);

    let (mut app, journal) = (app(), Journal::default());
    let open = |seed: Option<Res<Seed>>| seed.map(|seed| Db(seed.0)).ok_or("no seed");
    app.add_services(Singleton::<Db>::from_system(open))
        .register_system(|| {});
    app.update_until_ready().unwrap();
    app.insert_resource(Seed(3))
        .add_systems(Update, reader(&journal))
        .update();
    assert_eq!(journal.take(), "3");
    assert_none(errors());
}

#[test]
fn failed_guess_is_reported_once_a_system_names_it() {
    let mut app = app();
    app.add_services(Singleton::<Db>::from_system(|| Err::<Db, _>("locked")))
        .register_system(|| {});
    app.update();
    assert_none(errors());
    app.add_systems(Update, |_: If<Res<Singleton<Db>>>| {})
        .update();
    assert_one_says(errors(), &["locked"]);
}

#[test]
fn guess_does_not_overtake_the_start_up_systems() {
    let (mut app, journal) = (app(), Journal::default());
    let count = |names: Query<&Name>| Db(names.count() as u32);
    app.add_services(Singleton::<Db>::from_system(count))
        .add_systems(PreStartup, |mut commands: Commands| {
            _ = commands.register_system(|| {})
        })
        .add_systems(Startup, |mut commands: Commands| {
            _ = commands.spawn(Name::new("wall"))
        })
        .add_systems(Update, reader(&journal))
        .update();
    assert_eq!(journal.take(), "1");
}

#[test]
fn doubt_starts_no_task() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, _loader) = journal.async_db();
    app.insert_sub_app(Plain(0), extracting(|| {}));
    app.add_services(db).register_system(|| {});
    app.update_until_ready().unwrap();
    assert_eq!(journal.take(), "");
}

#[test]
fn schedule_that_a_test_runs_before_the_first_update_finds_its_service() {
    let mut app = app();
    app.add_services(ManagedResource::<Lives>::from_system(|| Lives(3)).preload())
        .add_systems(FixedUpdate, |mut lives: ResMut<Lives>| lives.0 -= 1);
    on_this_thread(&mut app, FixedUpdate);
    app.world_mut().run_schedule(FixedUpdate);
    assert_none([errors(), warnings()].concat());
    assert_eq!(app.world().resource::<Lives>().0, 2);
}

fn with_system_db() -> (App, Journal) {
    let mut app = app();
    app.add_services(Singleton::<Db>::from_system(|| Db(5)));
    (app, Journal::default())
}

fn reader(journal: &Journal) -> impl Fn(Res<Singleton<Db>>) + Clone + use<> {
    let journal = journal.clone();
    move |db| journal.note(db.0)
}

#[derive(ScheduleLabel, Clone, Debug, PartialEq, Eq, Hash)]
struct Late;

#[derive(Resource)]
struct Lives(u32);
