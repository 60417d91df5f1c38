//! Plays a script on a real `App`, and judges nothing.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::SeqCst},
};

use bevy_app::{InternedAppLabel, prelude::*};
use bevy_ecs::prelude::*;
use bevy_state::prelude::*;
use bevy_tasks::{AsyncComputeTaskPool, TaskPoolBuilder, futures_lite::future::yield_now};
use bevy_toor::{prelude::*, testing::*};

use crate::{
    journal::{Event, Journal, Numbered},
    recipes::Workshop,
    script::*,
    services::{self, Service, *},
    setup::{Label, Phase, set_up},
};

/// A static, since an error handler is a plain function.
static FAILED_HOOKS: AtomicUsize = AtomicUsize::new(0);

/// What a world's system reads in the next frame.
#[derive(Resource)]
struct Probe(Option<Key>);

pub fn play(script: &Script) -> Vec<Event> {
    // With no threads, tasks run only in `run_tasks`, so a script always goes the same way.
    AsyncComputeTaskPool::get_or_init(|| TaskPoolBuilder::new().num_threads(0).build());
    FAILED_HOOKS.store(0, SeqCst);
    let mut driver = Driver::new(script);
    let journal = driver.journal.clone();
    for step in &script.steps {
        driver.step(step);
        run_tasks();
        journal.note(Event::StepEnded);
    }
    if script.exits {
        driver.exit();
    } else {
        journal.note(Event::Abandon);
    }
    // The child scopes outlive the app, which has to dispose their services all the same.
    drop(driver.app);
    journal.note(Event::Ended(FAILED_HOOKS.load(SeqCst)));
    run_tasks();
    journal.take()
}

/// Polls the tasks that are awake, and those that they wake.
fn run_tasks() {
    let pool = AsyncComputeTaskPool::get();
    pool.with_local_executor(|executor| while executor.try_tick() {});
    pool.scope(|scope| {
        scope.spawn(async {
            for _ in 0..8 {
                yield_now().await;
            }
        });
    });
}

struct Driver<'a> {
    script: &'a Script,
    app: App,
    journal: Journal,
    workshop: Workshop,
    /// Kept after a scope has ended, to see what it answers then.
    services: Vec<Services>,
    children: Vec<Option<ChildScope>>,
    /// The children without recipes, each with its parent.
    bare: Vec<(ScopeId, ScopeId)>,
    has_started: bool,
    has_put: bool,
}

impl<'a> Driver<'a> {
    fn new(script: &'a Script) -> Self {
        let mut app = App::new();
        app.set_error_handler(|error, _| {
            if let Some(ToorError::DisposeFailed { .. }) = error.downcast_ref() {
                FAILED_HOOKS.fetch_add(1, SeqCst);
            }
        });
        let (workshop, services) = set_up(&mut app, &script.scopes);
        Self {
            script,
            app,
            bare: Vec::new(),
            journal: workshop.journal.clone(),
            workshop,
            services,
            children: Vec::new(),
            has_started: false,
            has_put: false,
        }
    }

