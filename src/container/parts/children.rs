//! What a child scope owns, and the little that the container knows of it.
//!
//! A child scope starts out *standalone*: it has no scope, slots or nodes in the graph. It builds
//! its instances from [`Template`]s, and the container knows only the members of each template.
//! When anything else is asked of it, or a reset reaches one of its templates, it *joins* the
//! graph for good. Its own table then only caches what the graph holds.
//!
//! - A standalone child is a member of the template of each of its instances.
//! - A template that is closed takes no members, so closing it and making its members join leaves
//!   no instance of it outside the graph.
//! - Locks are taken in this order: the container's, a template's, a child's.

use super::instances::Clock;
use crate::container::{Instance, NodeKey, ScopeKey, registration::*, thread::Thread};
use crate::error::{Place, ScopeName, ServiceId, TypeKey};
use crate::sync::explored::SpinLock;
use bevy_ecs::entity::Entity;
use slotmap::{DefaultKey, SlotMap};
use smallvec::SmallVec;
use std::{any::TypeId, mem, sync::Arc};

/// A `.per_scope()` constructor, bound to the dependencies that the children of one scope share.
pub(crate) struct Template {
    pub home: ScopeKey,
    pub recipe: Arc<Registration>,
    pub arguments: Opaque,
    /// The node of each dependency, or `None` for an optional one that is not registered.
    pub dependencies: Vec<(ServiceId, Option<NodeKey>)>,
    pub clock: Arc<Clock>,
    pub members: Members,
}

/// The standalone children that have an instance of a template. `None` once that is closed.
pub(crate) struct Members(SpinLock<Option<SlotMap<DefaultKey, Arc<Child>>>>);

impl Members {
    pub fn new() -> Self {
        Self(SpinLock::new(Some(SlotMap::new())))
    }

    pub fn close(&self) -> impl Iterator<Item = Arc<Child>> + use<> {
        let members = self.0.lock().take();
        members.into_iter().flatten().map(|(_, child)| child)
    }
}

pub(crate) struct Child {
    /// The nearest ancestor that is the root or a named scope.
    pub home: ScopeKey,
    pub opened_at: u64,
    /// The types for which it, or a child scope around it, has a recipe.
    pub own_types: Box<[TypeId]>,
    table: SpinLock<Table>,
}

#[derive(Default)]
struct Table {
    /// Its scope in the graph, once it has joined.
    scope: Option<ScopeKey>,
    is_closed: bool,
    entity: Option<Entity>,
    /// Tells it from the app's other child scopes, once it has joined the graph.
    number: u32,
    /// In the order of construction.
    entries: SmallVec<[Entry; 1]>,
    /// The thread that is building the last entry or dropping them all, and after joining, the
    /// nodes that this thread has to see to.
    busy: Option<Thread>,
    busy_nodes: Vec<NodeKey>,
}

struct Entry {
    id: TypeId,
    /// `None` while it is being built or dropped.
    instance: Option<Instance>,
    /// `None` if the graph has a node for it.
    membership: Option<Membership>,
}

pub(crate) struct Membership {
    pub template: Arc<Template>,
    key: DefaultKey,
    /// As a node's `order`.
    pub order: u64,
}

/// An instance of a child that is joining the graph, and the thread that is building or dropping it.
pub(crate) type Joining<'a> = (&'a Membership, Result<Instance, Thread>);

impl Child {
    pub fn new(home: ScopeKey, opened_at: u64, own_types: Box<[TypeId]>) -> Arc<Self> {
        Arc::new(Self {
            home,
            opened_at,
            own_types,
            table: SpinLock::default(),
        })
    }

    pub fn scope(&self) -> Option<ScopeKey> {
        self.table.lock().scope
    }

    pub fn set_entity(&self, entity: Entity) {
        self.table.lock().entity = Some(entity);
    }

    pub fn place(&self) -> Place {
        let table = self.table.lock();
        match (table.entity, table.number) {
            (Some(entity), _) => Place::Entity(entity),
            (None, 0) => Place::Scope(ScopeName::Child),
            (None, number) => Place::Numbered(number),
        }
    }

    pub fn is_standalone(&self) -> bool {
        let table = self.table.lock();
        table.scope.is_none() && !table.is_closed
    }

    /// Reads one of its own instances. Without one, the error says whether the child is open.
    #[inline]
    pub fn read<R>(&self, id: TypeId, read: impl FnOnce(&Instance) -> R) -> Result<R, bool> {
        let table = self.table.lock();
        let entry = table.entries.iter().find(|entry| entry.id == id);
        let instance = entry.and_then(|entry| entry.instance.as_ref());
        instance.map(read).ok_or(!table.is_closed)
    }

    /// Makes room for an instance of the template, which this thread then has to build. Fails if
    /// the template is closed, or the child is busy, closed or in the graph.
    pub fn begin(self: &Arc<Self>, template: Arc<Template>) -> Result<(), Arc<Template>> {
        let id = template.recipe.id.key().id;
        let (mut members, mut table) = (template.members.0.lock(), self.table.lock());
        let is_free = table.scope.is_none() && table.busy.is_none() && !table.is_closed;
        let is_new = is_free && table.entries.iter().all(|entry| entry.id != id);
        let key = members
            .as_mut()
            .filter(|_| is_new)
            .map(|it| it.insert(self.clone()));
        drop(members);
        let Some(key) = key else { return Err(template) };
        let order = template.clock.now();
        table.busy = Some(Thread::current());
        table.entries.push(Entry {
            id,
            instance: None,
            membership: Some(Membership {
                template,
                key,
                order,
            }),
        });
        Ok(())
    }

