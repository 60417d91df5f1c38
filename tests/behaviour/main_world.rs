//! What main-world systems see of the scopes.

use crate::support::*;

#[test]
fn root_wins_unless_shadowed() {
    let mut app = app();
    app.add_scope(Scope::new(Session))
        .add_scope(Scope::new(Menu).shadow_parent().closed())
        .add_scope(Scope::new(Level).shadow_parent().closed())
        .add_services((
            music(0),
            music(1).in_scope(Session),
            music(2).in_scope(Menu),
            music(3).in_scope(Level),
        ));
    assert_eq!(playing(&app), 0);
    assert_eq!(playing(app.open_scope(Menu)), 2);
    assert_eq!(app.services().get::<dyn Store>().unwrap().number(), 0);
    assert_eq!(playing(app.close_scope(Menu).open_scope(Level)), 3);
    assert_eq!(playing(app.close_scope(Level)), 0);
}

#[test]
fn inner_scope_wins() {
    let mut app = app();
    app.add_scope(Scope::new(Session).shadow_parent())
        .add_scope(Scope::new(Level).child_of(Session))
        .add_services((music(1).in_scope(Session), music(2).in_scope(Level)));
    assert_eq!(playing(&app), 2);
    assert_eq!(playing(app.add_services(music(0))), 2);
    assert_eq!(playing(app.close_scope(Level)), 1);
}

#[test]
fn unrelated_scopes_are_ambiguous_only_if_named() {
    let mut app = app();
    app.add_scope(Scope::new(Menu))
        .add_scope(Scope::new(Level))
        .add_services((music(1).in_scope(Menu), music(2).in_scope(Level)))
        .add_systems(Update, |services: Res<Services>| {
            assert_eq!(
                services
                    .scope(Level)
                    .unwrap()
                    .get::<dyn Store>()
                    .unwrap()
                    .number(),
                2
            )
        })
        .update();
    assert!(!app.shows::<dyn Store>());
    assert_none(errors());

    app.add_systems(Update, |_: If<Res<Singleton<dyn Store>>>| {})
        .update();
    app.reset_all_services().update();
    assert_one_says(
        errors(),
        &["`dyn Store`", "`Menu`", "`Level`", "Services::scope"],
    );
    assert_eq!(playing(app.close_scope(Menu)), 2);
}

#[test]
fn verbs_mean_the_visible_service() {
    let (mut app, root, level) = (app(), Journal::default(), Journal::default());
    app.add_scope(Scope::new(Level).shadow_parent())
        .add_services((root.db().preload(), level.db().in_scope(Level).preload()))
        .update();
    app.reset_service::<Db>().remove_service::<Db>();
    assert_eq!(
        (root.take(), level.take()),
        ("+Db".into(), "+Db -Db +Db -Db".into())
    );

    app.add_services(level.clock().in_scope(Level))
        .close_scope(Level)
        .remove_service::<Clock>()
        .open_scope(Level);
    assert!(app.shows::<Db>() && !app.shows::<Clock>());
}

fn music(track: u32) -> Recipe<kind::Built<dyn Store>> {
    Singleton::<dyn Store>::lazy(move || store(track))
}

fn playing(app: &App) -> u32 {
    app.read::<dyn Store>().number()
}
