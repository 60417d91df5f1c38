//! A script: some services, and what is done to them.

use std::fmt;

pub const SERVICES: usize = 5;
pub const KEYS: Key = 2;

/// The delays of a `.retry`, in seconds, are the first of these. They never get shorter.
pub const DELAYS: [u64; 3] = [0, 2, 2];

/// A service's place in the script. It needs only services that come before it.
pub type Id = usize;

/// Always 0 for a service that has no keys.
pub type Key = u8;

#[derive(Clone)]
pub struct Script {
    pub services: Vec<Spec>,
    pub steps: Vec<Step>,
    /// Whether the app exits before it is dropped.
    pub exits: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Home {
    Root,
    Named,
    State,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Lazy,
    Async,
    /// Async, with `.keep_while_rebuilding()`.
    Kept,
    Keyed,
    /// Keyed, with `.while_used()`.
    WhileUsed,
}

#[derive(Clone, Debug)]
pub struct Spec {
    pub kind: Kind,
    pub home: Home,
    pub needs: Needs,
    pub optional: bool,
    pub retries: usize,
    pub preload: bool,
    pub async_hook: bool,
    /// Whether a system reads it in each frame, and the driver after each step.
    pub watched: bool,
    /// Innermost first.
    pub wrappers: Vec<Wrapper>,
    pub assets: Assets,
    pub order: Order,
}

/// Whether a service holds a file and has `.wait_for_assets()`, and how it fails then.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Assets {
    None,
    /// Its file is always there, and its constructor fails.
    Present,
    /// Its constructor succeeds, with a file that is missing.
    MayBeMissing,
}

/// The order in which a recipe gets those modifiers that it has. No rule reads this.
pub type Order = [Modifier; Modifier::ALL.len()];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Modifier {
    Home,
    OnDispose,
    OnDisposeAsync,
    Optional,
    Retry,
    Preload,
    WaitForAssets,
    Keep,
    WhileUsed,
    Order,
}

impl Modifier {
    pub const ALL: [Self; 10] = [
        Self::Home,
        Self::OnDispose,
        Self::OnDisposeAsync,
        Self::Optional,
        Self::Retry,
        Self::Preload,
        Self::WaitForAssets,
        Self::Keep,
        Self::WhileUsed,
        Self::Order,
    ];
}

#[derive(Clone, Debug)]
pub struct Wrapper {
    pub home: Home,
    pub needs: Needs,
    pub async_hook: bool,
    pub order: Order,
}

#[derive(Clone, Debug, Default)]
pub struct Needs {
    pub argument: Option<Need>,
    pub lookups: Vec<Need>,
}

#[derive(Clone, Copy, Debug)]
pub struct Need {
    pub id: Id,
    pub key: Key,
    /// Whether it is taken as an `Option`.
    pub optional: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum Step {
    Frame,
    /// Moves the clock on by this many seconds.
    Advance(u64),
    /// Lets one of the waiting constructors end.
    FinishConstructor(usize),
    /// Lets one of the waiting async hooks end.
    FinishHook(usize),
    /// Makes the service fail from now on, or succeed again.
    ToggleFailure(Id),
    /// Makes it fail from now on, and resets the service.
    Break(Id),
    /// Reads through `Services`, from this scope if the service is in the root.
    Read(Id, Key, Home),
    /// Reads through the resource or the system parameter, and keeps the `Arc` of a keyed service.
    Hold(Id, Key),
    /// Drops the `Arc`s that were kept.
    Release,
    /// Replaces the value in the resource, and runs a frame.
    Put(Id),
    /// Removes the resource, and runs a frame.
    RemoveResource(Id),
    Reset(Id),
    ResetKey(Id, Key),
    ResetScope(Home),
    ToggleOverride(Id),
    /// Removes the service, or registers it again.
    ToggleRecipe(Id),
    ToggleScope(Home),
    /// Lets everything that waits end, and runs frames until nothing happens any more.
    Settle,
    /// Ends all failures, resets what has failed, and reads everything.
    Recover,
}

impl Spec {
    pub fn is_keyed(&self) -> bool {
        matches!(self.kind, Kind::Keyed | Kind::WhileUsed)
    }

    /// Whether only the lazy-init system can start it.
    pub fn waits(&self) -> bool {
        let has_step = self.retries > 0 || self.has_assets();
        matches!(self.kind, Kind::Async | Kind::Kept) || self.optional || has_step
    }

    pub fn has_assets(&self) -> bool {
        self.assets != Assets::None
    }
}

impl Needs {
    pub fn iter(&self) -> impl Iterator<Item = &Need> {
        self.argument.iter().chain(&self.lookups)
    }

    pub fn is_empty(&self) -> bool {
        self.iter().next().is_none()
    }
}

impl Script {
    /// Whether `from` is `to`, or it or a wrapper of it may be built from `to`.
    pub fn reaches(&self, from: Id, to: Id) -> bool {
        let spec = &self.services[from];
        let of_wrappers = spec.wrappers.iter().flat_map(|it| it.needs.iter());
        let mut needs = spec.needs.iter().chain(of_wrappers);
        from == to || needs.any(|need| self.reaches(need.id, to))
    }
}

impl fmt::Debug for Script {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for (id, spec) in self.services.iter().enumerate() {
            writeln!(f, "{id}: {spec:?}")?;
        }
        write!(f, "{:?}, exits: {}", self.steps, self.exits)
    }
}
