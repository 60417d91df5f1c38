use crate::support::*;

#[test]
fn dependents_first_whatever_the_registration_order() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services((journal.repo(), journal.db()));
    app.read::<Repo>();
    app.reset_all_services();
    assert_eq!(journal.take(), "+Db +Repo -Repo -Db");
}

#[test]
fn otherwise_in_reverse_order_of_construction() {
    for verb in [App::reset_all_services, App::clear_services] {
        let (mut app, journal) = (app(), Journal::default());
        app.add_services((journal.clock(), journal.repo(), journal.db()));
        let _ = (
            app.read::<Db>(),
            app.read::<Clock>(),
            app.read::<Repo>(),
            journal.take(),
        );
        verb(&mut app);
        assert_eq!(journal.take(), "-Repo -Clock -Db");
    }
}

#[test]
fn reset_rebuilds_dependents_and_spares_the_rest() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services((journal.db(), journal.repo(), journal.clock()));
    let (clock, _) = (app.read::<Clock>(), app.read::<Repo>());
    app.reset_service::<Db>();
    assert_eq!(app.read::<Repo>().0.0, 2);
    assert!(Arc::ptr_eq(&clock, &app.read::<Clock>()));
    journal.take();
    app.reset_service::<Repo>();
    assert_eq!(journal.take(), "-Repo");
}

#[test]
fn never_built_is_never_disposed() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services((journal.db(), journal.repo()))
        .reset_all_services()
        .remove_service::<Repo>()
        .exit();
    assert_eq!(journal.take(), "");
}

#[test]
fn failing_hook_is_reported_after_the_others() {
    for panics in [false, true] {
        let (mut app, journal) = (app(), Journal::default());
        let failing = move |_: &Repo| {
            if panics {
                panic!("disk full")
            } else {
                Err::<(), _>("disk full")
            }
        };
        app.add_services((
            journal.db(),
            journal
                .repo()
                .on_dispose(failing)
                .on_dispose(journal.hook("also")),
            journal.clock(),
        ));
        let _ = (app.read::<Repo>(), app.read::<Clock>(), journal.take());
        app.reset_all_services().reset_all_services();
        assert_eq!(journal.take(), "-Clock -Repo also -Db");
        assert_one_says(errors(), &["`Repo`", "disk full"]);
    }
}

#[test]
fn dropped_before_the_replacement_is_built() {
    struct Port(Journal);

    impl Drop for Port {
        fn drop(&mut self) {
            self.0.note("free");
        }
    }

    let (mut app, journal) = (app(), Journal::default());
    let opened = journal.clone();
    let port = Singleton::<Port>::lazy(move || {
        opened.note("bind");
        Port(opened.clone())
    });
    app.add_scope(Scope::new(Level))
        .add_services((port.preload(), Factory::<u8>::new(|_: &Port| 0u8)));
    app.sub_app_mut(Level)
        .add_systems(Update, |port: Res<Singleton<Port>>, bytes: Factory<u8>| {
            _ = (&port.0, bytes.create())
        });
    app.add_systems(
        Update,
        |port: Res<Singleton<Port>>, bytes: Factory<u8>, services: Res<Services>| {
            let _ = (
                &port.0,
                bytes.create(),
                services.get::<Port>(),
                services.get::<Port>(),
            );
        },
    );
    app.update();
    app.world_mut().reset_service::<Port>();
    assert_eq!(journal.take(), "bind free bind");
}

#[test]
fn hook_reads_what_is_alive_and_builds_nothing_doomed() {
    struct Holder(Services);

    for verb in [App::reset_service::<Db>, App::remove_service::<Db>] {
        let (mut app, journal) = (app(), Journal::default());
        let (services, reading, late) = (app.services(), journal.clone(), journal.clone());
        app.add_services((
            journal
                .db()
                .on_dispose(move |_| late.note(services.get::<Repo>().is_ok())),
            journal.repo(),
            journal.clock(),
            Singleton::<Holder>::lazy(|services: Services, _: &Db| Holder(services)).on_dispose(
                move |holder| {
                    reading.note(holder.0.get::<Db>().unwrap().0);
                    assert_error!(holder.0.get::<Repo>(), Disposing, "`Db`", "Repo");
                    holder.0.get::<Clock>().unwrap();
                },
            ),
        ));
        app.read::<Holder>();
        verb(&mut app);
        assert_eq!(journal.take(), "+Db 1 +Clock -Db false");
        assert_none(errors());
    }
}

