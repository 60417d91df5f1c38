//! A disk whose latency is counted in frames, and the service through which the game reaches it.

use std::{
    collections::{BTreeSet, HashMap},
    future::poll_fn,
    mem,
    sync::atomic::{AtomicBool, Ordering::SeqCst},
    sync::{Arc, Mutex},
    task::{Poll, Waker},
};

use async_channel::{Receiver, Sender, unbounded};
use bevy_tasks::futures_lite::future::yield_now;

use crate::script::{Holder, Script};

/// Each coin has a number of its own.
pub type Coins = BTreeSet<usize>;

/// What outlasts the game. A write replaces the whole file, so saving stale data loses gold.
#[derive(Default)]
pub struct Drive {
    latency: u32,
    polls_at_exit: u32,
    files: Mutex<HashMap<String, Versions>>,
    clock: Mutex<Clock>,
    /// One for each connection. Nothing is sent: dropping it cuts the line.
    lines: Mutex<Vec<Sender<()>>>,
    is_spoiled: AtomicBool,
}

type Versions = Vec<Coins>;

#[derive(Default)]
struct Clock {
    frame: u32,
    waiting: Vec<Waker>,
    is_last_frame: bool,
}

impl Drive {
    pub fn new(script: &Script) -> Self {
        // A save has to outlast a glance from an exit that has spent all its patience on a hang.
        let hangs = Holder::ALL.iter().any(|&holder| script.hangs(holder));
        Self {
            latency: script.latency,
            polls_at_exit: if hangs { 1000 } else { 10 },
            ..Self::default()
        }
    }

    pub fn read(&self, file: &str) -> Coins {
        let files = self.files.lock().unwrap();
        let last = files.get(file).and_then(|versions| versions.last());
        last.cloned().unwrap_or_default()
    }

    pub fn write(&self, file: &str, coins: Coins) {
        let mut files = self.files.lock().unwrap();
        files.entry(file.into()).or_default().push(coins);
    }

    pub fn ever_had(&self, file: &str, coin: usize) -> bool {
        let files = self.files.lock().unwrap();
        let mut versions = files.get(file).into_iter().flatten();
        versions.any(|coins| coins.contains(&coin))
    }

    pub fn cut_lines(&self) {
        self.lines.lock().unwrap().clear();
    }

    pub fn spoil_next_map(&self) {
        self.is_spoiled.store(true, SeqCst);
    }

    pub fn take_spoiled(&self) -> bool {
        self.is_spoiled.swap(false, SeqCst)
    }

    /// Waits out the latency. From the last frame on, there are only polls left to count.
    pub async fn seek(&self) {
        let due = self.clock.lock().unwrap().frame + self.latency;
        let frames = poll_fn(|context| {
            let mut clock = self.clock.lock().unwrap();
            if clock.frame >= due || clock.is_last_frame {
                return Poll::Ready(clock.is_last_frame);
            }
            clock.waiting.push(context.waker().clone());
            Poll::Pending
        });
        let is_last_frame = frames.await;
        yield_times(if is_last_frame { self.polls_at_exit } else { 2 }).await;
    }

    pub fn begin_frame(&self, is_last: bool) {
        let mut clock = self.clock.lock().unwrap();
        clock.frame += 1;
        clock.is_last_frame = is_last;
        let waiting = mem::take(&mut clock.waiting);
        drop(clock);
        waiting.into_iter().for_each(Waker::wake);
    }
}

/// The service. It takes no writes once it is disposed, or its line is cut.
pub struct Disk {
    drive: Arc<Drive>,
    is_closed: AtomicBool,
    line: Option<Receiver<()>>,
}

impl Disk {
    pub fn open(drive: Arc<Drive>) -> Self {
        Self {
            drive,
            is_closed: AtomicBool::new(false),
            line: None,
        }
    }

    pub fn connect(drive: Arc<Drive>) -> Self {
        let (sender, line) = unbounded();
        drive.lines.lock().unwrap().push(sender);
        Self {
            line: Some(line),
            ..Self::open(drive)
        }
    }

    pub fn check_line(&self) -> Result<(), &'static str> {
        let is_cut = self.line.as_ref().is_some_and(Receiver::is_closed);
        if is_cut {
            Err("the line is cut")
        } else {
            Ok(())
        }
    }

    /// Fails once the line is cut.
    pub async fn watch_line(&self) -> Result<(), &'static str> {
        if let Some(line) = &self.line {
            _ = line.recv().await;
        }
        self.check_line()
    }

    pub fn close(&self) {
        self.is_closed.store(true, SeqCst);
    }

    pub async fn write(&self, file: &str, coins: Coins) -> Result<(), &'static str> {
        self.drive.seek().await;
        self.check_line()?;
        if self.is_closed.load(SeqCst) {
            return Err("the disk is closed");
        }
        self.drive.write(file, coins);
        Ok(())
    }
}

pub async fn yield_times(count: u32) {
    for _ in 0..count {
        yield_now().await;
    }
}
