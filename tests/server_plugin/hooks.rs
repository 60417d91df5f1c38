use super::*;

#[test]
fn that_fails_at_the_exit_fails_the_process_whatever_the_signal() {
    for signal in ["TERM", "INT"] {
        let server = start(|app| failing_save(app.add_plugins(TerminalCtrlCHandlerPlugin)));
        server.stop(signal).exits(1, &["disk full"]);
    }
}

#[test]
fn that_fails_leaves_the_apps_own_error_code() {
    let server = start(|app| {
        failing_save(app);
        app.add_systems(Update, |mut exits: MessageWriter<AppExit>| {
            exits.write(AppExit::from_code(7));
        });
    });
    server.exits(7, &["disk full"]);
}

#[test]
fn that_failed_earlier_does_not_count() {
    let server = start(|app| {
        failing_save(app);
        app.add_systems(Startup, |mut commands: Commands| {
            commands.remove_service::<Port>();
        });
    });
    server.stop("TERM").exits(0, &[]);
}

#[test]
fn that_are_given_up_in_child_scopes_are_each_named() {
    let server = start(|app| {
        app.add_systems(
            Startup,
            |services: Res<Services>, mut commands: Commands| {
                for _ in 0..2 {
                    let stuck = port().on_dispose_async(|_| pending::<()>());
                    commands.spawn(
                        services
                            .child(stuck.dispose_timeout(Duration::ZERO))
                            .unwrap(),
                    );
                }
            },
        );
    });
    server.stop("TERM").exits(1, &["given up", "`Port`"]);
}

#[test]
fn that_another_thread_never_ends_fails_the_process() {
    let server = start(|app| {
        app.insert_resource(ToorSettings::default().with_exit_timeout(Duration::from_secs(2)));
        app.add_systems(Startup, |services: Res<Services>| {
            let child = services.child(port().on_dispose(|_| -> () {
                println!("saving");
                loop {
                    thread::park();
                }
            }));
            thread::spawn(move || drop(child));
        });
    });
    server
        .after("saving")
        .stop("TERM")
        .exits(1, &["another thread"]);
}
