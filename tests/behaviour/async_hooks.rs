//! `.on_dispose_async(..)`, and the wait at exit.

use crate::support::*;
use async_channel::Sender;
use std::{future::pending, time::Duration};

/// Adds an async hook that notes `~` and `~done`, with a message from the sender in between.
fn saying_goodbye(
    recipe: Recipe<kind::Built<Repo>>,
    journal: &Journal,
) -> (Recipe<kind::Built<Repo>>, Sender<()>) {
    let ((sender, receiver), journal) = (async_channel::unbounded(), journal.clone());
    let recipe = recipe.on_dispose_async(move |_: Arc<Repo>| {
        let (journal, receiver) = (journal.clone(), receiver.clone());
        async move {
            journal.note("~");
            receiver.recv().await.map(|()| journal.note("~done"))
        }
    });
    (recipe, sender)
}

fn built() -> (App, Journal, Sender<()>) {
    let (mut app, journal) = (app(), Journal::default());
    let (repo, sender) = saying_goodbye(journal.repo(), &journal);
    app.add_services((journal.db(), repo)).update();
    app.read::<Repo>();
    journal.take();
    (app, journal, sender)
}

#[test]
fn no_frame_waits_and_the_dependency_goes_after_it() {
    let (mut app, journal, sender) = built();
    let repo = Arc::downgrade(&app.read::<Repo>());
    app.reset_all_services();
    update_until(&mut app, |_| journal.has("~"));
    app.update();
    assert_eq!(journal.take(), "-Repo ~");

    sender.try_send(()).unwrap();
    update_until(&mut app, |_| journal.has("-Db"));
    assert_eq!(journal.take(), "~done -Db");
    assert!(repo.upgrade().is_none());
}

#[test]
fn replacement_that_waits_starts_after_it() {
    let (mut app, journal) = (app(), Journal::default());
    let waits = |recipe| Recipe::<kind::Built<Repo>>::wait_until(recipe, || true);
    let (repo, sender) = saying_goodbye(waits(journal.repo()), &journal);
    app.add_services((journal.db().wait_until(|| true), repo.preload()))
        .update();
    journal.take();
    app.reset_service::<Db>();
    update_until(&mut app, |_| journal.has("~"));
    let error = app.update_until_ready_within(Duration::ZERO).unwrap_err();
    assert_says(
        error,
        &["`Db` waits for the async dispose hook of the old `Repo`"],
    );

    sender.try_send(()).unwrap();
    app.update_until_ready().unwrap();
    assert_eq!(journal.take(), "-Repo ~ ~done -Db +Db +Repo");
}

#[test]
fn exit_and_drop_wait_for_it_also_if_it_began_earlier() {
    let endings: [fn(App); 3] = [
        |mut app| app.exit(),
        drop,
        |mut app| app.reset_service::<Db>().exit(),
    ];
    for end in endings {
        let (app, journal, sender) = built();
        sender.try_send(()).unwrap();
        end(app);
        assert_eq!(journal.take(), "-Repo ~ ~done -Db");
        assert_none(errors());
    }
}

#[test]
fn hook_that_never_ends_is_named_and_the_rest_is_disposed() {
    let endings: [fn(App); 2] = [|mut app| app.exit(), drop];
    for end in endings {
        let (mut app, journal) = (app(), Journal::default());
        let repo = journal.repo().on_dispose_async(|_| pending::<()>());
        app.add_services((journal.db(), repo, journal.clock()));
        app.insert_resource(ToorSettings::default().with_exit_timeout(Duration::ZERO));
        app.services().get::<Clock>().unwrap();
        app.services().get::<Repo>().unwrap();
        journal.take();
        end(app);
        assert_eq!(journal.take(), "-Repo -Clock -Db");
        assert_one_says(
            errors(),
            &["`Repo`", "still running 0ns after", "with_exit_timeout"],
        );
    }
}

#[test]
fn errors_and_panics_are_reported_after_the_other_hooks_have_run() {
    let (mut app, journal) = (app(), Journal::default());
    let noted = journal.clone();
    let db = (journal.db())
        .on_dispose_async(|_| async { Err::<(), _>("offline") })
        .on_dispose_async(|db| async move { assert_eq!(db.0, 0, "boom") })
        .on_dispose_async(move |_| {
            noted.note("last");
            std::future::ready(())
        });
    app.add_services(db.preload()).update();
    app.exit();
    assert_eq!(journal.take(), "+Db -Db last");
    let errors = errors();
    assert_eq!(errors.len(), 2);
    assert_says(
        errors.join("\n"),
        &["disposing `Db` failed", "offline", "boom"],
    );
}

#[test]
fn managed_resource_moves_into_its_hook() {
    #[derive(Resource)]
    struct Save(u32);

    let (mut app, journal) = (app(), Journal::default());
    let noted = journal.clone();
    let save = ManagedResource::<Save>::from_system(|| Save(1));
    let save = save.on_dispose_async(move |save| {
        noted.note(save.0);
        std::future::ready(())
    });
    app.add_services(save.preload()).update();
    app.world_mut().resource_mut::<Save>().0 = 7;
    app.exit();
    assert_eq!(journal.take(), "7");
}

#[test]
fn child_scope_that_is_dropped_on_another_thread_runs_it() {
    let (mut app, journal) = (app(), Journal::default());
    let (repo, sender) = saying_goodbye(journal.repo().per_scope(), &journal);
    app.add_services((journal.db().per_scope(), repo)).update();
    let child = app.services().child(()).unwrap();
    child.get::<Repo>().unwrap();
    sender.try_send(()).unwrap();
    std::thread::spawn(|| drop(child)).join().unwrap();
    update_until(&mut app, |_| journal.has("-Db"));
    assert_eq!(journal.take(), "+Db +Repo -Repo ~ ~done -Db");
}
