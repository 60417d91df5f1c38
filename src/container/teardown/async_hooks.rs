//! Dispose hooks that run on the task pool, each on a clock of its own.
//!
//! Their node stays in the graph until they have finished, which keeps what it was built from
//! alive. The main world looks in each frame, and then disposes what was left waiting.

use super::{finish_disposal, report_failures};
use crate::container::{BoxFuture, Hook, Instance, Make, NodeKey, Registration, SlotKey};
use crate::container::{graph::Graph, lock::*, parts::*, thread::ThreadState};
use crate::error::{Cause, ServiceId, span};
use crate::sync::{Job, MutexExt};
use bevy_ecs::error::BevyError;
use bevy_platform::time::Instant;
use std::sync::{Arc, Mutex, Weak};
use std::{future::poll_fn, mem, time::Duration};

/// The async hooks of one instance.
struct Hooks {
    container: Weak<Container>,
    node: NodeKey,
    id: ServiceId,
    recipe: Arc<Registration>,
    state: Mutex<HookState>,
}

struct HookState {
    /// The place in the recipe of the hook whose turn it is. `None` once all have had theirs.
    current: Option<usize>,
    /// When its turn came, and then when the pool started it.
    since: Instant,
    has_started: bool,
    is_logged: bool,
    instance: Option<Instance>,
    job: Option<Arc<Job>>,
    failures: Vec<Cause>,
}

/// Starts the recipe's async hooks, one after the other. Returns `None` if there is nothing to run.
pub(super) fn spawn(
    container: Weak<Container>,
    (node, id): (NodeKey, ServiceId),
    recipe: Arc<Registration>,
    instance: &Instance,
) -> Option<Arc<dyn RunningHooks>> {
    let shared = recipe.hooks.iter().find_map(|hook| match hook {
        Hook::Async { share, .. } => share(instance),
        _ => None,
    })?;
    let state = Mutex::new(HookState {
        current: next_async(&recipe, 0),
        since: Instant::now(),
        has_started: false,
        is_logged: false,
        instance: Some(shared),
        job: None,
        failures: Vec::new(),
    });
    let hooks = Arc::new(Hooks {
        container,
        node,
        id,
        recipe,
        state,
    });
    hooks.spawn_rest();
    Some(hooks)
}

fn next_async(recipe: &Registration, from: usize) -> Option<usize> {
    (from..recipe.hooks.len()).find(|&at| matches!(recipe.hooks[at], Hook::Async { .. }))
}

impl Hooks {
    fn spawn_rest(self: &Arc<Self>) {
        let (this, mut turn) = (self.clone(), self.state.locked().current);
        let job = turn.is_some().then(|| {
            Job::new(async move {
                while let Some(index) = turn {
                    let failure = this.run(index).await.err();
                    turn = this.end_turn(index, failure).flatten();
                }
                this.container.upgrade().inspect(|it| it.wake());
            })
        });
        self.state.locked().job = job.clone();
        job.inspect(Job::start);
    }

    /// Returns the instance and restarts the clock, unless this hook has been given up.
    fn start(&self, index: usize) -> Option<Instance> {
        let mut state = self.state.locked();
        state.current.filter(|&current| current == index)?;
        (state.since, state.has_started) = (Instant::now(), true);
        state.instance.clone()
    }

    async fn run(&self, index: usize) -> Result<(), Cause> {
        let (Hook::Async { run, .. }, Some(instance)) =
            (&self.recipe.hooks[index], self.start(index))
        else {
            return Ok(());
        };
        let mut future = Dropped(None);
        let polled = poll_fn(|context| {
            let _hook = ThreadState::enter_hook(self.container.as_ptr().addr(), self.node);
            let _entered = (
                ThreadState::enter_task(context.waker()),
                span::dispose(&self.id),
            );
            Cause::catch(|| {
                let future = future.0.get_or_insert_with(|| run(&instance));
                future.as_mut().poll(context).map_err(Cause::new)
            })?
        });
        polled.await.and(Cause::catch(|| drop(future.0.take())))
    }

    /// Returns whose turn it is next, or `None` if this hook's turn had ended already.
    fn end_turn(&self, index: usize, failure: Option<Cause>) -> Option<Option<usize>> {
        let mut state = self.state.locked();
        state.current.filter(|&current| current == index)?;
        state.failures.extend(failure);
        (state.since, state.has_started) = (Instant::now(), false);
        state.current = next_async(&self.recipe, index + 1);
        Some(state.current)
    }

