//! What a read of the tag may give.

use super::{Model, Place, Progress, Verdict, ensure};
use crate::{
    journal::{Answer, Members, Serial},
    script::*,
};

impl Model {
    pub(super) fn member_places(&self, from: ScopeId) -> Vec<Place> {
        let members = self.wiring.members(from).into_iter();
        Vec::from_iter(members.filter_map(|(home, key, _)| self.wiring.find(home, key)))
    }

    pub(super) fn ask_tag(&mut self, from: ScopeId) {
        if self.wiring.is_open(from) {
            self.member_places(from)
                .into_iter()
                .for_each(|place| self.need(place));
        }
    }

    pub(super) fn check_members(&mut self, from: ScopeId, found: &Members) -> Verdict {
        let expected = self.wiring.members(from);
        match found {
            _ if !self.wiring.is_open(from) => {
                ensure!(*found == Err(Answer::Closed), "the scope is closed")
            }
            Ok(serials) => {
                ensure!(serials.len() == expected.len(), "expected {expected:?}");
                for (&(home, key, _), &serial) in expected.iter().zip(serials) {
                    self.check_answer(home, key, &Answer::Instance(serial))?;
                }
            }
            Err(error) => {
                let mut members = expected.iter();
                let is_due =
                    members.any(|&(home, key, _)| self.check_answer(home, key, error).is_ok());
                ensure!(is_due, "none of {expected:?} has that in its way");
            }
        }
        Ok(())
    }

    pub(super) fn got_tag(&mut self, serial: Serial, found: &Members) -> Verdict {
        let from = self.instance(serial).place.home;
        let expected = self.wiring.members(from);
        let Ok(serials) = found else {
            self.instance(serial).progress = Progress::GaveUp;
            return self.check_members(from, found);
        };
        ensure!(serials.len() == expected.len(), "expected {expected:?}");
        for (&(home, key, _), &used) in expected.iter().zip(serials) {
            self.got(serial, home, key, &Answer::Instance(used))?;
        }
        self.instance(serial).members = Some(expected);
        Ok(())
    }
}
