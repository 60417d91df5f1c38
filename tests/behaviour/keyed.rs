//! `Keyed`, and `.while_used()`.

use crate::support::*;
use std::{sync::Barrier, thread};

#[derive(Debug)]
struct Chunk(u32);

fn chunks(journal: &Journal) -> Recipe<kind::PerKey<Chunk, u32>> {
    let (built, disposed) = (journal.clone(), journal.clone());
    Keyed::<Chunk, u32>::new(move |In(key): In<u32>, _: &Db| {
        built.note(format!("+{key}"));
        (key != 13).then_some(Chunk(key)).ok_or("unlucky")
    })
    .on_dispose(move |chunk| disposed.note(format!("-{}", chunk.0)))
}

fn get(app: &mut App, key: u32) -> Result<Arc<Chunk>, ToorError> {
    let system = move |chunks: Keyed<Chunk, u32>| chunks.try_get(&key);
    app.world_mut()
        .run_system_once::<_, Result<_, ToorError>, _>(system)
        .unwrap()
}

fn keyed(
    modify: fn(Recipe<kind::PerKey<Chunk, u32>>) -> Recipe<kind::PerKey<Chunk, u32>>,
) -> (App, Journal) {
    let (mut app, journal) = (app(), Journal::default());
    app.add_scope(Scope::new(Level));
    app.add_services((journal.db(), modify(chunks(&journal))))
        .update();
    (app, journal)
}

#[test]
fn each_key_has_one_instance_that_is_reset_alone() {
    let (mut app, journal) = keyed(|it| it);
    let first = get(&mut app, 1).unwrap();
    assert!(Arc::ptr_eq(
        &first,
        &app.services().get_keyed(&1_u32).unwrap()
    ));
    get(&mut app, 2).unwrap();
    let old = Arc::downgrade(&{ first });
    app.reset_keyed_service::<Chunk, u32>(1)
        .reset_keyed_service::<Chunk, u32>(9);
    assert!(old.upgrade().is_none());
    [1, 2].into_iter().for_each(|key| drop(get(&mut app, key)));
    app.exit();
    assert_eq!(journal.take(), "+Db +1 +2 -1 +1 -1 -2 -Db");
}

#[test]
fn reset_of_the_service_its_dependency_or_its_scope_takes_every_key() {
    let endings: [fn(&mut App) -> &mut App; 3] = [
        |app| app.reset_service::<Chunk>(),
        |app| app.reset_service::<Db>(),
        |app| app.reset_scope(Level),
    ];
    for end in endings {
        let (mut app, journal) = keyed(|it| it.in_scope(Level));
        [1, 2].into_iter().for_each(|key| drop(get(&mut app, key)));
        journal.take();
        end(&mut app);
        assert!(journal.take().starts_with("-2 -1"));
        get(&mut app, 1).unwrap();
        assert!(journal.has("+1"));
    }
}

#[test]
fn what_was_built_from_a_key_goes_with_it() {
    let (mut app, journal) = keyed(|it| it);
    get(&mut app, 1).unwrap();
    let lazy =
        Singleton::<Clock>::lazy(|it: Services| it.get_keyed::<Chunk, u32>(&1).map(|_| Clock));
    let system = Singleton::<u32>::from_system(|chunks: Keyed<Chunk, u32>| chunks.get(&1).0);
    app.add_services(lazy.on_dispose(journal.hook("-Clock")).preload())
        .update();
    app.add_services(system.on_dispose(journal.hook("-u32")).preload())
        .update();
    get(&mut app, 2).unwrap();
    app.reset_keyed_service::<Chunk, u32>(2)
        .reset_keyed_service::<Chunk, u32>(1);
    assert_eq!(journal.take(), "+Db +1 +2 -2 -u32 -Clock -1 +1");
}

