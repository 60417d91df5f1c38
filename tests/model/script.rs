//! What a test case is, and how a random one is drawn.

use proptest::{bool::weighted, collection::vec, option, prelude::*};

/// A service's type. Each needs only lower ones, so there are no cycles.
pub type Key = usize;
/// Keys below this have recipes. `OWNERS + key` is the view that `key` may expose.
pub const OWNERS: Key = 7;
pub const KEYS: Key = 2 * OWNERS;

/// The root, then the named scopes, then child scopes. A parent is below its children.
pub type ScopeId = usize;
pub const ROOT: ScopeId = 0;
pub const NAMED: ScopeId = 4;
pub const SCOPES: ScopeId = 8;

pub fn owner(key: Key) -> Key {
    key % OWNERS
}

pub fn is_factory(key: Key) -> bool {
    matches!(owner(key), 3 | 4)
}

#[derive(Clone, Debug)]
pub struct Script {
    /// Scope 1 and up.
    pub scopes: Vec<ScopeSpec>,
    pub steps: Vec<Step>,
    /// Whether the app gets an `AppExit` before it is dropped.
    pub exits: bool,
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
}

#[derive(Clone, Debug)]
pub enum Step {
    Register(Vec<Spec>),
    Override(Spec),
    Verb(Verb, Route),
    Read(Via, Key),
    /// Runs a frame in which a system of this scope's world reads the resource.
    ReadInFrame(ScopeId, Key),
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
    pub constructor: Conduct,
    pub hook: Conduct,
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
    fn made_valid(mut self) -> Self {
        if is_factory(self.key) {
            self.kind = Kind::Factory;
        }
        let is_built = !matches!(self.kind, Kind::Value | Kind::Factory);
        self.per_scope &= is_built;
        self.preload &= is_built;
        if self.kind == Kind::Value || self.key == 0 {
            self.arguments = Arguments::None;
            self.look_ups.clear();
        } else if self.key == 1 && self.arguments != Arguments::None {
            self.arguments = Arguments::Required;
        }
        // A factory has no `Singleton` resource for a system to take.
        if self.kind == Kind::System && self.key > 3 {
            self.arguments = match (self.key, self.arguments) {
                (6, Arguments::Required | Arguments::Both) => Arguments::Required,
                _ => Arguments::None,
            };
        }
        for need in &mut self.look_ups {
            need.key = need.key - owner(need.key) + owner(need.key) % self.key;
            need.declared &= is_built && !need.optional;
        }
        self.look_ups.sort_by_key(|need| !need.declared);
        self
    }
}

pub fn scripts() -> impl Strategy<Value = Script> {
    let scopes: Vec<_> = (1..NAMED).map(scope_spec).collect();
    // Without a root that has most services, nearly every read would be `NotRegistered`.
    let base: Vec<_> = (0..OWNERS)
        .map(|key| option::weighted(0.85, spec(Just(key), Just(ROOT))))
        .collect();
    (scopes, base, vec(step(), 0..60), any::<bool>()).prop_map(|(scopes, base, steps, exits)| {
        let base = Step::Register(base.into_iter().flatten().collect());
        Script {
            scopes,
            steps: [base].into_iter().chain(steps).collect(),
            exits,
        }
    })
}

fn scope_spec(id: ScopeId) -> impl Strategy<Value = ScopeSpec> {
    let life = prop_oneof![
        4 => Just(Life::Open),
        1 => Just(Life::Closed),
        3 => state().prop_map(Life::ActiveIn),
        1 => state().prop_map(Life::ResetOnExit),
        1 => state().prop_map(Life::ResetOnEnter),
    ];
    (0..id, any::<bool>(), life).prop_map(|(parent, shadows, life)| ScopeSpec {
        parent,
        shadows,
        life,
    })
}

