//! An asset server with one file in memory.

use std::{path::Path, sync::OnceLock};

use bevy_app::prelude::*;
use bevy_asset::io::memory::{Dir, MemoryAssetReader};
use bevy_asset::io::{AssetSourceBuilder, AssetSourceId, Reader};
use bevy_asset::{AssetLoader, LoadContext, prelude::*};
use bevy_ecs::prelude::*;
use bevy_reflect::TypePath;

/// All services share the two paths, so each meets what Bevy remembers of the others' loads.
const PRESENT: &str = "present.blank";
const MISSING: &str = "missing.blank";

#[derive(Default)]
pub struct Files(OnceLock<AssetServer>);

impl Files {
    pub fn install(&self, app: &mut App) {
        let root = Dir::default();
        root.insert_asset_text(Path::new(PRESENT), "");
        let source = AssetSourceBuilder::new(move || {
            let root = root.clone();
            Box::new(MemoryAssetReader { root })
        });
        app.register_asset_source(AssetSourceId::Default, source)
            .add_plugins(AssetPlugin {
                watch_for_changes_override: Some(false),
                ..Default::default()
            })
            .init_asset::<Blank>()
            .register_asset_loader(BlankLoader);
        let server = app.world().resource::<AssetServer>();
        self.0.get_or_init(|| server.clone());
    }

    pub fn load(&self, is_present: bool) -> UntypedHandle {
        let server = self.0.get().expect("it was installed");
        let path = if is_present { PRESENT } else { MISSING };
        server.load::<Blank>(path).untyped()
    }
}

#[derive(Asset, TypePath)]
struct Blank;

#[derive(TypePath)]
struct BlankLoader;

impl AssetLoader for BlankLoader {
    type Asset = Blank;
    type Settings = ();
    type Error = BevyError;

    async fn load(&self, _: &mut dyn Reader, _: &(), _: &mut LoadContext<'_>) -> Result<Blank> {
        Ok(Blank)
    }

    fn extensions(&self) -> &[&str] {
        &["blank"]
    }
}
