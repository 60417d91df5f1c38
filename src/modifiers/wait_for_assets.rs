//! Holding a service back until its assets have loaded, and following their reloads.

mod contents;
mod follow;
mod load;
mod witness;

use self::{follow::HeldAssets, witness::Witnesses};
use super::step::{BuildStep, Wait, Watch};
use crate::container::ServiceModifier;
use crate::recipe::{Recipe, kind, kind::CanDispose};
use bevy_asset::{AssetServer, VisitAssetDependencies};
use bevy_ecs::prelude::*;

const NO_SERVER: &str = "there is no `AssetServer` to load its assets: add Bevy's `AssetPlugin`, \
                         which is among the `DefaultPlugins`";

impl<K> Recipe<K> {
    /// Lets the service appear only once its handles have loaded, with their dependencies.
    ///
    /// The service implements Bevy's [`VisitAssetDependencies`].
    ///
    /// The constructor runs as usual. The service then waits as an async one does, and counts in
    /// the loading progress. An asset that fails to load fails it, with the path and the cause.
    /// When one of the files is reloaded, what was built from the service is built again.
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
        self.with_any_step(WaitForAssets)
    }
}

#[diagnostic::on_unimplemented(
    message = "only a singleton or a managed resource can wait for assets",
    label = "this recipe keeps no instance that could wait",
    note = "keep the handles in a `Singleton` with `.wait_for_assets()`, and take that as an argument"
)]
pub trait CanHoldAssets: CanDispose {}

#[diagnostic::on_unimplemented(
    message = "`{Self}` does not list its assets: derive `bevy::asset::VisitAssetDependencies`, and mark each handle `#[dependency]`"
)]
pub trait ListsAssets: VisitAssetDependencies {}

#[diagnostic::do_not_recommend]
impl<T: VisitAssetDependencies + ?Sized> ListsAssets for T {}

#[diagnostic::do_not_recommend]
impl<T: ?Sized + Send + Sync + 'static, N: 'static> CanHoldAssets for kind::Built<T, N> {}
#[diagnostic::do_not_recommend]
impl<T: ?Sized + Send + Sync + 'static, N: 'static> CanHoldAssets for kind::Async<T, N> {}
#[diagnostic::do_not_recommend]
impl<T: ?Sized + Send + Sync + 'static, N: 'static> CanHoldAssets for kind::Value<T, N> {}
#[diagnostic::do_not_recommend]
impl<R: Send + Sync + 'static> CanHoldAssets for kind::Managed<R> {}

#[diagnostic::do_not_recommend]
impl<R: Send + Sync + 'static> CanHoldAssets for kind::AsyncManaged<R> {}

struct WaitForAssets;

impl<T: VisitAssetDependencies + ?Sized> BuildStep<T> for WaitForAssets {
    const MODIFIER: ServiceModifier = ServiceModifier::WaitForAssets;
    type State = Option<HeldAssets>;

    fn before(&mut self, assets: &mut Self::State, world: &mut World) -> Result<Option<Wait>> {
        *assets = None;
        // A constructor that takes the server would otherwise wait for it for ever.
        world.get_resource::<AssetServer>().ok_or(NO_SERVER)?;
        Ok(None)
    }

    fn check(
        &mut self,
        assets: &mut Self::State,
        world: &mut World,
        service: &T,
    ) -> Result<Option<Wait>> {
        let assets = assets.get_or_insert_with(|| {
            let mut roots = Vec::new();
            service.visit_dependencies(&mut |id| roots.push(id));
            HeldAssets::new(world, roots)
        });
        assets.check(world)
    }

    fn watch(&mut self, assets: &mut Self::State, world: &mut World) -> Watch {
        assets.as_mut().map_or(Watch::Continue, |assets| {
            Witnesses::install(world);
            assets.watch(world)
        })
    }
}
