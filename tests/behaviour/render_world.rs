//! A scope on a sub-app that has its own extract function and schedule, as `RenderApp` has.

use std::thread;

use crate::support::*;

#[test]
fn keeps_its_extract_and_schedule() {
    let (mut app, journal) = with_renderer();
    app.update();
    app.reset_service::<Db>().update();
    assert_eq!(
        journal.take(),
        "+Db extract:1 render:1 -Db +Db extract:2 render:2"
    );
    app.exit();
    assert_eq!(journal.take(), "-Db");
}

#[test]
fn system_constructor_is_there_for_a_nested_schedule() {
    #[derive(Resource)]
    struct Device(u32);

    let (mut app, journal) = (app(), Journal::default());
    app.insert_sub_app(Level, renderer(&journal));
    let open = |mut device: ResMut<Device>| {
        device.0 += 1;
        Db(device.0)
    };
    app.insert_resource(Device(0))
        .add_scope(Scope::new(Level))
        .add_services(Singleton::<Db>::from_system(open).in_scope(Level))
        .update();
    app.reset_service::<Db>().update();
    assert_eq!(journal.take(), "extract:1 render:1 extract:2 render:2");
    assert_none(errors());
}

#[test]
fn teardown_waits_for_its_frame_on_another_thread() {
    let verbs: [fn(&mut App); 4] = [
        |app| _ = app.close_scope(Level),
        |app| _ = app.reset_service::<Db>(),
        |app| _ = app.remove_service::<Db>(),
        |app| _ = app.override_services(Singleton::<Db>::value(Db(9))),
    ];
    for (verb, frames) in verbs.into_iter().flat_map(|it| [(it, 0), (it, 2)]) {
        let (mut app, journal) = with_renderer();
        (0..frames).for_each(|_| app.update());
        let mut renderer = app.remove_sub_app(Level).unwrap();
        renderer.extract(app.world_mut());
        journal.take();

        verb(&mut app);
        thread::scope(|scope| _ = scope.spawn(|| renderer.update()));
        app.update();
        assert_eq!(journal.take(), "render:1 -Db");
    }
}

#[test]
fn teardown_of_what_it_does_not_read_is_not_held_up() {
    let (mut app, journal) = with_renderer();
    app.add_services(journal.clock().preload()).update();
    let mut renderer = app.remove_sub_app(Level).unwrap();
    renderer.extract(app.world_mut());
    journal.take();
    app.reset_service::<Clock>();
    assert_eq!(journal.take(), "-Clock +Clock");
}

#[test]
fn first_read_as_the_scope_closes() {
    let (mut app, journal) = (app(), Journal::default());
    let mut renderer = renderer(&journal);
    renderer.set_extract(|_, _| {});
    app.insert_sub_app(Level, renderer);
    app.add_scope(Scope::new(Level))
        .add_services(journal.db().in_scope(Level));
    let mut renderer = app.remove_sub_app(Level).unwrap();
    renderer.extract(app.world_mut());
    app.close_scope(Level);
    renderer.update();
    app.update();
    assert_eq!(journal.take(), "+Db render:1 -Db");
}

#[test]
fn exit_waits_for_its_frame_on_another_thread() {
    let (mut app, journal) = with_renderer();
    let mut renderer = app.remove_sub_app(Level).unwrap();
    let (resume, resumed) = mpsc::channel();
    renderer.extract(app.world_mut());
    let thread = thread::spawn(move || {
        resumed.recv().unwrap();
        renderer.update();
    });
    app.add_systems(Last, move || resume.send(()).unwrap())
        .exit();
    assert_eq!(journal.take(), "+Db extract:1 render:1 -Db");
    thread.join().unwrap();
}

#[test]
fn sub_app_that_is_dropped_holds_nothing() {
    let (mut app, journal) = with_renderer();
    app.remove_sub_app(Level).unwrap().extract(app.world_mut());
    app.reset_service::<Db>();
    assert_eq!(journal.take(), "+Db extract:1 -Db");
}

fn with_renderer() -> (App, Journal) {
    let (mut app, journal) = (app(), Journal::default());
    app.insert_sub_app(Level, renderer(&journal));
    app.add_scope(Scope::new(Level))
        .add_services(journal.db().in_scope(Level));
    (app, journal)
}

/// Runs `Render` from inside another schedule, as Bevy's does.
fn renderer(journal: &Journal) -> SubApp {
    let (mut renderer, extracted, rendered) = (SubApp::new(), journal.clone(), journal.clone());
    renderer.update_schedule = Some(Recovery.intern());
    renderer
        .set_extract(move |_, world| {
            extracted.note(format!("extract:{}", world.resource::<Singleton<Db>>().0))
        })
        .add_systems(Recovery, |world: &mut World| world.run_schedule(Render))
        .add_systems(Render, move |db: Res<Singleton<Db>>| {
            rendered.note(format!("render:{}", db.0))
        });
    renderer
}

#[derive(ScheduleLabel, Clone, Debug, PartialEq, Eq, Hash)]
struct Recovery;

#[derive(ScheduleLabel, Clone, Debug, PartialEq, Eq, Hash)]
struct Render;
