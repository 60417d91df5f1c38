//! `load_state`.

use crate::support::*;
use bevy_state::{app::StatesPlugin, prelude::*};
use bevy_toor::ServiceModifier;
use bevy_toor::step::{BuildStep, Wait};

#[derive(States, Clone, Debug, Default, PartialEq, Eq, Hash)]
enum Screen {
    #[default]
    Title,
    Loading,
    Failed,
    Level(u32),
}

const FIRST: Screen = Screen::Level(1);

fn game() -> (App, Journal) {
    let mut app = app();
    app.add_plugins((
        StatesPlugin,
        LoadStatePlugin::new(Screen::Loading).on_failure(Screen::Failed),
    ));
    app.init_state::<Screen>();
    on_this_thread(&mut app, StateTransition);
    (app, Journal::default())
}

fn number_of(screen: &Screen) -> Option<u32> {
    let Screen::Level(number) = screen else {
        return None;
    };
    Some(*number)
}

fn screen(app: &App) -> Screen {
    app.world().resource::<State<Screen>>().get().clone()
}

fn load(app: &App) -> &StateLoad<Screen> {
    app.world().resource()
}

fn reach(app: &mut App, goal: Screen) {
    app.update();
    update_until(app, |app| screen(app) == goal);
}

fn frames(app: &mut App) {
    (0..3).for_each(|_| app.update());
}

#[test]
fn builds_every_kind_of_scope_before_on_enter_and_restarts() {
    let scopes: [fn() -> Option<Scope>; 5] = [
        || None,
        || Some(Scope::new(Level).active_in(FIRST)),
        || Some(Scope::new(Level).active_while(|it: &Screen| *it == FIRST)),
        || Some(Scope::new(Level).active_for(number_of)),
        || Some(Scope::new(Level).reset_on_enter(FIRST)),
    ];
    for scope in scopes {
        let ((mut app, journal), label) = (game(), scope().map(|_| Level.intern()));
        let ((db, loader), noted) = (journal.async_db(), journal.clone());
        scope().map(|scope| app.add_scope(scope));
        app.add_services((db, journal.repo()).in_scope(label.unwrap_or(Scope::label_of(FIRST))));
        app.add_systems(OnEnter(FIRST), move |services: Res<Services>| {
            let level = services
                .scope(label.unwrap_or(Scope::label_of(FIRST)))
                .unwrap();
            noted.note(format!("enter:{}", level.get::<Repo>().unwrap().0.0));
        });
        app.update();

        for (number, before) in [(1, ""), (2, "-Repo -Db ")] {
            app.load_state(FIRST);
            update_until(&mut app, |_| journal.has("?Db"));
            frames(&mut app);
            assert_eq!(
                (screen(&app), load(&app).target()),
                (Screen::Loading, Some(&FIRST))
            );
            assert_eq!(load(&app).waiting_for(), ["Db", "its constructor", "Repo"]);
            assert_eq!(load(&app).fraction(), 0.0);

            loader.try_send(Some(number)).unwrap();
            reach(&mut app, FIRST);
            frames(&mut app);
            assert_eq!(
                journal.take(),
                format!("{before}?Db +Db +Repo enter:{number}")
            );
            assert_eq!((load(&app).fraction(), load(&app).target()), (1.0, None));
        }
        assert_none([errors(), warnings()].concat());
    }
}

#[test]
fn works_before_the_plugin_from_startup_and_with_nothing_to_load() {
    let calls: [fn(&mut App); 2] = [
        |app| _ = app.load_state(FIRST),
        |app| {
            _ = app.add_systems(Startup, |mut commands: Commands| {
                _ = commands.load_state(FIRST)
            })
        },
    ];
    for (call, first) in calls
        .into_iter()
        .flat_map(|it| [(it, Screen::Title), (it, Screen::Loading)])
    {
        let (mut app, journal) = (app(), Journal::default());
        call(&mut app);
        app.add_plugins((LoadStatePlugin::new(Screen::Loading), StatesPlugin))
            .insert_state(first);
        let noted = journal.clone();
        app.add_systems(OnEnter(Screen::Loading), move || noted.note("loading"));
        reach(&mut app, FIRST);
        assert_eq!(journal.take(), "loading");
    }
}

