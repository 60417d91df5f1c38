//! Scopes that span states.

use crate::{game_states::*, support::*};

#[test]
fn level_is_built_once_on_the_way_through_its_states() {
    let (mut app, journal) = level(Scope::new(Level).active_while(is_in_game));
    let (entered, exited) = (journal.clone(), journal.clone());
    app.add_systems(OnEnter(Screen::Loading), move |_: Res<Singleton<Db>>| {
        entered.note("enter")
    })
    .add_systems(OnExit(Screen::Replay), move |_: Res<Singleton<Db>>| {
        exited.note("exit")
    });
    for screen in [
        Screen::Loading,
        Screen::Playing,
        Screen::Playing,
        Screen::Replay,
    ] {
        go(&mut app, screen);
    }
    assert_eq!(journal.take(), "+Db enter");
    go(&mut app, Screen::Menu);
    go(&mut app, Screen::Playing);
    assert_eq!(journal.take(), "exit -Db +Db");
    assert_none(errors());
}

#[test]
fn closed_while_there_is_no_state() {
    let (mut app, journal) = level(Scope::new(Level).active_while(|_: &Phase| true));
    go(&mut app, Screen::Playing);
    go(&mut app, Phase::Paused);
    go(&mut app, Screen::Menu);
    assert_eq!(journal.take(), "+Db -Db");

    let (mut app, journal) = level(Scope::new(Level).active_while(|_: &Screen| true));
    app.world_mut().remove_resource::<State<Screen>>();
    app.update();
    assert_eq!(journal.take(), "+Db -Db");
}

#[test]
fn two_conditions_hand_over() {
    let is = |wanted| move |screen: &Screen| *screen == wanted;
    let scope = Scope::new(Level).active_while(is(Screen::Loading));
    let (mut app, journal) = level(scope.active_while(is(Screen::Playing)));
    go(&mut app, Screen::Loading);
    go(&mut app, Screen::Playing);
    assert_eq!(journal.take(), "+Db");
    go(&mut app, Screen::Replay);
    assert_eq!(journal.take(), "-Db");
}

#[test]
fn declared_while_the_condition_holds() {
    let (mut app, journal) = game();
    go(&mut app, Screen::Playing);
    app.add_scope(Scope::new(Level).active_while(is_in_game))
        .add_services(journal.db().in_scope(Level));
    assert_eq!(app.read::<Db>().0, 1);
    go(&mut app, Screen::Menu);
    assert_eq!(journal.take(), "+Db -Db");
}

#[test]
fn missing_state_is_reported_and_may_come_later() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_scope(Scope::new(Level).active_while(is_in_game))
        .add_services(journal.db().in_scope(Level).preload())
        .update();
    assert_one_says(errors(), &["`Level`", "`Screen`", "init_state"]);
    add_states(&mut app);
    go(&mut app, Screen::Playing);
    assert_eq!(journal.take(), "+Db");
}

fn is_in_game(screen: &Screen) -> bool {
    *screen != Screen::Menu
}

fn level(scope: Scope) -> (App, Journal) {
    let (mut app, journal) = game();
    app.add_scope(scope)
        .add_services(journal.db().in_scope(Level).preload())
        .update();
    (app, journal)
}
