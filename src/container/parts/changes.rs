//! What has changed, until the worlds and the subscribers have been told.
//!
//! - No change is lost: a view whose list grows too long is told that everything has changed.
//! - A view's [`ViewFlags`] say that it is behind whenever it has a change to take.

use crate::container::{Instance, NodeKey, ScopeKey, ViewKey};
use crate::error::{IdMap, IdSet, Ids, ScopeName, ServiceId, ToorError};
use slotmap::SlotMap;
use std::mem;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};

#[derive(Default)]
pub(crate) struct Changes {
    views: SlotMap<ViewKey, View>,
    subscribers: IdMap<Vec<Subscription>>,
    /// The services whose subscribers have yet to hear of a change.
    unheard: IdSet,
    notices: Vec<Notice>,
}

struct View {
    scope: ScopeKey,
    /// `None` stands for everything.
    changed: Option<Ids>,
    flags: Arc<ViewFlags>,
    /// While the world is in a frame that may run beside the main world's, what that frame reads.
    held: Option<Vec<ServiceId>>,
}

/// Which services a world sees.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ViewScope {
    /// Those of the root, and whatever the open scopes add to them.
    Main,
    /// Those of a scope and its ancestors.
    Scope(ScopeKey),
}

/// What an idle world needs to know, readable without the lock.
#[derive(Debug, Default)]
pub(crate) struct ViewFlags {
    is_behind: AtomicBool,
    is_open: AtomicBool,
}

impl ViewFlags {
    pub fn is_behind(&self) -> bool {
        self.is_behind.load(Ordering::Acquire)
    }

    pub fn is_open(&self) -> bool {
        self.is_open.load(Ordering::Acquire)
    }
}

/// Is told of a service's new instance, where a dependent would be rebuilt.
pub(crate) trait Subscriber: Send + Sync {
    /// May be given the instance that it already has. Returns what went wrong.
    fn update(&self, instance: &Instance) -> Vec<ToorError>;
}

/// A subscriber, after the scope from which it looks its service up.
pub(crate) type Subscription = (ScopeKey, Weak<dyn Subscriber>);

/// Something for the main world to pass on.
pub(crate) enum Notice {
    Ready(ServiceId, ScopeName),
    Failed {
        service: ServiceId,
        scope: ScopeName,
        error: Box<ToorError>,
        is_optional: bool,
        keeps_old_instance: bool,
    },
    Disposed(ServiceId, ScopeName),
    /// The tasks of this node are to start.
    Workers(NodeKey),
    /// An error that no caller could take.
    Error(Box<ToorError>),
}

impl View {
    fn mark_all(&mut self) {
        self.changed = None;
        self.flags.is_behind.store(true, Ordering::Release);
    }
}

impl Changes {
    pub fn add_view(&mut self, scope: ScopeKey, is_open: bool) -> (ViewKey, Arc<ViewFlags>) {
        let flags = Arc::<ViewFlags>::default();
        flags.is_behind.store(true, Ordering::Release);
        flags.is_open.store(is_open, Ordering::Release);
        let view = View {
            scope,
            changed: None,
            flags: flags.clone(),
            held: None,
        };
        (self.views.insert(view), flags)
    }

    pub fn remove_view(&mut self, view: ViewKey) {
        self.views.remove(view);
    }

    /// Tells the views of a change. A world that is not being updated keeps at most `limit`.
    pub fn mark(&mut self, id: &ServiceId, limit: usize) {
        self.mark_for_subscribers(id);
        // Only a type can be a resource.
        for view in self.views.values_mut().filter(|_| id.text().is_none()) {
            view.flags.is_behind.store(true, Ordering::Release);
            match &mut view.changed {
                Some(changed) if changed.last() == Some(id) => {}
                Some(changed) if changed.len() < limit => changed.push(id.clone()),
                _ => view.mark_all(),
            }
        }
    }

    pub fn mark_all(&mut self) {
        self.views.values_mut().for_each(View::mark_all);
    }

    pub fn set_open(&mut self, scope: ScopeKey, is_open: bool) {
        for view in self.views.values_mut().filter(|view| view.scope == scope) {
            view.flags.is_open.store(is_open, Ordering::Release);
            view.mark_all();
        }
    }

    /// Returns the services to look at again, or `None` for all of them.
    pub fn take(&mut self, view: ViewKey) -> Option<Ids> {
        let view = &mut self.views[view];
        view.flags.is_behind.store(false, Ordering::Release);
        view.changed.replace(Ids::new())
    }

    pub fn begin_frame(&mut self, view: ViewKey) {
        self.views[view].held.get_or_insert_default();
    }

    pub fn hold(&mut self, view: ViewKey, id: &ServiceId) {
        if let Some(held) = self.views.get_mut(view).and_then(|it| it.held.as_mut()) {
            held.push(id.clone());
        }
    }

    /// Returns whether the view was in a frame.
    pub fn end_frame(&mut self, view: ViewKey) -> bool {
        self.views[view].held.take().is_some()
    }

    /// Returns the scope of each world that is in a frame, and what that frame reads.
    pub fn frames(&self) -> impl Iterator<Item = (ScopeKey, &[ServiceId])> {
        let views = self.views.values();
        views.filter_map(|view| Some((view.scope, view.held.as_deref()?)))
    }

    pub fn subscribe(&mut self, id: &ServiceId, subscription: Subscription) {
        let list = self.subscribers.entry(id.clone()).or_default();
        if list.len() == list.capacity() {
            list.retain(|(_, subscriber)| subscriber.strong_count() > 0);
        }
        list.push(subscription);
        // The service may have changed since the subscriber read it.
        self.unheard.insert(id.clone());
    }

    pub fn mark_for_subscribers(&mut self, id: &ServiceId) {
        if self.subscribers.contains_key(id) {
            self.unheard.insert(id.clone());
        }
    }

    pub fn has_unheard(&self) -> bool {
        !self.unheard.is_empty()
    }

    pub fn take_unheard(&mut self) -> Vec<(ServiceId, Subscription)> {
        let mut unheard = Vec::new();
        for id in self.unheard.drain() {
            let subscriptions = self.subscribers[&id].iter();
            unheard.extend(subscriptions.map(|it| (id.clone(), it.clone())));
        }
        unheard
    }

    pub fn push_notice(&mut self, notice: Notice) {
        self.notices.push(notice);
    }

    pub fn has_notices(&self) -> bool {
        !self.notices.is_empty()
    }

    pub fn take_notices(&mut self) -> Vec<Notice> {
        mem::take(&mut self.notices)
    }
}

#[test]
fn view_that_falls_far_behind_is_told_of_everything() {
    let mut changes = Changes::default();
    let ids = [ServiceId::of::<u8>(), ServiceId::of::<i8>()];
    let (view, flags) = changes.add_view(ScopeKey::default(), true);
    assert!(changes.take(view).is_none() && !flags.is_behind());
    ids.iter().for_each(|id| changes.mark(id, 2));
    assert!(flags.is_behind() && changes.take(view).unwrap()[..] == ids);
    ids.iter().for_each(|id| changes.mark(id, 1));
    assert!(changes.take(view).is_none());
}
