//! Creating the locator's own resources.

use bevy_ecs::{component::Mutable, prelude::*};

/// Does what `World::get_resource_or_init` does, which takes 3 kB of a web build for each type.
pub(super) fn init<R: Resource<Mutability = Mutable> + Default>(world: &mut World) -> Mut<'_, R> {
    if !world.contains_resource::<R>() {
        world.insert_resource(R::default());
    }
    world.resource_mut()
}
