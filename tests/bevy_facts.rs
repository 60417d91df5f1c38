//! What the crate relies on and Bevy does not document. None of these tests uses the crate, so after
//! an upgrade of Bevy, one that fails names the assumption that has broken.

use std::{
    any::TypeId,
    hash::BuildHasher,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{Arc, Mutex},
};

use bevy_app::{AppLabel, prelude::*};
use bevy_ecs::{
    error::{ContextExt, FallbackErrorHandler},
    prelude::*,
    resource::IS_RESOURCE,
    schedule::{ScheduleLabel, SingleThreadedExecutor},
    system::{RunSystemOnce, SystemAccess, SystemIdMarker},
};
use bevy_platform::hash::FixedHasher;
use bevy_state::{app::StatesPlugin, prelude::*};

mod sub_apps {
    use super::*;

    #[derive(AppLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
    struct Numbered(u32);

    /// The locator ends each update from a sub-app with such a label.
    #[test]
    fn label_whose_hash_ends_in_ones_is_updated_last() {
        let is_last = |n: &u32| FixedHasher.hash_one(Numbered(*n).intern()).trailing_ones() >= 9;
        let last = (100..).find(is_last).unwrap();
        let (mut app, log) = (App::new(), Log::default());
        app.sub_apps_mut().sub_apps.reserve(24);
        for number in [last].into_iter().chain(0..20) {
            let (mut sub_app, log) = (SubApp::new(), log.clone());
            sub_app.set_extract(move |_, _| log.note(number));
            app.insert_sub_app(Numbered(number), sub_app);
        }
        app.update();
        assert!(log.take().ends_with(&format!(" {last}")));
    }

    #[test]
    fn extract_follows_the_main_app_and_precedes_the_update() {
        let (mut app, mut sub_app, log) = (App::new(), SubApp::new(), Log::default());
        let extract = log.noting("extract");
        sub_app.update_schedule = Some(Update.intern());
        sub_app.set_extract(move |_, _| extract());
        sub_app.add_systems(Update, log.noting("update"));
        app.insert_sub_app(Numbered(0), sub_app);
        app.add_systems(Last, log.noting("main")).update();
        assert_eq!(log.take(), "main extract update");
    }

    /// A scope's driver tells one update from the next by this.
    #[test]
    fn update_moves_the_last_change_tick() {
        let mut sub_app = SubApp::new();
        let before = sub_app.world().last_change_tick();
        sub_app.update();
        assert_ne!(sub_app.world().last_change_tick(), before);
    }

    #[test]
    fn new_one_has_only_the_system_that_updates_messages() {
        let mut sub_app = SubApp::new();
        let schedules = sub_app
            .add_message::<AppExit>()
            .world()
            .resource::<Schedules>();
        let systems = schedules.iter().map(|(_, it)| it.graph().systems.len());
        assert_eq!(systems.sum::<usize>(), 1);
    }
}

mod schedules {
    use super::*;

    #[test]
    fn is_changed_until_it_is_built_and_after_each_edit() {
        let (mut world, mut schedule) = (World::new(), Schedule::new(Update));
        assert!(schedule.add_systems(|| {}).is_changed());
        schedule.run(&mut world);
        assert!(!schedule.is_changed());
        assert!(schedule.add_systems(|| {}).is_changed());
    }

    /// An idle scope is woken by this tick.
    #[test]
    fn adding_a_system_changes_the_schedules_resource() {
        let mut sub_app = SubApp::new();
        let tick = |sub_app: &SubApp| sub_app.world().resource_ref::<Schedules>().last_changed();
        let before = tick(&sub_app);
        sub_app.update();
        assert_eq!(tick(&sub_app), before);
        assert_ne!(tick(sub_app.add_systems(Update, || {})), before);
    }

    #[test]
    fn graph_counts_the_systems_that_it_has_built_and_does_not_list_them() {
        let mut schedule = Schedule::new(Update);
        schedule.add_systems(|| {}).run(&mut World::new());
        let systems = &schedule.graph().systems;
        assert_eq!((systems.len(), systems.iter().count()), (1, 0));
    }

    #[test]
    fn panic_loses_the_schedule_that_is_running() {
        let mut app = App::new();
        app.init_schedule(Update);
        let world = app.world_mut();
        let run = || world.schedule_scope(Update, |_, _| panic!("in an observer"));
        catch_unwind(AssertUnwindSafe(run)).unwrap_err();
        assert!(app.get_schedule(Update).is_none());
    }

