//! The example as a child process, and a player's connection to it.

use crate::{PATIENCE, store::Store};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use std::io::{self, BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Instant, SystemTime};
use std::{env, fs, sync::LazyLock, thread};

/// `cargo test` builds the examples, but `cargo test --test server` does not. To build it in any
/// case could compile Bevy again, since the features depend on which packages were selected.
static EXAMPLE: LazyLock<PathBuf> = LazyLock::new(|| {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let this_test = env::current_exe().unwrap();
    let built = this_test
        .ancestors()
        .nth(2)
        .unwrap()
        .join("examples/server");
    let sources = ["src", "examples/server"].map(|folder| last_change(&root.join(folder)));
    if sources.iter().all(|&source| source < last_change(&built)) {
        return built;
    }
    let target = Path::new(env!("CARGO_TARGET_TMPDIR")).parent().unwrap();
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args("build --quiet --package bevy_toor --all-features --example server".split(' '));
    cargo.arg("--target-dir").arg(target).current_dir(root);
    assert!(cargo.status().unwrap().success(), "{cargo:?} failed");
    target.join("debug/examples/server")
});

fn last_change(path: &Path) -> Option<SystemTime> {
    match fs::read_dir(path) {
        Ok(folder) => folder.map(|it| last_change(&it.unwrap().path())).max()?,
        Err(_) => path.metadata().ok()?.modified().ok(),
    }
}

/// Returns the command for the example, with none of the settings of whoever runs the tests.
pub fn example() -> Command {
    let mut command = Command::new(&*EXAMPLE);
    for (name, _) in env::vars_os() {
        if name == "RUST_LOG" || name.as_encoded_bytes().starts_with(b"SERVER_") {
            command.env_remove(name);
        }
    }
    command
}

pub fn example_with(store: &Store) -> Command {
    let mut command = example();
    // An hour, so that only a test about autosaves sees one.
    command.args([
        "--autosave-ms",
        "3600000",
        "--store",
        &store.address.to_string(),
    ]);
    command
}

pub struct Server {
    child: Child,
    /// Standard output and standard error together.
    lines: Receiver<String>,
    output: String,
    address: Option<SocketAddr>,
}

impl Server {
    pub fn spawn(mut command: Command) -> Self {
        let (reader, writer) = io::pipe().unwrap();
        command
            .stdin(Stdio::null())
            .stdout(writer.try_clone().unwrap())
            .stderr(writer);
        let (sender, lines) = mpsc::channel();
        thread::spawn(move || {
            BufReader::new(reader)
                .lines()
                .try_for_each(|it| sender.send(it.unwrap()))
        });
        let (child, output) = (command.spawn().unwrap(), String::new());
        Self {
            child,
            lines,
            output,
            address: None,
        }
    }

    /// Returns once the server is ready.
    #[track_caller]
    pub fn start(command: Command) -> Self {
        let mut server = Self::spawn(command);
        server.address = Some(server.wait_for("listening on ").parse().unwrap());
        server.wait_for("health: ready");
        server
    }

    /// Reads on to the next line that has `text`, and returns what follows that.
    #[track_caller]
    pub fn wait_for(&mut self, text: &str) -> String {
        let deadline = Instant::now() + PATIENCE;
        while let Some(line) = self.next_line(deadline) {
            if let Some((_, rest)) = line.split_once(text) {
                return rest.into();
            }
        }
        panic!("the server ended without saying `{text}`");
    }

    pub fn connect(&self) -> Player {
        let stream = TcpStream::connect(self.address.unwrap()).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        Player(BufReader::new(stream))
    }

    /// Has a new account join the match `red`, and earn `gold`.
    #[track_caller]
    pub fn player_with(&self, account: &str, gold: u64) -> Player {
        let mut player = self.connect();
        assert_eq!(player.ask(&format!("join {account} red")), "gold 0");
        assert_eq!(player.earn(gold), gold);
        player
    }

    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.child.id().try_into().unwrap()), signal).unwrap();
    }

    /// Waits for the end, and returns the exit code. There is none if a signal killed the process.
    #[track_caller]
    pub fn exit_code(&mut self) -> Option<i32> {
        let deadline = Instant::now() + PATIENCE;
        while self.next_line(deadline).is_some() {}
        self.assert_never_said("panicked");
        self.child.wait().unwrap().code()
    }

    #[track_caller]
    pub fn stop(&mut self) -> Option<i32> {
        self.signal(Signal::SIGTERM);
        self.exit_code()
    }

    #[track_caller]
    pub fn assert_said(&self, text: &str) {
        assert!(self.output.contains(text), "the server never said `{text}`");
    }

    #[track_caller]
    pub fn assert_never_said(&self, text: &str) {
        assert!(!self.output.contains(text), "the server said `{text}`");
    }

    #[track_caller]
    fn next_line(&mut self, deadline: Instant) -> Option<String> {
        let line = match self.lines.recv_timeout(deadline - Instant::now()) {
            Err(RecvTimeoutError::Timeout) => panic!("the server is stuck"),
            line => line.ok()?,
        };
        self.output.extend([&line, "\n"]);
        Some(line)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
        if thread::panicking() {
            let rest: Vec<_> = self.lines.iter().collect();
            eprintln!("The server said:\n{}{}", self.output, rest.join("\n"));
        }
    }
}

pub struct Player(BufReader<TcpStream>);

impl Player {
    pub fn send(&mut self, request: &str) {
        let line = format!("{request}\n");
        self.0.get_mut().write_all(line.as_bytes()).unwrap();
    }

    #[track_caller]
    pub fn reply(&mut self) -> String {
        let mut line = String::new();
        self.0.read_line(&mut line).expect("a reply should come");
        line.trim_end().into()
    }

    #[track_caller]
    pub fn ask(&mut self, request: &str) -> String {
        self.send(request);
        self.reply()
    }

    /// Returns the new total.
    #[track_caller]
    pub fn earn(&mut self, gold: u64) -> u64 {
        let reply = self.ask(&format!("earn {gold}"));
        let total = reply
            .split([' ', ','])
            .nth(1)
            .and_then(|it| it.parse().ok());
        total.expect(&reply)
    }
}
