//! Plays a script on a real `App`, and judges nothing.

use std::{sync::Arc, time::Duration};

use bevy_app::{InternedAppLabel, prelude::*};
use bevy_ecs::{prelude::*, system::RunSystemOnce};
use bevy_state::{app::StatesPlugin, prelude::*};
use bevy_time::{Real, Time};
use bevy_toor::{ServiceStatus, prelude::*, testing::*};

use crate::{
    journal::{Event, Journal, Role},
    readers::{note_resource, watch},
    recipes::{Service, *},
    script::*,
    tasks::{StandIn, run_tasks, take_over_pools},
};

/// An app that is still busy after this many frames never comes to rest.
const MAX_FRAMES: usize = 200;

pub fn play(script: &Script) -> Vec<Event> {
    take_over_pools();
    let mut driver = Driver::new(script);
    let journal = driver.journal.clone();
    for &step in [Step::Frame].iter().chain(&script.steps) {
        driver.step(step);
        run_tasks();
        driver.end_step();
    }
    driver.quit(script.exits);
    journal.note(Event::AppDropped);
    run_tasks();
    journal.take()
}

struct Driver {
    app: App,
    context: Arc<Context>,
    journal: Journal,
    held: Vec<Shared>,
    removed: [bool; SERVICES],
    overridden: [bool; SERVICES],
    /// For each [`Home`].
    closed: [bool; 3],
}

impl Driver {
    fn new(script: &Script) -> Self {
        let context = Context {
            specs: script.services.clone(),
            ..Context::default()
        };
        let (context, mut app) = (Arc::new(context), App::new());
        app.set_error_handler(|_, _| {})
            .add_plugins((StatesPlugin, ToorPlugin))
            .init_resource::<Time<Real>>()
            .insert_state(Playing(true))
            .add_scope(Scope::new(Session))
            // A state has a scope only if a recipe names it.
            .add_services(Singleton::<()>::lazy(|| ()).in_state(Playing(true)));
        #[cfg(feature = "wait_for_assets")]
        if context.specs.iter().any(Spec::has_assets) {
            context.files.install(&mut app);
        }
        let journal = context.journal.clone();
        let note_exit = move || journal.note(Event::EndScope(Home::State));
        app.add_systems(OnExit(Playing(true)), note_exit);
        for (id, spec) in context.specs.iter().enumerate() {
            add_service(&mut app, &context, id);
            add_wrappers(&mut app, &context, id);
            if spec.watched {
                with_id!(id, N => watch::<N>(&mut app, &context));
            }
        }
        Self {
            app,
            journal: context.journal.clone(),
            context,
            held: Vec::new(),
            removed: Default::default(),
            overridden: Default::default(),
            closed: Default::default(),
        }
    }

    fn step(&mut self, step: Step) {
        let (context, count) = (self.context.clone(), self.context.specs.len());
        match step {
            Step::Frame => self.frame(),
            Step::Advance(seconds) => self.advance(seconds),
            Step::FinishConstructor(index) => context.constructors.open(index),
            Step::FinishHook(index) => context.hooks.open(index),
            Step::ToggleFailure(id) => context.failing.lock().unwrap()[id % count] ^= true,
            Step::Break(id) => {
                context.failing.lock().unwrap()[id % count] = true;
                self.reset(id % count, None);
            }
            Step::Read(id, key, from) => self.read(id % count, key, from),
            Step::Hold(id, key) => self.hold(id % count, key),
            Step::Release => self.release(),
            Step::Put(id) => with_id!(id % count, N => self.put::<N>()),
            Step::RemoveResource(id) => with_id!(id % count, N => self.remove_resource::<N>()),
            Step::Reset(id) => self.reset(id % count, None),
            Step::ResetKey(id, key) => self.reset(id % count, Some(key)),
            Step::ResetScope(home) => {
                self.journal.note(Event::EndScope(home));
                match label(home) {
                    Some(label) => self.app.reset_scope(label),
                    None => self.app.reset_all_services(),
                };
            }
            Step::ToggleOverride(id) => self.toggle_override(id % count),
            Step::ToggleRecipe(id) => self.toggle_recipe(id % count),
            Step::ToggleScope(home) => self.toggle_scope(home),
            Step::Settle => self.settle(),
            Step::Recover => self.recover(),
        }
    }

