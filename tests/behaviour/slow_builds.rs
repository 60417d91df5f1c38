//! The warning about a slow lazy constructor.

use crate::support::*;
use bevy_ecs::error::Severity;
use std::time::Duration;

/// An app whose first frame is over, with the services of a [`Journal`].
fn running(limit: Duration) -> App {
    let (mut app, journal) = (app(), Journal::default());
    app.insert_resource(ToorSettings::default().with_slow_build(limit));
    app.add_services((journal.db(), journal.repo()));
    on_this_thread(&mut app, Update);
    app.update();
    app
}

fn read<T: ?Sized + Send + Sync + 'static>(service: Res<Singleton<T>>) {
    Singleton::to_arc(&service);
}

#[test]
fn slow_constructor_is_logged_once_with_its_recipe_and_the_fix() {
    let mut app = running(Duration::ZERO);
    app.add_systems(Update, read::<Db>).update();
    let parts = ["`Db`", "support.rs", ".preload()", "lazy_async"];
    assert_one_says(warnings(), &parts);

    app.reset_service::<Db>().update();
    assert_eq!(*app.read::<Db>(), Db(2));
    assert_none(warnings());
}

#[test]
fn constructor_within_the_limit_is_not_logged() {
    let mut app = running(Duration::MAX);
    app.add_systems(Update, read::<Repo>).update();
    assert_none(warnings());
}

#[test]
fn limit_can_change_while_the_app_runs() {
    let mut app = running(Duration::MAX);
    app.update();
    app.insert_resource(ToorSettings::default().with_slow_build(Duration::ZERO));
    app.add_systems(Update, read::<Db>).update();
    assert_one_says(warnings(), &["`Db`"]);
}

#[test]
fn first_frame_is_exempt_and_does_not_use_up_the_warning() {
    let mut app = app();
    app.insert_resource(ToorSettings::default().with_slow_build(Duration::ZERO));
    app.add_services(Journal::default().db());
    on_this_thread(&mut app, Update);
    app.add_systems(Update, read::<Db>).update();
    assert_none(warnings());

    app.reset_service::<Db>().update();
    assert_one_says(warnings(), &["`Db`"]);
}

#[test]
fn slow_dependency_is_named_though_no_system_reads_it() {
    let mut app = running(Duration::ZERO);
    let look_up = |services: Res<Services>| _ = services.get::<Repo>().unwrap();
    app.add_systems(Update, look_up).update();
    let warnings = warnings();
    assert_eq!(warnings.len(), 2, "{warnings:#?}");
    assert_says(&warnings[0], &["`Db`"]);
    assert_says(&warnings[1], &["`Repo`"]);
}

#[test]
fn service_behind_a_trait_is_named_and_not_the_trait() {
    let mut app = running(Duration::ZERO);
    app.remove_service::<Db>();
    app.add_services(Singleton::<Db>::lazy(|| Db(1)).expose::<dyn Store>(|db| db));
    app.add_systems(Update, read::<dyn Store>).update();
    assert_one_says(warnings(), &["`Db`"]);
}

#[test]
fn factory_is_not_logged_but_its_lazy_dependency_is() {
    let mut app = running(Duration::ZERO);
    app.add_services(Factory::<u32>::new(|db: &Db| db.0));
    let create = |numbers: Factory<u32>| assert_eq!(numbers.create(), 1);
    app.add_systems(Update, create).update();
    assert_one_says(warnings(), &["`Db`"]);
}

#[test]
fn build_that_holds_up_no_system_is_not_logged() {
    let mut app = running(Duration::ZERO);
    app.add_services(Singleton::<Clock>::lazy(|_: &Db| Clock).preload());
    app.update();
    app.add_systems(Update, read::<Clock>).update();
    app.services().get::<Repo>().unwrap();
    assert_none(warnings());
}

#[test]
fn each_setting_keeps_the_other() {
    let (limit, default) = (Duration::from_secs(1), ToorSettings::default);
    assert_eq!(default().slow_build, Duration::from_millis(8));
    for settings in [
        default()
            .with_slow_build(limit)
            .with_validation(Severity::Info),
        default()
            .with_validation(Severity::Info)
            .with_slow_build(limit),
    ] {
        assert_eq!(
            (settings.slow_build, settings.validation),
            (limit, Severity::Info)
        );
    }
}
