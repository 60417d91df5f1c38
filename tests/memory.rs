//! What allocates and what does not. The allocator counts for the whole process, so this is a
//! binary of its own, with one test.

use std::{alloc::System, hint::black_box, sync::Arc};

use bevy_app::prelude::*;
use bevy_ecs::{prelude::*, schedule::SingleThreadedExecutor, system::SystemState};
use bevy_toor::{prelude::*, testing::*};
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, Stats, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

#[test]
fn memory() {
    reads_and_factory_calls_allocate_nothing();
    child_scopes_leave_nothing_behind();
    resets_leave_nothing_behind();
    #[cfg(feature = "state")]
    states_leave_nothing_behind();
    registration_takes_under_a_kibibyte();
    // Last, since it starts the task pool's threads.
    idle_frame_allocates_nothing();
}

fn reads_and_factory_calls_allocate_nothing() {
    let mut app = app();
    let handle = app.register_service(Singleton::<u32>::lazy(|| 1u32));
    app.add_services(Factory::<u64, u8>::new(
        |In(a): In<u8>, b: &u32, c: Arc<u32>| u64::from(a) + u64::from(b + *c),
    ));
    let mut state = SystemState::<(Res<Singleton<u32>>, Factory<u64, u8>)>::new(app.world_mut());
    let (services, (number, sums)) = (app.services(), state.get(app.world()).unwrap());
    let read = || {
        black_box((
            **number,
            sums.create_with(1),
            services.get::<u32>().unwrap(),
            handle.get().unwrap(),
        ));
        black_box(services.create_with::<u64, u8>(1).unwrap());
    };
    assert!(allocations(read) > 0, "the first read builds");
    assert_eq!(steady_allocations(read), 0);
}

fn child_scopes_leave_nothing_behind() {
    let mut app = app();
    app.add_services((
        Singleton::<u32>::lazy(|| 1u32),
        Singleton::<u64>::lazy(|a: &u32, _: Option<Arc<u8>>| u64::from(*a)).per_scope(),
    ));
    let services = app.services();
    let churn = |numbers: std::ops::Range<u32>| {
        for number in numbers {
            let child = services
                .child(Singleton::<u32>::value(number).named(number.to_string()))
                .unwrap();
            child.get::<u64>().unwrap();
        }
    };
    churn(0..100);
    assert!(growth(|| churn(100..100_100)) < 1024);

    let without_recipes = |count| {
        (0..count).for_each(|_| _ = services.child(()).unwrap().get::<u64>().unwrap());
    };
    without_recipes(100);
    assert!(growth(|| without_recipes(1_000_000)) < 1024);
}

fn resets_leave_nothing_behind() {
    let mut app = app();
    app.add_scope(Scope::new(Level)).add_services((
        Singleton::<u32>::lazy(|| 1u32),
        Singleton::<u64>::lazy(|a: &u32| u64::from(*a)).preload(),
    ));
    let mut churn = |numbers: std::ops::Range<u32>| {
        for number in numbers {
            let name = number.to_string();
            app.add_services(Singleton::<u8>::lazy(|_: &u32| 0u8).named(&name).preload());
            app.reset_service::<u32>()
                .remove_named_service::<u8>(&name)
                .update();
        }
    };
    churn(0..100);
    assert!(growth(|| churn(100..2100)) < 1024);
}

#[cfg(feature = "state")]
fn states_leave_nothing_behind() {
    use bevy_state::{app::StatesPlugin, prelude::*};

    #[derive(States, Clone, Copy, Debug, PartialEq, Eq, Hash)]
    enum Screen {
        Menu,
        Playing,
    }

    #[derive(SubStates, Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    #[source(Screen = Screen::Menu | Screen::Playing)]
    struct Online;

    #[derive(Resource, Default)]
    struct Score(u64);

    let mut app = app();
    app.add_plugins(StatesPlugin)
        .insert_state(Screen::Menu)
        .add_sub_state::<Online>()
        .add_scope(Scope::new(Level).active_while(|it: &Screen| *it == Screen::Playing))
        .add_services((
            ManagedResource::<Score>::init().in_state(Screen::Playing),
            Singleton::<u32>::lazy(|| 0u32).in_state(Screen::Menu),
            Singleton::<u64>::lazy(|it: &u32| u64::from(*it))
                .preload()
                .in_state(Online),
            Singleton::<u8>::from_system(|| 1u8)
                .on_dispose_system(|| {})
                .preload()
                .in_scope(Level),
        ))
        .add_observer(|_: On<ScopeClosed>| {})
        .add_systems(
            OnEnter(Screen::Playing),
            |mut score: ResMut<Score>, it: Res<Singleton<u64>>| score.0 += **it,
        );
    let round_trips = |app: &mut App, count| {
        for _ in 0..count {
            let token = Singleton::<u32>::value(7).in_state(Screen::Playing);
            app.add_services(token.until_scope_closes());
            app.insert_resource(NextState::Pending(Screen::Playing))
                .update();
            assert_eq!(app.world().resource::<Score>().0, 7);
            app.insert_resource(NextState::Pending(Screen::Menu))
                .update();
        }
    };
    let counts = |world: &mut World| {
        let observers = world.query::<&Observer>().iter(world).count();
        (world.entities().count_spawned(), observers)
    };
    round_trips(&mut app, 100);
    let before = counts(app.world_mut());
    let bytes = growth(|| round_trips(&mut app, 1000));
    assert!(bytes < 1024, "grew by {bytes} bytes");
    assert_eq!(counts(app.world_mut()), before);
}

