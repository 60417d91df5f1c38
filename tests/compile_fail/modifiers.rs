use bevy_ecs::prelude::*;
use bevy_toor::prelude::*;

#[derive(Resource)]
struct Db;

impl Dispose for Db {
    fn dispose(&self) {}
}

struct Clock;

struct All;

impl Tag for All {
    type Item = Db;
}

fn dispose() {
    let _ = Factory::<Db>::new(|| Db).on_dispose(|_| {});
    let _ = Factory::<Db>::new(|| Db).on_dispose_system(|| {});
    let _ = Factory::<Db>::new(|| Db).disposable();
    let _ = AsyncFactory::<Db>::new(|| async { Db }).on_dispose(|_| {});
    let _ = Options::<Db>::value(Db).on_dispose(|_| {});
    let _ = Singleton::<Clock>::lazy(|| Clock).disposable();
    let _ = Singleton::<Db>::lazy(|| Db).on_dispose(|_| 3_u8);
}

fn preload() {
    let _ = Factory::<Db>::new(|| Db).preload();
    let _ = AsyncFactory::<Db>::new(|| async { Db }).preload();
    let _ = Singleton::<Db>::value(Db).preload();
    let _ = Singleton::<Db>::value(Db).depends_on::<Clock>();
}

fn per_scope() {
    let _ = Singleton::<Db>::value(Db).per_scope();
    let _ = ManagedResource::<Db>::from_system(|| Db).per_scope();
}

fn name() {
    let _ = ManagedResource::<Db>::from_system(|| Db).named("main");
}

fn share() {
    let _ = Factory::<Db, u32>::new(|In(_): In<u32>| Db).expose::<dyn Send + Sync>(|db| db);
    let _ = AsyncFactory::<Db>::new(|| async { Db }).tagged::<All>(|db| db);
    let _ = ManagedResource::<Db>::from_system(|| Db).tagged::<All>(|db| db);
    let _ = Options::<Db>::value(Db).tagged::<All>(|db| db);
}

fn timeout() {
    let _ = Singleton::<Db>::lazy(|| Db).timeout(std::time::Duration::MAX);
}

fn main() {}
