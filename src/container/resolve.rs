//! Reading a service from any thread, and building it if this is the first read.
//!
//! A read asks [`step`] what to do, under the lock. If it has to build, it gets a
//! [`Construction`], runs the constructor with the lock released, and hands the result in. Each
//! look-up that a constructor makes meanwhile becomes an edge.

mod child;
pub(super) mod construction;
mod later;
mod members;
pub(super) mod readiness;
mod stall;
mod step;

use self::{construction::Construction, stall::Stall, step::*};
pub(crate) use self::{later::Waiter, members::Owner};
use crate::container::{
    Child, NodeKey, ScopeKey, graph::Graph, lock::*, registration::*, thread::ThreadState,
};
use crate::error::{ServiceId, ToorError};
use bevy_ecs::error::BevyError;
use bevy_platform::time::Instant;
use slotmap::Key;
use std::{any::TypeId, mem, ops::ControlFlow, sync::Arc, time::Duration};

/// How long a reader waits for another thread in silence. It then gives up on a teardown, whose
/// hook may be waiting for the reader. A constructor may just be slow, so that is only logged.
const WAIT_LIMIT: Duration = Duration::from_secs(5);

/// A scope to look services up in, and the constructor on whose behalf that happens.
#[derive(Clone, Copy, derive_more::Debug)]
#[debug("Resolver {{ .. }}")]
pub struct Resolver<'a> {
    pub(crate) container: &'a Arc<Container>,
    pub(crate) scope: ScopeKey,
    /// The constructor that was given this. It counts on a thread that is in no constructor itself.
    pub(crate) given_to: Option<NodeKey>,
    /// Whether this comes straight from a resource, which only a system can reach.
    pub(crate) is_in_world: bool,
}

/// `None` if the service is not registered.
type Answer = Result<Option<Instance>, ToorError>;

impl<'a> Resolver<'a> {
    pub(crate) fn new(container: &'a Arc<Container>, scope: ScopeKey) -> Self {
        Self {
            container,
            scope,
            given_to: None,
            is_in_world: false,
        }
    }

    pub(crate) fn of(Caller(container, scope, node): Caller<'a>) -> Self {
        let container = container.downcast_ref();
        let mut resolver = Self::new(container.expect("a container should call"), scope);
        resolver.given_to = Some(node).filter(|node| !node.is_null());
        resolver
    }

    pub(crate) fn require(self, id: &ServiceId) -> Result<Instance, ToorError> {
        self.optional(id)?.ok_or_else(|| self.missing(id))
    }

    pub(crate) fn optional(self, id: &ServiceId) -> Answer {
        self.read(id, Mode::Blocking)
    }

    /// Builds the service without its wrappers.
    pub(super) fn preload(self, id: &ServiceId) -> Answer {
        self.read(id, Mode::Unwrapped)
    }

    /// Returns whether `id` is an optional service that has failed. A constructor that asks is
    /// reset when that changes.
    pub(crate) fn is_unavailable(self, id: &ServiceId) -> bool {
        let mut graph = self.container.lock();
        let is_possible = graph.registry.usage().optional && graph.scopes.is_open(self.scope);
        let slot = is_possible.then(|| graph.find(self.scope, id)).flatten();
        let failed = slot.and_then(|slot| graph.unavailable(slot));
        if let (Some(node), Some(slot)) = (self.dependent(&graph), failed) {
            graph.instances.watch(node, id);
            graph.go_without(node, slot);
        }
        failed.is_some()
    }

    /// Returns whether `id` is registered. A constructor that asks is reset when that changes.
    pub(crate) fn contains(self, id: &ServiceId) -> bool {
        let mut graph = self.container.lock();
        let dependent = self.dependent(&graph);
        dependent.inspect(|&node| graph.instances.watch(node, id));
        graph.scopes.is_open(self.scope) && graph.provider(self.scope, id).is_some()
    }

    /// Returns the error for a service that was not found.
    pub(crate) fn missing(self, id: &ServiceId) -> ToorError {
        let graph = self.container.lock();
        match self.dependent(&graph) {
            _ if !graph.scopes.is_open(self.scope) => graph.scopes.closed(self.scope),
            Some(_) => graph.missing_dependency(self.scope, id),
            None => graph.not_registered(id),
        }
    }

