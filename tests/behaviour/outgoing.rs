//! Dispose systems and readers, while an old instance outlasts its replacement's arrival.

use crate::support::*;

#[derive(Resource)]
struct Round(u32);

/// A dispose system that notes which `Db` it reads.
fn note_db(journal: &Journal) -> impl Fn(Res<Singleton<Db>>) + use<> {
    let journal = journal.clone();
    move |db| journal.note(format!("saw{}", db.0))
}

#[test]
fn dispose_system_reads_the_instance_that_put_has_replaced() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services(journal.db().on_dispose_system(note_db(&journal)));
    app.read::<Db>();
    Singleton::put(&mut *app.world_mut().resource_mut::<Singleton<Db>>(), Db(9));
    app.update();
    assert_eq!(journal.take(), "+Db saw1 -Db");
    assert_eq!(app.read::<Db>().0, 9);
}

#[test]
fn dispose_systems_read_the_old_instance_after_a_rebuild() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, sender) = journal.async_db();
    let db = db
        .keep_while_rebuilding()
        .on_dispose_system(note_db(&journal));
    app.add_services((
        db,
        journal
            .repo()
            .on_dispose_system(note_db(&journal))
            .preload(),
    ));
    sender.try_send(Some(1)).unwrap();
    app.update_until_ready().unwrap();
    journal.take();

    sender.try_send(Some(2)).unwrap();
    app.reset_service::<Db>();
    update_until(&mut app, |_| journal.has("+Repo"));
    assert_eq!(journal.take(), "?Db +Db saw1 -Repo saw1 -Db +Repo");
    assert_eq!(app.read::<Db>().0, 2);
}

#[test]
fn managed_resource_is_back_at_once_and_its_old_value_waits_for_a_dependents_async_hook() {
    let (mut app, journal) = (app(), Journal::default());
    let ((sender, receiver), notes) = (async_channel::unbounded::<()>(), journal.clone());
    let count = |mut rounds: Local<u32>| {
        *rounds += 1;
        Round(*rounds)
    };
    let upload = move |_| {
        let receiver = receiver.clone();
        async move { _ = receiver.recv().await }
    };
    app.add_services((
        ManagedResource::<Round>::from_system(count)
            .on_dispose_system(move |round: Res<Round>| notes.note(format!("saw{}", round.0)))
            .on_dispose_system(|mut commands: Commands, _: Res<Round>| {
                commands.queue(|world: &mut World| assert!(world.contains_resource::<Round>()));
            })
            .on_dispose(journal.hook("-Round")),
        Singleton::<Db>::from_system(|round: Res<Round>| Db(round.0))
            .on_dispose_async(upload)
            .preload(),
    ));
    app.add_systems(Update, |_: Res<Round>| {}).update();

    app.reset_service::<Round>().update();
    assert_eq!(app.world().resource::<Round>().0, 2);
    assert_eq!(journal.take(), "");
    app.world_mut().resource_mut::<Round>().0 = 5;
    drop(sender);
    update_until(&mut app, |app| app.shows::<Db>());
    assert_eq!(journal.take(), "saw1 -Round");
    assert_eq!(app.world().resource::<Round>().0, 5);
    assert_none(errors());
}

#[test]
fn keyed_service_and_decorator_hand_their_instance_to_a_dispose_system() {
    let (mut app, journal) = (app(), Journal::default());
    let notes = journal.clone();
    let note = move |In(number): In<Arc<u32>>| notes.note(number);
    struct Sizes;
    app.add_services((
        Singleton::<u32>::lazy(|| 1),
        Decorator::<u32>::new(|In(inner): In<Arc<u32>>| *inner + 1).on_dispose_system(note.clone()),
        Keyed::<u32, u32, Sizes>::new(|In(size): In<u32>| size).on_dispose_system(note),
    ));
    app.read::<u32>();
    let read = |sizes: Keyed<u32, u32, Sizes>| _ = (sizes.get(&12), sizes.get(&16));
    app.world_mut().run_system_once(read).unwrap();
    app.reset_keyed_service::<Named<u32, Sizes>, u32>(16);
    app.reset_service::<u32>();
    assert_eq!(journal.take(), "16 2");
}

#[test]
fn observer_of_a_rebuilt_service_meets_nothing_of_the_old_one() {
    let (mut app, journal) = (app(), Journal::default());
    let ((db, sender), notes) = (journal.async_db(), journal.clone());
    app.add_services((
        db.keep_while_rebuilding().preload(),
        Singleton::<Repo>::lazy(Repo),
    ));
    app.add_observer(move |ready: On<ServiceReady>, services: Res<Services>| {
        if ready.service.is::<Db>() {
            notes.note(format!("repo{}", services.get::<Repo>().unwrap().0.0));
        }
    });
    for number in [1, 2] {
        sender.try_send(Some(number)).unwrap();
        app.reset_service::<Db>();
        update_until(&mut app, |_| journal.has(&format!("repo{number}")));
    }
}