    /// Keeps the instance that was begun. Hands it back if the child has joined the graph.
    pub fn finish(&self, instance: Instance) -> Result<(), Instance> {
        let table = &mut *self.table.lock();
        let Some(Entry {
            instance: kept,
            membership: Some(membership),
            ..
        }) = table.entries.last_mut()
        else {
            return Err(instance);
        };
        (*kept, table.busy) = (Some(instance), None);
        membership.order = membership.template.clock.tick();
        Ok(())
    }

    /// Closes a standalone child and takes its instances, for this thread to drop. Fails if one
    /// has a hook or is being built, since only a teardown can see to that.
    pub fn close(&self) -> Option<SmallVec<[(Instance, &'static TypeKey); 1]>> {
        let table = &mut *self.table.lock();
        let memberships = table.entries.iter().flat_map(|it| &it.membership);
        let mut recipes = memberships.map(|it| &it.template.recipe);
        if table.scope.is_some() || table.busy.is_some() || recipes.any(|it| !it.hooks.is_empty()) {
            return None;
        }
        (table.is_closed, table.busy) = (true, Some(Thread::current()));
        let instances = table.entries.iter_mut().filter_map(|entry| {
            let recipe = &entry.membership.as_ref()?.template.recipe;
            Some((entry.instance.take()?, recipe.id.key()))
        });
        Some(instances.collect())
    }

    /// Leaves the templates of the instances that [`close`](Self::close) took. Fails if the child
    /// has joined the graph meanwhile.
    pub fn leave(&self) -> bool {
        let mut table = self.table.lock();
        if table.scope.is_some() {
            return false;
        }
        table.busy = None;
        let entries = mem::take(&mut table.entries);
        drop(table);
        for Membership { template, key, .. } in entries.into_iter().flat_map(|it| it.membership) {
            template.members.0.lock().as_mut().map(|it| it.remove(key));
        }
        true
    }

    /// Moves the child into the graph. `add` is told whether it is closed, makes a node for each
    /// instance, and returns the scope and the nodes of the busy thread. The memberships that this
    /// returns have to be dropped without the container's lock.
    pub fn join(
        &self,
        add: impl FnOnce(bool, &mut dyn Iterator<Item = Joining>) -> (ScopeKey, Vec<NodeKey>),
    ) -> (ScopeKey, Vec<Membership>) {
        let mut guard = self.table.lock();
        let table = &mut *guard;
        if let Some(scope) = table.scope {
            return (scope, Vec::new());
        }
        let busy = table.busy.unwrap_or(Thread::POOL);
        let mut instances = table.entries.iter().filter_map(|entry| {
            Some((
                entry.membership.as_ref()?,
                entry.instance.clone().ok_or(busy),
            ))
        });
        let (scope, busy_nodes) = add(table.is_closed, &mut instances);
        (table.scope, table.busy_nodes) = (Some(scope), busy_nodes);
        let entries = table.entries.iter_mut();
        let left: Vec<_> = entries.filter_map(|it| it.membership.take()).collect();
        table.entries.retain(|entry| entry.instance.is_some());
        drop(guard);
        for Membership { template, key, .. } in &left {
            template.members.0.lock().as_mut().map(|it| it.remove(*key));
        }
        (scope, left)
    }

    /// Returns the nodes that were being built or dropped when the child joined the graph.
    pub fn busy_nodes(&self) -> Vec<NodeKey> {
        self.table.lock().busy_nodes.clone()
    }

    /// Caches the instance of one of its nodes, or with `None` forgets it.
    pub fn cache(&self, id: TypeId, instance: Option<Instance>) {
        let entries = &mut self.table.lock().entries;
        entries.retain(|entry| entry.id != id);
        let membership = None;
        entries.extend(instance.is_some().then_some(Entry {
            id,
            instance,
            membership,
        }));
    }

    /// Notes that its scope in the graph has been opened or closed, and empties the cache.
    pub fn set_open(&self, is_open: bool) {
        let mut table = self.table.lock();
        table.is_closed = !is_open;
        table.entries.clear();
    }
}

/// The container's side: the open templates, and the children that have joined the graph.
#[derive(Default)]
pub(crate) struct Children {
    templates: Vec<Arc<Template>>,
    joined: slotmap::SecondaryMap<ScopeKey, Arc<Child>>,
    last_number: u32,
}

impl Children {
    pub fn get(&self, scope: ScopeKey) -> Option<&Arc<Child>> {
        self.joined.get(scope)
    }

    pub fn insert(&mut self, scope: ScopeKey, child: Arc<Child>) {
        self.last_number = self.last_number.wrapping_add(1);
        child.table.lock().number = self.last_number;
        self.joined.insert(scope, child);
    }

    pub fn remove(&mut self, scope: ScopeKey) {
        self.joined.remove(scope);
    }

    pub fn templates(&self) -> &[Arc<Template>] {
        &self.templates
    }

    pub fn add_template(&mut self, template: Arc<Template>) {
        self.templates.push(template);
    }

    pub fn take_templates(&mut self, is_chosen: impl Fn(&Template) -> bool) -> Vec<Arc<Template>> {
        self.templates.extract_if(.., |it| is_chosen(it)).collect()
    }
}
