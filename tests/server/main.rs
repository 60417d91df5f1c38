//! Runs `examples/server` as a process on the loopback address, and checks its store and its exit code.

#![cfg(unix)]

mod process;
mod store;

use nix::sys::signal::Signal;
use process::{Server, example, example_with};
use std::net::{Ipv4Addr, TcpListener};
use std::time::{Duration, Instant};
use store::Store;

/// How long a test waits for anything before it fails.
const PATIENCE: Duration = Duration::from_secs(60);

fn start() -> (Store, Server) {
    let store = Store::start();
    let server = Server::start(example_with(&store));
    (store, server)
}

#[track_caller]
fn assert_failed(code: Option<i32>) {
    assert!(matches!(code, Some(1..)), "the exit code is {code:?}");
}

#[test]
fn demo_ends_by_itself_with_all_saved() {
    let mut command = example();
    command.arg("--demo");
    let mut server = Server::spawn(command);
    assert_eq!(server.exit_code(), Some(0));
    for line in [
        "dropped the link",
        "alice has 6 gold",
        "bob has 2 gold",
        "carol has 9 gold",
    ] {
        server.assert_said(line);
    }
}

#[test]
fn sigterm_saves_those_who_are_online() {
    let (store, mut server) = start();
    let _online = [server.player_with("alice", 5), server.player_with("bob", 2)];
    assert_eq!(server.stop(), Some(0));
    store.assert_has(&[("alice", 5), ("bob", 2)]);
}

#[test]
fn sigint_saves_those_who_are_online() {
    let (store, mut server) = start();
    let _online = [server.player_with("alice", 5), server.player_with("bob", 2)];
    server.signal(Signal::SIGINT);
    assert_eq!(server.exit_code(), Some(130));
    store.assert_has(&[("alice", 5), ("bob", 2)]);
}

#[test]
fn each_match_has_a_scoreboard_that_its_players_share() {
    let (store, mut server) = start();
    let (mut alice, bob) = (server.player_with("alice", 5), server.player_with("bob", 2));
    let mut carol = server.connect();
    assert_eq!(carol.ask("earn 1"), "error: say `join ACCOUNT MATCH`");
    assert_eq!(carol.ask("join carol blue"), "gold 0");
    assert_eq!(carol.ask("earn -1"), "error: say `earn GOLD` or `leave`");
    assert_eq!(carol.ask("earn 9"), "gold 9, scores carol=9");
    assert_eq!(alice.ask("earn 1"), "gold 6, scores alice=6 bob=2");
    server.wait_for("health: ready, players 3, matches 2");

    drop((alice, bob));
    server.wait_for("match red ended: alice=6 bob=2");
    assert_eq!(server.stop(), Some(0));
    store.assert_has(&[("alice", 6), ("bob", 2), ("carol", 9)]);
}

#[test]
fn players_keep_their_gold_while_the_store_is_down() {
    let (store, mut server) = start();
    let (mut alice, mut bob) = (
        server.player_with("alice", 100),
        server.player_with("bob", 7),
    );
    store.go_down();
    server.wait_for("health: waiting");
    assert_eq!(alice.earn(1), 101);
    assert_eq!(bob.ask("leave"), "bye");
    bob.send("join bob red");
    store.wait_until(|it| it.links_refused > 0);

    store.edit(|it| it.is_down = false);
    assert_eq!(bob.reply(), "gold 7");
    assert_eq!(alice.earn(1), 102);
    assert_eq!(server.stop(), Some(0));
    store.assert_has(&[("alice", 102), ("bob", 7)]);
}

#[test]
fn save_that_the_link_drops_is_sent_again() {
    let (store, mut server) = start();
    store.edit(|it| it.holds_saves = true);
    drop(server.player_with("alice", 100));
    store.wait_until(|it| it.saves_received == 1);
    store.go_down();
    store.edit(|it| it.is_down = false);
    store.wait_until(|it| it.gold.contains_key("alice"));
    assert_eq!(server.stop(), Some(0));
    store.assert_has(&[("alice", 100)]);
}

#[test]
fn rejoin_waits_for_the_save_of_the_last_visit() {
    let (store, mut server) = start();
    store.edit(|it| it.holds_saves = true);
    let mut alice = server.player_with("alice", 100);
    assert_eq!(alice.ask("leave"), "bye");
    store.wait_until(|it| it.saves_received == 1);
    alice.send("join alice red");
    // Bob's turn gives a load that does not wait the time to read 0.
    let _bob = server.player_with("bob", 1);

    store.edit(|it| it.holds_saves = false);
    assert_eq!(alice.reply(), "gold 100");
    assert_eq!(server.stop(), Some(0));
    store.assert_has(&[("alice", 100), ("bob", 1)]);
}

#[test]
fn players_who_leave_and_rejoin_at_once_lose_nothing() {
    let (store, mut server) = start();
    store.edit(|it| it.save_time = Duration::from_millis(50));
    let (mut alice, mut bob) = (server.player_with("alice", 1), server.player_with("bob", 1));
    for gold in 1..10 {
        // Alice stays connected, and Bob hangs up.
        alice.send("leave\njoin alice red");
        bob = server.connect();
        assert_eq!(bob.ask("join bob red"), format!("gold {gold}"));
        assert_eq!(
            [alice.reply(), alice.reply()],
            ["bye".into(), format!("gold {gold}")]
        );
        assert_eq!([alice.earn(1), bob.earn(1)], [gold + 1; 2]);
    }
    drop(bob);
    assert_eq!(server.stop(), Some(0));
    store.assert_has(&[("alice", 10), ("bob", 10)]);
}

