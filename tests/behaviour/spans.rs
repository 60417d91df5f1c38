//! The `tracing` spans.
