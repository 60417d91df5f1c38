//! The link to the store, which can drop. It stands for your database's client.
//!
//! All requests share one connection. `7 load alice` and `7 save alice 12` are answered by
//! `7 ok 12` or `7 error REASON`, and the store applies an account's saves in their order.

use crate::settings::Settings;
use async_channel::{Receiver, Sender};
use async_io::{Async, Timer};
use bevy_ecs::error::Result;
use bevy_tasks::futures_lite::{io::BufReader, prelude::*};
use bevy_toor::prelude::*;
use std::sync::{Arc, Mutex};
use std::{collections::HashMap, iter, net::TcpStream, time::Duration};

pub fn recipe() -> impl Recipes {
    let delays = [50, 200, 500].into_iter().chain(iter::repeat(1000));
    Singleton::<Store>::lazy_async(Store::connect)
        .timeout(Duration::from_secs(5))
        // When this fails, the link is disposed, and `.retry` makes the next one.
        .with_task(Store::exchange)
        .retry(delays.map(Duration::from_millis))
        .preload()
}

/// Sends `request` over whichever link is current, and again if that drops before the reply.
/// Loads and saves can both be repeated without harm.
pub async fn ask(store: &Live<Store>, request: &str) -> Result<u64> {
    loop {
        let Some(reply) = store.get_async().await?.send(request).await else {
            // A link that has dropped is still the current one for a moment.
            Timer::after(Duration::from_millis(20)).await;
            continue;
        };
        return match reply.strip_prefix("ok ").map(str::parse) {
            Some(Ok(gold)) => Ok(gold),
            _ => Err(format!("the store answered `{request}` with `{reply}`").into()),
        };
    }
}

/// A line for the store, and where its reply goes.
type Request = (String, Sender<String>);

pub struct Store {
    stream: Async<TcpStream>,
    requests: Sender<Request>,
    /// `exchange` takes this, so that no request is left waiting when it ends.
    queue: Mutex<Option<Receiver<Request>>>,
}

impl Store {
    async fn connect(settings: Options<Settings>) -> Result<Self> {
        let stream = Async::<TcpStream>::connect(settings.store()?).await?;
        stream.get_ref().set_nodelay(true)?;
        let (requests, queue) = async_channel::unbounded();
        let queue = Mutex::new(Some(queue));
        Ok(Self {
            stream,
            requests,
            queue,
        })
    }

    /// Returns `None` if the link drops first.
    async fn send(&self, request: &str) -> Option<String> {
        let (reply_to, reply) = async_channel::bounded(1);
        self.requests.send((request.into(), reply_to)).await.ok()?;
        let dropped = async {
            self.requests.closed().await;
            reply.try_recv().ok()
        };
        async { reply.recv().await.ok() }.or(dropped).await
    }

    /// Writes the requests and hands out the replies, until the link drops.
    async fn exchange(self: Arc<Self>) -> Result {
        let queue = self.queue.lock().unwrap().take();
        let queue = queue.expect("each link has one task");
        let waiting = Mutex::new(HashMap::new());
        let write = async {
            for id in 0_u64.. {
                let (request, reply_to) = queue.recv().await?;
                waiting.lock().unwrap().insert(id, reply_to);
                let line = format!("{id} {request}\n");
                (&self.stream).write_all(line.as_bytes()).await?;
            }
            Ok(())
        };
        let read = async {
            let mut lines = BufReader::new(&self.stream).lines();
            while let Some(line) = lines.try_next().await? {
                let (id, reply) = line.split_once(' ').ok_or("a reply has no number")?;
                if let Some(reply_to) = waiting.lock().unwrap().remove(&id.parse()?) {
                    _ = reply_to.try_send(reply.into());
                }
            }
            Err("the store hung up".into())
        };
        read.or(write).await
    }
}
