//! Prints the heap bytes of a child scope with one service. Counting allocations slows them, so
//! this is apart from the timed benchmarks.

use std::alloc::System;

use bevy_app::App;
use bevy_toor::prelude::*;
use ferrous_di::{Resolver, ServiceCollection};
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

const CHILDREN: usize = 10_000;

struct Root(u64);
struct Scoped(#[expect(dead_code, reason = "gives it a size")] u64);

fn main() {
    let mut app = App::new();
    app.add_plugins(ToorPlugin).add_services((
        Singleton::<Root>::lazy(|| Root(1)),
        Singleton::<Scoped>::lazy(|root: &Root| Scoped(root.0)).per_scope(),
    ));
    let services = app.services();
    let build = |child: ChildScope| child.get::<Scoped>().map(|_| child).unwrap();
    measure("bevy_toor", || build(services.child(()).unwrap()));
    measure("bevy_toor, with a recipe of its own", || {
        build(services.child(Singleton::<u8>::value(1)).unwrap())
    });

    let mut services = ServiceCollection::new();
    services.add_singleton(Root(1));
    services.add_scoped_factory(|scope| Scoped(scope.get_required::<Root>().0));
    let provider = services.build();
    measure("ferrous-di", || {
        let scope = provider.create_scope();
        scope.get_required::<Scoped>();
        scope
    });
}

/// Counts the handle too, since one library may keep in it what another keeps behind it.
fn measure<T>(name: &str, open: impl Fn() -> T) {
    let region = Region::new(ALLOCATOR);
    let children: Vec<_> = (0..CHILDREN).map(|_| open()).collect();
    let stats = region.change();
    let bytes = (stats.bytes_allocated - stats.bytes_deallocated) / children.len();
    println!("{name}: {bytes} bytes for each child scope");
}
