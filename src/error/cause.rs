use std::{
    any::Any,
    error::Error,
    fmt,
    panic::{self, AssertUnwindSafe},
    sync::Arc,
};

use bevy_ecs::error::BevyError;

/// The error or panic of a constructor or a hook, shared by everyone who is told of it.
#[derive(Clone)]
pub struct Cause(Arc<BevyError>);

impl Cause {
    /// Returns the original error, if it is an `E`.
    pub fn downcast_ref<E: Error + 'static>(&self) -> Option<&E> {
        self.0.downcast_ref()
    }

    pub(crate) fn new(error: impl Into<BevyError>) -> Self {
        Self(Arc::new(error.into()))
    }

    /// Runs user code, and turns its panic into a cause.
    #[inline]
    pub(crate) fn catch<R>(user_code: impl FnOnce() -> R) -> Result<R, Self> {
        panic::catch_unwind(AssertUnwindSafe(user_code)).map_err(Self::from_panic)
    }

    #[cold]
    fn from_panic(payload: Box<dyn Any + Send>) -> Self {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let text = text.or_else(|| payload.downcast_ref::<&str>().copied());
        Self::new(format!("panicked: {}", text.unwrap_or("no message")))
    }
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // `BevyError` ends its message with a line break, and a backtrace if it has one.
        let text = self.0.to_string();
        let is_frame = |line: &str| {
            let number = line.split_once(": ").map(|(number, _)| number);
            number.is_some_and(|number| number.len() == 4 && number.trim().parse::<u8>().is_ok())
        };
        let message: Vec<_> = text.lines().take_while(|line| !is_frame(line)).collect();
        f.write_str(&message.join("\n"))
    }
}

impl fmt::Debug for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Cause").field(&self.to_string()).finish()
    }
}

impl Error for Cause {}
