//! `replace_resource` and `reset_dependents`.

use crate::support::*;
use std::future::pending;
use std::time::Duration;

#[derive(Resource, Default)]
struct Save(u32);

#[derive(Resource, Default)]
struct Number(u32);

/// What it was built from.
#[derive(Resource, Debug, PartialEq)]
struct Stage(u32, u32);

/// A stage that writes the player's position, 7, into the save when it ends.
fn stage() -> Recipe<kind::Managed<Stage>> {
    ManagedResource::<Stage>::from_system(|save: Res<Save>, number: Res<Number>| {
        Stage(save.0, number.0)
    })
    .on_dispose_system(|mut save: ResMut<Save>| save.0 = 7)
    .preload()
}

fn save(journal: &Journal) -> Recipe<kind::Managed<Save>> {
    let journal = journal.clone();
    ManagedResource::<Save>::init().on_dispose(move |it| journal.note(format!("-Save:{}", it.0)))
}

fn game() -> (App, Journal) {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services((save(&journal), ManagedResource::<Number>::init(), stage()));
    app.update();
    (app, journal)
}

#[test]
fn dependents_go_first_then_the_old_value() {
    let loads: [fn(&mut App); 3] = [
        |app| _ = app.replace_resource(Save(99)),
        |app| _ = app.world_mut().replace_resource(Save(99)),
        |app| {
            app.world_mut().commands().replace_resource(Save(99));
            app.world_mut().flush();
        },
    ];
    for load in loads {
        let (mut app, journal) = game();
        load(&mut app);
        assert_eq!(journal.take(), "-Save:7");
        assert_eq!(*app.world().resource::<Stage>(), Stage(99, 0));
        app.update();
        assert_eq!(app.world().resource::<Save>().0, 99);

        app.reset_service::<Save>();
        assert_eq!(journal.take(), "-Save:7", "the new value has the hooks too");
        assert_eq!(*app.world().resource::<Stage>(), Stage(0, 0));
        app.exit();
        assert_none([warnings(), errors()].concat());
    }
}

#[test]
fn calls_in_one_frame_do_not_undo_each_other() {
    let loads: [fn(&mut App); 2] = [
        |app| _ = app.replace_resource(Save(99)).replace_resource(Number(2)),
        |app| _ = app.replace_resource(Number(2)).replace_resource(Save(99)),
    ];
    for load in loads {
        let (mut app, _) = game();
        load(&mut app);
        app.update();
        assert_eq!(app.world().resource::<Save>().0, 99);
        assert_eq!(*app.world().resource::<Stage>(), Stage(99, 2));

        app.replace_resource(Number(3));
        assert_eq!(
            *app.world().resource::<Stage>(),
            Stage(7, 3),
            "a later frame is on its own"
        );
    }
}

#[test]
fn second_value_for_one_resource_lets_the_first_be_saved() {
    let (mut app, journal) = game();
    app.replace_resource(Save(98)).replace_resource(Save(99));
    assert_eq!(journal.take(), "-Save:7 -Save:7");
}

#[test]
fn value_of_a_dependent_stays_and_is_still_a_dependent() {
    let loads: [fn(&mut App); 4] = [
        |app| {
            _ = app
                .replace_resource(Stage(5, 5))
                .replace_resource(Number(2))
        },
        |app| {
            _ = app
                .replace_resource(Number(2))
                .replace_resource(Stage(5, 5))
        },
        |app| _ = app.insert_resource(Stage(5, 5)).replace_resource(Number(2)),
        |app| _ = app.replace_resource(Stage(5, 5)).insert_resource(Number(2)),
    ];
    for load in loads {
        let (mut app, _) = game();
        load(&mut app);
        app.update();
        assert_eq!(*app.world().resource::<Stage>(), Stage(5, 5));
        app.reset_service::<Number>();
        assert_eq!(app.world().resource::<Stage>().1, 0);
    }
}

#[test]
fn dependent_that_went_through_a_resource_scope_is_still_built_again() {
    let (mut app, _) = game();
    app.world_mut().resource_scope(|_, _: Mut<Stage>| {});
    app.replace_resource(Save(99));
    assert_eq!(*app.world().resource::<Stage>(), Stage(99, 0));
}

#[test]
fn commands_of_a_dispose_system_do_not_undo_an_earlier_call() {
    let (mut app, journal) = (app(), Journal::default());
    let write = |world: &mut World| world.resource_mut::<Save>().0 = 7;
    let stage = stage().on_dispose_system(move |mut commands: Commands| commands.queue(write));
    app.add_services((save(&journal), ManagedResource::<Number>::init(), stage))
        .update();
    app.replace_resource(Save(99)).replace_resource(Number(2));
    assert_eq!(app.world().resource::<Save>().0, 99);
}

