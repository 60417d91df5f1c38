//! Learning from Bevy's own reloading that a file has changed.
//!
//! For each file, present or not, Bevy loads a [`Subscription`] that depends on it, and reloads that
//! when the file is saved or created. Bevy reloads nothing for a rename or a deletion, so a system
//! also looks whether the watcher's queue is empty just before Bevy drains it. It takes no event.

use bevy_app::PreUpdate;
use bevy_asset::io::{Reader, VecReader, embedded::EmbeddedAssetRegistry};
use bevy_asset::{AssetLoadFailedEvent, AssetLoader, AssetPath, AssetServerMode, LoadContext};
use bevy_asset::{AsyncReadExt, handle_internal_asset_events, prelude::*};
use bevy_ecs::{message::MessageRegistry, prelude::*};
use bevy_platform::collections::{HashMap, HashSet};
use bevy_reflect::TypePath;

/// A rename or a deletion can reach the queue after [`notice`] has looked and before Bevy drains
/// it. To make up for that, watched files are read again after this many idle frames.
const MAX_IDLE_FRAMES: u32 = 1000;

#[derive(Resource, Default)]
struct FileWatch {
    files: HashMap<AssetPath<'static>, Handle<Subscription>>,
    changes: usize,
    idle_frames: u32,
}

/// Returns a number that is different once any watched file may have changed.
pub(super) fn changes(world: &World) -> usize {
    world.get_resource::<FileWatch>().map_or(0, |it| it.changes)
}

/// Starts to watch `file`. Returns `false` if Bevy does not watch its source.
pub(super) fn add(world: &mut World, server: &AssetServer, file: &AssetPath<'static>) -> bool {
    let files = &world.get_resource_or_init::<FileWatch>().into_inner().files;
    if files.contains_key(file) || queued_events(server, file).is_none() {
        return files.contains_key(file);
    }
    let path = AssetPath::from(format!("embedded://bevy_toor/option_file_{}", files.len()));
    if files.is_empty() {
        // This is what the server needs of `App::init_asset`. No handle is ever dropped.
        server.register_asset(&world.get_resource_or_init::<Assets<Subscription>>());
        server.register_loader(Subscription);
        MessageRegistry::register_message::<AssetEvent<Subscription>>(world);
        MessageRegistry::register_message::<AssetLoadFailedEvent<Subscription>>(world);
        let system = notice.before(handle_internal_asset_events);
        (world.resource_mut::<Schedules>()).add_systems(PreUpdate, system.ambiguous_with_all());
    }
    let embedded = world.get_resource_or_init::<EmbeddedAssetRegistry>();
    let content = file.to_string().into_bytes();
    embedded.insert_asset(path.path().into(), path.path(), content);
    let files = &mut world.resource_mut::<FileWatch>().files;
    files.insert(file.clone(), server.load(path));
    true
}

/// Returns `None` if the file's source has no watcher.
fn queued_events(server: &AssetServer, file: &AssetPath) -> Option<usize> {
    let source = server.get_source(file.source()).ok()?;
    Some(match server.mode() {
        AssetServerMode::Unprocessed => source.event_receiver()?.len(),
        AssetServerMode::Processed => source.processed_event_receiver()?.len(),
    })
}

fn notice(
    mut watch: ResMut<FileWatch>,
    server: Res<AssetServer>,
    mut events: MessageReader<AssetEvent<Subscription>>,
    mut loaded: Local<HashSet<AssetId<Subscription>>>,
) {
    let mut has_changed = watch.idle_frames == MAX_IDLE_FRAMES;
    for event in events.read() {
        if let AssetEvent::LoadedWithDependencies { id } = event {
            has_changed |= !loaded.insert(*id);
        }
    }
    has_changed |= (watch.files.keys()).any(|it| queued_events(&server, it) > Some(0));
    watch.changes += usize::from(has_changed);
    watch.idle_frames = if has_changed {
        0
    } else {
        watch.idle_frames + 1
    };
}

/// An asset whose content is the path of the file that it depends on. It is its own loader.
#[derive(Asset, TypePath)]
struct Subscription;

impl AssetLoader for Subscription {
    type Asset = Self;
    type Settings = ();
    type Error = BevyError;

    async fn load(&self, from: &mut dyn Reader, _: &(), cx: &mut LoadContext<'_>) -> Result<Self> {
        let (mut file, mut nothing) = (String::new(), VecReader::new(Vec::new()));
        if from.read_to_string(&mut file).await? > 0 {
            // A nested load records the dependency, and one from a reader does not open the file.
            let (file, nested) = (AssetPath::try_parse(&file)?, cx.load_builder());
            (nested.load_value_from_reader::<Self>(file, &mut nothing)).await?;
        }
        Ok(Self)
    }
}
