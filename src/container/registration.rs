//! A recipe with its types erased.

mod batch;
mod dependency;
mod factory;
mod modifier;

pub use self::{batch::Batch, dependency::Dependency, modifier::ServiceModifier};
pub(crate) use self::{batch::Requirement, dependency::DependencyKind, factory::*};
use super::{NodeKey, ScopeKey};
use crate::error::{CallSite, Cause, ServiceId, ToorError};
use bevy_app::InternedAppLabel;
use bevy_ecs::error::BevyError;
use derive_more::Debug;
use std::{any::Any, cmp::Reverse, fmt, mem, pin::Pin, sync::Arc, time::Duration};

/// What a constructor made: an `Arc<T>`, a [`BoundFactory`], [`TagMembers`], or something that
/// only the main world understands.
pub type Instance = Arc<dyn Any + Send + Sync>;

/// What a constructor returns.
pub(crate) type Made = Result<Instance, BevyError>;

/// A future that can be sent to a task pool.
pub type BoxFuture<'a, T> = Pin<Box<dyn Future<Output = T> + Send + 'a>>;

/// Turns an instance into one of another type, or refuses it.
pub(crate) type Cast = Arc<dyn Fn(&Instance) -> Made + Send + Sync>;

/// Something of a higher layer's, which the container only carries.
pub(crate) type Opaque = Box<dyn Any + Send + Sync>;

/// How a service is made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ServiceKind {
    /// By a constructor, at the first read.
    Lazy,
    /// It was given as a value.
    Value,
    /// By an async constructor.
    Async,
    /// By a Bevy system.
    System,
    /// By a Bevy system, as an ordinary resource.
    Managed,
    /// From a file.
    Asset,
    /// Afresh for each taker.
    Factory,
    /// Afresh for each taker, by an async constructor.
    AsyncFactory,
    /// It is another service, seen as a trait.
    Exposed,
    /// By a constructor, around another service.
    Decorator,
    /// By a constructor, once for each key.
    Keyed,
}

impl ServiceKind {
    pub(crate) fn lifetime(self) -> Lifetime {
        match self {
            Self::Factory | Self::AsyncFactory => Lifetime::Fresh,
            _ => Lifetime::Singleton,
        }
    }
}

impl fmt::Display for ServiceKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::AsyncFactory => f.pad("async factory"),
            one_word => f.pad(&format!("{one_word:?}").to_lowercase()),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Lifetime {
    Singleton,
    Fresh,
}

/// One service, as a recipe describes it. It never changes once it is registered.
#[derive(Debug)]
#[debug("Registration {{ service: {id:?}, kind: {kind:?}, scope: {scope:?}, .. }}")]
pub struct Registration {
    pub(crate) id: ServiceId,
    pub(crate) kind: ServiceKind,
    pub(crate) make: Make,
    pub(crate) dependencies: Vec<Dependency>,
    /// What the main world asks before it starts the constructor, and before it publishes the outcome.
    pub(crate) steps: Vec<Opaque>,
    pub(crate) hooks: Vec<Hook>,
    pub(crate) modifiers: Box<[ServiceModifier]>,
    /// Run on each instance before anyone sees it.
    pub(crate) checks: Vec<Cast>,
    pub(crate) exposed: Vec<Alias>,
    pub(crate) tags: Vec<Alias>,
    pub(crate) scope: Option<InternedAppLabel>,
    pub(crate) until_scope_closes: bool,
    pub(crate) environments: Vec<String>,
    pub(crate) if_missing: bool,
    pub(crate) preload: bool,
    pub(crate) per_scope: bool,
    /// Whether it is a factory that cannot stand in for a singleton.
    pub(crate) takes_arguments: bool,
    /// Whether a step keeps it equal to a file or a resource. That step keeps its state when a value
    /// is put, and goes on watching after a reset.
    pub(crate) has_source: bool,
    /// Whether it refuses recipes of the other lifetime for the same type.
    pub(crate) requires_lifetime: bool,
    /// Whether it comes with the locator, and so yields to any recipe and outlasts clearing.
    pub(crate) is_built_in: bool,
    /// Whether it gives out the key for which its scope is open.
    pub(crate) is_scope_key: bool,
    /// Whether its constructor is, or returns, a future.
    pub(crate) is_async: bool,
    /// Boxed because few recipes have any.
    pub(crate) limits: Option<Box<Limits>>,
    /// The recipe of a keyed service's members, if they have to wait and its table must not.
    pub(crate) per_key: Option<Arc<Self>>,
    /// How the service appears in a world.
    pub(crate) resource_type: Option<&'static (dyn Any + Send + Sync)>,
    pub(crate) site: CallSite,
    /// Its position in the order of registration, which its exposed traits share.
    pub(crate) number: u64,
}

/// How long a recipe's code may take.
#[derive(Clone, Copy, Default)]
pub(crate) struct Limits {
    /// For an async constructor.
    pub constructor: Option<Duration>,
    /// For an attempt, from the start of its constructor.
    pub load: Option<Duration>,
    /// For each async dispose hook.
    pub dispose: Option<Duration>,
}

