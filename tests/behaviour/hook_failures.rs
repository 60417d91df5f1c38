//! A hook that fails or is skipped is reported, with its service and its scope.

use crate::support::*;

#[derive(Resource)]
struct Disk;

#[derive(Component)]
struct Player;

#[test]
fn dispose_system_that_lacks_a_resource_at_the_exit() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services(journal.db().preload().on_dispose_system(|_: Res<Disk>| {}));
    app.exit();
    assert_one_says(
        errors(),
        &["disposing `Db` failed", "root scope", "`Res<Disk>`"],
    );
}

#[test]
fn hook_that_asks_for_an_unbuilt_service_at_the_exit() {
    let (mut app, journal) = (app(), Journal::default());
    let [first, second] = [(); 2].map(|()| app.services());
    let db = (journal.db().preload())
        .on_dispose(move |_| first.get::<Clock>())
        .on_dispose_async(move |_| second.get_async::<Clock>());
    app.add_services((db, journal.clock())).exit();
    let errors = errors();
    assert_eq!(errors.len(), 2);
    errors
        .iter()
        .for_each(|it| assert_says(it, &["disposing `Db` failed", "has exited"]));
}

#[cfg(feature = "state")]
#[test]
fn dispose_system_whose_entity_went_with_the_state() {
    use bevy_state::{app::StatesPlugin, prelude::*};

    #[derive(States, Clone, Debug, Default, PartialEq, Eq, Hash)]
    struct Floor(u8);

    let (mut app, journal) = (app(), Journal::default());
    let db = journal
        .db()
        .on_dispose_system(|_: Commands, _: Single<&Player>| {});
    app.add_plugins(StatesPlugin)
        .init_state::<Floor>()
        .add_services(db.in_state(Floor(0)).preload())
        .update();
    app.world_mut().spawn((Player, DespawnOnExit(Floor(0))));
    on_this_thread(&mut app, StateTransition);
    app.insert_resource(NextState::Pending(Floor(1))).update();
    let parts = [
        "`Db`",
        "Floor(0)",
        "skipped",
        "`Single<&Player>`",
        "DespawnOnExit",
    ];
    assert_one_says(warnings(), &parts);
}

#[test]
fn parameter_in_if_is_skipped_quietly() {
    let (mut app, journal) = (app(), Journal::default());
    let db = (journal.db())
        .on_dispose_system(|_: If<Single<&Player>>| {})
        .on_dispose_system(|_: In<Arc<Db>>, _: If<Res<Disk>>, _: Single<&Player>| {});
    app.add_services(db.preload()).exit();
    assert_none([warnings(), errors()].concat());
}

#[test]
fn parameter_beside_one_in_if_is_not() {
    let (mut app, journal) = (app(), Journal::default());
    let save = |_: In<Arc<Db>>, _: If<Res<Disk>>, _: Populated<&Player>| {};
    app.add_services(journal.db().on_dispose_system(save).preload());
    app.insert_resource(Disk).exit();
    assert_one_says(warnings(), &["`Populated<&Player>`"]);
}

#[test]
fn child_scope_is_named_by_its_entity() {
    let (mut app, journal) = (app(), Journal::default());
    let db = journal
        .db()
        .per_scope()
        .on_dispose_async(|_| async { Err::<(), _>("no disk") });
    let broken = Singleton::<Clock>::lazy(|| Err::<Clock, _>("corrupt")).per_scope();
    app.add_services((db, broken)).update();
    let child = app.services().child(()).unwrap();
    let (services, player) = (Services::clone(&child), app.world_mut().spawn(child).id());
    let name = format!("the child scope of entity {player}");

    let error = services.get::<Clock>().unwrap_err();
    assert_eq!(error.entity(), Some(player));
    assert_says(error, &[&name]);
    assert_says(&app.services().failures()[0], &[&name]);

    services.get::<Db>().unwrap();
    app.world_mut().despawn(player);
    assert_error!(services.get::<Db>(), ScopeClosed, &name);
    app.exit();
    assert_one_says(errors(), &["disposing `Db` failed", &name]);
}

#[test]
fn child_scope_on_no_entity_is_named_by_its_number() {
    let (mut app, journal) = (app(), Journal::default());
    let db = || {
        journal
            .db()
            .preload()
            .on_dispose(|_| Err::<(), _>("no disk"))
    };
    let [_first, second] = [(); 2].map(|()| app.services().child(db()).unwrap());
    assert_says(format!("{second:?}"), &["child scope #2"]);
    drop(second);
    app.update();
    assert_one_says(errors(), &["in child scope #2"]);
}
