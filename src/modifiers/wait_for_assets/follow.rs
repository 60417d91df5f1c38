//! The assets of each instance, from its construction to its disposal.

use super::contents::{AssetIds, is_list, with_dependencies, with_listed};
use super::load::Loading;
use super::witness::{Reload, Witness, Witnesses};
use crate::container::{FinishedBuild, NodeKey, Verdict};
use crate::ecs::{Phase, add_frame_hook, container};
use crate::sync::MutexExt;
use bevy_asset::{AssetPath, LoadedFolder, UntypedAssetId, prelude::*};
use bevy_ecs::{change_detection::Tick, prelude::*};
use bevy_platform::{collections::HashMap, time::Instant};
use std::mem;
use std::sync::{Arc, Mutex, Weak};

/// The instances that wait for assets or have them.
#[derive(Resource)]
pub(super) struct Builds {
    server: AssetServer,
    witnesses: Witnesses,
    /// Whether the asset server knows the witnesses, which it does from the next frame on.
    is_registered: bool,
    /// The container owns each, and drops it with its instance.
    assets: HashMap<NodeKey, Weak<Mutex<HeldAssets>>>,
    /// Reloads that the load states do not show yet.
    reloads: Vec<Reload>,
    /// Whether an instance has a change whose outcome is still open.
    is_busy: bool,
    folders_changed_at: Option<Tick>,
}

impl Builds {
    /// Returns the assets of a build. The first call for it asks `roots` for them.
    pub(super) fn assets_of(
        world: &mut World,
        build: &FinishedBuild,
        roots: impl FnOnce() -> Vec<UntypedAssetId>,
    ) -> Arc<Mutex<HeldAssets>> {
        if !world.contains_resource::<Self>() {
            Self::install(world);
        }
        let (container, key) = (container(world).clone(), build.node);
        let known = world
            .resource::<Self>()
            .assets
            .get(&key)
            .and_then(Weak::upgrade);
        known.unwrap_or_else(|| {
            let roots = roots();
            let ids = with_dependencies(world, &roots);
            let mut builds = world.resource_mut::<Self>();
            let assets = Arc::new(Mutex::new(HeldAssets {
                roots,
                loading: Some(Loading::new(&builds.server, ids)),
                ..Default::default()
            }));
            builds.assets.retain(|_, it| it.strong_count() > 0);
            builds.witnesses.forget_unused();
            builds.assets.insert(key, Arc::downgrade(&assets));
            container.keep_with(build, Box::new(assets.clone()));
            assets
        })
    }

    fn install(world: &mut World) {
        world.insert_resource(Self {
            server: world.resource::<AssetServer>().clone(),
            witnesses: Witnesses::default(),
            is_registered: false,
            assets: HashMap::new(),
            reloads: Vec::new(),
            is_busy: false,
            folders_changed_at: None,
        });
        add_frame_hook(world, Phase::Start, follow_reloads);
    }

    /// Returns the files whose reload the load states show by now.
    fn take_reloaded(&mut self) -> Vec<AssetPath<'static>> {
        // Bevy collects loads once a frame, so what is reported now is due in the next at the earliest.
        let due = (self.reloads).extract_if(.., |it| it.shows_at <= Instant::now());
        let files = due.map(|reload| reload.file).collect();
        self.reloads.extend(self.witnesses.take_reloads());
        files
    }
}

/// The assets of one instance. It holds no handle to them, so they unload with the instance.
#[derive(Default)]
pub(super) struct HeldAssets {
    /// What the service itself names.
    roots: Vec<UntypedAssetId>,
    /// The same with the contents of folders, as the service's dependents have seen them.
    ids: AssetIds,
    witnesses: HashMap<AssetPath<'static>, Arc<Witness>>,
    /// `None` once everything has loaded.
    loading: Option<Loading>,
    /// The files that are being reloaded.
    reloading: Vec<AssetPath<'static>>,
    has_new_contents: bool,
}

