use crate::support::*;

#[test]
fn finds_every_mistake_and_builds_nothing() {
    let (mut app, journal) = (app(), Journal::default());
    let line = line!() + 2;
    app.add_scope(Scope::new(Level).closed()).add_services((
        Singleton::<Repo>::lazy(Repo).in_scope(Level),
        Singleton::<u8>::lazy(|_: &u16| 0u8),
        Singleton::<u16>::lazy(|_: &u8, _: Option<Arc<Db>>| 0u16),
        Singleton::<u32>::lazy(|_: &i32| 0u32),
        Factory::<i32>::new(|_: &Repo| 0),
        journal.clock().in_scope(Menu).preload(),
    ));
    app.add_scope(Scope::new(Session).child_of(Menu));

    let found = app.services().validate().unwrap_err();
    let site = |offset| format!("validation.rs:{}", line + offset);
    let error = |index: usize| Err::<(), _>(found[index].clone());
    assert_error!(error(0), UnknownScope, "`Menu`", "Clock");
    assert_error!(error(1), UnknownScope, "`Menu`", &site(7));
    assert_error!(error(2), NotRegistered, "`Db`", "Repo", &site(0));
    assert_error!(error(3), Cycle, "u8 -> u16 -> u8", &site(1));
    assert_error!(error(4), Captive, "`Repo`", "u32 -> i32", &site(4));
    assert_eq!((found.len(), journal.take()), (5, String::new()));
}

#[test]
fn sound_wiring_passes() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_scope(Scope::new(Level)).add_services((
        journal.db().in_scope(Level),
        Factory::<Repo>::new(Repo),
        Singleton::<u8>::lazy(|_: &u64| 0u8).per_scope(),
        Factory::<u16>::new(|_: &u8, _: &Platform| 0u16),
        Singleton::<u32>::lazy(|_: &i8| 0u32),
    ));
    app.override_services(Singleton::<u32>::value(0));
    app.services().validate().unwrap();

    let child = app
        .services()
        .child(Singleton::<i16>::lazy(|_: &u16| 0i16))
        .unwrap();
    assert_says(
        child.validate().unwrap_err(),
        &["`u64`", "i16 -> u16 -> u8"],
    );
}

#[test]
fn runs_before_the_first_system_once() {
    let mut app = app();
    app.add_services(Singleton::<Repo>::lazy(Repo).preload())
        .add_systems(PreStartup, |_: &mut World| {
            assert_one_says(errors(), &["`Db`", "Repo"])
        });
    app.update();
    app.update();
    assert_none(errors());
}

#[test]
fn panics_by_default_and_can_be_lowered() {
    let mut strict = App::new();
    strict
        .add_plugins(ToorPlugin)
        .add_services(Singleton::<Repo>::lazy(Repo));
    assert_says(
        panic_message(|| strict.update()),
        &["`Db` is not registered"],
    );

    let mut app = app();
    app.insert_resource(ToorSettings::default().with_validation(Severity::Warning))
        .add_services(Singleton::<Repo>::lazy(Repo))
        .update();
    assert_one_says(warnings(), &["`Db` is not registered"]);
    assert_none(errors());
}

#[test]
fn factory_that_a_child_scope_could_complete_is_only_a_warning() {
    let mut app = app();
    app.add_services(Factory::<Repo>::new(Repo)).update();
    assert_one_says(warnings(), &["`Db`", "per_scope"]);
    assert_none(errors());
    assert_eq!(app.services().validate().unwrap_err().len(), 1);
}

#[test]
fn unknown_scope_in_a_later_recipe() {
    let (mut app, journal) = (app(), Journal::default());
    app.update();
    app.add_services(journal.db().in_scope(Level)).update();
    app.add_services(journal.clock()).update();
    assert_one_says(errors(), &["`Level` was never declared", "Db"]);
}

#[test]
fn hints_at_types_that_nobody_registered() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_scope(Scope::new(Level).closed())
        .add_services((
            journal.clock().in_scope(Level),
            Factory::<Repo, u8>::new(|| Repo(Arc::new(Db(0)))),
        ))
        .add_systems(
            Update,
            |_: Option<Res<Singleton<Db>>>, _: Option<Res<Singleton<Clock>>>| {},
        );
    app.update();
    app.update();
    assert_one_says(warnings(), &["`Singleton<Db>`", "add_services"]);

    app.add_systems(Update, |_: Option<Factory<Repo, u32>>| {})
        .update();
    assert_one_says(warnings(), &["`Factory<Repo, u32>`", "`Factory<Repo, u8>`"]);
    app.sub_app_mut(Level)
        .add_systems(Update, |_: Option<Factory<u8>>| {});
    app.open_scope(Level).update();
    assert_one_says(warnings(), &["`Factory<u8>`", "not registered"]);
    assert_none(errors());
}

#[test]
fn argument_that_cannot_be_shared() {
    #[derive(Resource)]
    struct Score;

    let mut app = app();
    app.add_services((
        ManagedResource::<Score>::from_system(|| Score),
        AsyncFactory::<Db>::new(|| async { Db(1) }),
        Singleton::<u8>::lazy(|_: &Score| 0u8),
        Singleton::<Repo>::lazy(Repo),
        Singleton::<u16>::lazy(|_: AsyncFactoryLocator<Db>| 0u16).depends_on::<Score>(),
    ));
    let found = app.services().validate().unwrap_err();
    assert_error!(
        Err::<(), _>(found[0].clone()),
        WrongLifetime,
        "`Score`",
        "from_system",
        "u8"
    );
    assert_error!(
        Err::<(), _>(found[1].clone()),
        WrongLifetime,
        "`Db`",
        "AsyncFactoryLocator",
        "Repo"
    );
    assert_eq!(found.len(), 2);
}

#[test]
fn service_whose_traits_others_provide_is_left_out_until_it_is_needed() {
    let mut app = app();
    app.add_services((
        Singleton::<Db>::lazy(|_: &Clock| Db(1)).expose::<dyn Store>(|db| db),
        Singleton::<dyn Store>::value(store(2)).in_environment("development"),
    ));
    assert_says(app.services().validate().unwrap_err(), &["`Clock`"]);
    app.set_environment("development")
        .services()
        .validate()
        .unwrap();
    app.add_services(Singleton::<Repo>::lazy(Repo));
    assert_says(app.services().validate().unwrap_err(), &["`Clock`", "Db"]);
}

#[test]
fn factory_with_arguments_as_an_argument() {
    let mut app = app();
    app.add_services((
        Factory::<Db, u32>::new(|In(number): In<u32>| Db(number)),
        Singleton::<Repo>::lazy(Repo),
    ));
    assert_says(
        app.services().validate().unwrap_err(),
        &["`Db`", "`FactoryLocator`", "Repo"],
    );
}
