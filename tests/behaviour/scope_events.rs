//! `ScopeOpened` and `ScopeClosed`.

use crate::support::*;

#[test]
fn once_for_each_opening_closing_reset_and_exit() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_scope(Scope::new(Level).child_of(Session))
        .add_scope(Scope::new(Session))
        .add_scope(Scope::new(Menu).closed());
    observe(&mut app, &journal);
    let _child = app.services().child(journal.clock()).unwrap();
    (0..2).for_each(|_| app.update());
    assert_eq!(journal.take(), "(Session (Level");
    app.open_scope(Session).close_scope(Menu).reset_scope(Menu);
    assert_eq!(journal.take(), "");
    app.reset_scope(Session);
    assert_eq!(journal.take(), "Level) Session) (Session (Level");
    app.close_scope(Session).close_scope(Level);
    assert_eq!(journal.take(), "Level) Session)");
    app.open_scope(Session).reset_all_services();
    assert_eq!(journal.take(), "(Session Session) (Session");
    app.exit();
    app.update();
    assert_eq!(journal.take(), "Session)");
}

#[test]
fn observers_read_what_the_docs_say() {
    #[derive(Resource, Default)]
    struct Score(u32);

    let (mut app, journal) = (app(), Journal::default());
    let (opened, closed) = (journal.clone(), journal.clone());
    app.add_scope(Scope::new(Level).closed())
        .add_services((
            journal.db(),
            journal.repo().in_scope(Level),
            ManagedResource::<Score>::init().in_scope(Level),
        ))
        .add_observer(
            move |_: On<ScopeOpened>, score: Res<Score>, repo: Res<Singleton<Repo>>| {
                opened.note(format!("opened:{}:{}", score.0, repo.0.0));
            },
        )
        .add_observer(
            move |_: On<ScopeClosed>, score: Option<Res<Score>>, all: Res<Services>| {
                closed.note(format!(
                    "closed:{}:{}",
                    score.is_some(),
                    all.get::<Db>().is_ok()
                ));
            },
        )
        .update();
    app.open_scope(Level).close_scope(Level);
    assert_eq!(
        journal.take(),
        "+Db +Repo opened:0:1 -Repo closed:false:true"
    );
    app.open_scope(Level).exit();
    assert_eq!(
        journal.take(),
        "+Repo opened:0:1 -Repo -Db closed:false:false"
    );
    assert_none(errors());
}

#[test]
fn verbs_that_overtake_a_teardown_keep_the_events_in_turn() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_scope(Scope::new(Level))
        .add_scope(Scope::new(Menu))
        .update();
    observe(&mut app, &journal);
    app.add_observer(|closed: On<ScopeClosed>, mut commands: Commands| {
        if closed.scope.is(Menu) {
            commands.close_scope(Level).open_scope(Level);
            commands.close_scope(Level).open_scope(Level);
        }
    });
    app.close_scope(Menu);
    assert_eq!(journal.take(), "Menu) Level) (Level Level) (Level");
}

#[cfg(feature = "state")]
#[test]
fn states_are_announced_between_on_exit_and_on_enter() {
    use crate::game_states::*;

    let (mut app, journal) = game();
    let (exited, entered, compared) = (journal.clone(), journal.clone(), Journal::default());
    let matches = compared.clone();
    observe(&mut app, &journal);
    app.add_services((
        Singleton::<u8>::value(0).in_state(Phase::Running),
        Singleton::<u16>::value(0).in_state(Screen::Menu),
        Singleton::<u32>::value(0).in_state(Screen::Playing),
    ))
    .add_systems(OnExit(Screen::Menu), move || exited.note("exit"))
    .add_systems(OnEnter(Screen::Playing), move || entered.note("enter"))
    .add_observer(move |opened: On<ScopeOpened>| {
        matches.note(opened.scope.is(Scope::label_of(Screen::Playing)));
    })
    .update();
    assert_eq!(journal.take(), "(Screen::Menu");
    go(&mut app, Screen::Playing);
    assert_eq!(
        journal.take(),
        "exit Screen::Menu) (Screen::Playing (Phase::Running enter"
    );
    assert_eq!(compared.take(), "false true false");
    go(&mut app, Screen::Playing);
    assert_eq!(journal.take(), "Screen::Playing) (Screen::Playing enter");
    app.exit();
    assert_eq!(journal.take(), "Phase::Running) Screen::Playing)");
}

/// Notes an opening as `(Level` and a closing as `Level)`.
fn observe(app: &mut App, journal: &Journal) {
    let label = |scope| match scope {
        ScopeName::Named(label) => format!("{label:?}"),
        other => other.to_string(),
    };
    let (opened, closed) = (journal.clone(), journal.clone());
    app.add_observer(move |it: On<ScopeOpened>| opened.note(format!("({}", label(it.scope))))
        .add_observer(move |it: On<ScopeClosed>| closed.note(format!("{})", label(it.scope))));
}
