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
}

#[derive(Clone, Debug)]
pub struct Wrapper {
    pub home: Home,
    pub needs: Needs,
    pub async_hook: bool,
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
    /// Makes the service's constructor fail from now on, or succeed again.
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
        matches!(self.kind, Kind::Async | Kind::Kept) || self.optional || self.retries > 0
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
