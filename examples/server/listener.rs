//! The TCP listener, which turns each connection into an entity with a [`Client`].

use crate::settings::Settings;
use async_channel::{Receiver, Sender};
use async_io::{Async, Timer};
use bevy_ecs::prelude::*;
use bevy_tasks::futures_lite::{io::BufReader, prelude::*};
use bevy_tasks::{IoTaskPool, Task};
use bevy_toor::prelude::*;
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::{io, sync::Arc, time::Duration};

const LONGEST_REQUEST: u64 = 256;

pub fn recipe() -> impl Recipes {
    Singleton::<Listener>::lazy(Listener::bind)
        .with_task(Listener::accept)
        // So a port that is taken stops the server, with an exit code that says so.
        .preload()
}

pub struct Listener {
    pub address: SocketAddr,
    socket: Async<TcpListener>,
    accepted: (Sender<Async<TcpStream>>, Receiver<Async<TcpStream>>),
}

impl Listener {
    fn bind(settings: Options<Settings>) -> Result<Self> {
        let socket = Async::<TcpListener>::bind(settings.listen)
            .map_err(|error| format!("cannot listen on {}: {error}", settings.listen))?;
        let address = socket.get_ref().local_addr()?;
        println!("listening on {address}");
        let accepted = async_channel::bounded(1024);
        Ok(Self {
            address,
            socket,
            accepted,
        })
    }

    async fn accept(self: Arc<Self>) -> Result {
        loop {
            match self.socket.accept().await {
                Ok((stream, _)) => self.accepted.0.send(stream).await?,
                // Running out of sockets is no reason to stop for those who are playing.
                Err(error) => {
                    log::warn!("cannot accept a connection: {error}");
                    Timer::after(Duration::from_millis(100)).await;
                }
            }
        }
    }
}

/// One connection. It sends no other request until the last one has its reply.
#[derive(Component)]
pub struct Client {
    requests: Receiver<String>,
    replies: Sender<String>,
    task: Task<io::Result<()>>,
}

impl Client {
    pub fn request(&self) -> Option<String> {
        self.requests.try_recv().ok()
    }

    pub fn reply(&self, line: impl Into<String>) {
        // A client that has hung up needs no reply.
        _ = self.replies.try_send(line.into());
    }
}

pub fn spawn_clients(listener: Res<Singleton<Listener>>, mut commands: Commands) {
    while let Ok(stream) = listener.accepted.1.try_recv() {
        let (to_game, requests) = async_channel::bounded(1);
        let (replies, from_game) = async_channel::bounded(1);
        let task = IoTaskPool::get().spawn(relay(stream, to_game, from_game));
        commands.spawn(Client {
            requests,
            replies,
            task,
        });
    }
}

pub fn despawn_clients(clients: Query<(Entity, &Client)>, mut commands: Commands) {
    for (entity, client) in &clients {
        if client.task.is_finished() {
            commands.entity(entity).despawn();
        }
    }
}

async fn relay(
    stream: Async<TcpStream>,
    requests: Sender<String>,
    replies: Receiver<String>,
) -> io::Result<()> {
    let mut reader = BufReader::new(&stream);
    loop {
        let mut line = String::new();
        (&mut reader)
            .take(LONGEST_REQUEST)
            .read_line(&mut line)
            .await?;
        if !line.ends_with('\n') {
            // The client has hung up, or its line is too long.
            return Ok(());
        }
        requests.send(line).await.map_err(io::Error::other)?;
        let reply = replies.recv().await.map_err(io::Error::other)? + "\n";
        (&stream).write_all(reply.as_bytes()).await?;
    }
}
