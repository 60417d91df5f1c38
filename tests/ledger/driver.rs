//! Plays a script on a real `App`.

use std::{
    pin::pin,
    sync::Arc,
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use bevy_app::{TaskPoolPlugin, prelude::*};
use bevy_ecs::prelude::*;
use bevy_state::{app::StatesPlugin, prelude::*};
use bevy_tasks::{AsyncComputeTaskPool, IoTaskPool, TaskPool, block_on, futures::check_ready};
use bevy_toor::prelude::*;

use crate::disk::{Disk, yield_times};
use crate::holders::{self, *};
use crate::levels::{Camp, Level, Stash};
use crate::purse::Books;
use crate::reports;
use crate::script::{Holder, PLACES, Screen, Script, Step};
use crate::server::{Locker, Profile, Store, Wallet};

pub fn play(script: &Script) -> Result<(), String> {
    let mut game = Game::start(script);
    let played = script.steps.iter().try_for_each(|&step| game.play(step));
    game.quit();
    // The process could end here, so what happens when the app is dropped does not count.
    let audit = game.books.ledger().audit(&game.books.drive);
    for thread in game.threads.drain(..) {
        thread.join().map_err(|_| "dropping a scope panicked")?;
    }
    played.and(audit)
}

enum Player {
    OnEntity(Entity),
    Loose(ChildScope),
}

struct Game {
    app: App,
    books: Books,
    is_racy: bool,
    players: [Option<Player>; PLACES],
    lockers: [Option<Arc<Locker>>; PLACES],
    /// Counts the players and the saved games, so that each has a file of its own.
    files: u32,
    threads: Vec<JoinHandle<()>>,
}

impl Game {
    fn start(script: &Script) -> Self {
        let (mut app, books) = (App::new(), Books::new(script));
        reports::listen_to(&mut app);
        // The warning about a slow constructor names a service, and must not pass for an excuse.
        let settings = ToorSettings::default().with_slow_build(Duration::MAX);
        app.add_plugins((TaskPoolPlugin::default(), StatesPlugin, ToorPlugin))
            .insert_resource(settings.with_exit_timeout(PATIENCE));
        holders::add_to(&mut app, &books, script);
        let mut game = Self {
            app,
            books,
            is_racy: script.is_racy,
            players: Default::default(),
            lockers: Default::default(),
            files: 0,
            threads: Vec::new(),
        };
        game.frame();
        game
    }

    fn play(&mut self, step: Step) -> Result<(), String> {
        let world = self.app.world_mut();
        match step {
            Step::Frame => self.frame(),
            Step::Earn(holder, place) => return self.earn(holder, place),
            Step::Break(holder, fault) => self.books.ledger().break_next(holder, fault),
            Step::Enter(screen) => world.insert_resource(NextState::Pending(screen)),
            Step::Load(screen) => _ = world.load_state(screen),
            Step::SpoilMap => self.books.drive.spoil_next_map(),
            Step::CutLine => self.books.drive.cut_lines(),
            Step::LogOut {
                place,
                rejoins_at_once,
            } => self.log_out(place, rejoins_at_once),
            Step::Join {
                place,
                has_id,
                on_entity,
            } => self.join(place, has_id, on_entity),
            Step::Leave { place, on_thread } => self.leave(place, on_thread),
            Step::Reset(holder) => {
                self.books.ledger().dismiss(&[holder]);
                reset(world, holder);
            }
            Step::ResetChest(key) => _ = world.reset_keyed_service::<Chest, _>(key),
            Step::ResetDisk => _ = world.reset_service::<Disk>(),
            Step::ResetPlaying => _ = world.try_reset_scope(Scope::label_of(Screen::Playing)),
            Step::ResetAll => {
                self.books.ledger().dismiss(Holder::ALL);
                world.reset_all_services();
            }
            Step::ResetDependentsOfSave => _ = world.reset_dependents::<Save>(),
            Step::LoadGame => self.load_game(),
        }
        self.let_tasks_run();
        Ok(())
    }

    fn frame(&mut self) {
        self.books.drive.begin_frame(false);
        self.let_tasks_run();
        self.app.update();
        self.let_tasks_run();
        thread::yield_now();
    }

    /// Waits for a task that yields more often than a hook does. No verdict relies on this.
    fn let_tasks_run(&self) {
        if cfg!(feature = "multi_threaded") && !self.is_racy {
            let pools: [&TaskPool; 2] = [IoTaskPool::get(), AsyncComputeTaskPool::get()];
            let tasks = pools.map(|pool| pool.spawn(yield_times(12)));
            tasks.into_iter().for_each(block_on);
        }
    }

    fn quit(&mut self) {
        let store = self.app.services().get::<Store>();
        self.books.ledger().quits_offline = !store.is_ok_and(|it| it.0.check_line().is_ok());
        self.books.ledger().dismiss(Holder::ALL);
        self.app.world_mut().write_message(AppExit::Success);
        self.books.drive.begin_frame(true);
        self.app.update();
    }

    /// Lets frames pass until the holder is there.
    fn earn(&mut self, holder: Holder, place: usize) -> Result<(), String> {
        if matches!(holder, Holder::Inventory | Holder::Profile) && self.players[place].is_none() {
            self.join(place, true, true);
        }
        let deadline = Instant::now() + PATIENCE;
        while self.try_earn(holder, place).is_none() {
            if Instant::now() > deadline {
                let reports = reports::so_far();
                return Err(format!("{holder:?} never came\nreports: {reports:#?}"));
            }
            let world = self.app.world_mut();
            match (holder, **world.resource::<State<Screen>>()) {
                (_, Screen::Loading) | (Holder::Camp | Holder::Stash, Screen::Level(_)) => {}
                (Holder::Camp | Holder::Stash, _) => _ = world.load_state(Screen::Level(place)),
                (Holder::Loot | Holder::Pocket, screen) if screen != Screen::Playing => {
                    world.insert_resource(NextState::Pending(Screen::Playing));
                }
                _ => {}
            }
            // A read between frames does not keep a locker, but a future that waits for it does.
            let mut claim = pin!(self.app.services().get_keyed_async::<Locker, _>(place));
            if holder == Holder::Locker {
                _ = check_ready(&mut claim);
            }
            self.frame();
        }
        Ok(())
    }

    fn try_earn(&mut self, holder: Holder, place: usize) -> Option<()> {
        let (world, services) = (self.app.world(), self.app.services());
        match holder {
            Holder::Bank => services.get::<Bank>().ok()?.0.earn(None),
            Holder::Guild => services.get::<Guild>().ok()?.0.earn(None),
            Holder::Chest => services.get_keyed::<Chest, _>(&place).ok()?.0.earn(None),
            Holder::Inventory | Holder::Profile => {
                let (scope, entity) = match self.players[place].as_ref()? {
                    Player::OnEntity(entity) => (world.get(*entity)?, Some(*entity)),
                    Player::Loose(scope) => (scope, None),
                };
                match holder {
                    Holder::Profile => scope.get::<Profile>().ok()?.0.earn(entity),
                    _ => scope.get::<Inventory>().ok()?.0.earn(entity),
                }
            }
            Holder::Loot => world.get_resource::<Singleton<Loot>>()?.0.earn(None),
            Holder::Pocket => world.get_resource::<Pocket>()?.0.earn(None),
            Holder::Save => world.get_resource::<Save>()?.0.earn(None),
            Holder::Quest => world.get_resource::<Quest>()?.0.earn(None),
            Holder::Pet => services.get::<Pet>().ok()?.0.earn(None),
            Holder::Camp => services.scope(Level).ok()?.get::<Camp>().ok()?.0.earn(None),
            Holder::Stash => world.get_resource::<Stash>()?.0.earn(None),
            Holder::Wallet => services.get_keyed::<Wallet, _>(&place).ok()?.0.earn(None),
            Holder::Locker => {
                let locker = services.get_keyed::<Locker, _>(&place).ok()?;
                self.lockers[place].insert(locker).0.earn(None);
            }
        }
        Some(())
    }

    fn join(&mut self, place: usize, has_id: bool, on_entity: bool) {
        self.leave(place, false);
        self.files += 1;
        let services = self.app.services();
        let scope = match has_id {
            true => services.child(Singleton::<PlayerId>::value(PlayerId(self.files))),
            false => services.child(()),
        };
        let scope = scope.expect("the root should be open");
        self.players[place] = Some(match on_entity {
            true => Player::OnEntity(self.app.world_mut().spawn(scope).id()),
            false => Player::Loose(scope),
        });
    }

    fn leave(&mut self, place: usize, on_thread: bool) {
        self.books.ledger().dismiss(&[Holder::Profile]);
        match self.players[place].take() {
            Some(Player::OnEntity(entity)) => _ = self.app.world_mut().despawn(entity),
            Some(Player::Loose(scope)) if on_thread => {
                self.threads.push(thread::spawn(|| drop(scope)));
            }
            player => drop(player),
        }
    }

    fn log_out(&mut self, place: usize, rejoins_at_once: bool) {
        self.books.ledger().dismiss(&[Holder::Wallet]);
        self.app.reset_keyed_service::<Wallet, _>(place);
        self.lockers[place] = None;
        if rejoins_at_once {
            let services = self.app.services();
            _ = services.get_keyed::<Wallet, _>(&place);
            self.lockers[place] = services.get_keyed::<Locker, _>(&place).ok();
        }
    }

    fn load_game(&mut self) {
        self.files += 1;
        let file = format!("game {}", self.files);
        let save = Save(self.books.load(Holder::Save, &file));
        self.app.insert_resource(SaveFile(file));
        self.app.replace_resource(save);
    }
}

fn reset(world: &mut World, holder: Holder) {
    // A refusal, as for a closed state, would be logged with the holder's name by `reset_service`.
    _ = match holder {
        Holder::Bank => world.try_reset_service::<Bank>(),
        Holder::Guild => world.try_reset_service::<Guild>(),
        Holder::Chest => world.try_reset_service::<Chest>(),
        Holder::Inventory => world.try_reset_service::<Inventory>(),
        Holder::Loot => world.try_reset_service::<Loot>(),
        Holder::Pocket => world.try_reset_service::<Pocket>(),
        Holder::Save => world.try_reset_service::<Save>(),
        Holder::Quest => world.try_reset_service::<Quest>(),
        Holder::Pet => world.try_reset_service::<Pet>(),
        Holder::Camp => world.try_reset_service::<Camp>(),
        Holder::Stash => world.try_reset_service::<Stash>(),
        Holder::Profile => world.try_reset_service::<Profile>(),
        Holder::Wallet => world.try_reset_service::<Wallet>(),
        Holder::Locker => world.try_reset_service::<Locker>(),
    };
}
