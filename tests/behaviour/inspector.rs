//! The reflected view of the services.

use crate::support::*;
use bevy_ecs::reflect::{ReflectComponent, ReflectEvent, ReflectResource};
use bevy_reflect::{PartialReflect, TypeRegistration, TypeRegistry, structs::DynamicStruct};
use bevy_toor::InspectedService;

mod audio {
    pub struct Config;
}

mod video {
    pub struct Config;
}

fn listed(app: &App) -> &[InspectedService] {
    &app.world().resource::<ServiceInspector>().services
}

fn names(app: &App) -> Vec<String> {
    listed(app).iter().map(|it| it.name.clone()).collect()
}

#[track_caller]
fn entry<'a>(app: &'a App, name: &str) -> &'a InspectedService {
    let entry = listed(app).iter().find(|it| it.name == name);
    entry.unwrap_or_else(|| panic!("expected `{name}` in {:?}", names(app)))
}

fn reset(app: &mut App, name: &str) {
    let service = name.into();
    app.world_mut().trigger(ResetService { service });
    app.update();
}

/// Triggers the event as Bevy Remote's `world.trigger_event` does.
fn trigger_remotely(
    app: &mut App,
    payload: impl FnOnce(&TypeRegistration, &TypeRegistry) -> Box<dyn PartialReflect>,
) {
    let world = app.world_mut();
    world.resource_scope(|world, registry: Mut<AppTypeRegistry>| {
        let registry = registry.read();
        let registration = registry
            .get_with_type_path("bevy_toor::ResetService")
            .unwrap();
        let event = registration.data::<ReflectEvent>().unwrap();
        event.trigger(world, &*payload(registration, &registry), &registry);
    });
    app.update();
}

/// Reads the resource as Bevy Remote's `world.get_resources` does.
fn get_remotely<R>(app: &App, read: impl FnOnce(&dyn PartialReflect, &TypeRegistry) -> R) -> R {
    let (world, path) = (app.world(), "bevy_toor::ServiceInspector");
    let registry = world.resource::<AppTypeRegistry>().read();
    let registration = registry.get_with_type_path(path).unwrap();
    assert!(registration.data::<ReflectResource>().is_some());
    let id = world.components().get_id(registration.type_id()).unwrap();
    let entity = world.entity(world.resource_entities().get(id).unwrap());
    let value = registration
        .data::<ReflectComponent>()
        .unwrap()
        .reflect(entity);
    read(value.unwrap().as_partial_reflect(), &registry)
}

#[test]
fn list_follows_the_services_and_builds_nothing() {
    let (mut app, journal) = (app_without_plugin(), Journal::default());
    app.add_services(journal.repo())
        .add_plugins(ToorPlugin)
        .add_services(journal.db());
    app.add_systems(Startup, |it: Res<ServiceInspector>| {
        assert_eq!(it.services.len(), 2)
    });
    app.update();
    assert_eq!(
        (names(&app), journal.take()),
        (vec!["Db".into(), "Repo".into()], "".into())
    );
    let repo = entry(&app, "Repo");
    assert_eq!(
        [&repo.scope, &repo.status, &repo.kind],
        ["root", "unbuilt", "lazy"]
    );
    assert_eq!(
        (&repo.dependencies, repo.build_time),
        (&vec!["Db".into()], None)
    );

    app.read::<Repo>();
    app.update();
    assert_eq!(entry(&app, "Db").status, "ready");
    assert!(entry(&app, "Db").build_time.is_some());
    app.remove_service::<Repo>().update();
    assert_eq!(names(&app), ["Db"]);
    assert_none(errors());
}

#[test]
fn error_is_shown_until_the_service_is_ready() {
    let (mut app, tries) = (app(), AtomicU32::new(0));
    app.add_services(Singleton::<Db>::lazy(move || {
        match tries.fetch_add(1, SeqCst) {
            0 => Err(BevyError::from("disk full")),
            number => Ok(Db(number)),
        }
    }));
    app.services().get::<Db>().unwrap_err();
    app.update();
    assert_eq!(entry(&app, "Db").status, "failed");
    assert_says(entry(&app, "Db").error.as_ref().unwrap(), &["disk full"]);

    reset(&mut app, "Db");
    app.read::<Db>();
    app.update();
    assert_eq!(entry(&app, "Db").error, None);
}

#[test]
fn resource_changes_only_when_the_list_does() {
    let mut app = app();
    app.add_services(Journal::default().db()).update();
    let changed = |app: &App| {
        app.world()
            .resource_ref::<ServiceInspector>()
            .last_changed()
    };
    let before = changed(&app);
    app.update();
    app.reset_service::<Db>().update();
    assert_eq!(changed(&app), before);
    app.read::<Db>();
    app.update();
    assert_ne!(changed(&app), before);
}

#[test]
fn reflection_shows_no_value() {
    let mut app = app();
    app.add_services(Singleton::<String>::value(String::from("hunter2")).named("token"));
    app.update();
    let text = get_remotely(&app, |value, _| format!("{value:?}"));
    assert!(
        text.contains("token") && !text.contains("hunter2"),
        "{text}"
    );
}

