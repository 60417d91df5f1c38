//! How named scopes follow states, and how they are announced.

use super::{Fate, Model, Verdict, ensure};
use crate::script::*;

#[derive(Default)]
pub struct Announcements {
    is_open: [bool; NAMED],
    /// How many `ScopeClosed` events each scope has yet to get. `None` while the app is set up.
    due: Option<[usize; NAMED]>,
}

impl Announcements {
    pub fn begin(&mut self) {
        self.due = Some([0; NAMED]);
    }
}

impl Model {
    pub(super) fn frame(&mut self) {
        if !std::mem::replace(&mut self.has_started, true) {
            self.enter(None, 0);
        }
        self.catch_up();
    }

    pub(super) fn transition(&mut self, left: u8, entered: u8) {
        for scope in 1..NAMED {
            match self.wiring.scopes[scope].life {
                Life::ActiveIn(state) if state == left => self.close(scope),
                Life::ActiveWhileNot(state) if state != left && state == entered => {
                    self.close(scope)
                }
                Life::ResetOnExit(state) if state == left => self.reset_scope(scope),
                Life::ResetOnEnter(state) if state == entered => self.reset_scope(scope),
                _ => {}
            }
        }
        let own = self.own_scope(left);
        if self.wiring.scopes[SUB_STATE].life == Life::InSubState {
            if !has_sub_state(entered) {
                self.close(SUB_STATE);
            } else if let Some(own) = own {
                // The sub-state stays, without what it had from the state that ends.
                let homes = 0..self.wiring.scopes.len();
                let inside = Vec::from_iter(homes.filter(|&it| self.wiring.is_within(it, own)));
                self.spread(Fate::Doomed, |instance| {
                    inside.contains(&instance.place.home)
                        && (instance.place.provider == own
                            || instance.has_asked(|used| used.provider == own))
                });
                self.wiring.scopes[SUB_STATE].parent = ROOT;
            }
        }
        own.into_iter().for_each(|own| self.close(own));
        self.catch_up();
        self.enter(Some(left), entered);
        self.catch_up();
    }

    fn own_scope(&self, state: u8) -> Option<ScopeId> {
        (1..NAMED).find(|&scope| self.wiring.scopes[scope].life == Life::InState(state))
    }

    fn enter(&mut self, left: Option<u8>, entered: u8) {
        for scope in 1..NAMED {
            self.wiring.switched_on[scope] |= match self.wiring.scopes[scope].life {
                Life::ActiveIn(state) | Life::InState(state) => state == entered,
                Life::ActiveWhileNot(state) => {
                    state != entered && left.is_none_or(|it| it == state)
                }
                Life::InSubState if has_sub_state(entered) => {
                    self.wiring.scopes[scope].parent = self.own_scope(entered).unwrap_or(ROOT);
                    true
                }
                _ => false,
            };
        }
    }

    fn open_within(&self, outer: ScopeId) -> Vec<ScopeId> {
        let inside = (1..NAMED).filter(|&scope| self.wiring.is_within(scope, outer));
        Vec::from_iter(inside.filter(|&scope| self.wiring.is_open(scope)))
    }

    pub(super) fn close(&mut self, scope: ScopeId) {
        self.note_closing(scope);
        let (closing, wiring) = (self.open_within(scope), &mut self.wiring);
        let ends = |spec: &Spec| spec.until_scope_closes && closing.contains(&spec.scope);
        for ended in wiring.reals.extract_if(.., |real| ends(&real.spec)) {
            if wiring.fakes.iter().any(|it| it.spec.key == ended.spec.key) {
                wiring.dormant.insert(ended.spec.key);
            }
        }
        wiring.switched_on[scope] = false;
    }

    /// Expects a `ScopeClosed` for each open scope in `outer`.
    pub(super) fn note_closing(&mut self, outer: ScopeId) {
        for scope in self.open_within(outer) {
            self.announcements.due.as_mut().expect("is set up")[scope] += 1;
        }
    }

    pub(super) fn scope_opened(&mut self, scope: ScopeId) -> Verdict {
        let was_open = std::mem::replace(&mut self.announcements.is_open[scope], true);
        ensure!(!was_open, "it has not been announced as closed");
        Ok(())
    }

    pub(super) fn scope_closed(&mut self, scope: ScopeId) -> Verdict {
        let was_open = std::mem::replace(&mut self.announcements.is_open[scope], false);
        ensure!(was_open, "it has not been announced as open");
        if let Some(due) = &mut self.announcements.due {
            due[scope] = due[scope].checked_sub(1).ok_or("it has not closed")?;
        }
        for (serial, instance) in &self.instances {
            let is_over = instance.place.home == scope && instance.fate == Fate::Doomed;
            ensure!(
                !(is_over && instance.has_hook_to_run()),
                "{serial} is not disposed yet"
            );
        }
        Ok(())
    }

    pub(super) fn check_announcements(&self) -> Verdict {
        let Announcements { is_open, due } = &self.announcements;
        for scope in (1..NAMED).filter(|_| !self.is_abandoned) {
            ensure!(
                due.is_some_and(|due| due[scope] == 0),
                "{scope} lacks a `ScopeClosed`"
            );
            let is_right = !self.has_started || is_open[scope] == self.wiring.is_open(scope);
            ensure!(is_right, "{scope} lacks a `ScopeOpened`");
        }
        Ok(())
    }
}

fn has_sub_state(state: u8) -> bool {
    state < STATES - 1
}
