//! Learning that Bevy reloads a file, without knowing the type of its asset.
//!
//! `VisitAssetDependencies` gives untyped ids, and Bevy's only notice of a reload is a typed
//! message. But a reload loads each handle to the path, one after the other. So each followed file
//! gets one more handle, to a [`Marker`], whose loader reads nothing and notes that it ran. An
//! edit through `Assets::get_mut` runs no loader, and so goes unnoticed.

use crate::sync::MutexExt;
use bevy_app::App;
use bevy_asset::{AssetLoader, AssetPath, AssetServerMode, LoadContext, io::Reader, prelude::*};
use bevy_ecs::prelude::*;
use bevy_platform::{collections::HashMap, time::Instant};
use bevy_reflect::TypePath;
use bevy_tasks::IoTaskPool;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock, Weak};
use std::{any::TypeId, future::poll_fn, mem, pin::pin, task::Poll, time::Duration};

/// How long a reload is given when nothing shows its end.
const RELOAD_ALLOWANCE: Duration = Duration::from_millis(500);

#[derive(Asset, TypePath)]
pub(super) struct Marker;

/// Follows one file for as long as it lives.
pub(super) struct Witness {
    server: AssetServer,
    /// Set once it is known whether the file can be followed.
    handle: OnceLock<Option<Handle<Marker>>>,
    /// Alive while the handle's own load, which is no reload, is under way.
    first_load: Weak<()>,
    has_run: AtomicBool,
    /// How often the file has been reloaded, and from when its load state shows how the last reload
    /// went, once Bevy has next collected its loads.
    reloads: Mutex<(usize, Instant)>,
}

impl Witness {
    pub(super) fn is_in_place(&self) -> bool {
        self.handle.get().is_some()
    }

    /// Returns when the last reload shows, if there has been one since the count was `seen`.
    pub(super) fn reload_since(&self, seen: &mut usize) -> Option<Instant> {
        let (count, shows_at) = *self.reloads.locked();
        (mem::replace(seen, count) != count).then_some(shows_at)
    }
}

/// The witnesses of an app, and their loader. The server owns a clone, so this must not own the server.
#[derive(Resource, Clone, Default, TypePath)]
pub(super) struct Witnesses {
    by_file: Arc<Mutex<HashMap<AssetPath<'static>, Weak<Witness>>>>,
    reloads: Arc<AtomicUsize>,
}

impl Witnesses {
    /// Adds systems to the frame's schedules, so none of those may be running.
    pub(super) fn install(world: &mut World) {
        if !world.contains_resource::<Self>() {
            let witnesses = world.get_resource_or_init::<Self>().clone();
            // Only an `App` can set up an asset type in full.
            let mut app = App::empty();
            mem::swap(app.world_mut(), world);
            app.init_asset::<Marker>().register_asset_loader(witnesses);
            mem::swap(app.world_mut(), world);
        }
    }

    /// Returns how many reloads the witnesses have seen in all.
    pub(super) fn reloads(&self) -> usize {
        self.reloads.load(Ordering::Acquire)
    }

    fn get(&self, file: &AssetPath<'static>) -> Option<Arc<Witness>> {
        self.by_file.locked().get(file)?.upgrade()
    }

    /// Also returns how many reloads the file has had.
    pub(super) fn follow(
        &self,
        server: &AssetServer,
        file: AssetPath<'static>,
    ) -> (Arc<Witness>, usize) {
        if let Some(witness) = self.get(&file) {
            let (count, _) = *witness.reloads.locked();
            return (witness, count);
        }
        let first_load = Arc::new(());
        let witness = Arc::new(Witness {
            server: server.clone(),
            handle: OnceLock::new(),
            first_load: Arc::downgrade(&first_load),
            has_run: AtomicBool::new(false),
            reloads: Mutex::new((0, Instant::now())),
        });
        let mut by_file = self.by_file.locked();
        if by_file.len() == by_file.capacity() {
            by_file.retain(|_, it| it.strong_count() > 0);
        }
        by_file.insert(file.clone(), Arc::downgrade(&witness));
        drop(by_file);
        let placed = witness.clone();
        let place = async move {
            let can_follow = can_follow(&placed.server, &file).await;
            let builder = placed.server.load_builder().override_unapproved();
            let handle = can_follow.then(|| builder.with_guard(first_load).load(file));
            _ = placed.handle.set(handle);
        };
        IoTaskPool::get().spawn(place).detach();
        (witness, 0)
    }
}

