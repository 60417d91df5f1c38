use std::{cell::Cell, sync::Arc};

use bevy_toor::prelude::*;

struct Db;
struct Replica;

trait Check: Send + Sync {}

struct Checks;

impl Tag for Checks {
    type Item = dyn Check;
}

#[derive(Service)]
struct Fields {
    fine: Arc<Db>,
    by_value: Db,
    optional: Option<u32>,
    #[service(name = "port")]
    named_value: u16,
    #[service(name = "root")]
    named_locator: Services,
    #[service(name = Replica)]
    typed_name: Locator<Db>,
    #[service(tag = Checks)]
    other_items: Vec<Arc<Db>>,
    #[service(param)]
    not_clone: Db,
    #[service(default)]
    no_default: Db,
    #[service(default = "three")]
    other_default: u32,
}

#[derive(Service)]
#[service(expose = dyn Check)]
struct NotTheTrait;

#[derive(Service)]
#[service(tag = Checks)]
struct NotTheItem;

#[derive(Service)]
#[service(tag = Db)]
struct NotATag;

#[derive(Service)]
#[service(scope = "level")]
struct NotALabel;

#[derive(Service)]
#[service(disposable)]
struct NoDispose;

#[derive(Service)]
struct NotShared(#[service(default)] Cell<u32>);

#[derive(Service)]
struct Wrapper<T>(T);

fn main() {
    let _ = Wrapper::<Db>::recipe();
}
