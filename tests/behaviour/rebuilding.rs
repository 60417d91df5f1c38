//! `.keep_while_rebuilding()`.

use crate::support::*;
use async_channel::Sender;

/// `Cache` is built from `Token`, and that from `Db`.
struct Token(u32, Arc<Db>);
struct Cache(u32);

impl Store for Token {
    fn number(&self) -> u32 {
        self.0
    }
}

struct Game {
    app: App,
    journal: Journal,
    answers: Sender<Option<u32>>,
}

/// Starts with token 1, in the scope `Session`, which every frame can read.
fn game() -> Game {
    let (mut app, journal) = (app(), Journal::default());
    let ((answers, receiver), noted) = (async_channel::unbounded(), journal.clone());
    let token = Singleton::<Token>::lazy_async(move |db: Arc<Db>| {
        let (journal, receiver) = (noted.clone(), receiver.clone());
        async move {
            journal.note("?Token");
            let number: Option<u32> = receiver.recv().await?;
            Ok::<_, BevyError>(Token(number.ok_or("refused")?, db))
        }
    });
    let noted = journal.clone();
    let token = token
        .keep_while_rebuilding()
        .expose::<dyn Store>(|token| token)
        .on_dispose(move |token| noted.note(format!("-Token{}", token.0)));
    let cache = Singleton::<Cache>::lazy(|token: &dyn Store| Cache(token.number()));
    app.add_scope(Scope::new(Session)).add_services((
        journal.db(),
        token.in_scope(Session),
        cache
            .on_dispose(journal.hook("-Cache"))
            .in_scope(Session)
            .preload(),
    ));
    answers.try_send(Some(1)).unwrap();
    app.update_until_ready().unwrap();
    journal.take();
    Game {
        app,
        journal,
        answers,
    }
}

impl Game {
    fn until(&mut self, entry: &str) {
        update_until(&mut self.app, |app| {
            assert!(app.shows::<Token>() && app.shows::<Cache>());
            self.journal.has(entry)
        });
    }

    fn answer(&self, number: Option<u32>) {
        self.answers.try_send(number).unwrap();
    }

    fn numbers(&self) -> [u32; 3] {
        let token = self.app.read::<Token>();
        [token.1.0, token.0, self.app.read::<Cache>().0]
    }
}

#[test]
fn old_instance_and_its_dependents_stay_until_the_new_one_is_ready() {
    let mut game = game();
    game.app.reset_service::<Token>();
    game.until("?Token");
    assert_eq!(
        (game.numbers(), game.journal.take()),
        ([1, 1, 1], "?Token".into())
    );
    assert!(
        game.app
            .world_mut()
            .run_system_once(services_ready)
            .unwrap()
    );

    game.answer(Some(2));
    game.until("-Token1");
    assert_eq!(
        (game.numbers(), game.journal.take()),
        ([1, 2, 2], "-Cache -Token1".into())
    );
    game.app.exit();
    assert_eq!(game.journal.take(), "-Cache -Token2 -Db");
}

#[test]
fn old_dependency_lives_as_long_as_the_old_instance() {
    let mut game = game();
    let old = Arc::downgrade(&game.app.read::<Db>());
    game.app.reset_service::<Db>();
    game.until("?Token");
    assert_eq!(
        (game.numbers(), game.journal.take()),
        ([1, 1, 1], "+Db ?Token".into())
    );

    game.answer(Some(2));
    game.until("-Db");
    assert_eq!(
        (game.numbers(), game.journal.take()),
        ([2, 2, 2], "-Cache -Token1 -Db".into())
    );
    assert!(old.upgrade().is_none());
}

#[test]
fn put_of_a_dependency_rebuilds_it() {
    let mut game = game();
    Singleton::put(
        &mut game.app.world_mut().resource_mut::<Singleton<Db>>(),
        Db(9),
    );
    game.until("?Token");
    assert_eq!(game.journal.take(), "?Token");
    game.answer(Some(2));
    game.until("-Db");
    assert_eq!(game.numbers(), [9, 2, 2]);
}

#[test]
fn failure_is_reported_and_keeps_the_old_one_until_a_later_reset() {
    let mut game = game();
    game.answer(None);
    game.app.reset_service::<Token>();
    update_until(&mut game.app, |app| !app.services().failures().is_empty());
    assert_one_says(errors(), &["`Token` failed", "refused"]);
    assert_eq!(game.numbers(), [1, 1, 1]);

    game.answer(Some(2));
    game.app.reset_failed_services();
    game.until("-Token1");
    assert_eq!(game.numbers(), [1, 2, 2]);
}

