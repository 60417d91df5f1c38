//! Finding derived services.
//!
//! The list is fixed when the program is linked and holds only functions, so apps share no state.

use crate::{Recipes, container::Batch};

const WEB_HINT: &str = match cfg!(target_family = "wasm") {
    true => "; on the web, build a library with `codegen-units = 1` and call something in it",
    false => "",
};

/// Returns the [`Recipes`] of every struct that derives [`Service`](macro@crate::Service) in the
/// calling crate, or in the given modules and crates.
///
/// ```
/// # use bevy_app::prelude::*;
/// use bevy_toor::prelude::*;
///
/// mod audio {
///     # use bevy_toor::prelude::*;
///     #[derive(Service)]
///     pub struct Mixer;
/// }
///
/// #[derive(Service)]
/// struct SaveFile;
///
/// fn main() {
///     let mut game = App::new();
///     game.add_plugins(ToorPlugin).add_services(discover!());
///     assert!(game.services().contains::<audio::Mixer>());
///     assert!(game.services().contains::<SaveFile>());
///
///     let mut jukebox = App::new();
///     jukebox.add_plugins(ToorPlugin).add_services(discover!(self::audio));
///     assert!(jukebox.services().contains::<audio::Mixer>());
///     assert!(!jukebox.services().contains::<SaveFile>());
/// }
/// ```
///
/// | Call | Finds the services of |
/// |---|---|
/// | `discover!()` | the calling crate, and none of its dependencies |
/// | `discover!(crate::audio)`, `discover!(self)`, `discover!(super::net)` | that module and those inside it |
/// | `discover!(physics, ui::menus)` | a dependency, or a module of one; it is linked even if nothing else uses it |
///
/// - A path starts with `crate`, `self`, `super` or the name of a dependency. One that does not
///   exist does not compile, and one that holds no service logs a warning.
/// - Paths are compared with where each struct is defined, so a re-export or a renamed dependency
///   finds nothing. Such a crate can offer `pub fn services() -> impl Recipes { discover!() }`.
///   A library and a binary of the same name count as one crate.
/// - A service that several paths of one call cover is registered once. Registering it again, by
///   another call or with `recipe()`, is a duplicate.
/// - The order, which [tags](crate::Tag) keep, is the same on every build: modules by path, and
///   within a module as written.
/// - Generic structs are left out. Register each with its parameters: `Cache::<Mesh>::recipe()`.
///
/// It is built on [`inventory`](https://docs.rs/inventory). On the web, the services of a library
/// [need a setting](crate::guide::web#discovering-services-in-a-library) to be found.
#[macro_export]
macro_rules! discover {
    () => {
        $crate::discover!(crate)
    };
    ($($(::)? $first:ident $(:: $rest:ident)*),+ $(,)?) => {{
        $($crate::__import_module!($first $first $($rest)*);)+
        $crate::__derive::discover(
            ::core::module_path!(),
            &[$(&[::core::stringify!($first) $(, ::core::stringify!($rest))*]),+],
        )
    }};
    ($($other:tt)*) => {
        ::core::compile_error!(
            "write `discover!()`, or list modules and crates: `discover!(crate::audio, physics)`"
        )
    };
}

/// Proves that the module exists, and links its crate. The first segment comes twice: to match,
/// and to keep its span.
#[doc(hidden)]
#[macro_export]
macro_rules! __import_module {
    (crate $($segment:ident)+) => { $crate::__import_module!(@ $($segment)::+) };
    (self $($segment:ident)+) => { $crate::__import_module!(@ $($segment)::+) };
    (super $($segment:ident)+) => { $crate::__import_module!(@ $($segment)::+) };
    ($dependency:ident $($segment:ident)+) => { $crate::__import_module!(@ $(::$segment)+) };
    (@ $($path:tt)+) => {{
        #[allow(unused_imports)]
        use $($path)+::*;
    }};
}

#[doc(hidden)]
#[macro_export]
macro_rules! __submit_service {
    ($service:ident) => {
        $crate::__derive::inventory::submit! {
            $crate::__derive::Entry {
                module: ::core::module_path!(),
                line: ::core::line!(),
                name: ::core::stringify!($service),
                add_to: |__batch| {
                    $crate::Recipes::add_to(<$service as $crate::Service>::recipe(), __batch)
                },
            }
        }
    };
}

/// A derived service, somewhere in the program.
#[derive(Debug)]
#[doc(hidden)]
pub struct Entry {
    pub module: &'static str,
    pub line: u32,
    /// Orders the services of one line, such as those that one macro call defines.
    pub name: &'static str,
    pub add_to: fn(&mut Batch),
}

inventory::collect!(Entry);

impl Entry {
    fn is_in(&self, module: &[&str]) -> bool {
        let mut own = segments(self.module);
        module.iter().all(|segment| own.next() == Some(segment))
    }
}

/// Returns the recipes of the services under `paths`, which are relative to the module `caller`.
pub fn discover(caller: &str, paths: &[&[&str]]) -> impl Recipes + use<> {
    let modules: Vec<_> = paths.iter().map(|path| absolute(caller, path)).collect();
    let is_wanted = |entry: &&Entry| modules.iter().any(|module| entry.is_in(module));
    let mut found: Vec<_> = inventory::iter::<Entry>().filter(is_wanted).collect();
    // The linker decides the order of `inventory`'s list, so sort it to be the same on every build.
    found.sort_by_cached_key(|entry| {
        let module: Vec<_> = segments(entry.module).collect();
        (module, entry.line, entry.name)
    });
    for module in modules {
        if !found.iter().any(|entry| entry.is_in(&module)) {
            log::warn!(
                "`discover!` in `{caller}` found no service in `{}`: name the module that defines \
                 the structs, not a re-export, and register generic ones with `recipe()`{WEB_HINT}",
                module.join("::"),
            );
        }
    }
    found
}

#[diagnostic::do_not_recommend]
impl Recipes for &'static Entry {
    fn add_to(self, batch: &mut Batch) {
        (self.add_to)(batch);
    }
}

fn absolute<'a>(caller: &'a str, path: &[&'a str]) -> Vec<&'a str> {
    let mut module = match path {
        ["crate" | "self" | "super", ..] => segments(caller).collect(),
        _ => Vec::new(),
    };
    for &segment in path {
        match segment {
            "crate" => module.truncate(1),
            "self" => {}
            "super" => _ = module.pop(),
            name => module.push(unraw(name)),
        }
    }
    module
}

fn segments(module: &str) -> impl Iterator<Item = &str> {
    module.split("::").map(unraw)
}

/// Strips `r#`, which `module_path!` writes in some editions and not in others.
fn unraw(name: &str) -> &str {
    name.trim_start_matches("r#")
}
