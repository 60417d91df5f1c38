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
use std::sync::atomic::{AtomicBool, Ordering};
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
}

impl Witness {
    pub(super) fn is_in_place(&self) -> bool {
        self.handle.get().is_some()
    }
}

pub(super) struct Reload {
    pub(super) file: AssetPath<'static>,
    /// From this time on, the file's load state shows how the reload went, once Bevy has next
    /// collected its loads.
    pub(super) shows_at: Instant,
}

/// The witnesses of an app, and their loader. The server owns a clone, so this must not own the server.
#[derive(Clone, Default, TypePath)]
pub(super) struct Witnesses {
    by_file: Arc<Mutex<HashMap<AssetPath<'static>, Weak<Witness>>>>,
    reloads: Arc<Mutex<Vec<Reload>>>,
}

impl Witnesses {
    /// Adds systems to the frame's schedules, so none of those may be running.
    pub(super) fn register(self, world: &mut World) {
        // Only an `App` can set up an asset type in full.
        let mut app = App::empty();
        mem::swap(app.world_mut(), world);
        app.init_asset::<Marker>().register_asset_loader(self);
        mem::swap(app.world_mut(), world);
    }

    pub(super) fn take_reloads(&self) -> Vec<Reload> {
        mem::take(&mut self.reloads.locked())
    }

    pub(super) fn forget_unused(&self) {
        self.by_file.locked().retain(|_, it| it.strong_count() > 0);
    }

    fn get(&self, file: &AssetPath<'static>) -> Option<Arc<Witness>> {
        self.by_file.locked().get(file)?.upgrade()
    }

    pub(super) fn follow(&self, server: &AssetServer, file: AssetPath<'static>) -> Arc<Witness> {
        if let Some(witness) = self.get(&file) {
            return witness;
        }
        let first_load = Arc::new(());
        let witness = Arc::new(Witness {
            server: server.clone(),
            handle: OnceLock::new(),
            first_load: Arc::downgrade(&first_load),
            has_run: AtomicBool::new(false),
        });
        (self.by_file.locked()).insert(file.clone(), Arc::downgrade(&witness));
        let placed = witness.clone();
        let place = async move {
            let can_follow = can_follow(&placed.server, &file).await;
            let builder = placed.server.load_builder().override_unapproved();
            let handle = can_follow.then(|| builder.with_guard(first_load).load(file));
            _ = placed.handle.set(handle);
        };
        IoTaskPool::get().spawn(place).detach();
        witness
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
        let shows_at = delay.map(|delay| Instant::now() + delay);
        (self.reloads.locked()).extend(shows_at.map(|shows_at| Reload { file, shows_at }));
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