    /// Returns the hook whose time is up, and what to say of it.
    fn overdue(&self, exit: Option<(Instant, Duration)>) -> Option<(usize, Cause)> {
        let mut state = self.state.locked();
        let (since, limit, setting) = match (self.recipe.limits().dispose, exit) {
            (Some(limit), _) => (state.since, limit, "its `.dispose_timeout`"),
            (None, Some((began, limit))) => (
                state.since.max(began),
                limit,
                "`ToorSettings::with_exit_timeout`",
            ),
            (None, None) => {
                if state.since.elapsed() >= SLOW && !mem::replace(&mut state.is_logged, true) {
                    let fix = "add a `.dispose_timeout` if it can hang";
                    log::warn!(
                        "the async dispose hook of `{}` is still running after {SLOW:?}: {fix}",
                        self.id
                    );
                }
                return None;
            }
        };
        let index = state.current.filter(|_| since.elapsed() >= limit)?;
        let problem = match state.has_started || limit.is_zero() {
            true => format!("was still running {limit:?} after its turn came: make it end sooner"),
            false => format!("could not start within {limit:?}: let no task block Bevy's I/O pool"),
        };
        let problem = format!("its async hook was given up, as it {problem}, or raise {setting}");
        Some((index, Cause::new(problem)))
    }
}

impl RunningHooks for Hooks {
    fn check(self: Arc<Self>, exit: Option<(Instant, Duration)>) -> (Vec<Cause>, bool) {
        if let Some((index, failure)) = self.overdue(exit)
            && self.end_turn(index, Some(failure)).is_some()
        {
            let job = self.state.locked().job.take();
            job.inspect(|job| job.cancel());
            self.spawn_rest();
        }
        let mut state = self.state.locked();
        let (mut failures, is_done) = (mem::take(&mut state.failures), state.current.is_none());
        let instance = state.instance.take_if(|_| is_done);
        drop(state);
        failures.extend(Cause::catch(|| drop(instance)).err());
        (failures, is_done)
    }
}

impl Drop for Hooks {
    /// The exit does not listen in a browser, where it cannot wait.
    fn drop(&mut self) {
        for cause in &self.state.locked().failures {
            log::error!("disposing `{}` failed: {cause}", self.id);
        }
    }
}

/// A hook's future. One that is given up may panic as it is dropped, which the panic hook shows.
struct Dropped(Option<BoxFuture<'static, Result<(), BevyError>>>);

impl Drop for Dropped {
    fn drop(&mut self) {
        _ = Cause::catch(|| drop(self.0.take()));
    }
}

/// Gives up the hooks whose time is over, and takes out the nodes whose hooks have all had their
/// turn. What only those kept alive is then due.
pub(super) fn collect(graph: &mut Locked) {
    let (running, exit) = (graph.teardowns.running_hooks(), graph.teardowns.exit());
    let check = |(key, hooks): (_, Arc<dyn RunningHooks>)| (key, hooks.check(exit));
    let mut unused = NodeKeys::new();
    for (key, (failures, is_done)) in
        graph.unlocked(|| Vec::from_iter(running.into_iter().map(check)))
    {
        report_failures(graph, key, failures);
        if is_done || exit.is_some() && !CAN_WAIT {
            let hooks = graph.teardowns.remove_hooks(key);
            graph.drop_later(hooks);
            finish_disposal(graph, key, true, &mut unused);
        }
    }
    graph.teardowns.push_reset(unused);
}

/// Returns what a new instance in the slot has to wait for, if a hook keeps an old one alive.
pub(in crate::container) fn obstacle(graph: &Graph, slot: SlotKey) -> Option<String> {
    // Readers count on a plain constructor system within the frame, as they do on a lazy one. Only
    // its own hook can take that away.
    let is_prompt =
        |it: &Arc<Registration>| matches!(it.make, Make::InWorld(_)) && !it.takes_time();
    let holder = graph.holding_hook(slot)?;
    let mut own = graph.outgoing(slot).iter();
    let must_wait = !graph.recipe(slot).is_some_and(is_prompt)
        || own.any(|&old| graph.teardowns.is_running_hooks(old));
    let id = &graph.instances[holder].id;
    must_wait.then(|| format!("the async dispose hook of the old `{id}`"))
}
