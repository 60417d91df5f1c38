//! How costs grow with the number of services.

use bevy_app::prelude::*;
use bevy_toor::prelude::*;
use divan::Bencher;

use crate::fixtures::{self, Service};

/// Each service needs a shared one, and all are built.
fn app_with(count: u32) -> App {
    let mut app = fixtures::empty_app();
    app.add_services(Singleton::<Service<0>>::lazy(|| Service(0)));
    for number in 1..count {
        let recipe = Singleton::<u64>::lazy(|shared: &Service<0>| shared.0).on_dispose(|_| {});
        app.register_service(recipe.named(number.to_string()))
            .get()
            .unwrap();
    }
    app.update();
    app
}

#[divan::bench(args = [100, 10_000], sample_size = 200)]
fn reset_one(bencher: Bencher, count: u32) {
    let mut app = app_with(count - 1);
    app.add_services(Singleton::<Service<1>>::lazy(|shared: &Service<0>| {
        Service(shared.0)
    }));
    bencher.bench_local(|| {
        app.reset_service::<Service<1>>()
            .world()
            .resource::<Singleton<Service<1>>>()
            .0
    });
}

#[divan::bench(args = [1_000, 10_000], sample_count = 20)]
fn validate(bencher: Bencher, count: u32) {
    let app = app_with(count);
    bencher.bench_local(|| app.services().validate().unwrap());
}

#[divan::bench(args = [1_000, 10_000], sample_count = 20)]
fn report(bencher: Bencher, count: u32) {
    let app = app_with(count);
    bencher.bench_local(|| app.services().report());
}

#[divan::bench(args = [1_000, 10_000], sample_count = 20, sample_size = 1)]
fn tear_down(bencher: Bencher, count: u32) {
    bencher
        .with_inputs(|| app_with(count))
        .bench_local_refs(|app| _ = app.reset_all_services());
}