    fn end_step(&self) {
        let is_there = |&id: &Id| !self.removed[id] && self.is_open(self.context.specs[id].home);
        let present = (0..self.context.specs.len()).filter(is_there).collect();
        let total = self.app.world().resource::<ServiceProgress>().total;
        self.journal.note(Event::StepEnded(total, present));
        for (id, spec) in self.context.specs.iter().enumerate() {
            if spec.watched {
                self.read_resource(id);
            }
        }
    }

    fn is_open(&self, home: Home) -> bool {
        !self.closed[home as usize]
    }

    fn frame(&mut self) {
        self.journal.note(Event::Frame);
        self.app.update();
        self.journal.note(Event::FrameEnded);
    }

    fn advance(&mut self, seconds: u64) {
        self.journal.note(Event::Advance(seconds));
        let mut time = self.app.world_mut().resource_mut::<Time<Real>>();
        time.advance_by(Duration::from_secs(seconds));
    }

    fn read(&self, id: Id, key: Key, from: Home) {
        let from = match self.context.specs[id].home {
            Home::Root => from,
            home => home,
        };
        if self.is_open(from) {
            let root = self.app.services();
            let services = label(from).map_or(root.clone(), |it| root.scope(it).unwrap());
            let optional = false;
            let found = self.context.look_up(&services, Need { id, key, optional });
            let found = found.map(|it| it.expect("it is required").serial());
            let found = found.map_err(|error| error.to_string());
            self.journal.note(Event::Read(id, from, found));
        }
    }

    fn read_resource(&self, id: Id) {
        with_id!(id, N => note_resource::<N>(self.app.world(), &self.context));
    }

    fn hold(&mut self, id: Id, key: Key) {
        let spec = &self.context.specs[id];
        if !spec.is_keyed() {
            return self.read_resource(id);
        }
        let found = with_id!(id, N => {
            let system = move |keyed: Keyed<Service<N>, Key>| keyed.try_get(&key).ok();
            let found: Result<Option<Arc<_>>, _> = self.app.world_mut().run_system_once(system);
            found.ok().flatten().map(|it| it as Shared)
        });
        if let Some(found) = found {
            let serial = found.serial();
            self.journal.note(Event::Read(id, spec.home, Ok(serial)));
            self.journal.note(Event::Hold(serial));
            self.held.push(found);
        }
    }

    fn release(&mut self) {
        self.journal.note(Event::Release);
        self.held.clear();
    }

    fn shows<const N: Id>(&self) -> bool {
        let world = self.app.world();
        world.contains_resource::<Singleton<Service<N>>>()
    }

    fn put<const N: Id>(&mut self) {
        if self.shows::<N>() && !self.overridden[N] {
            self.journal.note(Event::Put(N));
            let services = self.app.services();
            let value = self
                .context
                .build::<N>((Role::Put, 0), None, None, &services);
            let mut resource = self.app.world_mut().resource_mut();
            Singleton::<Service<N>>::put(&mut resource, value.unwrap());
            self.frame();
        }
    }

    fn remove_resource<const N: Id>(&mut self) {
        if self.shows::<N>() {
            self.journal.note(Event::RemoveResource(N));
            let world = self.app.world_mut();
            world.remove_resource::<Singleton<Service<N>>>();
            self.frame();
        }
    }

    fn reset(&mut self, id: Id, key: Option<Key>) {
        if !self.removed[id] {
            let key = key.filter(|_| self.context.specs[id].is_keyed());
            self.journal.note(Event::Reset(id, key));
            with_id!(id, N => match key {
                Some(key) => self.app.reset_keyed_service::<Service<N>, Key>(key),
                None => self.app.reset_service::<Service<N>>(),
            });
        }
    }

    fn toggle_override(&mut self, id: Id) {
        if !self.removed[id] {
            self.journal.note(Event::Rewire(id));
            self.overridden[id] ^= true;
            with_id!(id, N => match self.overridden[id] {
                true => add_fake::<N>(&mut self.app, &self.context),
                false => _ = self.app.remove_override::<Service<N>>(),
            });
        }
    }

