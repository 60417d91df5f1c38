//! What a hook can reach while its service is on its way out.

use crate::support::*;
use async_channel::{Receiver, Sender};

/// Holds async hooks back until its sender is dropped.
#[derive(Clone)]
struct Gate(Receiver<()>);

fn gate() -> (Sender<()>, Gate) {
    let (sender, receiver) = async_channel::unbounded();
    (sender, Gate(receiver))
}

struct Profile(Locator<Db>);

/// A profile that saves to the `Db` behind its locator, once the gate is open.
fn saving(
    recipe: Recipe<kind::Built<Profile>>,
    journal: &Journal,
    gate: Gate,
) -> Recipe<kind::Built<Profile>> {
    let journal = journal.clone();
    recipe.on_dispose_async(move |profile| {
        let (journal, gate) = (journal.clone(), gate.clone());
        async move {
            _ = gate.0.recv().await;
            let number = profile.0.get_async().await?.0;
            assert_eq!(profile.0.get()?.0, number);
            journal.note(format!("saved:{number}"));
            Ok::<_, ToorError>(())
        }
    })
}

#[test]
fn locator_of_a_dropped_child_scope_works_after_an_await() {
    for is_nested in [false, true] {
        let (mut app, journal, (open, gate)) = (app(), Journal::default(), gate());
        let profile = saving(
            Singleton::<Profile>::lazy(Profile).per_scope(),
            &journal,
            gate,
        );
        app.add_services((journal.db(), profile)).update();
        let outer = app.services().child(()).unwrap();
        let inner = is_nested.then(|| outer.child(()).unwrap());
        let services = Services::clone(inner.as_ref().unwrap_or(&outer));
        services.get::<Profile>().unwrap();
        drop((outer, inner));
        app.update();
        assert_error!(services.get::<Db>(), ScopeClosed);

        drop(open);
        update_until(&mut app, |_| journal.has("saved:1"));
    }
}

#[test]
fn what_a_locator_leads_to_goes_after_the_hook() {
    let endings: [fn(&mut App, ChildScope); 3] = [
        |app, _child| app.exit(),
        |app, child| (drop(child), app.update(), app.exit()).0,
        |app, _child| app.close_scope(Level).exit(),
    ];
    for (end, is_per_scope) in endings.into_iter().flat_map(|it| [(it, false), (it, true)]) {
        let (mut app, journal, (open, gate)) = (app(), Journal::default(), gate());
        let profile = saving(
            Singleton::<Profile>::lazy(Profile).per_scope(),
            &journal,
            gate,
        );
        let db = if is_per_scope {
            journal.db().per_scope()
        } else {
            journal.db()
        };
        // The oldest service goes last, and only then lets the hook go on.
        let clock = journal
            .clock()
            .preload()
            .on_dispose(move |_| _ = open.close());
        app.add_scope(Scope::new(Level)).add_services((
            clock,
            db.in_scope(Level),
            profile.in_scope(Level),
        ));
        app.update();
        let child = app.services().scope(Level).unwrap().child(()).unwrap();
        child.get::<Profile>().unwrap().0.get().unwrap();
        end(&mut app, child);
        assert_eq!(journal.take(), "+Clock +Db -Clock saved:1 -Db");
        assert_none(errors());
    }
}

#[test]
fn so_does_what_the_locator_of_a_dependency_leads_to() {
    let (mut app, journal, (open, gate)) = (app(), Journal::default(), gate());
    let top = Singleton::<Arc<Profile>>::lazy(|profile: Arc<Profile>| Arc::new(profile))
        .on_dispose_async(move |it| {
            let gate = gate.clone();
            async move { (gate.0.recv().await, it.0.get()).1 }
        });
    let clock = journal
        .clock()
        .preload()
        .on_dispose(move |_| _ = open.close());
    app.add_services((
        clock,
        Singleton::<Profile>::lazy(Profile),
        top.preload(),
        journal.db().preload(),
    ));
    app.exit();
    assert_eq!(journal.take(), "+Clock +Db -Clock -Db");
    assert_none(errors());
}

#[test]
fn hook_gets_the_old_dependency_and_not_its_replacement() {
    for waits in [false, true] {
        let (mut app, journal, (open, gate)) = (app(), Journal::default(), gate());
        let profile = Singleton::<Profile>::lazy(|db: Locator<Db>| db.get().map(|_| Profile(db)));
        let db = if waits {
            journal.db().wait_until(|| true)
        } else {
            journal.db()
        };
        app.add_services((db.preload(), saving(profile, &journal, gate)))
            .update();
        app.read::<Profile>();
        app.reset_service::<Db>();
        assert_eq!(app.services().get::<Db>().is_err(), waits);

        drop(open);
        update_until(&mut app, |_| journal.has("-Db"));
        assert!(journal.has("saved:1"));
    }
}

#[test]
fn so_does_a_plain_hook_that_had_to_wait_and_one_that_reads_a_key() {
    let (mut app, journal, (open, gate)) = (app(), Journal::default(), gate());
    let (services, noted) = (app.services(), journal.clone());
    let read = |services: Services| services.get_keyed::<Repo, u8>(&1).map(|_| Clock);
    let clock = Singleton::<Clock>::lazy(read).on_dispose(move |_| {
        noted.note(services.get::<Db>().unwrap().0);
        noted.note((services.get_keyed::<Repo, u8>(&1).unwrap().0).0);
        noted.note(services.get_keyed::<Repo, u8>(&2).is_err());
    });
    let top = Singleton::<u8>::lazy(|_: &Clock| 0).on_dispose_async(move |_| {
        let gate = gate.clone();
        async move { _ = gate.0.recv().await }
    });
    let keyed = Keyed::<Repo, u8>::new(|_: In<u8>, db: Arc<Db>| Repo(db));
    app.add_services((journal.db(), keyed, clock, top)).update();
    app.read::<u8>();
    app.reset_service::<Db>();
    assert_eq!(app.read::<Db>().0, 2);
    drop(open);
    update_until(&mut app, |_| journal.has("-Db"));
    assert_eq!(journal.take(), "+Db +Db 1 1 true -Db");
}

#[test]
fn hook_that_awaits_what_waits_for_it_gets_an_error() {
    let (mut app, journal) = (app(), Journal::default());
    let services = app.services();
    let db = (journal.db().wait_until(|| true)).on_dispose_async(move |_| {
        let services = services.clone();
        async move {
            bevy_tasks::futures_lite::future::yield_now().await;
            services.get_async::<Repo>().await
        }
    });
    app.add_services((db.preload(), journal.repo())).update();
    app.reset_service::<Db>();
    app.update_until_ready().unwrap();
    assert_one_says(
        errors(),
        &["disposing `Db` failed", "`Repo` is being torn down"],
    );
}

#[test]
fn lazy_instance_that_overtakes_the_old_ones_hook_is_a_warning_once() {
    let (mut app, (open, gate)) = (app(), gate());
    let hook = move |_| {
        let gate = gate.clone();
        async move { _ = gate.0.recv().await }
    };
    app.add_services(Keyed::<Db, u32>::new(|In(key): In<u32>| Db(key)).on_dispose_async(hook));
    let read = |app: &App, key| app.services().get_keyed::<Db, u32>(&key).unwrap();
    read(&app, 7);
    app.reset_keyed_service::<Db, u32>(7);
    read(&app, 8);
    assert_none(warnings());

    for _ in 0..2 {
        read(&app, 7);
        app.reset_service::<Db>();
    }
    assert_one_says(warnings(), &["`Db \"7\"` is built again", "yet to save"]);
    drop(open);
}
