//! The same hundred services in each container.

use bevy_app::prelude::*;
use bevy_ecs::prelude::*;
use bevy_toor::prelude::*;

#[derive(Clone)]
pub struct Service<const N: usize>(pub u64);

#[derive(Resource)]
pub struct Plain<const N: usize>(pub u64);

/// Invokes `$each!` with the numbers from 0 to 99.
macro_rules! hundred {
    ($each:ident) => {
        $each! {
            0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31 32 33
            34 35 36 37 38 39 40 41 42 43 44 45 46 47 48 49 50 51 52 53 54 55 56 57 58 59 60 61 62 63 64 65 66
            67 68 69 70 71 72 73 74 75 76 77 78 79 80 81 82 83 84 85 86 87 88 89 90 91 92 93 94 95 96 97 98 99
        }
    };
}
pub(crate) use hundred;

pub fn empty_app() -> App {
    let mut app = App::new();
    app.add_plugins(ToorPlugin);
    app
}

pub fn register(app: &mut App) {
    macro_rules! each {
        ($($n:literal)*) => { $(app.add_services(Singleton::<Service<$n>>::lazy(|| Service($n)));)* };
    }
    hundred!(each);
}

pub fn read_all(app: &App) -> u64 {
    macro_rules! each {
        ($($n:literal)*) => { [$(app.world().resource::<Singleton<Service<$n>>>().0),*].iter().sum() };
    }
    hundred!(each)
}

pub fn app() -> App {
    let mut app = empty_app();
    register(&mut app);
    read_all(&app);
    app
}

/// Adds and builds services that differ by name, of which there can be more than of types.
pub fn add_named(app: &mut App, count: u32) {
    for number in 0..count {
        let recipe = Singleton::<u32>::lazy(move || number).named(number.to_string());
        app.register_service(recipe).get().unwrap();
    }
}

pub fn injector() -> dependency_injector::Container {
    let container = dependency_injector::Container::new();
    macro_rules! each {
        ($($n:literal)*) => { $(container.singleton(Service::<$n>($n));)* };
    }
    hundred!(each);
    container
}

pub fn ferrous() -> ferrous_di::ServiceCollection {
    let mut services = ferrous_di::ServiceCollection::new();
    macro_rules! each {
        ($($n:literal)*) => { $(services.add_singleton(Service::<$n>($n));)* };
    }
    hundred!(each);
    services
}

pub fn ferrous_with_scoped() -> ferrous_di::ServiceProvider {
    use ferrous_di::Resolver;

    let mut services = ferrous();
    services.add_scoped_factory(|scope| Scoped(scope.get_required::<Service<1>>().0));
    services.build()
}

/// What the factories make.
pub struct Product(pub u64);

pub struct Sum(pub u64);

pub struct Holder(
    pub std::sync::Arc<Service<0>>,
    pub std::sync::Arc<Service<1>>,
    pub std::sync::Arc<Service<2>>,
);

pub struct Scoped(pub u64);

pub fn froodi() -> froodi::Container {
    use froodi::{DefaultScope, Inject, instance, registry};

    macro_rules! each {
        ($($n:literal)*) => {
            registry! {
                scope(DefaultScope::App) [
                    provide(|| Ok(Product(1))),
                    provide(|Inject(a): Inject<Service<0>>, Inject(b): Inject<Service<1>>, Inject(c): Inject<Service<2>>| Ok(Sum(a.0 + b.0 + c.0))),
                    provide(|Inject(a), Inject(b), Inject(c)| Ok(Holder(a, b, c))),
                    $(provide(instance(Service::<$n>($n))),)*
                ],
                scope(DefaultScope::Session) [provide(|Inject(root): Inject<Service<1>>| Ok(Scoped(root.0)))],
            }
        };
    }
    froodi::Container::new(hundred!(each))
}
