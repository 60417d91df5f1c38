//! Recipes that end with their scope.

use crate::support::*;

#[test]
fn log_in_twice_with_different_tokens() {
    let (mut app, journal) = session();
    for (number, opens_first) in [(1, false), (2, true), (3, false)] {
        if opens_first {
            app.open_scope(Session);
        }
        app.add_services(token(number, &journal))
            .open_scope(Session);
        let services = app.services().scope(Session).unwrap();
        assert_eq!(services.get::<Repo>().unwrap().0.0, number);
        let old = Arc::downgrade(&app.read::<Db>());

        app.close_scope(Session);
        assert_eq!(journal.take(), "+Repo -Repo -Db");
        assert!(old.upgrade().is_none());
        app.open_scope(Session);
        assert_error!(services.get::<Db>(), NotRegistered);
        assert!(!app.shows::<Db>() && !app.shows::<dyn Store>());
        app.close_scope(Session);
    }
}

#[test]
fn only_a_closing_ends_the_recipe() {
    let (mut app, journal) = session();
    app.add_services(token(1, &journal))
        .close_scope(Session)
        .open_scope(Session)
        .reset_scope(Session);
    assert_eq!(app.read::<Db>().0, 1);
    assert_error!(app.try_add_services(token(2, &journal)), AlreadyRegistered);
}

#[test]
fn closing_a_parent_ends_the_recipes_of_open_scopes_only() {
    let (mut app, journal) = session();
    app.add_scope(Scope::new(Level).child_of(Session))
        .add_scope(Scope::new(Menu).child_of(Session).closed())
        .add_services(journal.clock().in_scope(Level).until_scope_closes())
        .add_services(
            Singleton::<u8>::value(1)
                .in_scope(Menu)
                .until_scope_closes(),
        );
    app.open_scope(Session).close_scope(Session);
    app.open_scope(Session).open_scope(Menu);
    assert!(!app.shows::<Clock>() && app.shows::<u8>());
}

#[test]
fn hooks_still_read_the_token_and_a_default_returns() {
    let (mut app, journal) = session();
    let seen = journal.clone();
    let log_out = move |db: Res<Singleton<Db>>| seen.note(db.0);
    let clock = journal
        .clock()
        .depends_on::<Db>()
        .on_dispose_system(log_out);
    app.add_services((token(7, &journal), clock.in_scope(Session)))
        .add_services(Singleton::<Db>::value(Db(0)).in_scope(Session).if_missing())
        .open_scope(Session)
        .read::<Clock>();
    app.close_scope(Session).open_scope(Session);
    assert_eq!(
        (journal.take(), app.read::<Db>().0),
        ("+Clock 7 -Clock -Db".into(), 0)
    );
    assert_none(errors());
}

#[test]
fn log_out_and_in_within_one_observer() {
    let (mut app, journal) = session();
    let hooks = journal.clone();
    app.add_scope(Scope::new(Menu))
        .add_services(token(1, &journal))
        .open_scope(Session)
        .add_observer(move |closed: On<ScopeClosed>, mut commands: Commands| {
            if closed.scope.is(Menu) {
                commands.close_scope(Session);
                commands.add_services(token(2, &hooks)).open_scope(Session);
            }
        })
        .update();
    app.close_scope(Menu);
    assert_eq!((journal.take(), app.read::<Db>().0), ("-Db".into(), 2));
    assert_none(errors());
}

#[cfg(feature = "state")]
#[test]
fn token_for_a_state() {
    use crate::game_states::*;

    let (mut app, _) = game();
    for number in 1..3 {
        let token = Singleton::<Db>::value(Db(number));
        app.add_services(token.in_state(Screen::Playing).until_scope_closes());
        go(&mut app, Screen::Loading);
        go(&mut app, Screen::Playing);
        assert_eq!(app.read::<Db>().0, number);
        go(&mut app, Screen::Menu);
    }
    go(&mut app, Screen::Playing);
    assert!(!app.shows::<Db>());
    assert_none(errors());
}

fn session() -> (App, Journal) {
    let (mut app, journal) = (app(), Journal::default());
    app.add_scope(Scope::new(Session).closed()).update();
    app.add_services(journal.repo().in_scope(Session));
    (app, journal)
}

fn token(number: u32, journal: &Journal) -> impl Recipes {
    Singleton::<Db>::value(Db(number))
        .expose::<dyn Store>(|db| db)
        .on_dispose(journal.hook("-Db"))
        .in_scope(Session)
        .until_scope_closes()
}
