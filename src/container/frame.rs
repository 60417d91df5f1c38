//! What this thread is doing for a container.
//!
//! A constructor can reach the locator through anything that it captured. Knowing the innermost
//! constructor on the thread is what turns those look-ups into dependencies.

use std::{cell::Cell, ptr, task::Waker};

#[cfg(test)]
use shuttle::thread_local;

use super::{Container, NodeKey};

thread_local! {
    static CURRENT: Cell<Frame> = const { Cell::new(Frame::IDLE) };
}

/// Tells threads apart without the allocation of a `ThreadId`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Thread(usize);

impl Thread {
    /// Stands for whichever thread polls a task.
    pub(super) const POOL: Self = Self(0);

    pub(super) fn current() -> Self {
        Self(CURRENT.with(|frame| ptr::from_ref(frame).addr()))
    }
}

#[derive(Clone, Copy)]
pub(super) struct Frame {
    /// The innermost constructor, and the address of its container.
    builder: Option<(usize, NodeKey)>,
    /// Constructors on this thread's stack.
    pub(super) depth: u32,
    /// Whether a teardown is on this thread's stack, in which case waiting for one would hang.
    pub(super) in_teardown: bool,
    /// Whether the innermost constructor is a system, and so can reach a world's resources.
    pub(super) has_world: bool,
    /// Whether a task pool has started unrelated work on top of a constructor or a hook.
    pub(super) is_interruption: bool,
    /// Identifies the task that polls the innermost constructor, if that is async.
    task: usize,
}

impl Frame {
    const IDLE: Self = Self {
        builder: None,
        depth: 0,
        in_teardown: false,
        has_world: false,
        is_interruption: false,
        task: 0,
    };

    #[inline]
    pub(super) fn current() -> Self {
        CURRENT.with(Cell::get)
    }

    #[inline]
    pub(super) fn is_building(self) -> bool {
        self.builder.is_some()
    }

    /// Whether a constructor or a teardown is on this thread's stack.
    pub(super) fn is_busy(self) -> bool {
        self.is_building() || self.in_teardown || self.is_interruption
    }

    pub(super) fn is_in_task(self, task: &Waker) -> bool {
        self.task == task.data().addr()
    }

    pub(super) fn enter_task(task: &Waker) -> Entered {
        Self::enter(|frame| frame.task = task.data().addr())
    }

    pub(super) fn builder(self, container: &Container) -> Option<NodeKey> {
        let (address, node) = self.builder?;
        (address == ptr::from_ref(container).addr()).then_some(node)
    }

    pub(super) fn enter_constructor(
        container: &Container,
        node: NodeKey,
        has_world: bool,
    ) -> Entered {
        Self::enter(|frame| {
            frame.has_world = has_world;
            frame.builder = Some((ptr::from_ref(container).addr(), node));
            frame.depth += 1;
        })
    }

    /// What a factory looks up counts for whoever is building with its product.
    pub(super) fn enter_factory() -> Entered {
        Self::enter(|frame| frame.depth += 1)
    }

    /// For code that only happens to run on a constructor's stack.
    pub(super) fn enter_interruption() -> Entered {
        Self::enter(|frame| {
            frame.builder = None;
            frame.is_interruption = true;
        })
    }

    pub(super) fn enter_teardown() -> Entered {
        Self::enter(|frame| {
            frame.builder = None;
            frame.in_teardown = true;
        })
    }

    fn enter(change: impl FnOnce(&mut Self)) -> Entered {
        CURRENT.with(|current| {
            let mut frame = current.get();
            change(&mut frame);
            Entered(current.replace(frame))
        })
    }
}

/// Puts the outer frame back when dropped.
pub(super) struct Entered(Frame);

impl Drop for Entered {
    fn drop(&mut self) {
        CURRENT.with(|current| current.set(self.0));
    }
}
