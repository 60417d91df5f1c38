use crate::support::*;

#[test]
fn one_instance_in_each_scope_that_asks() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_scope(Scope::new(Level))
        .add_services((journal.repo().per_scope(), Singleton::<Db>::value(Db(1))));
    let level = app.services().scope(Level).unwrap();
    let child = level.child(Singleton::<Db>::value(Db(2))).unwrap();
    assert!(Arc::ptr_eq(
        &level.get::<Repo>().unwrap(),
        &level.get().unwrap()
    ));
    assert!(!Arc::ptr_eq(&level.get::<Repo>().unwrap(), &app.read()));
    assert_eq!(
        (child.get::<Repo>().unwrap().0.0, journal.take()),
        (2, "+Repo +Repo +Repo".into())
    );

    drop(child);
    assert_eq!(journal.take(), "-Repo");
    app.reset_service::<Repo>();
    assert_eq!(journal.take(), "-Repo -Repo");
    level.get::<Repo>().unwrap();
    app.remove_service::<Repo>();
    assert_eq!(journal.take(), "+Repo -Repo");
    assert_error!(level.get::<Repo>(), NotRegistered);
}

#[test]
fn reset_spares_instances_of_a_scopes_own_recipe() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_scope(Scope::new(Level)).add_services((
        journal.db().per_scope(),
        journal.db().per_scope().in_scope(Level),
    ));
    let child = app.services().scope(Level).unwrap().child(()).unwrap();
    child.get::<Db>().unwrap();
    app.reset_service::<Db>();
    assert_eq!(journal.take(), "+Db");
}

#[test]
fn hook_reads_only_its_own_scopes_instance_during_a_removal() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_scope(Scope::new(Level));
    let (level, noted) = (app.services().scope(Level).unwrap(), journal.clone());
    let inner = level.child(()).unwrap();
    let hook = move |_: &Repo| {
        noted.note(format!(
            "{}:{}",
            level.get::<Db>().is_ok(),
            inner.get::<Db>().is_ok()
        ))
    };
    app.add_services((
        journal.db().per_scope(),
        journal.repo().in_scope(Level).on_dispose(hook),
    ));
    app.read::<Repo>();
    app.remove_service::<Db>();
    assert_eq!(journal.take(), "+Db +Repo -Repo true:false -Db");
}

#[test]
fn exposed_and_overridden() {
    let mut app = app();
    app.add_services(
        Singleton::<Db>::lazy(|number: &u32| Db(*number))
            .per_scope()
            .expose::<dyn Store>(|db| db),
    )
    .update();
    let child = app.services().child(Singleton::<u32>::value(4)).unwrap();
    assert_eq!(child.get::<dyn Store>().unwrap().number(), 4);
    app.override_services(Singleton::<Db>::lazy(|number: &u32| Db(number * 10)));
    assert_eq!(child.get::<dyn Store>().unwrap().number(), 40);
    assert_none(errors());
}

#[test]
fn factory_takes_dependencies_from_the_calling_scope() {
    let mut app = app();
    app.add_services((
        Singleton::<Db>::value(Db(1)),
        Factory::<u32, u32>::new(|In(extra): In<u32>, db: &Db| db.0 + extra),
    ));
    let child = app.services().child(Singleton::<Db>::value(Db(2))).unwrap();
    assert_eq!(
        (
            child.create_with::<u32, u32>(10).unwrap(),
            app.services().create_with::<u32, u32>(10).unwrap()
        ),
        (12, 11)
    );
    app.override_services(Factory::<u32, u32>::new(|db: &Db| db.0 * 100));
    assert_eq!(child.create_with::<u32, u32>(10).unwrap(), 200);
}
