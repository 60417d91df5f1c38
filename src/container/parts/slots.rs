//! One slot for each service in each scope that provides it or has an instance of it.
//!
//! - A slot lasts across resets, so a resource can point to it.
//! - The members of a tag are exactly the slots whose provider has that tag.
//! - A *sub-slot* belongs to a node, and shares its recipe. No look-up by id finds it, and what is
//!   built in it depends on that node.

use crate::container::registration::{BoxFuture, Made};
use crate::container::{Alias, Dependency, NodeKey, Registration, ScopeKey, ServiceKind, SlotKey};
use crate::error::{IdMap, ServiceId, ToorError};
use slotmap::{SecondaryMap, SlotMap};
use std::{collections::BTreeMap, mem, sync::Arc};

#[derive(Default, derive_more::Deref)]
pub(crate) struct Slots {
    #[deref]
    slots: SlotMap<SlotKey, Slot>,
    by_scope: SecondaryMap<ScopeKey, IdMap<SlotKey>>,
    /// Each tag's members, in the order of registration.
    tags: SecondaryMap<ScopeKey, IdMap<BTreeMap<u64, SlotKey>>>,
    /// Changes whenever a service that could be read at once may have come to wait.
    readiness_version: u64,
}

pub(crate) struct Slot {
    pub scope: ScopeKey,
    pub id: ServiceId,
    /// `None` if the recipe is an ancestor's, or gone.
    pub provider: Option<Provider>,
    /// The construction whose result readers get.
    pub node: Option<NodeKey>,
    /// Changes when whoever holds the instance has to look again.
    pub version: u64,
    /// How many running teardowns include the slot. Nothing is built in it meanwhile.
    pub teardowns: u32,
    /// Dependencies that showed only when the constructor ran.
    pub learned: Vec<Dependency>,
    pub last_error: Option<Box<ToorError>>,
    /// The node that a sub-slot belongs to.
    pub owner: Option<NodeKey>,
    /// What is built in a sub-slot, unless that is the owner's replacement.
    pub member: Option<Arc<dyn Member>>,
    /// The sub-slot in which the replacement of this slot's node is built.
    pub rebuild: Option<SlotKey>,
    /// The `readiness_version` at which none of its dependencies had to be waited for.
    clear_at: Option<u64>,
}

/// One of the services that an instance makes on demand. It is dropped with its slot, and its
/// methods are called without the container's lock.
pub(crate) trait Member: Send + Sync {
    fn make(&self) -> Made;
    /// Takes the place of `make` if the owner's recipe has a `per_key`. `None` if the owner has gone.
    fn make_async(&self) -> Option<BoxFuture<'static, Made>>;
    /// Called when a teardown has taken its instance, before any hook runs.
    fn uncache(&self);
}

/// The recipe that provides a service in one scope.
#[derive(Clone)]
pub(crate) struct Provider {
    pub recipe: Arc<Registration>,
    /// The real recipe under an override. It still says how the service is wired: its tags, its
    /// traits, and whether it is preloaded or per scope.
    pub covered: Option<Arc<Registration>>,
    pub is_override: bool,
}

impl Provider {
    pub fn new(recipe: Arc<Registration>) -> Self {
        Self {
            recipe,
            covered: None,
            is_override: false,
        }
    }

    /// Returns the real recipe, then the override.
    pub fn recipes(&self) -> impl Iterator<Item = &Arc<Registration>> {
        self.covered.iter().chain([&self.recipe])
    }

    pub fn tags(&self) -> impl Iterator<Item = &Alias> {
        self.recipes().flat_map(|recipe| &recipe.tags)
    }

    pub fn is_per_scope(&self) -> bool {
        let inherits = self.covered.as_ref().is_some_and(|real| real.per_scope);
        self.recipe.is_per_scope() || inherits && self.recipe.kind != ServiceKind::Value
    }

    /// Returns its place among the members of a tag, which is that of the first recipe to join it.
    fn number_in(&self, tag: &Alias) -> u64 {
        let joins = |recipe: &&Arc<Registration>| recipe.tags.iter().any(|it| it.id == tag.id);
        self.recipes().find(joins).map_or(0, |recipe| recipe.number)
    }
}

impl Slot {
    fn new(scope: ScopeKey, id: ServiceId) -> Self {
        Self {
            scope,
            id,
            provider: None,
            node: None,
            version: 0,
            teardowns: 0,
            learned: Vec::new(),
            last_error: None,
            owner: None,
            member: None,
            rebuild: None,
            clear_at: None,
        }
    }

    pub fn recipes(&self) -> impl Iterator<Item = &Arc<Registration>> {
        self.provider.iter().flat_map(Provider::recipes)
    }
}

impl Slots {
    #[inline]
    pub fn key(&self, scope: ScopeKey, id: &ServiceId) -> Option<SlotKey> {
        self.by_scope.get(scope)?.get(id).copied()
    }

    pub fn in_scope(&self, scope: ScopeKey) -> impl Iterator<Item = SlotKey> {
        let slots = self.by_scope.get(scope).into_iter();
        slots.flat_map(|slots| slots.values().copied())
    }

    pub fn with_id(&self, id: &ServiceId) -> impl Iterator<Item = SlotKey> {
        self.by_scope.values().filter_map(|it| it.get(id).copied())
    }

