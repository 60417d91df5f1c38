//! What reads may give, which resources exist, and what there is a reason to build.

use std::collections::BTreeSet;

use super::{Fate, Instance, Model, Place, Progress, Verdict, ensure};
use crate::{
    journal::{Answer, Serial},
    script::*,
};

impl Model {
    /// The instance, task or failure that a read of `place` finds.
    pub(super) fn occupant(&self, place: Place) -> Option<(Serial, &Instance)> {
        let found = self.instances.iter().find(|(_, instance)| {
            instance.place == place
                && matches!(instance.fate, Fate::Current | Fate::Stale)
                && instance.progress != Progress::GaveUp
        });
        found.map(|(serial, instance)| (*serial, instance))
    }

    fn progress(&self, place: Place) -> Option<Progress> {
        let is_value = self.specs[&place.recipe].kind == Kind::Value;
        let occupant = self.occupant(place).map(|(_, instance)| instance.progress);
        occupant.or(is_value.then_some(Progress::Built))
    }

    /// Whether what is built from this instance will be reset when the locator catches up.
    pub(super) fn is_outdated(&self, serial: Serial) -> bool {
        match &self.instances[&serial] {
            value if value.fate == Fate::Kept => {
                let is_put_over =
                    |other: &Instance| other.place.recipe == serial && other.fate == Fate::Current;
                self.instances.values().any(is_put_over)
            }
            instance => instance.fate != Fate::Current,
        }
    }

    pub(super) fn scope_of(&self, via: Via, key: Key) -> Option<ScopeId> {
        match via {
            Via::Resource(ROOT) => self.wiring.seen_by_main(key),
            Via::Resource(scope) | Via::Services(scope) => Some(scope),
        }
    }

    /// The places that `place` is built from, or `Err` for a required key that has none.
    fn needs(&self, place: Place, declared_only: bool) -> Vec<Result<Place, Key>> {
        let needs = self.specs[&place.recipe].needs().into_iter();
        let reads_tag = self.specs[&place.recipe].reads_tag && !declared_only;
        let members = reads_tag.then(|| self.member_places(place.home));
        needs
            .filter(|need| need.declared || !declared_only)
            .filter_map(|need| match self.wiring.find_owner(place.home, need.key) {
                None if need.optional => None,
                found => Some(found.ok_or(need.key)),
            })
            .chain(members.into_iter().flatten().map(Ok))
            .collect()
    }

    /// All that stands between `place` and an instance. The rules do not say which is told first.
    fn obstacles(&self, place: Place) -> Vec<Answer> {
        let spec = &self.specs[&place.recipe];
        let mut found = match self.progress(place) {
            Some(Progress::Built) => return Vec::new(),
            Some(Progress::Failed) => return vec![Answer::Failed(place.key)],
            Some(_) => return vec![Answer::NotReady],
            None if spec.waits() => vec![Answer::NotReady],
            None if spec.kind == Kind::Factory && spec.constructor != Conduct::Works => {
                vec![Answer::Failed(place.key)]
            }
            None => Vec::new(),
        };
        for need in self.needs(place, false) {
            found.extend(need.map_or_else(
                |key| vec![Answer::Missing(key)],
                |need| self.obstacles(need),
            ));
        }
        found
    }

    pub(super) fn check_answer(&mut self, from: ScopeId, key: Key, answer: &Answer) -> Verdict {
        let place = match self.wiring.find_owner(from, key) {
            _ if !self.wiring.is_open(from) => Err(Answer::Closed),
            found => found.ok_or(Answer::Missing(key)),
        };
        let place = match place {
            Ok(place) => place,
            Err(expected) => {
                ensure!(*answer == expected, "expected {expected:?}");
                return Ok(());
            }
        };
        let &Answer::Instance(serial) = answer else {
            let obstacles = self.obstacles(place);
            // A failure that is passed on may be as outdated as an instance.
            let is_outdated = self.has_put && !matches!(answer, Answer::Other(_) | Answer::Closed);
            ensure!(
                is_outdated || obstacles.contains(answer),
                "{place:?} has only {obstacles:?} in its way"
            );
            return Ok(());
        };
        let current = self
            .occupant(place)
            .map_or(place.recipe, |(serial, _)| serial);
        let instance = self.instances.get_mut(&serial).ok_or("it is long gone")?;
        let is_readable = match instance.fate {
            Fate::Doomed => false,
            Fate::Product => !std::mem::replace(&mut instance.is_handed_out, true),
            // Views and factories are dependents, and hand out the old instance for now.
            _ => serial == current || self.has_put,
        };
        let is_right = instance.place.recipe == place.recipe
            && (instance.fate == Fate::Kept || instance.place == place)
            && instance.progress == Progress::Built;
        ensure!(
            is_readable && is_right,
            "expected {current} of {place:?}, not {instance:?}"
        );
        Ok(())
    }

    /// Whether a read would have to wait, or would find that an async or system constructor failed.
    fn is_held_up(&self, place: Place, declared_only: bool) -> bool {
        let needs = || self.needs(place, declared_only).into_iter().flatten();
        self.progress(place) != Some(Progress::Built)
            && (self.specs[&place.recipe].waits()
                || needs().any(|need| self.is_held_up(need, declared_only)))
    }

