//! What a new user tries first. What cannot work is in `tests/compile_fail/first_guesses.rs`.

use std::io;

use crate::support::*;

struct Spare;

fn refuse() -> io::Result<u32> {
    Err(io::Error::other("locked"))
}

#[test]
fn name_can_still_come_from_an_annotation() {
    fn spare() -> Recipe<kind::Built<Db, Spare>> {
        as_default(Singleton::lazy(|| Db(1)))
            .preload()
            .on_dispose(|_| {})
            .on_dispose_system(|| {})
            .expose::<dyn Store>(|db| db)
    }
    fn as_default<K: kind::Kind>(recipe: Recipe<K>) -> Recipe<K> {
        recipe.if_missing()
    }
    fn any_kind<K: 'static>(recipe: Recipe<K>) -> impl Recipes {
        recipe
    }

    let mut app = app();
    app.add_services(any_kind(spare()));
    let _: Locator<Clock, Spare> = app.register_service(Singleton::lazy(|| Clock));
    let services = app.services();
    assert!(services.contains::<Named<Db, Spare>>() && !services.contains::<Db>());
    assert!(services.contains::<Named<Clock, Spare>>());
}

#[test]
fn hook_needs_no_error_type_and_may_have_its_own() {
    let mut app = app();
    app.add_services(
        Singleton::<Db>::lazy(|| Db(1))
            .on_dispose(|_| Ok(()))
            .on_dispose(|_| {
                refuse()?;
                Ok(())
            })
            .on_dispose(|db| {
                if db.0 == 0 {
                    return Ok(());
                }
                Err("disk full")
            }),
    );
    app.read::<Db>();
    app.reset_service::<Db>();
    assert_says(errors().concat(), &["locked", "disk full"]);
}

#[test]
fn constructors_can_use_the_question_mark() {
    let mut app = app();
    app.add_services((
        Singleton::<Db>::lazy(|| Ok(Db(refuse()?))),
        Singleton::<u32>::lazy_async(|| async { Ok(refuse()? + 1) }).preload(),
        Singleton::<u64>::from_system(|| Ok(u64::from(refuse()?))).preload(),
        Factory::<u8>::new(|| Ok("7".parse::<u8>()? + 1)),
    ));
    let services = app.services();
    let error = services.get::<Db>().unwrap_err();
    assert!(
        matches!(error, ToorError::Failed { cause, .. } if cause.downcast_ref::<io::Error>().is_some())
    );
    update_until(&mut app, |_| services.failures().len() == 3);
    assert_error!(services.get::<u32>(), Failed, "locked");
    assert_error!(services.get::<u64>(), Failed, "locked");
    assert_eq!(services.create::<u8>().unwrap(), 8);
}

#[test]
fn async_closure_can_borrow_a_service() {
    let mut app = app();
    app.add_services((
        Singleton::<Db>::value(Db(4)),
        Singleton::<u32>::lazy_async(async |db: &Db| db.0),
    ));
    update_until(&mut app, |app| app.services().get::<u32>().is_ok());
    assert_eq!(*app.read::<u32>(), 4);
}

#[test]
fn create_refuses_what_is_no_factory_without_arguments() {
    let mut app = app();
    app.add_services((
        Singleton::<Clock>::value(Clock),
        Factory::<Db, u32>::new(|In(n): In<u32>| Db(n)),
    ));
    let services = app.services();
    assert_error!(services.create::<Clock>(), WrongLifetime, "not a factory");
    assert_error!(services.create::<Db>(), WrongLifetime, "`Factory<Db, u32>`");
}

#[test]
fn services_before_the_plugin() {
    let mut app = app_without_plugin();
    let (first, second) = (app.services(), app.world().services());
    let of_another_app = App::new().services();
    assert_error!(first.get::<Db>(), NotRegistered, "Db");

    app.add_plugins(ToorPlugin)
        .add_services(Singleton::<Db>::lazy(|| Db(1)));
    let db = app.services().get::<Db>().unwrap();
    assert!(Arc::ptr_eq(&db, &first.get::<Db>().unwrap()));
    assert!(Arc::ptr_eq(&db, &second.get::<Db>().unwrap()));
    assert!(!of_another_app.contains::<Db>());
}

#[test]
fn singleton_stands_for_its_service_in_verbs_and_conditions() {
    let (mut app, journal) = (app(), Journal::default());
    let is_ready = |app: &mut App| {
        let condition = service_ready::<Singleton<Db>>;
        app.world_mut().run_system_once(condition).unwrap()
    };
    assert!(!is_ready(&mut app));
    app.add_services(journal.db()).read::<Db>();
    assert!(is_ready(&mut app));
    app.reset_service::<Singleton<Db>>();
    assert_eq!(journal.take(), "+Db -Db");
    app.remove_service::<Singleton<Db>>();
    assert!(!app.services().contains::<Db>());
    assert_none(warnings());
}

#[test]
fn borrowing_a_resource_in_lazy_points_to_from_system() {
    #[derive(Resource)]
    struct Volume;
    #[derive(Resource)]
    struct Rules;

    let mut app = app();
    app.insert_resource(Volume).add_services((
        Singleton::<Db>::lazy(|_: &Volume| Db(1)),
        ManagedResource::<Rules>::from_system(|| Rules),
        Singleton::<Clock>::lazy(|_: &Rules| Clock),
    ));
    let message = app.services().validate().unwrap_err().to_string();
    let lines = Vec::from_iter(message.lines());
    assert_says(lines[0], &["`Volume`", "`Res<Volume>` in `from_system`"]);
    assert_says(lines[1], &["`Rules`", "managed", "`from_system`"]);
}

#[test]
fn clone_of_a_singleton_resource_clones_the_service() {
    let mut app = app();
    app.add_services(Singleton::<String>::value(String::from("a")));
    let read = |name: Res<Singleton<String>>| (name.clone(), Singleton::to_arc(&name));
    let (copy, shared): (String, _) = app.world_mut().run_system_once(read).unwrap();
    assert_eq!(copy, "a");
    assert!(Arc::ptr_eq(&shared, &app.read::<String>()));
}

#[test]
fn hook_in_a_closing_scope_reads_what_is_alive_and_finds_the_rest_closed() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_scope(Scope::new(Level));
    let (level, noted) = (app.services().scope(Level).unwrap(), journal.clone());
    let hook = move |_: &Repo| {
        assert_error!(level.get::<u8>(), ScopeClosed, "`Level`");
        noted.note(level.get::<Db>().unwrap().0);
        level.get::<Clock>().unwrap();
    };
    app.add_services((
        journal.clock(),
        journal.db().in_scope(Level),
        journal.repo().on_dispose(hook).in_scope(Level),
        Singleton::<u8>::lazy(|| 1_u8).in_scope(Level),
    ));
    app.read::<Repo>();
    app.close_scope(Level);
    assert_none(errors());
    assert_eq!(journal.take(), "+Db +Repo -Repo 1 +Clock -Db");
}

#[test]
fn missing_type_is_told_from_a_registered_namesake() {
    mod other {
        pub struct Db;
    }

    let mut app = app();
    app.add_services(Singleton::<other::Db>::value(other::Db));
    let missing = app.services().get::<Db>();
    assert_error!(missing, NotRegistered, "support::Db`", "other::Db`");
}
