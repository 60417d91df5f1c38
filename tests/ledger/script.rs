//! What happens in one run of the game.

use bevy_state::prelude::*;
use proptest::{collection::vec, prelude::*, sample::select};

/// How many players can be in the game at once, and how many chests and levels there are.
pub const PLACES: usize = 2;

#[derive(States, Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Screen {
    Menu,
    #[default]
    Playing,
    Loading,
    Failed,
    Level(usize),
}

/// A service that holds gold. Each variant has the name of that service's type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Holder {
    Bank,
    Guild,
    Chest,
    Inventory,
    Loot,
    Pocket,
    Save,
    Quest,
    Pet,
    Camp,
    Stash,
    Profile,
    Wallet,
    Locker,
}

impl Holder {
    pub const ALL: &[Self] = &[
        Self::Bank,
        Self::Guild,
        Self::Chest,
        Self::Inventory,
        Self::Loot,
        Self::Pocket,
        Self::Save,
        Self::Quest,
        Self::Pet,
        Self::Camp,
        Self::Stash,
        Self::Profile,
        Self::Wallet,
        Self::Locker,
    ];

    /// Whether its constructor is async, and so has to wait for the hooks of the last instance.
    pub fn loads_after_saving(self) -> bool {
        use Holder::*;
        matches!(self, Bank | Camp | Stash | Profile | Wallet | Locker)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    Fail,
    Panic,
    /// A hook that is not async fails instead.
    Hang,
}

#[derive(Clone, Copy, Debug)]
pub enum Step {
    Frame,
    /// The number picks the player, the chest, or the level to load if there is none.
    Earn(Holder, usize),
    /// Spoils the next run of the holder's hook.
    Break(Holder, Fault),
    /// Sets the state, which gives up a load.
    Enter(Screen),
    Load(Screen),
    /// Fails the next load of a level.
    SpoilMap,
    /// Drops every connection to the store, and any that is being made.
    CutLine,
    /// Ends the player's wallet, and lets go of the locker.
    LogOut {
        place: usize,
        rejoins_at_once: bool,
    },
    /// Whoever had that place leaves.
    Join {
        place: usize,
        has_id: bool,
        on_entity: bool,
    },
    /// A player on an entity is despawned, always on the main thread.
    Leave {
        place: usize,
        on_thread: bool,
    },
    Reset(Holder),
    ResetChest(usize),
    ResetDisk,
    ResetPlaying,
    ResetAll,
    ResetDependentsOfSave,
    LoadGame,
}

/// The game quits in the frame of the last step.
#[derive(Clone, Debug)]
pub struct Script {
    /// How many frames the disk takes to read or write.
    pub latency: u32,
    /// Whether the game goes on without letting the task pools catch up. A failure that needs no
    /// race loses this when it is shrunk, and can then be repeated.
    pub is_racy: bool,
    pub steps: Vec<Step>,
}

impl Script {
    pub fn hangs(&self, holder: Holder) -> bool {
        let hangs = |step: &_| matches!(*step, Step::Break(it, Fault::Hang) if it == holder);
        self.steps.iter().any(hangs)
    }
}

pub fn scripts() -> impl Strategy<Value = Script> {
    (any::<bool>(), vec(step(), 1..50), 0..4u32).prop_map(|(is_racy, steps, latency)| Script {
        latency,
        is_racy,
        steps,
    })
}

fn step() -> impl Strategy<Value = Step> {
    let holder = || select(Holder::ALL);
    let fault = select(&[Fault::Fail, Fault::Panic, Fault::Hang, Fault::Hang][..]);
    let join = |(place, has_id, on_entity)| Step::Join {
        place,
        has_id,
        on_entity,
    };
    let leave = |(place, on_thread)| Step::Leave { place, on_thread };
    let log_out = |(place, rejoins_at_once)| Step::LogOut {
        place,
        rejoins_at_once,
    };
    let target = || select(&[Screen::Playing, Screen::Level(0), Screen::Level(1)][..]);
    let others = &[
        Step::Enter(Screen::Playing),
        Step::Enter(Screen::Menu),
        Step::SpoilMap,
        Step::LoadGame,
        Step::ResetDisk,
        Step::ResetPlaying,
        Step::ResetAll,
        Step::ResetDependentsOfSave,
    ];
    prop_oneof![
        7 => Just(Step::Frame),
        20 => (holder(), 0..PLACES).prop_map(|(holder, place)| Step::Earn(holder, place)),
        2 => (0..PLACES).prop_map(|place| Step::Earn(Holder::Inventory, place)),
        2 => (holder(), fault).prop_map(|(holder, fault)| Step::Break(holder, fault)),
        2 => (0..PLACES, any::<bool>(), any::<bool>()).prop_map(join),
        2 => (0..PLACES, any::<bool>()).prop_map(leave),
        3 => holder().prop_map(Step::Reset),
        1 => (0..PLACES).prop_map(Step::ResetChest),
        1 => target().prop_map(Step::Enter),
        3 => target().prop_map(Step::Load),
        3 => Just(Step::CutLine),
        3 => (0..PLACES, any::<bool>()).prop_map(log_out),
        8 => select(&others[..]),
    ]
}
