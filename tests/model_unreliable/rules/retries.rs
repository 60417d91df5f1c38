//! When a constructor that has failed may and must run again.

use std::collections::HashMap;

use super::{Instances, Verdict, ensure};
use crate::{journal::*, script::*};

pub struct Retries<'a> {
    script: &'a Script,
    frame: usize,
    seconds: u64,
    failures: HashMap<Source, Failures>,
    /// The services that were built, each with the frame. That resets what was built from an older
    /// instance or without one, as soon as the main world hears of it.
    built: Vec<(Id, usize)>,
    /// The instances that may still be waiting for their file, and so count as built in any frame.
    loading: Vec<Serial>,
}

/// The failures of one constructor since anything that may count as a reset of it.
#[derive(Clone, Copy)]
struct Failures {
    count: usize,
    last_frame: usize,
    last_seconds: u64,
}

impl<'a> Retries<'a> {
    pub fn new(script: &'a Script) -> Self {
        Self {
            script,
            frame: 0,
            seconds: 0,
            failures: HashMap::new(),
            built: Vec::new(),
            loading: Vec::new(),
        }
    }

    pub fn follow(&mut self, event: &Event, instances: &Instances) -> Verdict {
        let script = self.script;
        match *event {
            Event::Frame => {
                self.frame += 1;
                for serial in self.loading.clone() {
                    self.note_built(instances[serial].source.id);
                }
            }
            Event::Read(_, _, Ok(serial)) | Event::Got(_, serial) | Event::Disposed(serial) => {
                self.loading.retain(|&it| it != serial);
            }
            Event::FrameEnded => self.built.retain(|&(_, frame)| frame == self.frame),
            Event::Advance(seconds) => self.seconds += seconds,
            Event::Reset(id, _)
            | Event::Put(id)
            | Event::RemoveResource(id)
            | Event::Rewire(id) => self.forget(|it| script.reaches(it, id)),
            Event::EndScope(Home::Root) | Event::ResetFailed => self.failures.clear(),
            Event::EndScope(home) => self.forget(|it| script.services[it].home == home),
            Event::Built(serial) => {
                let source = instances[serial].source;
                self.failures.remove(&source);
                self.note_built(source.id);
                if source.role == Role::Real && script.services[source.id].has_assets() {
                    self.loading.push(serial);
                }
            }
            Event::Failed(serial) | Event::LacksFile(serial) => self.fail(instances[serial].source),
            Event::Started(_, source) => self.check_attempt(source)?,
            Event::Settled(None) => {
                self.loading.clear();
                self.check_all_were_made()?;
            }
            _ => {}
        }
        Ok(())
    }

    fn note_built(&mut self, id: Id) {
        let script = self.script;
        self.forget(|it| it != id && script.reaches(it, id));
        self.built.push((id, self.frame));
    }

    fn forget(&mut self, is_reset: impl Fn(Id) -> bool) {
        self.failures.retain(|source, _| !is_reset(source.id));
    }

    fn fail(&mut self, source: Source) {
        let resets_it = |&(id, _): &_| id != source.id && self.script.reaches(source.id, id);
        if !self.built.iter().any(resets_it) {
            let failures = Failures {
                count: self.failures.get(&source).map_or(0, |it| it.count) + 1,
                last_frame: self.frame,
                last_seconds: self.seconds,
            };
            self.failures.insert(source, failures);
        }
    }

    fn check_attempt(&self, source: Source) -> Verdict {
        let Some(&failures) = self.failures.get(&source) else {
            return Ok(());
        };
        let (count, retries) = (failures.count, self.script.services[source.id].retries);
        ensure!(count <= retries, "it runs again after {count} failures");
        ensure!(
            failures.last_frame < self.frame,
            "it is retried in the same frame"
        );
        let (delay, waited) = (DELAYS[count - 1], self.seconds - failures.last_seconds);
        ensure!(waited >= delay, "it is retried after {waited} s of {delay}");
        Ok(())
    }

    /// The failure of a dependency uses up a delay too, so only services without any can tell.
    fn check_all_were_made(&self) -> Verdict {
        for (&Source { id, .. }, &Failures { count, .. }) in &self.failures {
            let spec = &self.script.services[id];
            let can_tell =
                spec.needs.is_empty() && spec.wrappers.iter().all(|it| it.needs.is_empty());
            ensure!(
                !can_tell || count > spec.retries,
                "{id} gave up after {count} failures"
            );
        }
        Ok(())
    }
}
