//! `ToorServerPlugin`, in real processes. Each test runs this binary again, as a server, and
//! signals only that child, once it has said that it is ready.
#![cfg(unix)]

use bevy_app::{OnAppExitSystems, ScheduleRunnerPlugin, TerminalCtrlCHandlerPlugin, prelude::*};
use bevy_ecs::{error, prelude::*};
use bevy_toor::prelude::*;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::process::{self, Child, ChildStdout, Command, Stdio};
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::{env, future::pending, sync::Arc, thread, time::Duration};

const IS_SERVER: &str = "TOOR_TEST_IS_SERVER";

/// What the hooks of each server say, in order.
const HOOKS: [&str; 3] = ["score saved", "store flushed", "link closed"];

struct Link;
struct Store(#[expect(dead_code)] Arc<Link>);
#[derive(Resource)]
struct Score;
struct Port;

#[derive(AppLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Match;

fn serve(set_up: fn(&mut App)) -> ! {
    let mut app = App::new();
    app.add_plugins(ScheduleRunnerPlugin::run_loop(Duration::from_millis(1)));
    set_up(&mut app);
    if !app.is_plugin_added::<ToorServerPlugin>() {
        app.add_plugins(ToorServerPlugin);
    }
    app.add_services((
        Singleton::<Link>::lazy(|| Link).on_dispose(|_| println!("link closed")),
        Singleton::<Store>::lazy(Store).on_dispose_async(|_| async { println!("store flushed") }),
        ManagedResource::<Score>::from_system(|store: Res<Singleton<Store>>| {
            let _: &Store = &store;
            Score
        })
        .preload()
        .on_dispose_system(|_: Res<Score>| println!("score saved")),
    ))
    .add_systems(PostUpdate, |mut frames: Local<u32>| {
        *frames += 1;
        match *frames {
            20 => println!("running"),
            // A server that nothing stops fails its test, and does not outlive it.
            30_000 => process::exit(99),
            _ => {}
        }
    });
    process::exit(match app.run() {
        AppExit::Success => 0,
        AppExit::Error(code) => code.get().into(),
    })
}

struct Server {
    child: Child,
    stdout: BufReader<ChildStdout>,
    said: String,
}

/// Runs the calling test again in a new process, where this call is the server.
fn start(set_up: fn(&mut App)) -> Server {
    start_after("true", set_up)
}

fn start_after(shell_command: &str, set_up: fn(&mut App)) -> Server {
    if env::var_os(IS_SERVER).is_some() {
        serve(set_up);
    }
    let mut child = Command::new("sh")
        .args(["-c", &format!("{shell_command}; exec \"$@\""), "sh"])
        .arg(env::current_exe().unwrap())
        .args([
            thread::current().name().unwrap(),
            "--exact",
            "--nocapture",
            "--quiet",
        ])
        .env(IS_SERVER, "1")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let (stdout, said) = (BufReader::new(child.stdout.take().unwrap()), String::new());
    Server {
        child,
        stdout,
        said,
    }
}

impl Server {
    fn after(mut self, line: &str) -> Self {
        while !self.said.lines().any(|it| it == line) {
            let count = self.stdout.read_line(&mut self.said).unwrap();
            assert_ne!(count, 0, "ended without saying `{line}`:\n{}", self.said);
        }
        self
    }

    fn signal(self, name: &str) -> Self {
        let kill = format!("kill -s {name} {}", self.child.id());
        assert!(
            Command::new("sh")
                .args(["-c", &kill])
                .status()
                .unwrap()
                .success()
        );
        self
    }

    fn stop(self, signal: &str) -> Self {
        self.after("running").signal(signal)
    }

    /// Returns the exit code, and the plugin's lines on standard error.
    fn wait(&mut self) -> (Option<i32>, String) {
        let errors = io::read_to_string(self.child.stderr.take().unwrap()).unwrap();
        self.stdout.read_to_string(&mut self.said).unwrap();
        let ours = errors.lines().filter(|it| it.starts_with("error: "));
        (
            self.child.wait().unwrap().code(),
            Vec::from_iter(ours).join("\n"),
        )
    }

    /// Checks that all hooks have run, and that there is one line for each of the `reasons`.
    #[track_caller]
    fn exits(mut self, code: i32, reasons: &[&str]) -> String {
        let (actual, errors) = self.wait();
        assert_eq!(actual, Some(code), "{errors}");
        let hooks = self.said.lines().filter(|it| HOOKS.contains(it));
        assert_eq!(Vec::from_iter(hooks), HOOKS);
        assert_eq!(errors.lines().count(), reasons.len(), "{errors}");
        assert!(reasons.iter().all(|it| errors.contains(it)), "{errors}");
        self.said.clone()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

fn port() -> Recipe<bevy_toor::kind::Built<Port>> {
    Singleton::<Port>::lazy(|| Port).preload()
}

fn taken() -> Result<Port> {
    Err("the port is taken".into())
}

fn crash(mut frames: Local<u32>) {
    *frames += 1;
    assert!(*frames < 3, "out of cheese");
}

fn failing_save(app: &mut App) {
    app.add_services(port().on_dispose(|_| -> Result { Err("disk full".into()) }));
}

/// Has the exit wait for a line on standard input.
fn slow_save(app: &mut App) {
    app.add_services(port().on_dispose(|_| {
        println!("saving");
        io::stdin().read_line(&mut String::new()).unwrap();
        println!("saved");
    }));
}

mod signals {
    use super::*;

    #[test]
    fn sigterm_quits_in_order_with_0_and_systems_see_the_exit() {
        let server = start(|app| {
            let greet =
                |mut exits: MessageReader<AppExit>| exits.read().for_each(|_| println!("bye"));
            app.add_systems(Last, greet.in_set(OnAppExitSystems));
        });
        assert_eq!(server.stop("TERM").exits(0, &[]).matches("bye").count(), 1);
    }

    #[test]
    fn sigint_quits_in_order_with_130() {
        start(|_| {}).stop("INT").exits(130, &[]);
    }

    #[test]
    fn both_work_when_inherited_as_ignored() {
        for (signal, code) in [("INT", 130), ("TERM", 0)] {
            let set_up = |app: &mut App| _ = app.add_plugins(TerminalCtrlCHandlerPlugin);
            let server = start_after("trap '' INT TERM HUP", set_up);
            server.stop("HUP").signal(signal).exits(code, &[]);
        }
    }

    #[test]
    fn both_work_after_bevys_plugin() {
        for (signal, code) in [("INT", 130), ("TERM", 0)] {
            let server = start(|app| _ = app.add_plugins(TerminalCtrlCHandlerPlugin));
            server.stop(signal).exits(code, &[]);
        }
    }

    #[test]
    fn both_work_before_bevys_plugin() {
        for (signal, code) in [("INT", 130), ("TERM", 0)] {
            let server =
                start(|app| _ = app.add_plugins((ToorServerPlugin, TerminalCtrlCHandlerPlugin)));
            server.stop(signal).exits(code, &[]);
        }
    }

    #[test]
    fn second_sigterm_lets_the_hooks_finish() {
        let mut server = start(slow_save).stop("TERM").after("saving").signal("TERM");
        writeln!(server.child.stdin.as_mut().unwrap()).unwrap();
        server.after("saved").exits(0, &[]);
    }

    #[test]
    fn second_sigint_ends_a_stuck_exit() {
        let mut server = start(slow_save).stop("INT").after("saving").signal("INT");
        assert_eq!(server.wait().0, Some(130));
        assert!(!server.said.contains("\nsaved"));
    }
}

mod panics {
    use super::*;

    #[test]
    fn of_a_system_ends_in_order() {
        start(|app| _ = app.add_systems(Update, crash)).exits(1, &["out of cheese"]);
    }

    #[test]
    fn at_start_up_ends_in_order() {
        let server = start(|app| _ = app.add_systems(Startup, || -> () { panic!("no map") }));
        server.exits(1, &["no map"]);
    }

    #[test]
    fn of_a_command_in_the_last_schedule_ends_in_order() {
        fn queue(mut commands: Commands) {
            commands.queue(|_: &mut World| -> () { panic!("bad command") });
        }
        let server = start(|app| _ = app.add_systems(Last, queue.after(OnAppExitSystems)));
        server.exits(1, &["bad command"]);
    }

    #[test]
    fn in_a_scopes_sub_app_ends_in_order() {
        let server = start(|app| {
            app.add_scope(Scope::new(Match)).open_scope(Match);
            app.sub_app_mut(Match).add_systems(Update, crash);
        });
        server.exits(1, &["out of cheese"]);
    }

    #[test]
    fn of_the_default_handler_over_an_error_ends_in_order() {
        let server = start(|app| _ = app.add_systems(Update, || taken().map(drop)));
        server.exits(1, &["the port is taken"]);
    }

    #[test]
    fn reach_a_handler_that_was_set_later_whose_errors_stop_nothing() {
        let server = start(|app| {
            app.add_plugins(ToorServerPlugin)
                .set_error_handler(|_, _| println!("handled"))
                .add_systems(Startup, || taken().map(drop))
                .add_systems(Update, crash);
        });
        let said = server.exits(1, &["out of cheese"]);
        assert_eq!(said.matches("handled").count(), 2);
    }

    #[test]
    fn are_caught_after_the_app_has_replaced_its_handler() {
        fn replace(mut commands: Commands) {
            commands.insert_resource(error::FallbackErrorHandler(error::panic));
        }
        let server = start(|app| _ = app.add_systems(Startup, replace).add_systems(Update, crash));
        server.exits(1, &["out of cheese"]);
    }

    #[test]
    fn stop_no_other_app_in_the_process() {
        let server = start(|app| {
            app.add_systems(Startup, || {
                let mut other = App::new();
                other.add_plugins(ToorServerPlugin);
                other.add_systems(Update, || -> () { panic!("the other app") });
                other.update();
                assert_eq!(other.should_exit(), Some(AppExit::error()));
            });
        });
        server.stop("TERM").exits(0, &["the other app"]);
    }
}

mod failures {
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
}

mod hooks {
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
}
