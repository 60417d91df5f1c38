//! A recipe with its types erased.

use std::{any::Any, fmt, pin::Pin, sync::Arc, time::Duration};

use bevy_app::InternedAppLabel;
use bevy_ecs::error::BevyError;

use super::{NodeKey, Resolver};
use crate::error::{CallSite, ServiceId};

/// What a constructor made: an `Arc<T>`, a [`BoundFactory`](super::BoundFactory), a [`TagMembers`](super::TagMembers),
/// or something that only the host understands.
pub type Instance = Arc<dyn Any + Send + Sync>;

/// A future that can be sent to a task pool.
pub type BoxFuture<'a, T> = Pin<Box<dyn Future<Output = T> + Send + 'a>>;

/// Turns an instance into a view of it, or refuses it.
pub(crate) type Cast = Arc<dyn Fn(&Instance) -> Result<Instance, BevyError> + Send + Sync>;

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
        f.pad(match self {
            Self::Lazy => "lazy",
            Self::Value => "value",
            Self::Async => "async",
            Self::System => "system",
            Self::Managed => "managed",
            Self::Asset => "asset",
            Self::Factory => "factory",
            Self::AsyncFactory => "async factory",
            Self::Exposed => "exposed",
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Lifetime {
    Singleton,
    Fresh,
}

/// One service, as a recipe describes it.
pub struct Registration {
    pub(crate) id: ServiceId,
    pub(crate) kind: ServiceKind,
    pub(crate) make: Make,
    pub(crate) needs: Vec<Dependency>,
    pub(crate) hooks: Vec<Hook>,
    /// Run on each instance before anyone sees it.
    pub(crate) checks: Vec<Cast>,
    pub(crate) exposed: Vec<Alias>,
    pub(crate) tags: Vec<Alias>,
    pub(crate) scope: Option<InternedAppLabel>,
    pub(crate) environments: Vec<String>,
    pub(crate) if_missing: bool,
    pub(crate) preload: bool,
    pub(crate) per_scope: bool,
    /// Whether it is a factory that cannot stand in for a singleton.
    pub(crate) takes_arguments: bool,
    /// Whether the constructor reads more of a world than its services.
    pub(crate) reads_world: bool,
    /// Refuses recipes of the other lifetime for the same type.
    pub(crate) requires_lifetime: bool,
    /// Comes with the locator, and so yields to any recipe and outlasts clearing.
    pub(crate) is_built_in: bool,
    pub(crate) timeout: Option<Duration>,
    /// How the host shows the service in its worlds.
    pub(crate) resource_type: Option<&'static (dyn Any + Send + Sync)>,
    pub(crate) site: CallSite,
    /// Position in the order of registration.
    pub(super) number: u64,
}

impl Registration {
    pub(crate) fn new(id: ServiceId, kind: ServiceKind, make: Make, site: CallSite) -> Self {
        Self {
            id,
            kind,
            make,
            needs: Vec::new(),
            hooks: Vec::new(),
            checks: Vec::new(),
            exposed: Vec::new(),
            tags: Vec::new(),
            scope: None,
            environments: Vec::new(),
            if_missing: false,
            preload: false,
            per_scope: false,
            takes_arguments: false,
            reads_world: false,
            requires_lifetime: false,
            is_built_in: false,
            timeout: None,
            resource_type: None,
            site,
            number: 0,
        }
    }

    /// Returns the registration of `view`, a trait that `owner` exposes.
    pub(super) fn of_view(owner: &Arc<Self>, view: &Alias) -> Self {
        let make = Make::Alias {
            owner: owner.clone(),
            cast: view.cast.clone(),
        };
        Self {
            needs: vec![Dependency::new(owner.id.clone(), DependencyKind::Required)],
            scope: owner.scope,
            environments: owner.environments.clone(),
            if_missing: owner.if_missing,
            per_scope: owner.is_per_scope(),
            resource_type: view.resource_type,
            number: owner.number,
            ..Self::new(owner.view_id(view), ServiceKind::Exposed, make, owner.site)
        }
    }

    pub(crate) fn add_prerequisite(&mut self, id: ServiceId) {
        self.needs
            .push(Dependency::new(id, DependencyKind::Prerequisite));
    }

    /// An exposed trait has its owner's name.
    pub(super) fn view_id(&self, view: &Alias) -> ServiceId {
        view.id.clone().with_text(self.id.text())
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

    /// Whether only the lazy-init system can start the constructor.
    pub(super) fn waits(&self) -> bool {
        matches!(self.make, Make::Async(_) | Make::InWorld(_))
    }

    /// Whether instances belong to this service, and so are announced and disposed.
    pub(super) fn owns_instances(&self) -> bool {
        self.kind != ServiceKind::Exposed && self.kind.lifetime() == Lifetime::Singleton
    }

    pub(super) fn needs_host_to_dispose(&self) -> bool {
        self.kind == ServiceKind::Managed
            || self
                .hooks
                .iter()
                .any(|hook| matches!(hook, Hook::InWorld(_)))
    }

    pub(super) fn applies_in(&self, environment: Option<&str>) -> bool {
        self.environments.is_empty()
            || self
                .environments
                .iter()
                .any(|name| Some(&**name) == environment)
    }

    /// Of the recipes for one service in one scope, the highest rank wins.
    pub(super) fn rank(&self) -> impl Ord + use<> {
        let earlier = std::cmp::Reverse(self.number);
        (
            !self.is_built_in,
            !self.if_missing,
            !self.environments.is_empty(),
            earlier,
        )
    }

    /// Whether the two could both apply, with neither yielding.
    pub(super) fn collides_with(&self, other: &Self) -> bool {
        let (ours, theirs) = (&self.environments, &other.environments);
        self.scope == other.scope
            && !self.if_missing
            && !other.if_missing
            && (ours.is_empty() && theirs.is_empty()
                || ours.iter().any(|name| theirs.contains(name)))
    }
}

impl fmt::Debug for Registration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Registration")
            .field("service", &self.id)
            .field("kind", &self.kind)
            .field("scope", &self.scope)
            .finish_non_exhaustive()
    }
}

type Made = Result<Instance, BevyError>;

pub(crate) enum Make {
    /// Becomes [`Self::Kept`] when it is registered.
    Value(Instance),
    /// Lends the instance of a node that lasts as long as the registration, so that a reset, an
    /// override or a `put` leaves the value whole.
    Kept(NodeKey),
    Sync(Box<dyn Fn(Resolver) -> Made + Send + Sync>),
    Async(Box<dyn Fn(Resolver) -> BoxFuture<'static, Made> + Send + Sync>),
    /// Run by the host.
    InWorld(Box<dyn Any + Send + Sync>),
    Alias {
        owner: Arc<Registration>,
        cast: Cast,
    },
    /// Collects the members of a tag.
    TagMembers,
}

pub(crate) enum Hook {
    Plain(Box<dyn Fn(&Instance) -> Result<(), BevyError> + Send + Sync>),
    /// Run by the host.
    InWorld(Box<dyn Any + Send + Sync>),
}

/// An exposed trait or a tag.
#[derive(Clone)]
pub(crate) struct Alias {
    pub(crate) id: ServiceId,
    pub(crate) cast: Cast,
    pub(crate) resource_type: Option<&'static (dyn Any + Send + Sync)>,
}

/// A dependency that a constructor declares.
#[derive(Clone, Debug, PartialEq)]
pub struct Dependency {
    pub(crate) id: ServiceId,
    pub(crate) necessity: DependencyKind,
}

impl Dependency {
    pub(crate) fn new(id: ServiceId, necessity: DependencyKind) -> Self {
        Self { id, necessity }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum DependencyKind {
    Required,
    /// Required, but not an argument of the constructor.
    Prerequisite,
    /// It may be unregistered.
    Optional,
    /// It must be registered, but is not read during construction.
    Later,
}
