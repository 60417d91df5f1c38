//! The manual's plugin for the render scope, on a renderer that fails and recovers.

use std::sync::atomic::{AtomicU32, Ordering::SeqCst};

use bevy::{
    prelude::*,
    render::{
        Render, RenderApp,
        error_handler::{RenderErrorHandler, RenderErrorPolicy},
        render_resource::{Buffer, BufferDescriptor, BufferUsages},
        renderer::{RenderDevice, RenderQueue},
    },
};
use bevy_toor::prelude::*;

use super::{Renderer, Script, files::Files, start};

/// Each error leads to a new device, so this also numbers the devices.
static ERRORS: AtomicU32 = AtomicU32::new(0);
static BUILDS: AtomicU32 = AtomicU32::new(0);
static UPLOADS: AtomicU32 = AtomicU32::new(0);

struct Particles {
    buffer: Buffer,
    device: u32,
}

pub fn check_recovery() {
    let files = Files::new();
    let app = &mut start(&files, Renderer::Offscreen, plugin);
    app.insert_resource(RenderErrorHandler(|_, _, _| {
        ERRORS.fetch_add(1, SeqCst);
        RenderErrorPolicy::Recover(default())
    }));

    for device in 0..3 {
        if device > 0 {
            // A buffer with no usage is a validation error.
            create_buffer(app.world().resource(), BufferUsages::empty());
            app.until("the error", |_| ERRORS.load(SeqCst) >= device);
        }
        let before = UPLOADS.load(SeqCst);
        app.until("ten uploads", |_| UPLOADS.load(SeqCst) >= before + 10);
        assert_eq!(ERRORS.load(SeqCst), device);
        assert_eq!(BUILDS.load(SeqCst), device + 1);
    }
}

pub fn plugin(app: &mut App) {
    app.add_plugins(particles_plugin)
        .add_systems(Update, reset_on_new_device);
}

fn particles_plugin(app: &mut App) {
    let Some(renderer) = app.get_sub_app_mut(RenderApp) else {
        return;
    };
    renderer.add_systems(Render, upload_particles);
    app.add_scope(Scope::new(RenderApp))
        .add_services(Singleton::<Particles>::from_system(create_particles).in_scope(RenderApp));
}

fn reset_on_new_device(device: If<Res<RenderDevice>>, mut commands: Commands) {
    if device.is_changed() && !device.is_added() {
        commands.reset_scope(RenderApp);
    }
}

fn create_particles(device: Res<RenderDevice>) -> Particles {
    BUILDS.fetch_add(1, SeqCst);
    Particles {
        buffer: create_buffer(&device, BufferUsages::COPY_DST),
        device: ERRORS.load(SeqCst),
    }
}

fn create_buffer(device: &RenderDevice, usage: BufferUsages) -> Buffer {
    device.create_buffer(&BufferDescriptor {
        label: Some("particles"),
        size: 16,
        usage,
        mapped_at_creation: false,
    })
}

fn upload_particles(particles: Res<Singleton<Particles>>, queue: Res<RenderQueue>) {
    let device = ERRORS.load(SeqCst);
    assert_eq!(particles.device, device, "the buffer is an old device's");
    queue.write_buffer(&particles.buffer, 0, &[1; 16]);
    UPLOADS.fetch_add(1, SeqCst);
}
