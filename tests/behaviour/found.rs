//! Faults that the model test has found, each reduced to a plain case.

use crate::support::*;

#[test]
fn recipe_in_an_inner_scope_retries_no_failure() {
    let (mut app, journal) = (app(), Journal::default());
    let tries = journal.clone();
    let repo = Singleton::<Repo>::lazy(move |_: &Db| {
        tries.note("?Repo");
        Err::<Repo, _>("locked")
    });
    app.add_scope(Scope::new(Level))
        .add_services((Singleton::<Db>::value(Db(1)), repo.preload()))
        .update();
    app.add_services(Singleton::<Db>::value(Db(2)).in_scope(Level));
    assert_eq!(journal.take(), "?Repo");
}

#[test]
fn removing_a_view_lets_go_of_the_service_behind_it() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services(journal.db().expose::<dyn Store>(|db| db));
    let old = Arc::downgrade(&app.read::<Db>());
    app.world_mut().remove_resource::<Singleton<dyn Store>>();
    assert_eq!((old.strong_count(), app.read::<Db>().0), (0, 2));
}
