//! The game: a service of each kind that holds gold, written as the manual teaches.

use std::{
    sync::Arc,
    sync::atomic::{AtomicU32, Ordering::SeqCst},
    time::Duration,
};

use bevy_app::prelude::*;
use bevy_ecs::prelude::*;
use bevy_state::prelude::*;
use bevy_toor::prelude::*;

use crate::disk::Disk;
use crate::purse::{Books, Purse};
use crate::script::{Holder, Screen, Script};
use crate::{levels, server};

/// Only turns a hang of the test into a failure.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// The limit of a recipe whose hook the script hangs.
const SHORT: Duration = Duration::from_millis(2);

/// An async singleton.
pub struct Bank(pub Purse, Arc<Disk>);

/// A lazy singleton.
pub struct Guild(pub Purse, Arc<Disk>);

/// A keyed service.
pub struct Chest(pub Purse, Arc<Disk>);

/// A service of each player's scope, whose hook has to look the disk up.
pub struct Inventory(pub Purse, Locator<Disk>);

/// A service of a state, built from the [`Bank`].
pub struct Loot(pub Purse, Arc<Bank>);

/// A resource of a state, whose dispose system needs an entity that goes with that state.
#[derive(Resource)]
pub struct Pocket(pub Purse);

/// A resource with a dispose system, which loading a game replaces.
#[derive(Resource)]
pub struct Save(pub Purse);

/// Built from the [`Save`], into which its dispose system writes.
#[derive(Resource)]
pub struct Quest(pub Purse);

/// Built from the [`Save`], which its async hook keeps alive.
pub struct Pet(pub Purse, Arc<Disk>);

/// A player without one is a guest, who gets a new file each time.
pub struct PlayerId(pub u32);

impl PlayerId {
    pub fn name(id: Option<Arc<Self>>) -> String {
        static GUESTS: AtomicU32 = AtomicU32::new(0);
        match id {
            Some(id) => format!("player {}", id.0),
            None => format!("guest {}", GUESTS.fetch_add(1, SeqCst)),
        }
    }
}

/// The file of the game that is being played.
#[derive(Resource)]
pub struct SaveFile(pub String);

#[derive(Component)]
struct Hero;

pub fn add_to(app: &mut App, books: &Books, script: &Script) {
    // A slow machine may reach a short limit in a healthy instance too, so no other recipe has one.
    let limit = |holder| {
        if script.hangs(holder) {
            books.ledger().mark_unreliable(holder);
            SHORT
        } else {
            PATIENCE
        }
    };
    let drive = books.drive.clone();
    let disk = Singleton::<Disk>::lazy(move || Disk::open(drive.clone()));
    app.insert_resource(books.clone())
        .add_services(Singleton::<Books>::value(books.clone()))
        .add_services(disk.on_dispose(Disk::close));
    add_shared(app, books, limit);
    add_players(app, books, limit);
    add_playing(app, books, limit);
    add_saved_game(app, limit);
    levels::add_to(app, limit);
    server::add_to(app, limit);
}

fn add_shared(app: &mut App, books: &Books, limit: impl Fn(Holder) -> Duration) {
    let [for_bank, for_guild, for_chest] = [(); 3].map(|()| books.clone());
    app.add_services((
        Singleton::<Bank>::lazy_async(move |disk: Arc<Disk>| {
            let books = for_bank.clone();
            async move {
                let purse = books.load(Holder::Bank, "bank");
                books.drive.seek().await;
                Bank(purse, disk)
            }
        })
        .on_dispose_async(|it: Arc<Bank>| async move { save(&it.0, &it.1).await })
        .dispose_timeout(limit(Holder::Bank))
        .preload(),
        Singleton::<Guild>::lazy(move |disk: Arc<Disk>| {
            Guild(for_guild.load(Holder::Guild, "guild"), disk)
        })
        .on_dispose_async(|it: Arc<Guild>| async move { save(&it.0, &it.1).await })
        .dispose_timeout(limit(Holder::Guild)),
        Keyed::<Chest, usize>::new(move |In(key): In<usize>, disk: Arc<Disk>| {
            Chest(for_chest.load(Holder::Chest, format!("chest {key}")), disk)
        })
        .on_dispose_async(|it: Arc<Chest>| async move { save(&it.0, &it.1).await })
        .dispose_timeout(limit(Holder::Chest)),
    ));
}

