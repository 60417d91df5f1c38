use bevy_ecs::{message::MessageUpdateSystems, schedule::ScheduleCleanupPolicy};

use crate::support::*;

#[test]
fn runs_its_schedules_while_open() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_scope(Scope::new(Level))
        .add_services((journal.db(), Factory::<Repo>::new(Repo).in_scope(Level)))
        .update();
    let note = |entry: &'static str| {
        let journal = journal.clone();
        move |db: Res<Singleton<Db>>, repos: Factory<Repo>| {
            journal.note(format!("{entry}:{}", db.0 + repos.create().0.0))
        }
    };
    app.sub_app_mut(Level)
        .add_systems(Last, note("last"))
        .add_systems(First, note("first"))
        .add_systems(Startup, note("start"));
    app.update();
    assert_eq!(journal.take(), "+Db start:2 first:2 last:2");
    app.close_scope(Level).update();
    assert_eq!(journal.take(), "");
    assert!(
        !app.sub_app(Level)
            .world()
            .contains_resource::<Singleton<Db>>()
    );
    app.open_scope(Level).update();
    assert_eq!(journal.take(), "first:2 last:2");
}

#[test]
fn world_has_the_scope_and_its_ancestors() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_scope(Scope::new(Level))
        .add_scope(Scope::new(Menu))
        .add_services((journal.db(), journal.repo().in_scope(Level)));
    let world = app.sub_app(Level).world();
    assert!(Arc::ptr_eq(
        &world.resource::<Singleton<Repo>>().0,
        &world.services().get().unwrap()
    ));
    assert!(
        !app.sub_app(Menu)
            .world()
            .contains_resource::<Singleton<Repo>>()
    );

    let old = Arc::downgrade(&app.read::<Db>());
    app.reset_service::<Db>();
    assert_eq!(
        (
            old.strong_count(),
            app.sub_app(Level).world().resource::<Singleton<Db>>().0
        ),
        (0, 2)
    );
}

#[test]
fn never_sees_a_disposed_instance() {
    let (mut app, journal) = reading(Scope::new(Level));
    app.add_systems(
        Update,
        (|mut commands: Commands| _ = commands.reset_service::<Db>()).run_if(run_once),
    );
    app.read::<Db>();
    app.update();
    app.exit();
    assert_eq!(journal.take(), "+Db -Db +Db 2 -Db");
    assert_none(errors());
}

#[test]
fn asks_for_resets_and_exits() {
    let (mut app, journal) = reading(Scope::new(Level));
    app.sub_app_mut(Level).add_systems(
        PreUpdate,
        |db: Res<Singleton<Db>>, mut commands: Commands| {
            match db.0 {
                1 => commands.reset_service::<Db>(),
                _ => commands.write_message(AppExit::Success),
            };
        },
    );
    app.update();
    assert_eq!(journal.take(), "+Db -Db +Db 2");
    app.update();
    assert_eq!(
        (journal.take(), app.should_exit()),
        ("2 -Db".into(), Some(AppExit::Success))
    );
}

#[test]
fn commands_wait_for_the_end_of_the_schedule() {
    let verbs: [fn(Commands); 2] = [
        |mut commands| _ = commands.close_scope(Level),
        |mut commands| _ = commands.remove_service::<Db>(),
    ];
    for verb in verbs {
        let (mut app, journal) = (app(), Journal::default());
        let seen = journal.clone();
        let read = move |db: Res<Singleton<Db>>| seen.note(db.0);
        app.add_scope(Scope::new(Level))
            .add_services(journal.db().in_scope(Level));
        app.sub_app_mut(Level).add_systems(
            Update,
            (move |commands: Commands| verb(commands), read).chain(),
        );
        app.update();
        assert_eq!(journal.take(), "+Db 1 -Db");
    }
}

#[test]
fn existing_sub_app_with_services_of_its_own_is_refused() {
    let (mut app, mut sub_app) = (app(), SubApp::new());
    sub_app
        .world_mut()
        .add_services(Singleton::<Db>::value(Db(1)));
    app.insert_sub_app(Level, sub_app);
    assert_error!(
        app.try_add_scope(Scope::new(Level)),
        InvalidScope,
        "`Level`",
        "`.in_scope`"
    );
}

#[test]
fn options_that_are_set_after_a_reset_outlast_it() {
    let mut app = app();
    app.add_scope(Scope::new(Level))
        .add_services(Options::<u32>::value(1).in_scope(Level));
    app.sub_app_mut(Level)
        .add_systems(Startup, |mut commands: Commands| {
            _ = commands.reset_scope(Level).set_options(5u32)
        });
    app.update();
    assert_eq!(**app.world().resource::<Options<u32>>(), 5);
    assert_eq!(
        **app.reset_scope(Level).world().resource::<Options<u32>>(),
        1
    );
}

#[test]
fn its_systems_make_services_wanted() {
    let (mut app, journal) = (app(), Journal::default());
    let seen = journal.clone();
    app.add_scope(Scope::new(Level))
        .add_services(Singleton::<Db>::from_system(|| Db(5)));
    app.sub_app_mut(Level)
        .add_systems(Update, move |db: Res<Singleton<Db>>| seen.note(db.0));
    app.update();
    assert_eq!(journal.take(), "5");
}

