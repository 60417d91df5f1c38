//! Where the locator has a handle of its own, and what that costs.

use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use bevy_asset::io::{AssetReader, AssetReaderError, AssetSourceBuilder, AssetSourceId};
use bevy_asset::io::{PathStream, Reader, file::FileAssetReader};

use crate::support::*;

/// Counts the fetches of files and of their `.meta` files.
struct Counting(FileAssetReader, Arc<[AtomicUsize; 2]>);

impl AssetReader for Counting {
    async fn read<'a>(&'a self, path: &'a Path) -> Result<impl Reader + 'a, AssetReaderError> {
        self.1[0].fetch_add(1, SeqCst);
        self.0.read(path).await
    }

    async fn read_meta<'a>(&'a self, path: &'a Path) -> Result<impl Reader + 'a, AssetReaderError> {
        self.1[1].fetch_add(1, SeqCst);
        self.0.read_meta(path).await
    }

    async fn read_directory<'a>(
        &'a self,
        path: &'a Path,
    ) -> Result<Box<PathStream>, AssetReaderError> {
        self.0.read_directory(path).await
    }

    async fn is_directory<'a>(&'a self, path: &'a Path) -> Result<bool, AssetReaderError> {
        self.0.is_directory(path).await
    }
}

fn counting_game() -> (Game, impl Fn() -> [usize; 2]) {
    let counts = Arc::<[AtomicUsize; 2]>::default();
    let game = Game::with_plugin(&[("a.txt", "1")], |app, plugin| {
        let (folder, counts) = (plugin.file_path.clone(), counts.clone());
        let source = AssetSourceBuilder::new(move || {
            Box::new(Counting(FileAssetReader::new(&folder), counts.clone()))
        });
        app.register_asset_source(AssetSourceId::Default, source);
    });
    (game, move || counts.each_ref().map(|it| it.load(SeqCst)))
}

#[track_caller]
fn expect_only_the_games_handle(game: &Game) {
    let own = game.server.get_handle::<Text>("a.txt").unwrap().untyped();
    assert_eq!(game.server.get_path_ids("a.txt"), [own.id()]);
    assert_eq!(game.server.get_handle_untyped("a.txt"), Some(own));
}

#[test]
fn either_new_modifier_fetches_a_file_once_and_adds_no_handle() {
    let modifiers: [fn(_) -> _; 4] = [
        Recipe::follow_reloads::<Text>,
        Recipe::ignore_reloads,
        |it| Recipe::wait_for_assets(it).follow_reloads::<Text>(),
        |it| Recipe::ignore_reloads(it).wait_for_assets(),
    ];
    for modifier in modifiers {
        let (game, fetches) = counting_game();
        let mut game = game.with(modifier(plain_tiles(&["a.txt"])));
        game.expect_builds(&["1"]);
        assert_eq!(fetches(), [1, 1]);
        expect_only_the_games_handle(&game);
        game.reload("a.txt", "2");
        game.until(|game| game.shows("a.txt", "2"));
        game.frames(20);
        assert_eq!(fetches(), [2, 2]);
    }
}

#[test]
fn service_gets_a_handle_only_once_it_has_a_dependent() {
    let (mut game, fetches) = counting_game();
    game.add_services(tiles(&["a.txt"]).preload());
    game.update_until_ready().unwrap();
    game.frames(20);
    assert_eq!(fetches(), [1, 1]);
    expect_only_the_games_handle(&game);

    let heights = game.heights();
    game.add_services(heights);
    game.until(|game| game.server.get_path_ids("a.txt").len() == 2);
    game.expect_builds(&["1"]);
    game.reload("a.txt", "2");
    game.expect_builds(&["1", "2"]);
}

#[test]
fn exposed_trait_is_no_dependent_but_a_constructor_that_looks_it_up_is() {
    trait Art: Send + Sync {}
    impl Art for Tiles {}

    let mut game = Game::new(&[("a.txt", "1")]);
    let (server, builds) = (game.server.clone(), game.builds.clone());
    let tiles = Singleton::<Tiles>::lazy(move || Tiles(vec![server.load("a.txt")]));
    let build = move |services: Services| -> Result<Heights> {
        services.get::<dyn Art>()?;
        builds.lock().unwrap().push("built".into());
        Ok(Heights)
    };
    game.add_services((
        tiles.expose::<dyn Art>(|it| it).wait_for_assets().preload(),
        Singleton::<Heights>::lazy(build),
    ));
    game.update_until_ready().unwrap();
    game.services().get::<dyn Art>().unwrap();
    game.frames(20);
    expect_only_the_games_handle(&game);

    game.services().get::<Heights>().unwrap();
    game.until(|game| game.server.get_path_ids("a.txt").len() == 2);
    game.expect_builds(&["built"]);
    game.reload("a.txt", "2");
    game.until(|game| {
        game.services().get::<Heights>().is_ok() && game.builds.lock().unwrap().len() == 2
    });
}