fn step() -> impl Strategy<Value = Step> {
    let fake = spec(0..OWNERS, prop_oneof![Just(ROOT), 0..NAMED]).prop_map(|spec| Spec {
        per_scope: false,
        exposed: false,
        default: false,
        preload: false,
        ..spec
    });
    let for_child = batch(0..3).prop_map(|specs| {
        let local = |spec| Spec {
            scope: ROOT,
            preload: false,
            ..spec
        };
        specs.into_iter().map(local).collect()
    });
    let verb = prop_oneof![
        5 => key().prop_map(Verb::Reset),
        2 => (0..OWNERS).prop_map(Verb::Remove),
        2 => (0..OWNERS).prop_map(Verb::Lift),
        1 => (0..NAMED).prop_map(Verb::ResetScope),
        2 => (1..NAMED).prop_map(Verb::Open),
        1 => (1..NAMED).prop_map(Verb::Close),
    ];
    let route = prop_oneof![Just(Route::App), Just(Route::Commands)];
    prop_oneof![
        3 => Just(Step::Update),
        4 => Just(Step::Rest),
        14 => (0..SCOPES, key()).prop_map(|(scope, key)| Step::Read(Via::Services(scope), key)),
        8 => key().prop_map(|key| Step::Read(Via::Resource(ROOT), key)),
        3 => (0..NAMED, key()).prop_map(|(world, key)| Step::ReadInFrame(world, key)),
        10 => (verb, route).prop_map(|(verb, route)| Step::Verb(verb, route)),
        7 => batch(1..3).prop_map(Step::Register),
        2 => fake.prop_map(Step::Override),
        3 => (0..OWNERS).prop_map(Step::Put),
        3 => key().prop_map(Step::RemoveResource),
        1 => key().prop_map(Step::Name),
        2 => state().prop_map(Step::SetState),
        6 => (0..4usize).prop_map(Step::Complete),
        3 => (0..SCOPES, for_child).prop_map(|(parent, specs)| Step::OpenChild(parent, specs)),
        1 => (NAMED..SCOPES).prop_map(Step::DropChild),
    ]
}

/// One recipe for a key at most, so that their order within the call does not matter.
fn batch(size: std::ops::Range<usize>) -> impl Strategy<Value = Vec<Spec>> {
    vec(spec(0..OWNERS, 0..NAMED), size).prop_map(|mut specs| {
        specs.sort_by_key(|spec| spec.key);
        specs.dedup_by_key(|spec| spec.key);
        specs
    })
}

fn spec(
    keys: impl Strategy<Value = Key>,
    scopes: impl Strategy<Value = ScopeId>,
) -> impl Strategy<Value = Spec> {
    let kind = prop_oneof![
        2 => Just(Kind::Value),
        7 => Just(Kind::Lazy),
        2 => Just(Kind::System),
        2 => Just(Kind::Async),
    ];
    let arguments = prop_oneof![
        3 => Just(Arguments::None),
        3 => Just(Arguments::Required),
        2 => Just(Arguments::Optional),
        1 => Just(Arguments::Both),
    ];
    let need = (key(), weighted(0.4), weighted(0.4)).prop_map(|(key, optional, declared)| Need {
        key,
        optional,
        declared,
    });
    let flags = [weighted(0.25), weighted(0.7), weighted(0.2), weighted(0.2)];
    let conducts = (conduct(), conduct());
    let parts = (
        keys,
        scopes,
        kind,
        arguments,
        vec(need, 0..3),
        flags,
        conducts,
    );
    parts.prop_map(|(key, scope, kind, arguments, look_ups, flags, conducts)| {
        let ([per_scope, exposed, default, preload], (constructor, hook)) = (flags, conducts);
        let spec = Spec {
            key,
            scope,
            kind,
            arguments,
            look_ups,
            per_scope,
            exposed,
            default,
            preload,
            constructor,
            hook,
        };
        spec.made_valid()
    })
}

fn conduct() -> impl Strategy<Value = Conduct> {
    prop_oneof![
        18 => Just(Conduct::Works),
        1 => Just(Conduct::Errs),
        1 => Just(Conduct::Panics),
    ]
}

fn key() -> impl Strategy<Value = Key> {
    prop_oneof![3 => 0..OWNERS, 1 => OWNERS..KEYS]
}

fn state() -> impl Strategy<Value = u8> {
    0..2u8
}
