//! All state of the container, in parts that know nothing of each other's insides.
//!
//! A part's fields are private. Some hand out records with public fields, such as a [`Slot`], but
//! only by shared reference, so each change goes through a method of the part.

mod cache;
mod changes;
mod children;
mod instances;
mod queue;
mod registry;
mod scopes;
mod slots;
mod sort;
mod steps;
mod teardowns;
mod wait;

pub(crate) use self::{cache::*, changes::*, children::*, instances::*, queue::*};
pub(crate) use self::{registry::*, scopes::*, slots::*, steps::*, teardowns::*};
pub use wait::Wait;
pub(crate) use wait::{SLOW, Until, Waiting};

/// Returns a recipe for the `u8` named `name`, for the parts' tests.
#[cfg(test)]
fn recipe(name: &str) -> super::Registration {
    use crate::{container::*, error::*};
    let id = ServiceId::of::<u8>().with_text(Some(name));
    Registration::new(id, ServiceKind::Lazy, Make::TagMembers, CallSite::here())
}
pub(crate) use sort::sort_by_key;