    pub(super) fn check_resources(&self, world: ScopeId, shown: &[Key]) -> Verdict {
        for key in (0..KEYS).filter(|_| !self.is_behind) {
            let from = self.scope_of(Via::Resource(world), key);
            let place = from
                .filter(|&from| self.wiring.is_open(from) && !is_factory(key))
                .filter(|_| world == ROOT || !is_managed(key))
                .and_then(|from| self.wiring.find_owner(from, key));
            // The locator knows of a look-up only once it has been tried.
            let is_shown = shown.contains(&key);
            let is_readable = place.is_some_and(|place| !self.is_held_up(place, is_shown));
            ensure!(
                is_shown == is_readable,
                "key {key} at {place:?} is readable: {is_readable}"
            );
        }
        Ok(())
    }

    pub(super) fn ask(&mut self, via: Via, key: Key) {
        let from = self
            .scope_of(via, key)
            .filter(|&from| self.wiring.is_open(from));
        self.reader = from.unwrap_or(ROOT);
        if let Some(place) = from.and_then(|from| self.wiring.find_owner(from, key)) {
            // A view that knows of a failure, or has a resource, answers without asking further.
            if self.specs[&place.recipe].waits() && self.progress(place).is_none() && key < OWNERS {
                self.asked_for.insert(place);
            }
            self.need(place);
        }
    }

    pub(super) fn need(&mut self, place: Place) {
        if self.specs[&place.recipe].waits() {
            self.wanted.insert((place.home, place.key));
        }
        self.needed.insert(place);
        if self.progress(place) != Some(Progress::Built) {
            self.needs(place, false)
                .into_iter()
                .flatten()
                .for_each(|need| self.need(need));
        }
    }

    /// What is preloaded, and the waiting services that a system names.
    fn standing_orders(&self) -> Vec<Place> {
        let preloads = self.wiring.reals.iter().filter(|one| {
            let winner = self.wiring.real(one.spec.scope, one.spec.key);
            one.spec.preload && winner.is_some_and(|winner| winner.serial == one.serial)
        });
        let preloads = preloads.filter_map(|one| self.wiring.find(one.spec.scope, one.spec.key));
        let named = self
            .named_places()
            .filter(|place| self.specs[&place.recipe].waits());
        preloads.chain(named).collect()
    }

    fn named_places(&self) -> impl Iterator<Item = Place> {
        let find = |&key| self.wiring.find_owner(self.wiring.seen_by_main(key)?, key);
        self.named.iter().filter_map(find)
    }

    /// Once the locator has registered a resource type itself, it cannot see whether a system
    /// names it, and may build the service on a guess.
    fn guessed_places(&self) -> impl Iterator<Item = Place> {
        let specs = self.specs.values();
        let inserted = specs
            .clone()
            .filter(|spec| !spec.waits() || self.guesses_systems && spec.kind == Kind::System)
            .map(|spec| spec.key);
        let systems = specs.filter(|spec| spec.kind == Kind::System);
        let taken = systems.flat_map(|spec| spec.needs()).map(|need| need.key);
        let built = self.wanted.iter().map(|&(_, key)| key);
        let keys = BTreeSet::from_iter(inserted.chain(taken).chain(built).map(owner)).into_iter();
        keys.flat_map(|key| [key, OWNERS + key])
            .flat_map(move |key| {
                (0..NAMED).filter_map(move |scope| self.wiring.find_owner(scope, key))
            })
    }

    /// Adds to [`Self::needed`] what the locator may build without a reader.
    pub(super) fn note_needs(&mut self) {
        // Naming a lazy service builds nothing, but makes what it waits for wanted.
        let needed = self.needed.clone();
        let named = self.named_places().chain(self.guessed_places());
        for place in named.collect::<BTreeSet<_>>() {
            self.need(place);
        }
        self.needed = needed;
        let wanted = self.wanted.iter().filter_map(|&(home, key)| {
            let place = self.wiring.find(home, key)?;
            (place.home == home && self.specs[&place.recipe].waits()).then_some(place)
        });
        let orders: Vec<_> = wanted.chain(self.standing_orders()).collect();
        for place in orders {
            if self.has_started && self.wiring.is_open(place.home) {
                self.need(place);
            }
        }
    }

    /// Whether more frames cannot bring `place` any further.
    fn is_stuck(&self, place: Place) -> bool {
        let spec = &self.specs[&place.recipe];
        match self.occupant(place).map(|(_, instance)| instance) {
            Some(task)
                if task.progress == Progress::Running && task.needs_met < spec.needs().len() => {}
            Some(instance) => return instance.progress != Progress::Built,
            None if spec.kind == Kind::Factory && spec.constructor != Conduct::Works => {
                return true;
            }
            None => {}
        }
        let needs = self.needs(place, false);
        needs
            .into_iter()
            .any(|need| need.map_or(true, |need| self.is_stuck(need)))
    }

    pub(super) fn check_nothing_is_due(&self) -> Verdict {
        let is_current = |place: &Place| self.wiring.find(place.home, place.key) == Some(*place);
        let asked_for = self.asked_for.iter().copied().filter(is_current);
        for place in asked_for.chain(self.standing_orders()) {
            let is_done = self.progress(place) == Some(Progress::Built) || self.is_stuck(place);
            ensure!(
                is_done || !self.wiring.is_open(place.home),
                "{place:?} should have been built"
            );
        }
        Ok(())
    }
}
