//! What this thread is doing for a container.
//!
//! A constructor can reach the locator through anything that it captured. Knowing the innermost
//! constructor on the thread is what turns those look-ups into dependencies.

use super::NodeKey;
use crate::sync::explored::thread_local;
use std::{cell::Cell, ptr, task::Waker};

thread_local! {
    static CURRENT: Cell<ThreadState> = const { Cell::new(ThreadState::IDLE) };
}

/// Tells threads apart without the allocation of a `ThreadId`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Thread(usize);

impl Thread {
    /// Stands for whichever thread polls a task.
    pub const POOL: Self = Self(0);

    pub fn current() -> Self {
        Self(CURRENT.with(|state| ptr::from_ref(state).addr()))
    }
}

#[derive(Clone, Copy)]
pub(crate) struct ThreadState {
    /// The node of the innermost constructor or dispose hook, after the address of its container.
    pub constructor: Option<(usize, NodeKey)>,
    /// Whether that code may be a system, or have a world's `Services` at hand.
    pub has_world: bool,
    /// How many constructors are on this thread's stack.
    pub depth: u32,
    /// Whether a teardown is on this thread's stack, in which case waiting for one would hang.
    pub in_teardown: bool,
    /// Whether a task pool has started unrelated work on top of a constructor or a hook.
    pub is_interruption: bool,
    /// Identifies the task that polls the innermost constructor, if that is async.
    task: usize,
}

impl ThreadState {
    const IDLE: Self = Self {
        constructor: None,
        has_world: false,
        depth: 0,
        in_teardown: false,
        is_interruption: false,
        task: 0,
    };

    #[inline]
    pub fn current() -> Self {
        CURRENT.with(Cell::get)
    }

    /// Whether a constructor or a teardown is on this thread's stack.
    pub fn is_busy(self) -> bool {
        self.constructor.is_some() || self.in_teardown || self.is_interruption
    }

    pub fn is_in_task(self, task: &Waker) -> bool {
        self.task == task.data().addr()
    }

    pub fn enter_task(task: &Waker) -> Entered {
        Self::enter(|state| state.task = task.data().addr())
    }

    pub fn enter_constructor(container: usize, node: NodeKey, has_world: bool) -> Entered {
        Self::enter(|state| {
            state.constructor = Some((container, node));
            state.has_world = has_world;
            state.depth += 1;
        })
    }

    /// What a hook looks up is no dependency, but it finds what its service was built from.
    pub fn enter_hook(container: usize, node: NodeKey) -> Entered {
        Self::enter(|state| (state.constructor, state.has_world) = (Some((container, node)), true))
    }

    /// Names the node that the innermost constructor has been given while it runs.
    pub fn set_constructor(container: usize, node: NodeKey) {
        let mut state = Self::current();
        state.constructor = Some((container, node));
        CURRENT.with(|current| current.set(state));
    }

    /// What a factory looks up counts for the constructor that called it.
    pub fn enter_factory() -> Entered {
        Self::enter(|state| state.depth += 1)
    }

    /// For code that only happens to run on a constructor's stack.
    pub fn enter_interruption() -> Entered {
        Self::enter(|state| (state.constructor, state.is_interruption) = (None, true))
    }

    pub fn enter_teardown() -> Entered {
        Self::enter(|state| (state.constructor, state.in_teardown) = (None, true))
    }

    fn enter(change: impl FnOnce(&mut Self)) -> Entered {
        let mut state = Self::current();
        change(&mut state);
        Entered(CURRENT.with(|current| current.replace(state)))
    }
}

/// Puts the outer state back when dropped.
pub(crate) struct Entered(ThreadState);

impl Drop for Entered {
    fn drop(&mut self) {
        CURRENT.with(|current| current.set(self.0));
    }
}