#[test]
fn failure_stays_with_its_key_until_a_reset() {
    let (mut app, journal) = keyed(|it| it);
    assert_error!(get(&mut app, 13), Failed, "Chunk", "13", "unlucky");
    assert_error!(get(&mut app, 13), Failed);
    get(&mut app, 1).unwrap();
    app.reset_keyed_service::<Chunk, u32>(13);
    assert_error!(get(&mut app, 13), Failed);
    assert_eq!(journal.take(), "+Db +13 +1 +13");
}

#[test]
fn constructor_may_ask_for_another_key_but_not_for_its_own() {
    let mut app = app();
    app.add_services(Keyed::<Chunk, u32>::new(
        |In(key): In<u32>, services: Services| match key {
            0 => Ok(Chunk(0)),
            9 => services.get_keyed::<Chunk, u32>(&9).map(|_| Chunk(9)),
            _ => services
                .get_keyed::<Chunk, u32>(&(key - 1))
                .map(|it| Chunk(it.0 + key)),
        },
    ));
    let top = Arc::downgrade(&get(&mut app, 3).unwrap());
    assert_eq!(top.upgrade().unwrap().0, 6);
    assert_error!(get(&mut app, 9), Cycle, "9");
    app.reset_keyed_service::<Chunk, u32>(0);
    assert!(top.upgrade().is_none());
}

#[test]
fn two_keys_that_need_each_other_on_two_threads_are_a_cycle() {
    let (mut app, barrier) = (app(), Barrier::new(2));
    app.add_services(Keyed::<Chunk, u32>::new(
        move |In(key): In<u32>, services: Services| {
            barrier.wait();
            services
                .get_keyed::<Chunk, u32>(&(1 - key))
                .map(|_| Chunk(key))
        },
    ));
    let threads = [0, 1].map(|key| {
        let services = app.services();
        thread::spawn(move || services.get_keyed::<Chunk, u32>(&key))
    });
    threads
        .into_iter()
        .for_each(|it| assert_error!(it.join().unwrap(), Cycle));
}

#[test]
fn threads_that_race_with_resets_see_each_instance_built_and_disposed_once() {
    let (mut app, journal) = keyed(Recipe::<kind::PerKey<_, _>>::while_used);
    let threads = [(); 3].map(|()| {
        let services = app.services();
        thread::spawn(move || {
            for key in (0..4).cycle().take(2000) {
                assert_eq!(services.get_keyed::<Chunk, u32>(&key).unwrap().0, key);
            }
        })
    });
    update_until(&mut app, |app| {
        app.reset_keyed_service::<Chunk, u32>(1)
            .reset_service::<Chunk>();
        threads.iter().all(|it| it.is_finished())
    });
    threads.into_iter().for_each(|it| it.join().unwrap());
    app.exit();
    for key in 0..4 {
        assert_eq!(
            journal.count(&format!("+{key}")),
            journal.count(&format!("-{key}"))
        );
    }
}

#[test]
fn racing_first_reads_get_one_instance() {
    let ((app, journal), barrier) = (keyed(|it| it), Barrier::new(4));
    let services = app.services();
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                for key in 100..200_u32 {
                    barrier.wait();
                    services.get_keyed::<Chunk, u32>(&key).unwrap();
                }
            });
        }
    });
    assert_eq!(journal.take().split(' ').count(), 1 + 100);
}

#[test]
fn unused_instance_goes_by_the_end_of_the_next_frame() {
    let (mut app, journal) = keyed(|it| it.while_used());
    app.add_systems(Update, |chunks: Keyed<Chunk, u32>| drop(chunks.get(&1)));
    app.update();
    let held = get(&mut app, 2).unwrap();
    get(&mut app, 3).unwrap();
    app.update();
    assert_eq!(journal.take(), "+Db +1 +2 +3 -3");
    app.update();
    drop(held);
    app.update();
    assert_eq!(journal.take(), "-2");
}

