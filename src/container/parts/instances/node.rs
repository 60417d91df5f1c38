//! One run of a constructor, and what has come of it.

use crate::container::{Instance, NodeKey, Registration, ScopeKey, SlotKey};
use crate::container::{ServiceModifier, thread::Thread};
use crate::error::{ServiceId, ToorError};
use bevy_platform::collections::HashSet;
use smallvec::SmallVec;
use std::{any::Any, sync::Arc, time::Duration};

pub(crate) struct Node {
    pub slot: SlotKey,
    pub scope: ScopeKey,
    pub id: ServiceId,
    pub recipe: Arc<Registration>,
    pub state: State,
    /// Whether hooks run on the instance, which is not so if it only shares another node's.
    pub is_owned: bool,
    /// Whether the value was put, and so hides whatever its recipe would have to wait for.
    pub is_put: bool,
    /// Whether a teardown has taken it.
    pub is_disposing: bool,
    /// The thread that is building or disposing it.
    pub thread: Option<Thread>,
    /// When construction began, and then when it finished.
    pub order: u64,
    pub build_time: Option<Duration>,
    pub dependencies: SmallVec<[NodeKey; 2]>,
    pub dependents: HashSet<NodeKey>,
    /// What its constructor is blocked on.
    pub awaits: Vec<Awaited>,
    pub(super) watches: SmallVec<[ServiceId; 1]>,
    /// What is dropped when it is disposed.
    pub(super) guards: Vec<Box<dyn Any + Send>>,
    /// The last walk that reached it.
    pub(super) visited_at: u64,
}

#[derive(Clone, PartialEq)]
pub(crate) enum Awaited {
    /// Whatever this scope finds for the service, which a new recipe may change.
    Service(ScopeKey, ServiceId),
    Member(SlotKey),
}

pub(crate) enum State {
    Building,
    /// The main world has yet to publish the result.
    Finished(Result<Instance, Box<ToorError>>),
    Ready(Instance),
    Failed(Box<Failure>),
    RunningHooks,
}

pub(crate) struct Failure {
    pub error: ToorError,
    /// The node at which the trouble began.
    pub origin: NodeKey,
    pub(super) is_reported: bool,
    pub(super) is_logged: bool,
}

impl Node {
    pub fn is_building(&self) -> bool {
        matches!(self.state, State::Building)
    }

    pub fn is_unfinished(&self) -> bool {
        matches!(self.state, State::Building | State::Finished(_))
    }

    pub fn is_ready(&self) -> bool {
        matches!(self.state, State::Ready(_))
    }

    pub fn instance(&self) -> Option<&Instance> {
        match &self.state {
            State::Ready(instance) | State::Finished(Ok(instance)) => Some(instance),
            _ => None,
        }
    }

    pub fn failure(&self) -> Option<&Failure> {
        match &self.state {
            State::Failed(failure) => Some(failure),
            _ => None,
        }
    }

    /// Returns the id by which readers ask for it.
    pub fn read_as(&self) -> &ServiceId {
        self.recipe.wraps().unwrap_or(&self.id)
    }

    /// Whether its hooks need the main world, or a task that only the main thread is sure to drive.
    pub fn needs_main_thread(&self) -> bool {
        let has_task = self.recipe.has(ServiceModifier::OnDisposeAsync);
        let has_hooks = has_task || self.recipe.needs_world_to_dispose();
        self.is_owned && self.instance().is_some() && has_hooks
    }
}
