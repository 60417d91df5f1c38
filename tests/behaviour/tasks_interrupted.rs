//! A reset, an override, a closing scope and an exit, each against a task that is not through.

use std::{
    pin::Pin,
    sync::atomic::AtomicBool,
    task::{Context, Poll, Wake, Waker},
};

use bevy_tasks::{AsyncComputeTaskPool, block_on};

use crate::support::*;

#[test]
fn reset() {
    for finished in [false, true] {
        let mut run = Run::interrupted(finished, |app| _ = app.reset_service::<Db>());
        run.loader.send_blocking(Some(2)).unwrap();
        run.app.update_until_ready().unwrap();
        assert_eq!((run.app.read::<Db>().0, run.released().unwrap().0), (2, 2));
    }
}

#[test]
fn reset_of_a_dependency() {
    for finished in [false, true] {
        let mut run = Run::interrupted(finished, |app| _ = app.reset_service::<Clock>());
        update_until(&mut run.app, |_| run.journal.has("-Clock"));
        let entries = run.journal.take();
        assert_eq!(entries.starts_with("-Db:1 -Clock"), finished, "{entries}");
    }
}

#[test]
fn overridden() {
    for finished in [false, true] {
        let mut run = Run::interrupted(finished, |app| {
            _ = app.override_services(Singleton::<Db>::value(Db(9)))
        });
        assert_eq!((run.app.read::<Db>().0, run.released().unwrap().0), (9, 9));
    }
}

#[test]
fn closing_scope() {
    for finished in [false, true] {
        let mut run = Run::interrupted(finished, |app| _ = app.close_scope(Level));
        assert_error!(run.released(), ScopeClosed);
    }
}

#[test]
fn exit() {
    for finished in [false, true] {
        // Only the end of the frame, since its start would collect the task.
        let mut run = Run::interrupted(finished, |app| {
            app.world_mut().write_message(AppExit::Success);
            app.configure_sets(Main, ToorSystems::Init.run_if(|| false))
                .update();
        });
        assert_error!(run.released(), ScopeClosed);
    }
}

struct Run {
    app: App,
    journal: Journal,
    loader: async_channel::Sender<Option<u32>>,
    waiter: Pin<Box<dyn Future<Output = Result<Arc<Db>, ToorError>>>>,
    woken: Arc<Woken>,
}

#[derive(Default)]
struct Woken(AtomicBool);

impl Wake for Woken {
    fn wake(self: Arc<Self>) {
        self.0.store(true, SeqCst);
    }
}

impl Run {
    /// Interrupts the task of `Db(1)`, and checks that it is never seen, and disposed once if made.
    fn interrupted(finished: bool, interrupt: fn(&mut App)) -> Self {
        let (mut app, journal) = (app(), Journal::default());
        let (loader, numbers) = async_channel::unbounded::<Option<u32>>();
        let (task_alive, task_ended) = async_channel::bounded::<()>(1);
        let (first_task, noted, disposed) = (
            Mutex::new(Some(task_alive)),
            journal.clone(),
            journal.clone(),
        );
        let db = Singleton::<Db>::lazy_async(move |clock: Arc<Clock>| {
            let (alive, numbers, noted) = (
                first_task.lock().unwrap().take(),
                numbers.clone(),
                noted.clone(),
            );
            async move {
                let _held = (alive, clock);
                noted.note("?Db");
                Db(numbers.recv().await.unwrap().unwrap())
            }
        });
        app.add_scope(Scope::new(Level))
            .add_services((
                journal.clock(),
                db.in_scope(Level)
                    .on_dispose(move |db| disposed.note(format!("-Db:{}", db.0))),
            ))
            .add_systems(Update, |db: If<Res<Singleton<Db>>>| assert_ne!(db.0.0, 1));
        update_until(&mut app, |_| journal.has("?Db"));
        journal.take();

        if finished {
            loader.send_blocking(Some(1)).unwrap();
            let has_landed = |app: &App| {
                app.services()
                    .report()
                    .iter()
                    .any(|one| one.id.is::<Db>() && one.build_time.is_some())
            };
            while !has_landed(&app) {
                AsyncComputeTaskPool::get().with_local_executor(|executor| executor.try_tick());
            }
        }
        let (mut waiter, woken) = (
            Box::pin(app.services().scope(Level).unwrap().get_async::<Db>()),
            Arc::<Woken>::default(),
        );
        assert!(
            waiter
                .as_mut()
                .poll(&mut Context::from_waker(&Waker::from(woken.clone())))
                .is_pending()
        );

        interrupt(&mut app);
        block_on(task_ended.recv()).unwrap_err();
        assert_eq!(journal.count("-Db:1"), usize::from(finished));
        assert_none(errors());
        Self {
            app,
            journal,
            loader,
            waiter,
            woken,
        }
    }

    fn released(&mut self) -> Result<Arc<Db>, ToorError> {
        assert!(self.woken.0.load(SeqCst));
        let Poll::Ready(result) = self
            .waiter
            .as_mut()
            .poll(&mut Context::from_waker(Waker::noop()))
        else {
            panic!("the waiter should be released");
        };
        result
    }
}