#[test]
fn keys_with_one_debug_text_stay_apart() {
    #[derive(Clone, PartialEq, Eq, Hash)]
    struct Secret(u32);
    impl std::fmt::Debug for Secret {
        fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
            f.write_str("..")
        }
    }

    let mut app = app();
    app.add_services(Keyed::<dyn Store, Secret>::new(|In(key): In<Secret>| {
        store(key.0)
    }));
    let read = |key| {
        app.services()
            .get_keyed::<dyn Store, _>(&Secret(key))
            .unwrap()
            .number()
    };
    assert_eq!([1, 2, 1].map(read), [1, 2, 1]);
}

#[test]
fn override_and_async_hook_apply_to_each_key() {
    let (mut app, journal) = keyed(|it| it);
    get(&mut app, 1).unwrap();
    let noted = journal.clone();
    let fake = Keyed::<Chunk, u32>::new(|In(key): In<u32>| Chunk(key + 50));
    app.override_services(fake.on_dispose_async(move |it| {
        noted.note(it.0);
        std::future::ready(())
    }));
    assert_eq!(get(&mut app, 1).unwrap().0, 51);
    app.exit();
    assert!(journal.has("-1") && journal.has("51"));
}

#[test]
fn wrong_use_is_named() {
    let (mut app, journal) = keyed(|it| it);
    assert_error!(
        app.services().get::<Chunk>(),
        WrongLifetime,
        "Keyed<",
        "Chunk, u32>"
    );
    assert_error!(
        app.services().get_keyed::<Chunk, u8>(&1),
        WrongLifetime,
        "Chunk, u32>"
    );
    assert_error!(app.try_add_services(chunks(&journal)), AlreadyRegistered);
    assert_says(app.services().report(), &["keyed"]);
    app.remove_service::<Db>();
    assert_says(
        app.services().validate().unwrap_err(),
        &["`Db` is not registered", "Chunk"],
    );
}

#[test]
fn key_that_only_a_sub_app_reads_counts_as_used() {
    let (mut app, journal) = keyed(|it| it.while_used());
    let reader = extracting(|chunks: Keyed<Chunk, u32>| drop(chunks.get(&1)));
    app.insert_sub_app(Plain(0), reader);
    app.finish();
    (0..3).for_each(|_| app.update());
    assert_eq!(journal.take(), "+Db +1");
}

#[cfg(feature = "state")]
#[test]
fn keys_of_a_state_go_when_it_ends() {
    use crate::game_states::*;
    let (mut app, journal) = game();
    app.add_services((journal.db(), chunks(&journal).in_state(Screen::Playing)));
    app.add_systems(OnEnter(Screen::Playing), |chunks: Keyed<Chunk, u32>| {
        [1, 2, 1].iter().for_each(|key| drop(chunks.get(key)));
    });
    app.update();
    for visit in ["+Db +1 +2 -2 -1", "+1 +2 -2 -1"] {
        go(&mut app, Screen::Playing);
        go(&mut app, Screen::Menu);
        assert_eq!(journal.take(), visit);
    }
    assert_none(errors());
}

#[test]
fn while_used_keeps_a_failure_until_it_is_reset() {
    let (mut app, journal) = keyed(Recipe::while_used);
    for _ in 0..2 {
        assert_error!(get(&mut app, 13), Failed, "unlucky");
        (0..2).for_each(|_| app.update());
    }
    assert_eq!(journal.count("+13"), 1);
    app.reset_failed_services();
    assert!(app.services().failures().is_empty());
}

#[test]
fn while_used_frees_a_chain_of_keys_in_one_frame() {
    let (mut app, journal) = (app(), Journal::default());
    let notes = journal.clone();
    let chunk = |In(key): In<u32>, services: Services| -> Result<Chunk> {
        if let Some(neighbour) = key.checked_sub(1) {
            services.get_keyed::<Chunk, u32>(&neighbour)?;
        }
        Ok(Chunk(key))
    };
    let chunks = Keyed::<Chunk, u32>::new(chunk).while_used();
    app.add_services(chunks.on_dispose(move |chunk| notes.note(chunk.0)));
    let held = get(&mut app, 3).unwrap();
    (0..2).for_each(|_| app.update());
    drop(held);
    app.update();
    assert_eq!(journal.take(), "3 2 1 0");
}
