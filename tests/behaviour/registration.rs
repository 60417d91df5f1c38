use crate::support::*;

#[test]
fn plugin_can_come_last() {
    let (mut app, journal) = (app_without_plugin(), Journal::default());
    app.add_services(journal.repo().in_scope(Level).preload())
        .add_scope(Scope::new(Level))
        .add_services(journal.db())
        .add_plugins(ToorPlugin)
        .update();
    assert_eq!(journal.take(), "+Db +Repo");
    assert_none([errors(), warnings()].concat());
}

#[test]
fn missing_plugin_is_logged_and_nothing_is_lost() {
    let (mut app, journal) = (app_without_plugin(), Journal::default());
    app.add_services(journal.db().preload()).update();
    app.exit();
    assert_one_says(warnings(), &["add_plugins(ToorPlugin)"]);
    assert_eq!(journal.take(), "+Db -Db");

    World::new().add_services(journal.db());
    assert_one_says(warnings(), &["add_plugins(ToorPlugin)"]);
}

#[test]
fn apps_share_nothing() {
    let (mut first, mut second) = (app(), app());
    first.add_services(Singleton::<Db>::value(Db(1)));
    assert!(!second.services().contains::<Db>());
    second.add_services(Singleton::<Db>::value(Db(2)));
    drop(first);
    assert_eq!(second.read::<Db>().0, 2);
}

#[test]
fn duplicate_shows_both_call_sites() {
    let mut app = app();
    let first = line!() + 1;
    app.add_services(Singleton::<Db>::lazy(|| Db(1)));
    let result = app.try_add_services(Factory::<Db>::new(|| Db(2)));
    let sites = [first, first + 1].map(|line| format!("registration.rs:{line}"));
    assert_error!(
        result,
        AlreadyRegistered,
        "`Db`",
        &sites[0],
        &sites[1],
        "if_missing"
    );

    let recipe = Journal::default().db();
    let site = format!("registration.rs:{}", line!() + 1);
    let message = panic_message(|| _ = app.add_services(recipe));
    assert_says(message, &["support.rs", &site]);
}

#[test]
fn all_or_nothing() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services(Singleton::<dyn Store>::value(store(1)));
    assert_error!(
        app.try_add_services((journal.clock(), journal.db().expose::<dyn Store>(|db| db))),
        AlreadyRegistered
    );
    assert_error!(
        app.try_add_services((journal.clock(), journal.clock())),
        AlreadyRegistered
    );
    assert!(
        !app.services().contains::<Clock>()
            && !app.services().contains::<Db>()
            && !app.shows::<Clock>()
    );
}

#[test]
fn default_yields_in_either_order() {
    let default = || {
        Singleton::<Db>::lazy(|| Db(0))
            .expose::<dyn Store>(|db| db)
            .if_missing()
    };
    let mut early = app();
    early.add_services((default(), Journal::default().repo()));
    assert_eq!(early.read::<Repo>().0.0, 0);
    early.add_services(Singleton::<Db>::value(Db(1)));
    assert_eq!(early.read::<Repo>().0.0, 1);
    assert!(!early.shows::<dyn Store>());

    let mut late = app();
    late.add_services(Singleton::<Db>::value(Db(1)))
        .add_services(default());
    assert_eq!(late.read::<Db>().0, 1);

    let mut both = app();
    both.add_services((default(), Singleton::<Db>::value(Db(5)).if_missing()));
    assert_eq!(both.read::<Db>().0, 0);
}

#[test]
fn default_trait_yields_to_another_implementation() {
    let mut app = app();
    app.add_services(
        Singleton::<Db>::value(Db(0))
            .expose::<dyn Store>(|db| db)
            .if_missing(),
    )
    .add_services(Singleton::<dyn Store>::value(store(1)));
    assert_eq!(
        (app.read::<dyn Store>().number(), app.read::<Db>().0),
        (1, 0)
    );
}

#[test]
fn commands_apply_before_the_next_system() {
    let (mut app, journal) = (app(), Journal::default());
    let (adding, reading) = (journal.clone(), journal.clone());
    let read =
        move |db: Option<Res<Singleton<Db>>>| reading.note(format!("{:?}", db.map(|db| db.0)));
    let steps = (
        move |mut commands: Commands| _ = commands.add_services(adding.db()),
        read.clone(),
        |mut commands: Commands| _ = commands.reset_service::<Db>(),
        read.clone(),
        |mut commands: Commands| _ = commands.remove_service::<Db>(),
        read,
    );
    app.add_systems(Update, steps.chain()).update();
    assert_eq!(journal.take(), "+Db Some(1) -Db +Db Some(2) -Db None");
}

#[test]
fn mistake_in_commands_goes_to_the_handler() {
    let mut app = app();
    let add = |mut commands: Commands| _ = commands.add_services(Singleton::<Clock>::value(Clock));
    app.add_systems(Update, add);
    app.update();
    app.update();
    assert_one_says(
        errors(),
        &["`Clock` is registered twice", "registration.rs"],
    );
}

#[test]
fn unknown_service_is_a_warning_or_an_error() {
    let mut app = app();
    app.reset_service::<Db>();
    assert_one_says(warnings(), &["`Db` is not registered", "registration.rs"]);
    app.remove_service::<Db>();
    assert_one_says(warnings(), &["`Db` is not registered"]);
    assert_error!(app.try_reset_service::<Db>(), NotRegistered);
    assert_error!(app.world_mut().try_remove_service::<Db>(), NotRegistered);
}