    /// Returns the scope's own recipe for `id`.
    pub fn provider(&self, scope: ScopeKey, id: &ServiceId) -> Option<&Provider> {
        self[self.key(scope, id)?].provider.as_ref()
    }

    /// Returns the scope's own members of a tag.
    pub fn members(&self, scope: ScopeKey, tag: &ServiceId) -> impl Iterator<Item = &Slot> {
        let members = self.tags.get(scope).and_then(|tags| tags.get(tag));
        members.into_iter().flatten().map(|(_, &key)| &self[key])
    }

    pub fn is_known_clear(&self, key: SlotKey) -> bool {
        self[key].clear_at == Some(self.readiness_version)
    }

    pub fn key_or_insert(&mut self, scope: ScopeKey, id: &ServiceId) -> SlotKey {
        let entry = self.by_scope.entry(scope).expect("the scope should exist");
        let key = entry.or_default().entry(id.unlinked());
        *key.or_insert_with(|| self.slots.insert(Slot::new(scope, id.clone())))
    }

    pub fn insert_sub_slot(
        &mut self,
        scope: ScopeKey,
        id: ServiceId,
        owner: NodeKey,
        member: impl FnOnce(SlotKey) -> Option<Arc<dyn Member>>,
    ) -> SlotKey {
        self.slots.insert_with_key(|key| Slot {
            owner: Some(owner),
            member: member(key),
            ..Slot::new(scope, id)
        })
    }

    /// Returns the old one.
    pub fn set_rebuild(&mut self, key: SlotKey, rebuild: Option<SlotKey>) -> Option<SlotKey> {
        mem::replace(&mut self.slots[key].rebuild, rebuild)
    }

    /// Returns the old provider.
    pub fn set_provider(&mut self, key: SlotKey, new: Option<Provider>) -> Option<Provider> {
        let slot = &mut self.slots[key];
        let old = mem::replace(&mut slot.provider, new);
        for (provider, joins) in [(&old, false), (&slot.provider, true)] {
            let Some(provider) = provider else { continue };
            for tag in provider.tags() {
                let tags = self.tags.entry(slot.scope).expect("the scope should exist");
                let members = tags.or_default().entry(tag.id.clone()).or_default();
                members.remove(&provider.number_in(tag));
                members.extend(joins.then(|| (provider.number_in(tag), key)));
            }
        }
        old
    }

    pub fn set_node(&mut self, key: SlotKey, node: Option<NodeKey>) {
        self.slots[key].node = node;
    }

    pub fn next_version(&mut self, key: SlotKey) {
        self.slots[key].version += 1;
    }

    /// Returns the error that this replaces.
    pub fn set_last_error(&mut self, key: SlotKey, error: ToorError) -> Option<Box<ToorError>> {
        self.slots[key].last_error.replace(Box::new(error))
    }

    pub fn begin_teardown(&mut self, key: SlotKey) {
        self.slots[key].teardowns += 1;
    }

    pub fn end_teardown(&mut self, key: SlotKey) {
        self.slots[key].teardowns -= 1;
    }

    /// Returns whether the dependency is news.
    pub fn learn(&mut self, key: SlotKey, dependency: Dependency) -> bool {
        let is_new = !self[key].learned.contains(&dependency);
        self.slots[key].learned.extend(is_new.then_some(dependency));
        self.readiness_version += u64::from(is_new);
        is_new
    }

    pub fn forget_learned(&mut self, key: SlotKey) {
        self.slots[key].learned.clear();
    }

    /// Notes that none of the slot's dependencies has to be waited for.
    pub fn mark_clear(&mut self, key: SlotKey) {
        self.slots[key].clear_at = Some(self.readiness_version);
    }

    /// Takes back every [`mark_clear`](Self::mark_clear).
    pub fn forget_clear(&mut self) {
        self.readiness_version += 1;
    }

    /// Removes a slot that has no provider, or whose scope is about to go.
    pub fn remove(&mut self, key: SlotKey) -> Option<Slot> {
        let slot = self.slots.remove(key)?;
        if slot.owner.is_none() {
            self.by_scope.get_mut(slot.scope)?.remove(&slot.id);
        }
        Some(slot)
    }

    /// Frees the tables of a scope whose slots have been removed.
    pub fn remove_scope(&mut self, scope: ScopeKey) {
        self.by_scope.remove(scope);
        self.tags.remove(scope);
    }
}

#[test]
fn tag_members_follow_the_providers_in_order_of_registration() {
    let (mut slots, scope) = (Slots::default(), super::Scopes::default().root());
    let tag = super::recipe("tag").id.clone();
    let keys = [("late", 2), ("gone", 3), ("early", 1)].map(|(name, number)| {
        let mut recipe = super::recipe(name);
        let (id, cast) = (tag.clone(), Arc::new(|it: &_| Ok(Arc::clone(it))));
        recipe.tags.push(Alias {
            id,
            cast,
            resource_type: None,
        });
        recipe.number = number;
        let key = slots.key_or_insert(scope, &recipe.id);
        slots.set_provider(key, Some(Provider::new(Arc::new(recipe))));
        key
    });
    slots.set_provider(keys[1], None);
    let names = slots.members(scope, &tag).filter_map(|slot| slot.id.text());
    assert!(names.eq(["early", "late"]));
}
