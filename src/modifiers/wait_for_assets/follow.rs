//! Following the files of one instance through witnesses, for a bare `.wait_for_assets()`.

use super::contents::{AssetIds, file_of, is_list, with_dependencies, with_listed};
use super::witness::{Witness, Witnesses};
use crate::modifiers::step::Watch;
use bevy_asset::{AssetPath, LoadedFolder, UntypedAssetId, prelude::*};
use bevy_ecs::{change_detection::Tick, prelude::*};
use bevy_platform::{collections::HashMap, time::Instant};
use std::sync::Arc;

/// It holds no handle to the assets, so they unload with the instance.
#[derive(Default)]
pub(super) struct FollowedFiles {
    /// What the service itself names.
    roots: Vec<UntypedAssetId>,
    /// The same with the contents of folders, as the service's dependents have seen them.
    ids: AssetIds,
    /// Each with how many of its reloads have been seen.
    witnesses: HashMap<AssetPath<'static>, (Arc<Witness>, usize)>,
    /// The files that are being reloaded, each with when its load state shows that.
    reloading: Vec<(AssetPath<'static>, Instant)>,
    has_new_contents: bool,
    /// The app's count of reloads and its last change to a folder, when they were last looked at.
    seen: (usize, Option<Tick>),
}

impl FollowedFiles {
    pub(super) fn new(world: &World, roots: &[UntypedAssetId]) -> Self {
        let mut files = Self {
            roots: roots.to_vec(),
            ids: with_listed(world, roots),
            ..Self::default()
        };
        files.place_witnesses(world);
        files
    }

    /// Returns a file whose reload would still go unnoticed.
    pub(super) fn unwatched(&self) -> Option<&AssetPath<'static>> {
        let mut witnesses = self.witnesses.iter();
        Some(witnesses.find(|(_, it)| !it.0.is_in_place())?.0)
    }

    pub(super) fn watch(&mut self, world: &World) -> Watch {
        let folders = world.get_resource_change_ticks::<Assets<LoadedFolder>>();
        let now = (
            world.resource::<Witnesses>().reloads(),
            folders.map(|it| it.changed),
        );
        if now == self.seen && !self.has_change() {
            return Watch::Continue;
        }
        self.seen = now;
        let known = self.reloading.len();
        for (file, (witness, seen)) in &mut self.witnesses {
            self.reloading
                .extend(witness.reload_since(seen).map(|at| (file.clone(), at)));
        }
        let ids = with_listed(world, &self.roots);
        if ids != self.ids {
            (self.ids, self.has_new_contents) = (ids, true);
        }
        // Bevy collects loads once a frame, so what is reported now shows in the next at the earliest.
        let is_shown =
            self.reloading.len() == known && self.reloading.iter().all(|it| it.1 <= Instant::now());
        match is_shown && self.has_change() && self.finish_change(world) {
            true => Watch::ResetDependents,
            false => Watch::Continue,
        }
    }

    fn place_witnesses(&mut self, world: &World) {
        let (server, all) = (world.resource(), world.resource::<Witnesses>());
        let ids = with_dependencies(world, &self.roots).into_iter();
        let files = ids
            .filter(|&id| !is_list(id))
            .filter_map(|id| file_of(server, id));
        let follow = |file: AssetPath<'static>| {
            let old = self.witnesses.get(&file).cloned();
            (
                file.clone(),
                old.unwrap_or_else(|| all.follow(server, file)),
            )
        };
        self.witnesses = files.map(follow).collect();
    }

    fn has_change(&self) -> bool {
        self.has_new_contents || !self.reloading.is_empty()
    }

    /// Ends the change once nothing is loading, and returns whether it calls for a rebuild. A
    /// reload that has failed does not, since Bevy keeps the old asset.
    fn finish_change(&mut self, world: &World) -> bool {
        let server = world.resource::<AssetServer>();
        let mut by_file = HashMap::<_, Vec<_>>::new();
        for &id in &self.ids {
            by_file.entry(file_of(server, id)).or_default().push(id);
        }
        let states = |(file, _): &(AssetPath<'static>, _)| {
            let own = by_file
                .get(&Some(file.clone()))
                .into_iter()
                .flatten()
                .copied();
            let ids = own.chain(server.get_path_ids(file));
            Vec::from_iter(ids.map(|id| server.recursive_dependency_load_state(id)))
        };
        let reloads = Vec::from_iter(self.reloading.iter().map(states));
        let is_loading = |&id: &_| server.recursive_dependency_load_state(id).is_loading();
        if reloads.iter().flatten().any(|state| state.is_loading())
            || self.has_new_contents && self.ids.iter().any(is_loading)
        {
            return false;
        }
        let is_new = self.has_new_contents
            || reloads
                .iter()
                .any(|file| !file.iter().any(|it| it.is_failed()));
        self.reloading.clear();
        self.has_new_contents = false;
        self.place_witnesses(world);
        is_new
    }
}
