//! Options from TOML and RON files.

#[cfg(feature = "file_watcher")]
mod disk;
mod edits;
mod formats;
mod half_written;
mod loading;
mod or_default;
mod overlays;
mod spelling;
mod support;
mod watcher;
