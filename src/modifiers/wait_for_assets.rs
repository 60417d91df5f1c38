//! Holding a service back until its assets have loaded, and following their reloads.

mod contents;
mod failure;
mod follow;
mod load;
mod reloads;
mod step;
mod witness;

use self::step::WaitForAssets;
use crate::container::ServiceModifier;
use crate::recipe::{Recipe, kind::CanHoldAssets};
use bevy_asset::{Asset, VisitAssetDependencies};

impl<K> Recipe<K> {
    /// Lets the service appear only once its handles have loaded, with their dependencies.
    ///
    /// The service implements Bevy's [`VisitAssetDependencies`].
    ///
    /// The constructor runs as usual. The service then waits as an async one does, and counts in
    /// the loading progress. Assets that fail to load fail it, each with its path and the cause.
    ///
    /// When any of the files is reloaded, what was built from the service is built again. To notice
    /// that, the locator needs a handle of its own to each file, which has a cost. So prefer
    /// [`follow_reloads`](Self::follow_reloads) or [`ignore_reloads`](Self::ignore_reloads).
    /// See [the guide to assets](crate::guide::assets).
    ///
    /// ```
    /// # use {bevy_app::prelude::*, bevy_ecs::prelude::*, bevy_toor::{prelude::*, testing::*}};
    /// # use bevy_asset::{LoadedFolder, VisitAssetDependencies, prelude::*};
    /// #[derive(Resource, VisitAssetDependencies)]
    /// struct Sounds {
    ///     #[dependency]
    ///     folder: Handle<LoadedFolder>,
    /// }
    ///
    /// let load = |server: Res<AssetServer>| Sounds { folder: server.load_folder("no_sounds") };
    /// let outcome = App::new()
    /// #   .set_error_handler(bevy_ecs::error::ignore)
    ///     .add_plugins((TaskPoolPlugin::default(), AssetPlugin::default(), ToorPlugin))
    ///     .add_services(ManagedResource::<Sounds>::from_system(load).wait_for_assets().preload())
    ///     .update_until_ready();
    /// assert!(outcome.unwrap_err().to_string().contains("`no_sounds` failed to load"));
    /// ```
    pub fn wait_for_assets(self) -> Self
    where
        K: CanHoldAssets<Service: ListsAssets>,
    {
        self.with_asset_step(|_| {})
    }

    /// [Waits for assets](Self::wait_for_assets), and builds the service's dependents again when one
    /// of its assets of type `A` is reloaded.
    ///
    /// The old dependents stay until all the new ones are ready, and for good if one of those fails.
    /// The service's assets include what its folders hold, and what its reflected assets depend on.
    /// Call this once for each type to follow. A reload of any other type rebuilds nothing.
    ///
    /// ```
    /// # use {bevy_asset::{VisitAssetDependencies, prelude::*}, bevy_ecs::prelude::*, bevy_toor::prelude::*};
    /// # #[derive(Asset, bevy_reflect::TypePath)]
    /// # struct LevelData;
    /// #[derive(Resource, VisitAssetDependencies)]
    /// struct LevelFile(#[dependency] Handle<LevelData>);
    ///
    /// let open = |server: Res<AssetServer>| LevelFile(server.load("meadow.level"));
    /// let recipe = ManagedResource::<LevelFile>::from_system(open).follow_reloads::<LevelData>();
    /// ```
    pub fn follow_reloads<A: Asset>(self) -> Self
    where
        K: CanHoldAssets<Service: ListsAssets>,
    {
        self.with_asset_step(WaitForAssets::follow::<A>)
            .with_modifier(ServiceModifier::FollowReloads)
    }

    /// [Waits for assets](Self::wait_for_assets), and rebuilds nothing when they are reloaded, other
    /// than for the types in [`follow_reloads`](Self::follow_reloads).
    ///
    /// This suits pictures and sounds, which Bevy swaps behind their handles.
    pub fn ignore_reloads(self) -> Self
    where
        K: CanHoldAssets<Service: ListsAssets>,
    {
        self.with_asset_step(WaitForAssets::ignore_other_reloads)
            .with_modifier(ServiceModifier::IgnoreReloads)
    }

    /// The three modifiers share one step, so that the files are waited for and counted once.
    fn with_asset_step(mut self, edit: fn(&mut WaitForAssets)) -> Self
    where
        K: CanHoldAssets<Service: ListsAssets>,
    {
        if !self.registration.has(ServiceModifier::WaitForAssets) {
            self.registration.add_step(WaitForAssets::new(|it, visit| {
                K::with_service(it, |service| {
                    service.visit_dependencies(&mut |id| visit(id))
                });
            }));
        }
        self.registration.edit_step(edit);
        self.with_modifier(ServiceModifier::WaitForAssets)
    }
}

#[diagnostic::on_unimplemented(
    message = "`{Self}` does not list its assets: derive `bevy::asset::VisitAssetDependencies`, and mark each handle `#[dependency]`"
)]
pub trait ListsAssets: VisitAssetDependencies {}

#[diagnostic::do_not_recommend]
impl<T: VisitAssetDependencies + ?Sized> ListsAssets for T {}
