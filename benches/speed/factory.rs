//! One product from a factory.

use std::sync::Arc;

use bevy_ecs::system::SystemState;
use bevy_toor::prelude::*;
use divan::{Bencher, black_box};
use ferrous_di::Resolver;

use crate::fixtures::{self, Holder, Product, Service, Sum};

fn toor<T: Send + Sync + 'static>(
    bencher: Bencher,
    recipe: impl Recipes,
    inspect: impl Fn(T) -> u64,
) {
    let mut app = fixtures::app();
    let mut state = SystemState::<Factory<T>>::new(app.add_services(recipe).world_mut());
    let factory = state.get(app.world()).unwrap();
    bencher.bench_local(|| inspect(black_box(&factory).create()));
}

mod no_dependencies {
    use super::*;

    #[divan::bench(sample_size = 1000)]
    fn bevy_toor(bencher: Bencher) {
        toor(
            bencher,
            Factory::<Product>::new(|| Product(1)),
            |product: Product| product.0,
        );
    }

    #[divan::bench(sample_size = 1000)]
    fn boxed_call(bencher: Bencher) {
        let make: Box<dyn Fn() -> Product> = Box::new(|| Product(1));
        bencher.bench_local(|| black_box(&make)().0);
    }

    #[divan::bench(sample_size = 1000)]
    fn dependency_injector(bencher: Bencher) {
        let container = fixtures::injector();
        container.transient(|| Product(1));
        bencher.bench_local(|| black_box(&container).get::<Product>().unwrap().0);
    }

    #[divan::bench(sample_size = 1000)]
    fn ferrous_di(bencher: Bencher) {
        let mut services = fixtures::ferrous();
        services.add_transient_factory(|_| Product(1));
        let provider = services.build();
        bencher.bench_local(|| black_box(&provider).get_required::<Product>().0);
    }

    #[divan::bench(sample_size = 1000)]
    fn froodi(bencher: Bencher) {
        let container = fixtures::froodi();
        bencher.bench_local(|| black_box(&container).get_transient::<Product>().unwrap().0);
    }
}

/// The peers have no way to borrow, so theirs take three `Arc`s in both modules.
macro_rules! three_dependencies {
    ($product:ident, $make:expr, $inspect:expr) => {
        #[divan::bench(sample_size = 1000)]
        fn dependency_injector(bencher: Bencher) {
            let container = fixtures::injector();
            let inner = container.clone();
            container.transient(move || {
                $make(
                    inner.get().unwrap(),
                    inner.get().unwrap(),
                    inner.get().unwrap(),
                )
            });
            bencher.bench_local(|| $inspect(&black_box(&container).get::<$product>().unwrap()));
        }

        #[divan::bench(sample_size = 1000)]
        fn ferrous_di(bencher: Bencher) {
            let mut services = fixtures::ferrous();
            services.add_transient_factory(|from| {
                $make(
                    from.get_required(),
                    from.get_required(),
                    from.get_required(),
                )
            });
            let provider = services.build();
            bencher.bench_local(|| $inspect(&black_box(&provider).get_required::<$product>()));
        }

        #[divan::bench(sample_size = 1000)]
        fn froodi(bencher: Bencher) {
            let container = fixtures::froodi();
            bencher.bench_local(|| {
                $inspect(&black_box(&container).get_transient::<$product>().unwrap())
            });
        }
    };
}

mod three_references {
    use super::*;

    #[divan::bench(sample_size = 1000)]
    fn bevy_toor(bencher: Bencher) {
        let sum = |a: &Service<0>, b: &Service<1>, c: &Service<2>| Sum(a.0 + b.0 + c.0);
        toor(bencher, Factory::<Sum>::new(sum), |sum: Sum| sum.0);
    }

    fn sum(a: Arc<Service<0>>, b: Arc<Service<1>>, c: Arc<Service<2>>) -> Sum {
        Sum(a.0 + b.0 + c.0)
    }

    three_dependencies!(Sum, sum, |sum: &Sum| sum.0);
}

mod three_arcs {
    use super::*;

    fn inspect(holder: &Holder) -> u64 {
        holder.0.0 + holder.1.0 + holder.2.0
    }

    #[divan::bench(sample_size = 1000)]
    fn bevy_toor(bencher: Bencher) {
        toor(bencher, Factory::<Holder>::new(Holder), |holder| {
            inspect(&holder)
        });
    }

    #[divan::bench(sample_size = 1000)]
    fn three_clones(bencher: Bencher) {
        let arcs = (
            Arc::new(Service(0)),
            Arc::new(Service(1)),
            Arc::new(Service(2)),
        );
        bencher.bench_local(|| {
            inspect(&black_box(Holder(
                arcs.0.clone(),
                arcs.1.clone(),
                arcs.2.clone(),
            )))
        });
    }

    three_dependencies!(Holder, Holder, inspect);

    #[divan::bench(sample_size = 1000)]
    fn shaku(bencher: Bencher) {
        use ::shaku::{Component, HasProvider, Interface, Provider, module};

        macro_rules! components {
            ($($interface:ident $component:ident),*) => {$(
                trait $interface: Interface {}

                #[derive(Component)]
                #[shaku(interface = $interface)]
                struct $component;

                impl $interface for $component {}
            )*};
        }
        components!(A OneA, B OneB, C OneC);

        trait Holds {}

        #[derive(Provider)]
        #[shaku(interface = Holds)]
        struct Three {
            #[shaku(inject)]
            _a: Arc<dyn A>,
            #[shaku(inject)]
            _b: Arc<dyn B>,
            #[shaku(inject)]
            _c: Arc<dyn C>,
        }

        impl Holds for Three {}

        module! { Wiring { components = [OneA, OneB, OneC], providers = [Three] } }

        let wiring = Wiring::builder().build();
        bencher.bench_local(|| {
            drop::<Box<dyn Holds>>(black_box(black_box(&wiring).provide().unwrap()))
        });
    }
}