impl Drop for Registration {
    /// Whoever lets go of a recipe last may be in the middle of a teardown, which has to go on even
    /// if what the recipe has captured panics as it is dropped.
    fn drop(&mut self) {
        let mut release_one = || {
            drop(mem::replace(&mut self.make, Make::TagMembers));
            self.hooks.pop().is_some()
                || self.steps.pop().is_some()
                || self.checks.pop().is_some()
                || self.exposed.pop().or_else(|| self.tags.pop()).is_some()
        };
        while let Err(cause) = Cause::catch(|| while release_one() {}) {
            log::error!("dropping the recipe of `{}` {cause}", self.id);
        }
    }
}

impl Registration {
    pub(crate) fn new(id: ServiceId, kind: ServiceKind, make: Make, site: CallSite) -> Self {
        Self {
            is_scope_key: false,
            is_async: matches!(make, Make::Async(_)),
            id,
            kind,
            make,
            dependencies: Vec::new(),
            steps: Vec::new(),
            hooks: Vec::new(),
            modifiers: Box::default(),
            checks: Vec::new(),
            exposed: Vec::new(),
            tags: Vec::new(),
            scope: None,
            until_scope_closes: false,
            environments: Vec::new(),
            if_missing: false,
            preload: false,
            per_scope: false,
            takes_arguments: false,
            has_source: false,
            requires_lifetime: false,
            is_built_in: false,
            limits: None,
            per_key: None,
            resource_type: None,
            site,
            number: 0,
        }
    }

    /// Returns the registration of a trait that this one exposes.
    pub(super) fn exposing(self: &Arc<Self>, alias: &Alias) -> Arc<Self> {
        let (owner, cast) = (self.clone(), alias.cast.clone());
        let make = Make::Alias { owner, cast };
        let mut new = Self::new(self.id_as(alias), ServiceKind::Exposed, make, self.site);
        new.dependencies = vec![Dependency::new(self.id.clone(), DependencyKind::Required)];
        (new.scope, new.environments) = (self.scope, self.environments.clone());
        (new.if_missing, new.per_scope) = (self.if_missing, self.is_per_scope());
        (new.resource_type, new.number) = (alias.resource_type, self.number);
        Arc::new(new)
    }

    /// Moves what concerns the instances of a keyed service into a recipe of their own, if it has one.
    pub(super) fn split_off_members(&mut self) {
        if let Some(members) = self.per_key.as_mut().and_then(Arc::get_mut) {
            (members.id, members.number) = (self.id.clone(), self.number);
            (members.modifiers, members.limits) = (self.modifiers.clone(), self.limits.take());
            (members.steps, members.hooks) =
                (mem::take(&mut self.steps), mem::take(&mut self.hooks));
        }
    }

    /// An exposed trait has its owner's name.
    fn id_as(&self, alias: &Alias) -> ServiceId {
        alias.id.clone().with_text(self.id.text())
    }

    pub(super) fn exposed_ids(&self) -> impl Iterator<Item = ServiceId> {
        self.exposed.iter().map(|alias| self.id_as(alias))
    }

    /// Returns its own id, then those of the traits that it exposes.
    pub(super) fn ids(&self) -> impl Iterator<Item = ServiceId> {
        [self.id.clone()].into_iter().chain(self.exposed_ids())
    }

    /// For a modifier that compiles on this recipe and makes no sense there.
    pub(crate) fn warn_unused(&self, modifier: &str, reason: &str) {
        let Self { id, site, .. } = self;
        log::warn!("`.{modifier}` does nothing for `{id}` (see {site}), since {reason}: remove it");
    }

    pub(crate) fn limits(&self) -> Limits {
        self.limits.as_deref().copied().unwrap_or_default()
    }

    pub(crate) fn has(&self, modifier: ServiceModifier) -> bool {
        self.modifiers.contains(&modifier)
    }

    /// Returns the service that this one stands in for, if it is a wrapper.
    pub(super) fn wraps(&self) -> Option<&ServiceId> {
        match &self.make {
            Make::Wrapper { target, .. } => Some(target),
            _ => None,
        }
    }

    /// Returns the registration that an exposed trait stands for, or else this one.
    pub(crate) fn owner(&self) -> &Self {
        match &self.make {
            Make::Alias { owner, .. } => owner,
            _ => self,
        }
    }

    /// Whether each scope that asks gets an instance of its own. A factory's instance is its
    /// constructor, bound to that scope's dependencies.
    pub(super) fn is_per_scope(&self) -> bool {
        self.per_scope || self.kind.lifetime() == Lifetime::Fresh
    }

    /// Whether only the lazy-init system can start the constructor, so that readers have to wait.
    pub(super) fn waits(&self) -> bool {
        let needs_world = matches!(self.make, Make::Async(_) | Make::InWorld(_));
        needs_world || !self.steps.is_empty() || self.has(ServiceModifier::Optional)
    }

    /// Whether an instance may take more than a frame, even once its dependencies are there.
    pub(crate) fn takes_time(&self) -> bool {
        self.is_async || !self.steps.is_empty()
    }

