//! Hooks, constructors and games that do what they can to break the rules.

use bevy_ecs::resource::IsResource;

use crate::support::*;

#[test]
fn hook_queues_further_resets() {
    let (mut app, journal) = (app(), Journal::default());
    let again = |mut commands: Commands| {
        _ = commands
            .reset_service::<Clock>()
            .reset_service::<Db>()
            .remove_service::<Repo>()
    };
    app.add_services((
        journal.db(),
        journal.repo().on_dispose_system(again),
        journal.clock(),
    ));
    let _ = (app.read::<Repo>(), app.read::<Clock>(), journal.take());
    app.reset_service::<Db>();
    assert_eq!(
        (journal.take(), app.shows::<Repo>()),
        ("-Repo -Db -Clock".into(), false)
    );
}

#[test]
fn endless_resets_do_not_hang_a_frame() {
    let (mut app, journal) = (app(), Journal::default());
    let (services, built) = (app.services(), journal.clone());
    app.add_services((
        Singleton::<u8>::from_system(move |mut commands: Commands| {
            built.note("+u8");
            commands.reset_service::<u8>();
            0u8
        })
        .preload(),
        journal.db(),
    ))
    .add_observer(
        move |disposed: On<ServiceDisposed>, mut commands: Commands| {
            if disposed.service.is::<Db>() && services.get::<Db>().is_ok() {
                commands.reset_service::<Db>();
            }
        },
    );
    app.read::<Db>();
    app.reset_service::<Db>().update();
    app.exit();
    assert!(journal.count("+u8") > 1 && journal.count("+Db") > 1);
    assert_eq!(journal.count("+Db"), journal.count("-Db"));
}

#[test]
fn resets_that_outlast_a_frame_go_on_in_the_next() {
    let mut app = app();
    let restless = |mut runs: Local<u32>, mut commands: Commands| {
        *runs += 1;
        if *runs < 100 {
            commands.reset_service::<Db>();
        }
        Db(*runs)
    };
    app.add_services(Singleton::<Db>::from_system(restless).preload());
    (0..100).for_each(|_| app.update());
    assert_eq!(app.read::<Db>().0, 100);
}

#[test]
fn panicking_drop_and_handler_lose_no_hook() {
    struct Bomb;

    impl Drop for Bomb {
        fn drop(&mut self) {
            panic!("in drop");
        }
    }

    let (mut app, journal) = (app(), Journal::default());
    app.add_services((
        journal.db(),
        journal.repo(),
        Singleton::<Bomb>::lazy(|_: &Repo| Bomb),
    ));
    let _ = (app.read::<Bomb>(), app.read::<Repo>(), journal.take());
    app.insert_resource(bevy_ecs::error::FallbackErrorHandler(
        bevy_ecs::error::panic,
    ));
    assert_says(
        panic_message(|| _ = app.reset_service::<Db>()),
        &["`Bomb`", "in drop"],
    );
    assert_eq!(
        (journal.take(), app.read::<Repo>().0.0),
        ("-Repo -Db".into(), 2)
    );
}

#[test]
fn recipe_uses_the_locator_as_it_is_dropped() {
    struct Captured(Services);

    impl Drop for Captured {
        fn drop(&mut self) {
            self.0.get::<Db>().unwrap();
        }
    }

    let (mut app, journal) = (app(), Journal::default());
    let captured = Captured(app.add_services(journal.db()).services());
    let clock = Singleton::<Clock>::lazy(move || {
        let _held = &captured;
        Clock
    });
    drop(app.services().child(clock.preload()).unwrap());
    assert_eq!(journal.take(), "+Db");
}

#[test]
fn panicking_event_observer_loses_no_error() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services((
        journal.db().on_dispose(|_| Err::<(), _>("no disk")),
        journal.repo(),
    ));
    app.read::<Repo>();
    let observer = app
        .world_mut()
        .add_observer(|event: On<ServiceDisposed>| -> () {
            panic!("in observer of {}", event.service)
        })
        .id();
    assert_says(
        panic_message(|| _ = app.reset_service::<Db>()),
        &["in observer"],
    );
    app.world_mut().despawn(observer);
    app.update();
    assert_one_says(errors(), &["no disk"]);
    assert_eq!(app.read::<Repo>().0.0, 2);
}

#[test]
fn constructor_system_registers_and_removes() {
    let (mut app, journal) = (app(), Journal::default());
    let recipes = journal.clone();
    let byte = move |world: &mut World| {
        world.add_services(recipes.db()).remove_service::<Clock>();
        world.services().get::<Db>().map(|db| db.0 as u8)
    };
    app.add_services((
        journal.clock().preload(),
        Singleton::<u8>::from_system(byte).preload(),
    ))
    .update();
    assert_eq!(
        (*app.read::<u8>(), journal.take()),
        (1, "+Clock +Db -Clock".into())
    );
}

#[test]
fn despawning_every_entity_between_levels() {
    #[derive(Resource)]
    struct Score;

    let (mut app, journal) = (app(), Journal::default());
    let built = journal.clone();
    let score = ManagedResource::<Score>::from_system(move || {
        built.note("+Score");
        Score
    });
    app.add_services((journal.db(), journal.repo(), score.preload()))
        .update();
    for level in 1..=2 {
        let child = app.services().child(journal.clock().preload()).unwrap();
        let world = app.world_mut();
        world.spawn(child);
        for entity in world
            .query_filtered::<Entity, Without<IsResource>>()
            .iter(world)
            .collect::<Vec<_>>()
        {
            world.despawn(entity);
        }
        world.remove_resource::<Score>();
        assert_eq!(app.read::<Repo>().0.0, level);
        app.world_mut().remove_resource::<Singleton<Db>>();
        app.update();
        assert!(
            journal
                .take()
                .ends_with("+Clock -Clock +Db +Repo -Repo -Db +Score")
        );
    }
    assert_none(errors());
}

#[test]
fn stale_resource_is_put_back() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services(journal.db()).read::<Db>();
    let stale = app.world_mut().remove_resource::<Singleton<Db>>().unwrap();
    app.update();
    app.insert_resource(stale).update();
    assert_eq!(app.read::<Db>().0, 2);
}

#[test]
fn panicking_observer_leaves_every_schedule_in_place() {
    for is_in_scope in [false, true] {
        let (mut app, journal) = (app(), Journal::default());
        let seen = journal.clone();
        let read = move |db: Res<Singleton<Db>>| seen.note(db.0);
        app.add_scope(Scope::new(Level))
            .add_services(Singleton::<Db>::from_system(|| Db(1)))
            .add_observer(|_: On<ServiceReady>| -> () { panic!("in observer") });
        match is_in_scope {
            true => _ = app.sub_app_mut(Level).add_systems(Update, read),
            false => _ = app.add_systems(Update, read),
        }
        (0..2).for_each(|_| app.update());
        assert_eq!(journal.take(), "1 1");
        assert_one_says(errors(), &["in observer"]);
    }
}
