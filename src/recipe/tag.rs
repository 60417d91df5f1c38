use std::{marker::PhantomData, sync::Arc};

use super::shared;
use crate::{
    container::{Instance, TagMembers},
    error::{ServiceId, ToorError, TypeKey},
};

/// A group that services join with [`tagged`](super::Recipe::tagged), and that is read as
/// [`Tagged`](crate::Tagged).
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a tag",
    note = "write `impl Tag for {Self} {{ type Item = dyn YourTrait; }}`"
)]
pub trait Tag: 'static {
    /// What the members are seen as, usually a `dyn Trait`.
    type Item: ?Sized + Send + Sync + 'static;
}

/// Keeps the list apart from a service of the tag's own type.
struct TagKey<G>(PhantomData<G>);

pub(crate) fn tag_id<G: Tag>() -> ServiceId {
    ServiceId::new(const { &TypeKey::group::<TagKey<G>, G>() })
}

/// Makes a fresh product of each member that is a factory.
pub(crate) fn members<G: Tag>(group: &Instance) -> Result<Vec<Arc<G::Item>>, ToorError> {
    let TagMembers(members) = group
        .downcast_ref()
        .expect("a tag's instance should be a group");
    members
        .iter()
        .map(|member| shared(member, &tag_id::<G>()))
        .collect()
}