#[test]
fn instance_that_a_hook_read_is_not_given_out_again() {
    let (mut app, journal) = (app(), Journal::default());
    let services = app.services();
    let hook = move |_: &Repo| services.get::<Db>().map(drop);
    app.add_services((journal.db(), journal.repo().on_dispose(hook)));
    app.read::<Repo>();
    app.reset_service::<Db>();
    assert_eq!(app.services().get::<Db>().unwrap().0, 2);
    assert_none(errors());
}

#[test]
fn service_that_a_hook_could_not_build_is_built_afterwards() {
    let (mut app, journal) = (app(), Journal::default());
    let services = app.services();
    let hook = move |_: &Db| assert_error!(services.get::<Repo>(), Disposing);
    app.add_services((journal.db().on_dispose(hook), journal.repo()));
    app.read::<Db>();
    assert_eq!(app.reset_service::<Db>().read::<Repo>().0.0, 2);
    assert_none(errors());
}

#[test]
fn dispose_system_has_the_world_and_the_service() {
    #[derive(Resource)]
    struct Saved(u32);

    let (mut app, journal) = (app(), Journal::default());
    let noted = journal.clone();
    let save =
        |db: Res<Singleton<Db>>, mut commands: Commands| commands.insert_resource(Saved(db.0));
    app.add_services((
        journal
            .db()
            .on_dispose_system(save)
            .on_dispose_system(|| -> Result { Err("no disk".into()) }),
        journal
            .repo()
            .on_dispose_system(move |In(repo): In<Arc<Repo>>| noted.note(repo.0.0)),
    ));
    app.read::<Repo>();
    app.remove_service::<Db>();
    assert_eq!(
        (journal.take(), app.world().resource::<Saved>().0),
        ("+Db +Repo 1 -Repo -Db".into(), 1)
    );
    assert_one_says(errors(), &["`Db`", "no disk"]);
}

#[test]
fn disposable() {
    struct File(Journal);

    impl Dispose for File {
        fn dispose(&self) {
            self.0.note("closed");
        }
    }

    let (mut app, journal) = (app(), Journal::default());
    app.add_services(Singleton::<File>::value(File(journal.clone())).disposable())
        .clear_services();
    assert_eq!(journal.take(), "closed");
    assert!(!app.shows::<File>() && app.services().contains::<Platform>());
}

#[test]
fn exclusive_dispose_system_reads_what_the_main_world_has() {
    let (mut app, journal) = (app(), Journal::default());
    let seen = journal.clone();
    let hook = move |world: &mut World| seen.note(world.resource::<Singleton<Db>>().0);
    app.add_scope(Scope::new(Level))
        .add_services((
            Singleton::<Db>::value(Db(4)).in_scope(Level),
            journal.clock().on_dispose_system(hook).preload(),
        ))
        .update();
    app.reset_service::<Clock>();
    assert_eq!(journal.take(), "+Clock 4 -Clock +Clock");
}

#[test]
fn commands_of_a_dispose_system_see_the_main_world() {
    let (mut app, journal) = (app(), Journal::default());
    let seen = journal.clone();
    let hook = move |_: Res<Singleton<Db>>, mut commands: Commands| {
        let seen = seen.clone();
        commands.queue(move |world: &mut World| {
            seen.note(world.resource::<Singleton<Db>>().0);
            seen.note(world.services().child(()).is_ok());
        });
    };
    app.add_scope(Scope::new(Level))
        .add_services((
            Singleton::<Db>::value(Db(1)),
            Singleton::<Db>::lazy(|| Db(2))
                .on_dispose_system(hook)
                .in_scope(Level)
                .preload(),
        ))
        .update();
    app.close_scope(Level);
    assert_eq!(journal.take(), "1 true");
}