#[test]
fn systems_that_are_added_after_a_removal_run() {
    #[derive(SystemSet, Clone, Debug, PartialEq, Eq, Hash)]
    struct Old;

    let policy = ScheduleCleanupPolicy::RemoveSetAndSystems;
    let removals: [fn(&mut SubApp, ScheduleCleanupPolicy); 2] = [
        |level, policy| {
            level.configure_sets(First, Old);
            level.remove_systems_in_set(First, Old, policy).unwrap();
        },
        |level, policy| {
            _ = level
                .remove_systems_in_set(First, MessageUpdateSystems, policy)
                .unwrap()
        },
    ];
    for remove in removals {
        let (mut app, journal) = (app(), Journal::default());
        let ran = journal.clone();
        app.add_scope(Scope::new(Level)).update();
        remove(app.sub_app_mut(Level), policy);
        app.update();
        app.sub_app_mut(Level)
            .add_systems(First, move || ran.note("ran"));
        app.update();
        assert_eq!(journal.take(), "ran");
    }
}

#[test]
fn update_schedule_that_is_set_later_runs_once_while_open() {
    #[derive(ScheduleLabel, Clone, Debug, PartialEq, Eq, Hash)]
    struct Own;

    for label in [Update.intern(), Own.intern()] {
        let (mut app, journal) = (app(), Journal::default());
        let seen = journal.clone();
        app.add_scope(Scope::new(Level))
            .add_services(Singleton::<Db>::from_system(|| Db(1)).in_scope(Level));
        let level = app.sub_app_mut(Level);
        level.update_schedule = Some(label);
        level.add_systems(label, move |db: Res<Singleton<Db>>| seen.note(db.0));
        (0..2).for_each(|_| app.update());
        assert_eq!(journal.take(), "1 1");

        app.world_mut().close_scope(Level);
        app.update();
        assert_eq!(journal.take(), "");
        assert_none(errors());
    }
}

#[test]
fn schedule_can_still_be_run_by_hand() {
    let (mut app, journal) = reading(Scope::new(Level));
    app.update();
    app.sub_app_mut(Level).world_mut().run_schedule(Update);
    assert_eq!(journal.take(), "+Db 1 1");
}

#[test]
fn fixed_systems_are_said_not_to_run() {
    let (mut app, _) = reading(Scope::new(Level));
    app.sub_app_mut(Level).add_systems(FixedUpdate, || {});
    (0..3).for_each(|_| app.update());
    assert_one_says(warnings(), &["`FixedUpdate`", "`Level`", "scope_is_open"]);
}

#[test]
fn extract_that_is_set_later() {
    for finish in [true, false] {
        let (mut app, journal) = reading(Scope::new(Level));
        let extracted = journal.clone();
        app.sub_app_mut(Level)
            .set_extract(move |_, _| extracted.note("extract"));
        if finish {
            app.finish();
            app.update();
            assert_eq!(journal.take(), "extract +Db 1");
        } else {
            app.update();
            app.update();
            assert_one_says(errors(), &["`Level`", "set_extract"]);
        }
    }
}

#[test]
fn cached_system_in_a_scopes_sub_app_finds_its_service() {
    fn read(db: Res<Singleton<Db>>) -> u32 {
        db.0
    }

    let (mut app, journal) = (app(), Journal::default());
    let noted = journal.clone();
    app.add_scope(Scope::new(Level))
        .add_services(Singleton::<Db>::from_system(|| Db(5)).in_scope(Level));
    app.sub_app_mut(Level)
        .add_systems(Update, move |world: &mut World| {
            noted.note(format!("{:?}", world.run_system_cached(read).ok()))
        });
    app.update();
    assert_eq!(journal.take(), "Some(5)");
}

/// The warning says that the sub-app has no clock, so the user adds `TimePlugin` to it.
#[test]
fn fixed_systems_of_a_scope_with_a_clock_run_or_are_said_not_to() {
    let (mut app, journal) = (app(), Journal::default());
    let noted = journal.clone();
    let as_time_plugin_does = |world: &mut World| _ = world.try_run_schedule(bevy_app::FixedMain);
    app.add_scope(Scope::new(Level));
    app.sub_app_mut(Level)
        .add_systems(RunFixedMainLoop, as_time_plugin_does)
        .add_systems(FixedUpdate, move || noted.note("fixed"));
    (0..2).for_each(|_| app.update());
    assert!(journal.has("fixed") || !warnings().is_empty());
}

/// Has a `Db` in the scope, whose `Update` reads it.
fn reading(scope: Scope) -> (App, Journal) {
    let (mut app, journal) = (app(), Journal::default());
    let seen = journal.clone();
    app.add_scope(scope)
        .add_services(journal.db().in_scope(Level));
    app.sub_app_mut(Level)
        .add_systems(Update, move |db: Res<Singleton<Db>>| seen.note(db.0));
    (app, journal)
}
