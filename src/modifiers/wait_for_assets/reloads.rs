//! Noticing reloads through Bevy's messages, for the types in `.follow_reloads`.
//!
//! Bevy has one message for a load and a reload. It also loads a whole file for each of its labels
//! that is asked for, and each such load replaces all of the file's assets.

use super::contents::{AssetIds, file_of, with_dependencies};
use bevy_asset::{UntypedAssetId, prelude::*};
use bevy_ecs::{message::MessageCursor, prelude::*};
use bevy_platform::{collections::HashMap, collections::HashSet, time::Instant};
use std::time::Duration;

/// How long after one load of a file the next may still be one that the constructor began.
const OWN_LOAD_GAP: Duration = Duration::from_secs(5);

/// Collects the new messages about one type of asset.
pub(super) type Reader = Box<dyn FnMut(&World, &mut News) + Send>;

#[derive(Default)]
pub(super) struct News {
    added: HashSet<UntypedAssetId>,
    /// Has an asset once for each time that it was added or replaced.
    stored: Vec<UntypedAssetId>,
    loaded: Vec<UntypedAssetId>,
}

pub(super) fn reader<A: Asset>(world: &World) -> Reader {
    let messages = world.get_resource::<Messages<AssetEvent<A>>>();
    let mut cursor = messages.map_or_else(MessageCursor::default, Messages::get_cursor_current);
    Box::new(move |world, news| {
        let Some(messages) = world.get_resource() else {
            return;
        };
        for event in cursor.read(messages) {
            match *event {
                AssetEvent::Added { id } => {
                    news.added.insert(id.untyped());
                    news.stored.push(id.untyped());
                }
                AssetEvent::Modified { id } => news.stored.push(id.untyped()),
                AssetEvent::LoadedWithDependencies { id } => news.loaded.push(id.untyped()),
                AssetEvent::Removed { .. } | AssetEvent::Unused { .. } => {}
            }
        }
    })
}

/// Follows the assets of one instance, and holds no handle to them.
pub(super) struct Reloads {
    readers: Vec<Reader>,
    /// The service's assets, as they were when it became ready or a reload last came.
    ids: AssetIds,
    /// The assets that share their file with others of the service, and so are stored by several of
    /// its loads. Each has how many of those are yet to end, and when the last one did.
    own_loads: HashMap<UntypedAssetId, (usize, Option<Instant>)>,
}

impl Reloads {
    pub(super) fn new(world: &World, roots: &[UntypedAssetId], readers: Vec<Reader>) -> Self {
        let (server, mut by_file) = (world.resource(), HashMap::<_, AssetIds>::new());
        for (&id, file) in roots
            .iter()
            .filter_map(|id| Some((id, file_of(server, *id)?)))
        {
            by_file.entry(file).or_default().insert(id);
        }
        let mut own_loads = HashMap::new();
        for ids in by_file.values().filter(|ids| ids.len() > 1) {
            let loads = ids.iter().filter(|&&id| server.load_state(id).is_loading());
            let loads = loads.count();
            own_loads.extend(
                ids.iter()
                    .filter(|_| loads > 0)
                    .map(|&id| (id, (loads, None))),
            );
        }
        Self {
            readers,
            ids: AssetIds::default(),
            own_loads,
        }
    }

    /// Passes over what has happened so far, since nothing has been built from the service yet.
    pub(super) fn skip(&mut self, world: &World) {
        self.read(world);
    }

    pub(super) fn begin(&mut self, world: &World, roots: &[UntypedAssetId]) {
        self.ids = with_dependencies(world, roots);
    }

    fn read(&mut self, world: &World) -> News {
        let mut news = News::default();
        self.readers
            .iter_mut()
            .for_each(|read| read(world, &mut news));
        for id in &news.stored {
            match self.own_loads.get_mut(id) {
                Some((left @ 1.., last)) if last.is_none_or(|it| it.elapsed() < OWN_LOAD_GAP) => {
                    (*left, *last) = (*left - 1, Some(Instant::now()));
                }
                _ => _ = self.own_loads.remove(id),
            }
        }
        news
    }

    /// Whether one of the service's assets has been reloaded since the last call.
    pub(super) fn has_reload(&mut self, world: &World, roots: &[UntypedAssetId]) -> bool {
        let News {
            added, mut loaded, ..
        } = self.read(world);
        let is_first_load = |id: &_| added.contains(id) && !self.ids.contains(id);
        loaded.retain(|id| !is_first_load(id) && !self.own_loads.contains_key(id));
        if loaded.is_empty() {
            return false;
        }
        self.begin(world, roots);

        // A new asset that someone else holds is why its file was loaded. But a saved file may have
        // gained that asset, and while Bevy watches, losing an edit is worse than one more rebuild.
        let server = world.resource::<AssetServer>();
        let is_requested = |&id: &UntypedAssetId| {
            !self.ids.contains(&id) && server.get_id_handle_untyped(id).is_some()
        };
        let requested = added.into_iter().filter(|_| !server.watching_for_changes());
        let requested = requested.filter(is_requested).map(|id| file_of(server, id));
        let requested = HashSet::<_>::from_iter(requested);
        let mut ours = loaded.into_iter().filter(|id| self.ids.contains(id));
        ours.any(|id| !requested.contains(&file_of(server, id)))
    }
}
