//! Services that wait for assets, with Bevy's asset server and files on disk.

mod failure;
mod loading;
mod reloading;
mod support;
