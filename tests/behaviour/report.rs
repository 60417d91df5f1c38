use bevy_toor::{ScopeName, ServiceInfo, ServiceKind, ServiceReport, ServiceStatus};

use crate::support::*;

#[test]
fn describes_each_service_and_builds_nothing() {
    let (app, journal) = sample();
    let report = app.services().report();
    let rows: Vec<_> = report
        .iter()
        .map(|one| format!("{} {} {}", one.id, one.kind, one.status))
        .collect();
    let expected = [
        "Clock value ready",
        "Db lazy ready",
        "dyn Store exposed unbuilt",
        "u8 lazy failed",
        "Repo lazy closed",
    ];
    assert_eq!(
        (rows, journal.take()),
        (expected.map(String::from).into(), "+Db".into())
    );

    let [clock, db, store, byte, repo] = &report[..] else {
        unreachable!()
    };
    assert!(
        clock.overridden && !db.overridden && db.build_time.is_some() && repo.build_time.is_none()
    );
    assert_eq!(
        (store.kind, store.implementation),
        (ServiceKind::Exposed, db.id.type_name())
    );
    assert_eq!(
        (db.tags[0].to_string(), repo.scope),
        ("Stores".into(), ScopeName::Named(Level.intern()))
    );
    assert_eq!(repo.dependencies, [(db.id.clone(), ScopeName::Root)]);
    assert_eq!(
        (&byte.dependencies, byte.missing[0].is::<u64>()),
        (&repo.dependencies, true)
    );
    assert!(
        db.call_site.written().file().ends_with("support.rs")
            && db.call_site.added().file().ends_with("report.rs")
    );
}

#[test]
fn last_error_outlasts_a_reset() {
    let (mut app, _) = sample();
    let byte = find::<u8>(&app.reset_all_services().services().report());
    assert_eq!(byte.status, ServiceStatus::Unbuilt);
    assert_says(byte.last_error.unwrap(), &["`u64`"]);
}

#[test]
fn built_in_service_is_listed_once_it_is_needed() {
    let needs: [fn(&mut App); 2] = [
        |app| _ = app.read::<Platform>(),
        |app| _ = app.add_services(Singleton::<u8>::lazy(|_: &Platform| 0u8)),
    ];
    let is_listed = |app: &App| {
        app.services()
            .report()
            .iter()
            .any(|one| one.id.is::<Platform>())
    };
    for need in needs {
        let mut app = app();
        assert!(!is_listed(&app));
        need(&mut app);
        assert!(is_listed(&app));
    }
}

#[test]
fn waiting_services_look_ups_and_child_scopes() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, _loader) = journal.async_db();
    let byte = |services: Services| services.get::<Platform>().map(|_| 0u8);
    app.add_services((
        db,
        journal.repo().preload(),
        Singleton::<u8>::lazy(byte).per_scope(),
    ))
    .update();
    let child = app.services().child(journal.clock()).unwrap();
    child.get::<u8>().unwrap();

    let report = child.report();
    assert_eq!(
        (find::<Db>(&report).status, find::<Repo>(&report).status),
        (ServiceStatus::Building, ServiceStatus::Waiting)
    );
    let in_child: Vec<_> = report
        .iter()
        .filter(|one| one.scope == ScopeName::Child)
        .collect();
    assert!(in_child[0].id.is::<Clock>() && in_child[1].dependencies[0].0.is::<Platform>());
    assert_eq!(app.services().report().len(), report.len() - 2);
}

#[test]
fn table_is_aligned() {
    let table = sample().0.services().report().to_string();
    let lines: Vec<_> = table.lines().collect();
    let column = lines[0].find("STATUS").unwrap();
    let statuses: Vec<_> = lines[1..6]
        .iter()
        .map(|line| line[column..].split(' ').next().unwrap())
        .collect();
    assert_eq!(statuses, ["ready", "ready", "unbuilt", "failed", "closed"]);
    assert_says(
        &table,
        &[
            "value (override)",
            "as Db",
            "Db, u64 (missing)",
            "last error of `u8`",
        ],
    );
}

#[test]
fn diagrams_have_clusters_edges_and_statuses() {
    let report = sample().0.services().report();
    assert_says(
        report.to_dot(),
        &[
            "subgraph cluster_1 {\n    label=\"Level\"",
            r#"n4 [label="Repo\nlazy, closed", fillcolor="#,
            "n4 -> n1;",
            "n3 -> n5;",
            r"u64\nmissing",
        ],
    );
    assert_says(
        report.to_mermaid(),
        &[
            "subgraph s1[\"Level\"]",
            "n4[\"Repo<br>lazy, closed\"]",
            "style n4 fill:",
            "n4 --> n1",
        ],
    );
}

#[test]
fn names_stay_text() {
    let mut app = app();
    let report = app
        .add_services(Singleton::<Vec<u8>>::value(Vec::new()).named("\"]\n<b>&lt;"))
        .services()
        .report();
    assert_says(
        report.to_dot(),
        &[r#"[label="Vec<u8> \"\\\"]\\n<b>&amp;lt;\"\nvalue, ready""#],
    );
    assert_says(
        report.to_mermaid(),
        &[r#"n0["Vec#60;u8#62; #34;#92;#34;#93;#92;n#60;b#62;#38;lt#59;#34;<br>"#],
    );
    assert_eq!(report.to_string().lines().count(), 2);
}

#[test]
fn log_has_the_lifecycle_and_nothing_per_frame() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services(journal.db().preload()).update();
    app.reset_service::<Db>();
    assert_eq!(
        logs(log::Level::Debug),
        ["built", "disposing", "built"].map(|step| format!("{step} `Db` in the root scope"))
    );
    app.update();
    assert_none(logs(log::Level::Trace));
}

fn sample() -> (App, Journal) {
    let (mut app, journal) = (app(), Journal::default());
    app.add_scope(Scope::new(Level).closed())
        .override_services(Singleton::<Clock>::value(Clock))
        .add_services((
            journal.repo().in_scope(Level),
            Singleton::<u8>::lazy(|_: Tagged<Stores>, _: &u64| 0u8),
            journal
                .db()
                .expose::<dyn Store>(|db| db)
                .tagged::<Stores>(|db| db),
            journal.clock(),
        ));
    app.services().get::<u8>().unwrap_err();
    (app, journal)
}

fn find<T: 'static>(report: &ServiceReport) -> ServiceInfo {
    report.iter().find(|one| one.id.is::<T>()).unwrap().clone()
}

struct Stores;

impl Tag for Stores {
    type Item = dyn Store;
}

#[test]
fn types_with_the_same_short_name_are_told_apart() {
    mod audio {
        pub struct Config;
    }
    mod video {
        pub struct Config;
    }

    let mut app = app();
    app.add_services((
        Singleton::<audio::Config>::lazy(|| audio::Config),
        Singleton::<video::Config>::lazy(|_: &audio::Config| video::Config),
        Singleton::<Db>::value(Db(1)),
    ));
    let report = app.services().report();
    for text in [report.to_string(), report.to_dot()] {
        assert_says(&text, &["audio::Config", "video::Config"]);
        assert!(!text.contains("::Db"));
    }
}
