//! `ManagedResource::init`.

use crate::support::*;

#[test]
fn preloaded_without_a_reader() {
    let mut app = app();
    app.add_services(ManagedResource::<Score>::init()).update();
    assert_eq!(score(&app), 0);
}

#[test]
fn value_that_is_there_is_adopted_until_a_reset() {
    for is_first in [true, false] {
        let (mut app, journal) = (app(), Journal::default());
        let disposed = journal.clone();
        is_first.then(|| app.insert_resource(Score(42)));
        app.add_services(
            ManagedResource::<Score>::init().on_dispose(move |it| disposed.note(it.0)),
        );
        (!is_first).then(|| app.insert_resource(Score(42)));
        app.update();
        assert_eq!(score(&app), 42);
        app.reset_service::<Score>();
        assert_eq!((journal.take(), score(&app)), ("42".into(), 0));
        app.exit();
        assert_none(warnings());
    }
}

#[test]
fn game_that_is_loaded_before_its_scope_opens() {
    let mut app = app();
    app.add_scope(Scope::new(Level).closed())
        .add_services(ManagedResource::<Score>::init().in_scope(Level))
        .update();
    for saved in [Some(7), None, Some(9)] {
        if let Some(saved) = saved {
            app.insert_resource(Score(saved)).update();
        }
        assert_eq!(score(app.open_scope(Level)), saved.unwrap_or(0));
        assert!(!app.close_scope(Level).world().contains_resource::<Score>());
    }
    assert_none(warnings());
}

#[test]
fn instance_of_another_scope_is_not_adopted() {
    for shadows in [false, true] {
        let (mut app, journal) = (app(), Journal::default());
        let (scope, disposed) = (Scope::new(Level).closed(), journal.clone());
        let inner = ManagedResource::<Score>::init().on_dispose(move |it| disposed.note(it.0));
        app.add_scope(if shadows {
            scope.shadow_parent()
        } else {
            scope
        })
        .add_services((ManagedResource::<Score>::init(), inner.in_scope(Level)))
        .insert_resource(Score(5))
        .update();
        assert_eq!(score(app.open_scope(Level)), if shadows { 0 } else { 5 });
        assert_eq!(score(app.close_scope(Level)), 5);
        assert_eq!(journal.take(), "0");
    }
}

#[test]
fn from_world_reads_what_was_added_earlier_or_is_declared() {
    #[derive(Resource)]
    struct Bonus<const N: u32>(u32);

    impl<const N: u32> FromWorld for Bonus<N> {
        fn from_world(world: &mut World) -> Self {
            Self(world.resource::<Score>().0 + N)
        }
    }

    let mut app = app();
    app.add_scope(Scope::new(Level).closed())
        .add_services((
            ManagedResource::<Bonus<1>>::init()
                .depends_on::<Score>()
                .in_scope(Level),
            ManagedResource::<Score>::init().in_scope(Level),
            ManagedResource::<Bonus<2>>::init().in_scope(Level),
            ManagedResource::<Bonus<3>>::init().in_scope(Level),
        ))
        .update();
    for _ in 0..2 {
        let world = app.open_scope(Level).reset_scope(Level).world();
        assert_eq!(
            world.resource::<Bonus<1>>().0 + world.resource::<Bonus<3>>().0,
            4
        );
        app.close_scope(Level);
    }
    assert_none(errors());
}

fn score(app: &App) -> u32 {
    app.world().resource::<Score>().0
}

#[derive(Resource, Default)]
struct Score(u32);
