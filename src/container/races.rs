//! The container's locking, under many interleavings.
//!
//! In unit tests its mutex, condition variable and thread-local are `shuttle`'s. A timed wait never
//! times out there, so a wait that only its time-out would end shows as a deadlock.

use super::{Container, Demand, Disposal, Layer, SlotKey, ViewScope, When, WorldTeardown};
use super::{Wait, loading::waits::slow_wait, parts::SLOW};
use crate::error::{Cause, ServiceId, ToorError};
use crate::prelude::*;
use crate::recipe::{batch, erase, kind, kind::CanDispose};
use bevy_ecs::system::In;
use bevy_platform::time::Instant;
use shuttle::scheduler::{PctScheduler, RandomScheduler};
use shuttle::{Config, Runner, thread, thread::JoinHandle};
use std::sync::{
    Arc, Mutex,
    atomic::{AtomicU32, Ordering::SeqCst},
};
use std::time::Duration;

#[test]
fn first_reads_build_once() {
    explore(|| {
        let (services, ledger) = stack();
        let readers = [(); 3].map(|()| spawn(&services, Services::get::<Repo>));
        let [a, b, c] = readers.map(|reader| reader.join().unwrap().unwrap());
        assert!(Arc::ptr_eq(&a, &b) && Arc::ptr_eq(&b, &c));
        assert_eq!(ledger.finish(&services), 2);
    });
}

#[test]
fn reset_races_a_build() {
    explore(|| {
        let (services, ledger) = stack();
        let db = services.get::<Db>().unwrap();
        let readers = [(); 2].map(|()| spawn(&services, Services::get::<Repo>));
        reset_db(&services);
        drop(readers.map(|reader| reader.join().unwrap().unwrap()));
        assert!(!db.0.is_alive());

        let repo = services.get::<Repo>().unwrap();
        assert!(Arc::ptr_eq(&repo.0, &services.get().unwrap()));
        assert!(repo.1.is_alive() && (repo.0).0.is_alive());
        ledger.finish(&services);
    });
}

#[test]
fn reset_does_not_wait_for_a_pending_task() {
    explore(|| {
        // The schedulers need a second thread. This one wakes nobody, so any wait is a deadlock.
        thread::spawn(|| ());
        let (services, ledger) = stack();
        let (container, id) = (&services.container, ServiceId::of::<u8>());
        let pending = Singleton::<u8>::lazy_async(|_: Arc<Db>| std::future::pending::<u8>());
        container.register(batch(pending), Layer::Real).unwrap();
        assert!(!container.is_ready(ViewScope::Main, &id));
        let (_, task) = container.start(container.take_queued()[0].slot);
        assert!(bevy_tasks::futures::now_or_never(task.unwrap()).is_none());
        reset_db(&services);
        ledger.assert_all_disposed();
        assert_eq!(ledger.finish(&services), 1);
    });
}

#[test]
fn child_scope_drops_during_a_reset() {
    explore(|| {
        let (services, ledger) = stack();
        let outer = services.child(ledger.repo()).unwrap();
        let inner = outer.child(ledger.repo()).unwrap();
        let db = [&outer, &inner].map(|child| child.get::<Repo>().unwrap().0.clone());
        let droppers = [outer, inner].map(|child| thread::spawn(|| drop(child)));
        reset_db(&services);
        assert!(droppers.into_iter().all(|it| it.join().is_ok()));
        assert!(!db[0].0.is_alive());
        assert_eq!(ledger.finish(&services), 3);
    });
}

#[test]
fn child_scope_drops_during_its_own_build() {
    explore(|| {
        let (services, ledger) = stack();
        let child = services.child(ledger.repo()).unwrap();
        let reader = spawn(&child, |child| child.get::<Repo>().map(drop));
        drop(child);
        let read = reader.join().unwrap();
        assert!(matches!(read, Ok(()) | Err(ToorError::ScopeClosed { .. })));
        ledger.finish(&services);
    });
}

#[test]
fn first_reads_of_a_standalone_child_build_once() {
    explore(|| {
        let (services, ledger) = per_scope_stack();
        let child = services.child(()).unwrap();
        let readers = [(); 2].map(|()| spawn(&child, |child| child.get::<Unit>().unwrap()));
        let [a, b] = readers.map(|reader| reader.join().unwrap());
        assert!(Arc::ptr_eq(&a, &b));
        drop((a, b, child));
        assert_eq!(ledger.finish(&services), 2);
    });
}

#[test]
fn reset_races_standalone_children() {
    explore(|| {
        let (services, ledger) = per_scope_stack();
        let (old, kept) = (services.get::<Db>().unwrap(), services.child(()).unwrap());
        let reader = spawn(&kept, |kept| drop(kept.get::<Unit>().unwrap()));
        let visitor = spawn(&services, |it| {
            drop(it.child(()).unwrap().get::<Unit>().unwrap())
        });
        reset_db(&services);
        assert!([reader, visitor].into_iter().all(|it| it.join().is_ok()));
        assert!(!old.0.is_alive() && Arc::strong_count(&old) == 1);
        assert!(((kept.get::<Unit>().unwrap().0).0).0.is_alive());
        ledger.finish(&services);
    });
}