    /// Returns the service whose constructor was given this.
    pub(crate) fn subject(self) -> Option<(ServiceId, Arc<Registration>)> {
        let graph = self.container.lock();
        let node = graph.instances.get(self.given_to?)?;
        Some((node.id.clone(), node.recipe.clone()))
    }

    /// Returns the constructor on whose behalf this is used, which may have finished.
    pub(crate) fn constructor(self) -> Option<NodeKey> {
        let innermost = self.innermost().filter(|_| !self.is_interruption());
        innermost.or(self.given_to)
    }

    /// Returns that constructor while it runs, and so gets an edge for each look-up.
    fn dependent(self, graph: &Graph) -> Option<NodeKey> {
        let node = self.constructor()?;
        graph.instances.get(node)?.is_building().then_some(node)
    }

    /// Returns the node on whose behalf this is used, once a teardown has taken that.
    fn hook(self, graph: &Graph) -> Option<NodeKey> {
        let key = self.constructor()?;
        let node = graph.instances.get(key)?;
        (node.is_disposing && !node.is_building()).then_some(key)
    }

    /// Returns the innermost constructor on this thread, if it belongs to this container.
    fn innermost(self) -> Option<NodeKey> {
        let (address, node) = ThreadState::current().constructor?;
        (address == self.container.address()).then_some(node)
    }

    /// Whether this is a system that Bevy's task pool has started while a constructor waits on it.
    fn is_interruption(self) -> bool {
        self.is_in_world && !ThreadState::current().has_world && self.innermost().is_some()
    }

    fn read(self, id: &ServiceId, mode: Mode) -> Answer {
        let _entered = self.is_interruption().then(|| {
            log::warn!(
                "a system that reads `{id}` is running inside a constructor that waits on Bevy's \
                 task pool, and no such system can wait for it: add `.preload()` to that service"
            );
            ThreadState::enter_interruption()
        });
        loop {
            let mut construction = match self.wait_for_turn(id, mode) {
                ControlFlow::Continue(construction) => construction,
                ControlFlow::Break(answer) => return answer,
            };
            let stall = Stall::begin(self, &construction);
            let made = construction.run(self.container, || construction.make(self.container));
            if let Some(stall) = stall {
                stall.end(self.container, &mut construction, matches!(made, Ok(Ok(_))));
            }
            // No outcome means that a reset overtook the constructor.
            if let Some(outcome) = construction.finish(self.container, made) {
                return outcome.map(Some);
            }
        }
    }

    /// Returns the answer, or a construction if this thread has to build.
    #[inline(never)] // Keeps its locals off the stack of nested constructors.
    fn wait_for_turn(self, id: &ServiceId, mode: Mode) -> ControlFlow<Answer, Construction> {
        let mut graph = self.container.lock();
        let (mut since, mut has_warned) = (None, false);
        let mut is_late = || since.get_or_insert_with(Instant::now).elapsed() >= WAIT_LIMIT;
        ControlFlow::Break(loop {
            let read = Read {
                scope: self.scope,
                id,
                dependent: self.dependent(&graph).filter(|_| mode != Mode::Subscribing),
                hook: self.hook(&graph),
                mode,
            };
            match read.step(&mut graph) {
                Ok(Step::Build(construction)) => return ControlFlow::Continue(construction),
                Ok(Step::Done(instance)) => break Ok(instance),
                Err(error) => break Err(error),
                Ok(Step::WaitForTeardown) if !CAN_WAIT || is_late() => {
                    break Err(ToorError::disposing(&read.shown(&graph)));
                }
                Ok(Step::WaitForBuild) if !CAN_WAIT => {
                    break Err(ToorError::not_ready(&read.shown(&graph)));
                }
                Ok(Step::WaitForBuild) if is_late() && !mem::replace(&mut has_warned, true) => {
                    let id = read.shown(&graph);
                    log::warn!(
                        "still waiting for another thread to build `{id}`: if its constructor waits for \
                     this thread, hand this thread the constructor's own `Services` to see the cycle"
                    )
                }
                Ok(_) => stall::excused(|| graph.wait(WAIT_LIMIT)),
            }
        })
    }
}