    fn toggle_recipe(&mut self, id: Id) {
        if !self.overridden[id] {
            self.journal.note(Event::Rewire(id));
            self.removed[id] ^= true;
            match self.removed[id] {
                true => with_id!(id, N => _ = self.app.remove_service::<Service<N>>()),
                false => add_service(&mut self.app, &self.context, id),
            }
        }
    }

    fn toggle_scope(&mut self, home: Home) {
        let opens = !self.is_open(home);
        self.closed[home as usize] = !opens;
        if home == Home::State {
            self.app.insert_resource(NextState::Pending(Playing(opens)));
            self.frame();
        } else if opens {
            self.app.open_scope(Session);
        } else {
            self.journal.note(Event::EndScope(home));
            self.app.close_scope(Session);
        }
    }

    fn settle(&mut self) {
        let mut quiet = 0;
        // An attempt that fails on its argument leaves no trace, so wait longer than any can go on.
        let is_at_rest = (0..MAX_FRAMES).any(|_| {
            let before = self.journal.activity();
            self.context.constructors.open_all();
            self.context.hooks.open_all();
            run_tasks();
            self.advance(1);
            self.frame();
            run_tasks();
            let is_quiet = self.journal.activity() == before;
            quiet = if is_quiet { quiet + 1 } else { 0 };
            quiet > self.longest_retry().max(2) && self.unfinished().is_none()
        });
        let problem = || self.unfinished().unwrap_or_else(|| "building".into());
        self.journal
            .note(Event::Settled((!is_at_rest).then(problem)));
    }

    /// Returns how many frames of a second each the attempts of one service can take.
    fn longest_retry(&self) -> u64 {
        let retries = self.context.specs.iter().map(|spec| spec.retries);
        let delays = &DELAYS[..retries.max().unwrap_or_default()];
        delays.iter().map(|&seconds| seconds.max(1)).sum()
    }

    fn unfinished(&self) -> Option<String> {
        use ServiceStatus::{Building, Waiting};
        let report = self.app.services().report();
        let progress = self.app.world().resource::<ServiceProgress>();
        let is_busy = report
            .iter()
            .any(|it| matches!(it.status, Waiting | Building) || it.waiting_for.is_some());
        let is_loading = progress.ready + progress.failed < progress.total;
        (is_busy || is_loading).then(|| format!("{progress:?}\n{report}"))
    }

    fn recover(&mut self) {
        *self.context.failing.lock().unwrap() = Default::default();
        self.release();
        for id in 0..SERVICES {
            if self.removed[id] {
                self.toggle_recipe(id);
                self.end_step();
            }
        }
        self.settle();
        self.journal.note(Event::ResetFailed);
        self.app.reset_failed_services();
        // A read stops at the first service that waits, and makes only that one wanted.
        for _ in 0..3 * SERVICES {
            self.read_all();
            let is_done = self.unfinished().is_none();
            self.settle();
            if is_done {
                break;
            }
        }
        self.journal.note(Event::Recovering);
        self.read_all();
        self.journal.note(Event::Recovered);
    }

    fn read_all(&self) {
        for (id, spec) in self.context.specs.iter().enumerate() {
            let key = (id % usize::from(KEYS)) as Key;
            self.read(id, key, spec.home);
            for wrapper in spec.wrappers.iter().filter(|it| it.home != Home::Root) {
                self.read(id, key, wrapper.home);
            }
        }
    }

    fn quit(mut self, exits: bool) {
        self.release();
        let (context, stand_in) = (self.context.clone(), Arc::new(StandIn::default()));
        let own = stand_in.clone();
        let begin = move || {
            context.journal.note(Event::Quit);
            context.hooks.open_for_good();
            own.start();
        };
        if exits {
            let exit = move |mut exits: MessageWriter<AppExit>| {
                begin();
                exits.write(AppExit::Success);
            };
            self.app.add_systems(Last, exit);
            self.frame();
            (0..self.context.specs.len()).for_each(|id| self.read_resource(id));
        } else {
            begin();
        }
        drop(self.app);
        stand_in.stop();
    }
}

fn label(home: Home) -> Option<InternedAppLabel> {
    match home {
        Home::Root => None,
        Home::Named => Some(Session.intern()),
        Home::State => Some(Scope::label_of(Playing(true))),
    }
}
