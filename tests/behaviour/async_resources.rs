//! `ManagedResource::lazy_async`, and `from_async_system`.

use crate::support::*;
use std::{future::pending, time::Duration};

#[derive(Resource)]
struct Save(u32);

#[derive(Resource)]
struct Map(u32);

#[test]
fn resource_loads_in_the_background_and_only_a_loaded_one_is_saved() {
    for loads in [true, false] {
        let (mut app, journal) = (app(), Journal::default());
        let ((db, loader), noted) = (journal.async_db(), journal.clone());
        let save = ManagedResource::<Save>::lazy_async(|db: Arc<Db>| async move { Save(db.0) });
        app.add_services((
            db,
            save.on_dispose(move |it| noted.note(format!("saved:{}", it.0))),
        ));
        app.add_systems(
            Update,
            (|mut save: ResMut<Save>| save.0 = 9).run_if(resource_exists::<Save>),
        );
        app.update();
        if loads {
            loader.try_send(Some(5)).unwrap();
            app.update_until_ready().unwrap();
        }
        app.exit();
        assert_eq!(journal.take().contains("saved:9"), loads);
    }
}

#[test]
fn loaded_game_overtakes_the_constructor() {
    let mut app = app();
    app.add_services(ManagedResource::<Save>::lazy_async(pending::<Save>).preload())
        .update();
    app.replace_resource(Save(3)).update_until_ready().unwrap();
    assert_eq!(app.world().resource::<Save>().0, 3);
}

#[test]
fn system_reads_the_world_and_its_future_makes_the_service() {
    let mut app = app();
    let bake = |map: Res<Map>| std::future::ready(Db(map.0));
    let save = |db: Res<Singleton<Db>>| -> Result<_> {
        let number = Singleton::try_get(&db)?.0;
        Ok(async move { Ok::<_, BevyError>(Save(number + 1)) })
    };
    app.add_services((
        ManagedResource::<Map>::from_system(|| Map(1)),
        Singleton::<Db>::from_async_system(bake),
        ManagedResource::<Save>::from_async_system(save).preload(),
    ));
    app.update_until_ready().unwrap();
    assert_eq!(app.world().resource::<Save>().0, 2);
    app.replace_resource(Map(7)).update_until_ready().unwrap();
    assert_eq!(app.world().resource::<Save>().0, 8);
}

#[test]
fn its_future_is_timed_out_retried_and_dropped_by_a_reset() {
    let (mut app, journal, token) = (app(), Journal::default(), Arc::new(()));
    let (noted, held) = (journal.clone(), Arc::downgrade(&token));
    let never = move || {
        noted.note("attempt");
        let held = held.upgrade();
        async move { (pending::<Db>().await, held).0 }
    };
    let db = || Singleton::<Db>::from_async_system(never.clone()).preload();
    app.add_services(db().timeout(Duration::ZERO).retry([Duration::ZERO]));
    assert_says(app.update_until_ready().unwrap_err(), &["not ready after"]);
    assert_eq!(journal.take(), "attempt attempt");

    app.remove_service::<Db>().add_services(db()).update();
    assert_eq!(journal.take(), "attempt");
    app.remove_service::<Db>();
    update_until(&mut app, |_| Arc::strong_count(&token) == 1);
}
