//! The rules, as a reader of the journal.
//!
//! It works out what each step ends, and insists on exactly that. The order of construction is the
//! locator's choice, so there it follows the journal, and checks that each construction is allowed.

mod changes;
mod disposal;
mod forecast;
mod scopes;
mod tags;
mod wiring;

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt::Write,
};

use crate::{
    journal::{Answer, Event, Serial},
    script::*,
};
use {
    scopes::Announcements,
    wiring::{Member, Place, Wiring},
};

type Verdict = Result<(), String>;

macro_rules! ensure {
    ($condition:expr, $($message:tt)*) => {
        if !$condition {
            return Err(format!($($message)*));
        }
    };
}
use ensure;

/// Returns the journal up to the first event that breaks a rule.
pub fn check(scopes: &[ScopeSpec], events: &[Event]) -> Verdict {
    let mut model = Model::new(scopes);
    for (index, event) in events.iter().enumerate() {
        if let Err(fault) = model.follow(event) {
            let mut story = format!("{scopes:?}\n");
            for event in &events[..index] {
                if !matches!(event, Event::StepEnded | Event::Shows(..) | Event::Ask(..)) {
                    writeln!(story, "{event:?}").unwrap();
                }
            }
            return Err(format!("{story}{event:?}\n^ {fault}"));
        }
    }
    Ok(())
}

