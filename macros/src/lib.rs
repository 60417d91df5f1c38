//! The derive macro of `bevy_toor`, which re-exports it under its `derive` feature.
