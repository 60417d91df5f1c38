//! Starting the constructors that are due.

use super::{Build, finish::fail_later, task, waits::time_out};
use crate::container::resolve::{Resolver, construction::*, readiness, readiness::Readiness};
use crate::container::teardown::async_hooks;
use crate::container::{SlotKey, graph::Graph, lock::Container, parts::*, registration::*};
use crate::error::{ServiceId, ToorError};
use crate::sync::spawn_compute;
use bevy_platform::time::Instant;
use std::sync::Arc;

/// What came of running a constructor in the main world.
pub(crate) enum Attempt {
    Made(Made),
    /// The rest of it is this future.
    Task(BoxFuture<'static, Made>),
    MissingInput {
        /// What does not exist yet.
        input: String,
        /// Services that are absent too, and that it can do without.
        optional: Vec<ServiceId>,
    },
}

impl Container {
    /// Takes the slots off the queue, for [`Self::start`] or [`Self::attempt`].
    pub fn take_queued(&self) -> Vec<Build> {
        let (graph, mut builds) = (&mut *self.lock(), Vec::new());
        for slot in graph.queue.take() {
            if graph.node_in(slot).is_some() {
                continue;
            }
            if !graph
                .steps
                .inputs(slot)
                .iter()
                .all(|&key| graph.is_attached(key))
            {
                // A corrected address or a new token may be all that the last attempt lacked.
                graph.forget_steps(slot);
            }
            match graph
                .is_eager(slot)
                .then(|| Build::of(graph, slot))
                .flatten()
            {
                Some(build) => builds.push(build),
                None => _ = graph.queue.end_wait(slot),
            }
        }
        builds
    }

    /// Notes what the recipe's steps wait for. Its dependencies load meanwhile.
    ///
    /// # Errors
    ///
    /// If the attempt has run out of time.
    pub fn hold_back(&self, build: &Build, wait: Wait) -> Result<(), ToorError> {
        let graph = &mut *self.lock();
        if build.is_current(graph) && graph.node_in(build.slot).is_none() {
            graph.set_wait(build.slot, wait, Until::Tried);
            readiness::of(graph, build.slot, build.demand);
            return time_out(graph, build.slot, Instant::now()).map_or(Ok(()), Err);
        }
        Ok(())
    }

    /// Fails an attempt without running its constructor.
    pub fn fail_attempt(&self, build: &Build, error: ToorError) {
        let graph = &mut *self.lock();
        if build.is_current(graph) && graph.node_in(build.slot).is_none() {
            fail_later(graph, (build.slot, build.registration.clone()), error, &[]);
        }
    }

    /// Notes whether the slot's constructor reads more of a world than its services.
    pub fn set_reads_world(&self, slot: SlotKey, reads_world: bool) {
        let graph = &mut *self.lock();
        if graph.slots.contains_key(slot) {
            graph.queue.set_reads_world(slot, reads_world);
        }
    }

    /// Builds a preloaded service, or returns the task of an async one. Also returns whether a
    /// constructor was started.
    pub fn start(self: &Arc<Self>, slot: SlotKey) -> (bool, Option<BoxFuture<'static, ()>>) {
        let mut graph = self.lock();
        let Some(recipe) = recipe_to_start(&mut graph, slot) else {
            return (false, None);
        };
        if let Make::Async(_) = recipe.make {
            let construction = Construction::begin(&mut graph, slot, recipe);
            return (true, Some(task::new(self, &mut graph, construction, None)));
        }
        if graph.waits(slot) {
            let construction = Construction::begin(&mut graph, slot, recipe);
            drop(graph);
            let made = construction.run(self, || construction.make(self));
            construction.finish(self, made);
            return (true, None);
        }
        let (scope, id) = (graph.slots[slot].scope, graph.slots[slot].id.clone());
        let error = graph.unlocked(|| Resolver::new(self, scope).preload(&id).err());
        let node = match (graph.slots.get(slot).map(|slot| slot.node), error) {
            // Nobody else would hear of it, and every later frame would end the same way.
            (Some(None), Some(error @ ToorError::TooDeep { .. })) => {
                Some(fail(&mut graph, (slot, recipe), error, &[]))
            }
            (node, error) => {
                graph.drop_later((recipe, error));
                node.flatten()
            }
        };
        node.inspect(|&node| graph.report(node));
        (true, None)
    }

