//! What ties a resource in a world to its slot in the container.

use std::{
    mem,
    sync::{
        Arc, Mutex, MutexGuard, OnceLock,
        atomic::{AtomicBool, AtomicU8, AtomicU64, Ordering},
    },
};

use crate::{
    container::{
        Container, Instance, Readable, Resolver, ScopeKey, SlotKey, ViewKey, ViewScope, When,
    },
    error::{ServiceId, ToorError},
    recipe::Services,
    sync::MutexExt,
};

/// The inside of a resource: the service, once it has been read, and the way to get it.
pub(crate) struct Cell<T: ?Sized> {
    // Dropped before the lease, so that the instance is let go by the time the lease disposes it.
    pub(crate) value: OnceLock<Arc<T>>,
    /// `None` in a constructor argument, whose value is always set.
    lease: Option<Lease>,
}

type Extract<T> = fn(&Instance, &ServiceId) -> Result<Arc<T>, ToorError>;

impl<T: ?Sized> Cell<T> {
    pub(crate) fn leased(lease: Lease) -> Self {
        Self {
            value: OnceLock::new(),
            lease: Some(lease),
        }
    }

    pub(crate) fn filled(value: Arc<T>) -> Self {
        Self {
            value: value.into(),
            lease: None,
        }
    }

    pub(crate) fn terms(&self) -> &ResourceLink {
        terms(&self.lease)
    }

    #[inline]
    pub(crate) fn try_get(&self, extract: Extract<T>) -> Result<&Arc<T>, ToorError> {
        match self.value.get() {
            Some(value) => Ok(value),
            None => self.fill(extract).map_err(|error| *error),
        }
    }

    #[inline]
    #[track_caller]
    pub(crate) fn get(&self, extract: Extract<T>) -> &Arc<T> {
        match self.value.get() {
            Some(value) => value,
            None => match self.fill(extract) {
                Ok(value) => value,
                Err(error) => unreadable(&error),
            },
        }
    }

    /// Builds outside the `OnceLock`, which would hang on a cycle that the container can name.
    #[cold]
    fn fill(&self, extract: Extract<T>) -> Result<&Arc<T>, Box<ToorError>> {
        let terms = self.terms();
        let value = extract(&terms.pin()?, &terms.id)?;
        Ok(self.value.get_or_init(|| value))
    }
}

fn terms(lease: &Option<Lease>) -> &ResourceLink {
    &lease
        .as_ref()
        .expect("an empty cell should belong to a resource")
        .0
}

#[cold]
#[track_caller]
pub(crate) fn unreadable(error: &ToorError) -> ! {
    panic!("{error}")
}

/// Where a resource's value is.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Presence {
    InWorld,
    /// Removed by someone else. `resource_scope` will bring it back, and `remove_resource` will not.
    Out,
    /// Dropped, or removed by the locator.
    Gone,
}

/// Shared by a resource and its world's [`WorldView`](super::WorldView).
pub(crate) struct ResourceLink {
    services: Services,
    pub(crate) id: ServiceId,
    pub(super) slot: SlotKey,
    version: AtomicU64,
    /// The slot's version when the resource was taken out, which `version` may lag behind.
    removed_at: AtomicU64,
    presence: AtomicU8,
    is_pinned: AtomicBool,
    /// The instance that a sub-app started its frame with.
    held: Mutex<Option<Instance>>,
    /// What it stands for while another scope's constructor or dispose system runs.
    loan: Mutex<Option<Loan>>,
    /// In a scope's world, which lets go of everything after each frame.
    pins: Option<Arc<Pins>>,
}

#[derive(Clone, Copy)]
pub(super) struct Loan {
    pub(super) scope: ScopeKey,
    pub(super) slot: Option<SlotKey>,
}

/// The services that have been read since their world last let go of them.
pub(super) struct Pins(Mutex<Vec<ServiceId>>, ViewKey);

impl Pins {
    pub(super) fn new(viewer: ViewKey) -> Self {
        Self(Mutex::default(), viewer)
    }

    pub(super) fn lock(&self) -> MutexGuard<'_, Vec<ServiceId>> {
        self.0.locked()
    }
}

