//! Options from TOML and RON files.

mod adjust;
#[cfg(feature = "file_watcher")]
mod disk;
mod edits;
mod formats;
mod half_written;
mod loading;
mod messages;
mod or_default;
mod overlays;
mod sharing;
mod spelling;
mod support;
mod variants;
mod watcher;
