//! A recipe for any `AssetCollection` of `bevy_asset_loader`. Copy this file into your game.

use std::marker::PhantomData;

use bevy::{asset::RecursiveDependencyLoadState as State, prelude::*};
use bevy_asset_loader::prelude::{AssetCollection, DynamicAssets};
use bevy_toor::step::{BuildStep, Wait};
use bevy_toor::{ServiceModifier, kind::Managed, prelude::*};

/// The files of the collection `C`, which appear once they have loaded.
#[derive(Resource)]
pub struct Files<C: AssetCollection>(Vec<UntypedHandle>, PhantomData<C>);

/// Returns the recipes of a collection's files, and of the collection that is made from them.
#[track_caller]
pub fn collection<C: AssetCollection>() -> (Recipe<Managed<Files<C>>>, Recipe<Managed<C>>) {
    let load = |world: &mut World| {
        world.init_resource::<DynamicAssets>();
        Files::<C>(C::load(world), PhantomData)
    };
    (
        ManagedResource::from_system(load).with_step(WaitForFiles),
        ManagedResource::from_system(C::create).depends_on::<Files<C>>(),
    )
}

struct WaitForFiles;

impl<C: AssetCollection> BuildStep<Files<C>> for WaitForFiles {
    const MODIFIER: ServiceModifier = ServiceModifier::Custom("collection");
    type State = ();

    fn check(&mut self, _: &mut (), world: &mut World, files: &Files<C>) -> Result<Option<Wait>> {
        let server = world.resource::<AssetServer>();
        let (mut loading, mut failed) = (Vec::new(), Vec::new());
        for (file, path) in files.0.iter().filter_map(|it| Some((it, it.path()?))) {
            let name = format!("the asset `{}`", path.path().display());
            match server.recursive_dependency_load_state(file) {
                State::Loaded => {}
                State::Failed(_) => failed.push(name),
                _ => loading.push(Wait::new(name)),
            }
        }
        if loading.is_empty() && !failed.is_empty() {
            return Err(format!("{} failed to load", failed.join(" and ")).into());
        }
        let (done, total) = (files.0.len() - loading.len(), files.0.len());
        let wait = loading.into_iter().reduce(Wait::and);
        Ok(wait.map(|wait| wait.with_progress(done, total)))
    }
}
