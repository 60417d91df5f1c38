//! What ties one resource to its slot in the container.
//!
//! A resource caches its instance on the first read, and must be *released* before the instance is
//! disposed. The link's lock is never held while the container is called or an instance is dropped.

use super::WorldView;
use crate::container::{Instance, Readable, Resolver, ScopeKey, SlotKey, ViewKey, ViewScope, When};
use crate::error::{ServiceId, ToorError};
use crate::{recipe::Services, sync::MutexExt, sync::SpinLock};
use std::sync::{Arc, Mutex};

/// Shared by a resource and its world's resource table.
pub(crate) struct ResourceLink {
    pub(crate) id: ServiceId,
    pub(crate) slot: SlotKey,
    services: Services,
    view: ViewKey,
    /// The world's [`WorldView::cached`].
    cached: Option<Arc<Mutex<Vec<ServiceId>>>>,
    state: SpinLock<State>,
}

#[derive(Default)]
struct State {
    /// The version of the slot that the resource stands for.
    version: u64,
    /// The slot's version when the resource was taken out, which `version` may lag behind.
    removed_at: u64,
    presence: Presence,
    /// `Some` while the resource may have cached an instance. Inside is the one that a sub-app
    /// started its frame with, until the resource reads it.
    cache: Option<Option<Instance>>,
    redirect: Option<Redirect>,
}

/// Where the resource's value is.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Presence {
    #[default]
    InWorld,
    /// Other code removed it. `resource_scope` will bring it back, and `remove_resource` will not.
    TakenOut,
    /// It was dropped, or removed by the locator.
    Gone,
}

/// What a resource stands for while another scope's constructor or dispose system runs.
#[derive(Clone, Copy)]
pub(crate) struct Redirect {
    pub(crate) scope: ScopeKey,
    pub(crate) slot: Option<SlotKey>,
}

impl ResourceLink {
    pub(in crate::ecs) fn new(view: &WorldView, id: &ServiceId, service: &Readable) -> Arc<Self> {
        Arc::new(Self {
            id: id.clone(),
            slot: service.slot,
            services: Services::in_world(view.container.clone(), service.scope),
            view: view.key,
            cached: view.cached.clone(),
            state: SpinLock::new(State {
                version: service.version,
                ..State::default()
            }),
        })
    }

    pub(crate) fn is(&self, presence: Presence) -> bool {
        self.state.lock().presence == presence
    }

    /// Does nothing, and returns `false`, unless the presence is `from`.
    pub(crate) fn transition(&self, from: Presence, to: Presence) -> bool {
        let presence = &mut self.state.lock().presence;
        (*presence == from).then(|| *presence = to).is_some()
    }

    /// Whether the resource is in the world, and stands for this version of the service.
    pub(crate) fn shows(&self, service: &Readable) -> bool {
        let state = self.state.lock();
        let is_same = (self.slot, state.version) == (service.slot, service.version);
        is_same && state.presence == Presence::InWorld
    }

    /// Notes that the locator is about to remove the resource, and drops any held instance.
    pub(crate) fn retire(&self) {
        let mut state = self.state.lock();
        if state.presence == Presence::InWorld {
            state.presence = Presence::Gone;
        }
        let held = state.cache.take();
        drop(state);
        drop(held);
    }

    /// Notes that other code is removing the resource. Returns whether it was in the world.
    pub(crate) fn begin_removal(&self) -> bool {
        let version = self.services.container.version(self.slot);
        let state = &mut *self.state.lock();
        let was_in_world = state.presence == Presence::InWorld;
        if was_in_world {
            // A redirected resource is not about its own slot, and no version is this high.
            let version = version.filter(|_| state.redirect.is_none());
            (state.presence, state.removed_at) = (Presence::TakenOut, version.unwrap_or(u64::MAX));
        }
        was_in_world
    }

    /// Resets the service if its resource has been taken out, since it will not come back.
    pub(crate) fn complete_removal(&self, when: When) {
        if self.transition(Presence::TakenOut, Presence::Gone) {
            let version = self.state.lock().removed_at;
            self.services.container.reset_slot(self.slot, version, when);
        }
    }

    pub(crate) fn redirect(&self, redirect: Option<Redirect>) {
        self.state.lock().redirect = redirect;
    }

    pub(crate) fn resolver(&self) -> Resolver<'_> {
        let (own, redirect) = (self.services.resolver(), self.state.lock().redirect);
        let scope = redirect.map_or(own.scope, |to| to.scope);
        Resolver { scope, ..own }
    }

    pub(crate) fn is_built(&self) -> bool {
        let redirect = self.state.lock().redirect;
        let slot = redirect.map_or(Some(self.slot), |to| to.slot);
        slot.is_some_and(|slot| self.services.container.is_built(slot))
    }

    pub(crate) fn put(&self, instance: Instance) -> Result<(), ToorError> {
        let scope = ViewScope::Scope(self.resolver().scope);
        let version = self.services.container.put(scope, &self.id, instance)?;
        // The resource has the new value already, so the next sync need not replace it.
        if self.state.lock().redirect.is_none() {
            self.state.lock().version = version;
        }
        self.note_cached(None);
        Ok(())
    }

    /// Returns the instance for the resource to cache, and builds it if need be.
    pub(crate) fn read(&self) -> Result<Instance, ToorError> {
        if let Some(held) = self.state.lock().cache.as_mut().and_then(Option::take) {
            return Ok(held);
        }
        self.delay_teardown();
        let instance = self.resolver().require(&self.id)?;
        self.note_cached(None);
        Ok(instance)
    }

    /// Keeps a built instance readable until the next release, whatever another thread does to it.
    pub(crate) fn hold(&self) {
        self.delay_teardown();
        self.note_cached(self.services.container.built(self.slot));
    }

    /// Has the next read give this instance, whichever the slot has.
    pub(crate) fn lend(&self, instance: Option<Instance>) {
        self.note_cached(instance);
    }

    /// Drops any held instance. Returns whether the resource may have cached one too.
    pub(crate) fn release(&self) -> bool {
        let old = self.state.lock().cache.take();
        old.is_some()
    }

    /// Makes teardowns wait for the end of the frame, if this is a scope's world and it is in one.
    fn delay_teardown(&self) {
        if self.cached.is_some() {
            self.services.container.hold(self.view, &self.id);
        }
    }

    fn note_cached(&self, held: Option<Instance>) {
        let old = self.state.lock().cache.replace(held);
        if let (None, Some(cached)) = (old, &self.cached) {
            cached.locked().push(self.id.clone());
        }
    }
}

/// The resource's end of a link, which tells the container when the resource is dropped.
pub(crate) struct LinkGuard(pub(crate) Arc<ResourceLink>);

impl Drop for LinkGuard {
    fn drop(&mut self) {
        if self.0.is(Presence::Gone) {
            return;
        }
        // A resource that is dropped without a removal was overwritten, or its world is going.
        if self.0.transition(Presence::InWorld, Presence::Gone) {
            self.0.services.container.mark_changed(&self.0.id);
        }
        self.0.complete_removal(When::Now);
    }
}
