//! `wait_until` holds a load for a scene that has yet to spawn, and for shaders that have yet to compile.

use std::sync::atomic::{AtomicBool, Ordering};

use bevy::{
    asset::VisitAssetDependencies,
    material::descriptor::PipelineDescriptor,
    prelude::*,
    render::{
        MainWorld, RenderApp,
        render_resource::{AsBindGroup, CachedPipelineState, PipelineCache},
    },
    shader::ShaderRef,
    sprite_render::{Material2d, Material2dPlugin},
    world_serialization::{WorldInstance, WorldInstanceSpawner},
};
use bevy_toor::prelude::*;

use super::{Level, Renderer, Screen, Script, files::Files, screen, start, waits_for};

const SCENE: &str = r#"(
  resources: {},
  entities: { 4294967295: (components: { "bevy_ecs::name::Name": "door" }) },
)"#;
const SHADER: &str = "@fragment fn fragment() -> @location(0) vec4<f32> { return vec4(1.0); }";

static GLOW_IS_COMPILED: AtomicBool = AtomicBool::new(false);

#[derive(Resource, VisitAssetDependencies)]
struct SceneFile(#[dependency] Handle<DynamicWorld>);

#[derive(Component)]
struct Room;

#[derive(Resource)]
struct Door(Entity);

#[derive(Asset, TypePath, AsBindGroup, Clone)]
struct Glow {}

impl Material2d for Glow {
    fn fragment_shader() -> ShaderRef {
        "glow.wgsl".into()
    }
}

pub fn check() {
    let files = Files::new();
    files.write("room.scn.ron", SCENE);
    files.write("glow.wgsl", SHADER);
    files.hold("glow.wgsl");
    let plugins = (room_plugin, shaders_plugin, watch_glow);
    let app = &mut start(&files, Renderer::Offscreen, plugins);

    // The cache is quiet by now, which must not count for the level.
    app.frames(10);
    app.load_state(Screen::Level(1));
    app.until("the door", World::contains_resource::<Door>);
    app.frames(20);
    assert_eq!(screen(app.world()), Screen::Loading);
    assert!(waits_for(app.world(), "pipelines_are_compiled"));

    files.release("glow.wgsl");
    app.until_screen(Screen::Level(1));
    assert!(GLOW_IS_COMPILED.load(Ordering::Relaxed));

    let old = app.world().resource::<Door>().0;
    app.load_state(Screen::Level(2));
    app.until_screen(Screen::Level(2));
    assert!(app.world().get_entity(old).is_err());
    assert_has_door(app.world());
}

/// With no renderer, the scene alone holds the load.
pub fn check_headless() {
    let files = Files::new();
    files.write("room.scn.ron", SCENE);
    let plugins = (room_plugin, shaders_plugin, super::renderer::plugin);
    let app = &mut start(&files, Renderer::None, plugins);
    app.load_state(Screen::Level(1));
    app.until_screen(Screen::Level(1));
    assert_has_door(app.world());
    assert!(app.get_sub_app(RenderApp).is_none());
}

fn assert_has_door(world: &World) {
    let name = world.get::<Name>(world.resource::<Door>().0);
    assert_eq!(name.unwrap().as_str(), "door");
}

fn room_plugin(app: &mut App) {
    let open = |server: Res<AssetServer>| SceneFile(server.load("room.scn.ron"));
    app.add_plugins(Material2dPlugin::<Glow>::default());
    app.add_services(
        (
            ManagedResource::<SceneFile>::from_system(open).ignore_reloads(),
            EntityTree::<Room>::from_system(spawn_room),
        )
            .in_scope(Level),
    );

    let door = ManagedResource::<Door>::from_system(find_door).wait_until(room_has_spawned);
    app.add_services(door.depends_on::<EntityTree<Room>>().in_scope(Level));
}

fn spawn_room(
    In(root): In<Entity>,
    file: Res<SceneFile>,
    mut meshes: ResMut<Assets<Mesh>>,
    mut materials: ResMut<Assets<Glow>>,
    mut commands: Commands,
) {
    commands
        .entity(root)
        .insert((Room, DynamicWorldRoot(file.0.clone()), QuietFrames(0)))
        .with_child((
            Mesh2d(meshes.add(Rectangle::new(8.0, 8.0))),
            MeshMaterial2d(materials.add(Glow {})),
        ));
}

fn room_has_spawned(
    rooms: Query<Option<&WorldInstance>, With<Room>>,
    spawner: Res<WorldInstanceSpawner>,
) -> bool {
    let is_ready = |scene: &WorldInstance| spawner.instance_is_ready(**scene);
    !rooms.is_empty() && rooms.iter().all(|scene| scene.is_some_and(is_ready))
}

/// Fails the load if it runs before the scene is there.
fn find_door(names: Query<(Entity, &Name)>) -> Result<Door> {
    let door = names.iter().find(|(_, name)| name.as_str() == "door");
    Ok(Door(door.ok_or("the room has no door")?.0))
}

/// For how many frames in a row no pipeline has been compiling. It goes on the room's root.
#[derive(Component)]
struct QuietFrames(u32);

struct Shaders;

fn shaders_plugin(app: &mut App) {
    let Some(renderer) = app.get_sub_app_mut(RenderApp) else {
        return;
    };
    renderer.add_systems(ExtractSchedule, count_quiet_frames);
    let shaders = Singleton::<Shaders>::lazy(|| Shaders).wait_until(pipelines_are_compiled);
    app.add_services(shaders.depends_on::<Door>().in_scope(Level));
}

fn count_quiet_frames(mut main: ResMut<MainWorld>, cache: Res<PipelineCache>) {
    let is_quiet = cache.waiting_pipelines().next().is_none();
    for mut frames in main.query::<&mut QuietFrames>().iter_mut(&mut main) {
        frames.0 = if is_quiet { frames.0 + 1 } else { 0 };
    }
}

// Bevy asks for a pipeline a frame or two after the entity that needs it has appeared.
fn pipelines_are_compiled(rooms: Query<&QuietFrames>) -> bool {
    !rooms.is_empty() && rooms.iter().all(|frames| frames.0 >= 5)
}

fn watch_glow(app: &mut App) {
    let watch = |cache: Res<PipelineCache>| {
        let is_compiled = cache.pipelines().any(|pipeline| {
            let PipelineDescriptor::RenderPipelineDescriptor(it) = &pipeline.descriptor else {
                return false;
            };
            let path = it.fragment.as_ref().and_then(|it| it.shader.path());
            path == Some(&"glow.wgsl".into())
                && matches!(pipeline.state, CachedPipelineState::Ok(_))
        });
        GLOW_IS_COMPILED.store(is_compiled, Ordering::Relaxed);
    };
    app.sub_app_mut(RenderApp)
        .add_systems(ExtractSchedule, watch);
}
