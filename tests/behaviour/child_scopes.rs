use crate::support::*;

#[test]
fn adds_and_replaces_without_touching_its_parent() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services((journal.db(), journal.repo()));
    let child = app
        .services()
        .child((
            Singleton::<Db>::value(Db(7)).expose::<dyn Store>(|db| db),
            journal.clock(),
        ))
        .unwrap();
    assert_eq!(
        (
            child.get::<dyn Store>().unwrap().number(),
            child.get::<Repo>().unwrap().0.0
        ),
        (7, 1)
    );
    child.get::<Clock>().unwrap();
    assert!(!app.services().contains::<Clock>() && !app.shows::<Clock>());

    let services = Services::clone(&child);
    std::thread::spawn(|| drop(child)).join().unwrap();
    assert_eq!(journal.take(), "+Db +Repo +Clock -Clock");
    assert_error!(services.get::<Db>(), ScopeClosed, "ChildScope");
}

#[test]
fn dropping_a_parent_disposes_its_children_first() {
    let (app, journal) = (app(), Journal::default());
    let outer = app
        .services()
        .child((
            journal.db(),
            Singleton::<u8>::value(0).on_dispose(journal.hook("-u8")),
        ))
        .unwrap();
    let inner = outer.child(journal.clock()).unwrap();
    let _ = (inner.get::<Clock>(), inner.get::<Db>(), journal.take());
    drop(outer);
    assert_error!(inner.get::<Clock>(), ScopeClosed);
    drop(inner);
    assert_eq!(journal.take(), "-Clock -Db -u8");
}

#[test]
fn follows_its_parents_resets_and_closing() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_scope(Scope::new(Level)).add_services(journal.db());
    let child = app
        .services()
        .scope(Level)
        .unwrap()
        .child((
            journal.repo(),
            Singleton::<u8>::value(0).on_dispose(journal.hook("-u8")),
        ))
        .unwrap();
    child.get::<Repo>().unwrap();
    app.reset_service::<Db>();
    assert_eq!(child.get::<Repo>().unwrap().0.0, 2);
    app.close_scope(Level);
    assert_error!(child.get::<Repo>(), ScopeClosed);
    drop(child);
    assert_eq!(journal.take(), "+Db +Repo -Repo -Db +Db +Repo -Repo -u8");
}

#[test]
fn disposed_when_its_entity_loses_it() {
    let losses: [fn(EntityWorldMut, &Services) -> Option<ChildScope>; 4] = [
        |entity, _| {
            entity.despawn();
            None
        },
        |mut entity, _| {
            entity.remove::<ChildScope>();
            None
        },
        |mut entity, services| {
            entity.insert(services.child(()).unwrap());
            None
        },
        |mut entity, _| entity.take::<ChildScope>(),
    ];
    for lose in losses {
        let (mut app, journal) = (app(), Journal::default());
        let (services, noted, seen) = (app.services(), journal.clone(), journal.clone());
        let child = services
            .child(
                journal
                    .db()
                    .on_dispose_system(move |db: Res<Singleton<Db>>| noted.note(db.0)),
            )
            .unwrap();
        let player = app.world_mut().spawn(child).id();
        app.add_observer(
            move |discard: On<Discard<ChildScope>>, players: Query<&ChildScope>| {
                seen.note(players.get(discard.entity).unwrap().get::<Db>().is_ok());
            },
        );
        let _kept = lose(app.world_mut().entity_mut(player), &services);
        assert_eq!(journal.take(), "+Db true 1 -Db");
        assert!(!app.shows::<Db>());
    }
}

#[test]
fn dropped_outside_a_world_with_a_dispose_system() {
    let (mut app, journal) = (app(), Journal::default());
    drop(
        app.services()
            .child(journal.db().on_dispose_system(|| {}).preload())
            .unwrap(),
    );
    assert_eq!(journal.take(), "+Db");
    app.update();
    assert_eq!(journal.take(), "-Db");
}

#[test]
fn failed_call_leaves_nothing() {
    let (app, journal, token) = (app(), Journal::default(), Arc::new(()));
    let held = || Singleton::<Arc<()>>::value(token.clone());
    let services = app.services();
    assert_error!(
        services.child((held(), journal.db(), journal.db())),
        AlreadyRegistered
    );
    assert_error!(
        services.child((held(), journal.db().in_scope(Level))),
        InvalidScope,
        "`Db`",
        "in_scope"
    );
    assert_error!(
        services.child((held(), journal.clock().preload(), journal.repo().preload())),
        NotRegistered,
        "`Db`"
    );
    assert_eq!(
        (journal.take(), Arc::strong_count(&token)),
        ("+Clock -Clock".into(), 1)
    );
}

#[test]
fn defaults_and_environments() {
    let mut app = app();
    let number = |number| Singleton::<u32>::value(number);
    let recipes = (
        number(1).if_missing(),
        number(2),
        number(3).in_environment("test"),
        number(4).in_environment("other"),
    );
    let child = app
        .set_environment("test")
        .services()
        .child(recipes)
        .unwrap();
    assert_eq!(*child.get::<u32>().unwrap(), 3);
}

#[test]
fn recipe_for_another_environment_is_left_out() {
    let (app, journal) = (app(), Journal::default());
    let child = app
        .services()
        .child(journal.db().in_environment("other").preload())
        .unwrap();
    assert_eq!(
        (child.contains::<Db>(), journal.take()),
        (false, String::new())
    );
}

#[test]
fn constructor_may_use_a_child_scope_of_its_own() {
    let (mut app, journal) = (app(), Journal::default());
    let number = |services: Services| {
        services
            .child(Singleton::<Repo>::lazy(Repo))?
            .get::<Repo>()
            .map(|repo| repo.0.0)
    };
    app.add_services((journal.db(), Singleton::<u32>::lazy(number)));
    assert_eq!(*app.read::<u32>(), 1);
    assert_eq!(*app.reset_service::<Db>().read::<u32>(), 2);
}

#[test]
fn service_may_own_a_child_scope() {
    let (mut app, journal) = (app(), Journal::default());
    let recipes = journal.clone();
    app.add_services((
        journal.db(),
        Singleton::<ChildScope>::lazy(move |services: Services| {
            services.child(recipes.repo().preload())
        }),
    ));
    app.read::<ChildScope>();
    app.reset_service::<Db>();
    app.read::<ChildScope>();
    app.reset_service::<ChildScope>();
    assert_eq!(journal.take(), "+Db +Repo -Repo -Db +Db +Repo -Repo");
}

#[test]
fn outer_service_cannot_capture_a_child() {
    let (mut app, journal) = (app(), Journal::default());
    let child = app.services().child(journal.db()).unwrap();
    let inner = Services::clone(&child);
    app.add_services(Singleton::<Repo>::lazy(move || inner.get().map(Repo)));
    assert_error!(
        app.services().get::<Repo>(),
        Captive,
        "a child scope",
        "the root scope"
    );
}