impl ResourceLink {
    pub(super) fn new(
        container: Arc<Container>,
        id: ServiceId,
        seen: &Readable,
        pins: Option<Arc<Pins>>,
    ) -> Self {
        Self {
            services: Services::in_world(container, seen.scope),
            id,
            slot: seen.slot,
            version: AtomicU64::new(seen.version),
            removed_at: AtomicU64::new(seen.version),
            presence: AtomicU8::new(Presence::InWorld as u8),
            is_pinned: AtomicBool::new(false),
            held: Mutex::new(None),
            loan: Mutex::new(None),
            pins,
        }
    }

    pub(super) fn version(&self) -> u64 {
        self.version.load(Ordering::Acquire)
    }

    pub(super) fn is(&self, presence: Presence) -> bool {
        self.presence.load(Ordering::Acquire) == presence as u8
    }

    /// Returns whether it was at `from`.
    pub(super) fn moves(&self, from: Presence, to: Presence) -> bool {
        let moved = self.presence.compare_exchange(
            from as u8,
            to as u8,
            Ordering::AcqRel,
            Ordering::Acquire,
        );
        moved.is_ok()
    }

    /// Notes which instance a removal is about.
    pub(super) fn begin_removal(&self) {
        let version = self.services.container.version(self.slot);
        // While it is lent it is not about this slot's, and no version is that high.
        let version = version
            .filter(|_| self.loan().is_none())
            .unwrap_or(u64::MAX);
        self.removed_at.store(version, Ordering::Release);
    }

    /// Completes a removal that was no `resource_scope`.
    pub(super) fn complete_removal(&self, when: When) {
        if self.moves(Presence::Out, Presence::Gone) {
            self.services.container.reset_slot(
                self.slot,
                self.removed_at.load(Ordering::Acquire),
                when,
            );
        }
    }

    fn loan(&self) -> MutexGuard<'_, Option<Loan>> {
        self.loan.locked()
    }

    pub(super) fn lend(&self, loan: Option<Loan>) {
        *self.loan() = loan;
    }

    pub(super) fn resolver(&self) -> Resolver<'_> {
        let home = self.services.resolver();
        let scope = self.loan().map_or(home.scope, |loan| loan.scope);
        Resolver { scope, ..home }
    }

    pub(super) fn is_built(&self) -> bool {
        let slot = self.loan().map_or(Some(self.slot), |loan| loan.slot);
        slot.is_some_and(|slot| self.services.container.is_built(slot))
    }

    pub(super) fn put(&self, instance: Instance) -> Result<(), ToorError> {
        let sight = ViewScope::Scope(self.resolver().scope);
        let version = self.services.container.put(sight, &self.id, instance)?;
        // The resource has the new value already, so the mirror need not replace it.
        if self.loan().is_none() {
            self.version.store(version, Ordering::Release);
        }
        self.note_pin();
        self.replace_held(None);
        Ok(())
    }

    fn pin(&self) -> Result<Instance, ToorError> {
        let instance = match self.replace_held(None) {
            Some(held) => held,
            None => {
                self.keep_from_teardown();
                self.resolver().require(&self.id)?
            }
        };
        self.note_pin();
        Ok(instance)
    }

    /// Keeps a built instance readable whatever another thread does to it, until [`Self::unpin`].
    pub(super) fn hold(&self) {
        self.keep_from_teardown();
        self.replace_held(self.services.container.built(self.slot));
        self.note_pin();
    }

    /// Returns whether the resource may have a value to let go of.
    pub(super) fn unpin(&self) -> bool {
        let was_pinned = self.is_pinned.swap(false, Ordering::AcqRel);
        if was_pinned {
            self.replace_held(None);
        }
        was_pinned
    }

    fn keep_from_teardown(&self) {
        if let Some(pins) = &self.pins {
            self.services.container.hold(pins.1, &self.id);
        }
    }

    fn note_pin(&self) {
        if let (false, Some(pins)) = (self.is_pinned.swap(true, Ordering::AcqRel), &self.pins) {
            pins.lock().push(self.id.clone());
        }
    }

    fn replace_held(&self, new: Option<Instance>) -> Option<Instance> {
        // Only a scope's world holds instances.
        self.pins.as_ref()?;
        mem::replace(&mut self.held.locked(), new)
    }
}

/// Notices when a resource's value is dropped.
pub(crate) struct Lease(pub(super) Arc<ResourceLink>);

impl Drop for Lease {
    fn drop(&mut self) {
        let terms = &self.0;
        // Without a removal, it was overwritten or its whole world is going.
        if terms.moves(Presence::InWorld, Presence::Gone) {
            terms.services.container.mark_changed(&terms.id);
        }
        terms.complete_removal(When::Now);
    }
}