#[test]
fn new_value_is_saved_after_the_old_one() {
    let (mut app, journal) = (app(), Journal::default());
    let ((open, gate), noted) = (async_channel::unbounded::<()>(), journal.clone());
    let save = ManagedResource::<Save>::init().on_dispose_async(move |save| {
        let (gate, journal) = (gate.clone(), noted.clone());
        async move {
            if save.0 == 0 {
                _ = gate.recv().await;
            }
            journal.note(save.0);
        }
    });
    app.add_services(save).update();
    app.replace_resource(Save(99)).remove_service::<Save>();
    (0..20).for_each(|_| app.update());
    drop(open);
    app.exit();
    assert_eq!(journal.take(), "0 99");
}

#[test]
fn no_async_hook_holds_the_value_up() {
    let (mut app, journal) = (app(), Journal::default());
    let (open, gate) = async_channel::unbounded::<()>();
    let top = Singleton::<Clock>::from_system(|_: Res<Stage>| Clock).on_dispose_async(move |_| {
        let gate = gate.clone();
        async move { _ = gate.recv().await }
    });
    let save = save(&journal)
        .on_dispose_async(|_| pending::<()>())
        .dispose_timeout(Duration::ZERO);
    app.add_services((
        save,
        ManagedResource::<Number>::init(),
        stage(),
        top.preload(),
    ));
    app.update();

    app.replace_resource(Save(99));
    assert_eq!(app.world().resource::<Save>().0, 99);
    drop(open);
    update_until(&mut app, |_| journal.has("-Save:7"));
    assert_eq!(app.world().resource::<Save>().0, 99);
    assert_eq!(*app.world().resource::<Stage>(), Stage(99, 0));
}

#[test]
fn value_for_an_unbuilt_or_failed_resource_or_a_closed_scope() {
    let setups: [fn(&mut App, Recipe<kind::Managed<Save>>); 3] = [
        |app, recipe| _ = app.add_services(recipe),
        |app, recipe| app.add_services(recipe.preload()).update(),
        |app, _| {
            let recipe = ManagedResource::<Save>::from_system(|| Save(1));
            app.add_services(recipe.in_scope(Level).preload()).update();
        },
    ];
    for set_up in setups {
        let mut app = app();
        app.add_scope(Scope::new(Level).closed());
        set_up(
            &mut app,
            ManagedResource::<Save>::from_system(|| Err::<Save, _>("corrupt")),
        );
        app.replace_resource(Save(99)).update();
        app.open_scope(Level).update_until_ready().unwrap();
        assert_eq!(app.world().resource::<Save>().0, 99);
        assert_none(warnings());
    }
}

#[test]
fn resource_that_is_not_managed_is_inserted_with_a_warning() {
    let mut app = app();
    app.replace_resource(Save(99));
    assert_eq!(app.world().resource::<Save>().0, 99);
    assert_one_says(
        warnings(),
        &["`replace_resource`", "`Save` is not registered"],
    );
}

#[test]
fn plain_insertion_warns_if_a_dispose_system_names_the_resource() {
    let (mut app, _) = game();
    app.insert_resource(Number(2)).update();
    assert_none(warnings());
    app.insert_resource(Save(99)).update();
    assert_one_says(warnings(), &["`Stage`", "`Save`", "`replace_resource`"]);
    app.reset_service::<Stage>();
    assert_none(warnings());
}

#[test]
fn reset_dependents_leaves_the_value() {
    let (mut app, journal) = game();
    app.world_mut().resource_mut::<Number>().0 = 4;
    app.reset_dependents::<Number>();
    assert_eq!(*app.world().resource::<Stage>(), Stage(7, 4));
    assert_eq!(journal.take(), "");

    app.reset_dependents::<Clock>();
    assert_one_says(warnings(), &["`Clock` is not registered"]);
}

#[test]
fn reset_dependents_reaches_through_traits_keys_and_child_scopes() {
    let (mut app, journal) = (app(), Journal::default());
    let keyed = Keyed::<u8, u8>::new(|In(key): In<u8>| key).on_dispose(journal.hook("-key"));
    let read = |services: Services| services.get_keyed::<u8, u8>(&1).map(|_| Clock);
    app.add_services((
        journal.db().expose::<dyn Store>(|db| db),
        journal.repo().per_scope(),
        Singleton::<u32>::lazy(|store: Arc<dyn Store>| store.number())
            .on_dispose(journal.hook("-u32")),
        (
            keyed,
            Singleton::<Clock>::lazy(read).on_dispose(journal.hook("-Clock")),
        ),
    ));
    let child = app.services().child(()).unwrap();
    let _ = (
        app.read::<u32>(),
        child.get::<Repo>(),
        app.read::<Clock>(),
        journal.take(),
    );

    app.reset_dependents::<Singleton<Db>>();
    assert_eq!(journal.take(), "-Repo -u32");
    app.reset_dependents::<u8>();
    assert_eq!(journal.take(), "-Clock");
}
