use std::sync::Arc;

use bevy_ecs::prelude::*;
use bevy_toor::prelude::*;

struct Db;
struct Repo;
struct Enemy(u32);

#[derive(Resource)]
struct Volume;

trait Store: Send + Sync {}

impl Store for Db {}

async fn connect() -> Db {
    Db
}

fn from_store(_: &dyn Store) -> Repo {
    Repo
}

fn argument_by_value() {
    let _ = Singleton::<Repo>::lazy(|_: Db| Repo);
}

fn system_parameter() {
    let _ = Singleton::<Repo>::lazy(|_: Res<Volume>| Repo);
}

fn wrong_return_type() {
    let _ = Singleton::<Repo>::lazy(|| Db);
}

fn value_for_a_trait() {
    let _ = Singleton::<dyn Store>::lazy(|| Arc::new(Db));
}

fn value_for_a_function() {
    let _ = Singleton::<Db>::lazy(Db);
}

fn async_given_to_lazy() {
    let _ = Singleton::<Db>::lazy(connect);
}

fn sync_given_to_lazy_async() {
    let _ = Singleton::<Db>::lazy_async(|| Db);
}

fn borrowed_trait_in_a_function() {
    let _ = Singleton::<Repo>::lazy(from_store);
}

fn borrowed_trait_in_a_closure() {
    let _ = Singleton::<Repo>::lazy(|_: &dyn Store| Repo);
}

fn borrowed_trait_in_an_async_function() {
    async fn load(_: &dyn Store) -> Repo {
        Repo
    }
    let _ = Singleton::<Repo>::lazy_async(load);
}

fn async_with_another_result() {
    let _ = Singleton::<Repo>::lazy_async(connect);
}

fn captures_what_threads_cannot_share() {
    let count = std::cell::Cell::new(0_u32);
    let _ = Singleton::<u32>::lazy(move || count.get());
}

fn factory_with_another_input() {
    let _ = Factory::<Enemy, u32>::new(|In(_): In<String>| Enemy(1));
}

fn factory_called_with_another_type(enemies: Factory<Enemy, u32>) {
    enemies.create_with("boss");
}

fn factory_called_without_its_argument(enemies: Factory<Enemy, u32>) {
    enemies.create();
}

fn main() {}