#[cfg(feature = "asset")] // Brings a serde format.
#[test]
fn both_types_go_through_reflection_serialization() {
    use bevy_reflect::serde::{ReflectSerializer, TypedReflectDeserializer};
    use serde::de::DeserializeSeed;

    let (mut app, journal) = (app(), Journal::default());
    app.add_services((journal.db(), journal.repo().preload()))
        .update();
    let text = get_remotely(&app, |value, registry| {
        ron::to_string(&ReflectSerializer::new(value, registry)).unwrap()
    });
    let db =
        r#"(services:[(name:"Db",scope:"root",status:"ready",kind:"lazy",build_time:Some((secs:"#;
    assert_says(text, &[db, r#"dependencies:["Db"],missing:[],error:None"#]);

    journal.take();
    trigger_remotely(&mut app, |registration, registry| {
        let mut payload = ron::Deserializer::from_str(r#"(service: "Db")"#).unwrap();
        let seed = TypedReflectDeserializer::new(registration, registry);
        seed.deserialize(&mut payload).unwrap()
    });
    assert_eq!(journal.take(), "-Repo -Db +Db +Repo");
}

#[test]
fn unknown_name_or_none_at_all_is_a_warning() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services(journal.db().preload()).update();
    reset(&mut app, "Bd");
    assert_one_says(warnings(), &["no service", "`Bd`", "ServiceInspector"]);
    trigger_remotely(&mut app, |_, _| Box::new(DynamicStruct::default()));
    assert_one_says(warnings(), &["no service"]);
    assert_eq!(journal.take(), "+Db");
}

#[test]
fn types_with_one_short_name_are_listed_and_reset_by_their_full_names() {
    let (mut app, journal) = (app(), Journal::default());
    let audio = Singleton::<audio::Config>::lazy(|| audio::Config).preload();
    let video = Singleton::<video::Config>::lazy(|| video::Config).preload();
    app.add_services(audio.on_dispose(journal.hook("-audio")));
    app.add_services(video.on_dispose(journal.hook("-video")))
        .update();

    reset(&mut app, "Config");
    assert_one_says(warnings(), &["ambiguous", "audio::Config", "video::Config"]);
    assert_eq!(journal.take(), "");
    for (name, disposed) in names(&app).iter().zip(["-audio", "-video"]) {
        reset(&mut app, name);
        assert_eq!(journal.take(), disposed);
    }
}

#[test]
fn one_type_has_a_name_for_each_scope_and_text_name() {
    let (mut app, journal) = (app(), Journal::default());
    let db = |entry| {
        Singleton::<Db>::lazy(|| Db(1))
            .preload()
            .on_dispose(journal.hook(entry))
    };
    app.add_scope(Scope::new(Level)).add_scope(Scope::new(Menu));
    app.add_services((
        db("root"),
        db("named").named("old"),
        db("level").in_scope(Level),
    ));
    app.add_services((
        db("menu").in_scope(Menu),
        Singleton::<Repo>::lazy(Repo).in_scope(Menu),
    ));
    app.open_scope(Level).open_scope(Menu).update();
    assert_eq!(
        names(&app),
        ["Db", "Db \"old\"", "Db in Level", "Db in Menu", "Repo"]
    );
    assert_eq!(entry(&app, "Repo").dependencies, ["Db in Menu"]);

    for (name, disposed) in names(&app).iter().zip(["root", "named", "level", "menu"]) {
        reset(&mut app, name);
        assert_eq!(journal.take(), disposed);
    }
    app.close_scope(Level);
    reset(&mut app, "Db in Level");
    assert_eq!(entry(&app, "Db in Level").status, "closed");
    assert_none(warnings());
}

#[test]
fn instance_of_a_per_scope_recipe_is_reset_alone() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_scope(Scope::new(Level)).open_scope(Level);
    app.add_services(journal.db().per_scope());
    app.add_services(journal.repo().in_scope(Level).preload())
        .update();
    let in_root = app.services().get::<Db>().unwrap();
    journal.take();
    reset(&mut app, "Db in Level");
    assert_eq!(journal.take(), "-Repo -Db +Db +Repo");
    assert_eq!(app.services().get::<Db>().unwrap(), in_root);
}

#[test]
fn types_with_one_full_name_are_numbered() {
    let (mut app, journal) = (app(), Journal::default());
    macro_rules! add_twin {
        ($entry:literal) => {{
            struct Twin;
            let twin = Singleton::<Twin>::lazy(|| Twin).preload();
            app.add_services(twin.on_dispose(journal.hook($entry)));
        }};
    }
    add_twin!("first");
    add_twin!("second");
    app.update();
    names(&app).iter().for_each(|name| reset(&mut app, name));
    assert_eq!(journal.take(), "first second");
}

#[test]
fn list_has_what_is_built_at_the_very_end_of_the_frame() {
    let mut app = app();
    let add = |mut commands: Commands| _ = commands.add_services(Journal::default().db().preload());
    app.add_systems(Last, add).update();
    assert_eq!(entry(&app, "Db").status, "ready");
}

#[test]
fn reset_works_after_all_observers_were_despawned() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services(journal.db().preload()).update();
    let world = app.world_mut();
    let mut observers = world.query_filtered::<Entity, With<Observer>>();
    for observer in Vec::from_iter(observers.iter(world)) {
        world.despawn(observer);
    }
    app.update();
    reset(&mut app, "Db");
    assert_eq!(journal.take(), "+Db -Db +Db");
}

#[test]
fn failed_rebuild_shows_its_error() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, sender) = journal.async_db();
    sender.try_send(Some(1)).unwrap();
    sender.try_send(None).unwrap();
    app.add_services(db.keep_while_rebuilding().preload());
    app.update_until_ready().unwrap();
    app.reset_service::<Db>();
    update_until(&mut app, |app| entry(app, "Db").error.is_some());
    assert_eq!(entry(&app, "Db").status, "ready");
    assert_one_says(errors(), &["connection refused"]);
}
