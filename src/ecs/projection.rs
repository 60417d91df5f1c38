//! The few typed operations on a resource that the untyped [`WorldView`](super::WorldView) needs.

use std::{
    any::{Any, TypeId, type_name},
    sync::{PoisonError, RwLock},
};

use bevy_ecs::{
    component::{ComponentId, Mutable, RequiredComponentsRegistrator},
    prelude::*,
    resource::IsResource,
};
use bevy_platform::{collections::HashMap, hash::NoOpHash};

use super::Lease;
use crate::{
    container::{Instance, Registration},
    error::ServiceId,
    recipe::Stash,
};

/// Bevy keeps no type names without its `debug` feature, and tells nobody which types its systems
/// name. So each of our resource types writes down what it is when a world first meets it. These
/// are facts about types, the same for every app: nothing of an app is kept here.
static CATALOG: RwLock<HashMap<TypeId, &'static Projection, NoOpHash>> =
    RwLock::new(HashMap::with_hasher(NoOpHash));

/// How a service appears in a world.
pub(crate) struct Projection {
    pub(super) resource: TypeId,
    pub(super) id: fn() -> ServiceId,
    /// The type that users write.
    pub(super) face: fn() -> &'static str,
    pub(super) storage: Storage,
}

pub(super) enum Storage {
    /// The resource points to an instance in the container.
    Leased {
        insert: fn(&mut World, Lease),
        unpin: fn(&mut World),
    },
    /// The resource is the instance.
    Managed {
        insert: fn(&mut World, &Instance),
        /// Moves the value back to its stash.
        take: fn(&mut World, &Instance),
    },
}

/// A resource that points to an instance in the container.
pub(crate) trait Leased: Resource<Mutability = Mutable> + Sized {
    type Face;

    const PROJECTION: &'static Projection = &Projection {
        resource: TypeId::of::<Self>(),
        id: Self::id,
        face: type_name::<Self::Face>,
        storage: Storage::Leased {
            insert: |world, lease| world.insert_resource(Self::new(lease)),
            unpin: |world| {
                if let Some(mut resource) = world.get_resource_mut::<Self>() {
                    resource.bypass_change_detection().unpin();
                }
            },
        },
    };

    fn id() -> ServiceId;

    fn new(lease: Lease) -> Self;

    fn unpin(&mut self);
}

impl Projection {
    pub(super) const fn managed<R: Resource>() -> Self {
        Self {
            resource: TypeId::of::<R>(),
            id: ServiceId::of::<R>,
            face: type_name::<R>,
            storage: Storage::Managed {
                insert: |world, stash| {
                    let resource = Stash::<R>::of(stash).take();
                    resource
                        .into_iter()
                        .for_each(|resource| world.insert_resource(resource));
                },
                take: |world, stash| {
                    let resource = world.remove_resource::<R>();
                    *Stash::<R>::of(stash) = resource;
                },
            },
        }
    }

    pub(super) fn of(registration: &Registration) -> Option<&'static Self> {
        (registration.resource_type? as &dyn Any).downcast_ref()
    }

    pub(super) fn of_resource(resource: TypeId) -> Option<&'static Self> {
        CATALOG
            .read()
            .unwrap_or_else(PoisonError::into_inner)
            .get(&resource)
            .copied()
    }

    pub(super) fn is_managed(&self) -> bool {
        matches!(self.storage, Storage::Managed { .. })
    }

    /// Does what `#[derive(Resource)]` does on registration, and enters the type in the catalog.
    pub(crate) fn register(
        &'static self,
        id: ComponentId,
        required: &mut RequiredComponentsRegistrator,
    ) {
        required.register_required(move || IsResource::new(id));
        CATALOG
            .write()
            .unwrap_or_else(PoisonError::into_inner)
            .insert(self.resource, self);
    }

    pub(crate) const ON_REMOVE: bevy_ecs::lifecycle::ComponentHook = super::removal::on_remove;
    pub(crate) const ON_INSERT: bevy_ecs::lifecycle::ComponentHook = super::removal::on_insert;
}

impl Registration {
    pub(crate) fn resource_type(mut self, projection: &'static Projection) -> Self {
        self.resource_type = Some(projection);
        self
    }
}

/// Makes a [`Leased`] type a resource. The derive offers no way to act on registration.
macro_rules! impl_leased_resource {
    ([$($generics:tt)*] $resource:ty) => {
        impl<$($generics)*> bevy_ecs::component::Component for $resource {
            const STORAGE_TYPE: bevy_ecs::component::StorageType = bevy_ecs::component::StorageType::SparseSet;
            type Mutability = bevy_ecs::component::Mutable;

            fn on_insert() -> Option<bevy_ecs::lifecycle::ComponentHook> {
                Some($crate::ecs::Projection::ON_INSERT)
            }

            fn on_remove() -> Option<bevy_ecs::lifecycle::ComponentHook> {
                Some($crate::ecs::Projection::ON_REMOVE)
            }

            fn register_required_components(
                id: bevy_ecs::component::ComponentId,
                required: &mut bevy_ecs::component::RequiredComponentsRegistrator,
            ) {
                <Self as $crate::ecs::Leased>::PROJECTION.register(id, required);
            }
        }

        impl<$($generics)*> bevy_ecs::resource::Resource for $resource {}
    };
}

pub(crate) use impl_leased_resource;
