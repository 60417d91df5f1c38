use bevy_ecs::error::{BevyError, ContextExt};
use std::any::Any;
use std::error::Error;
use std::fmt;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

/// The error or panic of a constructor or a hook, shared by everyone who is told of it.
#[derive(Clone, thiserror::Error)]
#[error("{}", self.0.1)]
pub struct Cause(Arc<(BevyError, String)>);

#[derive(Debug, thiserror::Error)]
#[error("panicked: {0}")]
struct Panic(String);

impl Cause {
    /// Returns the original error, if it is an `E`.
    pub fn downcast_ref<E: Error + 'static>(&self) -> Option<&E> {
        self.0.0.downcast_ref()
    }

    pub(crate) fn new(error: impl Into<BevyError>) -> Self {
        // A `BevyError` prints its backtrace after its message, with nothing between them. `Debug`
        // prints the same backtrace after the list of contexts, where a marker can find it.
        const MARKER: &str = "end of message";
        let error = error.into();
        let text = error.to_string();
        let error = Err::<(), _>(error).context(MARKER).unwrap_err();
        let debug = format!("{error:?}");
        let backtrace = debug.rsplit_once(&format!("{MARKER:?}]"));
        let message = backtrace.and_then(|(_, backtrace)| text.strip_suffix(backtrace));
        Self(Arc::new((error, message.unwrap_or(&text).to_owned())))
    }

    /// Runs user code, and turns its panic into a cause.
    #[inline]
    pub(crate) fn catch<R>(user_code: impl FnOnce() -> R) -> Result<R, Self> {
        panic::catch_unwind(AssertUnwindSafe(user_code)).map_err(Self::from_panic)
    }

    /// Like [`catch`](Self::catch), for code that can also return an error.
    pub(crate) fn of<R>(user_code: impl FnOnce() -> Result<R, BevyError>) -> Result<R, Self> {
        Self::catch(|| user_code().map_err(Self::new))?
    }

    #[cold]
    fn from_panic(payload: Box<dyn Any + Send>) -> Self {
        Self::new(Panic(panic_message(&*payload).into()))
    }

    /// Puts words in front of the message of a cause that nobody has cloned yet.
    pub(crate) fn prefixed(mut self, words: &str) -> Self {
        if let Some((_, message)) = Arc::get_mut(&mut self.0) {
            message.insert_str(0, words);
        }
        self
    }

    pub(crate) fn is_panic(&self) -> bool {
        self.downcast_ref::<Panic>().is_some()
    }
}

impl fmt::Debug for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Cause").field(&self.to_string()).finish()
    }
}

pub(crate) fn panic_message(payload: &(dyn Any + Send)) -> &str {
    let text = payload.downcast_ref::<String>().map(String::as_str);
    text.or_else(|| payload.downcast_ref::<&str>().copied())
        .unwrap_or("no message")
}

/// Returns what `.context(..)` has added to `error`, whose own text is `inner`, on one line.
pub(super) fn context_of(error: &BevyError, inner: &str) -> String {
    /// Stops the formatting before the backtrace, which is slow to resolve.
    struct UpTo<'a>(&'a str, String);

    impl fmt::Write for UpTo<'_> {
        fn write_str(&mut self, part: &str) -> fmt::Result {
            self.1.push_str(part);
            let done = self.1.ends_with(self.0);
            if done { Err(fmt::Error) } else { Ok(()) }
        }
    }

    let mut text = UpTo(inner, String::new());
    let _ = fmt::write(&mut text, format_args!("{error}"));
    let context = text.1.strip_suffix(inner).unwrap_or_default();
    let lines = context.trim_end_matches(": ").lines().map(str::trim);
    let lines = lines.filter(|line| !matches!(*line, "" | "Caused by:"));
    lines.collect::<Vec<_>>().join(": ")
}
