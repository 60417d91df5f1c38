//! Asking for a frame, in an app that runs none until something happens.

use super::MutexExt;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, Weak, mpsc};
use std::{mem, task::Wake, thread, time::Duration};

/// Calls the game's function at most once between two frames.
pub(crate) struct FrameWaker {
    request_frame: Mutex<Arc<dyn Fn() + Send + Sync>>,
    is_between_frames: AtomicBool,
    /// To a thread that waits for the delay which it was last sent. `None` where there are no threads.
    timer: Option<mpsc::Sender<Option<Duration>>>,
}

impl Wake for FrameWaker {
    fn wake(self: Arc<Self>) {
        if self.is_between_frames.swap(false, SeqCst) {
            let request_frame = self.request_frame.locked().clone();
            request_frame();
        }
    }
}

impl FrameWaker {
    pub fn new(request_frame: Arc<dyn Fn() + Send + Sync>) -> Arc<Self> {
        Arc::new_cyclic(|this: &Weak<Self>| {
            let ((timer, delays), this) = (mpsc::channel::<Option<Duration>>(), this.clone());
            let run = move || {
                let mut delay = None;
                loop {
                    delay = match delays.recv_timeout(delay.unwrap_or(Duration::MAX)) {
                        Ok(next) => next,
                        Err(mpsc::RecvTimeoutError::Disconnected) => return,
                        Err(mpsc::RecvTimeoutError::Timeout) => {
                            this.upgrade().map(Wake::wake).and(None)
                        }
                    };
                }
            };
            let has_thread = !cfg!(target_arch = "wasm32")
                && thread::Builder::new()
                    .name("bevy_toor timer".into())
                    .spawn(run)
                    .is_ok();
            Self {
                request_frame: Mutex::new(request_frame),
                is_between_frames: AtomicBool::new(false),
                timer: has_thread.then_some(timer),
            }
        })
    }

    pub fn set(&self, request_frame: Arc<dyn Fn() + Send + Sync>) {
        let _old = mem::replace(&mut *self.request_frame.locked(), request_frame);
    }

    pub fn set_between_frames(&self, is_between_frames: bool) {
        self.is_between_frames.store(is_between_frames, SeqCst);
    }

    /// Wakes after `delay`, or with `None` only when someone else does. This replaces the last call.
    pub fn wake_after(self: &Arc<Self>, delay: Option<Duration>) {
        match &self.timer {
            Some(timer) if delay != Some(Duration::ZERO) => _ = timer.send(delay),
            _ if delay.is_some() => self.clone().wake(),
            _ => {}
        }
    }
}