    #[test]
    fn state_schedules_are_known_by_their_text() {
        let (exited, entered) = (Screen::Menu, Screen::Menu);
        assert!(format!("{:?}", OnEnter(exited).intern()).starts_with("OnEnter("));
        assert!(format!("{:?}", OnExit(exited).intern()).starts_with("OnExit("));
        let transition = OnTransition { exited, entered }.intern();
        assert!(format!("{transition:?}").starts_with("OnTransition {"));
    }

    #[test]
    fn first_on_enter_precedes_pre_startup() {
        let (mut app, log) = (App::new(), Log::default());
        app.add_plugins(StatesPlugin)
            .init_state::<Screen>()
            .add_systems(PreStartup, log.noting("startup"))
            .add_systems(OnEnter(Screen::Menu), log.noting("enter"))
            .update();
        assert_eq!(log.take(), "enter startup");
    }

    #[derive(States, Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    enum Screen {
        #[default]
        Menu,
    }
}

mod readers {
    use super::*;

    /// This is how the locator learns that a service is wanted.
    #[test]
    fn naming_a_resource_registers_it_under_the_next_id() {
        let readers: [fn(&mut World); 2] = [
            |world| _ = IntoSystem::into_system(|_: Option<Res<Score>>| {}).initialize(world),
            |world| _ = world.add_observer(|_: On<Add<Name>>, _: Res<Score>| {}),
        ];
        for read in readers {
            let mut world = World::new();
            let before = world.components().num_registered();
            read(&mut world);
            let id = world.components().get_id(TypeId::of::<Score>()).unwrap();
            assert!((before..world.components().num_registered()).contains(&id.index()));
        }
    }

    #[test]
    fn access_lists_resources_in_the_order_of_the_parameters() {
        #[derive(Resource)]
        struct Lives;

        let mut world = World::new();
        let (lives, score) = (
            world.register_component::<Lives>(),
            world.register_component::<Score>(),
        );
        let system = |_: Res<Score>, _: Query<EntityRef>, _: Res<Lives>| {};
        let SystemAccess::Shared(set) = IntoSystem::into_system(system).initialize(&mut world)
        else {
            panic!("the system should not be exclusive");
        };
        let accesses = set.filtered_accesses().iter();
        let resources = accesses.filter(|one| one.with_filters().any(|it| it == IS_RESOURCE));
        let ids = resources.flat_map(|one| one.access().reads().as_finite_set().unwrap());
        assert_eq!(ids.collect::<Vec<_>>(), [score, lives]);
    }

    #[test]
    fn one_shot_system_is_spawned_before_it_is_initialized() {
        let (mut world, log) = (World::new(), Log::default());
        let seen = log.clone();
        world.add_observer(move |_: On<Add<SystemIdMarker>>, world: &World| {
            seen.note(world.component_id::<Score>().is_some());
        });
        world.run_system_cached(|_: Option<Res<Score>>| {}).unwrap();
        assert_eq!(log.take(), "false");
    }
}

mod resources {
    use super::*;

    #[test]
    fn resource_scope_looks_like_a_removal_and_an_insertion() {
        let (mut world, log) = observed();
        world.resource_scope(|_, _: Mut<Score>| log.note("scope"));
        assert_eq!(log.take(), "remove scope insert");
    }

    #[test]
    fn overwriting_is_an_insertion_with_no_removal() {
        let (mut world, log) = observed();
        world.insert_resource(Score(2));
        assert_eq!(log.take(), "insert");
    }

    #[test]
    fn stray_component_is_observed_and_leaves_the_resource() {
        let (mut world, log) = observed();
        world.spawn(Score(7));
        assert_eq!(log.take(), "insert remove");
        assert_eq!(world.resource::<Score>().0, 1);
    }

    #[test]
    fn dropping_a_world_runs_no_observer() {
        let (world, log) = observed();
        drop(world);
        assert_eq!(log.take(), "");
    }

    fn observed() -> (World, Log) {
        let (mut world, log) = (World::new(), Log::default());
        let (removed, inserted) = (log.noting("remove"), log.noting("insert"));
        world.insert_resource(Score(1));
        world.add_observer(move |_: On<Remove<Score>>| removed());
        world.add_observer(move |_: On<Insert<Score>>| inserted());
        (world, log)
    }
}

mod observers {
    use super::*;

