//! Sharing a watcher with Bevy.

use bevy_asset::{
    AssetLoader, LoadContext, LoadedFolder, UntypedAssetLoadFailedEvent,
    handle_internal_asset_events, io::Reader,
};
use bevy_reflect::TypePath;

use crate::support::*;

#[test]
fn options_hold_no_receiver_of_bevys_events() {
    let mut rig = Rig::playing(&[("game.toml", TOML)]);
    rig.save("game.toml", "net.port = 1");
    assert_eq!((port(&rig), rig.watcher().receiver_count()), (Some(1), 1));
}

#[test]
fn bevys_reloading_brings_a_file_that_is_saved_or_created() {
    for path in ["game.toml", "game.dev.toml"] {
        let mut rig = Rig::playing(&[("game.toml", TOML)]);
        let server = rig.world().resource::<AssetServer>().clone();
        let is_subscribed = |number| {
            let id = server.get_path_id(format!("embedded://bevy_toor/option_file_{number}"));
            id.is_some_and(|id| server.is_loaded(id))
        };
        update_until(&mut rig, |_| is_subscribed(0) && is_subscribed(1));
        let reads = rig.reads();
        rig.write(path, "net.port = 1");
        rig.send(AssetSourceEvent::AddedAsset(path.into()));
        handle_internal_asset_events(rig.world_mut());

        // Bevy's tasks get their time between frames, which stay too few for the idle read.
        let is_read = (0..500).any(|_| {
            for _ in 0..200 {
                handle_internal_asset_events(rig.world_mut());
                std::thread::yield_now();
            }
            rig.update();
            rig.reads() > reads
        });
        assert!(is_read, "{path}");
        update_until(&mut rig, |app| port(app) == Some(1));
    }
}

#[test]
fn deletion_that_only_bevy_saw_is_made_up_for() {
    let mut rig = Rig::playing(&[("game.toml", TOML), ("game.dev.toml", "net.port = 1")]);
    rig.remove("game.dev.toml");
    rig.send(AssetSourceEvent::RemovedAsset("game.dev.toml".into()));
    handle_internal_asset_events(rig.world_mut());
    update_until(&mut rig, |app| port(app) == Some(7000));
}

#[test]
fn absent_files_are_no_failed_loads() {
    let mut rig = Rig::new(&[("game.toml", TOML)]);
    let fail = |mut failures: MessageReader<UntypedAssetLoadFailedEvent>| {
        assert_eq!(failures.read().next().map(|it| it.path.to_string()), None);
    };
    rig.set_environment("dev")
        .add_systems(Update, fail)
        .add_services(game("game.toml").or_default())
        .update_until_ready()
        .unwrap();
    rig.delete("game.toml");
    rig.save("game.toml", TOML);
    assert_quiet();
}

#[test]
fn own_loader_reloads_the_same_file_and_its_folder() {
    let mut rig = Rig::playing(&[("set/game.toml", TOML)]);
    rig.init_asset::<Size>().register_asset_loader(Size(0));
    let server = rig.world().resource::<AssetServer>().clone();
    let (file, folder) = (server.load("set/game.toml"), server.load_folder("set"));
    let size = |app: &App| Some(app.world().resource::<Assets<Size>>().get(&file)?.0);
    let count = |app: &App| {
        let folders = app.world().resource::<Assets<LoadedFolder>>();
        folders.get(&folder).map(|folder| folder.handles.len())
    };
    update_until(&mut rig, |app| size(app).is_some() && count(app) == Some(1));

    rig.write("set/game.toml", "net.port = 1");
    rig.send(AssetSourceEvent::ModifiedAsset("set/game.toml".into()));
    update_until(&mut rig, |app| {
        (size(app), port(app)) == (Some(12), Some(1))
    });
    rig.write("set/other.toml", "");
    rig.send(AssetSourceEvent::AddedAsset("set/other.toml".into()));
    update_until(&mut rig, |app| count(app) == Some(2));
}

#[test]
fn files_are_read_once_if_bevy_does_not_watch() {
    let mut rig = Rig::without_assets(bevy_asset::io::AssetSourceId::Default);
    rig.write("game.toml", TOML);
    rig.add_plugins(AssetPlugin {
        watch_for_changes_override: Some(false),
        ..Default::default()
    })
    .add_services(game("game.toml"))
    .update_until_ready()
    .unwrap();
    (0..2000).for_each(|_| rig.update());
    assert_eq!(rig.reads(), 1);
}

/// A game's own asset from TOML files, and its loader.
#[derive(Asset, TypePath)]
struct Size(usize);

impl AssetLoader for Size {
    type Asset = Self;
    type Settings = ();
    type Error = BevyError;

    async fn load(&self, file: &mut dyn Reader, _: &(), _: &mut LoadContext<'_>) -> Result<Self> {
        Ok(Self(file.read_to_end(&mut Vec::new()).await?))
    }

    fn extensions(&self) -> &[&str] {
        &["toml"]
    }
}
