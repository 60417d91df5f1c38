use crate::support::*;

#[test]
fn each_reload_rebuilds_the_dependents_once_and_keeps_the_service() {
    let mut game = Game::new(&[("a.txt", "1"), ("b.txt", "b")]).with_tiles(&["a.txt", "b.txt"]);
    game.expect_builds(&["1b"]);
    let built_at = |game: &Game| game.world().get_resource_change_ticks::<Tiles>().unwrap();
    let before = built_at(&game).changed;
    game.reload("a.txt", "2");
    game.expect_builds(&["1b", "2b"]);
    game.reload("b.txt", "c");
    game.expect_builds(&["1b", "2b", "2c"]);
    assert_eq!(built_at(&game).changed, before);
}

/// Bevy reloads the handles to a path in the order of their types' hashes, so this takes many types.
#[test]
fn rebuild_waits_for_a_slow_reload_of_any_type() {
    use bevy_asset::{AssetLoader, LoadContext, io::Reader};
    use bevy_reflect::TypePath;

    #[derive(Asset, TypePath)]
    struct Number<const N: usize>(u8);

    #[derive(TypePath)]
    struct Loader<const N: usize>(async_channel::Receiver<u8>);

    impl<const N: usize> AssetLoader for Loader<N> {
        type Asset = Number<N>;
        type Settings = ();
        type Error = BevyError;

        async fn load(
            &self,
            _: &mut dyn Reader,
            _: &(),
            _: &mut LoadContext<'_>,
        ) -> Result<Number<N>> {
            Ok(Number(self.0.recv().await.unwrap_or(2)))
        }

        fn extensions(&self) -> &[&str] {
            &["number"]
        }
    }

    fn check<const N: usize>() {
        let (mut game, (numbers, next)) =
            (Game::new(&[("a.number", "")]), async_channel::unbounded());
        let builds = game.builds.clone();
        let load = |server: Res<AssetServer>| server.load::<Number<N>>("a.number");
        let build = move |it: Res<Singleton<Handle<Number<N>>>>, all: Res<Assets<Number<N>>>| {
            builds
                .lock()
                .unwrap()
                .push(all.get(it.id()).unwrap().0.to_string());
            Heights
        };
        game.init_asset::<Number<N>>()
            .register_asset_loader(Loader::<N>(next))
            .add_services((
                Singleton::<Handle<Number<N>>>::from_system(load).wait_for_assets(),
                Singleton::<Heights>::from_system(build).preload(),
            ));
        numbers.try_send(1).unwrap();
        game.expect_builds(&["1"]);
        let ids = game.server.get_path_ids("a.number");
        game.until(|game| ids.iter().all(|&id| game.server.is_loaded(id)));
        game.server.reload("a.number");
        game.frames(200);
        game.expect_builds(&["1"]);
        numbers.close();
        game.expect_builds(&["1", "2"]);
    }

    let checks = [
        check::<0>, check::<1>, check::<2>, check::<3>, check::<4>, check::<5>,
    ];
    checks.into_iter().for_each(|check: fn()| check());
}

#[test]
fn reload_of_a_sub_asset_or_a_dependency_rebuilds_once() {
    let mut game = Game::new(&[
        ("sheet.txt", "#grass 1\n#sand 2"),
        ("map.txt", "needs rock.txt"),
        ("rock.txt", "r"),
    ])
    .with_tiles(&["sheet.txt#grass", "sheet.txt#sand", "map.txt"]);
    game.expect_builds(&["12r"]);
    game.reload("sheet.txt", "#grass 3\n#sand 4");
    game.expect_builds(&["12r", "34r"]);
    game.reload("rock.txt", "s");
    game.expect_builds(&["12r", "34r", "34s"]);

    game.write("tree.txt", "t");
    game.reload("map.txt", "needs tree.txt");
    game.expect_builds(&["12r", "34r", "34s", "34t"]);
    game.until(|game| game.server.get_path_ids("rock.txt").is_empty());
}

#[test]
fn failed_reload_keeps_what_was_built_and_the_next_good_one_applies() {
    let mut game = Game::new(&[("a.txt", "1")]).with_tiles(&["a.txt"]);
    game.expect_builds(&["1"]);
    let id = game.world().resource::<Tiles>().0[0].id();
    game.reload("a.txt", "broken");
    game.until(|game| game.server.load_state(id).is_failed());
    game.expect_builds(&["1"]);
    assert!(game.services().get::<Heights>().is_ok());
    game.reload("a.txt", "2");
    game.expect_builds(&["1", "2"]);
}

