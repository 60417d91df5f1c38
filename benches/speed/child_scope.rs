//! A child scope for each player, connection or unit. Its service takes one root singleton.

use std::sync::Arc;

use bevy_app::prelude::*;
use bevy_ecs::prelude::*;
use bevy_toor::prelude::*;
use divan::{Bencher, black_box};

use crate::fixtures::{self, Scoped, Service};

fn app() -> App {
    let mut app = fixtures::app();
    app.add_services(Singleton::<Scoped>::lazy(|root: &Service<1>| Scoped(root.0)).per_scope());
    app
}

fn app_with(children: u32) -> App {
    let mut app = app();
    let services = app.services();
    for _ in 0..children {
        let child = services.child(()).unwrap();
        child.get::<Scoped>().unwrap();
        app.world_mut().spawn(child);
    }
    app
}

/// Each iteration reads on 10,000 entities.
mod read {
    use super::*;

    const ENTITIES: u32 = 10_000;

    #[derive(Component)]
    struct Held(Arc<Scoped>);

    fn each<C: Component>(bencher: Bencher, mut app: App, read: impl Fn(&C) -> u64) {
        let mut query = app.world_mut().query::<&C>();
        bencher.bench_local(|| query.iter(app.world()).map(&read).sum::<u64>());
    }

    #[divan::bench]
    fn arc_in_a_component(bencher: Bencher) {
        let mut app = App::new();
        let held = (0..ENTITIES).map(|_| Held(Arc::new(Scoped(1))));
        app.world_mut().spawn_batch(held);
        each(bencher, app, |held: &Held| black_box(held.0.clone()).0);
    }

    #[divan::bench]
    fn own(bencher: Bencher) {
        let read = |child: &ChildScope| black_box(child.get::<Scoped>().unwrap()).0;
        each(bencher, app_with(ENTITIES), read);
    }

    #[divan::bench]
    fn own_after_a_reset(bencher: Bencher) {
        let mut app = app_with(ENTITIES);
        app.reset_service::<Service<1>>();
        let read = |child: &ChildScope| black_box(child.get::<Scoped>().unwrap()).0;
        each(bencher, app, read);
    }

    #[divan::bench]
    fn inherited(bencher: Bencher) {
        let read = |child: &ChildScope| black_box(child.get::<Service<2>>().unwrap()).0;
        each(bencher, app_with(ENTITIES), read);
    }

    #[cfg(feature = "multi_threaded")]
    #[divan::bench]
    fn own_in_parallel(bencher: Bencher) {
        let mut app = app_with(ENTITIES);
        // By default, a machine with two cores gives this pool one thread.
        let mut task_pool_options = TaskPoolOptions::default();
        task_pool_options.compute.min_threads = 2;
        app.add_plugins(TaskPoolPlugin { task_pool_options });
        let mut query = app.world_mut().query::<&ChildScope>();
        let read = |child: &ChildScope| _ = black_box(child.get::<Scoped>().unwrap());
        bencher.bench_local(|| query.par_iter(app.world()).for_each(read));
    }
}

/// Open a child scope, build its service, and drop it.
mod open_build_drop {
    use ferrous_di::Resolver;

    use super::*;

    #[divan::bench(sample_size = 1000)]
    fn bevy_toor(bencher: Bencher) {
        let app = app();
        let services = app.services();
        let child = || black_box(&services).child(()).unwrap();
        bencher.bench_local(|| child().get::<Scoped>().unwrap().0);
    }

    /// A recipe of its own puts the child in the container's graph.
    #[divan::bench(sample_size = 1000)]
    fn bevy_toor_with_a_recipe(bencher: Bencher) {
        let app = app();
        let services = app.services();
        let child = || black_box(&services).child(Singleton::<u8>::value(1));
        bencher.bench_local(|| child().unwrap().get::<Scoped>().unwrap().0);
    }

    #[divan::bench(sample_size = 1000)]
    fn dependency_injector(bencher: Bencher) {
        let container = fixtures::injector();
        bencher.bench_local(|| {
            let scope = black_box(&container).scope();
            scope.singleton(Scoped(scope.get::<Service<1>>().unwrap().0));
            scope.get::<Scoped>().unwrap().0
        });
    }

    #[divan::bench(sample_size = 1000)]
    fn dependency_injector_pooled(bencher: Bencher) {
        let container = fixtures::injector();
        let pool = ::dependency_injector::ScopePool::new(&container, 4);
        bencher.bench_local(|| {
            let scope = black_box(&pool).acquire();
            scope.singleton(Scoped(scope.get::<Service<1>>().unwrap().0));
            scope.get::<Scoped>().unwrap().0
        });
    }

    #[divan::bench(sample_size = 1000)]
    fn ferrous_di(bencher: Bencher) {
        let provider = fixtures::ferrous_with_scoped();
        let child = || black_box(&provider).create_scope();
        bencher.bench_local(|| child().get_required::<Scoped>().0);
    }

    #[divan::bench(sample_size = 1000)]
    fn froodi(bencher: Bencher) {
        let container = fixtures::froodi();
        bencher.bench_local(|| {
            let session = black_box(&container).clone().enter();
            let session = session.with_scope(::froodi::DefaultScope::Session);
            session.build().unwrap().get::<Scoped>().unwrap().0
        });
    }
}

#[divan::bench(args = [1_000, 10_000], sample_size = 200)]
fn reset_what_no_child_uses(bencher: Bencher, children: u32) {
    let mut app = app_with(children);
    bencher.bench_local(|| {
        app.reset_service::<Service<3>>();
        app.world().resource::<Singleton<Service<3>>>().0
    });
}

/// Opens that many children, builds their service, and only then drops them.
#[divan::bench(args = [10_000, 100_000], sample_count = 20)]
fn live(bencher: Bencher, children: u32) {
    let app = app();
    let services = app.services();
    let open = |_| services.child(()).unwrap();
    let build = |child: &ChildScope| _ = child.get::<Scoped>().unwrap();
    bencher.bench_local(|| drop(Vec::from_iter((0..children).map(open).inspect(build))));
}