    fn step(&mut self, step: &Step) {
        let journal = &self.journal.clone();
        match *step {
            Step::Register(ref specs) => {
                let batch = self.number(specs);
                journal.note(Event::Register(batch.clone()));
                let result = self.app.try_add_services(self.workshop.recipes(&batch));
                journal.note(Event::Accepted(result.is_ok()));
                if result.is_ok() {
                    self.note_resources(NAMED);
                }
            }
            Step::Override(ref spec) => {
                let batch = self.number(std::slice::from_ref(spec));
                journal.note(Event::Override(batch[0].clone()));
                self.app.override_services(self.workshop.recipes(&batch));
                self.note_resources(NAMED);
            }
            // Where the sub-state's scope is while its state is not current is the locator's choice.
            Step::Verb(Verb::Open(scope) | Verb::Close(scope), _)
                if self.is_in_sub_state(scope) => {}
            Step::Verb(verb, route) => self.verb(verb, route),
            Step::Read(Via::Services(scope), key) if !is_managed(key) => {
                let scope = self.read_from(scope);
                let via = Via::Services(scope);
                journal.note(Event::Ask(via, key));
                let found = services::get(&self.services[scope], key);
                journal.note(Event::Read(via, key, answer(key, &found)));
            }
            Step::ReadTag(scope) => {
                let scope = self.read_from(scope);
                journal.note(Event::AskTag(scope));
                let found = self.services[scope].tagged::<Everyone>();
                journal.note(Event::ReadTag(scope, members(&found)));
            }
            Step::Read(_, key) => read(self.app.world(), ROOT, key, journal),
            Step::ReadInFrame(scope, key) => self.read_in_frame(scope, key),
            Step::Put(key) if is_managed(key) && self.has_put => self.update(),
            Step::Put(key) if shows(self.app.world(), key) => self.put(key),
            // The rules leave open how much of what a `put` replaced would go with the resource.
            Step::RemoveResource(_) if self.has_put => self.update(),
            Step::RemoveResource(key) if shows(self.app.world(), key) => {
                journal.note(Event::RemoveResource(key));
                let world = self.app.world_mut();
                with_resource!(key, R => drop(world.remove_resource::<R>()));
                self.let_the_world_tear_down();
            }
            Step::Name(key) if !is_factory(key) => {
                with_resource!(key, R => self.app.add_systems(Update, |_: Option<Res<R>>| {}));
                journal.note(Event::Name(key));
                self.update();
            }
            Step::Put(_) | Step::RemoveResource(_) | Step::Name(_) => {}
            Step::SetState(state) => {
                // Otherwise the initial state would never be entered.
                if !self.has_started {
                    self.update();
                }
                let mut next = self.app.world_mut().resource_mut::<NextState<Phase>>();
                next.set(Phase(state));
                self.update();
            }
            Step::Update => self.update(),
            Step::Rest => self.rest(),
            Step::Complete(index) => {
                let mut gates = self.workshop.gates.lock().unwrap();
                gates.retain(|gate| !gate.is_closed());
                if let Some(index) = index.checked_rem(gates.len()) {
                    gates.remove(index);
                }
            }
            Step::OpenChild(parent, ref specs) => _ = self.open_child(parent, Some(specs)),
            Step::OpenBareChild(parent) => {
                if let Some(child) = self.open_child(parent, None) {
                    self.bare.push((child, parent));
                    self.step(&Step::Read(Via::Services(child), LOCAL));
                }
            }
            Step::DropChild(scope) => {
                if let Some(child) = self.children.get_mut(scope - NAMED).and_then(Option::take) {
                    journal.note(Event::DropChild(scope));
                    drop(child);
                    self.let_the_world_tear_down();
                }
            }
        }
    }

    fn is_in_sub_state(&self, scope: ScopeId) -> bool {
        self.script.scopes[scope - 1].life == Life::InSubState
    }

    fn has_world(&self, scope: ScopeId) -> bool {
        scope == ROOT || self.script.scopes[scope - 1].life.has_sub_app()
    }

    /// Returns one of the scopes that exist, and tells the constructors.
    fn read_from(&self, scope: ScopeId) -> ScopeId {
        let scope = scope % self.services.len();
        let bare = self.bare.iter().find(|(child, _)| *child == scope);
        *self.workshop.bare_reader.lock().unwrap() = bare.copied();
        scope
    }

    /// A teardown that starts outside a world waits for a frame, if its hooks need one.
    fn let_the_world_tear_down(&mut self) {
        if self.script.uses_world {
            self.update();
        }
    }

    fn put(&mut self, key: Key) {
        let core = Arc::new(Core::new(self.journal.next_serial(), &self.journal));
        self.journal.note(Event::Put(key, core.serial));
        let world = self.app.world_mut();
        if key == OPTIONS {
            world.try_set_options(Service::<OPTIONS>(core)).unwrap();
        } else if is_managed(key) {
            with_const!(key, K => world.insert_resource(Service::<K>(core)); 9 10);
            // What is inserted within one frame belongs together, which the model leaves out.
            self.update();
        } else {
            with_const!(key, K => Singleton::<Service<K>>::put(&mut world.resource_mut(), Service::<K>(core)));
            self.has_put = true;
        }
    }

    fn number(&self, specs: &[Spec]) -> Vec<Numbered> {
        let number = |spec: &Spec| Numbered {
            serial: self.journal.next_serial(),
            spec: spec.clone(),
        };
        specs.iter().map(number).collect()
    }

    fn verb(&mut self, verb: Verb, route: Route) {
        self.journal.note(Event::Verb(verb));
        let labels = &self.workshop.labels;
        match route {
            Route::App => apply(&mut self.app, verb, labels),
            Route::Commands => {
                apply(&mut self.app.world_mut().commands(), verb, labels);
                self.app.world_mut().flush();
            }
        }
        self.note_resources(if let Route::App = route { NAMED } else { 1 });
    }

