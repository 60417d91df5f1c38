//! Only `discover!` names the library, so these tests also show that it gets linked.

use bevy_app::App;
use bevy_toor::prelude::*;

#[test]
fn nothing_is_registered_without_the_call() {
    assert_eq!(registered(()), [""; 0]);
}

#[test]
fn the_calling_crate_is_without_its_dependencies() {
    assert_eq!(registered(discover!()), ["Mixer", "Player"]);
}

#[test]
fn a_call_in_a_module_covers_the_whole_crate() {
    assert_eq!(registered(audio::everything()), ["Mixer", "Player"]);
}

#[test]
fn a_dependency_brings_its_private_services() {
    assert_eq!(
        registered(discover!(bevy_toor_fixture)),
        ["Gravity", "Hinge"]
    );
}

#[test]
fn modules_of_two_crates_mix() {
    assert_eq!(
        registered(discover!(crate::audio, ::bevy_toor_fixture::joints)),
        ["Hinge", "Mixer"]
    );
}

fn registered(recipes: impl Recipes) -> Vec<String> {
    let mut app = App::new();
    app.add_plugins(ToorPlugin).add_services(recipes);
    let report = app.services().report();
    report
        .iter()
        .map(|service| service.id.to_string())
        .collect()
}

#[derive(Service)]
struct Player;

mod audio {
    use bevy_toor::prelude::*;

    #[derive(Service)]
    struct Mixer;

    pub fn everything() -> impl Recipes {
        discover!()
    }
}
