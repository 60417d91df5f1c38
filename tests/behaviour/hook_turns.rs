//! Each dispose hook gets its turn and its own time, whatever the others do.

use crate::support::*;
use std::future::{pending, ready};
use std::time::Duration;

/// Longer than any test.
const AMPLE: Duration = Duration::from_secs(600);

fn saving<K: kind::CanDispose>(recipe: Recipe<K>, journal: &Journal) -> Recipe<K> {
    let journal = journal.clone();
    recipe.on_dispose_async(move |_| {
        let journal = journal.clone();
        async move {
            bevy_tasks::futures_lite::future::yield_now().await;
            journal.note("saved");
        }
    })
}

#[test]
fn dependency_is_saved_after_a_dependent_that_hangs_at_the_exit() {
    let endings: [fn(App); 2] = [|mut app| app.exit(), drop];
    for end in endings {
        let (mut app, journal) = (app(), Journal::default());
        app.insert_resource(ToorSettings::default().with_exit_timeout(Duration::ZERO));
        app.add_services((
            saving(journal.db(), &journal).dispose_timeout(AMPLE),
            journal.repo().on_dispose_async(|_| pending::<()>()),
        ));
        app.read::<Repo>();
        end(app);
        assert_eq!(journal.take(), "+Db +Repo -Repo -Db saved");
        assert_one_says(errors(), &["disposing `Repo` failed", "given up"]);
    }
}

#[test]
fn hook_that_is_given_up_is_dropped_and_the_next_one_runs() {
    let (mut app, journal) = (app(), Journal::default());
    let repo = (journal.repo().dispose_timeout(Duration::from_millis(1)))
        .on_dispose_async(|repo| async move { (pending::<()>().await, drop(repo)).0 })
        .on_dispose_async(|_| pending::<()>());
    app.add_services((journal.db(), repo)).update();
    let old = Arc::downgrade(&app.read::<Repo>());

    app.reset_service::<Db>();
    update_until(&mut app, |_| journal.has("-Db") && old.strong_count() == 0);
    let errors = errors();
    assert_eq!(errors.len(), 2, "each hook has had a turn");
    assert_says(
        &errors[1],
        &["`Repo`", "given up", "1ms", "`.dispose_timeout`"],
    );
}

#[test]
fn running_app_waits_for_a_hook_without_a_limit() {
    let (mut app, journal) = (app(), Journal::default());
    app.insert_resource(ToorSettings::default().with_exit_timeout(Duration::ZERO));
    app.add_services((
        journal.db(),
        journal.repo().on_dispose_async(|_| pending::<()>()),
    ));
    app.read::<Repo>();
    app.reset_service::<Db>();
    (0..5).for_each(|_| app.update());
    assert!(!journal.has("-Db"));
    assert_none(errors());
}

#[test]
fn limit_without_an_async_hook_is_a_warning_in_any_order() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services(
        journal
            .db()
            .dispose_timeout(AMPLE)
            .on_dispose_async(|_| ready(())),
    );
    assert_none(warnings());
    app.add_services(journal.clock().dispose_timeout(AMPLE));
    assert_one_says(warnings(), &["`.dispose_timeout` does nothing for `Clock`"]);
}

struct Bomb;

impl Drop for Bomb {
    fn drop(&mut self) {
        panic!("boom");
    }
}

fn with_bombs<const N: usize>() -> Recipe<kind::Built<[u8; N]>> {
    let (first, second) = (Bomb, Bomb);
    Singleton::<[u8; N]>::lazy(move |_: &Db| ([0; N], &first).0).on_dispose(move |_| _ = &second)
}

#[test]
fn recipe_that_panics_as_it_is_dropped_costs_the_others_nothing() {
    let endings: [fn(&mut App); 3] = [
        |app| _ = app.remove_service::<[u8; 1]>(),
        |app| _ = app.clear_services(),
        |_| {},
    ];
    for end in endings {
        let (mut app, journal) = (app(), Journal::default());
        app.add_services((
            journal.db(),
            journal.repo(),
            with_bombs::<1>(),
            with_bombs::<2>(),
        ));
        let _ = (app.read::<Repo>(), app.read::<[u8; 1]>(), journal.take());
        end(&mut app);
        app.exit();
        drop(app);
        assert_eq!(journal.take(), "-Repo -Db");
        let logged = warnings();
        assert_eq!(logged.len(), 4);
        assert_says(logged.concat(), &["recipe of `[u8; 1]` panicked: boom"]);
    }
}

#[test]
fn error_handler_that_panics_hears_of_every_failure() {
    static HEARD: AtomicU32 = AtomicU32::new(0);
    let (mut app, journal) = (App::new(), Journal::default());
    app.set_error_handler(|_, _| panic!("{}", HEARD.fetch_add(1, SeqCst)));
    app.add_plugins(ToorPlugin).add_services((
        journal.db().on_dispose(|_| Err::<(), _>("no disk")),
        journal.repo().on_dispose(|_| Err::<(), _>("no disk")),
    ));
    app.read::<Repo>();
    panic_message(|| _ = app.reset_service::<Db>());
    assert_eq!(HEARD.load(SeqCst), 2);
}

#[cfg(feature = "state")]
#[test]
fn condition_that_panics_keeps_no_other_scope_closed() {
    use bevy_state::{app::StatesPlugin, prelude::*};

    #[derive(States, Clone, Debug, Default, PartialEq, Eq, Hash)]
    struct Floor(u8);

    let (mut app, journal) = (app(), Journal::default());
    app.add_plugins(StatesPlugin)
        .init_state::<Floor>()
        .add_scope(Scope::new(Menu).active_while(|it: &Floor| it.0 == 1 && panic!("boom")))
        .add_scope(Scope::new(Level).active_while(|it: &Floor| it.0 == 1))
        .add_services(journal.db().in_scope(Level).preload())
        .add_services(journal.clock().in_state(Floor(0)).preload())
        .update();
    app.insert_resource(NextState::Pending(Floor(1)));
    _ = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| app.update()));
    assert_eq!(journal.take(), "+Clock -Clock +Db");
}
