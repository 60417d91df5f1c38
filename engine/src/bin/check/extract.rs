//! Render systems that read the main world's services through `Extract`.

use std::sync::Arc;

use bevy::{
    prelude::*,
    render::{Extract, RenderApp},
};
use bevy_toor::prelude::*;

use crate::{
    game::{Palette, Score, every, reset},
    probe::{self, Probe},
};

/// Built by a system, and named by nothing but an `Extract` parameter.
struct Atlas(Probe);

pub fn plugin(app: &mut App) {
    app.add_services(
        Singleton::<Atlas>::from_system(|_: Res<Assets<Image>>| Atlas(Probe::new("Atlas")))
            .on_dispose(|atlas| atlas.0.hook_ran())
            .on_dispose_system(|atlas: In<Arc<Atlas>>| atlas.0.0.dispose_system_ran()),
    )
    .add_systems(Update, reset::<Atlas>.run_if(every(9)));

    app.sub_app_mut(RenderApp).add_systems(
        ExtractSchedule,
        (extract_palette, extract_score, extract_atlas),
    );
    probe::expect_reads("Extract", &["Palette", "Score", "Atlas"]);
}

fn extract_palette(palette: Extract<Res<Singleton<Palette>>>) {
    palette.0.read_in("Extract");
}

fn extract_score(score: Extract<Res<Score>>) {
    score.0.read_in("Extract");
}

fn extract_atlas(atlas: Extract<Res<Singleton<Atlas>>>) {
    atlas.0.read_in("Extract");
}
