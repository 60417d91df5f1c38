//! The spans that a profiler shows. Without the feature `trace` they compile to nothing.

use crate::error::ServiceId;

/// Ends its span when dropped.
#[must_use]
pub(crate) struct Entered {
    #[cfg(feature = "trace")]
    _span: tracing::span::EnteredSpan,
}

macro_rules! spans {
    ($($function:ident $name:literal)*) => {$(
        #[inline]
        pub(crate) fn $function(_service: &ServiceId) -> Entered {
            Entered {
                #[cfg(feature = "trace")]
                _span: tracing::info_span!(
                    target: "bevy_toor",
                    $name,
                    name = format!("{_service:#}")
                )
                .entered(),
            }
        }
    )*};
}

spans! {
    constructor "service_constructor"
    dispose "service_dispose"
}
