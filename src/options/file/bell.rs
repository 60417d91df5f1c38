//! Learning that something in an asset source has changed, without taking the news from Bevy.
//!
//! A watcher's events go to whoever receives them first, and that has to be the asset server. So a
//! bell starts to wait on the empty channel and is never polled again: being woken is all it needs.

use std::{
    pin::Pin,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    task::{Context, Poll, Wake, Waker},
};

use bevy_asset::{
    AssetPath, AssetServer, AssetServerMode,
    io::{AssetSourceEvent, AssetSourceId},
};
use bevy_tasks::futures_lite::Stream;

pub(super) struct Bell {
    pub(super) source: AssetSourceId<'static>,
    rung: Arc<Rung>,
    /// Holds the waker's place on the channel.
    listener: Option<Pin<Box<dyn Stream<Item = AssetSourceEvent> + Send + Sync>>>,
}

#[derive(Default)]
struct Rung(AtomicBool);

impl Wake for Rung {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Ordering::Release);
    }
}

impl Bell {
    pub(super) fn new(server: &AssetServer, source: AssetSourceId<'static>) -> Self {
        let mut bell = Self {
            source,
            rung: Arc::default(),
            listener: None,
        };
        bell.listen(server);
        bell
    }

    pub(super) fn has_rung(&self) -> bool {
        self.rung.0.load(Ordering::Acquire)
    }

    /// Waits for the next event. The bell keeps ringing until Bevy has taken the earlier ones.
    ///
    /// Files are read after this, so that no change falls between the two.
    pub(super) fn listen(&mut self, server: &AssetServer) {
        let source = server.get_source(&self.source).ok();
        let Some(events) = source.and_then(|source| match server.mode() {
            AssetServerMode::Unprocessed => source.event_receiver(),
            AssetServerMode::Processed => source.processed_event_receiver(),
        }) else {
            return;
        };
        self.rung.0.store(false, Ordering::Release);
        let waker = Waker::from(self.rung.clone());
        let listener = self.listener.insert(Box::pin(events.clone()));
        if !events.is_empty() {
            return waker.wake();
        }
        // An event can still slip in after that check, and then Bevy is owed its reload.
        if let Poll::Ready(Some(event)) = listener
            .as_mut()
            .poll_next(&mut Context::from_waker(&waker))
        {
            if let AssetSourceEvent::AddedAsset(path)
            | AssetSourceEvent::ModifiedAsset(path)
            | AssetSourceEvent::ModifiedMeta(path) = event
            {
                server.reload(AssetPath::from(path).with_source(self.source.clone()));
            }
            waker.wake();
        }
    }
}
