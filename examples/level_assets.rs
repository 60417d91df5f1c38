//! A level whose assets load, reload and unload.

fn main() {}
