//! What a game pays in each frame, and at start-up.

use bevy_app::prelude::*;
use bevy_ecs::prelude::*;
use bevy_toor::prelude::*;
use divan::{Bencher, black_box};

use crate::fixtures::{self, Plain, Service, hundred};

fn insert_resources(app: &mut App) -> u64 {
    macro_rules! each {
        ($($n:literal)*) => {{
            $(app.insert_resource(Plain::<$n>($n));)*
            [$(app.world().resource::<Plain<$n>>().0),*].iter().sum()
        }};
    }
    hundred!(each)
}

mod system_read {
    use super::*;

    fn run<M>(bencher: Bencher, system: impl IntoSystem<(), u64, M>) {
        let (mut app, mut system) = (fixtures::app(), IntoSystem::into_system(system));
        insert_resources(&mut app);
        system.initialize(app.world_mut());
        bencher.bench_local(|| system.run((), black_box(app.world_mut())).unwrap());
    }

    #[divan::bench(sample_size = 200)]
    fn bevy_toor(bencher: Bencher) {
        run(bencher, |service: Res<Singleton<Service<7>>>| service.0);
    }

    #[divan::bench(sample_size = 200)]
    fn plain_resource(bencher: Bencher) {
        run(bencher, |plain: Res<Plain<7>>| plain.0);
    }
}

mod register_and_read {
    use super::*;

    #[divan::bench(sample_size = 1)]
    fn bevy_toor(bencher: Bencher) {
        bencher
            .with_inputs(fixtures::empty_app)
            .bench_local_refs(|app| {
                fixtures::register(app);
                fixtures::read_all(app)
            });
    }

    #[divan::bench(sample_size = 1)]
    fn plain_resources(bencher: Bencher) {
        bencher
            .with_inputs(App::new)
            .bench_local_refs(insert_resources);
    }
}

mod idle {
    use super::*;

    #[derive(AppLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
    struct Zone(u32);

    fn run(bencher: Bencher, mut app: App) {
        (0..4).for_each(|_| app.update());
        bencher.bench_local(|| app.update());
    }

    fn large_app() -> App {
        let mut app = fixtures::app();
        fixtures::add_named(&mut app, 890);
        for zone in 0..10 {
            let service = Singleton::<u32>::lazy_async(move || async move { zone });
            app.add_scope(Scope::new(Zone(zone)))
                .add_services(service.in_scope(Zone(zone)).preload());
        }
        app
    }

    #[divan::bench(sample_size = 200)]
    fn bare_app(bencher: Bencher) {
        run(bencher, App::new());
    }

    #[divan::bench(sample_size = 200)]
    fn one_service(bencher: Bencher) {
        let mut app = fixtures::empty_app();
        fixtures::add_named(&mut app, 1);
        run(bencher, app);
    }

    #[divan::bench(sample_size = 200)]
    fn thousand_services_ten_scopes(bencher: Bencher) {
        run(bencher, large_app());
    }

    #[divan::bench(sample_size = 200)]
    fn thousand_services_ten_scopes_ten_thousand_children(bencher: Bencher) {
        let mut app = large_app();
        for number in 0..10_000u64 {
            let child = app
                .services()
                .child(Singleton::<u64>::lazy(move || number).preload());
            app.world_mut().spawn(child.unwrap());
        }
        run(bencher, app);
    }
}
