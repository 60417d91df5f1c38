//! Plays a script on a real `App`, and judges nothing.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::SeqCst},
};

use bevy_app::prelude::*;
use bevy_ecs::prelude::*;
use bevy_state::{app::StatesPlugin, prelude::*};
use bevy_tasks::{AsyncComputeTaskPool, TaskPoolBuilder, futures_lite::future::yield_now};
use bevy_toor::{prelude::*, testing::*};

use crate::{
    journal::{Event, Journal, Numbered},
    recipes::{self, Core, Label, Service, Workshop, with_const},
    script::*,
};

/// A static, since an error handler is a plain function.
static FAILED_HOOKS: AtomicUsize = AtomicUsize::new(0);

#[derive(States, Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Phase(u8);

/// What a world's system reads in the next frame.
#[derive(Resource)]
struct Probe(Option<Key>);

pub fn play(script: &Script) -> Vec<Event> {
    // With no threads, tasks run only in `run_tasks`, so a script always goes the same way.
    AsyncComputeTaskPool::get_or_init(|| TaskPoolBuilder::new().num_threads(0).build());
    FAILED_HOOKS.store(0, SeqCst);
    let mut driver = Driver::new(&script.scopes);
    let journal = driver.journal.clone();
    for step in &script.steps {
        driver.step(step);
        run_tasks();
        journal.note(Event::StepEnded);
    }
    if script.exits {
        driver.exit();
    } else {
        journal.note(Event::Exit);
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

struct Driver {
    app: App,
    journal: Journal,
    workshop: Workshop,
    /// Kept after a scope has ended, to see what it answers then.
    services: Vec<Services>,
    children: Vec<Option<ChildScope>>,
    has_started: bool,
    has_put: bool,
}

impl Driver {
    fn new(scopes: &[ScopeSpec]) -> Self {
        let (mut app, workshop) = (App::new(), Workshop::default());
        app.set_error_handler(|error, _| {
            if let Some(ToorError::DisposeFailed { .. }) = error.downcast_ref() {
                FAILED_HOOKS.fetch_add(1, SeqCst);
            }
        });
        app.add_plugins((StatesPlugin, ToorPlugin))
            .insert_state(Phase(0));
        for left in 0..2 {
            let journal = workshop.journal.clone();
            app.add_systems(OnExit(Phase(left)), move |now: Res<State<Phase>>| {
                journal.note(Event::Transition(left, now.0));
            });
        }
        let mut services = vec![app.services()];
        // Declared open at first, since a closed scope hands out no `Services`.
        for (id, spec) in (1..).zip(scopes) {
            app.add_scope(scope(id, spec))
                .add_services(recipes::landmark(id))
                .open_scope(Label(id));
            services.push(services[ROOT].scope(Label(id)).unwrap());
        }
        for (id, spec) in (1..).zip(scopes) {
            if matches!(spec.life, Life::Closed | Life::ActiveIn(_)) {
                app.close_scope(Label(id));
            }
        }
        Self {
            app,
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
            Step::Verb(verb, route) => self.verb(verb, route),
            Step::Read(Via::Services(scope), key) => {
                let scope = scope % self.services.len();
                let via = Via::Services(scope);
                journal.note(Event::Ask(via, key));
                let found = recipes::get(&self.services[scope], key);
                journal.note(Event::Read(via, key, recipes::answer(key, &found)));
            }
            Step::Read(Via::Resource(_), key) => read(self.app.world(), ROOT, key, journal),
            Step::ReadInFrame(scope, key) => self.read_in_frame(scope, key),
            Step::Put(key) => {
                with_const!(key, K => put::<K>(self.app.world_mut(), journal));
                self.has_put = true;
            }
            // The rules leave open how much of what a `put` replaced would go with the resource.
            Step::RemoveResource(_) if self.has_put => self.update(),
            Step::RemoveResource(key) if shows(self.app.world(), key) => {
                journal.note(Event::RemoveResource(key));
                let world = self.app.world_mut();
                with_const!(key, K => drop(world.remove_resource::<Singleton<Service<K>>>()));
            }
            Step::Name(key) if !is_factory(key) => {
                with_const!(key, K => {
                    self.app.add_systems(Update, |_: Option<Res<Singleton<Service<K>>>>| {})
                });
                journal.note(Event::Name(key));
                self.update();
            }
            Step::RemoveResource(_) | Step::Name(_) => {}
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
            Step::OpenChild(parent, ref specs) => self.open_child(parent, specs),
            Step::DropChild(scope) => {
                if let Some(child) = self.children.get_mut(scope - NAMED).and_then(Option::take) {
                    journal.note(Event::DropChild(scope));
                    drop(child);
                }
            }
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
        match route {
            Route::App => apply(&mut self.app, verb),
            Route::Commands => {
                apply(&mut self.app.world_mut().commands(), verb);
                self.app.world_mut().flush();
            }
        }
        self.note_resources(if let Route::App = route { NAMED } else { 1 });
    }

    fn read_in_frame(&mut self, scope: ScopeId, key: Key) {
        let journal = self.journal.clone();
        let app = match scope {
            ROOT => self.app.main_mut(),
            _ => self.app.sub_app_mut(Label(scope)),
        };
        // Added late, since a sub-app with no systems takes a path of its own.
        if !app.world().contains_resource::<Probe>() {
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

    fn open_child(&mut self, parent: ScopeId, specs: &[Spec]) {
        let (id, parent) = (self.services.len(), parent % self.services.len());
        if id == SCOPES {
            return;
        }
        let batch = self.number(specs);
        let recipes = (self.workshop.recipes(&batch), recipes::landmark(id));
        self.journal.note(Event::OpenChild(id, parent, batch));
        let child = self.services[parent].child(recipes);
        self.journal.note(Event::Accepted(child.is_ok()));
        if let Ok(child) = child {
            self.services.push(child.clone());
            self.children.push(Some(child));
        }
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
        for scope in 1..worlds {
            let world = self.app.sub_app(Label(scope)).world();
            self.journal.note(resources(world, scope));
        }
    }
}

fn scope(id: ScopeId, spec: &ScopeSpec) -> Scope {
    let mut scope = Scope::new(Label(id));
    if spec.parent != ROOT {
        scope = scope.child_of(Label(spec.parent));
    }
    if spec.shadows {
        scope = scope.shadow_parent();
    }
    match spec.life {
        Life::Open => scope,
        Life::Closed => scope.closed(),
        Life::ActiveIn(state) => scope.active_in(Phase(state)),
        Life::ResetOnExit(state) => scope.reset_on_exit(Phase(state)),
        Life::ResetOnEnter(state) => scope.reset_on_enter(Phase(state)),
    }
}

fn apply(target: &mut (impl ToorExt + OverrideExt), verb: Verb) {
    match verb {
        Verb::Reset(key) => with_const!(key, K => target.reset_service::<Service<K>>()),
        Verb::Remove(key) => with_const!(key, K => target.remove_service::<Service<K>>()),
        Verb::Lift(key) => with_const!(key, K => target.remove_override::<Service<K>>()),
        Verb::ResetScope(ROOT) => target.reset_all_services(),
        Verb::ResetScope(scope) => target.reset_scope(Label(scope)),
        Verb::Open(scope) => target.open_scope(Label(scope)),
        Verb::Close(scope) => target.close_scope(Label(scope)),
    };
}

fn shows(world: &World, key: Key) -> bool {
    with_const!(key, K => world.contains_resource::<Singleton<Service<K>>>())
}

fn resources(world: &World, scope: ScopeId) -> Event {
    Event::Shows(scope, (0..KEYS).filter(|&key| shows(world, key)).collect())
}

fn read(world: &World, scope: ScopeId, key: Key, journal: &Journal) {
    if shows(world, key) {
        let via = Via::Resource(scope);
        journal.note(Event::Ask(via, key));
        let found = with_const!(key, K => recipes::dereference::<K>(world.get_resource()));
        journal.note(Event::Read(via, key, recipes::answer(key, &found)));
    }
}

fn put<const K: Key>(world: &mut World, journal: &Journal) {
    if let Some(mut resource) = world.get_resource_mut::<Singleton<Service<K>>>() {
        let core = Core::new(journal.next_serial(), journal);
        journal.note(Event::Put(K, core.serial));
        Singleton::put(&mut resource, Service(Arc::new(core)));
    }
}
