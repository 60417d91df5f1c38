use super::{ServiceCell, impl_service_resource};
use crate::container::{Dependency, DependencyKind, Instance, Resolver};
use crate::error::{ServiceId, ToorError};
use crate::recipe::{Argument, Tag, members, tag_id};
use std::{ops::Deref, slice, sync::Arc};

/// Every service with the tag `G`, as a constructor argument or as `Res<Tagged<G>>`.
///
/// It dereferences to a slice, in the order of [`Services::tagged`](crate::Services::tagged). When
/// a member joins, leaves or is reset, so is each service that took the list. In the main world
/// the resource follows [the rule for services](crate::guide::scopes#what-main-world-systems-see): it
/// is the root's list, or an open scope's if the root has no members or that scope shadows it. The
/// resource may give one product of a tagged factory to many reads.
///
/// ```
/// # use {bevy_app::prelude::*, bevy_ecs::prelude::*, bevy_toor::prelude::*};
/// trait Check: Send + Sync {
///     fn passes(&self) -> bool;
/// }
///
/// struct Checks;
///
/// impl Tag for Checks {
///     type Item = dyn Check;
/// }
///
/// struct DiskSpace;
///
/// impl Check for DiskSpace {
///     fn passes(&self) -> bool {
///         true
///     }
/// }
///
/// fn run_checks(checks: Res<Tagged<Checks>>) {
///     assert!(checks.iter().all(|check| check.passes()));
/// }
///
/// App::new()
///     .add_plugins(ToorPlugin)
///     .add_services(Singleton::<DiskSpace>::lazy(|| DiskSpace).tagged::<Checks>(|check| check))
///     .add_systems(Startup, run_checks)
///     .update();
/// ```
///
/// # Panics
///
/// Dereferencing the resource panics if a member cannot be built.
#[derive(derive_more::Debug)]
pub struct Tagged<G: Tag>(#[debug("{:?}", tag_id::<G>())] ServiceCell<[Arc<G::Item>]>);

impl<G: Tag> Tagged<G> {
    /// Returns the members, which are built now if this is their first read.
    ///
    /// # Errors
    ///
    /// Whatever went wrong in building one.
    pub fn try_get(this: &Self) -> Result<&[Arc<G::Item>], ToorError> {
        this.0.try_get(Self::downcast).map(|list| &**list)
    }

    fn downcast(group: &Instance, _: &ServiceId) -> Result<Arc<[Arc<G::Item>]>, ToorError> {
        members::<G>(group).map(Arc::from)
    }
}

impl<G: Tag> Deref for Tagged<G> {
    type Target = [Arc<G::Item>];

    #[track_caller]
    fn deref(&self) -> &Self::Target {
        self.0.get(Self::downcast)
    }
}

impl<'a, G: Tag> IntoIterator for &'a Tagged<G> {
    type Item = &'a Arc<G::Item>;
    type IntoIter = slice::Iter<'a, Arc<G::Item>>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<G: Tag> Clone for Tagged<G> {
    fn clone(&self) -> Self {
        Self(ServiceCell::filled(self.0.get(Self::downcast).clone()))
    }
}

impl<G: Tag> Argument for Tagged<G> {
    type Bound = Instance;
    type Loan = ();
    type Item<'a> = Self;
    const KEEPS_SCOPE: bool = true;

    fn needs(_: Option<&str>, needs: &mut Vec<Dependency>) {
        needs.push(Dependency::new(tag_id::<G>(), DependencyKind::Required));
    }

    fn bind(resolver: Resolver, _: Option<&str>) -> Result<Instance, ToorError> {
        resolver.require(&tag_id::<G>())
    }

    fn lend(group: &Instance, _: &mut ()) -> Result<Self, Box<ToorError>> {
        Ok(Self(ServiceCell::filled(members::<G>(group)?.into())))
    }
}

impl_service_resource!([G: Tag] Tagged<G>, Self, tag_id::<G>());
