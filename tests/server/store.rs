//! A store for the server to talk to, which a test can drop, slow down and make refuse.

use crate::PATIENCE;
use std::collections::{HashMap, HashSet};
use std::io::{BufRead, BufReader, Write};
use std::net::{Ipv4Addr, Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Condvar, Mutex, mpsc};
use std::thread;
use std::time::{Duration, Instant};

#[derive(Default)]
pub struct State {
    pub gold: HashMap<String, u64>,
    /// Accounts whose loads and saves get an error.
    pub broken: HashSet<String>,
    /// How long each save takes. Saves do not wait for each other.
    pub save_time: Duration,
    /// While this is set, saves are neither applied nor answered. Loads are.
    pub holds_saves: bool,
    /// While this is set, the store hangs up on each new link.
    pub is_down: bool,
    pub saves_received: usize,
    pub links_refused: usize,
    link: Option<Arc<TcpStream>>,
}

/// A request's link, its line, and when it is due.
type Save = (Arc<TcpStream>, String, Instant);

#[derive(Clone)]
pub struct Store {
    pub address: SocketAddr,
    shared: Arc<(Mutex<State>, Condvar)>,
}

impl Store {
    pub fn start() -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        let (address, shared) = (listener.local_addr().unwrap(), Arc::default());
        let store = Self { address, shared };
        let (saves, due) = mpsc::channel();
        let (reader, writer) = (store.clone(), store.clone());
        thread::spawn(move || {
            for link in listener.incoming() {
                reader.serve(Arc::new(link.unwrap()), &saves);
            }
        });
        thread::spawn(move || due.iter().for_each(|save| writer.save(save)));
        store
    }

    pub fn edit<R>(&self, edit: impl FnOnce(&mut State) -> R) -> R {
        let result = edit(&mut self.shared.0.lock().unwrap());
        self.shared.1.notify_all();
        result
    }

    #[track_caller]
    pub fn wait_until(&self, is_done: impl Fn(&State) -> bool) {
        let (state, changed) = &*self.shared;
        let waited = changed.wait_timeout_while(state.lock().unwrap(), PATIENCE, |it| !is_done(it));
        let timed_out = waited.unwrap().1.timed_out();
        assert!(!timed_out, "the store waited in vain");
    }

    /// Hangs up, forgets the saves that it holds, and refuses new links until `is_down` is unset.
    pub fn go_down(&self) {
        self.edit(|state| {
            (state.is_down, state.holds_saves) = (true, false);
            _ = state.link.take().unwrap().shutdown(Shutdown::Both);
        });
    }

    #[track_caller]
    pub fn assert_has(&self, expected: &[(&str, u64)]) {
        let expected = expected.iter().map(|&(name, gold)| (name.into(), gold));
        assert_eq!(self.edit(|state| state.gold.clone()), expected.collect());
    }

    fn serve(&self, link: Arc<TcpStream>, saves: &mpsc::Sender<Save>) {
        link.set_nodelay(true).unwrap();
        let is_accepted = self.edit(|state| {
            state.links_refused += usize::from(state.is_down);
            state.link = (!state.is_down).then(|| link.clone());
            !state.is_down
        });
        if !is_accepted {
            return;
        }
        for line in BufReader::new(&*link).lines().map_while(Result::ok) {
            self.edit(|state| match line.split(' ').nth(1) {
                Some("save") => {
                    state.saves_received += 1;
                    let due = Instant::now() + state.save_time;
                    saves.send((link.clone(), line, due)).unwrap();
                }
                _ => state.answer(&link, &line),
            });
        }
    }

    fn save(&self, (link, line, due): Save) {
        // This is the store's latency. No test relies on it for an order.
        thread::sleep(due.saturating_duration_since(Instant::now()));
        let (state, changed) = &*self.shared;
        let state = changed.wait_while(state.lock().unwrap(), |it| it.holds_saves);
        let mut state = state.unwrap();
        if state.link.as_ref().is_some_and(|it| Arc::ptr_eq(it, &link)) {
            state.answer(&link, &line);
            changed.notify_all();
        }
    }
}

impl State {
    fn answer(&mut self, mut link: &TcpStream, request: &str) {
        let reply = match request.split(' ').collect::<Vec<_>>()[..] {
            [id, _, account, ..] if self.broken.contains(account) => {
                format!("{id} error bad sector\n")
            }
            [id, "load", account] => format!("{id} ok {}\n", self.gold.get(account).unwrap_or(&0)),
            [id, "save", account, gold] => {
                self.gold.insert(account.into(), gold.parse().unwrap());
                format!("{id} ok {gold}\n")
            }
            _ => panic!("the server sent `{request}`"),
        };
        // The server may have gone.
        _ = link.write_all(reply.as_bytes());
    }
}
