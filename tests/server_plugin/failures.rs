use super::*;

#[test]
fn of_a_preloaded_service_quits() {
    let server = start(|app| _ = app.add_services(Singleton::<Port>::lazy(taken).preload()));
    server.exits(1, &["the port is taken"]);
}

#[test]
fn of_its_dependency_quits_under_a_panicking_handler_too() {
    let server = start(|app| {
        app.set_error_handler(error::panic).add_services((
            Singleton::<Port>::lazy_async(|| async { taken() }),
            Singleton::<u8>::lazy(|_: Arc<Port>| 0u8).preload(),
        ));
    });
    server.exits(1, &["the preloaded `u8`", "handler panicked"]);
}

#[test]
fn quits_only_after_the_last_retry() {
    let server = start(|app| {
        let bind = || async {
            println!("attempt");
            taken()
        };
        let port = Singleton::<Port>::lazy_async(bind).retry([Duration::ZERO; 2]);
        app.add_services(port.preload());
    });
    assert_eq!(
        server
            .exits(1, &["the port is taken"])
            .matches("attempt")
            .count(),
        3
    );
}

#[test]
fn that_a_retry_cures_stops_nothing() {
    static ATTEMPTS: AtomicU32 = AtomicU32::new(0);
    let server = start(|app| {
        let bind = || async {
            if ATTEMPTS.fetch_add(1, SeqCst) < 2 {
                taken()
            } else {
                Ok(Port)
            }
        };
        app.add_services((
            Singleton::<Port>::lazy_async(bind)
                .retry([Duration::ZERO; 2])
                .preload(),
            Singleton::<()>::lazy(|_: Arc<Port>| println!("bound")).preload(),
        ));
    });
    server.after("bound").stop("TERM").exits(0, &[]);
}

#[test]
fn of_what_the_server_can_do_without_stops_nothing() {
    fn fail<T>() -> Result<T> {
        Err("corrupt".into())
    }
    fn read(services: Res<Services>, keyed: Keyed<u16, u8>, mut commands: Commands) {
        let child = services
            .child(Singleton::<u32>::lazy_async(|| async { fail::<u32>() }).preload())
            .unwrap();
        assert!(services.get::<u64>().is_err());
        assert!(keyed.try_get(&1).is_err());
        commands.spawn(child);
    }
    let server = start(|app| {
        app.add_scope(Scope::new(Match))
            .open_scope(Match)
            .add_systems(Startup, read);
        app.add_systems(Update, |progress: Res<ServiceProgress>| {
            println!("{} failed", progress.failed);
        });
        app.add_services((
            Singleton::<u8>::lazy(fail::<u8>).preload().optional(),
            Singleton::<Port>::lazy(taken).preload().in_scope(Match),
            Singleton::<u64>::lazy(fail::<u64>),
            Keyed::<u16, u8>::new(|_: In<u8>| fail::<u16>()),
        ));
    });
    server.after("2 failed").stop("TERM").exits(0, &[]);
}

#[test]
fn of_a_rebuild_that_keeps_the_old_instance_stops_nothing() {
    static ATTEMPTS: AtomicU32 = AtomicU32::new(0);
    let server = start(|app| {
        let bind = || async {
            if ATTEMPTS.fetch_add(1, SeqCst) > 0 {
                taken()
            } else {
                Ok(Port)
            }
        };
        app.add_services(
            Singleton::<Port>::lazy_async(bind)
                .keep_while_rebuilding()
                .preload(),
        )
        .add_observer(|ready: On<ServiceReady>, mut commands: Commands| {
            if ready.service.is::<Port>() {
                commands.reset_service::<Port>();
            }
        })
        .add_observer(|_: On<ServiceFailed>| println!("failed"));
    });
    server.after("failed").stop("TERM").exits(0, &[]);
}

#[test]
fn of_a_task_quits_once_no_retry_is_left() {
    let server = start(|app| {
        let accept = |_| async {
            println!("accepting");
            taken().map(drop)
        };
        app.add_services(port().with_task(accept).retry([Duration::ZERO]));
    });
    let said = server.exits(1, &["the port is taken"]);
    assert_eq!(said.matches("accepting").count(), 2);
}

#[test]
fn of_an_async_key_stops_nothing() {
    let server = start(|app| {
        app.add_services(Keyed::<Port, u8>::new_async(|_: In<u8>| async { taken() }))
            .add_systems(Update, |ports: Keyed<Port, u8>| {
                if let Err(ToorError::Failed { .. }) = ports.try_get(&1) {
                    println!("failed");
                }
            });
    });
    server.after("failed").stop("TERM").exits(0, &[]);
}
