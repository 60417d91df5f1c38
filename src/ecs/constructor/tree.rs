//! Constructor systems that spawn a tree of entities, and the end of such a tree.

use super::system::ConstructorSystem;
use super::{ErasedConstructor, WorldConstructor, runner::Runner, signature::Signature};
use crate::container::{Attempt, Build, Instance, Make, NodeKey};
use crate::ecs::errors::{catch, resume};
use crate::ecs::{init::init, view::WorldView};
use crate::recipe::Services;
use bevy_ecs::{lifecycle::HookContext, prelude::*, world::DeferredWorld};
use bevy_platform::collections::HashMap;

/// The root of each tree that has been built, and not yet disposed.
#[derive(Resource, Default)]
struct Roots(HashMap<NodeKey, Entity>);

#[derive(Component)]
#[component(on_despawn = reset_service, clone_behavior = Ignore)]
struct TreeRoot(NodeKey);

/// The reset waits for the main world, so that a state's end in the same transition rebuilds nothing.
fn reset_service(world: DeferredWorld, context: HookContext) {
    if let Some((root, view)) = world
        .get::<TreeRoot>(context.entity)
        .zip(world.get_resource::<WorldView>())
    {
        view.container.reset_node(root.0);
    }
}

/// `instance` makes the service from its root.
pub(crate) fn tree_constructor<M>(
    system: impl IntoSystem<In<Entity>, (), M>,
    instance: fn(Entity) -> Instance,
) -> Make {
    let runner = Runner::new(IntoSystem::into_system(system), Signature::of_marker::<M>());
    ErasedConstructor::make(TreeSystem {
        system: ConstructorSystem::new(runner),
        instance,
        abandoned: None,
    })
}

struct TreeSystem {
    system: ConstructorSystem<In<Entity>, ()>,
    instance: fn(Entity) -> Instance,
    /// The root of a run that came to nothing. Its commands may still give it children.
    abandoned: Option<Entity>,
}

impl WorldConstructor for TreeSystem {
    fn attempt(&mut self, world: &mut World, build: &Build) -> bool {
        self.system.attempt_with(world, build, |system, world| {
            let root = *self.abandoned.insert(world.spawn_empty().id());
            system.run_without_applying_deferred(root, world)?;
            let node = world.resource::<Services>().resolver().constructor();
            let Some((node, mut entity)) = node.zip(world.get_entity_mut(root).ok()) else {
                return Ok(Attempt::Made(Err(
                    "its system has despawned the root".into()
                )));
            };
            entity.insert(TreeRoot(node));
            init::<Roots>(world).0.insert(node, root);
            self.abandoned = None;
            Ok(Attempt::Made(Ok((self.instance)(root))))
        })
    }

    fn announce_inputs(&mut self, world: &mut World) -> bool {
        self.system.announce_inputs(world)
    }

    fn apply_deferred(&mut self, world: &mut World) {
        let outcome = catch(|| self.system.runner.apply_deferred(world));
        self.abandoned.take().map(|root| world.try_despawn(root));
        resume(outcome);
    }
}

/// Despawns the node's tree, if it has one.
pub(super) fn despawn(world: &mut World, node: NodeKey) {
    let root = world
        .get_resource_mut::<Roots>()
        .and_then(|mut it| it.0.remove(&node));
    root.map(|root| world.try_despawn(root));
}
