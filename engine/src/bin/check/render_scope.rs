//! `RenderApp` as a scope, whose systems read services while the main thread resets them.

use std::sync::Arc;

use bevy::{
    prelude::*,
    render::{
        Render, RenderApp, RenderSystems,
        render_resource::{Buffer, BufferDescriptor, BufferUsages},
        renderer::{RenderDevice, RenderQueue},
    },
};
use bevy_toor::prelude::*;

use crate::{
    game::{Palette, every},
    probe::{self, Probe},
};

/// Enough that filling the buffer usually lasts until the main thread's next `Update` is over.
const BUFFER_SIZE: u64 = 1 << 20;

struct Particles {
    buffer: Buffer,
    probe: Probe,
}

pub fn plugin(app: &mut App) {
    app.add_scope(Scope::new(RenderApp))
        .add_services(
            Singleton::<Particles>::from_system(create_particles)
                .in_scope(RenderApp)
                .on_dispose(|particles| particles.probe.hook_ran())
                .on_dispose_system(|particles: In<Arc<Particles>>| {
                    particles.probe.dispose_system_ran()
                }),
        )
        .add_systems(Update, reset_render_scope.run_if(every(3)));

    app.sub_app_mut(RenderApp).add_systems(
        Render,
        upload_particles.in_set(RenderSystems::PrepareAssets),
    );
    probe::expect_reads("Render", &["Particles", "Palette"]);
}

fn create_particles(device: Res<RenderDevice>) -> Particles {
    Particles {
        buffer: device.create_buffer(&BufferDescriptor {
            label: Some("particles"),
            size: BUFFER_SIZE,
            usage: BufferUsages::VERTEX | BufferUsages::COPY_DST,
            mapped_at_creation: false,
        }),
        probe: Probe::new("Particles"),
    }
}

fn reset_render_scope(mut commands: Commands) {
    commands.reset_scope(RenderApp);
}

fn upload_particles(
    particles: Res<Singleton<Particles>>,
    palette: Res<Singleton<Palette>>,
    queue: Res<RenderQueue>,
) {
    particles.probe.read_in("Render");
    palette.0.read_in("Render");

    let bytes: Vec<u8> = (0..BUFFER_SIZE).map(|index| index as u8).collect();
    queue.write_buffer(&particles.buffer, 0, &bytes);

    particles.probe.read_in("Render");
    palette.0.read_in("Render");
}
