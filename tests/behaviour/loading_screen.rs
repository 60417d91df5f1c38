//! What a loading screen waits for, though no system has read it yet.

use bevy_state::{app::StatesPlugin, prelude::*};

use crate::support::*;

#[test]
fn waits_for_what_post_update_reads() {
    let (mut app, _loader) = game();
    let read = |_: Res<Singleton<Db>>| {};
    app.add_systems(PostUpdate, read.run_if(in_state(Screen::Playing)));
    assert_still_loading(app);
}

#[test]
fn waits_for_what_fixed_update_reads() {
    let (mut app, _loader) = game();
    let read = |_: Res<Singleton<Db>>| {};
    // No time has passed in the first frame, so Bevy makes no fixed step in it.
    let step = |world: &mut World| world.run_schedule(FixedUpdate);
    app.add_systems(FixedUpdate, read.run_if(in_state(Screen::Playing)))
        .add_systems(RunFixedMainLoop, step.run_if(not(run_once)));
    assert_still_loading(app);
}

#[test]
fn waits_for_the_root_service_that_a_levels_service_needs() {
    let (mut app, _loader) = game();
    app.add_scope(Scope::new(Level).active_in(Screen::Playing))
        .add_services(Singleton::<Repo>::lazy(Repo).in_scope(Level))
        .add_systems(OnEnter(Screen::Playing), |_: Res<Singleton<Repo>>| {});
    assert_still_loading(app);
}

#[test]
fn waits_for_the_root_service_that_a_levels_constructor_systems_take() {
    #[derive(Resource)]
    struct Map;

    let (mut app, _loader) = game();
    let repo = |db: Res<Singleton<Db>>| Repo(Singleton::to_arc(&db));
    app.add_services((
        Singleton::<Repo>::from_system(repo).in_state(Screen::Playing),
        ManagedResource::<Map>::from_system(|_: Res<Singleton<Repo>>| Map)
            .in_state(Screen::Playing),
    ));
    app.add_systems(OnEnter(Screen::Playing), |_: Res<Map>| {});
    assert_still_loading(app);
}

#[test]
fn does_not_wait_for_what_only_an_unread_constructor_system_takes() {
    let (mut app, _loader) = game();
    let repo = |db: Res<Singleton<Db>>| Repo(Singleton::to_arc(&db));
    app.add_services(Singleton::<Repo>::from_system(repo).in_state(Screen::Playing));
    (0..3).for_each(|_| app.update());
    assert_eq!(*app.world().resource::<State<Screen>>(), Screen::Playing);
}

#[test]
fn waits_for_what_a_condition_of_on_enter_reads() {
    let (mut app, _loader) = game();
    let is_new = |db: Res<Singleton<Db>>| db.0 == 0;
    app.add_systems(OnEnter(Screen::Playing), (|| {}).run_if(is_new));
    assert_still_loading(app);
}

/// Its `Db` loads for as long as the sender is kept.
fn game() -> (App, async_channel::Sender<Option<u32>>) {
    let (mut app, (db, loader)) = (app(), Journal::default().async_db());
    let play = |mut next: ResMut<NextState<Screen>>| next.set(Screen::Playing);
    app.add_plugins(StatesPlugin)
        .init_state::<Screen>()
        .add_services(db)
        .add_systems(
            Update,
            play.run_if(in_state(Screen::Loading))
                .run_if(services_ready),
        );
    (app, loader)
}

#[track_caller]
fn assert_still_loading(mut app: App) {
    (0..3).for_each(|_| app.update());
    assert_eq!(*app.world().resource::<State<Screen>>(), Screen::Loading);
}

#[derive(States, Clone, Debug, Default, PartialEq, Eq, Hash)]
enum Screen {
    #[default]
    Loading,
    Playing,
}
