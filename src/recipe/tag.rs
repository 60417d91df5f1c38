use super::shared;
use crate::container::{Instance, TagMembers};
use crate::error::{ServiceId, ToorError, TypeKey};
use std::{marker::PhantomData, sync::Arc};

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

/// The key of a tag's members. It is not `G`, because `G` may be a service too.
struct TagKey<G>(PhantomData<G>);

pub(crate) fn tag_id<G: Tag>() -> ServiceId {
    ServiceId::new(const { &TypeKey::tag::<TagKey<G>, G>() })
}

/// Returns the members in a tag's instance, with a fresh product for each that is a factory.
pub(crate) fn members<G: Tag>(tag: &Instance) -> Result<Vec<Arc<G::Item>>, ToorError> {
    let TagMembers(members) = tag.downcast_ref().expect("a tag should have members");
    let id = tag_id::<G>();
    members.iter().map(|member| shared(member, &id)).collect()
}
