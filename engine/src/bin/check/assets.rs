//! A service made from a real PNG, and one that is built from its pixels.

use std::sync::Arc;

use bevy::{asset::VisitAssetDependencies, prelude::*};
use bevy_toor::prelude::*;

use crate::probe::{self, Probe};

#[derive(Resource, VisitAssetDependencies)]
struct Tiles {
    #[dependency]
    image: Handle<Image>,
}

struct Swatch {
    size: UVec2,
    probe: Probe,
}

pub fn plugin(app: &mut App) {
    app.add_services((
        ManagedResource::<Tiles>::from_system(load).wait_for_assets(),
        Singleton::<Swatch>::from_system(measure)
            .on_dispose(|swatch| swatch.probe.hook_ran())
            .on_dispose_system(|swatch: In<Arc<Swatch>>| swatch.probe.dispose_system_ran()),
    ))
    .add_systems(Update, read_and_reset);
    probe::expect_reads("Update", &["Swatch"]);
}

fn load(server: Res<AssetServer>) -> Tiles {
    Tiles {
        image: server.load("arena/art/the-cellar.png"),
    }
}

fn measure(tiles: Res<Tiles>, images: Res<Assets<Image>>) -> Result<Swatch> {
    let image = images.get(&tiles.image).ok_or("the PNG has not loaded")?;
    Ok(Swatch {
        size: image.size(),
        probe: Probe::new("Swatch"),
    })
}

fn read_and_reset(mut commands: Commands, swatch: If<Res<Singleton<Swatch>>>) {
    assert_eq!(swatch.size, UVec2::new(112, 16));
    swatch.probe.read_in("Update");
    commands.reset_service::<Tiles>();
}
