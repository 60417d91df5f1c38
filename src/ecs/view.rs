//! What ties a world, and each service resource in it, to the container.

mod link;

use crate::container::{Container, Instance, Registration, ViewFlags, ViewKey, ViewScope};
use crate::error::{ServiceId, short_name};
use crate::recipe::{Recipe, Stash};
use bevy_ecs::component::{ComponentId, Mutable, RequiredComponentsRegistrator};
use bevy_ecs::{prelude::*, resource::IsResource};
use bevy_platform::{collections::HashMap, hash::NoOpHash};
pub(crate) use link::{LinkGuard, Presence, Redirect, ResourceLink};
use std::any::{Any, TypeId, type_name};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError, RwLock};

/// One world's connection to the container. It is immutable, so its fields are open.
#[derive(Resource)]
#[component(immutable)]
pub(super) struct WorldView {
    pub(super) container: Arc<Container>,
    pub(super) scope: ViewScope,
    pub(super) key: ViewKey,
    pub(super) flags: Arc<ViewFlags>,
    /// Set when other code inserts or removes a service's resource, or despawns an observer of ours.
    pub(super) has_edits: Arc<AtomicBool>,
    /// The services whose resources have cached an instance. Only a scope's world keeps this list,
    /// because it releases them all after each frame.
    pub(super) cached: Option<Arc<Mutex<Vec<ServiceId>>>>,
}

impl WorldView {
    pub(super) fn new(container: Arc<Container>, scope: ViewScope) -> Self {
        let (key, flags) = container.add_view(scope);
        Self {
            container,
            scope,
            key,
            flags,
            has_edits: Arc::default(),
            cached: (scope != ViewScope::Main).then(Arc::default),
        }
    }
}

/// Has the next frame take a full look at the world.
pub(super) fn note_edit(world: &World) {
    if let Some(view) = world.get_resource::<WorldView>() {
        view.has_edits.store(true, Relaxed);
    }
}

impl Drop for WorldView {
    fn drop(&mut self) {
        self.container.remove_view(self.key);
    }
}

pub(crate) fn container(world: &World) -> &Arc<Container> {
    &world.resource::<WorldView>().container
}

/// Bevy keeps no type names without its `debug` feature, and tells nobody which types its systems
/// name. So each of our resource types writes down what it is when it is first used. These
/// are facts about types, the same for every app: nothing of an app is kept here.
static CATALOG: RwLock<HashMap<TypeId, &'static ResourceType, NoOpHash>> =
    RwLock::new(HashMap::with_hasher(NoOpHash));

/// The type of resource through which systems read a service.
pub(crate) struct ResourceType {
    pub(crate) type_id: TypeId,
    pub(crate) service: fn() -> ServiceId,
    pub(crate) storage: Storage,
    param_name: fn() -> &'static str,
}

pub(crate) enum Storage {
    /// The resource points to an instance in the container.
    Linked {
        insert: fn(&mut World, LinkGuard),
        release: fn(&mut World),
    },
    /// The resource is the instance, and moves between the world and its [`Stash`].
    Managed {
        insert: fn(&mut World, &Instance),
        take: fn(&mut World, &Instance),
    },
}

/// A resource that points to an instance in the container. Use `impl_service_resource!` for it.
pub(crate) trait ServiceResource: Resource<Mutability = Mutable> + Sized {
    /// The type that users write, for messages.
    type Param;

    const TYPE: &'static ResourceType = &ResourceType {
        type_id: TypeId::of::<Self>(),
        service: Self::id,
        param_name: type_name::<Self::Param>,
        storage: Storage::Linked {
            insert: |world, link| world.insert_resource(Self::linked(link)),
            release: |world| {
                if let Some(mut resource) = world.get_resource_mut::<Self>() {
                    resource.bypass_change_detection().release();
                }
            },
        },
    };

    fn id() -> ServiceId;

    fn linked(link: LinkGuard) -> Self;

    /// Forgets the cached instance.
    fn release(&mut self);
}

impl ResourceType {
    pub(crate) const fn managed<R: Resource>() -> Self {
        Self {
            type_id: TypeId::of::<R>(),
            service: ServiceId::of::<R>,
            param_name: type_name::<R>,
            storage: Storage::Managed {
                insert: |world, stash| {
                    let resource = Stash::<R>::of(stash).take();
                    resource.into_iter().for_each(|r| world.insert_resource(*r));
                },
                take: |world, stash| {
                    let resource = world.remove_resource::<R>();
                    *Stash::<R>::of(stash) = resource.map(Box::new);
                },
            },
        }
    }

    pub(crate) fn of(registration: &Registration) -> Option<&'static Self> {
        (registration.resource_type? as &dyn Any).downcast_ref()
    }

    pub(crate) fn from_catalog(type_id: TypeId) -> Option<&'static Self> {
        let catalog = CATALOG.read().unwrap_or_else(PoisonError::into_inner);
        catalog.get(&type_id).copied()
    }

    /// Does what `#[derive(Resource)]` does on registration, and enters the type in the catalog.
    pub(crate) fn register(&'static self, id: ComponentId, to: &mut RequiredComponentsRegistrator) {
        to.register_required(move || IsResource::new(id));
        self.add_to_catalog();
    }

    /// A recipe does this too, so that verbs know `Singleton<T>` before any world has met it.
    pub(crate) fn add_to_catalog(&'static self) -> &'static Self {
        if !self.is_managed() {
            let mut catalog = CATALOG.write().unwrap_or_else(PoisonError::into_inner);
            catalog.insert(self.type_id, self);
        }
        self
    }

    /// Returns the types of resource through which the unnamed service of this type can be read.
    pub(crate) fn wrapping(service: TypeId) -> Vec<&'static Self> {
        let catalog = CATALOG.read().unwrap_or_else(PoisonError::into_inner);
        let wraps = |it: &&Self| (it.service)().key().id == service;
        catalog.values().copied().filter(wraps).collect()
    }

    /// Whether the recipe's service is read through this type.
    pub(crate) fn reads(&self, recipe: &Registration) -> bool {
        Self::of(recipe).is_some_and(|other| other.type_id == self.type_id)
    }

    pub(crate) fn is_managed(&self) -> bool {
        matches!(self.storage, Storage::Managed { .. })
    }

    /// Returns the type as users write it.
    pub(crate) fn param_name(&self) -> String {
        short_name((self.param_name)()).replace("'_, ", "")
    }
}

impl<K> Recipe<K> {
    pub(crate) fn read_as(resource: &'static ResourceType, mut new: Registration) -> Self {
        new.resource_type = Some(resource.add_to_catalog());
        Self::new(new)
    }
}
