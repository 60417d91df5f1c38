//! [`ToorError`] and the small types that its variants carry.

mod cause;
mod chain;
mod id;
mod names;
mod place;
mod scope_name;
pub(crate) mod span;
mod wiring;

use bevy_ecs::{entity::Entity, error::BevyError};
pub use cause::Cause;
pub(crate) use cause::panic_message;
pub use chain::{CallSite, Chain};
pub use id::ServiceId;
pub(crate) use id::{IdMap, IdSet, Ids, Joined, TypeKey, TypeNames};
pub(crate) use names::short_name;
pub(crate) use place::Place;
pub use scope_name::ScopeName;
use std::{fmt, time::Duration};
use thiserror::Error;
pub use wiring::WiringErrors;

/// The most constructors that may run inside one another on one thread.
pub(crate) const MAX_DEPTH: u32 = 300;

/// Why a service could not be registered, built or disposed.
///
/// A service whose dependency has an error gets the same error, with itself added to the [`Chain`].
#[derive(Error, Clone, Debug)]
#[non_exhaustive]
pub enum ToorError {
    /// Nothing provides the service in the scope that asked.
    #[error("`{service}` is not registered{chain}: {hint}")]
    #[non_exhaustive]
    NotRegistered {
        /// What was asked for.
        service: ServiceId,
        /// Who asked.
        chain: Chain,
        /// What is registered that looks like it, and the fix.
        hint: String,
    },

    /// Two recipes in one scope provide the same service.
    #[error(
        "`{service}` is registered twice, first at {first} and again at {second}: \
         remove one, mark the default with `.if_missing()`, or give them names"
    )]
    #[non_exhaustive]
    AlreadyRegistered {
        /// What both provide.
        service: ServiceId,
        /// The recipe that stays.
        first: CallSite,
        /// The recipe that was refused.
        second: CallSite,
    },

    /// A service needs itself, directly or through others, or is read by a system that Bevy's task
    /// pool has started on the thread that is building it.
    #[error(fmt = describe_cycle)]
    #[non_exhaustive]
    Cycle {
        /// The services on the cycle. The first and the last are the same.
        path: Vec<ServiceId>,
        /// Who asked, from outside the cycle.
        chain: Chain,
    },

    /// A constructor returned an error or panicked.
    #[error(
        "`{service}` failed to build{chain}: {cause}; reset it to try again, with {}",
        chain.reset_verb(service)
    )]
    #[non_exhaustive]
    Failed {
        /// The service whose own constructor failed.
        service: ServiceId,
        /// Who asked.
        chain: Chain,
        /// The constructor's error or panic message.
        #[source]
        cause: Cause,
    },

    /// An attempt ran past its `.timeout` or its `.load_timeout`.
    #[error(
        "`{service}` was not ready after {limit:?}{chain}: {}", chain.time_out_fix()
    )]
    #[non_exhaustive]
    TimedOut {
        /// The service whose constructor was cancelled.
        service: ServiceId,
        /// Who asked.
        chain: Chain,
        /// The time-out.
        limit: Duration,
    },

    /// An async or system constructor has yet to finish. The service is now wanted.
    #[error(
        "`{service}` is not ready yet{chain}: take it as `If<Res<..>>` or as a constructor argument, \
         or await `get_async`"
    )]
    #[non_exhaustive]
    NotReady {
        /// The service that is being waited for.
        service: ServiceId,
        /// Who asked.
        chain: Chain,
    },

    /// The service cannot be built while a teardown that includes it is under way.
    #[error(
        "`{service}` is being torn down{chain}: to use it in a dispose hook, take it as a \
         constructor argument"
    )]
    #[non_exhaustive]
    Disposing {
        /// What was asked for.
        service: ServiceId,
        /// Who asked.
        chain: Chain,
    },

    /// A dispose hook returned an error, panicked or was given up. The other hooks get their turn.
    #[error("disposing `{service}` failed{chain}: {cause}")]
    #[non_exhaustive]
    DisposeFailed {
        /// The service that the hook belongs to.
        service: ServiceId,
        /// The scope that owned it. For a child scope, see [`entity`](Self::entity).
        scope: ScopeName,
        /// Says where that was.
        chain: Chain,
        /// The hook's error or panic message.
        #[source]
        cause: Cause,
    },

    /// The scope is closed, its [`ChildScope`](crate::ChildScope) was dropped, or the app has exited.
    #[error("{scope} is closed{chain}: {}", scope.closed_hint())]
    #[non_exhaustive]
    ScopeClosed {
        /// The scope that was asked.
        scope: ScopeName,
        /// Who asked.
        chain: Chain,
    },

    /// No scope has this label.
    #[error("{scope} was never declared{chain}: declare it with `app.add_scope(Scope::new(..))`")]
    #[non_exhaustive]
    UnknownScope {
        /// The label.
        scope: ScopeName,
        /// Who named it.
        chain: Chain,
    },

    /// A scope is declared twice, is its own ancestor, or cannot work as it was set up.
    #[error("{scope} {problem}")]
    #[non_exhaustive]
    InvalidScope {
        /// The scope.
        scope: ScopeName,
        /// What is wrong, and the fix.
        problem: String,
    },

    /// A service needs one that can be disposed before it.
    #[error(
        "`{service}` lives in {inner}, so a service in {outer} would outlive it{chain}: \
         move the two into one scope, nest the scopes with `Scope::child_of`, or mark the one that \
         asks `.per_scope()`"
    )]
    #[non_exhaustive]
    Captive {
        /// The shorter-lived service.
        service: ServiceId,
        /// The scope of the shorter-lived service.
        inner: ScopeName,
        /// The scope of the service that needs it.
        outer: ScopeName,
        /// Who asked, ending with the longer-lived service.
        chain: Chain,
    },

    /// Unrelated open scopes offer a service that a main-world system names.
    #[error(
        "a main-world system names `{service}`, which {} each offer: close one, nest them, \
         or choose with `Services::scope`",
        Joined(scopes, " and ")
    )]
    #[non_exhaustive]
    Ambiguous {
        /// What the system names.
        service: ServiceId,
        /// The scopes that offer it.
        scopes: Vec<ScopeName>,
    },

    /// A service is registered or asked for as another kind than it has to be.
    #[error("`{service}` {problem}{chain}")]
    #[non_exhaustive]
    WrongLifetime {
        /// The service.
        service: ServiceId,
        /// Who asked.
        chain: Chain,
        /// What it is, and the fix.
        problem: String,
    },

    /// Constructors are nested too deeply for the stack.
    #[error(
        "`{service}` is more than {limit} constructors deep{chain}: `.preload()` an inner service"
    )]
    #[non_exhaustive]
    TooDeep {
        /// The service that was not started.
        service: ServiceId,
        /// Who asked.
        chain: Chain,
        /// How many constructors may nest.
        limit: u32,
    },

    /// An [`on_change`](crate::LiveOptions::on_change) callback panicked, or a step did as it watched
    /// its service. The others have run.
    #[error("a callback for changes to `{service}` {cause}")]
    #[non_exhaustive]
    CallbackFailed {
        /// The options.
        service: ServiceId,
        /// The panic message.
        #[source]
        cause: Cause,
    },

    /// New options did not parse or validate. The last good ones stay.
    #[error("the change to `{service}` was refused: {cause}")]
    #[non_exhaustive]
    InvalidOptions {
        /// The options.
        service: ServiceId,
        /// The reason.
        #[source]
        cause: Cause,
    },
}

