//! Reading a service from any thread, and building it if this is the first read.

use std::{
    any::TypeId,
    fmt, mem,
    sync::{Arc, atomic::Ordering},
    time::Duration,
};

use bevy_platform::time::Instant;

use super::{
    Container, Graph, Instance, NodeKey, ScopeKey, build::Ticket, frame::Frame, graph::State,
    step::Step,
};
use crate::error::{CallSite, ServiceId, ToorError};

/// How long a reader waits for another thread in silence. It then gives up on a teardown, whose
/// hook may be waiting for the reader. A constructor may just be slow, so that is only logged.
const READER_PATIENCE: Duration = Duration::from_secs(5);

/// A scope to look services up in, and the constructor on whose behalf that happens.
#[derive(Clone, Copy)]
pub struct Resolver<'a> {
    pub(crate) container: &'a Arc<Container>,
    pub(crate) scope: ScopeKey,
    /// Counts only on a thread that is not inside a constructor itself.
    pub(crate) asker: Option<NodeKey>,
    /// Whether this comes straight from a resource, which only a system can reach.
    pub(crate) is_in_world: bool,
}

impl fmt::Debug for Resolver<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Resolver").finish_non_exhaustive()
    }
}

pub(super) type Answer = Result<Option<Instance>, ToorError>;

/// What a reader does with a service that is not ready.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reader {
    Blocking,
    Awaiting,
    /// Is not reset with the service, so is not recorded as its user.
    Following,
}

impl Resolver<'_> {
    /// Reads a built service without the graph's lock, unless a dependency has to be recorded.
    #[inline]
    pub(crate) fn cached<R>(
        self,
        id: TypeId,
        read: impl FnOnce(&Instance) -> Option<R>,
    ) -> Option<R> {
        let may_be_building = self.container.building.load(Ordering::Acquire) > 0;
        if may_be_building && (self.asker.is_some() || Frame::current().is_building()) {
            return None;
        }
        self.container.cache.read(self.scope, id, read)
    }

    pub(crate) fn require(self, id: &ServiceId) -> Result<Instance, ToorError> {
        self.optional(id)?.ok_or_else(|| self.missing(id))
    }

    /// Returns the constructor on whose behalf this is used, which may have finished.
    pub(crate) fn constructor(self) -> Option<NodeKey> {
        let builder = Frame::current().builder(self.container);
        builder.filter(|_| !self.is_interruption()).or(self.asker)
    }

    /// Whether this is a system that Bevy's task pool has started while a constructor waits on it.
    fn is_interruption(self) -> bool {
        let frame = Frame::current();
        self.is_in_world && !frame.has_world && frame.builder(self.container).is_some()
    }

    pub(crate) fn optional(self, id: &ServiceId) -> Answer {
        self.obtain(id, Reader::Blocking)
    }

    /// Returns whether `id` is registered. A constructor that asks is reset when that changes.
    pub(crate) fn contains(self, id: &ServiceId) -> bool {
        let mut graph = self.container.lock();
        if let Some(asker) = self.asker(&graph) {
            graph.watch(asker, id);
        }
        graph.is_open(self.scope) && graph.provider(self.scope, id).is_some()
    }

    /// Like [`Self::contains`], with no consequence for a constructor.
    pub(crate) fn is_registered(self, id: &ServiceId) -> bool {
        let graph = self.container.lock();
        graph.is_open(self.scope) && graph.provider(self.scope, id).is_some()
    }

    pub(crate) fn missing(self, id: &ServiceId) -> ToorError {
        let graph = self.container.lock();
        match self.asker(&graph) {
            _ if !graph.is_open(self.scope) => graph.closed(self.scope),
            Some(_) => graph.unmet(self.scope, id),
            None => graph.not_registered(id),
        }
    }

    /// Returns the service whose constructor this was handed to.
    pub(crate) fn subject(self) -> Option<(ServiceId, CallSite)> {
        let graph = self.container.lock();
        let node = graph.nodes.get(self.asker?)?;
        Some((node.id.clone(), node.registration.site))
    }

    pub(super) fn asker(self, graph: &Graph) -> Option<NodeKey> {
        let asker = self.constructor()?;
        matches!(graph.nodes.get(asker)?.state, State::Building).then_some(asker)
    }

    pub(super) fn obtain(self, id: &ServiceId, reader: Reader) -> Answer {
        let _frame = self.is_interruption().then(|| {
            log::warn!(
                "a system that reads `{id}` is running inside a constructor that waits on Bevy's \
                 task pool, and no such system can wait for it: add `.preload()` to that service"
            );
            Frame::enter_interruption()
        });
        loop {
            let ticket = match self.claim(id, reader) {
                Ok(ticket) => ticket,
                Err(answer) => return answer,
            };
            let made = ticket.run(self.container, || self.container.make(&ticket));
            // No result means that a reset overtook the constructor.
            if let Some(result) = self.container.finish(ticket, made) {
                return result.map(Some);
            }
        }
    }

    /// Returns a ticket if this thread has to build, and otherwise the answer.
    #[inline(never)] // Keeps its locals out of the frames of nested constructors.
    fn claim(self, id: &ServiceId, reader: Reader) -> Result<Ticket, Answer> {
        let mut graph = self.container.lock();
        let (mut since, mut warned) = (None, false);
        loop {
            let asker = self.asker(&graph).filter(|_| reader != Reader::Following);
            let step = graph.step(self.scope, id, asker, reader);
            let mut impatient =
                || since.get_or_insert_with(Instant::now).elapsed() >= READER_PATIENCE;
            match step {
                Step::Answer(answer) => return Err(answer),
                Step::Build(ticket) => return Ok(ticket),
                Step::WaitForTeardown if impatient() => return Err(Err(ToorError::disposing(id))),
                Step::WaitForBuild if impatient() && !mem::replace(&mut warned, true) => {
                    log::warn!(
                        "still waiting for another thread to build `{id}`: if its constructor waits for \
                     this thread, hand this thread the constructor's own `Services` to see the cycle"
                    )
                }
                _ => {}
            }
            graph = graph.wait(READER_PATIENCE);
        }
    }
}
