use bevy_ecs::prelude::*;
use bevy_state::prelude::*;
use bevy_toor::prelude::*;

struct Db;
struct Repo;
struct Enemy(u32);

trait Store: Send + Sync {}

impl Store for Db {}

#[derive(States, Clone, Debug, PartialEq, Eq, Hash)]
enum Screen {
    Playing,
}

fn async_closure_in_lazy() {
    let _ = Singleton::<Db>::lazy(async || Db);
}

fn borrowed_service_in_a_system() {
    let _ = Singleton::<Repo>::from_system(|_: &Db| Repo);
}

fn factory_argument_without_in() {
    let _ = Factory::<Enemy, u32>::new(|rank: u32| Enemy(rank));
}

fn factory_in_res(_: Res<Factory<Enemy>>) {}

fn async_factory_in_res(_: Res<AsyncFactory<Enemy>>) {}

fn concrete_type_for_a_trait() {
    let _ = Singleton::<dyn Store>::lazy(|| Db);
    let _ = Singleton::<dyn Store>::value(Db);
}

fn state_as_a_scope() {
    let _ = Singleton::<Db>::lazy(|| Db).in_scope(Screen::Playing);
}

fn clone_for_a_task(db: Res<Singleton<Db>>) {
    let _ = db.clone();
}

fn main() {}
