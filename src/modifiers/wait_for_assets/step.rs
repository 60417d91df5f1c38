//! The step behind the three modifiers, which takes one build's assets from loading to following.

use super::failure::{Failure, describe};
use super::reloads::{Reader, Reloads, reader};
use super::{follow::FollowedFiles, load::Loading, witness::Witnesses};
use crate::container::{Build, Instance, SlotKey, Wait, Watch};
use crate::ecs::{Step, StepState, container};
use crate::error::ToorError;
use bevy_asset::{UntypedAssetId, prelude::*};
use bevy_ecs::prelude::*;
use std::any::TypeId;

const NO_SERVER: &str = "there is no `AssetServer` to load its assets: add Bevy's `AssetPlugin`, \
                         which is among the `DefaultPlugins`";

type VisitAssets = fn(&Instance, &mut dyn FnMut(UntypedAssetId));

/// It is no `BuildStep`, since only its slot tells whether the service has dependents.
pub(super) struct WaitForAssets {
    visit: VisitAssets,
    followed: Vec<(TypeId, fn(&World) -> Reader)>,
    /// Whether any reload is to rebuild the dependents, which takes witnesses.
    follows_all: bool,
}

#[derive(Default)]
struct State {
    slot: Option<SlotKey>,
    /// `None` until the constructor has made an instance, and after a failure.
    assets: Option<HeldAssets>,
    failure: Option<Failure>,
}

struct HeldAssets {
    /// What the service itself names.
    roots: Vec<UntypedAssetId>,
    loading: Loading,
    has_loaded: bool,
    reloads: Option<Reloads>,
    files: Option<FollowedFiles>,
}

impl WaitForAssets {
    pub(super) fn new(visit: VisitAssets) -> Self {
        Self {
            visit,
            followed: Vec::new(),
            follows_all: true,
        }
    }

    pub(super) fn follow<A: Asset>(&mut self) {
        self.follows_all = false;
        if self.followed.iter().all(|it| it.0 != TypeId::of::<A>()) {
            self.followed.push((TypeId::of::<A>(), reader::<A>));
        }
    }

    pub(super) fn ignore_other_reloads(&mut self) {
        self.follows_all = false;
    }

    fn hold(&self, world: &World, instance: &Instance) -> HeldAssets {
        let mut roots = Vec::new();
        (self.visit)(instance, &mut |id| roots.push(id));
        let loading = Loading::new(world, &roots);
        let readers = Vec::from_iter(self.followed.iter().map(|(_, reader)| reader(world)));
        HeldAssets {
            reloads: (!readers.is_empty()).then(|| Reloads::new(world, &roots, readers)),
            roots,
            loading,
            has_loaded: false,
            files: None,
        }
    }

    fn lacks_witnesses(&self, world: &World, assets: &HeldAssets, slot: SlotKey) -> bool {
        self.follows_all && assets.files.is_none() && container(world).has_dependents(slot)
    }
}

impl Step for WaitForAssets {
    fn before(
        &mut self,
        state: StepState,
        world: &mut World,
        build: &Build,
    ) -> Result<Option<Wait>> {
        *state.get() = State {
            slot: Some(build.slot),
            ..State::default()
        };
        // A constructor that takes the server would otherwise wait for it for ever.
        world.get_resource::<AssetServer>().ok_or(NO_SERVER)?;
        Ok(None)
    }

    fn check(
        &mut self,
        state: StepState,
        world: &mut World,
        it: &Instance,
    ) -> Result<Option<Wait>> {
        let state = state.get::<State>();
        let assets = state.assets.get_or_insert_with(|| self.hold(world, it));
        assets.reloads.iter_mut().for_each(|it| it.skip(world));
        if !assets.has_loaded {
            match assets.loading.check(world) {
                Ok(None) => assets.has_loaded = true,
                Ok(wait) => return Ok(wait),
                Err(failure) => {
                    state.assets = None;
                    return Err(state.failure.insert(failure).to_string().into());
                }
            }
            if let Some(reloads) = &mut assets.reloads {
                reloads.begin(world, &assets.roots);
            }
        }

        if (state.slot).is_some_and(|slot| self.lacks_witnesses(world, assets, slot)) {
            if !world.contains_resource::<Witnesses>() {
                return Ok(Some(
                    assets.loading.after_files(Wait::new("the asset server")),
                ));
            }
            assets.files = Some(FollowedFiles::new(world, &assets.roots));
        }
        let unwatched = assets.files.as_ref().and_then(FollowedFiles::unwatched);
        Ok(unwatched.map(|file| assets.loading.after_files(Wait::new(describe(Some(file))))))
    }

    fn watch(
        &mut self,
        state: StepState,
        world: &mut World,
        build: &Build,
    ) -> Result<Watch, ToorError> {
        let state = state.get::<State>();
        if (state.failure.as_ref()).is_some_and(|it| it.is_mended(world.resource())) {
            state.failure = None;
            return Ok(Watch::Reset);
        }
        let Some(assets) = &mut state.assets else {
            return Ok(Watch::Continue);
        };
        // A dependent may have come since the service became ready.
        if self.lacks_witnesses(world, assets, build.slot) {
            Witnesses::install(world);
            assets.files = (assets.has_loaded).then(|| FollowedFiles::new(world, &assets.roots));
        }
        Ok(match (&mut assets.files, &mut assets.reloads) {
            _ if !assets.has_loaded => Watch::Continue,
            (Some(files), _) => files.watch(world),
            (_, Some(reloads)) => match reloads.has_reload(world, &assets.roots) {
                true => Watch::RebuildDependents,
                false => Watch::Continue,
            },
            (None, None) if self.follows_all => Watch::Continue,
            (None, None) => Watch::Done,
        })
    }
}
