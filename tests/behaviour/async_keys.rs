//! `Keyed::new_async`.

use crate::support::*;
use async_channel::{Receiver, Sender, unbounded};
use bevy_tasks::futures::check_ready;
use std::{future::pending, iter::repeat, pin::pin, time::Duration};

/// A player's gold.
struct Purse(AtomicU32);

type Purses = Recipe<kind::AsyncPerKey<Purse, u8>>;

/// Purses that load from one number, and save to it once `gate` lets them.
fn purses(journal: &Journal, gate: Receiver<()>) -> Purses {
    let (store, loads, saves) = (
        Arc::new(AtomicU32::new(0)),
        journal.clone(),
        journal.clone(),
    );
    let saved = store.clone();
    Keyed::<Purse, u8>::new_async(move |In(key): In<u8>| {
        loads.note(format!("load{key}"));
        let gold = store.load(SeqCst);
        async move { Purse(gold.into()) }
    })
    .on_dispose_async(move |purse: Arc<Purse>| {
        let (store, gate, journal) = (saved.clone(), gate.clone(), saves.clone());
        async move {
            _ = gate.recv().await;
            store.store(purse.0.load(SeqCst), SeqCst);
            journal.note("save");
        }
    })
}

/// Purses that load once they are sent their gold, or `None` to fail.
fn remote_purses(journal: &Journal) -> (Purses, Sender<Option<u32>>) {
    let ((sender, receiver), journal) = (unbounded::<Option<u32>>(), journal.clone());
    let recipe = Keyed::<Purse, u8>::new_async(move |_: In<u8>| {
        let (receiver, journal) = (receiver.clone(), journal.clone());
        async move {
            journal.note("?");
            Ok::<_, BevyError>(Purse(receiver.recv().await?.ok_or("corrupt")?.into()))
        }
    });
    (recipe, sender)
}

fn wait<T>(app: &mut App, future: impl Future<Output = T>) -> T {
    let (mut future, mut answer) = (pin!(future), None);
    update_until(app, |_| {
        answer = check_ready(&mut future);
        answer.is_some()
    });
    answer.unwrap()
}

fn join(app: &mut App, key: u8) -> Result<Arc<Purse>, ToorError> {
    wait(app, app.services().get_keyed_async::<Purse, u8>(key))
}

#[test]
fn first_read_starts_the_key_and_no_loading_screen_waits() {
    let (mut app, journal) = (app(), Journal::default());
    let ((purses, gold), noted) = (remote_purses(&journal), journal.clone());
    let read = move |purses: Keyed<Purse, u8>| match purses.try_get(&1) {
        Ok(purse) => noted.note(purse.0.load(SeqCst)),
        other => assert_error!(other, NotReady, "Purse"),
    };
    app.add_services(purses).add_systems(Update, read);
    update_until(&mut app, |_| journal.has("?"));
    assert_eq!(app.world().resource::<ServiceProgress>().total, 0);
    assert_says(
        app.services().report(),
        &["Purse \"1\"`, which waits for its constructor"],
    );
    gold.try_send(Some(5)).unwrap();
    update_until(&mut app, |_| journal.has("5"));
    assert_eq!(journal.count("?"), 1);
    assert_none(errors());
}

#[test]
fn player_who_rejoins_loads_what_was_saved_on_leaving() {
    let (mut app, journal) = (app(), Journal::default());
    let (release, gate) = unbounded();
    app.add_services(purses(&journal, gate));
    join(&mut app, 1).unwrap().0.store(100, SeqCst);
    app.reset_keyed_service::<Purse, u8>(1);
    assert_error!(app.services().get_keyed::<Purse, u8>(&1), NotReady);
    join(&mut app, 2).unwrap();
    assert_eq!(journal.take(), "load1 load2");
    drop(release);
    assert_eq!(join(&mut app, 1).unwrap().0.load(SeqCst), 100);
    assert_eq!(journal.take(), "save load1");
}