#[test]
fn edits_and_other_files_rebuild_nothing() {
    struct Painted;

    let mut game = Game::new(&[("a.txt", "1"), ("other.txt", "o")]).with_tiles(&["a.txt"]);
    let paint = |tiles: Res<Tiles>, mut texts: ResMut<Assets<Text>>, _: Res<Singleton<Heights>>| {
        texts.get_mut(&tiles.0[0]).unwrap().text += "!";
        Painted
    };
    game.add_services(Singleton::<Painted>::from_system(paint).preload());
    game.expect_builds(&["1"]);
    let other = game.server.load::<Text>("other.txt");
    game.until(|game| game.server.is_loaded(&other));
    game.reload("other.txt", "p");
    let text = |game: &Game, id| {
        let texts = game.world().resource::<Assets<Text>>();
        texts.get(id).unwrap().text.clone()
    };
    game.until(|game| text(game, other.id()) == "p");
    game.expect_builds(&["1"]);

    game.reload("a.txt", "2");
    game.expect_builds(&["1", "2"]);
    assert_eq!(
        text(&game, game.world().resource::<Tiles>().0[0].id()),
        "2!"
    );
}

#[test]
fn reload_reaches_what_a_child_scope_has_built() {
    let mut game = Game::new(&[("a.txt", "1")]);
    let (server, builds) = (game.server.clone(), game.builds.clone());
    let build = move |_: &Tiles| {
        builds.lock().unwrap().push("built".into());
        Heights
    };
    let tiles = Singleton::<Tiles>::lazy(move || Tiles(vec![server.load("a.txt")]));
    game.add_services((
        tiles.wait_for_assets().preload(),
        Singleton::<Heights>::lazy(build).per_scope(),
    ));
    game.update_until_ready().unwrap();
    let child = game.services().child(()).unwrap();
    let old = child.get::<Heights>().unwrap();
    game.reload("a.txt", "2");
    game.until(|_| !Arc::ptr_eq(&old, &child.get::<Heights>().unwrap()));
    game.expect_builds(&["built", "built"]);
}

#[cfg(feature = "file_watcher")]
#[test]
fn watcher_brings_a_saved_file_and_one_that_a_loader_reads() {
    let files = [("a.txt", "includes b.inc"), ("b.inc", "1")];
    let mut game = Game::with_watcher(&files, true).with_tiles(&["a.txt"]);
    game.expect_builds(&["1"]);
    game.write("b.inc", "2");
    game.expect_builds(&["1", "2"]);
    game.write("a.txt", "3");
    game.expect_builds(&["1", "2", "3"]);
}

#[cfg(feature = "file_watcher")]
#[test]
fn watcher_brings_the_files_that_a_folder_changes_gains_and_loses() {
    use bevy_asset::LoadedFolder;

    type Music = Singleton<Handle<LoadedFolder>>;
    let mut game = Game::with_watcher(&[("music/a.txt", "a"), ("music/b.txt", "b")], true);
    let builds = game.builds.clone();
    let build = move |music: Res<Music>,
                      all: Res<Assets<LoadedFolder>>,
                      texts: Res<Assets<Text>>| {
        let files = all.get(music.id()).unwrap().handles.iter();
        let mut each = Vec::from_iter(files.map(|it| &*texts.get(it.id().typed()).unwrap().text));
        each.sort();
        builds.lock().unwrap().push(each.concat());
        Heights
    };
    game.add_services((
        Music::from_system(|server: Res<AssetServer>| server.load_folder("music"))
            .wait_for_assets(),
        Singleton::<Heights>::from_system(build).preload(),
    ));
    game.expect_builds(&["ab"]);
    game.delete("music/b.txt");
    game.expect_builds(&["ab", "a"]);
    game.write("music/a.txt", "c");
    game.expect_builds(&["ab", "a", "c"]);
    game.write("music/d.txt", "d");
    game.expect_builds(&["ab", "a", "c", "cd"]);
    game.write("music/d.txt", "e");
    game.expect_builds(&["ab", "a", "c", "cd", "ce"]);
}