#[test]
fn second_reset_starts_the_rebuild_again() {
    let mut game = game();
    for expected in ["+Db ?Token", "-Db +Db ?Token"] {
        game.app.reset_service::<Db>();
        game.until("?Token");
        update_until(&mut game.app, |_| {
            expected.starts_with('+') || game.journal.has("-Db")
        });
        let mut entries = Vec::from_iter(game.journal.take().split(' ').map(String::from));
        let mut expected = Vec::from_iter(expected.split(' '));
        // A task that is cancelled in the middle of a poll lets go of its `Db` a little later.
        entries.sort();
        expected.sort();
        assert_eq!(entries, expected);
    }
    game.app.reset_service::<Token>();
    game.until("?Token");
    (0..3).for_each(|_| game.answer(Some(2)));
    game.until("-Token1");
    assert_eq!(game.numbers(), [3, 2, 2]);
}

#[test]
fn closing_removal_override_and_exit_do_not_wait() {
    let endings: [fn(&mut App); 6] = [
        |app| _ = app.close_scope(Session),
        |app| _ = app.reset_scope(Session),
        |app| _ = app.remove_service::<Token>(),
        |app| _ = app.override_services(Singleton::<Token>::lazy(|db: Arc<Db>| Token(5, db))),
        |app| _ = app.override_services(Singleton::<Db>::value(Db(5))),
        |app| app.exit(),
    ];
    for end in endings {
        let mut game = game();
        game.app.reset_service::<Db>();
        game.until("?Token");
        game.journal.take();
        end(&mut game.app);
        assert!(game.journal.has("-Db"));
        drop(game.app);
        assert_eq!(game.journal.count("-Token1"), 1);
        assert_says(game.journal.take(), &["-Cache -Token1"]);
    }
}

#[test]
fn rebuild_is_retried() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, sender) = journal.async_db();
    let db = db
        .keep_while_rebuilding()
        .retry([std::time::Duration::ZERO]);
    [Some(1), None, Some(2)]
        .into_iter()
        .for_each(|it| sender.try_send(it).unwrap());
    app.add_services(db.preload()).update_until_ready().unwrap();
    app.reset_service::<Db>();
    update_until(&mut app, |app| app.read::<Db>().0 == 2);
    assert_eq!(journal.take(), "?Db +Db ?Db ?Db +Db -Db");
    assert_none(errors());
}

#[test]
fn override_of_an_indirect_dependency_does_not_wait_for_a_rebuild() {
    let (mut app, journal) = (app(), Journal::default());
    let (sender, receiver) = async_channel::unbounded();
    let clock = Singleton::<Clock>::lazy_async(move |_: Arc<Repo>| {
        let receiver = receiver.clone();
        async move { receiver.recv().await.map(|()| Clock) }
    });
    sender.try_send(()).unwrap();
    let clock = clock.keep_while_rebuilding().preload();
    app.add_services((journal.db(), journal.repo(), clock));
    app.update_until_ready().unwrap();
    let old = Arc::downgrade(&app.read::<Db>());
    app.reset_service::<Db>();
    assert!(app.shows::<Clock>());
    app.override_services(Singleton::<Db>::value(Db(5)));
    assert!(!app.shows::<Clock>() && old.upgrade().is_none());
}

#[test]
fn nothing_is_built_from_the_new_instance_and_a_dependent_of_the_old() {
    let (mut app, journal) = (app(), Journal::default());
    let ((db, sender), noted) = (journal.async_db(), journal.clone());
    sender.try_send(Some(1)).unwrap();
    app.add_services((db.keep_while_rebuilding(), journal.repo().preload()));
    app.update_until_ready().unwrap();

    // The new `Db` is the last thing that the `Clock` waits for.
    let clock = Singleton::<Clock>::lazy(move |db: &Db, repo: &Repo| {
        noted.note(format!("{}:{}", db.0, repo.0.0));
        Clock
    });
    let services = app.services();
    let is_rebuilt = move || services.get::<Db>().unwrap().0 == 2;
    app.add_services(clock.wait_until(is_rebuilt).preload());
    app.reset_service::<Db>();
    sender.try_send(Some(2)).unwrap();
    update_until(&mut app, |_| journal.has("2:2"));
    assert!(!journal.has("2:1"));
}
