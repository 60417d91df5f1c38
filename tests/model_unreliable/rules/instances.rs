//! The life of each instance: when it may be read, and when it may and must be disposed.

use std::ops::Index;

use super::{Verdict, ensure};
use crate::{journal::*, script::*};

pub struct Instances<'a> {
    script: &'a Script,
    all: Vec<Instance>,
    frame: usize,
    /// The instances that this step has to take from the readers.
    outgoing: Vec<Serial>,
    is_quitting: bool,
}

pub struct Instance {
    pub source: Source,
    /// For a wrapper, the first is what it wraps.
    pub dependencies: Vec<Serial>,
    stage: Stage,
    /// Whether it got `None` for a service.
    lacks_one: bool,
    lacks_file: bool,
    /// Whether a step has named it.
    is_reset: bool,
    /// Whether a step that is over has taken it from the readers.
    is_outdated: bool,
    is_held: bool,
    /// The last frame in or after which it was read or held.
    used_in: usize,
    was_read: bool,
    /// Whether it was started while an older instance was kept.
    is_rebuild: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
enum Stage {
    Building,
    Built,
    InAsyncHook,
    Disposed,
    Dropped,
}

impl Index<Serial> for Instances<'_> {
    type Output = Instance;

    fn index(&self, serial: Serial) -> &Instance {
        &self.all[serial]
    }
}

impl<'a> Instances<'a> {
    pub fn new(script: &'a Script) -> Self {
        Self {
            script,
            all: Vec::new(),
            frame: 0,
            outgoing: Vec::new(),
            is_quitting: false,
        }
    }

    pub fn follow(&mut self, event: &Event) -> Verdict {
        let specs = &self.script.services;
        match *event {
            Event::Frame => self.frame += 1,
            Event::Reset(id, key) => {
                let is_named = |it: Source| it.id == id && key.is_none_or(|key| key == it.key);
                self.reset(true, is_named);
            }
            Event::Put(id) | Event::RemoveResource(id) => {
                self.reset(true, |it| it.id == id);
                // Neither waits for a rebuild of the service itself.
                for old in self.find(|it| it.source.id == id) {
                    self.take_from_readers(old, true);
                }
            }
            Event::Rewire(id) => self.reset(false, |it| it.id == id),
            Event::EndScope(home) => {
                let ends = |other| home == Home::Root || home == other;
                self.reset(false, |it| match it.role {
                    Role::Wrapper(index) => ends(specs[it.id].wrappers[index].home),
                    _ => ends(specs[it.id].home),
                });
            }
            Event::StepEnded(..) => {
                for serial in self.outgoing.drain(..) {
                    self.all[serial].is_outdated = true;
                }
            }
            Event::Quit => self.is_quitting = true,
            Event::Hold(serial) => self.all[serial].is_held = true,
            Event::Release => {
                for instance in self.all.iter_mut().filter(|it| it.is_held) {
                    (instance.is_held, instance.used_in) = (false, self.frame);
                }
            }
            Event::Started(serial, source) => self.start(serial, source)?,
            Event::Read(_, _, Ok(serial)) => self.read(serial)?,
            Event::Got(serial, dependency) => {
                self.read(dependency)?;
                self.all[serial].dependencies.push(dependency);
            }
            Event::GotNone(serial) => self.all[serial].lacks_one = true,
            Event::Built(serial) => self.advance(serial, Stage::Building, Stage::Built)?,
            Event::LacksFile(serial) => {
                self.advance(serial, Stage::Building, Stage::Built)?;
                self.all[serial].lacks_file = true;
            }
            Event::Disposed(serial) => self.dispose(serial)?,
            Event::AsyncHookEnded(serial) => {
                self.advance(serial, Stage::InAsyncHook, Stage::Disposed)?;
            }
            Event::Dropped(serial) if self[serial].stage == Stage::Building => {
                self.all[serial].stage = Stage::Dropped;
            }
            Event::Dropped(serial) => self.advance(serial, Stage::Disposed, Stage::Dropped)?,
            Event::FrameEnded => self.check_unused_are_freed()?,
            Event::Settled(None) => self.check_disposed_are_released()?,
            Event::Recovered => self.check_all_are_current()?,
            Event::AppDropped => {
                let left = self.find(|it| it.stage != Stage::Dropped);
                ensure!(left.is_empty(), "{left:?} have outlived the app");
            }
            _ => {}
        }
        Ok(())
    }

    fn find(&self, is_wanted: impl Fn(&Instance) -> bool) -> Vec<Serial> {
        let serials = 0..self.all.len();
        serials.filter(|&it| is_wanted(&self[it])).collect()
    }

    fn dependents(&self, serial: Serial) -> Vec<Serial> {
        self.find(|it| it.dependencies.contains(&serial))
    }

    fn is_real(&self, source: Source, kind: Kind) -> bool {
        matches!(source.role, Role::Real | Role::Put)
            && self.script.services[source.id].kind == kind
    }

    fn advance(&mut self, serial: Serial, from: Stage, to: Stage) -> Verdict {
        let stage = self[serial].stage;
        ensure!(stage == from, "#{serial} went from {stage:?} to {to:?}");
        self.all[serial].stage = to;
        Ok(())
    }

    /// The named instances go, with all that was built from them.
    fn reset(&mut self, spares_kept: bool, is_named: impl Fn(Source) -> bool) {
        for serial in self.find(|it| it.stage <= Stage::Built && is_named(it.source)) {
            let source = self[serial].source;
            // A wrapper stays for as long as what it wraps.
            if !(spares_kept && matches!(source.role, Role::Wrapper(_))) {
                self.all[serial].is_reset = true;
                if !(spares_kept && self.is_real(source, Kind::Kept)) {
                    self.take_from_readers(serial, spares_kept);
                }
            }
        }
    }