#[test]
fn standalone_child_drops_during_its_own_build_and_the_exit() {
    explore(|| {
        let (services, ledger) = per_scope_stack();
        let child = services.child(()).unwrap();
        let reader = spawn(&child, |child| drop(child.get::<Unit>()));
        let dropper = thread::spawn(|| drop(child));
        services.container.shut_down();
        assert!([reader, dropper].into_iter().all(|it| it.join().is_ok()));
        ledger.assert_all_disposed();
    });
}

#[test]
fn exit_races_a_build() {
    explore(|| {
        let (services, ledger) = stack();
        let reader = spawn(&services, |services| services.get::<Repo>().map(drop));
        services.container.shut_down();
        let read = reader.join().unwrap();
        assert!(matches!(read, Ok(()) | Err(ToorError::ScopeClosed { .. })));
        ledger.assert_all_disposed();
    });
}

#[test]
fn child_scope_drops_while_another_thread_disposes_its_key() {
    explore(|| {
        let (services, ledger) = stack();
        register(&services, ledger.keyed_repo().per_scope());
        let child = services.child(()).unwrap();
        drop(child.get_keyed::<Repo, u8>(&1).unwrap());
        let dropper = thread::spawn(|| drop(child));
        reset_db(&services);
        dropper.join().unwrap();
        assert_eq!(ledger.finish(&services), 2);
    });
}

#[test]
fn child_scope_with_an_async_hook_drops_during_the_exit() {
    explore(|| {
        let (services, ledger) = stack();
        let child = services
            .child(ledger.saving(Singleton::<Repo>::lazy(ledger.new_repo())))
            .unwrap();
        drop(child.get::<Repo>().unwrap());
        let dropper = thread::spawn(|| drop(child));
        services.container.shut_down();
        dropper.join().unwrap();
        ledger.assert_all_disposed();
    });
}

#[test]
fn exit_races_the_last_step_of_an_async_constructor() {
    explore(|| {
        let (services, ledger) = stack();
        let (container, new) = (&services.container, ledger.new_repo());
        let repo = Singleton::<Repo>::lazy_async(move |db: Arc<Db>| std::future::ready(new(db)));
        register(&services, ledger.saving(repo));
        assert!(!container.is_ready(ViewScope::Main, &ServiceId::of::<Repo>()));
        let (_, task) = container.start(container.take_queued()[0].slot);
        let pool = thread::spawn(|| shuttle::future::block_on(task.unwrap()));
        container.exit();
        container.tear_down_requested(&mut EmptyWorld);
        ledger.assert_all_disposed();
        pool.join().unwrap();
        ledger.finish(&services);
    });
}

#[test]
fn put_races_a_read_and_a_key() {
    explore(|| {
        let (services, ledger) = stack();
        register(&services, ledger.keyed_repo());
        let (container, id) = (&services.container, ServiceId::of::<Db>());
        let reader = spawn(&services, |it| drop(it.get_keyed::<Repo, u8>(&1).unwrap()));
        let new = Arc::new(Db(ledger.begin()));
        container
            .put(ViewScope::Main, &id, erase(new.clone()))
            .unwrap();
        while container.tear_down_requested(&mut EmptyWorld) {}
        reader.join().unwrap();
        while container.tear_down_requested(&mut EmptyWorld) {}
        assert!(Arc::ptr_eq(
            &services.get_keyed::<Repo, u8>(&1).unwrap().0,
            &new
        ));
        ledger.finish(&services);
    });
}

#[test]
fn cycle_is_entered_from_both_ends() {
    explore(|| {
        let services = container((
            Singleton::<u8>::lazy(|services: Services| services.get::<u16>().map(|_| 0u8)),
            Singleton::<u16>::lazy(|_: &u32| 0u16),
            Singleton::<u32>::lazy(|_: &u8| 0u32),
        ));
        let ends = [
            spawn(&services, |services| services.get::<u8>().map(drop)),
            spawn(&services, |services| services.get::<u32>().map(drop)),
        ];
        for end in ends {
            let read = end.join().unwrap();
            assert!(matches!(read, Err(ToorError::Cycle { path, .. }) if path.len() == 4));
        }
        services.container.shut_down();
    });
}

#[test]
fn slow_wait_is_logged_once_unless_the_game_has_asked_for_it() {
    let check = || {
        let services = container(Singleton::<u8>::lazy(|| 0u8).wait_until(|| false).preload());
        let container = &services.container;
        container.allow_new_preloads();
        let build = container.take_queued().remove(0);
        let warning = |after| slow_wait(&container.lock(), build.slot, Instant::now() + after);

        container
            .hold_back(&build, Wait::new("consent").expected())
            .unwrap();
        assert_eq!(warning(SLOW), None);
        container
            .hold_back(&build, Wait::new("the asset `a.png`"))
            .unwrap();
        assert!(
            warning(SLOW)
                .unwrap()
                .contains("`u8` in the root scope is still waiting for the asset `a.png`")
        );
        container.check_waits(Instant::now() + SLOW);
        assert_eq!(warning(SLOW), None);
    };
    shuttle::check_dfs(check, None);
}

