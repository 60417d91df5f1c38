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
