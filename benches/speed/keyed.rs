//! A hit among 10,000 keys. Each iteration reads all of them, so divide by 10,000.

use bevy_app::prelude::*;
use bevy_ecs::{prelude::*, system::SystemState};
use bevy_platform::collections::HashMap;
use bevy_toor::prelude::*;
use divan::{Bencher, black_box};
use std::sync::{Arc, RwLock};

const KEYS: u32 = 10_000;

struct Chunk(u32);

/// Returns an app with this many keys, and their instances.
fn app(keys: u32) -> (App, Vec<Arc<Chunk>>) {
    let mut app = App::new();
    let recipe = Keyed::<Chunk, u32>::new(|In(key): In<u32>| Chunk(key)).while_used();
    app.add_plugins(ToorPlugin).add_services(recipe).update();
    let services = app.services();
    let chunks = (0..keys).map(|key| services.get_keyed(&key).unwrap());
    (app, chunks.collect())
}

#[divan::bench]
fn bevy_toor(bencher: Bencher) {
    let (mut app, _held) = app(KEYS);
    let mut state = SystemState::<Keyed<Chunk, u32>>::new(app.world_mut());
    let chunks = state.get(app.world()).unwrap();
    bencher.bench_local(|| {
        (0..KEYS)
            .map(|key| black_box(&chunks).get(&key).0)
            .sum::<u32>()
    });
}

#[divan::bench]
fn rw_lock_hash_map(bencher: Bencher) {
    let chunks = (0..KEYS).map(|key| (key, Arc::new(Chunk(key))));
    let chunks = RwLock::new(chunks.collect::<HashMap<_, _>>());
    let get = |key| black_box(&chunks).read().unwrap().get(&key).cloned();
    bencher.bench_local(|| (0..KEYS).map(|key| get(key).unwrap().0).sum::<u32>());
}

/// A frame in which `.while_used()` looks at every live key.
#[divan::bench(args = [1_000, 10_000, 100_000], sample_count = 20)]
fn frame_while_used(bencher: Bencher, keys: u32) {
    let (mut app, _held) = app(keys);
    bencher.bench_local(|| app.update());
}
