//! What a test case is.

/// A service's type. Each needs only lower ones, so there are no cycles.
pub type Key = usize;
/// Keys below this have recipes. `OWNERS + key` is the view that `key` may expose.
pub const OWNERS: Key = 11;
pub const KEYS: Key = 2 * OWNERS;
/// A `.per_scope()` service whose constructor takes no `Services`, so that a child scope without
/// recipes can build it by itself. Nothing needs it.
pub const LOCAL: Key = 7;
/// Read as `Options`. It needs nothing, so any key may need it.
pub const OPTIONS: Key = 8;

/// The root, then the named scopes, then child scopes. A parent is below its children.
pub type ScopeId = usize;
pub const ROOT: ScopeId = 0;
pub const NAMED: ScopeId = 4;
pub const SCOPES: ScopeId = 10;
/// The one scope that may belong to a sub-state.
pub const SUB_STATE: ScopeId = 3;
pub const STATES: u8 = 3;

pub fn owner(key: Key) -> Key {
    key % OWNERS
}

pub fn is_factory(key: Key) -> bool {
    matches!(owner(key), 3 | 4)
}

/// These are also the only keys whose constructors read the tag, and are never its members.
pub fn is_managed(key: Key) -> bool {
    matches!(key, 9 | 10)
}

#[derive(Clone, Debug)]
pub struct Script {
    /// Scope 1 and up.
    pub scopes: Vec<ScopeSpec>,
    pub steps: Vec<Step>,
    /// Whether the app gets an `AppExit` before it is dropped.
    pub exits: bool,
    /// Whether it has managed resources and dispose systems, whose teardown waits for a frame.
    pub uses_world: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct ScopeSpec {
    pub parent: ScopeId,
    pub shadows: bool,
    pub life: Life,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Life {
    Open,
    Closed,
    ActiveIn(u8),
    ResetOnExit(u8),
    ResetOnEnter(u8),
    /// Open in all states but this.
    ActiveWhileNot(u8),
    /// The scope that `.in_state` makes.
    InState(u8),
    /// That of a sub-state which exists in all states but the last.
    InSubState,
}

impl Life {
    pub fn starts_open(self) -> bool {
        matches!(
            self,
            Self::Open | Self::ResetOnExit(_) | Self::ResetOnEnter(_)
        )
    }

    pub fn has_sub_app(self) -> bool {
        !matches!(self, Self::InState(_) | Self::InSubState)
    }
}

#[derive(Clone, Debug)]
pub enum Step {
    Register(Vec<Spec>),
    Override(Spec),
    Verb(Verb, Route),
    Read(Via, Key),
    /// Runs a frame in which a system of this scope's world reads the resource.
    ReadInFrame(ScopeId, Key),
    ReadTag(ScopeId),
    /// `Singleton::put`, `set_options`, or an insertion over a managed resource.
    Put(Key),
    RemoveResource(Key),
    /// Adds a main-world system that takes the resource.
    Name(Key),
    SetState(u8),
    Update,
    /// Runs frames until nothing more happens.
    Rest,
    /// Lets one of the async constructors finish.
    Complete(usize),
    OpenChild(ScopeId, Vec<Spec>),
    /// Opens a child scope without recipes, inside the root or a named scope, and reads [`LOCAL`].
    OpenBareChild(ScopeId),
    DropChild(ScopeId),
}

#[derive(Clone, Copy, Debug)]
pub enum Verb {
    Reset(Key),
    Remove(Key),
    Lift(Key),
    ResetScope(ScopeId),
    Open(ScopeId),
    Close(ScopeId),
}

#[derive(Clone, Copy, Debug)]
pub enum Route {
    App,
    Commands,
}

#[derive(Clone, Copy, Debug)]
pub enum Via {
    Services(ScopeId),
    /// The resource in this scope's world. The root's is the main world.
    Resource(ScopeId),
}

/// A recipe.
#[derive(Clone, Debug)]
pub struct Spec {
    pub key: Key,
    pub scope: ScopeId,
    pub kind: Kind,
    pub arguments: Arguments,
    pub look_ups: Vec<Need>,
    pub per_scope: bool,
    pub exposed: bool,
    pub default: bool,
    pub preload: bool,
    pub tagged: bool,
    pub reads_tag: bool,
    pub until_scope_closes: bool,
    pub has_hook: bool,
    pub dispose_system: bool,
    /// Whether a managed resource comes from `init`, and not from a system.
    pub init: bool,
    pub constructor: Conduct,
    pub hook: Conduct,
    /// The order in which it gets those modifiers that it has. The model never reads this.
    pub order: [Modifier; Modifier::ALL.len()],
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Modifier {
    InScope,
    IfMissing,
    UntilScopeCloses,
    Expose,
    Tagged,
    OnDispose,
    OnDisposeSystem,
    PerScope,
    Preload,
    DependsOn,
}

impl Modifier {
    pub const ALL: [Self; 10] = [
        Self::InScope,
        Self::IfMissing,
        Self::UntilScopeCloses,
        Self::Expose,
        Self::Tagged,
        Self::OnDispose,
        Self::OnDisposeSystem,
        Self::PerScope,
        Self::Preload,
        Self::DependsOn,
    ];
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Value,
    Lazy,
    Async,
    System,
    Factory,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Conduct {
    Works,
    Errs,
    Panics,
}

/// Arguments are types, so only these few lists are compiled.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Arguments {
    None,
    /// The key below.
    Required,
    /// The key two below, if registered.
    Optional,
    /// The view of the key below, and then the optional one.
    Both,
}

#[derive(Clone, Copy, Debug)]
pub struct Need {
    pub key: Key,
    pub optional: bool,
    /// Whether the locator knows of it before the constructor runs.
    pub declared: bool,
}

impl Spec {
    pub fn waits(&self) -> bool {
        matches!(self.kind, Kind::Async | Kind::System)
    }

    /// In the order in which the constructor gets them.
    pub fn needs(&self) -> Vec<Need> {
        let argument = |key, optional| Need {
            key,
            optional,
            declared: true,
        };
        let mut needs = match self.arguments {
            Arguments::None => vec![],
            Arguments::Required => vec![argument(self.key - 1, false)],
            Arguments::Optional => vec![argument(self.key - 2, true)],
            Arguments::Both => vec![
                argument(OWNERS + self.key - 1, false),
                argument(self.key - 2, true),
            ],
        };
        needs.extend(&self.look_ups);
        needs
    }

    /// Takes out what would not compile, or would close a cycle.
    pub fn made_valid(mut self) -> Self {
        if is_factory(self.key) {
            self.kind = Kind::Factory;
        }
        if matches!(self.key, LOCAL | OPTIONS) {
            (self.kind, self.per_scope) = (Kind::Lazy, self.per_scope || self.key == LOCAL);
            self.preload &= self.key == OPTIONS;
            self.look_ups.clear();
        } else if is_managed(self.key) {
            (self.kind, self.per_scope) = (Kind::System, false);
        }
        self.exposed &= self.key < LOCAL;
        self.tagged &= self.key < LOCAL;
        self.has_hook = self.key != OPTIONS && (self.has_hook || self.key != LOCAL);
        self.dispose_system &= self.has_hook;
        self.init &= is_managed(self.key);
        self.reads_tag &= is_managed(self.key) && !self.init;
        if self.init {
            (self.preload, self.constructor) = (true, Conduct::Works);
        }
        let is_built = !matches!(self.kind, Kind::Value | Kind::Factory);
        self.per_scope &= is_built;
        self.preload &= is_built;
        if self.kind == Kind::Value || self.init || matches!(self.key, 0 | OPTIONS) {
            self.arguments = Arguments::None;
            self.look_ups.clear();
        } else if self.key == 1 && self.arguments != Arguments::None {
            self.arguments = Arguments::Required;
        }
        // A factory has no `Singleton` resource for a system to take.
        if self.kind == Kind::System && self.key > 3 {
            self.arguments = match (self.key, self.arguments) {
                (6 | 9 | 10, Arguments::Required | Arguments::Both) => Arguments::Required,
                _ => Arguments::None,
            };
        }
        for need in &mut self.look_ups {
            match owner(need.key) {
                OPTIONS => (need.key, need.optional) = (OPTIONS, false),
                other => need.key = need.key - other + other % self.key.min(LOCAL),
            }
            need.declared &= is_built && !need.optional;
        }
        self.look_ups.sort_by_key(|need| !need.declared);
        self
    }
}
