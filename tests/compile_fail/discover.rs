use bevy_toor::prelude::*;

mod audio {
    pub struct Mixer;
}

fn main() {
    let _ = discover!(crate::video);
    let _ = discover!(audio);
    let _ = discover!(crate::audio::Mixer);
    let _ = discover!("audio");
}