/// One run of a constructor, a registered value, or a value that was put.
#[derive(Clone, Debug)]
struct Instance {
    place: Place,
    progress: Progress,
    fate: Fate,
    /// Each look-up of its constructor and of the products that it took, with where that ended.
    asked: Vec<(ScopeId, Key, Option<Place>)>,
    built_from: Vec<Serial>,
    /// The members of the tag, if it has read that.
    members: Option<Vec<Member>>,
    needs_met: usize,
    finished_at: usize,
    is_handed_out: bool,
    has_hook: bool,
    has_run_system: bool,
    is_disposed: bool,
    is_dropped: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Progress {
    Running,
    /// A task has ended, well or not, and the locator has yet to look.
    Landed(bool),
    Built,
    Failed,
    /// A need was not met. What a read gives then follows from the needs.
    GaveUp,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fate {
    Current,
    /// A value, which lasts as long as its recipe.
    Kept,
    /// A factory's, which belongs to its caller.
    Product,
    /// Built from something that was replaced, and readable until the locator catches up.
    Stale,
    /// Replaced by a `put`, and alive until the locator catches up.
    Replaced,
    /// To be disposed and dropped before the step ends.
    Doomed,
}

struct Model {
    wiring: Wiring,
    specs: BTreeMap<Serial, Spec>,
    instances: BTreeMap<Serial, Instance>,
    /// Keys that a main-world system takes.
    named: BTreeSet<Key>,
    /// Waiting services that anything has ever led to. They may be built again.
    wanted: BTreeSet<(ScopeId, Key)>,
    /// Waiting services that were asked for outright. They must be.
    asked_for: BTreeSet<Place>,
    /// All that this step has a reason to build.
    needed: BTreeSet<Place>,
    /// Whether a scope's world has an exclusive system, which may read whatever a system builds.
    guesses_systems: bool,
    has_started: bool,
    /// Whether a `put` has yet to reach dependents.
    has_put: bool,
    /// Whether the resources have yet to follow the latest change.
    is_behind: bool,
    expects_acceptance: bool,
    /// During an exit, when the instance that each scope last disposed had been finished.
    exit_order: Option<BTreeMap<ScopeId, usize>>,
    /// Whether the app is being dropped without an exit, so that no hook has a world.
    is_abandoned: bool,
    /// The scope from which the driver has last read.
    reader: ScopeId,
    announcements: Announcements,
    failed_hooks: usize,
    clock: usize,
}

impl Instance {
    fn has_hook_to_run(&self) -> bool {
        matches!(self.progress, Progress::Built | Progress::Landed(true))
            && self.fate != Fate::Product
            && self.has_hook
            && !self.is_disposed
    }
}

impl Model {
    fn new(scopes: &[ScopeSpec]) -> Self {
        Self {
            wiring: Wiring::new(scopes),
            specs: BTreeMap::new(),
            instances: BTreeMap::new(),
            named: BTreeSet::new(),
            wanted: BTreeSet::new(),
            asked_for: BTreeSet::new(),
            needed: BTreeSet::new(),
            guesses_systems: false,
            has_started: false,
            has_put: false,
            is_behind: false,
            expects_acceptance: true,
            exit_order: None,
            is_abandoned: false,
            reader: ROOT,
            announcements: Announcements::default(),
            failed_hooks: 0,
            clock: 0,
        }
    }

    fn follow(&mut self, event: &Event) -> Verdict {
        self.clock += 1;
        match *event {
            Event::Register(ref batch) => self.register(batch),
            Event::Override(ref fake) => self.cover(fake),
            Event::Verb(verb) => self.verb(verb),
            Event::Put(key, serial) => self.put(key, serial),
            Event::RemoveResource(key) => self.remove_resource(key),
            Event::Name(key) => _ = self.named.insert(key),
            Event::AddExclusiveSystem(world) => self.guesses_systems |= world != ROOT,
            Event::OpenChild(id, parent, ref batch) => self.open_child(id, parent, batch),
            Event::DropChild(scope) => self.drop_child(scope),
            Event::Ask(via, key) => self.ask(via, key),
            Event::Frame => self.frame(),
            Event::Transition(left, entered) => self.transition(left, entered),
            Event::AskTag(scope) => self.ask_tag(scope),
            Event::Exit => self.exit(),
            Event::Abandon => self.abandon(),

            Event::Accepted(accepted) => {
                ensure!(accepted == self.expects_acceptance, "expected the opposite")
            }
            Event::Read(via, key, ref answer) => {
                let from = self.scope_of(via, key).ok_or("no resource should exist")?;
                self.check_answer(from, key, answer)?;
            }
            Event::ReadTag(scope, ref found) => self.check_members(scope, found)?,
            Event::Ready => self.announcements.begin(),
            Event::Shows(world, ref keys) => self.check_resources(world, keys)?,
            Event::StepEnded => self.end_step()?,
            Event::Rested => self.check_nothing_is_due()?,
            Event::Ended(reported) => {
                self.end_step()?;
                ensure!(self.instances.is_empty(), "alive: {:?}", self.instances);
                ensure!(
                    reported == self.failed_hooks,
                    "{} hooks failed",
                    self.failed_hooks
                );
            }

            Event::Started {
                serial,
                recipe,
                scope,
            } => self.started(serial, recipe, scope.unwrap_or(self.reader))?,
            Event::Initialized(serial, key, scope) => {
                let recipe = self
                    .wiring
                    .find(scope, key)
                    .ok_or("it has no recipe")?
                    .recipe;
                ensure!(self.specs[&recipe].init, "the scope should use {recipe}");
                self.started(serial, recipe, scope)?;
                self.finished(serial, true);
            }
            Event::GotTag(serial, ref found) => self.got_tag(serial, found)?,
            Event::DisposeSystemRan(serial) => self.dispose_system_ran(serial)?,
            Event::ScopeOpened(scope) => self.scope_opened(scope)?,
            Event::ScopeClosed(scope) => self.scope_closed(scope)?,
            Event::Got(serial, key, ref answer) => {
                let home = self.instance(serial).place.home;
                self.got(serial, home, key, answer)?;
            }
            Event::Built(serial) => self.finished(serial, true),
            Event::Failed(serial) => self.finished(serial, false),
            Event::Disposed { serial, recipe } => self.disposed(serial, recipe)?,
            Event::Dropped(serial) => self.dropped(serial)?,
        }
        Ok(())
    }

    fn add(&mut self, serial: Serial, place: Place, progress: Progress, fate: Fate) {
        let instance = Instance {
            place,
            progress,
            fate,
            asked: Vec::new(),
            built_from: Vec::new(),
            members: None,
            needs_met: 0,
            finished_at: self.clock,
            is_handed_out: false,
            has_hook: self.specs[&place.recipe].has_hook,
            has_run_system: false,
            is_disposed: false,
            is_dropped: false,
        };
        self.instances.insert(serial, instance);
    }

    fn instance(&mut self, serial: Serial) -> &mut Instance {
        self.instances
            .get_mut(&serial)
            .expect("should have started")
    }

    fn started(&mut self, serial: Serial, recipe: Serial, scope: ScopeId) -> Verdict {
        let key = self.specs[&recipe].key;
        let found = self.wiring.find(scope, key);
        let place = found.filter(|place| (place.recipe, place.home) == (recipe, scope));
        let place = place.ok_or(format!("the scope should use {found:?}"))?;
        ensure!(self.wiring.is_open(scope), "the scope is closed");
        ensure!(self.needed.contains(&place), "nobody wants it");
        for (other, old) in &self.instances {
            if (old.place.home, old.place.key) == (scope, key) && old.progress != Progress::GaveUp {
                ensure!(
                    !matches!(old.fate, Fate::Current | Fate::Stale),
                    "{other} is there: {old:?}"
                );
                ensure!(
                    old.fate != Fate::Doomed || old.is_dropped,
                    "{other} has yet to be dropped"
                );
            }
        }
        let fate = if is_factory(key) {
            Fate::Product
        } else {
            Fate::Current
        };
        self.add(serial, place, Progress::Running, fate);
        Ok(())
    }

    fn got(&mut self, serial: Serial, from: ScopeId, key: Key, answer: &Answer) -> Verdict {
        let Instance {
            place, needs_met, ..
        } = *self.instance(serial);
        self.check_answer(from, key, answer)?;
        let found = self.wiring.find(from, key);
        let mut asked = vec![(from, key, found)];
        if let Some(view) = found.filter(|_| key >= OWNERS) {
            asked.push((
                view.home,
                owner(key),
                self.wiring.find(view.home, owner(key)),
            ));
        }
        let (mut built_from, mut is_stale) = (Vec::new(), false);
        match *answer {
            Answer::Instance(used) if is_factory(key) => {
                let product = &self.instances[&used];
                asked.extend(&product.asked);
                built_from.extend(&product.built_from);
                is_stale = product
                    .built_from
                    .iter()
                    .any(|&used| self.is_outdated(used));
            }
            Answer::Instance(used) => {
                built_from.push(used);
                is_stale = self.is_outdated(used);
            }
            _ if found.is_none() && self.specs[&place.recipe].needs()[needs_met].optional => {}
            _ => self.instance(serial).progress = Progress::GaveUp,
        }
        let instance = self.instance(serial);
        instance.needs_met += 1;
        instance.asked.extend(asked);
        instance.built_from.extend(built_from);
        if is_stale && instance.fate == Fate::Current {
            instance.fate = Fate::Stale;
        }
        Ok(())
    }

    fn finished(&mut self, serial: Serial, is_built: bool) {
        let is_task = self.specs[&self.instances[&serial].place.recipe].kind == Kind::Async;
        self.instance(serial).finished_at = self.clock;
        self.instance(serial).progress = match is_built {
            _ if is_task => Progress::Landed(is_built),
            true => Progress::Built,
            false => Progress::Failed,
        };
        // Inserting its resource may lead to a guess in a scope that opens in the same frame.
        if self.specs[&self.instances[&serial].place.recipe].waits() {
            self.note_needs();
        }
    }

    fn end_step(&mut self) -> Verdict {
        for (serial, instance) in &self.instances {
            let is_over = instance.fate == Fate::Doomed || instance.progress == Progress::GaveUp;
            ensure!(
                !is_over || instance.is_dropped,
                "{serial} should be gone: {instance:?}"
            );
        }
        self.check_announcements()?;
        // A failure stays, since it must not be tried again.
        self.instances.retain(|_, instance| {
            let has_failed = matches!(
                instance.progress,
                Progress::Failed | Progress::Landed(false)
            );
            !instance.is_dropped
                || has_failed && matches!(instance.fate, Fate::Current | Fate::Stale)
        });
        self.needed.clear();
        self.note_needs();
        Ok(())
    }
}