    fn read_in_frame(&mut self, scope: ScopeId, key: Key) {
        let journal = self.journal.clone();
        let scope = if self.has_world(scope) { scope } else { ROOT };
        let app = match scope {
            ROOT => self.app.main_mut(),
            _ => self.app.sub_app_mut(Label(scope)),
        };
        // Added late, since a sub-app with no systems takes a path of its own.
        if !app.world().contains_resource::<Probe>() {
            journal.note(Event::AddExclusiveSystem(scope));
            app.add_systems(Update, move |world: &mut World| {
                if let Some(key) = world.resource_mut::<Probe>().0.take() {
                    journal.note(resources(world, scope));
                    read(world, scope, key, &journal);
                }
            });
        }
        app.insert_resource(Probe(Some(key)));
        self.frame();
    }

    /// Without `specs`, the child has no recipe at all.
    fn open_child(&mut self, parent: ScopeId, specs: Option<&[Spec]>) -> Option<ScopeId> {
        let (id, parent) = (self.services.len(), parent % self.services.len());
        if id == SCOPES {
            return None;
        }
        let batch = self.number(specs.unwrap_or_default());
        let recipes = specs.map(|_| (self.workshop.recipes(&batch), self.workshop.landmark(id)));
        self.journal.note(Event::OpenChild(id, parent, batch));
        let child = self.services[parent].child(recipes);
        self.journal.note(Event::Accepted(child.is_ok()));
        let child = child.ok()?;
        self.services.push(child.clone());
        self.children.push(Some(child));
        Some(id)
    }

    fn frame(&mut self) {
        (self.has_started, self.has_put) = (true, false);
        self.journal.note(Event::Frame);
        self.app.update();
    }

    fn update(&mut self) {
        self.frame();
        self.note_resources(1);
    }

    /// Gives up on a constructor that is tried again in every frame.
    fn rest(&mut self) {
        let mut quiet = 0;
        for _ in 0..12 {
            let before = self.journal.len();
            self.frame();
            run_tasks();
            quiet = if self.journal.len() == before + 1 {
                quiet + 1
            } else {
                0
            };
            if quiet == 2 {
                break;
            }
        }
        self.note_resources(NAMED);
        self.journal.note(Event::Rested);
    }

    fn exit(&mut self) {
        let journal = self.journal.clone();
        let exit = move |mut exits: MessageWriter<AppExit>| {
            journal.note(Event::Exit);
            exits.write(AppExit::Success);
        };
        self.app.add_systems(Last, exit.run_if(run_once));
        self.frame();
        self.journal.note(Event::StepEnded);
        self.note_resources(NAMED);
        self.step(&Step::Read(Via::Services(self.services.len() - 1), 0));
        self.rest();
    }

    /// Of the first `worlds` scopes. The others catch up only before they run.
    fn note_resources(&self, worlds: ScopeId) {
        self.journal.note(resources(self.app.world(), ROOT));
        for scope in (1..worlds).filter(|&scope| self.has_world(scope)) {
            let world = self.app.sub_app(Label(scope)).world();
            self.journal.note(resources(world, scope));
        }
    }
}

fn apply(target: &mut (impl ToorExt + OverrideExt), verb: Verb, labels: &[InternedAppLabel]) {
    match verb {
        Verb::Reset(key) => with_type!(key, T => target.reset_service::<T>()),
        Verb::Remove(key) => with_type!(key, T => target.remove_service::<T>()),
        Verb::Lift(key) => with_type!(key, T => target.remove_override::<T>()),
        Verb::ResetScope(ROOT) => target.reset_all_services(),
        Verb::ResetScope(scope) => target.reset_scope(labels[scope - 1]),
        Verb::Open(scope) => target.open_scope(labels[scope - 1]),
        Verb::Close(scope) => target.close_scope(labels[scope - 1]),
    };
}

fn shows(world: &World, key: Key) -> bool {
    with_resource!(key, R => world.contains_resource::<R>())
}

fn resources(world: &World, scope: ScopeId) -> Event {
    Event::Shows(scope, (0..KEYS).filter(|&key| shows(world, key)).collect())
}

fn read(world: &World, scope: ScopeId, key: Key, journal: &Journal) {
    if shows(world, key) {
        let via = Via::Resource(scope);
        journal.note(Event::Ask(via, key));
        let found = with_resource!(key, R => world.resource::<R>().found());
        journal.note(Event::Read(via, key, answer(key, &found)));
    }
}