    #[derive(Event)]
    struct Ping;

    /// Their own order is unspecified, so ours act through commands to come after the user's.
    #[test]
    fn all_run_before_any_of_their_commands() {
        let (mut world, log) = (World::new(), Log::default());
        for _ in 0..2 {
            let (observer, command) = (log.noting("observer"), log.noting("command"));
            world.add_observer(move |_: On<Add<Name>>, mut commands: Commands| {
                let command = command.clone();
                observer();
                commands.queue(move |_: &mut World| command());
            });
        }
        world.spawn(Name::new("player"));
        assert_eq!(log.take(), "observer observer command command");
    }

    /// The locator does not trigger an event that has no key.
    #[test]
    fn adding_one_gives_its_event_a_key() {
        let mut world = World::new();
        assert!(world.event_key::<Ping>().is_none());
        world.spawn(Observer::new(|_: On<Ping>| {}));
        assert!(world.event_key::<Ping>().is_some());
    }

    #[test]
    fn trigger_leaves_their_commands_queued() {
        let mut world = World::new();
        world
            .add_observer(|_: On<Ping>, mut commands: Commands| commands.insert_resource(Score(1)));
        world.trigger(Ping);
        assert!(!world.contains_resource::<Score>());
        world.flush();
        assert!(world.contains_resource::<Score>());
    }
}

mod errors {
    use super::*;

    #[test]
    fn missing_resource_has_these_words() {
        let mut world = World::new();
        let error = world.run_system_once(|_: Res<Score>| {}).unwrap_err();
        assert!(error.to_string().contains("Resource does not exist"));
        let panic = catch_unwind(AssertUnwindSafe(|| _ = world.resource::<Score>())).unwrap_err();
        let message = panic.downcast::<String>().unwrap();
        assert!(message.contains("does not exist in the `World`"));
    }

    #[test]
    fn panic_of_a_system_goes_to_the_handler() {
        let (mut world, mut schedule) = (World::new(), Schedule::new(Update));
        world.insert_resource(FallbackErrorHandler(|mut error, _| {
            assert!(error.take_payload().is_some());
        }));
        schedule.set_executor(SingleThreadedExecutor::new());
        let system = |world: &mut World| world.insert_resource(Score(1));
        schedule.add_systems((|| -> () { panic!("in a system") }, system).chain());
        schedule.run(&mut world);
        assert!(world.contains_resource::<Score>());
    }

    /// So the locator's own handler must not stay between frames.
    #[test]
    fn set_error_handler_leaves_one_that_a_world_has() {
        let mut app = App::new();
        app.insert_resource(FallbackErrorHandler(|_, _| {}));
        let first = app.world().fallback_error_handler();
        app.set_error_handler(bevy_ecs::error::panic);
        assert!(std::ptr::fn_addr_eq(
            app.world().fallback_error_handler(),
            first
        ));
    }

    /// `Cause` finds the end of a message by this.
    #[test]
    fn debug_and_display_end_in_the_same_backtrace() {
        let error = BevyError::from("message");
        let text = error.to_string();
        let debug = format!("{:?}", Err::<(), _>(error).context("marker").unwrap_err());
        let (_, backtrace) = debug.rsplit_once("\"marker\"]").unwrap();
        assert_eq!(text.strip_suffix(backtrace), Some("message"));
    }
}

#[test]
#[cfg(not(feature = "multi_threaded"))]
fn single_threaded_spawn_runs_other_tasks() {
    let (pool, log) = (bevy_tasks::TaskPool::new(), Log::default());
    let ((send, receive), first) = (async_channel::unbounded(), log.noting("first"));
    pool.spawn(async move { receive.recv().await.map(|()| first()) })
        .detach();
    send.send_blocking(()).unwrap();
    assert_eq!(log.take(), "");
    pool.spawn(async {}).detach();
    assert_eq!(log.take(), "first");
}

#[derive(Resource)]
struct Score(u32);

#[derive(Clone, Default)]
struct Log(Arc<Mutex<Vec<String>>>);

impl Log {
    fn note(&self, entry: impl ToString) {
        self.0.lock().unwrap().push(entry.to_string());
    }

    fn noting(&self, entry: &'static str) -> impl Fn() + Clone + use<> {
        let log = self.clone();
        move || log.note(entry)
    }

    fn take(&self) -> String {
        std::mem::take(&mut *self.0.lock().unwrap()).join(" ")
    }
}
