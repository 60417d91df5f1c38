//! The holders of a level, which `load_state` builds before the level is entered.

use std::{sync::Arc, time::Duration};

use bevy_app::prelude::*;
use bevy_ecs::prelude::*;
use bevy_toor::prelude::*;

use crate::disk::Disk;
use crate::holders::save;
use crate::purse::{Books, Purse};
use crate::script::{Holder, Screen};

#[derive(AppLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Level;

#[derive(PartialEq)]
struct LevelId(usize);

/// An async singleton, with a file for each level.
pub struct Camp(pub Purse, Arc<Disk>);

/// A resource that loads in the background, with a file for each level.
#[derive(Resource)]
pub struct Stash(pub Purse);

/// Holds no gold. It is built last, so the others can earn some during a load that then fails.
struct Terrain;

pub fn add_to(app: &mut App, limit: impl Fn(Holder) -> Duration) {
    let level_of = |screen: &Screen| match screen {
        Screen::Level(number) => Some(LevelId(*number)),
        _ => None,
    };
    let camp = async |books: Arc<Books>, id: Arc<LevelId>, disk: Arc<Disk>| {
        let file = format!("camp {}", id.0);
        Camp(books.load_slowly(Holder::Camp, file).await, disk)
    };
    let stash = async |books: Arc<Books>, id: Arc<LevelId>| {
        let file = format!("stash {}", id.0);
        Stash(books.load_slowly(Holder::Stash, file).await)
    };
    let terrain = async |books: Arc<Books>, _: Arc<Camp>| {
        books.drive.seek().await;
        let is_spoiled = books.drive.take_spoiled();
        (!is_spoiled).then_some(Terrain).ok_or("the map is corrupt")
    };
    let level = (
        Singleton::<Camp>::lazy_async(camp)
            .on_dispose_async(|it: Arc<Camp>| async move { save(&it.0, &it.1).await })
            .dispose_timeout(limit(Holder::Camp)),
        ManagedResource::<Stash>::lazy_async(stash)
            .on_dispose(|it: &Stash| it.0.save_now())
            .preload(),
        Singleton::<Terrain>::lazy_async(terrain),
    );
    app.add_plugins(LoadStatePlugin::new(Screen::Loading).on_failure(Screen::Failed))
        .add_scope(Scope::new(Level).active_for(level_of))
        .add_services(level.in_scope(Level));
}
