//! Scopes that are open for a key, and tuples of recipes with one scope.

use crate::support::*;
use bevy_state::{app::StatesPlugin, prelude::*};

#[derive(States, Clone, Debug, Default, PartialEq, Eq, Hash)]
enum Screen {
    #[default]
    Title,
    Level(u32),
    Paused(u32),
}

#[derive(PartialEq)]
struct LevelId(u32);

fn game() -> (App, Journal) {
    let mut app = app();
    app.add_plugins(StatesPlugin).init_state::<Screen>();
    (app, Journal::default())
}

fn level() -> Scope {
    Scope::new(Level).active_for(|screen: &Screen| match screen {
        Screen::Level(number) | Screen::Paused(number) => Some(LevelId(*number)),
        Screen::Title => None,
    })
}

fn go(app: &mut App, screen: Screen) {
    app.insert_resource(NextState::Pending(screen)).update();
}

#[test]
fn scope_is_left_alone_while_the_key_is_equal_and_reset_when_it_changes() {
    let (mut app, journal) = game();
    let db = Singleton::<Db>::lazy(|id: &LevelId| Db(id.0)).on_dispose(journal.hook("-Db"));
    app.add_services(db.in_scope(Level).preload())
        .add_scope(level())
        .update();
    assert!(!app.shows::<LevelId>());

    for (screen, number, disposals) in [
        (Screen::Level(1), 1, ""),
        (Screen::Paused(1), 1, ""),
        (Screen::Level(1), 1, ""),
        (Screen::Level(2), 2, "-Db"),
    ] {
        go(&mut app, screen);
        assert_eq!((app.read::<Db>().0, &*journal.take()), (number, disposals));
    }
    go(&mut app, Screen::Title);
    go(&mut app, Screen::Level(3));
    app.reset_scope(Level);
    assert_eq!((app.read::<Db>().0, &*journal.take()), (3, "-Db -Db"));
    assert_none([errors(), warnings()].concat());
}

#[test]
fn hooks_get_the_old_key_though_their_service_never_read_it() {
    let (mut app, journal) = game();
    let ((open, gate), noted, services) = (
        async_channel::unbounded::<()>(),
        journal.clone(),
        app.services(),
    );
    let note = move |id: Res<Singleton<LevelId>>| noted.note(format!("system:{}", id.0));
    let noted = journal.clone();
    let repo = journal.repo().on_dispose_async(move |_| {
        let (gate, journal, level) = (gate.clone(), noted.clone(), services.scope(Level));
        async move {
            _ = gate.recv().await;
            level?
                .get::<LevelId>()
                .map(|id| journal.note(format!("async:{}", id.0)))
        }
    });
    app.add_services((journal.db().on_dispose_system(note), repo.preload()).in_scope(Level));
    app.add_scope(level());
    go(&mut app, Screen::Level(1));
    go(&mut app, Screen::Level(2));
    assert_eq!(app.read::<LevelId>().0, 2);

    drop(open);
    update_until(&mut app, |_| journal.has("-Db"));
    assert_says(journal.take(), &["async:1 system:1 -Db"]);
}

#[test]
fn tuple_gives_its_scope_to_the_members_that_have_none() {
    let (mut app, journal) = game();
    let inner = [journal.clock()].in_state(Screen::Title);
    app.add_scope(level()).add_scope(Scope::new(Session));
    app.add_services((journal.db().in_scope(Session), journal.repo(), inner).in_scope(Level));
    let report = app.services().report();
    let scope_of = |is: fn(&ServiceId) -> bool| report.iter().find(|it| is(&it.id)).unwrap().scope;
    assert!(scope_of(ServiceId::is::<Db>).is(Session));
    assert!(scope_of(ServiceId::is::<Repo>).is(Level));
    assert!(scope_of(ServiceId::is::<Clock>).is(Scope::label_of(Screen::Title)));
}