    /// Runs a constructor in the main world if the services among its `inputs` are there, and
    /// returns whether it finished.
    pub fn attempt(
        self: &Arc<Self>,
        build: &Build,
        inputs: &[ServiceId],
        constructor: impl FnOnce() -> Attempt,
    ) -> bool {
        let Some((construction, mut lacking)) = begin_attempt(&mut self.lock(), build, inputs)
        else {
            return false;
        };
        let attempt = construction.run(self, || match construction.require_prerequisites(self) {
            Ok(()) => constructor(),
            Err(error) => Attempt::Made(Err(error)),
        });
        let missing = match attempt {
            Err(panic) => return construction.finish(self, Err(panic)).is_some(),
            Ok(Attempt::Made(made)) => return construction.finish(self, Ok(made)).is_some(),
            Ok(Attempt::Task(future)) => {
                let task = task::new(self, &mut self.lock(), construction, Some(future));
                spawn_compute(task);
                return true;
            }
            Ok(Attempt::MissingInput { input, optional }) => {
                lacking.retain(|(id, _)| !optional.contains(id));
                if let Some((_, error)) = lacking.into_iter().next() {
                    return construction.finish(self, Ok(Err(error.into()))).is_some();
                }
                input
            }
        };
        let mut graph = self.lock();
        construction.end(&mut graph);
        abandon(&mut graph, construction.node);
        if graph.slots.contains_key(build.slot) {
            graph.set_wait(build.slot, Wait::new(missing), Until::Input);
        }
        false
    }
}

/// Also returns the inputs that will not come, each with the error for needing it: optional services
/// that have failed, and those that only a scope out of reach has.
fn begin_attempt(
    graph: &mut Graph,
    build: &Build,
    inputs: &[ServiceId],
) -> Option<(Construction, Vec<(ServiceId, ToorError)>)> {
    graph.slots.get(build.slot)?;
    inputs.iter().for_each(|id| learn(graph, build.slot, id));
    let recipe = recipe_to_start(graph, build.slot)?;
    let slots = Vec::from_iter(
        inputs
            .iter()
            .map(|id| graph.find_as(Some(build.slot), build.scope, id)),
    );
    let mut nodes = slots.iter().filter_map(|&slot| graph.node_in(slot?));
    if nodes.any(|node| node.is_disposing) || !Arc::ptr_eq(&recipe, &build.registration) {
        graph.postpone(build.slot);
        return None;
    }
    let (new, mut lacking) = (Construction::begin(graph, build.slot, recipe), Vec::new());
    for (id, slot) in inputs.iter().zip(slots) {
        if let Some(failed) = slot.and_then(|slot| graph.unavailable(slot)) {
            graph.instances.watch(new.node, id);
            graph.go_without(new.node, failed);
            let failure = graph.node_in(failed).and_then(Node::failure);
            lacking.extend(failure.map(|it| (id.clone(), it.error.clone())));
        } else if let Some(slot) = slot {
            // A resource that has been read before is read again without asking the container.
            let is_built = |node: &_| !graph.instances[*node].is_unfinished();
            let built = graph.slots[slot].node.filter(is_built);
            built.inspect(|&node| graph.instances.link(new.node, node));
        } else {
            graph.instances.watch(new.node, id);
            let inner = graph.offering(id).next();
            lacking.extend(inner.map(|it| (id.clone(), graph.captive(id, it, build.scope))));
        }
    }
    Some((new, lacking))
}

/// Returns the recipe if the slot can be built now. Otherwise queues it again, fails it, or finds
/// that it need not be built any more.
fn recipe_to_start(graph: &mut Graph, slot: SlotKey) -> Option<Arc<Registration>> {
    if graph.slots.get(slot)?.node.is_some() || !graph.is_eager(slot) {
        return None;
    }
    if graph.is_in_teardown(slot) {
        graph.postpone(slot);
        return None;
    }
    let (recipe, demand) = (graph.recipe(slot)?.clone(), graph.demand(slot));
    if recipe.preload {
        want_wrappers(graph, slot, demand);
    }
    if let Some(hook) = async_hooks::obstacle(graph, slot).filter(|_| recipe.waits()) {
        graph.set_wait(slot, Wait::new(hook), Until::Tried);
        return None;
    }
    let (error, cause) = match readiness::of(graph, slot, demand) {
        Readiness::Clear => return Some(recipe),
        Readiness::Failed(cause, _) if graph.instances[cause].is_disposing => {
            graph.postpone(slot);
            return None;
        }
        Readiness::Failed(cause, error) => (error, Some(cause)),
        Readiness::Waiting { has_setback, .. } => {
            let Some(path) = cycle_through(graph, slot) else {
                if has_setback {
                    graph.attempt_failed(slot);
                }
                graph.set_wait(slot, Wait::default(), Until::Dependency);
                return None;
            };
            (ToorError::cycle(path), None)
        }
    };
    let error = readiness::pass_on(graph, slot, error);
    let node = fail(graph, (slot, recipe), error, cause.as_slice());
    if demand > Demand::Guessed {
        graph.report(node);
    }
    None
}

/// Has what the slot's wrappers wait for loaded too, since readers get the service through them.
fn want_wrappers(graph: &mut Graph, slot: SlotKey, demand: Demand) {
    let scope = graph.slots[slot].scope;
    for id in graph.aliases(scope, &graph.slots[slot].id) {
        if graph.registry.is_wrapped(&id)
            && let Some(outermost) = graph.find(scope, &id)
        {
            readiness::of(graph, outermost, demand);
        }
    }
}

fn cycle_through(graph: &mut Graph, slot: SlotKey) -> Option<Vec<ServiceId>> {
    let mut dependencies = readiness::dependencies(graph, slot).into_iter();
    let mut path = dependencies.find_map(|it| readiness::cycle(graph, slot, it))?;
    path.pop();
    path.insert(0, graph.slots[slot].id.clone());
    Some(path)
}
