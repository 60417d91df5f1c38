use bevy_tasks::{AsyncComputeTaskPool, TaskPool, block_on};

use crate::support::*;

#[test]
fn no_one_and_several_arguments() {
    async fn repeat(In((letter, count)): In<(char, usize)>, db: &Db) -> String {
        letter.to_string().repeat(count + db.0 as usize)
    }

    let mut app = app();
    app.add_services((
        Singleton::<Db>::value(Db(1)),
        AsyncFactory::<u8>::new(|| async { 1u8 }),
        AsyncFactory::<u32, u32>::new(|In(rank): In<u32>, db: Arc<Db>| async move { rank + db.0 }),
        AsyncFactory::<String, (char, usize)>::new(repeat),
    ));
    let system =
        |a: AsyncFactory<u8>, b: AsyncFactory<u32, u32>, c: AsyncFactory<String, (char, usize)>| {
            (a.create(), b.create_with(5), c.create_with(('x', 2)))
        };
    let (a, b, c) = app.world_mut().run_system_once(system).unwrap();
    assert_eq!(
        (
            block_on(a).unwrap(),
            block_on(b).unwrap(),
            block_on(c).unwrap()
        ),
        (1, 6, "xxx".into())
    );
    assert_eq!(*block_on(app.services().get_async::<u8>()).unwrap(), 1);
    assert_eq!(
        block_on(app.services().create_async::<u32, u32>(1)).unwrap(),
        2
    );
    assert_error!(
        app.services().get::<u8>(),
        WrongLifetime,
        "AsyncFactory<u8>"
    );
}

#[test]
fn task_waits_for_the_dependencies() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, loader) = journal.async_db();
    app.add_services((
        db,
        AsyncFactory::<Repo>::new(|db: Arc<Db>| async { Repo(db) }),
    ));
    let spawn = |repos: AsyncFactory<Repo>| {
        AsyncComputeTaskPool::get_or_init(TaskPool::default).spawn(repos.create())
    };
    let task = app.world_mut().run_system_once(spawn).unwrap();
    loader.send_blocking(Some(8)).unwrap();
    update_until(&mut app, |_| task.is_finished());
    assert_eq!(block_on(task).unwrap().0.0, 8);
}

#[test]
fn awaited_inside_a_constructor() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services((
        journal.db(),
        AsyncFactory::<u32, u32>::new(
            |In(extra): In<u32>, db: Arc<Db>| async move { db.0 + extra },
        ),
        Singleton::<u64>::lazy_async(|numbers: AsyncFactoryLocator<u32, u32>| async move {
            numbers.create_with(10).await.map(u64::from)
        })
        .preload(),
    ));
    for expected in [11, 12] {
        app.update_until_ready().unwrap();
        assert_eq!(*app.read::<u64>(), expected);
        app.reset_service::<Db>();
    }
}

#[test]
fn errors_and_panics_go_to_the_caller() {
    let mut app = app();
    let numbers = app.register_service(AsyncFactory::<u32, String>::new(
        |In(text): In<String>| async move {
            assert!(!text.is_empty(), "no text");
            text.parse::<u32>()
        },
    ));
    assert_error!(
        block_on(numbers.create_with("x".into())),
        Failed,
        "`u32`",
        "invalid digit"
    );
    assert_error!(
        block_on(numbers.create_with(String::new())),
        Failed,
        "no text"
    );
    assert_eq!(block_on(numbers.create_with("7".into())).unwrap(), 7);
}
