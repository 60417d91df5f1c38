use bevy_ecs::prelude::*;
use bevy_toor::prelude::*;
use std::{sync::Arc, time::Duration};

struct Db;

fn main() {
    let _ = Singleton::<Db>::value(Db).keep_while_rebuilding();
    let _ = Singleton::<Db>::value(Db).optional();
    let _ = Factory::<Db>::new(|| Db).retry([Duration::ZERO]);
    let _ = Singleton::<Db>::lazy(|| Db).retry(3);
    let _ = Factory::<Db>::new(|| Db).on_dispose_async(|_| async {});
    let _ = Singleton::<Db>::lazy(|| Db).while_used();
    let _ = Singleton::<Db>::lazy(|| Db).order(1);
    let _ = Keyed::<Db, u32>::new(|_: In<u32>| Db).preload();
    let _ = Keyed::<Db, u32>::new(|_: In<u32>| Db).expose::<Db>(|db| db);
    let _ = Decorator::<Db>::new(|In(db): In<Arc<Db>>| db).per_scope();
}