impl ToorError {
    /// Returns the services that were being built when this happened, outermost first.
    pub fn chain(&self) -> &[ServiceId] {
        chain_of!(self).map_or(&[], |chain: &Chain| chain)
    }

    /// Returns the entity of the [`ChildScope`](crate::ChildScope) in which this happened, if any.
    pub fn entity(&self) -> Option<Entity> {
        match chain_of!(self)?.place()? {
            Place::Entity(entity) => Some(entity),
            _ => None,
        }
    }

    /// Has the error say where it happened, unless it does.
    pub(crate) fn locate(&mut self, place: Place) {
        if let Some(chain) = chain_of!(self) {
            chain.set_place_if_missing(place);
        }
    }

    pub(crate) fn dispose_failed(service: &ServiceId, place: Place, cause: Cause) -> Self {
        let mut chain = Chain::default();
        chain.set_place_if_missing(place);
        Self::DisposeFailed {
            service: service.clone(),
            scope: place.scope(),
            chain,
            cause,
        }
    }

    /// Turns what `service`'s constructor returned into that service's error.
    pub(crate) fn from_constructor(error: BevyError, service: &ServiceId, site: CallSite) -> Self {
        match Self::passed_on(&error) {
            Some(passed_on) => passed_on.via(service, site),
            None => Self::failed(service, Cause::new(error), site),
        }
    }

    /// Returns the error of a dependency that a constructor has returned, with any added context.
    pub(crate) fn passed_on(error: &BevyError) -> Option<Self> {
        let mut passed_on = error.downcast_ref::<Self>()?.clone();
        let context = cause::context_of(error, &passed_on.to_string());
        if !context.is_empty() {
            chain_of!(&mut passed_on)?.add_context(context);
        }
        Some(passed_on)
    }

