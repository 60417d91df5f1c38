use std::{error::Error, io};

use crate::support::*;

#[test]
fn remembered_until_a_reset() {
    for panics in [false, true] {
        let (mut app, journal, tries) = (app(), Journal::default(), Arc::new(AtomicU32::new(0)));
        let counted = tries.clone();
        let db = Singleton::<Db>::lazy(move || match counted.fetch_add(1, SeqCst) {
            0 if panics => panic!("locked"),
            0 => Err("locked"),
            number => Ok(Db(number)),
        });
        app.add_services((
            db.on_dispose(journal.hook("-Db")),
            journal.repo(),
            Singleton::<u32>::lazy(|repo: &Repo| repo.0.0),
        ));

        assert_error!(
            app.services().get::<u32>(),
            Failed,
            "`Db`",
            "u32 -> Repo",
            "locked",
            "reset"
        );
        assert_error!(
            Singleton::try_get(app.world().resource::<Singleton<Db>>()),
            Failed,
            "locked"
        );
        assert_says(
            panic_message(|| app.read::<u32>()),
            &["`Db`", "u32 -> Repo", "locked"],
        );
        app.update();
        assert_eq!(tries.load(SeqCst), 1);
        assert_none(errors());

        app.reset_service::<Db>();
        assert_eq!((*app.read::<u32>(), journal.take()), (1, "+Repo".into()));
    }
}

#[test]
fn cause_can_be_matched() {
    let mut app = app();
    app.add_services(Singleton::<Db>::lazy(|| {
        Err::<Db, _>(io::Error::from(io::ErrorKind::NotFound))
    }));
    let error = app.services().get::<Db>().unwrap_err();
    assert!(error.source().is_some());
    let ToorError::Failed { service, cause, .. } = error else {
        panic!("{error}")
    };
    assert!(service.is::<Db>());
    assert_eq!(
        cause.downcast_ref::<io::Error>().unwrap().kind(),
        io::ErrorKind::NotFound
    );
}

#[test]
fn preloads_report_one_cause_once() {
    let mut app = app();
    app.add_services((
        Singleton::<Db>::lazy(|| Err::<Db, _>("locked")),
        Singleton::<Repo>::lazy(Repo).preload(),
        Singleton::<Clock>::lazy(|_: &Db| Clock).preload(),
    ));
    (0..3).for_each(|_| app.update());
    assert_one_says(errors(), &["`Db`", "Repo", "locked"]);
}

#[test]
fn own_failure_after_a_tolerated_one_is_reported_too() {
    let mut app = app();
    app.add_services((
        Singleton::<Db>::lazy(|| Err::<Db, _>("locked")).preload(),
        Singleton::<Clock>::lazy(|services: Services| {
            services.get::<Db>().map(|_| Clock).or(Err("no fallback"))
        })
        .preload(),
    ));
    app.update();
    assert_eq!(errors().len(), 2);
}

#[test]
fn default_handler_logs_a_failure_and_goes_on() {
    let mut app = App::new();
    app.add_plugins(ToorPlugin)
        .add_services(Singleton::<Db>::lazy(|| Err::<Db, _>("locked")).preload())
        .update();
    assert_eq!(app.world().resource::<ServiceProgress>().failed, 1);
}

#[test]
fn cycle_has_its_path() {
    struct A;
    struct B;

    let mut app = app();
    app.add_services((
        Singleton::<A>::lazy(|_: &B| A),
        Singleton::<B>::lazy(|services: Services| services.get::<A>().map(|_| B)),
        Singleton::<Clock>::lazy(|_: &A| Clock),
        Singleton::<Db>::lazy(|db: &Db| Db(db.0)),
    ));
    assert_error!(
        app.services().get::<Clock>(),
        Cycle,
        "cycle A -> B -> A (needed by Clock"
    );
    assert_error!(app.services().get::<Db>(), Cycle, "cycle Db -> Db");

    app.override_services(Singleton::<A>::value(A));
    assert!(app.services().get::<B>().is_ok() && app.services().get::<Clock>().is_ok());
}

#[test]
fn reset_retries_the_other_end_of_a_cycle() {
    let (mut app, tries) = (app(), AtomicU32::new(0));
    let db = move |services: Services| match tries.fetch_add(1, SeqCst) {
        0 => services.get::<Repo>().map(|_| Db(0)),
        number => Ok(Db(number)),
    };
    app.add_services((Singleton::<Db>::lazy(db), Singleton::<Repo>::lazy(Repo)));
    assert_error!(app.services().get::<Db>(), Cycle);
    assert_eq!(app.reset_service::<Db>().read::<Repo>().0.0, 1);
}

#[test]
fn failures_are_listed_by_cause_and_retried_together() {
    let (mut app, journal, tries) = (app(), Journal::default(), AtomicU32::new(0));
    let db = move |_: &Clock| match tries.fetch_add(1, SeqCst) {
        0 => Err("locked"),
        number => Ok(Db(number)),
    };
    app.add_services((
        Singleton::<Db>::lazy(db),
        journal.repo().preload(),
        journal.clock(),
    ))
    .update();
    let failures = app.services().failures();
    assert_one_says(
        failures.iter().map(ToString::to_string).collect(),
        &["`Db`", "locked"],
    );

    app.reset_failed_services();
    assert_eq!(journal.take(), "+Clock +Repo");
    assert!(app.services().failures().is_empty());
}

#[test]
fn context_on_a_dependencys_error_is_kept() {
    use bevy_ecs::error::ContextExt;

    let mut app = app();
    let open = |services: Services| services.get().map(Repo).context("opening the saves");
    let count = |services: Services| {
        let repo = services.get::<Repo>().context("counting");
        repo.context("for the menu").map(|repo| repo.0.0)
    };
    app.add_services((
        Singleton::<Db>::lazy(|| Err::<Db, _>("locked")),
        Singleton::<Repo>::lazy(open),
        Factory::<u32>::new(count),
    ));
    assert_error!(
        app.services().get::<Repo>(),
        Failed,
        "`Db`",
        "locked",
        "opening the saves"
    );
    assert_error!(
        app.services().get::<u32>(),
        Failed,
        "for the menu: counting: opening the saves"
    );
}

#[test]
fn context_does_not_turn_waiting_into_failing() {
    use bevy_ecs::error::ContextExt;

    let mut app = app();
    let open = |services: Services| services.get().map(Repo).context("opening the saves");
    app.add_services((
        Singleton::<Db>::lazy_async(|| async { Db(1) }),
        Singleton::<Repo>::lazy(open).preload(),
    ));
    app.update_until_ready().unwrap();
    assert_eq!(app.read::<Repo>().0.0, 1);
}

#[test]
fn cause_is_whole_whatever_its_lines_look_like() {
    let text = "bad value\n  12: speed = fast\n   0: not a frame\nexpected a number";
    let mut app = app();
    app.add_services(Singleton::<Db>::lazy(move || Err::<Db, _>(text)));
    let Err(ToorError::Failed { cause, .. }) = app.services().get::<Db>() else {
        panic!("should fail");
    };
    assert_eq!(cause.to_string(), text);
}
