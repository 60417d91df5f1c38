//! The holders of a server, whose players leave and rejoin, and whose store can drop.

use std::{iter::repeat, sync::Arc, time::Duration};

use bevy_app::prelude::*;
use bevy_ecs::prelude::*;
use bevy_toor::prelude::*;

use crate::disk::Disk;
use crate::holders::{PlayerId, save};
use crate::purse::{Books, Purse};
use crate::script::Holder;

/// A connection to the drive, which is made again whenever it drops.
pub struct Store(pub Arc<Disk>);

/// An async service of each player's scope.
pub struct Profile(pub Purse, Live<Store>);

/// An async keyed service, whose key is reset when its player logs out.
pub struct Wallet(pub Purse, Live<Store>);

/// An async keyed service, which lasts while its player holds it.
pub struct Locker(pub Purse, Arc<Disk>);

pub fn add_to(app: &mut App, limit: impl Fn(Holder) -> Duration) {
    let connect = async |books: Arc<Books>| {
        let disk = Disk::connect(books.drive.clone());
        books.drive.seek().await;
        disk.check_line().map(|()| Store(disk.into()))
    };
    let profile = async |books: Arc<Books>, id: Option<Arc<PlayerId>>, store: Live<Store>| {
        store.get_async().await?;
        let file = format!("profile of {}", PlayerId::name(id));
        let purse = books.load_slowly(Holder::Profile, file).await;
        Ok::<_, ToorError>(Profile(purse, store))
    };
    let wallet = async |In(key): In<usize>, books: Arc<Books>, store: Live<Store>| {
        store.get_async().await?;
        let file = format!("wallet {key}");
        let purse = books.load_slowly(Holder::Wallet, file).await;
        Ok::<_, ToorError>(Wallet(purse, store))
    };
    let locker = async |In(key): In<usize>, books: Arc<Books>, disk: Arc<Disk>| {
        let file = format!("locker {key}");
        Locker(books.load_slowly(Holder::Locker, file).await, disk)
    };
    app.add_services((
        Singleton::<Store>::lazy_async(connect)
            .with_task(|it: Arc<Store>| async move { it.0.watch_line().await })
            .retry(repeat(Duration::ZERO))
            .on_dispose(|it: &Store| it.0.close()),
        Singleton::<Profile>::lazy_async(profile)
            .per_scope()
            .on_dispose_async(|it: Arc<Profile>| async move { upload(&it.0, &it.1).await })
            .dispose_timeout(limit(Holder::Profile)),
        Keyed::<Wallet, usize>::new_async(wallet)
            .on_dispose_async(|it: Arc<Wallet>| async move { upload(&it.0, &it.1).await })
            .dispose_timeout(limit(Holder::Wallet)),
        Keyed::<Locker, usize>::new_async(locker)
            .while_used()
            .on_dispose_async(|it: Arc<Locker>| async move { save(&it.0, &it.1).await })
            .dispose_timeout(limit(Holder::Locker)),
    ));
}

/// Saves over whatever connection is current, and tells the ledger if the line was to blame.
async fn upload(purse: &Purse, store: &Live<Store>) -> Result {
    let mut used = None;
    let disk = async { Ok(used.insert(store.get_async().await?).0.clone()) };
    let saved = purse.save(disk).await;
    let mut ledger = purse.books.ledger();
    let is_offline = used.map_or(ledger.quits_offline, |it| it.0.check_line().is_err());
    if saved.is_err() && is_offline {
        ledger.blame_the_line(purse.id);
    }
    saved
}
