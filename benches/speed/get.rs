//! Look-ups by type. Each iteration reads all hundred services, so divide by 100.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering},
};

use bevy_toor::prelude::*;
use divan::{Bencher, black_box};
use ferrous_di::Resolver;

use crate::fixtures::{self, Service, hundred};

macro_rules! bench_get {
    ($name:ident, $setup:expr, |$container:ident| $locator:expr) => {
        #[divan::bench(sample_size = 200)]
        fn $name(bencher: Bencher) {
            let $container = $setup;
            let locator = $locator;
            bencher.bench_local(|| read_each!(black_box(&locator)));
        }
    };
}

macro_rules! define_read_each {
    ($($n:literal)*) => {
        macro_rules! read_each {
            ($locator:expr) => {{
                let locator = $locator;
                $(black_box(locator.get::<Service<$n>>().unwrap().0);)*
            }};
        }
    };
}
hundred!(define_read_each);

bench_get!(bevy_toor, fixtures::app(), |app| app.services());
bench_get!(dependency_injector, fixtures::injector(), |container| {
    container
});
bench_get!(ferrous_di, fixtures::ferrous(), |services| services.build());
bench_get!(froodi, fixtures::froodi(), |container| container);

#[divan::bench(sample_size = 200)]
fn arc_clones(bencher: Bencher) {
    let arcs: Vec<_> = (0..100u64).map(Arc::new).collect();
    bencher.bench_local(|| arcs.iter().for_each(|arc| _ = black_box(arc.clone())));
}

/// Each thread reads a service of its own, a hundred times. The two were built far apart, since
/// reference counts that share a cache line slow each other whoever hands them out.
#[divan::bench(threads = [1, 2], sample_size = 200)]
fn bevy_toor_threads(bencher: Bencher) {
    static THREADS: AtomicUsize = AtomicUsize::new(0);
    thread_local!(static IS_FIRST: bool = THREADS.fetch_add(1, Ordering::Relaxed) == 0);

    fn read<const N: usize>(services: &Services) {
        (0..100).for_each(|_| _ = black_box(services.get::<Service<N>>().unwrap().0));
    }

    let app = fixtures::app();
    let services = app.services();
    bencher.bench(|| {
        if IS_FIRST.with(|is_first| *is_first) {
            read::<10>(&services)
        } else {
            read::<90>(&services)
        }
    });
}