#[test]
fn key_that_is_reset_stays_gone_and_the_exit_saves_the_rest() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services(purses(&journal, unbounded().1));
    (1..4).for_each(|key| drop(join(&mut app, key)));
    app.reset_keyed_service::<Purse, u8>(1);
    update_until(&mut app, |_| journal.has("save"));
    (0..5).for_each(|_| app.update());
    app.exit();
    assert_eq!(journal.take(), "load1 load2 load3 save save save");
}

#[test]
fn unused_key_is_saved_but_not_before_its_future_has_woken() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services(purses(&journal, unbounded().1).while_used());
    let mut future = Box::pin(app.services().get_keyed_async::<Purse, u8>(1));
    assert!(check_ready(&mut future).is_none());
    let is_ready = Arc::new(AtomicU32::new(0));
    let flag = is_ready.clone();
    app.add_observer(move |ready: On<ServiceReady>| {
        flag.fetch_add(ready.service.is::<Purse>().into(), SeqCst);
    });
    update_until(&mut app, |_| is_ready.load(SeqCst) > 0);
    (0..3).for_each(|_| app.update());
    let purse = check_ready(&mut future).unwrap().unwrap();
    purse.0.store(7, SeqCst);
    drop((purse, future));
    update_until(&mut app, |_| journal.has("save"));
    assert_eq!(join(&mut app, 1).unwrap().0.load(SeqCst), 7);
    assert_eq!(journal.take(), "load1 save load1");
}

#[test]
fn each_key_has_its_own_retries_and_keeps_its_last_failure() {
    let (mut app, journal) = (app(), Journal::default());
    let (purses, gold) = remote_purses(&journal);
    let answers = [None, None, None, Some(2), Some(1)];
    answers
        .into_iter()
        .for_each(|it| gold.try_send(it).unwrap());
    app.add_services(purses.retry([Duration::ZERO]));
    assert_error!(join(&mut app, 1), Failed, "corrupt", "reset_keyed_service");
    assert_eq!(join(&mut app, 2).unwrap().0.load(SeqCst), 2);
    assert_error!(join(&mut app, 1), Failed);
    assert_eq!(app.world().resource::<ServiceProgress>().failed, 0);
    assert_one_says(errors(), &["Purse", "corrupt"]);
    app.reset_keyed_service::<Purse, u8>(1);
    assert_eq!(join(&mut app, 1).unwrap().0.load(SeqCst), 1);
}

#[test]
fn key_times_out() {
    let mut app = app();
    let stuck = Keyed::<Purse, u8>::new_async(|_: In<u8>| pending::<Purse>());
    app.add_services(stuck.timeout(Duration::ZERO));
    assert_error!(join(&mut app, 1), TimedOut, "Purse");
}

#[test]
fn reset_ends_a_key_that_is_loading_or_waits_for_its_next_attempt() {
    let resets: [fn(&mut App) -> &mut App; 2] = [
        |app| app.reset_keyed_service::<Purse, u8>(1),
        App::reset_service::<Purse>,
    ];
    for (reset, has_failed) in resets.into_iter().flat_map(|it| [(it, false), (it, true)]) {
        let (mut app, journal) = (app(), Journal::default());
        let (purses, gold) = remote_purses(&journal);
        app.add_services(purses.retry([Duration::from_secs(3600)]));
        assert_error!(app.services().get_keyed::<Purse, u8>(&1), NotReady);
        update_until(&mut app, |_| journal.has("?"));
        if has_failed {
            gold.try_send(None).unwrap();
            let is_paused = |line: &String| line.starts_with("trying again");
            update_until(&mut app, |_| logs(log::Level::Debug).iter().any(is_paused));
        }
        reset(&mut app);
        // The recipe has the other one.
        update_until(&mut app, |_| gold.receiver_count() == 1);
        (0..3).for_each(|_| app.update());
        assert_eq!(journal.take(), "?");
        gold.try_send(Some(3)).unwrap();
        assert_eq!(join(&mut app, 1).unwrap().0.load(SeqCst), 3);
    }
}

