//! Services that wait for assets, with Bevy's asset server and files on disk.

mod failure;
mod following;
mod level;
mod loading;
mod reloading;
mod support;
mod witness;
