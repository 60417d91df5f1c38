//! What each verb does to the wiring, and which instances it ends.

use super::{Fate, Instance, Model, Place, Progress};
use crate::{
    journal::{Numbered, Serial},
    script::*,
};

impl Model {
    pub(super) fn register(&mut self, batch: &[Numbered]) {
        self.expects_acceptance = !batch.iter().any(|new| self.wiring.is_duplicate(&new.spec));
        if self.expects_acceptance {
            batch.iter().for_each(|new| self.admit(new));
            self.wiring.reals.extend_from_slice(batch);
            self.catch_up();
        }
    }

    pub(super) fn cover(&mut self, fake: &Numbered) {
        let Spec { key, scope, .. } = fake.spec;
        self.admit(fake);
        self.wiring
            .fakes
            .retain(|old| (old.spec.key, old.spec.scope) != (key, scope));
        self.wiring.fakes.push(fake.clone());
        self.wiring.dormant.remove(&key);
        self.catch_up();
    }

    fn admit(&mut self, Numbered { serial, spec }: &Numbered) {
        self.specs.insert(*serial, spec.clone());
        if spec.kind == Kind::Value {
            let place = Place {
                key: spec.key,
                recipe: *serial,
                provider: spec.scope,
                home: spec.scope,
                repeats: false,
            };
            self.add(*serial, place, Progress::Built, Fate::Kept);
        }
    }

    pub(super) fn verb(&mut self, verb: Verb) {
        // A verb that finds nothing to work on is refused, and so no world catches up.
        self.is_behind = true;
        let wiring = &mut self.wiring;
        let before = wiring.registered().count();
        match verb {
            Verb::Reset(key) => {
                if wiring.meant(key).is_empty() && !wiring.knows(key) {
                    return;
                }
                for scope in wiring.meant(key) {
                    self.reset(scope, key);
                }
            }
            Verb::Remove(key) => {
                let meant = wiring.meant(key);
                wiring
                    .reals
                    .retain(|old| old.spec.key != key || !meant.contains(&old.spec.scope));
                if wiring.registered().count() == before {
                    return;
                }
                if wiring.fakes.iter().any(|fake| fake.spec.key == key) {
                    wiring.dormant.insert(key);
                }
            }
            Verb::Lift(key) => {
                wiring.fakes.retain(|old| old.spec.key != key);
                if wiring.registered().count() == before {
                    return;
                }
            }
            Verb::ResetScope(scope) => self.reset_scope(scope),
            Verb::Open(scope) => wiring.switched_on[scope] = true,
            Verb::Close(scope) => self.close(scope),
        }
        self.catch_up();
    }

    pub(super) fn put(&mut self, key: Key, serial: Serial) {
        let scope = self
            .wiring
            .seen_by_main(key)
            .expect("was checked with the resources");
        let place = self.wiring.find(scope, key).expect("is offered");
        if is_managed(key) {
            return self.overwrite(place, serial);
        }
        if let Some((old, _)) = self.occupant(place) {
            self.instance(old).fate = Fate::Replaced;
        }
        self.spread(Fate::Stale, |instance| {
            instance.has_asked(|used| used == place)
        });
        self.add(serial, place, Progress::Built, Fate::Current);
        (self.has_put, self.is_behind) = (true, true);
        if key == OPTIONS {
            self.catch_up();
        }
    }

    /// The new value of a managed resource takes the place of the old in all that concerns it.
    fn overwrite(&mut self, place: Place, serial: Serial) {
        let (old, instance) = self.occupant(place).expect("has a resource");
        self.instances.insert(serial, instance.clone());
        (self.instance(old).fate, self.instance(old).is_disposed) = (Fate::Doomed, true);
        self.spread(Fate::Doomed, |instance| {
            instance.has_asked(|used| used == place)
        });
        self.note_needs();
    }

    pub(super) fn remove_resource(&mut self, key: Key) {
        let scope = self
            .wiring
            .seen_by_main(key)
            .expect("was checked with the resources");
        let place = self.wiring.find(scope, key).filter(|_| is_managed(key));
        if let Some((lost, _)) = place.and_then(|place| self.occupant(place)) {
            self.instance(lost).is_disposed = true;
        }
        self.reset(scope, key);
        self.is_behind = true;
        self.note_needs();
    }

