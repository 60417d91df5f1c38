//! The record of each coin, and the audit at the end.

use std::collections::{HashMap, HashSet};

use bevy_ecs::entity::Entity;

use crate::disk::{Coins, Drive};
use crate::reports;
use crate::script::{Fault, Holder};

/// One instance of a holder.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct PurseId {
    pub holder: Holder,
    number: usize,
}

#[derive(Debug)]
struct Coin {
    /// Where it has to end up.
    file: String,
    /// The last to hold it.
    purse: PurseId,
    entity: Option<Entity>,
    reports_before: usize,
}

#[derive(Default)]
pub struct Ledger {
    coins: Vec<Coin>,
    purses: usize,
    next_faults: HashMap<Holder, Fault>,
    /// The instances whose hook met a fault, or a line that was down.
    broken: HashSet<PurseId>,
    /// The holders of which any instance may fail to save, through the game's own doing.
    unreliable: HashSet<Holder>,
    /// For each holder, the newest purse there was when the script last ended one of its instances.
    dismissed: HashMap<Holder, usize>,
    /// Whether the store was down when the game quit, so that a hook may get no connection.
    pub quits_offline: bool,
}

impl Ledger {
    pub fn new_purse(&mut self, holder: Holder) -> PurseId {
        self.purses += 1;
        let number = self.purses;
        PurseId { holder, number }
    }

    pub fn mint(&mut self, purse: PurseId, file: &str, entity: Option<Entity>) -> usize {
        self.coins.push(Coin {
            file: file.into(),
            purse,
            entity,
            reports_before: reports::count(),
        });
        self.coins.len() - 1
    }

    pub fn hand_over(&mut self, coins: &Coins, to: PurseId) {
        coins.iter().for_each(|&coin| self.coins[coin].purse = to);
    }

    pub fn break_next(&mut self, holder: Holder, fault: Fault) {
        self.next_faults.insert(holder, fault);
    }

    pub fn take_fault(&mut self, purse: PurseId) -> Option<Fault> {
        let fault = self.next_faults.remove(&purse.holder)?;
        self.broken.insert(purse);
        Some(fault)
    }

    pub fn mark_unreliable(&mut self, holder: Holder) {
        self.unreliable.insert(holder);
    }

    pub fn dismiss(&mut self, holders: &[Holder]) {
        self.dismissed
            .extend(holders.iter().map(|&it| (it, self.purses)));
    }

    /// Excuses only an instance that had to go. A connection that drops must take none with it.
    pub fn blame_the_line(&mut self, purse: PurseId) {
        if self.dismissed.get(&purse.holder) >= Some(&purse.number) {
            self.broken.insert(purse);
        }
    }

    /// Fails for the first coin that is gone without an excuse.
    pub fn audit(&self, drive: &Drive) -> Result<(), String> {
        let reports = reports::so_far();
        for (number, coin) in self.coins.iter().enumerate() {
            if let Some(problem) = self.problem(number, drive, &reports) {
                return Err(format!("{problem}: {coin:?}\nreports: {reports:#?}"));
            }
        }
        Ok(())
    }

    fn problem(&self, number: usize, drive: &Drive, reports: &[String]) -> Option<&'static str> {
        let coin = &self.coins[number];
        let holder = coin.purse.holder;
        let names_holder = |report: &String| reports::has_word(report, &format!("{holder:?}"));
        let names_instance = |report: &String| {
            let names_entity = |entity: Entity| reports::has_word(report, &entity.to_string());
            names_holder(report) && coin.entity.is_none_or(names_entity)
        };
        if drive.read(&coin.file).contains(&number) {
            None
        } else if drive.ever_had(&coin.file, number) {
            if holder.loads_after_saving() && !self.unreliable.contains(&holder) {
                return Some("an instance did not load what the one before it had saved");
            }
            // Two instances had the file at once. That is a flaw of the recipe, which is told once,
            // perhaps before the coin was earned or in another player's scope.
            let is_told = reports.iter().any(names_holder);
            (!is_told).then_some("stale data was saved over a coin in silence")
        } else if self.broken.contains(&coin.purse) || self.unreliable.contains(&holder) {
            let is_told = reports[coin.reports_before..].iter().any(names_instance);
            (!is_told).then_some("a hook did not save a coin, and no report names its service")
        } else {
            // Blaming it is no excuse.
            Some("a healthy service did not get to save a coin")
        }
    }
}