impl Container {
    /// Whether a read on this thread may do without the lock, which it may not if a constructor
    /// has to get an edge for it, or a hook an old instance. `given_to` is as in a [`Resolver`].
    #[inline]
    pub fn may_use_cache(&self, given_to: Option<NodeKey>) -> bool {
        Self::is_outside_constructors() && !(given_to.is_some() && self.is_running_user_code())
    }

    /// Whether this thread is running no constructor and no hook.
    #[inline]
    pub fn is_outside_constructors() -> bool {
        ThreadState::current().constructor.is_none()
    }

    /// Reads an instance that is built, from the root or a named `scope`, or from a `child` of it.
    #[inline]
    pub fn cached<R>(
        &self,
        scope: ScopeKey,
        child: Option<&Child>,
        id: TypeId,
        read: impl Fn(&Instance) -> Option<R>,
    ) -> Option<R> {
        if let Some(child) = child {
            match child.read(id, &read) {
                Ok(own) => return own,
                Err(is_open) if !is_open || child.own_types.contains(&id) => return None,
                Err(_) => {}
            }
        }
        self.cache().read((scope, id), |cached| {
            let is_visible = cached.is_inherited || child.is_none();
            read(cached.instance.as_ref().filter(|_| is_visible)?)
        })
    }
}

impl Make {
    pub(crate) fn sync(constructor: impl Fn(Resolver) -> Made + Send + Sync + 'static) -> Self {
        Self::Sync(Box::new(move |caller| constructor(Resolver::of(caller))))
    }

    pub(crate) fn future(
        constructor: impl Fn(Resolver) -> BoxFuture<'static, Made> + Send + Sync + 'static,
    ) -> Self {
        Self::Async(Box::new(move |caller| constructor(Resolver::of(caller))))
    }
}

impl Construction {
    pub fn caller<'a>(&self, container: &'a Arc<Container>) -> Caller<'a> {
        Caller(container, self.scope, self.node)
    }

    /// Builds what the recipe depends on but does not take.
    pub fn require_prerequisites(&self, container: &Arc<Container>) -> Result<(), BevyError> {
        for dependency in &self.recipe.dependencies {
            if dependency.kind == DependencyKind::Prerequisite {
                Resolver::of(self.caller(container)).require(&dependency.current().id)?;
            }
        }
        Ok(())
    }

    /// Makes the instance of a recipe that needs neither a task nor a world.
    pub fn make(&self, container: &Arc<Container>) -> Made {
        self.require_prerequisites(container)?;
        if let Some(member) = &self.member {
            return member.make();
        }
        let resolver = Resolver::of(self.caller(container));
        match &self.recipe.make {
            Make::Lazy { bind, call, .. } => call(&*bind(self.caller(container))?),
            Make::Sync(constructor) => constructor(self.caller(container)),
            Make::Wrapper { make, target, .. } => make(self.caller(container), target),
            Make::Alias { owner, cast } => apply_cast(cast, &resolver.require(&owner.id)?),
            Make::Stored(keeper) => self.share(&mut container.lock(), *keeper),
            Make::TagMembers => self.collect_members(resolver),
            Make::Value(_) | Make::Async(_) | Make::InWorld(_) => unreachable!("it should be sync"),
        }
    }

    fn share(&self, graph: &mut Graph, keeper: NodeKey) -> Made {
        let node = graph.instances.get(keeper).filter(|it| !it.is_disposing);
        let instance = node.and_then(|node| node.instance().cloned());
        let instance = instance.ok_or_else(|| ToorError::disposing(&self.id))?;
        graph.instances.link(self.node, keeper);
        Ok(instance)
    }

    fn collect_members(&self, resolver: Resolver) -> Made {
        let members = resolver.container.lock().members(self.scope, &self.id);
        let mut instances = Vec::new();
        for (scope, id, cast) in members {
            let resolver = Resolver { scope, ..resolver };
            match resolver.require(&id) {
                Err(_) if resolver.is_unavailable(&id) => {}
                instance => instances.push(apply_cast(&cast, &instance?)?),
            }
        }
        Ok(Arc::new(TagMembers(instances)))
    }
}
