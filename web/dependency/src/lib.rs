//! A dependency whose services the check has to discover.

mod audio {
    #[derive(bevy_toor::Service)]
    struct Mixer;
}

mod physics {
    #[derive(bevy_toor::Service)]
    struct Gravity;
}

/// Stands for the library's plugin. Calling it links the library.
#[inline(never)]
pub fn plugin() {
    std::hint::black_box(());
}