#[test]
fn child_scope_can_end_while_its_keys_wait() {
    let (mut app, journal) = (app(), Journal::default());
    let (purses, gold) = remote_purses(&journal);
    app.add_services(purses.per_scope().retry(repeat(Duration::ZERO)));
    for frames in 0..4 {
        let child = app.services().child(()).unwrap();
        gold.try_send(None).unwrap();
        (1..3).for_each(|key| assert_error!(child.get_keyed::<Purse, u8>(&key), NotReady));
        (0..frames).for_each(|_| app.update());
        drop(child);
        update_until(&mut app, |_| gold.receiver_count() == 1);
        app.update();
    }
    assert_none(errors());
}

#[test]
fn keys_wait_for_their_arguments_and_go_with_them() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, connect) = journal.async_db();
    let purses = Keyed::<Purse, u8>::new_async(async |_: In<u8>, db: &Db| Purse(db.0.into()));
    (1..3).for_each(|it| connect.try_send(Some(it)).unwrap());
    app.add_services((db, purses.on_dispose(journal.hook("-Purse"))));
    assert_eq!(join(&mut app, 1).unwrap().0.load(SeqCst), 1);
    app.reset_service::<Db>();
    assert_eq!(join(&mut app, 1).unwrap().0.load(SeqCst), 2);
    assert_eq!(journal.take(), "?Db +Db -Purse -Db ?Db +Db");
}

#[test]
fn keys_that_await_each_other_are_a_cycle() {
    let mut app = app();
    let mutual = |In(key): In<u8>, services: Services| async move {
        let other = services.get_keyed_async::<Purse, u8>(1 - key).await?;
        Ok::<_, ToorError>(Purse(other.0.load(SeqCst).into()))
    };
    app.add_services(Keyed::<Purse, u8>::new_async(mutual));
    assert_error!(join(&mut app, 0), Cycle, "Purse");
}

#[test]
fn key_whose_task_fails_is_retried() {
    let (mut app, journal) = (app(), Journal::default());
    let task = |purse: Arc<Purse>| async move {
        (purse.0.fetch_add(1, SeqCst) > 0)
            .then_some(())
            .ok_or("dropped")
    };
    let purses = purses(&journal, unbounded().1).with_task(task);
    app.add_services(purses.retry([Duration::ZERO]));
    assert_error!(app.services().get_keyed::<Purse, u8>(&1), NotReady);
    update_until(&mut app, |_| journal.count("load1") == 2);
    assert!(join(&mut app, 1).is_ok());
    assert_eq!(journal.take(), "load1 save load1");
    assert_none(errors());
}

#[test]
fn unused_key_waits_for_a_reader_that_skips_frames() {
    let (mut app, journal) = (app(), Journal::default());
    let (purses, gold) = remote_purses(&journal);
    gold.try_send(Some(1)).unwrap();
    app.add_services(purses.while_used());
    update_until(&mut app, |app| {
        (0..3).for_each(|_| app.update());
        app.services().get_keyed::<Purse, u8>(&1).is_ok()
    });
    assert_eq!(journal.take(), "?");
}

#[test]
fn abandoned_key_is_not_retried_for_ever() {
    let (mut app, journal) = (app(), Journal::default());
    let (purses, gold) = remote_purses(&journal);
    gold.try_send(None).unwrap();
    app.add_services(purses.while_used().retry([Duration::from_secs(3600)]));
    assert_error!(app.services().get_keyed::<Purse, u8>(&1), NotReady);
    let is_paused = |line: &String| line.starts_with("trying again");
    update_until(&mut app, |_| logs(log::Level::Debug).iter().any(is_paused));
    (0..1002).for_each(|_| app.update());
    gold.try_send(Some(2)).unwrap();
    assert_eq!(join(&mut app, 1).unwrap().0.load(SeqCst), 2);
}

#[test]
fn exit_drops_a_key_that_is_loading_and_answers_its_future() {
    let (mut app, journal) = (app(), Journal::default());
    let (purses, gold) = remote_purses(&journal);
    app.add_services(purses);
    let mut future = pin!(app.services().get_keyed_async::<Purse, u8>(1));
    assert!(check_ready(&mut future).is_none());
    update_until(&mut app, |_| journal.has("?"));
    app.exit();
    assert_error!(check_ready(&mut future).unwrap(), ScopeClosed);
    update_until(&mut app, |_| gold.receiver_count() == 1);
    assert_none(errors());
}
