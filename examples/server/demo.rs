//! `--demo`: a store and some players on threads of this process. A real server leaves this file out.

use crate::{listener::Listener, settings::Flags};
use bevy_app::prelude::*;
use bevy_ecs::prelude::*;
use bevy_toor::prelude::*;
use std::io::{self, BufRead, BufReader, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::{collections::HashMap, thread, thread::JoinHandle};

/// Who sends what. Alice and Carol are still online when the server stops.
const SCRIPT: &[(&str, &str)] = &[
    ("alice", "join alice red"),
    ("bob", "join bob red"),
    ("carol", "join carol blue"),
    ("alice", "earn 5"),
    ("bob", "earn 2"),
    ("carol", "earn 9"),
    ("alice", "leave"),
    ("alice", "join alice blue"),
    ("alice", "earn 1"),
    ("bob", "leave"),
];

pub fn set_up(app: &mut App, flags: &mut Flags) {
    let store = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).expect("a port should be free");
    flags.store = store.local_addr().ok();
    thread::spawn(|| run_store(store));
    app.add_systems(Update, run_script.run_if(service_ready::<Listener>));
}

fn run_script(
    listener: Res<Singleton<Listener>>,
    mut script: Local<Option<JoinHandle<io::Result<Connections>>>>,
    mut online: Local<Connections>,
    mut exit: MessageWriter<AppExit>,
) -> Result {
    let address = listener.address;
    script.get_or_insert_with(|| thread::spawn(move || play(address)));
    if let Some(script) = script.take_if(|script| script.is_finished()) {
        *online = script.join().expect("the script should not panic")?;
        exit.write(AppExit::Success);
    }
    Ok(())
}

type Connections = HashMap<&'static str, TcpStream>;

fn play(server: SocketAddr) -> io::Result<Connections> {
    let mut connections = Connections::new();
    for &(player, request) in SCRIPT {
        if !connections.contains_key(player) {
            connections.insert(player, TcpStream::connect(server)?);
        }
        let (mut stream, mut reply) = (&connections[player], String::new());
        stream.write_all(format!("{request}\n").as_bytes())?;
        BufReader::new(stream).read_line(&mut reply)?;
        print!("{player}: {request} -> {reply}");
    }
    Ok(connections)
}

/// Keeps the gold in memory, and hangs up on the first save to show that nothing is lost.
fn run_store(listener: TcpListener) -> Result {
    let mut accounts = HashMap::<String, u64>::new();
    for (link, stream) in listener.incoming().enumerate() {
        let stream = stream?;
        for line in BufReader::new(&stream).lines() {
            let line = line?;
            let (id, gold) = match line.split(' ').collect::<Vec<_>>()[..] {
                [id, "load", account] => (id, accounts.get(account).copied().unwrap_or(0)),
                [id, "save", account, gold] if link > 0 => {
                    println!("store: {account} has {gold} gold");
                    accounts.insert(account.into(), gold.parse()?);
                    (id, accounts[account])
                }
                _ => break,
            };
            (&stream).write_all(format!("{id} ok {gold}\n").as_bytes())?;
        }
        if link == 0 {
            println!("store: dropped the link");
        }
    }
    Ok(())
}
