//! Open a child scope, build one service in it, and drop it.

use bevy_toor::prelude::*;
use divan::{Bencher, black_box};
use ferrous_di::Resolver;

use crate::fixtures::{self, Scoped};

#[divan::bench(sample_size = 1000)]
fn bevy_toor(bencher: Bencher) {
    let mut app = fixtures::app();
    let services = app
        .add_services(Singleton::<Scoped>::lazy(|| Scoped(1)).per_scope())
        .services();
    bencher.bench_local(|| {
        black_box(&services)
            .child(())
            .unwrap()
            .get::<Scoped>()
            .unwrap()
            .0
    });
}

#[divan::bench(sample_size = 1000)]
fn dependency_injector(bencher: Bencher) {
    let container = fixtures::injector();
    bencher.bench_local(|| {
        let scope = black_box(&container).scope();
        scope.singleton(Scoped(1));
        scope.get::<Scoped>().unwrap().0
    });
}

#[divan::bench(sample_size = 1000)]
fn dependency_injector_pooled(bencher: Bencher) {
    let container = fixtures::injector();
    let pool = ::dependency_injector::ScopePool::new(&container, 4);
    bencher.bench_local(|| {
        let scope = black_box(&pool).acquire();
        scope.singleton(Scoped(1));
        scope.get::<Scoped>().unwrap().0
    });
}

#[divan::bench(sample_size = 1000)]
fn ferrous_di(bencher: Bencher) {
    let mut services = fixtures::ferrous();
    services.add_scoped_factory(|_| Scoped(1));
    let provider = services.build();
    bencher.bench_local(|| {
        black_box(&provider)
            .create_scope()
            .get_required::<Scoped>()
            .0
    });
}

#[divan::bench(sample_size = 1000)]
fn froodi(bencher: Bencher) {
    let container = fixtures::froodi();
    bencher.bench_local(|| {
        let session = black_box(&container)
            .clone()
            .enter()
            .with_scope(::froodi::DefaultScope::Session);
        session.build().unwrap().get::<Scoped>().unwrap().0
    });
}