#[test]
fn not_registered_names_the_asker_and_look_alikes() {
    mod other {
        pub struct Db;
    }
    struct DbPool;

    let mut app = app();
    app.add_services((
        Singleton::<Repo>::lazy(Repo),
        Singleton::<other::Db>::value(other::Db),
        Singleton::<DbPool>::value(DbPool),
        Singleton::<Clock>::value(Clock),
    ));
    let error = app.services().get::<Repo>().unwrap_err();
    assert_says(
        &error,
        &[
            "`Db` is not registered",
            "needed by Repo",
            "other::Db",
            "DbPool",
            "add_services",
        ],
    );
    assert!(!error.to_string().contains("Clock") && error.chain()[0].is::<Repo>());

    app.add_services(Singleton::<Db>::value(Db(1)));
    assert_eq!(app.read::<Repo>().0.0, 1);
}

#[test]
fn not_registered_suggests_a_shorter_name() {
    struct DbPool;

    let (mut app, journal) = (app(), Journal::default());
    app.add_services(journal.db());
    assert_error!(
        app.services().get::<DbPool>(),
        NotRegistered,
        "support::Db`"
    );
}

#[test]
fn not_registered_suggests_nothing_far_fetched() {
    struct D;

    let mut app = app();
    app.add_services(Singleton::<D>::value(D));
    let message = app.services().get::<Db>().unwrap_err().to_string();
    assert!(message.ends_with("with `add_services`"), "{message}");
}

#[test]
fn exposed_trait_is_a_duplicate_only_in_its_own_scope() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_scope(Scope::new(Level))
        .add_services(journal.db().expose::<dyn Store>(|db| db).in_scope(Level));
    let other = || Singleton::<dyn Store>::value(store(2));
    assert_error!(
        app.try_add_services(other().in_scope(Level)),
        AlreadyRegistered
    );
    app.try_add_services(other()).unwrap();
}

#[test]
fn functions_return_recipes() {
    fn storage(with_clock: bool) -> impl Recipes {
        let names = ["a", "b"].map(|name| Singleton::<String>::value(name.to_string()).named(name));
        (
            vec![Singleton::<Db>::value(Db(1))],
            with_clock.then(|| Singleton::<Clock>::value(Clock)),
            names,
        )
    }

    let mut app = app();
    let services = app.add_services(storage(false)).services();
    assert!(services.contains::<Db>() && !services.contains::<Clock>());
    assert_eq!(*services.get_named::<String>("b").unwrap(), "b");
}

#[test]
fn required_lifetime_in_either_order() {
    let mut app = app();
    app.add_services((
        RequiredLifetime::<Db>::singleton(),
        Factory::<Clock>::new(|| Clock),
    ));
    assert_error!(
        app.try_add_services(Factory::<Db>::new(|| Db(1)).named("x")),
        WrongLifetime,
        "must be a singleton"
    );
    assert_error!(
        app.services().child(Factory::<Db>::new(|| Db(1))),
        WrongLifetime
    );
    assert_error!(
        app.try_add_services(RequiredLifetime::<Clock>::singleton()),
        WrongLifetime,
        "`Clock`"
    );
    app.add_services((
        RequiredLifetime::<Clock>::fresh(),
        RequiredLifetime::<dyn Store>::fresh(),
    ));
    let exposed = Singleton::<Db>::value(Db(1)).expose::<dyn Store>(|db| db);
    assert_error!(
        app.try_add_services(exposed),
        WrongLifetime,
        "`dyn Store` must be made fresh"
    );
    assert!(app.try_add_services(Singleton::<Db>::value(Db(1))).is_ok());
}

#[test]
fn preloading_in_a_running_app_leaves_time_for_the_rest_of_the_wiring() {
    let (mut app, journal) = (app(), Journal::default());
    app.update();
    app.add_services(journal.repo().preload())
        .add_services(journal.clock().preload())
        .add_services(journal.db())
        .override_services(Singleton::<Clock>::lazy(|| Clock));
    assert_eq!(journal.take(), "");
    app.update();
    assert_eq!(journal.take(), "+Db +Repo");
    assert_none(errors());
}

#[test]
fn type_that_is_declared_in_a_closure_keeps_its_name() {
    let ask = |services: Services| {
        struct Local;
        assert_error!(services.get::<Vec<Local>>(), NotRegistered, "`Vec<Local>`");
    };
    ask(app().services());
}

#[test]
fn opposite_required_lifetimes() {
    let mut app = app();
    let (singleton, fresh) = (
        RequiredLifetime::<Db>::singleton,
        RequiredLifetime::<Db>::fresh,
    );
    assert_error!(
        app.try_add_services((singleton(), fresh())),
        WrongLifetime,
        "`Db`"
    );
    app.add_services(singleton()).add_services(singleton());
    assert_error!(app.try_add_services(fresh()), WrongLifetime, "`Db`");
    assert_error!(
        app.try_add_services(Factory::<Db>::new(|| Db(1))),
        WrongLifetime
    );
}

#[test]
fn helper_can_modify_any_recipe() {
    fn for_level<K: kind::Kind>(recipe: Recipe<K>) -> Recipe<K> {
        recipe.in_scope(Level)
    }

    let mut app = app();
    app.add_scope(Scope::new(Level))
        .add_services(for_level(Factory::<Db>::new(|| Db(1))));
    assert!(
        app.services().scope(Level).unwrap().contains::<Db>() && !app.services().contains::<Db>()
    );
}
