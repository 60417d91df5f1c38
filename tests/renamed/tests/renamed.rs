//! `Cargo.toml` calls the crate `service-locator`, so the path `::bevy_toor` does not exist here.

use std::sync::Arc;

use bevy_app::App;
use service_locator::prelude::*;

#[derive(Service)]
#[service(required)]
struct Db {
    #[service(param)]
    port: u16,
    #[service(default)]
    queries: u32,
}

#[derive(Service)]
#[service(disposable)]
struct Cache<T>(Arc<T>);

impl<T> Dispose for Cache<T> {
    fn dispose(&self) {}
}

#[test]
fn derive_and_discover_use_the_new_name() {
    let mut app = App::new();
    app.add_plugins(ToorPlugin).add_services((
        discover!(),
        Cache::<Db>::recipe(),
        Singleton::<u16>::value(5432_u16).named("port"),
    ));
    let db = &app.services().get::<Cache<Db>>().unwrap().0;
    assert_eq!((db.port, db.queries), (5432, 0));
}