    fn take_from_readers(&mut self, serial: Serial, spares_kept: bool) {
        self.outgoing.push(serial);
        for dependent in self.dependents(serial) {
            if !(spares_kept && self.is_real(self[dependent].source, Kind::Kept)) {
                self.take_from_readers(dependent, spares_kept);
            }
        }
    }

    fn start(&mut self, serial: Serial, source: Source) -> Verdict {
        let spec = &self.script.services[source.id];
        let is_wrapper = matches!(source.role, Role::Wrapper(_));
        for old in self.find(|it| it.source == source && !is_wrapper && source.role != Role::Put) {
            let stage = self[old].stage;
            // A dependent that is kept, or has an async hook, can hold an old instance back.
            let may_overlap = match stage {
                _ if self.is_real(source, Kind::Kept) => stage != Stage::Building,
                Stage::Building => false,
                Stage::Built => !self.dependents(old).is_empty(),
                Stage::InAsyncHook => source.role == Role::Fake || !spec.waits(),
                Stage::Disposed | Stage::Dropped => true,
            };
            ensure!(may_overlap, "#{serial} starts while #{old} is {stage:?}");
        }
        let is_kept = |it: &Instance| it.source.id == source.id && it.stage == Stage::Built;
        let is_rebuild = self.is_real(source, Kind::Kept) && self.all.iter().any(is_kept);
        self.all.push(Instance {
            source,
            dependencies: Vec::new(),
            stage: Stage::Building,
            lacks_one: false,
            lacks_file: false,
            is_reset: false,
            is_outdated: false,
            is_held: false,
            used_in: self.frame,
            was_read: false,
            is_rebuild,
        });
        Ok(())
    }

    fn read(&mut self, serial: Serial) -> Verdict {
        let Instance { source, stage, .. } = self[serial];
        ensure!(stage == Stage::Built, "#{serial} is read while {stage:?}");
        ensure!(!self[serial].is_outdated, "#{serial} is read after a reset");
        ensure!(
            !self[serial].lacks_file,
            "#{serial} is read without its file"
        );
        let is_wrapper = matches!(source.role, Role::Wrapper(_));
        let mut newer = self.all[serial + 1..].iter();
        let is_replaced = newer.any(|it| it.source == source && it.was_read);
        ensure!(
            is_wrapper || !is_replaced,
            "#{serial} is read after its successor"
        );
        let instance = &mut self.all[serial];
        (instance.was_read, instance.used_in) = (true, self.frame);
        Ok(())
    }

    fn dispose(&mut self, serial: Serial) -> Verdict {
        let source = self[serial].source;
        let spec = &self.script.services[source.id];
        let has_async_hook = match source.role {
            Role::Wrapper(index) => spec.wrappers[index].async_hook,
            _ => spec.async_hook,
        };
        match has_async_hook {
            true => self.advance(serial, Stage::Built, Stage::InAsyncHook)?,
            false => self.advance(serial, Stage::Built, Stage::Disposed)?,
        }
        let mut users = self.dependents(serial);
        users.retain(|&it| self[it].stage < Stage::Disposed);
        ensure!(users.is_empty(), "#{serial} is disposed before {users:?}");
        let is_unused = self.is_real(source, Kind::WhileUsed) && !self[serial].is_held;
        // Another reset of the old instance starts a rebuild again, even one that has just ended.
        let is_overtaken = self[serial].is_rebuild && !self[serial].was_read;
        let has_cause = self.is_quitting || is_unused || is_overtaken || self.is_stale(serial);
        ensure!(has_cause, "#{serial} is disposed for no reason");
        Ok(())
    }

    /// Whether it, or something that it was built from, was reset or lacks a file or an optional
    /// service.
    fn is_stale(&self, serial: Serial) -> bool {
        let instance = &self[serial];
        let mut dependencies = instance.dependencies.iter();
        instance.is_reset
            || instance.lacks_one
            || instance.lacks_file
            || dependencies.any(|&it| self.is_stale(it))
    }

    fn check_unused_are_freed(&self) -> Verdict {
        let is_idle = |it: &Instance| {
            let is_unused = !it.is_held && it.used_in < self.frame;
            it.stage == Stage::Built && self.is_real(it.source, Kind::WhileUsed) && is_unused
        };
        let mut idle = self.find(is_idle);
        idle.retain(|&it| self.dependents(it).is_empty());
        ensure!(idle.is_empty(), "nobody uses {idle:?}, but they stay");
        Ok(())
    }

    fn check_disposed_are_released(&self) -> Verdict {
        let is_in_use = |it: &Instance| it.stage == Stage::Built && !it.lacks_file;
        let is_unfinished = |it: &Instance| !is_in_use(it) && it.stage != Stage::Dropped;
        // What the driver holds keeps its dependencies from being dropped too.
        let holds_any = self.all.iter().any(|it| it.is_held);
        let left = self.find(|it| is_unfinished(it) && !(holds_any && it.stage == Stage::Disposed));
        ensure!(left.is_empty(), "{left:?} are neither in use nor dropped");
        Ok(())
    }

    /// Once nothing fails or waits, no reason is left to keep an old instance.
    fn check_all_are_current(&self) -> Verdict {
        let mut stale = self.find(|it| it.stage == Stage::Built);
        stale.retain(|&it| self.is_stale(it));
        ensure!(stale.is_empty(), "{stale:?} were never replaced");
        Ok(())
    }
}
