//! The openings and closings of named scopes, until the main world announces them.
//!
//! A scope's events alternate, starting with an opening. It counts as closed only once its teardown
//! is through, so an opening that overtakes that teardown is held back until then.

use crate::container::ScopeKey;
use bevy_platform::collections::HashMap;

#[derive(Default)]
pub(super) struct ScopeEvents {
    /// Each scope with whether it has opened, oldest first.
    queued: Vec<(ScopeKey, bool)>,
    /// The scopes whose last event is an opening, each with how many more are held back.
    open: HashMap<ScopeKey, u32>,
}

impl ScopeEvents {
    pub fn opened(&mut self, scope: ScopeKey) {
        match self.open.get_mut(&scope) {
            Some(held_back) => *held_back += 1,
            None => {
                self.open.insert(scope, 0);
                self.queued.push((scope, true));
            }
        }
    }

    /// Notes the teardown of `scopes`, which lists parents first.
    pub fn torn_down(
        &mut self,
        scopes: &[ScopeKey],
        is_reset: bool,
        is_open: impl Fn(ScopeKey) -> bool,
    ) {
        let known = scopes.iter().rev().filter(|it| self.open.contains_key(*it));
        self.queued.extend(known.map(|&scope| (scope, false)));
        for &scope in scopes {
            match self.open.get_mut(&scope) {
                None => continue,
                Some(_) if is_reset => {}
                Some(0) if !is_open(scope) => {
                    self.open.remove(&scope);
                    continue;
                }
                Some(held_back) => *held_back = held_back.saturating_sub(1),
            }
            self.queued.push((scope, true));
        }
    }

    pub fn is_empty(&self) -> bool {
        self.queued.is_empty()
    }

    /// Takes the events. Without `all`, it leaves the openings that no closing follows.
    pub fn take(&mut self, all: bool) -> Vec<(ScopeKey, bool)> {
        let last = self.queued.iter().rposition(|&(_, opened)| all || !opened);
        self.queued.drain(..last.map_or(0, |at| at + 1)).collect()
    }
}

#[test]
fn opening_that_overtakes_a_teardown_is_announced_after_it() {
    let (mut events, scope) = (ScopeEvents::default(), ScopeKey::default());
    events.opened(scope);
    events.opened(scope);
    assert_eq!(events.take(false), []);
    events.torn_down(&[scope], false, |_| true);
    assert_eq!(events.take(false), [(scope, true), (scope, false)]);
    assert_eq!(events.take(true), [(scope, true)]);
}