fn explore(test: fn()) {
    let mut config = Config::new();
    config.stack_size = 1 << 20;
    config.failure_persistence = shuttle::FailurePersistence::None;
    Runner::new(RandomScheduler::new_from_seed(1, 1500), config.clone()).run(test);
    Runner::new(PctScheduler::new_from_seed(1, 3, 1500), config).run(test);
}

fn spawn<R: Send + 'static>(services: &Services, work: fn(&Services) -> R) -> JoinHandle<R> {
    let services = services.clone();
    thread::spawn(move || work(&services))
}

fn container(recipes: impl Recipes) -> Services {
    let container = Container::new();
    container.register(batch(recipes), Layer::Real).unwrap();
    Services::new(container.clone(), container.root())
}

/// Takes the place of the recipes for the same services.
fn register(services: &Services, recipes: impl Recipes) {
    services
        .container
        .register(batch(recipes), Layer::Override)
        .unwrap();
}

struct EmptyWorld;

impl WorldTeardown for EmptyWorld {
    fn is_out(&self, _: SlotKey) -> bool {
        false
    }

    fn withdraw(&mut self, _: &Disposal, _: &mut Vec<Cause>) {}
}

/// A `Repo` on a `Db`.
fn stack() -> (Services, Ledger) {
    let ledger = Ledger::default();
    let lives = ledger.clone();
    let db = Singleton::<Db>::lazy(move || Db(lives.begin())).on_dispose(|db| db.0.end());
    (container((db, ledger.repo())), ledger)
}

/// A `Unit` for each scope, on a `Db` that is built.
fn per_scope_stack() -> (Services, Ledger) {
    let (services, ledger) = stack();
    let lives = ledger.clone();
    let unit = move |db| Unit(Repo(db, lives.begin()));
    let unit = batch(Singleton::<Unit>::lazy(unit).per_scope());
    services.container.register(unit, Layer::Real).unwrap();
    services.get::<Db>().unwrap();
    (services, ledger)
}

/// Cleans up as it drops, since a hook would make its child scope join the graph.
struct Unit(Repo);

impl Drop for Unit {
    fn drop(&mut self) {
        (self.0).1.end();
    }
}

fn reset_db(services: &Services) {
    let (container, id) = (&services.container, ServiceId::of::<Db>());
    let db = container.look(ViewScope::Main, &id, |_| Demand::None);
    let db = db.unwrap().unwrap();
    container.reset_slot(db.slot, db.version, When::Now);
}

struct Db(Arc<Life>);

struct Repo(Arc<Db>, Arc<Life>);

impl Repo {
    fn end(&self) {
        self.1.end();
        if !(self.0).0.is_alive() {
            self.1.end();
        }
    }
}

/// Counts disposals. One that comes after a dependency's counts extra.
struct Life(AtomicU32);

impl Life {
    fn is_alive(&self) -> bool {
        self.0.load(SeqCst) == 0
    }

    fn end(&self) {
        thread::yield_now();
        self.0.fetch_add(1, SeqCst);
    }
}

#[derive(Clone, Default)]
struct Ledger(Arc<Mutex<Vec<Arc<Life>>>>);

impl Ledger {
    fn begin(&self) -> Arc<Life> {
        thread::yield_now();
        let life = Arc::new(Life(AtomicU32::new(0)));
        self.0.lock().unwrap().push(life.clone());
        life
    }

    fn new_repo(&self) -> impl Fn(Arc<Db>) -> Repo + use<> {
        let lives = self.clone();
        move |db| Repo(db, lives.begin())
    }

    fn repo(&self) -> impl Recipes + use<> {
        Singleton::<Repo>::lazy(self.new_repo()).on_dispose(Repo::end)
    }

    fn keyed_repo(&self) -> Recipe<kind::PerKey<Repo, u8>> {
        let new = self.new_repo();
        Keyed::<Repo, u8>::new(move |_: In<u8>, db: Arc<Db>| new(db)).on_dispose(Repo::end)
    }

    fn saving<K: CanDispose<Service = Repo>>(&self, recipe: Recipe<K>) -> Recipe<K> {
        // The clock is real, and the machine may be slow.
        recipe
            .dispose_timeout(Duration::MAX)
            .on_dispose_async(|repo| async move {
                shuttle::future::yield_now().await;
                repo.end();
            })
    }

    /// Shuts down, and returns how many instances there were.
    fn finish(&self, services: &Services) -> usize {
        services.container.shut_down();
        self.assert_all_disposed();
        self.0.lock().unwrap().len()
    }

    fn assert_all_disposed(&self) {
        let lives = self.0.lock().unwrap();
        let disposals: Vec<_> = lives.iter().map(|life| life.0.load(SeqCst)).collect();
        assert!(disposals.iter().all(|&count| count == 1), "{disposals:?}");
    }
}
