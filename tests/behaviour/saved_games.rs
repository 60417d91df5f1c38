//! Values that other code inserts over managed resources.

use crate::support::*;

#[test]
fn values_inserted_together_survive_in_either_order() {
    let loads: [fn(&mut World); 4] = [
        |world| {
            world.insert_resource(Lives(1));
            world.insert_resource(Rules(9));
        },
        |world| {
            world.insert_resource(Rules(9));
            world.insert_resource(Lives(1));
        },
        |world| {
            world.commands().insert_resource(Lives(1));
            world.commands().insert_resource(Rules(9));
            world.flush();
        },
        |world| {
            world.remove_resource::<Lives>();
            world.insert_resource(Lives(1));
            world.insert_resource(Rules(9));
        },
    ];
    for load in loads {
        let mut app = game(|rules: Res<Rules>| Lives(rules.0));
        load(app.world_mut());
        app.update();
        assert_eq!(values(&app), (9, 1));
        app.reset_service::<Rules>();
        assert_eq!(values(&app), (3, 3), "it is still a dependent");
    }
}

#[test]
fn through_a_service_between_them() {
    let mut app = game(|between: Res<Singleton<u32>>| Lives(**between));
    app.insert_resource(Lives(1))
        .insert_resource(Rules(9))
        .update();
    assert_eq!((values(&app), *app.read::<u32>()), ((9, 1), 9));
}

#[test]
fn while_the_dependent_waits_to_be_rebuilt() {
    let mut app = game(|db: Res<Singleton<Db>>| Lives(db.0));
    app.insert_resource(Rules(9)).insert_resource(Lives(1));
    app.update_until_ready().unwrap();
    assert_eq!(values(&app), (9, 1));
    assert_none(warnings());
}

#[test]
fn beside_a_put_or_new_options() {
    let changes: [fn(&mut World); 2] = [
        |world| Singleton::put(&mut world.resource_mut::<Singleton<u32>>(), 9),
        |world| _ = world.set_options(9u8),
    ];
    for (change, is_first) in changes.into_iter().flat_map(|it| [(it, false), (it, true)]) {
        let mut app = game(|one: Res<Singleton<u32>>, _: Res<Options<u8>>| Lives(**one));
        is_first.then(|| change(app.world_mut()));
        app.insert_resource(Lives(1));
        (!is_first).then(|| change(app.world_mut()));
        app.update();
        assert_eq!(values(&app).1, 1);
    }
}

#[test]
fn value_from_an_earlier_frame_goes_with_its_dependency() {
    let mut app = game(|rules: Res<Rules>| Lives(rules.0));
    app.insert_resource(Lives(1)).update();
    app.insert_resource(Rules(9));
    assert_eq!(values(&app), (9, 9));
}

#[test]
fn stray_component_is_not_the_resource() {
    let mut app = game(|rules: Res<Rules>| Lives(rules.0));
    app.world_mut().resource_mut::<Rules>().0 = 42;
    app.world_mut().resource_mut::<Lives>().0 = 1;
    let stray = app.world_mut().spawn(Rules(7)).id();
    app.update();
    app.world_mut().despawn(stray);
    app.update();
    assert_eq!(values(&app), (42, 1));
}

#[test]
fn value_that_is_inserted_after_a_reset_survives_a_render_frame() {
    for is_pipelined in [false, true] {
        let (mut app, mut renderer) = (app(), SubApp::new());
        renderer.update_schedule = Some(Update.intern());
        renderer.add_systems(Update, |db: Res<Singleton<Db>>| _ = db.0);
        app.insert_sub_app(Level, renderer);
        let lives = ManagedResource::<Lives>::from_system(|db: Res<Singleton<Db>>| Lives(db.0));
        app.add_scope(Scope::new(Level))
            .add_services((Singleton::<Db>::lazy(|| Db(3)), lives.preload()))
            .update();
        let mut renderer = app.remove_sub_app(Level).unwrap();
        if is_pipelined {
            renderer.extract(app.world_mut());
        }

        app.reset_service::<Db>().insert_resource(Lives(1));
        renderer.update();
        app.update();
        let lives = app.world().resource::<Lives>().0;
        assert_eq!(lives, 1, "is pipelined: {is_pipelined}");
    }
}

fn game<M>(lives: impl bevy_toor::SystemConstructor<Lives, M>) -> App {
    let mut app = app();
    app.add_services((
        ManagedResource::<Rules>::from_system(|| Rules(3)),
        Options::<u8>::value(0),
        Singleton::<u32>::from_system(|rules: Res<Rules>| rules.0),
        Singleton::<Db>::lazy_async(|number: Arc<u32>| async move { Db(*number) }),
        ManagedResource::<Lives>::from_system(lives).preload(),
    ))
    .update_until_ready()
    .unwrap();
    app
}

fn values(app: &App) -> (u32, u32) {
    let world = app.world();
    (world.resource::<Rules>().0, world.resource::<Lives>().0)
}

#[derive(Resource)]
struct Rules(u32);

#[derive(Resource)]
struct Lives(u32);