impl HeldAssets {
    pub(super) fn judge(&mut self, world: &World) -> Verdict {
        let builds = world.resource::<Builds>();
        let Some(loading) = &mut self.loading else {
            return Verdict::Accept;
        };
        self.ids = with_listed(world, &self.roots);
        let verdict = loading.judge(&builds.server, &self.ids);
        if matches!(verdict, Verdict::Accept) {
            if !builds.is_registered {
                return Verdict::Wait("the asset server".into());
            }
            self.place_witnesses(world);
            if let Some((file, _)) = self.witnesses.iter().find(|(_, it)| !it.is_in_place()) {
                return Verdict::Wait(format!("the asset `{file}`"));
            }
            self.loading = None;
        }
        verdict
    }

    fn place_witnesses(&mut self, world: &World) {
        let (builds, ids) = (
            world.resource::<Builds>(),
            with_dependencies(world, &self.roots),
        );
        let ids = ids.into_iter().filter(|&id| !is_list(id));
        let files = ids.filter_map(|id| file_of(&builds.server, id));
        let follow = |file: AssetPath<'static>| {
            (file.clone(), builds.witnesses.follow(&builds.server, file))
        };
        self.witnesses = files.map(follow).collect();
    }

    /// Notes the files that a reloaded folder has gained or lost.
    fn update_contents(&mut self, world: &World) {
        let ids = with_listed(world, &self.roots);
        if ids != self.ids {
            (self.ids, self.has_new_contents) = (ids, true);
        }
    }

    fn has_change(&self) -> bool {
        self.has_new_contents || !self.reloading.is_empty()
    }

    /// Ends the change once nothing is loading, and returns whether it calls for a rebuild. A
    /// reload that has failed does not, since Bevy keeps the old asset.
    fn finish_change(&mut self, world: &World) -> bool {
        let builds = world.resource::<Builds>();
        let server = &builds.server;
        let states = |file: &AssetPath<'static>| {
            let is_in_file = |id: &_| file_of(server, *id).as_ref() == Some(file);
            let own = self.ids.iter().copied().filter(is_in_file);
            let ids = own.chain(server.get_path_ids(file));
            Vec::from_iter(ids.map(|id| server.recursive_dependency_load_state(id)))
        };
        let reloads = Vec::from_iter(self.reloading.iter().map(states));
        let is_loading = |&id: &_| server.recursive_dependency_load_state(id).is_loading();
        let is_announced = |it: &Reload| self.witnesses.contains_key(&it.file);
        if reloads.iter().flatten().any(|state| state.is_loading())
            || self.has_new_contents && self.ids.iter().any(is_loading)
            || builds.reloads.iter().any(is_announced)
        {
            return false;
        }
        let mut failures = reloads
            .iter()
            .map(|file| file.iter().any(|it| it.is_failed()));
        let is_new = self.has_new_contents || failures.any(|has_failed| !has_failed);
        self.reloading.clear();
        self.has_new_contents = false;
        self.place_witnesses(world);
        is_new
    }
}

fn file_of(server: &AssetServer, id: UntypedAssetId) -> Option<AssetPath<'static>> {
    Some(server.get_path(id)?.without_label().into_owned())
}

/// Runs at the start of each frame, once a service has waited for assets.
fn follow_reloads(world: &mut World) {
    let folders = world.get_resource_change_ticks::<Assets<LoadedFolder>>();
    let Some(mut builds) = world.get_resource_mut::<Builds>() else {
        return;
    };
    if !mem::replace(&mut builds.is_registered, true) {
        return builds.witnesses.clone().register(world);
    }
    let (files, changed_at) = (builds.take_reloaded(), folders.map(|it| it.changed));
    let have_folders_changed = builds.folders_changed_at != changed_at;
    if files.is_empty() && !have_folders_changed && !builds.is_busy {
        return;
    }
    builds.folders_changed_at = changed_at;
    let (builds, mut is_busy) = (world.resource::<Builds>(), false);
    for (&node, assets) in &builds.assets {
        let Some(assets) = assets.upgrade() else {
            continue;
        };
        let assets = &mut *assets.locked();
        if assets.loading.is_some() {
            continue;
        }
        let own = files.iter().filter(|it| assets.witnesses.contains_key(*it));
        assets.reloading.extend(own.cloned());
        if have_folders_changed {
            assets.update_contents(world);
        }
        if assets.has_change() && assets.finish_change(world) {
            container(world).reset_dependents(node);
        }
        is_busy |= assets.has_change();
    }
    world.resource_mut::<Builds>().is_busy = is_busy;
}
