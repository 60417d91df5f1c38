use crate::support::*;

#[test]
fn the_generated_code_leans_on_no_name_in_scope() {
    let mut app = app();
    app.add_services((
        strict::Subject::recipe(),
        Singleton::<strict::Name>::value(strict::Name(4)).named("name"),
    ));

    let subject = app.services().get::<strict::Subject>().unwrap();
    assert_eq!((subject.name.0, subject.shared.0), (4, 4));
    assert_eq!((subject.recipe, subject.zero), (8, 0));
}

#[no_implicit_prelude]
#[forbid(unsafe_code)]
#[deny(warnings, unused_qualifications, unused_results)]
mod strict {
    /// The derive has a type of this name too.
    #[derive(::core::clone::Clone)]
    pub struct Name(pub u8);

    /// And a variable of this name.
    fn __field0() -> u8 {
        8
    }

    mod bevy_toor {}
    mod core {}

    #[derive(::bevy_toor::Service)]
    #[service(required, expose = dyn ::core::marker::Send + ::core::marker::Sync)]
    pub struct Subject {
        #[service(param)]
        pub name: Name,
        #[service(name = "name")]
        pub shared: ::std::sync::Arc<Name>,
        #[service(default = __field0())]
        pub recipe: u8,
        #[service(default)]
        pub zero: u8,
    }
}