    /// The error for a system that reads `service` while Bevy's task pool runs that system inside
    /// the service's own constructor.
    pub(crate) fn interruption(service: &ServiceId) -> Self {
        let (path, chain) = (vec![service.clone(); 2], Chain::interruption());
        Self::Cycle { path, chain }
    }

    pub(crate) fn is_interruption(&self) -> bool {
        matches!(self, Self::Cycle { chain, .. } if chain.is_interruption())
    }

    pub(crate) fn failed(service: &ServiceId, cause: Cause, site: CallSite) -> Self {
        Self::Failed {
            service: service.clone(),
            chain: Chain::at(site),
            cause,
        }
    }

    /// Adds `dependent`, which was registered at `site` and ran into this error, to the chain.
    pub(crate) fn via(mut self, dependent: &ServiceId, site: CallSite) -> Self {
        let on_cycle = matches!(&self, Self::Cycle { path, .. } if path.contains(dependent));
        if let Some(chain) = chain_of!(&mut self) {
            chain.set_site_if_missing(site);
            if !on_cycle {
                chain.prepend(dependent.clone());
            }
        }
        self
    }

    pub(crate) fn timed_out(
        service: &ServiceId,
        site: CallSite,
        limit: Duration,
        doing: String,
    ) -> Self {
        let (service, mut chain) = (service.clone(), Chain::at(site));
        chain.add_context(doing);
        Self::TimedOut {
            service,
            chain,
            limit,
        }
    }

    pub(crate) fn call_timed_out(factory: &ServiceId, site: CallSite, limit: Duration) -> Self {
        Self::TimedOut {
            service: factory.clone(),
            chain: Chain::of_call(site),
            limit,
        }
    }

    pub(crate) fn not_registered(service: &ServiceId, hint: impl Into<String>) -> Self {
        Self::NotRegistered {
            service: service.clone(),
            chain: Chain::default(),
            hint: hint.into(),
        }
    }

    pub(crate) fn not_ready(service: &ServiceId) -> Self {
        let (service, chain) = (service.clone(), Chain::default());
        Self::NotReady { service, chain }
    }

    pub(crate) fn disposing(service: &ServiceId) -> Self {
        let (service, chain) = (service.clone(), Chain::default());
        Self::Disposing { service, chain }
    }

    pub(crate) fn too_deep(service: &ServiceId) -> Self {
        Self::TooDeep {
            service: service.clone(),
            chain: Chain::default(),
            limit: MAX_DEPTH,
        }
    }

    pub(crate) fn cycle(path: Vec<ServiceId>) -> Self {
        let chain = Chain::default();
        Self::Cycle { path, chain }
    }

    pub(crate) fn wrong_lifetime(service: &ServiceId, problem: impl Into<String>) -> Self {
        Self::WrongLifetime {
            service: service.clone(),
            chain: Chain::default(),
            problem: problem.into(),
        }
    }
}

fn describe_cycle(path: &[ServiceId], chain: &Chain, f: &mut fmt::Formatter) -> fmt::Result {
    match path {
        [service, ..] if chain.is_interruption() => write!(
            f,
            "`{service}` is read by a system that is running inside its constructor, which waits on \
             Bevy's task pool{chain}: add `.preload()`"
        ),
        _ => write!(
            f,
            "dependency cycle {}{chain}: let one take a `Locator` and use it after construction",
            Joined(path, " -> ")
        ),
    }
}

/// Borrows the `chain` field, if there is one. A macro, so that it serves `&` and `&mut` alike.
macro_rules! chain_of {
    ($error:expr) => {
        match $error {
            Self::NotRegistered { chain, .. }
            | Self::Cycle { chain, .. }
            | Self::Failed { chain, .. }
            | Self::TimedOut { chain, .. }
            | Self::NotReady { chain, .. }
            | Self::Disposing { chain, .. }
            | Self::DisposeFailed { chain, .. }
            | Self::ScopeClosed { chain, .. }
            | Self::UnknownScope { chain, .. }
            | Self::Captive { chain, .. }
            | Self::WrongLifetime { chain, .. }
            | Self::TooDeep { chain, .. } => Some(chain),
            Self::AlreadyRegistered { .. }
            | Self::CallbackFailed { .. }
            | Self::InvalidScope { .. }
            | Self::Ambiguous { .. }
            | Self::InvalidOptions { .. } => None,
        }
    };
}
use chain_of;
