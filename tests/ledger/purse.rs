//! The gold of one instance: loaded when it is built, and saved by its hook unless that is broken.

use std::{
    future::pending,
    mem, panic,
    sync::{Arc, Mutex, MutexGuard},
};

use bevy_ecs::prelude::*;

use crate::disk::{Coins, Disk, Drive};
use crate::ledger::{Ledger, PurseId};
use crate::script::{Fault, Holder, Script};

/// What the test shares with the game. As a service it is a plain value, which no reset disposes.
#[derive(Clone, Resource)]
pub struct Books {
    pub drive: Arc<Drive>,
    ledger: Arc<Mutex<Ledger>>,
}

impl Books {
    pub fn new(script: &Script) -> Self {
        Self {
            drive: Arc::new(Drive::new(script)),
            ledger: Arc::default(),
        }
    }

    pub fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock().unwrap()
    }

    pub fn load(&self, holder: Holder, file: impl Into<String>) -> Purse {
        let file = file.into();
        let coins = self.drive.read(&file);
        let purse = self.empty(holder, file);
        *purse.coins.lock().unwrap() = coins;
        purse
    }

    /// Reads the file at once, so that a load which starts too early gets stale data.
    pub async fn load_slowly(&self, holder: Holder, file: String) -> Purse {
        let purse = self.load(holder, file);
        self.drive.seek().await;
        purse
    }

    pub fn empty(&self, holder: Holder, file: impl Into<String>) -> Purse {
        Purse {
            id: self.ledger().new_purse(holder),
            file: file.into(),
            coins: Mutex::default(),
            books: self.clone(),
        }
    }
}

pub struct Purse {
    pub file: String,
    pub id: PurseId,
    pub books: Books,
    coins: Mutex<Coins>,
}

impl Purse {
    /// `entity` is the one that carries the holder's scope.
    pub fn earn(&self, entity: Option<Entity>) {
        let coin = self.books.ledger().mint(self.id, &self.file, entity);
        self.coins.lock().unwrap().insert(coin);
    }

    /// Gets the disk only after an await.
    pub async fn save(&self, disk: impl Future<Output = Result<Arc<Disk>>>) -> Result {
        let fault = self.take_fault();
        self.books.drive.seek().await;
        if fault == Some(Fault::Hang) {
            pending::<()>().await;
        }
        suffer(fault)?;
        Ok(disk.await?.write(&self.file, self.take_coins()).await?)
    }

    pub fn save_now(&self) -> Result {
        suffer(self.take_fault())?;
        self.books.drive.write(&self.file, self.take_coins());
        Ok(())
    }

    pub fn pour_into(&self, other: &Self) -> Result {
        suffer(self.take_fault())?;
        let coins = self.take_coins();
        self.books.ledger().hand_over(&coins, other.id);
        other.coins.lock().unwrap().extend(coins);
        Ok(())
    }

    /// So a hook that runs a second time wipes the file.
    fn take_coins(&self) -> Coins {
        mem::take(&mut self.coins.lock().unwrap())
    }

    fn take_fault(&self) -> Option<Fault> {
        self.books.ledger().take_fault(self.id)
    }
}

fn suffer(fault: Option<Fault>) -> Result {
    match fault {
        None => Ok(()),
        // Unlike `panic!`, this prints nothing.
        Some(Fault::Panic) => panic::resume_unwind(Box::new("the hook is broken")),
        Some(Fault::Fail | Fault::Hang) => Err("the hook is broken".into()),
    }
}
