//! Talks to a leaderboard that is down at first. The game starts without it, connects when it comes
//! up, keeps its connection while it makes a new one, and says goodbye at exit.
//!
//! The example starts the TCP server itself, on the loopback interface.

use async_io::Async;
use bevy_app::{ScheduleRunnerPlugin, prelude::*};
use bevy_ecs::prelude::*;
use bevy_tasks::futures_lite::{AsyncReadExt, AsyncWriteExt};
use bevy_toor::prelude::*;
use std::io::{self, BufRead, BufReader, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::{iter, sync::Arc, thread, time::Duration};

fn main() -> Result<AppExit> {
    // Nothing listens on this port until `bring_server_up` has run.
    let address = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?.local_addr()?;
    let delays = iter::successors(Some(Duration::from_millis(20)), |delay| Some(*delay * 2));

    let exit = App::new()
        .add_plugins((
            TaskPoolPlugin::default(),
            ScheduleRunnerPlugin::run_loop(Duration::from_millis(16)),
            ToorPlugin,
        ))
        .add_services((
            Singleton::<Address>::value(Address(address)),
            Singleton::<Leaderboard>::lazy_async(Leaderboard::connect)
                .timeout(Duration::from_secs(5))
                .optional()
                .retry(delays.take(8))
                .keep_while_rebuilding()
                .on_dispose_async(Leaderboard::say_goodbye),
        ))
        .add_systems(Update, (bring_server_up, play.run_if(services_ready)))
        .add_observer(|_: On<ServiceFailed>, mut exit: MessageWriter<AppExit>| {
            exit.write(AppExit::error());
        })
        .run();
    Ok(exit)
}

struct Address(SocketAddr);

struct Leaderboard {
    stream: Async<TcpStream>,
    session: u8,
}

impl Leaderboard {
    async fn connect(address: &Address) -> io::Result<Self> {
        let stream = Async::<TcpStream>::connect(address.0).await;
        let mut stream = stream.inspect_err(|error| println!("game: no leaderboard: {error}"))?;
        let mut session = [0];
        stream.read_exact(&mut session).await?;
        let [session] = session;
        Ok(Self { stream, session })
    }

    async fn say_goodbye(self: Arc<Self>) -> io::Result<()> {
        let mut stream = &self.stream;
        stream.write_all(b"goodbye\n").await?;
        // The server hangs up once it has heard.
        stream.read_to_end(&mut Vec::new()).await.map(drop)
    }
}

/// Says whenever the connection differs from that of the frame before.
fn play(
    leaderboard: Option<Res<Singleton<Leaderboard>>>,
    mut before: Local<Option<Option<u8>>>,
    mut commands: Commands,
) {
    let session = leaderboard.map(|leaderboard| leaderboard.session);
    match (before.replace(session), session) {
        (Some(before), now) if before == now => {}
        (_, None) => println!("game: playing offline"),
        (Some(Some(old)), Some(new)) => {
            println!("game: went from session {old} to {new} with no frame offline");
            commands.write_message(AppExit::Success);
        }
        (_, Some(session)) => {
            println!("game: online in session {session}, and refreshing it");
            commands.reset_service::<Leaderboard>();
        }
    }
}

fn bring_server_up(address: Res<Singleton<Address>>, mut frames: Local<u32>) -> Result {
    *frames += 1;
    if *frames == 10 {
        let listener = TcpListener::bind(Singleton::try_get(&address)?.0)?;
        println!("server: up");
        thread::spawn(move || {
            for (session, stream) in (1..).zip(listener.incoming()) {
                thread::spawn(move || serve(session, stream?));
            }
        });
    }
    Ok(())
}

/// Sends the session's number, and hangs up after one line.
fn serve(session: u8, mut stream: TcpStream) -> io::Result<()> {
    stream.write_all(&[session])?;
    let mut line = String::new();
    BufReader::new(&stream).read_line(&mut line)?;
    println!("server: session {session} said {}", line.trim());
    Ok(())
}