#[test]
fn waits_for_the_root_but_not_for_optional_services_or_child_scopes() {
    let (mut app, journal) = game();
    let (db, loader) = journal.async_db();
    app.add_systems(OnEnter(FIRST), |_: Res<Singleton<Db>>| {})
        .add_services((
            db,
            Singleton::<u8>::lazy_async(std::future::pending::<u8>)
                .optional()
                .in_state(FIRST),
            Singleton::<u16>::lazy_async(std::future::pending::<u16>).per_scope(),
            Singleton::<u32>::lazy(|_: &u64| 0)
                .per_scope()
                .in_state(FIRST),
        ));
    let child = app.services().child(()).unwrap();
    assert_error!(child.get::<u16>(), NotReady);
    app.load_state(FIRST);
    frames(&mut app);
    assert_eq!(screen(&app), Screen::Loading);
    loader.try_send(Some(1)).unwrap();
    reach(&mut app, FIRST);
    assert_none(errors());
}

#[test]
fn systems_see_the_loading_states_service_until_the_entry() {
    #[derive(Resource)]
    struct Music(&'static str);

    let (mut app, journal) = game();
    let (db, loader) = journal.async_db();
    app.add_services((
        ManagedResource::<Music>::from_system(|| Music("hold"))
            .preload()
            .in_state(Screen::Loading),
        ManagedResource::<Music>::from_system(|| Music("boss")).in_state(FIRST),
        Singleton::<str>::from_system(|music: Res<Music>| Box::<str>::from(music.0))
            .in_state(FIRST),
        db.in_state(FIRST),
    ));
    app.load_state(FIRST);
    frames(&mut app);
    assert_eq!(app.world().resource::<Music>().0, "hold");
    loader.try_send(Some(1)).unwrap();
    reach(&mut app, FIRST);
    assert_eq!(
        (app.world().resource::<Music>().0, &*app.read::<str>()),
        ("boss", "boss")
    );
    assert_none(errors());
}

#[test]
fn failure_closes_the_scopes_and_a_second_call_tries_again() {
    for is_in_root in [false, true] {
        let (mut app, journal) = game();
        let (db, loader) = journal.async_db();
        let db = if is_in_root { db } else { db.in_scope(Level) };
        app.add_scope(Scope::new(Level).active_for(number_of));
        app.add_services((db, (journal.clock(), journal.repo()).in_scope(Level)));
        loader.try_send(None).unwrap();
        reach(app.load_state(FIRST), Screen::Failed);
        assert_eq!(load(&app).target(), Some(&FIRST));
        assert_one_says(
            Vec::from_iter(load(&app).failures().iter().map(ToString::to_string)),
            &["refused"],
        );
        assert!(load(&app).fraction() < 1.0 && app.services().scope(Level).is_err());
        assert!(journal.has("-Clock"));

        loader.try_send(Some(2)).unwrap();
        reach(app.load_state(FIRST), FIRST);
        assert_eq!(app.read::<Repo>().0.0, 2);
        assert!(load(&app).failures().is_empty());
    }
}

#[test]
fn without_a_failure_state_it_stays_in_the_loading_state() {
    let (mut app, (db, loader)) = (app(), Journal::default().async_db());
    app.add_plugins((StatesPlugin, LoadStatePlugin::new(Screen::Loading)))
        .init_state::<Screen>();
    loader.try_send(None).unwrap();
    app.add_services(db.in_state(FIRST)).load_state(FIRST);
    update_until(&mut app, |app| !load(app).failures().is_empty());
    frames(&mut app);
    assert_eq!(screen(&app), Screen::Loading);
    loader.try_send(Some(1)).unwrap();
    reach(app.load_state(FIRST), FIRST);
}

#[test]
fn another_target_takes_the_place_of_the_first() {
    let (mut app, journal) = game();
    let db = Singleton::<Db>::lazy(|number: &u32| Db(*number)).on_dispose(journal.hook("-Db"));
    let clock = journal.clock().wait_until(|| false).in_state(FIRST);
    app.add_scope(Scope::new(Level).active_for(number_of))
        .add_services((db.in_scope(Level), clock));
    frames(app.load_state(FIRST));
    reach(app.load_state(Screen::Level(2)), Screen::Level(2));
    assert_eq!((app.read::<Db>().0, &*journal.take()), (2, "-Db"));
    assert!(app.services().scope(Scope::label_of(FIRST)).is_err());
}

#[test]
fn leaving_in_another_way_gives_the_load_up() {
    for (next, expected) in [(Screen::Title, "+Db -Db"), (FIRST, "+Db -Db +Db")] {
        let (mut app, journal) = game();
        let clock = journal.clock().wait_until(|| false);
        app.add_scope(Scope::new(Level).active_for(number_of));
        app.add_services((journal.db().preload(), clock).in_scope(Level));
        frames(app.load_state(FIRST));
        app.insert_resource(NextState::Pending(next.clone()));
        frames(&mut app);
        assert_eq!(
            (screen(&app), load(&app).target(), &*journal.take()),
            (next, None, expected)
        );
    }
}

#[test]
fn exit_in_the_middle_disposes_what_has_loaded() {
    let (mut app, journal) = game();
    app.add_services((journal.db(), journal.clock().wait_until(|| false)).in_state(FIRST));
    frames(app.load_state(FIRST));
    app.exit();
    frames(&mut app);
    assert_eq!(
        (screen(&app), &*journal.take()),
        (Screen::Loading, "+Db -Db")
    );
}

#[test]
fn bar_counts_parts_and_a_constructors_own_progress_and_never_goes_back() {
    #[derive(Resource)]
    struct Files(usize, usize);
    struct LoadFiles;

    impl BuildStep<Clock> for LoadFiles {
        const MODIFIER: ServiceModifier = ServiceModifier::Custom("files");
        type State = ();

        fn check(&mut self, _: &mut (), world: &mut World, _: &Clock) -> Result<Option<Wait>> {
            let &Files(done, total) = world.resource();
            Ok((done < total).then(|| Wait::new("a file").with_progress(done, total)))
        }
    }

    let ((mut app, journal), (shares, next)) = (game(), async_channel::unbounded());
    let noted = journal.clone();
    let db = Singleton::<Db>::lazy_async(move |progress: BuildProgress| {
        let (next, journal) = (next.clone(), noted.clone());
        async move {
            while let Ok(share) = next.recv().await {
                progress.set(share);
                journal.note(share);
            }
            Db(1)
        }
    });
    app.add_services((
        Singleton::<u8>::lazy(|| 0).preload(),
        (db, journal.clock().with_step(LoadFiles)).in_state(FIRST),
    ));
    app.insert_resource(Files(0, 9)).load_state(FIRST);
    let percent_at = |app: &mut App, files| {
        frames(app.insert_resource(files));
        (load(app).fraction() * 100.0).round()
    };
    assert_eq!(
        [Files(0, 9), Files(3, 9), Files(1, 9)].map(|it| percent_at(&mut app, it)),
        [0.0, 30.0, 30.0]
    );

    shares.try_send(0.5).unwrap();
    update_until(&mut app, |_| journal.has("0.5"));
    assert_eq!(
        [Files(3, 9), Files(9, 9)].map(|it| percent_at(&mut app, it)),
        [35.0, 95.0]
    );
    drop(shares);
    reach(&mut app, FIRST);
}

#[test]
fn mistakes_say_what_to_do() {
    let mut app = app();
    app.add_plugins(StatesPlugin)
        .init_state::<Screen>()
        .load_state(FIRST)
        .update();
    assert_one_says(
        errors(),
        &[
            "`load_state(Level(1))`",
            "`LoadStatePlugin::new(Screen::Loading)`",
        ],
    );

    let (mut app, _) = game();
    app.load_state(Screen::Loading).update();
    assert_one_says(errors(), &["names the loading state"]);
}
