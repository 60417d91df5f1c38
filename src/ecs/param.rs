//! What systems read. Each type that reads a service is also the start of its recipe.

mod decorator;
mod entity_tree;
mod factory;
mod keyed;
mod managed;
mod mistakes;
mod readiness;
mod singleton;
mod tagged;

use crate::container::{Dependency, Instance};
use crate::ecs::view::{LinkGuard, ResourceLink, ResourceType};
use crate::error::{ServiceId, ToorError};
use crate::recipe::{Recipe, kind::CanPreload};
use std::{any::TypeId, marker::PhantomData, sync::Arc, sync::OnceLock};
pub use {
    decorator::*, entity_tree::*, factory::*, keyed::*, managed::*, readiness::*, singleton::*,
    tagged::*,
};

/// Returns the service that a user means by `T`, which may be the resource `Singleton<Service>`.
pub(crate) fn service_id<T: ?Sized + 'static>() -> ServiceId {
    let resource = ResourceType::from_catalog(TypeId::of::<T>());
    resource.map_or_else(ServiceId::of::<T>, |resource| (resource.service)())
}

impl<K> Recipe<K> {
    /// Makes the service wait for the service `D`, and be reset with it, though its constructor
    /// does not take it. `Singleton<D>` means the same as `D`.
    ///
    /// This is for what the locator cannot see, such as a managed resource that a system reads
    /// through `&mut World`.
    pub fn depends_on<D: ?Sized + 'static>(mut self) -> Self
    where
        K: CanPreload,
    {
        self.registration
            .dependencies
            .push(Dependency::prerequisite(service_id::<D>));
        self
    }
}

/// The inside of a service's resource: the service, once it has been read, and the way to get it.
/// Only the first read takes a lock. `Marker` tells apart the resources that have the same `T`.
pub(crate) struct ServiceCell<T: ?Sized, Marker = ()> {
    // Dropped before the link, so that the instance is released by the time the link disposes it.
    pub(crate) value: OnceLock<Arc<T>>,
    /// `None` in a constructor argument, whose value is always set.
    link: Option<LinkGuard>,
    marker: PhantomData<fn() -> Marker>,
}

type Downcast<T> = fn(&Instance, &ServiceId) -> Result<Arc<T>, ToorError>;

impl<T: ?Sized, Marker> ServiceCell<T, Marker> {
    pub(crate) fn new(link: Option<LinkGuard>) -> Self {
        Self {
            value: OnceLock::new(),
            link,
            marker: PhantomData,
        }
    }

    pub(crate) fn filled(value: Arc<T>) -> Self {
        let mut cell = Self::new(None);
        cell.value = value.into();
        cell
    }

    fn link(&self) -> &ResourceLink {
        let link = self.link.as_ref();
        &link.expect("an empty cell should belong to a resource").0
    }

    #[inline]
    pub(crate) fn try_get(&self, downcast: Downcast<T>) -> Result<&Arc<T>, ToorError> {
        match self.value.get() {
            Some(value) => Ok(value),
            None => self.fill(downcast).map_err(|error| *error),
        }
    }

    #[inline]
    #[track_caller]
    pub(crate) fn get(&self, downcast: Downcast<T>) -> &Arc<T> {
        match self.value.get() {
            Some(value) => value,
            None => match self.fill(downcast) {
                Ok(value) => value,
                Err(error) => unreadable(&error),
            },
        }
    }

    /// Builds outside the `OnceLock`, which would hang on a cycle that the container can name.
    #[cold]
    fn fill(&self, downcast: Downcast<T>) -> Result<&Arc<T>, Box<ToorError>> {
        let link = self.link();
        let value = downcast(&link.read()?, &link.id)?;
        Ok(self.value.get_or_init(|| value))
    }
}

#[cold]
#[track_caller]
fn unreadable(error: &ToorError) -> ! {
    panic!("{error}")
}

/// Makes a newtype of a [`ServiceCell`] the resource of the service `$id`, which users read as
/// `$param`. Bevy's derive will not do, as it offers no way to act when the type is registered.
macro_rules! impl_service_resource {
    ([$($generics:tt)*] $resource:ty, $param:ty, $id:expr) => {
        const _: () = {
            use bevy_ecs::component::{self, ComponentId, RequiredComponentsRegistrator as Required};
            use bevy_ecs::{lifecycle::ComponentHook, resource::Resource};
            use $crate::ecs::{LinkGuard, ServiceCell, ServiceResource};

            impl<$($generics)*> ServiceResource for $resource {
                type Param = $param;

                fn id() -> $crate::ServiceId {
                    $id
                }

                fn linked(link: LinkGuard) -> Self {
                    Self(ServiceCell::new(Some(link)))
                }

                fn release(&mut self) {
                    self.0.value.take();
                }
            }

            impl<$($generics)*> component::Component for $resource {
                const STORAGE_TYPE: component::StorageType = component::StorageType::SparseSet;
                type Mutability = component::Mutable;

                fn on_insert() -> Option<ComponentHook> {
                    Some($crate::ecs::on_insert)
                }

                fn on_remove() -> Option<ComponentHook> {
                    Some($crate::ecs::on_remove)
                }

                fn register_required_components(id: ComponentId, required: &mut Required) {
                    Self::TYPE.register(id, required);
                }
            }

            impl<$($generics)*> Resource for $resource {}
        };
    };
}

pub(crate) use impl_service_resource;
