use std::sync::Arc;

use bevy_toor::prelude::*;

#[derive(Service)]
enum Choice {}

#[derive(Service)]
union Overlap {
    bits: u32,
}

#[derive(Service)]
struct Borrows<'a>(&'a str);

#[derive(Service)]
#[service]
struct Bare;

#[derive(Service)]
#[service("factory")]
struct Quoted;

#[derive(Service)]
#[service(transient)]
struct Unknown;

#[derive(Service)]
#[service(default)]
struct FieldAttribute;

#[derive(Service)]
#[service(factory, singleton)]
struct TwoLifetimes;

#[derive(Service)]
#[service(factory, preload)]
struct PreloadedFactory;

#[derive(Service)]
#[service(disposable)]
#[service(factory)]
struct DisposableFactory;

#[derive(Service)]
#[service(name = "a", name = "b")]
struct TwoNames;

#[derive(Service)]
#[service(expose = dyn Send, expose = dyn Send)]
struct ExposedTwice;

#[derive(Service)]
#[service(expose(dyn Send))]
struct Parentheses;

#[derive(Service)]
#[service(environment = development)]
struct Unquoted;

#[derive(Service)]
#[service(scope =)]
struct NoValue;

#[derive(Service)]
#[service(preload = true)]
struct FlagWithValue;

#[derive(Service)]
#[service(preload if_missing)]
struct NoComma;

#[derive(Service)]
struct Fields {
    #[service(skip)]
    unknown: u32,
    #[service(preload)]
    misplaced: Arc<u32>,
    #[service(param, default)]
    two_sources: u32,
    #[service(default, default = 1)]
    twice: u32,
    #[service(name = 3)]
    numbered: Arc<u32>,
    #[service(param = port)]
    unquoted: u32,
    borrowed: &'static str,
}

#[derive(Service)]
struct Unnamed(#[service(param)] u32);

fn main() {
    // Adds no error of its own.
    let _ = Fields::recipe().preload();
}
