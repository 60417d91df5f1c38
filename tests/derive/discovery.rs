use crate::support::*;

#[test]
fn a_module_brings_its_children_but_no_namesake() {
    assert_eq!(
        found(|| discover!(crate::discovery::audio)),
        ["Mixer", "Decoder", "Reverb"]
    );
}

#[test]
fn overlapping_paths_register_once() {
    assert_eq!(
        found(|| discover!(self::audio::effects, self::audio, self::audio,)),
        ["Mixer", "Decoder", "Reverb"]
    );
}

#[test]
fn the_order_is_by_module_then_as_written() {
    assert_eq!(
        found(|| discover!(self::r#type, self::audio_extra, self::audio)),
        ["Mixer", "Decoder", "Reverb", "Chorus", "Tremolo", "Font"]
    );
}

#[test]
fn paths_are_relative_to_the_call() {
    assert_eq!(found(audio::effects::own), ["Reverb"]);
    assert_eq!(found(audio::effects::distant), ["Font"]);
}

#[test]
fn a_path_without_services_is_logged() {
    assert_eq!(found(|| discover!(self::r#type)), ["Font"]);
    assert_none(warnings());

    assert_eq!(found(|| discover!(self::generic, self::r#type)), ["Font"]);
    assert_one_says(warnings(), &["no service in `derive::discovery::generic`"]);
}

#[test]
fn a_generic_service_is_registered_by_hand() {
    let recipes = || (discover!(self::generic), generic::Buffer::<4>::recipe());
    assert_eq!(found(recipes), ["Buffer"]);
}

#[test]
fn a_duplicate_points_at_the_derive() {
    assert_error!(
        app().try_add_services((discover!(self::r#type), r#type::Font::recipe())),
        AlreadyRegistered,
        &format!("{}:{} via", file!(), r#type::LINE + 1),
    );
}

/// The services' names, in the order of registration. Discovery runs once there is a logger.
fn found<R: Recipes>(recipes: impl FnOnce() -> R) -> Vec<&'static str> {
    let mut app = app();
    let members = app.add_services(recipes()).services().tagged::<Parts>();
    members.unwrap().iter().map(|part| part.name()).collect()
}

trait Part: Send + Sync {
    fn name(&self) -> &'static str;
}

impl<T: Service + Send + Sync> Part for T {
    fn name(&self) -> &'static str {
        let path = std::any::type_name::<T>().split('<').next().unwrap();
        path.rsplit("::").next().unwrap()
    }
}

struct Parts;

impl Tag for Parts {
    type Item = dyn Part;
}

macro_rules! parts {
    ($($name:ident),*) => {$(
        #[derive(bevy_toor::Service)]
        #[service(tag = crate::discovery::Parts)]
        struct $name;
    )*};
}

mod audio_extra {
    parts!(Tremolo, Chorus);
}

mod audio {
    pub mod effects {
        use bevy_toor::prelude::*;

        parts!(Reverb);

        pub fn own() -> impl Recipes {
            discover!(self)
        }

        pub fn distant() -> impl Recipes {
            discover!(super::super::r#type)
        }
    }

    parts!(Mixer);
    parts!(Decoder);
}

mod r#type {
    pub const LINE: u32 = line!();
    #[derive(bevy_toor::Service)]
    #[service(tag = super::Parts)]
    pub struct Font;
}

mod generic {
    #[derive(bevy_toor::Service)]
    #[service(tag = super::Parts)]
    pub struct Buffer<const LEN: usize>;
}