fn add_players(app: &mut App, books: &Books, limit: impl Fn(Holder) -> Duration) {
    let books = books.clone();
    let load = move |id: Option<Arc<PlayerId>>, disk: Locator<Disk>| {
        disk.get()?;
        let file = PlayerId::name(id);
        Ok::<_, ToorError>(Inventory(books.load(Holder::Inventory, file), disk))
    };
    let save = |it: Arc<Inventory>| async move {
        let disk = async {
            it.1.get()?;
            Ok(it.1.get_async().await?)
        };
        it.0.save(disk).await
    };
    app.add_services(
        Singleton::<Inventory>::lazy(load)
            .per_scope()
            .on_dispose_async(save)
            .dispose_timeout(limit(Holder::Inventory)),
    );
}

fn add_playing(app: &mut App, books: &Books, limit: impl Fn(Holder) -> Duration) {
    // Leaving the state despawns the hero first, so that the dispose system cannot run.
    books.ledger().mark_unreliable(Holder::Pocket);
    let spawn_hero = |mut commands: Commands| {
        commands.spawn((Hero, DespawnOnExit(Screen::Playing)));
    };
    let books = books.clone();
    app.init_state::<Screen>()
        .add_systems(OnEnter(Screen::Playing), spawn_hero)
        .add_services((
            Singleton::<Loot>::lazy(move |bank: Arc<Bank>| {
                Loot(books.load(Holder::Loot, "loot"), bank)
            })
            .on_dispose_async(|it: Arc<Loot>| async move { save(&it.0, &it.1.1).await })
            .dispose_timeout(limit(Holder::Loot))
            .in_state(Screen::Playing)
            .preload(),
            ManagedResource::<Pocket>::from_system(|books: Res<Books>| {
                Pocket(books.load(Holder::Pocket, "pocket"))
            })
            .on_dispose_system(|pocket: Res<Pocket>, _: Single<&Hero>| pocket.0.save_now())
            .in_state(Screen::Playing)
            .preload(),
        ));
}

fn add_saved_game(app: &mut App, limit: impl Fn(Holder) -> Duration) {
    let load_save = |books: Res<Books>, file: Res<SaveFile>, _: Res<Singleton<Disk>>| {
        Save(books.load(Holder::Save, &file.0))
    };
    let load_pet = |books: Res<Books>, save: Res<Save>, disk: Res<Singleton<Disk>>| {
        let purse = books.load(Holder::Pet, format!("pet of {}", save.0.file));
        Pet(purse, Singleton::to_arc(&disk))
    };
    app.insert_resource(SaveFile("game 0".into()))
        .add_services((
            ManagedResource::<Save>::from_system(load_save)
                .on_dispose_system(|save: Res<Save>| save.0.save_now())
                .preload(),
            ManagedResource::<Quest>::from_system(|books: Res<Books>, save: Res<Save>| {
                Quest(books.empty(Holder::Quest, &save.0.file))
            })
            .on_dispose_system(|quest: Res<Quest>, save: ResMut<Save>| quest.0.pour_into(&save.0))
            .preload(),
            Singleton::<Pet>::from_system(load_pet)
                .on_dispose_async(|it: Arc<Pet>| async move { save(&it.0, &it.1).await })
                .dispose_timeout(limit(Holder::Pet))
                .preload(),
        ));
}

pub async fn save(purse: &Purse, disk: &Arc<Disk>) -> Result {
    purse.save(async { Ok(disk.clone()) }).await
}