async fn can_follow(server: &AssetServer, file: &AssetPath<'static>) -> bool {
    let is_watching = server.watching_for_changes();
    // In a browser, opening a file downloads it.
    let is_affordable = is_watching || !cfg!(target_arch = "wasm32");
    let (Ok(source), true) = (server.get_source(file.source()), is_affordable) else {
        return false;
    };
    // A `.meta` file names the loader, so Bevy would never choose ours.
    let has_meta = server.mode() == AssetServerMode::Processed
        || source.reader().read_meta(file.path()).await.is_ok();
    if has_meta && is_watching {
        log::warn!(
            "`{file}` has a `.meta` file, so reloading it rebuilds no service: \
             call `reset_service` when its `AssetEvent` comes"
        );
    }
    !has_meta
}

impl AssetLoader for Witnesses {
    type Asset = Marker;
    type Settings = ();
    type Error = BevyError;

    async fn load(&self, _: &mut dyn Reader, _: &(), cx: &mut LoadContext<'_>) -> Result<Marker> {
        let file = cx.path().clone();
        let Some(witness) = self.get(&file) else {
            return Ok(Marker);
        };
        let has_run = witness.has_run.swap(true, Ordering::AcqRel);
        let delay = match witness.first_load.strong_count() {
            0 => take_part_in_reload(&witness.server, &file).await,
            // This is either the first load or a reload that has overtaken it.
            _ => has_run.then_some(RELOAD_ALLOWANCE),
        };
        if let Some(delay) = delay {
            let (count, shows_at) = &mut *witness.reloads.locked();
            (*count, *shows_at) = (*count + 1, (Instant::now() + delay).max(*shows_at));
            self.reloads.fetch_add(1, Ordering::AcqRel);
        }
        Ok(Marker)
    }
}

/// Returns how long it takes until the load state shows the reload, or `None` if that has failed.
async fn take_part_in_reload(server: &AssetServer, file: &AssetPath<'static>) -> Option<Duration> {
    // The reload goes through the handles in this order.
    let ids = Vec::from_iter(server.get_handles_untyped(file).iter().map(|it| it.id()));
    let position = ids
        .iter()
        .position(|id| id.type_id() == TypeId::of::<Marker>())?;
    let load = |path| (server.load_builder().override_unapproved()).load_untyped_async(path);
    match (&ids[..position], &ids[position + 1..]) {
        // Only labelled assets are alive. Bevy would load their file, but for the witness's handle.
        ([], []) => {
            let loaded = load(file.clone()).await;
            loaded.inspect_err(|error| log::error!("{error}")).ok()?;
        }
        (_, []) => {}
        // The asset's turn is yet to come, and Bevy would call it loaded throughout. Starting to
        // load any label marks it as loading, and its reload then ends that.
        ([], &[id]) => {
            let is_marked = || server.load_state(id).is_loading();
            let mut label = pin!(load(file.clone().with_label("bevy_toor")));
            poll_fn(
                |cx| match label.as_mut().poll(cx).is_ready() || is_marked() {
                    true => Poll::Ready(()),
                    false => Poll::Pending,
                },
            )
            .await;
            if !is_marked() {
                return Some(RELOAD_ALLOWANCE);
            }
        }
        _ => return Some(RELOAD_ALLOWANCE),
    }
    Some(Duration::ZERO)
}
