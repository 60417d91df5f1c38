use super::{Joined, ToorError};
use derive_more::{Deref, IntoIterator};
use std::fmt;
use thiserror::Error;

/// Every mistake that [`Services::validate`](crate::Services::validate) found. Never empty.
#[derive(Error, Clone, Debug, Deref, IntoIterator)]
#[deref(forward)]
#[into_iterator(owned, ref)]
pub struct WiringErrors(pub(crate) Vec<ToorError>);

impl fmt::Display for WiringErrors {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "the services are wired wrongly: {}",
            Joined(self, "\n- ")
        )
    }
}