fn registration_takes_under_a_kibibyte() {
    struct Service<const A: u8, const B: u8>(u8);

    /// Bevy reserves room for 64 values of a resource type, so this has the size of a `Singleton`.
    #[derive(Resource)]
    struct Plain<const A: u8, const B: u8>(
        #[expect(dead_code, reason = "gives it a size")] [u8; SIZE],
    );

    const SIZE: usize = size_of::<Singleton<u8>>();

    macro_rules! hundred {
        ($each:ident) => { hundred!($each [0 1 2 3 4 5 6 7 8 9] [0 1 2 3 4 5 6 7 8 9]) };
        ($each:ident [$($a:literal)*] $b:tt) => {{ $(hundred!($each $a $b);)* }};
        ($each:ident $a:literal [$($b:literal)*]) => { $($each!($a, $b);)* };
    }
    let (mut with_services, mut with_resources) = (app(), app());
    macro_rules! service {
        ($a:literal, $b:literal) => {
            with_services.add_services(Singleton::<Service<$a, $b>>::lazy(|| Service(0)))
        };
    }
    macro_rules! resource {
        ($a:literal, $b:literal) => {
            with_resources.insert_resource(Plain::<$a, $b>([0; SIZE]))
        };
    }
    let each = (growth(|| hundred!(service)) - growth(|| hundred!(resource))) / 100;
    println!("a registration takes {each} bytes more than a resource");
    assert!(each < 1024);
    assert_eq!(
        with_services.services().get::<Service<9, 9>>().unwrap().0,
        0
    );
}

fn idle_frame_allocates_nothing() {
    let mut app = app();
    app.add_scope(Scope::new(Level))
        .add_scope(Scope::new(Menu))
        .add_services((
            Singleton::<u32>::lazy_async(|| async { 1u32 }),
            Singleton::<u8>::from_system(|| 1u8).in_scope(Level),
            Factory::<u64>::new(|number: &u32| u64::from(*number)),
        ));
    let read =
        |number: If<Res<Singleton<u32>>>, byte: Res<Singleton<u8>>, sums: If<Factory<u64>>| {
            black_box((***number, **byte, sums.create()));
        };
    app.add_systems(
        Update,
        read.run_if(services_ready.and_then(service_ready::<u32>)),
    );
    app.sub_app_mut(Level).add_systems(Update, read);
    // The multi-threaded executor allocates by itself.
    for sub_app in app.sub_apps_mut().iter_mut() {
        for (_, schedule) in sub_app.world_mut().resource_mut::<Schedules>().iter_mut() {
            schedule.set_executor(SingleThreadedExecutor::new());
        }
    }
    app.update_until_ready().unwrap();
    assert_eq!(steady_allocations(|| app.update()), 0);
}

fn app() -> App {
    let mut app = App::new();
    app.add_plugins(ToorPlugin);
    app
}

fn measure(work: impl FnOnce()) -> Stats {
    let region = Region::new(ALLOCATOR);
    work();
    region.change()
}

fn allocations(work: impl FnOnce()) -> usize {
    let stats = measure(work);
    stats.allocations + stats.reallocations
}

/// Counts those of a hundred calls. The harness or a pool thread that is still starting up is
/// counted too, so this takes the best of several tries.
fn steady_allocations(mut work: impl FnMut()) -> usize {
    let tries = (0..20).map(|_| allocations(|| (0..100).for_each(|_| work())));
    tries.min().unwrap()
}

fn growth(work: impl FnOnce()) -> isize {
    let stats = measure(work);
    stats.bytes_allocated as isize - stats.bytes_deallocated as isize
}

#[derive(AppLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Level;

#[derive(AppLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Menu;
