//! `ToorServerPlugin`, in real processes. Each test runs this binary again, as a server, and
//! signals only that child, once it has said that it is ready.
#![cfg(unix)]

mod failures;
mod hooks;
mod panics;
mod signals;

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
