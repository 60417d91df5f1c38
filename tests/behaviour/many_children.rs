//! Child scopes without recipes of their own, which read and build without the container's lock.

use crate::support::*;
use std::{sync::Barrier, thread};

/// Has no hook, so that only its `Drop` shows when a child lets go of it.
struct Unit(u32, Journal);

impl Drop for Unit {
    fn drop(&mut self) {
        self.1.note(format!("-Unit{}", self.0));
    }
}

fn world_of_units() -> (App, Journal) {
    let (mut app, journal) = (app(), Journal::default());
    let noted = journal.clone();
    let unit = Singleton::<Unit>::lazy(move |db: &Db| Unit(db.0, noted.clone()));
    app.add_scope(Scope::new(Level));
    app.add_services((journal.db(), journal.clock(), unit.per_scope()));
    app.read::<Db>();
    journal.take();
    (app, journal)
}

fn children(services: &Services) -> [ChildScope; 2] {
    let children = [(); 2].map(|()| services.child(()).unwrap());
    let [a, b] = children.each_ref().map(|it| it.get::<Unit>().unwrap());
    assert!(!Arc::ptr_eq(&a, &b) && Arc::ptr_eq(&a, &children[0].get().unwrap()));
    children
}

#[test]
fn reset_reaches_what_they_built_from_the_service_and_nothing_else() {
    let (mut app, journal) = world_of_units();
    let children = children(&app.services());
    children[0].get::<Clock>().unwrap();
    app.reset_service::<Clock>();
    assert_eq!(journal.take(), "+Clock -Clock");
    app.reset_service::<Db>();
    assert_eq!(journal.take(), "-Unit1 -Unit1 -Db");
    assert!(children.iter().all(|it| it.get::<Unit>().unwrap().0 == 2));
}

#[test]
fn override_put_removal_closing_and_exit_reach_them() {
    let changes: [fn(&mut App); 7] = [
        |app| _ = app.override_services(Singleton::<Db>::value(Db(5))),
        |app| Singleton::put(&mut app.world_mut().resource_mut::<Singleton<Db>>(), Db(5)),
        |app| _ = app.add_services(Singleton::<Db>::value(Db(5)).in_scope(Level)),
        |app| _ = app.reset_service::<Unit>(),
        |app| _ = app.remove_service::<Unit>(),
        |app| _ = app.close_scope(Level),
        |app| app.exit(),
    ];
    for change in changes {
        let (mut app, journal) = world_of_units();
        let children = children(&app.services().scope(Level).unwrap());
        change(&mut app);
        app.update();
        assert!(journal.take().starts_with("-Unit1 -Unit1"));
        drop(children);
        assert_eq!(journal.take(), "");
    }
}

#[test]
fn dropped_child_lets_go_and_its_handles_say_so() {
    let (app, journal) = world_of_units();
    let [child, _other] = children(&app.services());
    let handle = Services::clone(&child);
    drop(child);
    assert_eq!(journal.take(), "-Unit1");
    assert_error!(handle.get::<Unit>(), ScopeClosed);
    assert_error!(handle.get::<Db>(), ScopeClosed);
}

#[test]
fn racing_reads_get_one_instance() {
    let ((app, _), barrier) = (world_of_units(), Barrier::new(2));
    for _ in 0..200 {
        let child = app.services().child(()).unwrap();
        let read = || {
            barrier.wait();
            child.get::<Unit>().unwrap()
        };
        let (a, b) = thread::scope(|scope| {
            let other = scope.spawn(read);
            (read(), other.join().unwrap())
        });
        assert!(Arc::ptr_eq(&a, &b));
    }
}

#[test]
fn cycle_through_a_captured_handle_is_an_error() {
    let (mut app, handle) = (app(), Arc::new(Mutex::new(None::<Services>)));
    let captured = handle.clone();
    let clock = Singleton::<Clock>::lazy(move || {
        let services = captured.lock().unwrap().take().unwrap();
        services.get::<Clock>().map(|_| Clock)
    });
    let child = app
        .add_services(clock.per_scope())
        .services()
        .child(())
        .unwrap();
    *handle.lock().unwrap() = Some(Services::clone(&child));
    assert_error!(child.get::<Clock>(), Cycle, "Clock -> Clock");
}
