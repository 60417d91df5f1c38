//! Reads a journal, and finds the first event that breaks a rule.

mod instances;
mod retries;

use self::{instances::Instances, retries::Retries};
use crate::{journal::*, script::*};

type Verdict = Result<(), String>;

macro_rules! ensure {
    ($condition:expr, $($message:tt)*) => {
        let holds: bool = $condition;
        if !holds {
            return Err(format!($($message)*));
        }
    };
}
use ensure;

pub fn check(script: &Script, events: &[Event]) -> Verdict {
    let mut rules = Rules {
        script,
        instances: Instances::new(script),
        retries: Retries::new(script),
        must_stay: [false; SERVICES],
        is_rewiring: false,
        is_recovering: false,
    };
    for (index, event) in events.iter().enumerate() {
        let verdict = rules.follow(event);
        verdict.map_err(|problem| format!("{problem}, after:\n{}", story(&events[..=index])))?;
    }
    Ok(())
}

/// Lists the events without the frames in which nothing changed.
fn story(events: &[Event]) -> String {
    let is_routine = |event: &Event| {
        use Event::*;
        matches!(event, Frame | Advance(_) | Read(..) | FrameEnded)
    };
    let mut frames = Vec::from_iter(events.split_inclusive(|it| matches!(it, Event::FrameEnded)));
    frames.dedup_by(|a, b| a.iter().chain(*b).all(is_routine));
    let lines = frames.iter().map(|frame| format!("{frame:?}\n"));
    lines.collect()
}

struct Rules<'a> {
    script: &'a Script,
    instances: Instances<'a>,
    retries: Retries<'a>,
    /// The kept services that have been read, and that nothing has ended since.
    must_stay: [bool; SERVICES],
    /// Whether this step may end kept services.
    is_rewiring: bool,
    is_recovering: bool,
}

impl Rules<'_> {
    fn follow(&mut self, event: &Event) -> Verdict {
        self.instances.follow(event)?;
        self.retries.follow(event, &self.instances)?;
        let specs = &self.script.services;
        match *event {
            Event::Rewire(id) | Event::RemoveResource(id) => {
                self.end_kept(|it| self.script.reaches(it, id))
            }
            Event::EndScope(Home::Root) | Event::Quit => self.end_kept(|_| true),
            Event::EndScope(home) => self.end_kept(|it| specs[it].home == home),
            Event::Read(id, from, Ok(serial)) => self.check_instance(id, from, serial)?,
            Event::Read(id, _, Err(ref error)) => {
                ensure!(!self.is_recovering, "{id} has not recovered: {error}");
                ensure!(!self.must_stay[id], "the kept {id} has a gap: {error}");
            }
            Event::StepEnded(total, ref present) => {
                self.is_rewiring = false;
                let counts = |spec: &Spec| !spec.optional && (spec.preload || spec.waits());
                let limit = present.iter().filter(|&&id| counts(&specs[id])).count();
                ensure!(
                    total <= limit,
                    "{total} count as loading, of {limit} that may"
                );
            }
            Event::Settled(Some(ref busy)) => return Err(format!("this never ends: {busy}")),
            Event::Recovering => self.is_recovering = true,
            Event::Recovered => self.is_recovering = false,
            _ => {}
        }
        Ok(())
    }

    fn end_kept(&mut self, is_ended: impl Fn(Id) -> bool) {
        self.is_rewiring = true;
        for id in (0..self.script.services.len()).filter(|&id| is_ended(id)) {
            self.must_stay[id] = false;
        }
    }

    /// A reader gets the service inside all the wrappers that its scope sees.
    fn check_instance(&mut self, id: Id, from: Home, mut serial: Serial) -> Verdict {
        let spec = &self.script.services[id];
        for (index, wrapper) in spec.wrappers.iter().enumerate().rev() {
            if [Home::Root, from].contains(&wrapper.home) {
                let found = &self.instances[serial];
                let is_wrapper = found.source.role == Role::Wrapper(index);
                ensure!(is_wrapper, "#{serial} should be wrapper {index}");
                serial = found.dependencies[0];
            }
        }
        let role = self.instances[serial].source.role;
        let is_wrapper = matches!(role, Role::Wrapper(_));
        ensure!(!is_wrapper, "the wrapper #{serial} is out of its scope");
        // A wrapper is not kept, so one that needs other services can leave a gap.
        let is_plain = spec.wrappers.iter().all(|it| it.needs.is_empty());
        let is_kept = spec.kind == Kind::Kept && role != Role::Fake;
        self.must_stay[id] |= is_kept && is_plain && !self.is_rewiring;
        Ok(())
    }
}