    pub(super) fn open_child(&mut self, id: ScopeId, parent: ScopeId, batch: &[Numbered]) {
        self.expects_acceptance = self.wiring.is_open(parent);
        if self.expects_acceptance {
            self.wiring.add_open_scope(parent);
            for mut new in batch.iter().cloned() {
                new.spec.scope = id;
                self.admit(&new);
                self.wiring.reals.push(new);
            }
        }
    }

    pub(super) fn drop_child(&mut self, scope: ScopeId) {
        self.wiring.switched_on[scope] = false;
        for instance in self.instances.values_mut() {
            if self.wiring.is_within(instance.place.home, scope) {
                instance.doom();
            }
        }
    }

    pub(super) fn exit(&mut self) {
        self.note_closing(ROOT);
        self.wiring.switched_on[ROOT] = false;
        self.instances.values_mut().for_each(Instance::doom);
        self.exit_order = Some(Default::default());
    }

    pub(super) fn abandon(&mut self) {
        self.exit();
        self.is_abandoned = true;
        for instance in self.instances.values_mut() {
            instance.is_disposed |= is_managed(instance.place.key);
        }
    }

    /// Ends all that was made from `scope`'s recipe, in whichever scope.
    fn reset(&mut self, scope: ScopeId, key: Key) {
        let is_meant = |place: Place| (place.provider, owner(place.key)) == (scope, owner(key));
        self.spread(Fate::Doomed, |instance| {
            is_meant(instance.place) || instance.has_asked(is_meant)
        });
    }

    pub(super) fn reset_scope(&mut self, scope: ScopeId) {
        self.note_closing(scope);
        let inside: Vec<_> = (0..self.wiring.scopes.len())
            .filter(|&inner| self.wiring.is_within(inner, scope))
            .collect();
        self.spread(Fate::Doomed, |instance| {
            inside.contains(&instance.place.home)
        });
    }

    /// Ends what no longer fits the wiring, and publishes the results of tasks.
    pub(super) fn catch_up(&mut self) {
        let wiring = &self.wiring;
        for (serial, instance) in &mut self.instances {
            let Place { home, key, .. } = instance.place;
            let fits = match instance.fate {
                Fate::Kept => wiring.registered().any(|one| one.serial == *serial),
                Fate::Current => {
                    wiring.is_open(home)
                        && wiring.find(home, key) == Some(instance.place)
                        && instance
                            .members
                            .iter()
                            .all(|then| *then == wiring.members(home))
                        && (instance.asked.iter())
                            .all(|&(from, key, then)| wiring.find(from, key) == then)
                }
                _ => false,
            };
            match instance.progress {
                _ if !fits => instance.doom(),
                Progress::Landed(true) => instance.progress = Progress::Built,
                Progress::Landed(false) => instance.progress = Progress::Failed,
                _ => {}
            }
        }
        self.spread(Fate::Doomed, |_| false);
        (self.has_put, self.is_behind) = (false, false);
        self.note_needs();
    }

    /// Gives `fate` to the chosen instances, and to all that was built from one that has it.
    pub(super) fn spread(&mut self, fate: Fate, is_chosen: impl Fn(&Instance) -> bool) {
        let has_it = |model: &Self, used: &Serial| {
            model
                .instances
                .get(used)
                .is_some_and(|used| used.fate == fate)
        };
        while let Some((&serial, _)) = self.instances.iter().find(|(_, instance)| {
            let is_user = || instance.built_from.iter().any(|used| has_it(self, used));
            match instance.fate {
                Fate::Current | Fate::Stale => {
                    instance.fate != fate && (is_chosen(instance) || is_user())
                }
                Fate::Replaced => fate == Fate::Doomed && (is_chosen(instance) || is_user()),
                _ => false,
            }
        }) {
            self.instance(serial).fate = fate;
        }
    }
}

impl Instance {
    fn doom(&mut self) {
        if self.fate != Fate::Product {
            self.fate = Fate::Doomed;
        }
    }

    pub(super) fn has_asked(&self, is_meant: impl Fn(Place) -> bool) -> bool {
        self.asked
            .iter()
            .filter_map(|&(.., place)| place)
            .any(is_meant)
    }
}
