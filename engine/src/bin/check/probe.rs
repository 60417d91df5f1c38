//! Follows each instance of a service from its constructor, through its readers, to its hooks.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::{Mutex, MutexGuard},
};

use crate::problems;

/// How many different instances a reader must see, to show that it runs and follows resets.
pub const INSTANCES_PER_READER: usize = 5;

/// A static, so that it can be checked after the app is gone.
static LEDGER: Mutex<Ledger> = Mutex::new(Ledger {
    instances: Vec::new(),
    readers: BTreeMap::new(),
});

struct Ledger {
    instances: Vec<Instance>,
    /// The indices of the instances that each reader has seen.
    readers: BTreeMap<Reader, BTreeSet<usize>>,
}

struct Instance {
    service: &'static str,
    hook_runs: u32,
    dispose_system_runs: u32,
}

/// A schedule, and the service that is read there.
type Reader = (&'static str, &'static str);

fn ledger() -> MutexGuard<'static, Ledger> {
    LEDGER.lock().unwrap()
}

/// The part of a service that reports what happens to it.
pub struct Probe(usize);

impl Probe {
    pub fn new(service: &'static str) -> Self {
        let instances = &mut ledger().instances;
        instances.push(Instance {
            service,
            hook_runs: 0,
            dispose_system_runs: 0,
        });
        Self(instances.len() - 1)
    }

    /// Notes a read, which is a problem once either kind of hook has run.
    pub fn read_in(&self, schedule: &'static str) {
        let Ledger { instances, readers } = &mut *ledger();
        let instance = &instances[self.0];
        let service = instance.service;
        readers
            .entry((schedule, service))
            .or_default()
            .insert(self.0);
        if instance.hook_runs + instance.dispose_system_runs > 0 {
            problems::record(format!("{schedule} read a disposed {service}"));
        }
    }

    pub fn hook_ran(&self) {
        ledger().instances[self.0].hook_runs += 1;
    }

    pub fn dispose_system_ran(&self) {
        ledger().instances[self.0].dispose_system_runs += 1;
    }
}

/// Makes it a problem if `schedule` does not read these services.
pub fn expect_reads(schedule: &'static str, services: &[&'static str]) {
    for service in services {
        ledger().readers.entry((schedule, service)).or_default();
    }
}

pub fn readers_have_seen_enough() -> bool {
    ledger()
        .readers
        .values()
        .all(|seen| seen.len() >= INSTANCES_PER_READER)
}

pub fn check_readers() {
    for ((schedule, service), seen) in &ledger().readers {
        let count = seen.len();
        if count < INSTANCES_PER_READER {
            problems::record(format!(
                "{schedule} read only {count} instances of {service}"
            ));
        }
    }
}

pub fn check_hooks() {
    for instance in &ledger().instances {
        let service = instance.service;
        for (hook, runs) in [
            ("hook", instance.hook_runs),
            ("dispose system", instance.dispose_system_runs),
        ] {
            if runs != 1 {
                problems::record(format!("the {hook} of a {service} ran {runs} times"));
            }
        }
    }
}