#[test]
fn corrupt_profile_turns_away_only_its_player() {
    let (store, mut server) = start();
    store.edit(|it| it.broken.insert("bob".into()));
    let (mut alice, mut bob) = (server.player_with("alice", 5), server.connect());
    assert_eq!(
        bob.ask("join bob red"),
        "error: your profile cannot be loaded"
    );
    assert_eq!(alice.earn(1), 6);
    store.assert_has(&[]);

    store.edit(|it| it.broken.clear());
    assert_eq!(bob.ask("join bob red"), "gold 0");
    assert_eq!(server.stop(), Some(0));
    server.assert_said("bad sector");
    server.assert_never_said("health: failed");
    store.assert_has(&[("alice", 6), ("bob", 0)]);
}

#[test]
fn autosave_outlasts_a_kill() {
    let store = Store::start();
    let mut command = example();
    command.args(["--autosave-ms", "10", "--store", &store.address.to_string()]);
    let mut server = Server::start(command);
    let mut alice = server.player_with("alice", 5);
    store.edit(|it| it.broken.insert("alice".into()));
    server.wait_for("an autosave failed");
    assert_eq!(alice.earn(1), 6);
    store.edit(|it| it.broken.clear());
    store.wait_until(|it| it.gold.get("alice") == Some(&6));

    server.signal(Signal::SIGKILL);
    assert_eq!(server.exit_code(), None);
    store.assert_has(&[("alice", 6)]);
}

#[test]
fn port_that_is_taken_is_a_failure() {
    let (store, taken) = (
        Store::start(),
        TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap(),
    );
    let address = taken.local_addr().unwrap().to_string();
    let mut command = example_with(&store);
    command.args(["--listen", &address]).env("RUST_LOG", "off");
    let mut server = Server::spawn(command);
    assert_failed(server.exit_code());
    server.assert_said(&format!("cannot listen on {address}"));
    store.assert_has(&[]);
}

#[test]
fn save_that_fails_at_exit_is_a_failure_and_spares_the_others() {
    let store = Store::start();
    let mut command = example_with(&store);
    command.env("RUST_LOG", "off");
    let mut server = Server::start(command);
    let _online = ["alice", "bob", "carol"].map(|account| server.player_with(account, 5));
    store.edit(|it| it.broken.insert("bob".into()));
    assert_failed(server.stop());
    server.assert_said("`save bob 5` with `error bad sector`");
    store.assert_has(&[("alice", 5), ("carol", 5)]);
}

#[test]
fn save_that_gets_no_answer_at_exit_is_a_failure() {
    let (store, mut server) = start();
    let _alice = server.player_with("alice", 5);
    store.edit(|it| it.holds_saves = true);
    assert_failed(server.stop());
    server.assert_said("alice");
    store.assert_has(&[]);
}

#[test]
fn stop_while_the_store_is_down_is_a_failure() {
    let (store, mut server) = start();
    let _alice = server.player_with("alice", 5);
    store.go_down();
    server.wait_for("health: waiting");
    assert_failed(server.stop());
    server.assert_said("Profile");
    store.assert_has(&[]);
}

#[test]
fn flag_wins_over_variable_and_variable_over_file() {
    let stores = [(); 3].map(|()| Store::start());
    let [in_file, in_variable, in_flag] = stores.each_ref().map(|it| it.address.to_string());
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, format!("store = '{in_file}'")).unwrap();
    for layers in 1..=3 {
        let mut command = example();
        command.arg("--config").arg(file.path());
        command.envs((layers > 1).then_some(("SERVER_STORE", &in_variable)));
        command.args((layers > 2).then(|| format!("--store={in_flag}")));
        let mut server = Server::start(command);
        let _alice = server.player_with("alice", layers);
        assert_eq!(server.stop(), Some(0));
    }
    for (store, gold) in stores.iter().zip(1..) {
        store.assert_has(&[("alice", gold)]);
    }
}

#[test]
fn bad_settings_are_a_failure() {
    let file = tempfile::NamedTempFile::new().unwrap();
    for (text, complaint) in [
        ("stor = 1", "unknown field `stor`"),
        ("", "there is no store"),
    ] {
        std::fs::write(&file, text).unwrap();
        let mut command = example();
        command.env("SERVER_CONFIG", file.path());
        let mut server = Server::spawn(command);
        assert_failed(server.exit_code());
        server.assert_said(complaint);
    }
}

/// Prints the time that the exit took, with `--nocapture`.
#[test]
fn thousand_players_are_saved_at_exit() {
    // Each player is a socket here, and one in the server, which inherits the limit.
    rlimit::increase_nofile_limit(4096).unwrap();
    let (store, mut server) = start();
    store.edit(|it| it.save_time = Duration::from_millis(50));
    let accounts: Vec<_> = (1..=1000).map(|gold| (format!("p{gold}"), gold)).collect();
    let mut online = Vec::new();
    // A batch fits in the listener's backlog.
    for (number, batch) in accounts.chunks(50).enumerate() {
        for (account, gold) in batch {
            let mut player = server.connect();
            player.send(&format!("join {account} m{number}\nearn {gold}"));
            online.push(player);
        }
        for (player, (_, gold)) in online[number * 50..].iter_mut().zip(batch) {
            assert_eq!(player.reply(), "gold 0");
            assert!(player.reply().starts_with(&format!("gold {gold},")));
        }
    }
    server.wait_for("health: ready, players 1000, matches 20");
    store.assert_has(&[]);

    let start = Instant::now();
    assert_eq!(server.stop(), Some(0));
    println!("1,000 players were saved in {:?}", start.elapsed());
    assert_eq!(
        store.edit(|it| it.gold.clone()),
        accounts.into_iter().collect()
    );
}
