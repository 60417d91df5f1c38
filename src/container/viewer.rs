//! Which services each of the host's worlds sees, and telling it when that may have changed.

use std::{
    mem,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use slotmap::new_key_type;

use super::{
    Container, Demand, Graph, Instance, NodeKey, Registration, ScopeKey, ServiceKind, SlotKey,
    frame::Frame,
    graph::{Slot, State},
    outlook::Outlook,
};
use crate::error::{IdSet, Ids, ServiceId, ToorError};

new_key_type! {
    pub(crate) struct ViewKey;
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ViewScope {
    /// The root, and whatever the open scopes add to it.
    Main,
    /// A scope and its ancestors.
    Scope(ScopeKey),
}

pub(super) struct Viewer {
    sight: ViewScope,
    /// `None` stands for everything.
    touched: Option<Ids>,
    signal: Arc<ViewFlags>,
    /// Whether the world is in a frame that may run beside the main world's.
    is_in_frame: bool,
    /// What that frame reads. No teardown touches these until it ends.
    held: Vec<ServiceId>,
}

/// What an idle viewer needs to know, readable without the lock.
#[derive(Debug)]
pub(crate) struct ViewFlags {
    is_behind: AtomicBool,
    is_open: AtomicBool,
}

impl ViewFlags {
    pub(crate) fn is_behind(&self) -> bool {
        self.is_behind.load(Ordering::Acquire)
    }

    pub(crate) fn is_open(&self) -> bool {
        self.is_open.load(Ordering::Acquire)
    }
}

/// A service that can be read without waiting.
pub(crate) struct Readable {
    pub(crate) slot: SlotKey,
    pub(crate) scope: ScopeKey,
    pub(crate) version: u64,
    pub(crate) registration: Arc<Registration>,
    /// Only of a managed resource, whose value moves into the world.
    pub(crate) instance: Option<Instance>,
}

impl Container {
    pub(crate) fn add_view(&self, sight: ViewScope) -> (ViewKey, Arc<ViewFlags>) {
        let mut graph = self.lock();
        let signal = Arc::new(ViewFlags {
            is_behind: AtomicBool::new(true),
            is_open: AtomicBool::new(graph.is_open(graph.base_of(sight))),
        });
        let viewer = Viewer {
            sight,
            touched: None,
            signal: signal.clone(),
            is_in_frame: false,
            held: Vec::new(),
        };
        (graph.viewers.insert(viewer), signal)
    }

    /// Returns the services to look at again, and whether that goes for all others too.
    pub(crate) fn take_changed(&self, viewer: ViewKey) -> (Ids, bool) {
        let mut graph = self.lock();
        let viewer = &mut graph.viewers[viewer];
        viewer.signal.is_behind.store(false, Ordering::Release);
        if let Some(touched) = viewer.touched.replace(Ids::new()) {
            return (touched, false);
        }
        let ids = graph
            .registry
            .candidates
            .keys()
            .filter(|id| id.text().is_none());
        (ids.cloned().collect(), true)
    }

    /// Has every viewer look at a service again.
    pub(crate) fn mark_changed(&self, id: &ServiceId) {
        self.lock().mark_changed(id);
    }

    /// Has every viewer look at all services again.
    pub(crate) fn mark_all_changed(&self) {
        for viewer in self.lock().viewers.values_mut() {
            viewer.touched = None;
            viewer.signal.is_behind.store(true, Ordering::Release);
        }
    }

    /// Returns what a world should show for `id`, and passes that world's demand on.
    ///
    /// # Errors
    ///
    /// `Ambiguous`.
    pub(crate) fn look(
        &self,
        sight: ViewScope,
        id: &ServiceId,
        demand: impl FnOnce(&Registration) -> Demand,
    ) -> Result<Option<Readable>, ToorError> {
        let mut graph = self.lock();
        let from = graph.lookup_scope(sight, id)?;
        Ok(graph.look(from, id, demand))
    }

    pub(crate) fn remove_view(&self, viewer: ViewKey) {
        self.end_frame(viewer);
        self.lock().viewers.remove(viewer);
    }

    pub(crate) fn begin_frame(&self, viewer: ViewKey) {
        self.lock().viewers[viewer].is_in_frame = true;
    }

    /// Keeps teardowns away from a service until the viewer's frame ends, if it is in one.
    pub(crate) fn hold(&self, viewer: ViewKey, id: &ServiceId) {
        if let Some(viewer) = self
            .lock()
            .viewers
            .get_mut(viewer)
            .filter(|it| it.is_in_frame)
        {
            viewer.held.push(id.clone());
        }
    }

    pub(crate) fn end_frame(&self, viewer: ViewKey) {
        let graph = &mut *self.lock();
        let viewer = &mut graph.viewers[viewer];
        viewer.held.clear();
        if mem::take(&mut viewer.is_in_frame) {
            graph
                .requests
                .iter_mut()
                .for_each(|request| request.is_held = false);
            graph.stirred |= !graph.requests.is_empty() || graph.sleepers > 0;
        }
    }

    /// Says why each service that a world may miss has no resource there, and what to do about it.
    pub(crate) fn absences(&self, sight: ViewScope, named: &[ServiceId]) -> Vec<String> {
        let mut graph = self.lock();
        let mut ids: Vec<_> = graph
            .registry
            .candidates
            .keys()
            .filter(|id| id.text().is_none())
            .cloned()
            .collect();
        ids.sort_by_cached_key(|id| (!named.contains(id), id.to_string()));
        let absences = ids.iter().filter_map(|id| {
            let reason = graph.absence(sight, id, named.contains(id))?;
            Some(format!("`{id}` {reason}"))
        });
        absences.collect()
    }

    /// Returns whether a read would neither wait nor fail for a known reason, and wants the service.
    pub(crate) fn is_ready(&self, sight: ViewScope, id: &ServiceId) -> bool {
        let mut graph = self.lock();
        graph.slot_in_sight(sight, id).is_ok_and(|slot| {
            let has_failed = graph
                .node_in(slot)
                .is_some_and(|node| !node.is_unfinished() && node.instance().is_none());
            graph.is_readable(slot, Demand::Wanted) && !has_failed
        })
    }

    /// Returns the scope from which a world looks `id` up.
    pub(crate) fn lookup_scope(
        &self,
        sight: ViewScope,
        id: &ServiceId,
    ) -> Result<ScopeKey, ToorError> {
        self.lock().lookup_scope(sight, id)
    }

    /// Returns whether the scope or an ancestor has a recipe for `id`, even while it is closing.
    pub(crate) fn provides(&self, scope: ScopeKey, id: &ServiceId) -> bool {
        self.lock().provider(scope, id).is_some()
    }

    /// Returns the types that `scope` may see otherwise than the main world does.
    pub(crate) fn types_that_differ(&self, scope: ScopeKey) -> IdSet {
        let graph = self.lock();
        let inner = graph.named[1..].iter().copied();
        let lineage = graph.lineage(scope).filter(|_| scope != self.root);
        let ids = inner
            .chain(lineage)
            .flat_map(|scope| graph.scopes[scope].slots.keys());
        ids.filter(|id| id.text().is_none()).cloned().collect()
    }

    /// Returns the slot's instance if it is built, and builds nothing.
    pub(crate) fn built(&self, slot: SlotKey) -> Option<Instance> {
        let graph = self.lock();
        graph
            .node_in(slot)
            .filter(|node| !node.is_unfinished())?
            .instance()
            .cloned()
    }

    /// Returns the recipes that provide `id` in any named scope or the root, or why there are none.
    pub(crate) fn recipes_for(&self, id: &ServiceId) -> Result<Vec<Arc<Registration>>, ToorError> {
        let graph = self.lock();
        let offers = graph
            .offering(id)
            .filter_map(|scope| graph.active_in(scope, id));
        let recipes: Vec<_> = offers.map(|offer| offer.registration.clone()).collect();
        if recipes.is_empty() {
            Err(graph.not_registered(id))
        } else {
            Ok(recipes)
        }
    }
}

impl Graph {
    fn look(
        &mut self,
        from: ScopeKey,
        id: &ServiceId,
        demand: impl FnOnce(&Registration) -> Demand,
    ) -> Option<Readable> {
        // A dispose system sees what is still alive in a scope that is closing.
        let scope = self.scopes.get(from)?;
        let is_open = scope.open;
        if !is_open && scope.fences == 0 {
            return None;
        }
        let slot = self.find_alive(from, id)?;
        let alive = self.node_in(slot).filter(|node| node.doomed);
        let registration = alive
            .map(|node| &node.registration)
            .or(self.recipe(slot))?
            .clone();
        let Slot {
            node,
            fences,
            scope,
            ..
        } = self.slots[slot];
        if node.is_none() && fences + self.scopes[scope].fences > 0 && Frame::current().in_teardown
        {
            return None;
        }
        let demand = Some(demand(&registration))
            .filter(|_| is_open)
            .unwrap_or_default();
        // The future of an async factory does its own waiting.
        if !self.is_readable(slot, demand) && registration.kind != ServiceKind::AsyncFactory {
            return None;
        }
        let instance = self.node_in(slot).and_then(|node| node.instance());
        Some(Readable {
            slot,
            scope: self.slots[slot].scope,
            version: self.slots[slot].version,
            instance: instance
                .filter(|_| registration.kind == ServiceKind::Managed)
                .cloned(),
            registration,
        })
    }

    fn absence(&mut self, sight: ViewScope, id: &ServiceId, is_named: bool) -> Option<String> {
        let slot = match self.slot_in_sight(sight, id) {
            Ok(slot) => slot,
            Err(_) if !is_named => return None,
            Err(error) => {
                return Some(
                    match self.offering(id).find(|&scope| !self.is_open(scope)) {
                        Some(scope) => format!(
                            "lives in {}, which is closed: run the system only while it is open, with \
                         `.run_if(in_state(..))` or `.run_if(scope_is_open(..))`",
                            self.name_of(scope)
                        ),
                        None => format!("cannot be found: {error}"),
                    },
                );
            }
        };
        if self.is_readable(slot, Demand::None)
            || self.recipe(slot)?.kind == ServiceKind::AsyncFactory
        {
            return None;
        }
        let failure = match (
            self.outlook(slot, Demand::None),
            self.node_in(slot).map(|node| &node.state),
        ) {
            (_, Some(State::Failed(failure))) => Some(failure.error.clone()),
            (Outlook::Failed(_, error), _) => Some(error),
            _ => None,
        };
        // A missing input has a warning of its own.
        if self.agenda.lacks.get(&slot).is_some_and(|(_, told)| *told) {
            return None;
        }
        let is_unasked = self.recipe(slot)?.waits() && !self.urgency(slot).1;
        match failure {
            Some(error) => Some(format!("has failed: {error}")),
            None if is_unasked => {
                Some("is not built, as nothing was known to read it: add `.preload()`".into())
            }
            None => Some(format!(
                "is still loading, and waits for {}: take it as `If<Res<..>>`, or add `.preload()` and \
                 wait for `services_ready`",
                self.obstacle(slot)
            )),
        }
    }

    fn frames(&self) -> impl Iterator<Item = (ScopeKey, &[ServiceId])> {
        let in_frame = self.viewers.values().filter(|viewer| viewer.is_in_frame);
        in_frame.map(|viewer| (self.base_of(viewer.sight), &viewer.held[..]))
    }

    /// Whether a world that sees the scope is in a frame.
    pub(super) fn is_in_use(&self, scope: ScopeKey) -> bool {
        self.frames().any(|(own, _)| self.is_within(own, scope))
    }

    /// Whether a teardown of these nodes and scopes has to wait for a world's frame.
    pub(super) fn is_held(&self, nodes: &[NodeKey], scopes: &[ScopeKey]) -> bool {
        self.frames().any(|(own, held)| {
            let mut nodes = nodes.iter().map(|&key| &self.nodes[key]);
            scopes.contains(&own) && !self.is_open(own)
                || nodes.any(|node| held.contains(&node.id) && self.is_within(own, node.scope))
        })
    }

    /// Whether the scope has a recipe for a service, or members of a tag.
    fn has_own(&self, scope: ScopeKey, id: &ServiceId) -> bool {
        match id.key().is_tag {
            true => self.scopes[scope]
                .members
                .get(id)
                .is_some_and(|members| !members.is_empty()),
            false => self.active_in(scope, id).is_some(),
        }
    }

    fn base_of(&self, sight: ViewScope) -> ScopeKey {
        match sight {
            ViewScope::Main => self.root,
            ViewScope::Scope(scope) => scope,
        }
    }

    /// Returns the scope from which a world looks `id` up.
    pub(super) fn lookup_scope(
        &self,
        sight: ViewScope,
        id: &ServiceId,
    ) -> Result<ScopeKey, ToorError> {
        if let ViewScope::Scope(scope) = sight {
            return Ok(scope);
        }
        let offers = || {
            let inner = self.named[1..].iter().copied();
            inner.filter(|&scope| self.scopes[scope].open && self.has_own(scope, id))
        };
        if offers().next().is_none() {
            return Ok(self.root);
        }
        let in_root = self.has_own(self.root, id);
        let shadows_root = |scope| {
            offers().any(|outer| self.scopes[outer].shadows && self.is_within(scope, outer))
        };
        let visible = || offers().filter(|&scope| !in_root || shadows_root(scope));
        let innermost = || {
            visible().filter(|&scope| {
                !visible().any(|inner| inner != scope && self.is_within(inner, scope))
            })
        };
        let mut found = innermost();
        match (found.next(), found.next()) {
            (None, _) => Ok(self.root),
            (Some(scope), None) => Ok(scope),
            _ => Err(ToorError::Ambiguous {
                service: id.clone(),
                scopes: innermost().map(|scope| self.name_of(scope)).collect(),
            }),
        }
    }

    pub(super) fn slot_in_sight(
        &mut self,
        sight: ViewScope,
        id: &ServiceId,
    ) -> Result<SlotKey, ToorError> {
        let from = self.lookup_scope(sight, id)?;
        if !self.is_open(from) {
            return Err(self.closed(from));
        }
        self.find(from, id).ok_or_else(|| self.not_registered(id))
    }

    /// Notes a change to `id`, which may also decide whether those that need it have to wait.
    pub(super) fn mark_changed(&mut self, id: &ServiceId) {
        self.stirred = true;
        self.touch_one(id);
        if !self.agenda.has_waiting_recipes() || !self.registry.declarers.contains_key(id) {
            return;
        }
        let mut touched = IdSet::from_iter([id.clone()]);
        let mut stack = vec![id.clone()];
        while let Some(id) = stack.pop() {
            let declarers = self.registry.declarers.get(&id).into_iter().flatten();
            let start = stack.len();
            stack.extend(
                declarers
                    .filter(|&declarer| touched.insert(declarer.clone()))
                    .cloned(),
            );
            stack[start..]
                .iter()
                .for_each(|declarer| self.touch_one(declarer));
        }
    }

    fn touch_one(&mut self, id: &ServiceId) {
        self.followers.stir(id);
        // Only a type can be a resource.
        if id.text().is_some() {
            return;
        }
        // A world that is not being updated must not make the list grow without end.
        let limit = 4 * self.registry.candidates.len() + 64;
        for viewer in self.viewers.values_mut() {
            viewer.signal.is_behind.store(true, Ordering::Release);
            match &mut viewer.touched {
                Some(touched) if touched.last() == Some(id) => {}
                Some(touched) if touched.len() < limit => touched.push(id.clone()),
                touched => drop(mem::take(touched)),
            }
        }
    }

    pub(super) fn refresh_viewers_of(&mut self, scope: ScopeKey) {
        let is_open = self.is_open(scope);
        let sight = if scope == self.root {
            ViewScope::Main
        } else {
            ViewScope::Scope(scope)
        };
        for viewer in self.viewers.values_mut() {
            if viewer.sight == sight {
                viewer.touched = None;
                viewer.signal.is_open.store(is_open, Ordering::Release);
                viewer.signal.is_behind.store(true, Ordering::Release);
            }
        }
    }
}
