//! A dependency whose services the check has to discover, though nothing else refers to them.

#![cfg(feature = "all")]

mod audio {
    #[derive(bevy_toor::Service)]
    struct Mixer;
}

mod physics {
    #[derive(bevy_toor::Service)]
    struct Gravity;
}