    pub(super) fn may_wait_for_others(&self) -> bool {
        !self.dependencies.is_empty() || matches!(self.make, Make::InWorld(_))
    }

    pub(super) fn warn_nothing_waits(&self) {
        self.warn_unused(
            "keep_while_rebuilding",
            "nothing makes its next instance wait",
        );
    }

    /// Whether there is one instance to build ahead of time.
    pub(super) fn can_preload(&self) -> bool {
        self.owns_instances() && !self.per_scope && self.wraps().is_none()
    }

    /// Whether instances belong to this service, and so are announced and disposed. A keyed
    /// service's own node is only its table: the nodes of its members own the instances.
    pub(super) fn owns_instances(&self) -> bool {
        let holds_no_instance = matches!(self.kind, ServiceKind::Exposed | ServiceKind::Keyed);
        !holds_no_instance && self.kind.lifetime() == Lifetime::Singleton
    }

    pub(super) fn needs_world_to_dispose(&self) -> bool {
        let needs_world = |hook| matches!(hook, &Hook::InWorld(_));
        self.kind == ServiceKind::Managed || self.hooks.iter().any(needs_world)
    }

    pub(super) fn applies_in(&self, environment: Option<&str>) -> bool {
        let names = &self.environments;
        names.is_empty() || names.iter().any(|name| Some(&**name) == environment)
    }

    /// Of the recipes for one service in one scope, the one with the highest rank provides it.
    pub(super) fn rank(&self) -> impl Ord + use<> {
        let (is_specific, is_earlier) = (!self.environments.is_empty(), Reverse(self.number));
        (!self.is_built_in, !self.if_missing, is_specific, is_earlier)
    }

    /// Whether the two could both apply, with neither yielding.
    pub(super) fn collides_with(&self, other: &Self) -> bool {
        let (ours, theirs) = (&self.environments, &other.environments);
        let are_general = ours.is_empty() && theirs.is_empty();
        let overlap = are_general || ours.iter().any(|name| theirs.contains(name));
        overlap && self.scope == other.scope && !self.if_missing && !other.if_missing
    }

    /// Adds this service to the chain of an error that one of its dependencies has.
    pub(super) fn pass_on(&self, id: &ServiceId, error: ToorError) -> ToorError {
        match self.make {
            // The list of a tag has no call site of its own.
            Make::TagMembers => error,
            _ => error.via(id, self.site),
        }
    }

    pub(crate) fn check(&self, instance: Instance) -> Made {
        let mut checks = self.checks.iter();
        checks.try_fold(instance, |instance, check| apply_cast(check, &instance))
    }
}

pub(crate) enum Make {
    /// Becomes [`Self::Stored`] when it is registered.
    Value(Instance),
    /// Shares the instance of a node that lasts as long as the registration, so that a reset, an
    /// override or a `put` leaves the value whole.
    Stored(NodeKey),
    /// A constructor in two steps, so that many child scopes can share the first.
    Lazy {
        bind: fn(Caller) -> Result<Opaque, BevyError>,
        call: Box<dyn Fn(&(dyn Any + Send + Sync)) -> Made + Send + Sync>,
        /// Whether an argument can look up more, in the scope that it was bound in.
        keeps_scope: bool,
    },
    Sync(Box<dyn Fn(Caller) -> Made + Send + Sync>),
    Async(Box<dyn Fn(Caller) -> BoxFuture<'static, Made> + Send + Sync>),
    /// A constructor that the main world runs.
    InWorld(Opaque),
    Alias {
        owner: Arc<Registration>,
        cast: Cast,
    },
    /// A constructor whose instance readers of `target` get, and which reads `target` itself.
    Wrapper {
        target: ServiceId,
        /// The lowest is the innermost.
        order: i32,
        make: Box<dyn Fn(Caller, &ServiceId) -> Made + Send + Sync>,
    },
    /// Collects the members of a tag.
    TagMembers,
}

/// What a constructor needs to call back into its container, whose type is not known down here.
pub(crate) struct Caller<'a>(pub &'a dyn Any, pub ScopeKey, pub NodeKey);

pub(crate) enum Hook {
    Plain(Box<dyn Fn(&Instance) -> Result<(), BevyError> + Send + Sync>),
    /// A hook that the main world runs.
    InWorld(Opaque),
    /// A hook that the task pool runs.
    Async {
        /// Turns the instance into what `run` takes, once for all such hooks.
        share: fn(&Instance) -> Option<Instance>,
        run: StartTask,
    },
    /// Runs on the task pool from when the instance is ready until the other hooks begin.
    Task(StartTask),
}

type StartTask = Box<dyn Fn(&Instance) -> BoxFuture<'static, Result<(), BevyError>> + Send + Sync>;

/// Another way to see a service: an exposed trait, or a tag.
#[derive(Clone)]
pub(crate) struct Alias {
    pub id: ServiceId,
    pub cast: Cast,
    pub resource_type: Option<&'static (dyn Any + Send + Sync)>,
}

/// The instance of a tag: its members, each cast to the tag's item.
pub(crate) struct TagMembers(pub Vec<Instance>);
