//! Old instances that stay until the new ones are ready: after a step asks for that, as a reloaded
//! file does, and after the reset of any kept service that waits.

use crate::support::*;
use bevy_toor::ServiceModifier;
use bevy_toor::step::{BuildStep, Wait, Watch};

/// The file's contents, whether they are newly saved, and the last contents whose art has loaded.
#[derive(Resource)]
struct Disk {
    version: u32,
    is_saved: bool,
    loaded: u32,
}

#[derive(Resource)]
struct File;
struct Parsed(u32);
#[derive(Resource)]
struct Art(u32);
struct NavMesh(u32);
struct Terrain;

#[derive(Component, PartialEq, Debug)]
struct Tile([u32; 3]);

struct Follow;

impl BuildStep<File> for Follow {
    const MODIFIER: ServiceModifier = ServiceModifier::Custom("follow");
    type State = ();

    fn watch(&mut self, _: &mut (), world: &mut World) -> Watch {
        match std::mem::take(&mut world.resource_mut::<Disk>().is_saved) {
            true => Watch::RebuildDependents,
            false => Watch::Continue,
        }
    }
}

struct LoadArt;

impl BuildStep<Art> for LoadArt {
    const MODIFIER: ServiceModifier = ServiceModifier::Custom("load_art");
    type State = ();

    fn check(&mut self, _: &mut (), world: &mut World, art: &Art) -> Result<Option<Wait>> {
        match art.0 {
            13 => Err("mistyped path".into()),
            _ => Ok((world.resource::<Disk>().loaded < art.0).then(|| Wait::new("a picture"))),
        }
    }
}

/// `File`, `Parsed`, `Art`, `NavMesh`, and a `Terrain` from three of them, which each frame reads.
fn game(
    keep: fn(Recipe<kind::Managed<Art>>) -> Recipe<kind::Managed<Art>>,
    has_mesh: bool,
) -> (App, Journal) {
    let (mut app, journal) = (app(), Journal::default());
    let (spawns, disposals) = (journal.clone(), journal.clone());
    let spawn = move |In(root),
                      parsed: Res<Singleton<Parsed>>,
                      art: Res<Art>,
                      mesh: Option<Res<Singleton<NavMesh>>>,
                      mut commands: Commands| {
        let tile = Tile([parsed.0, art.0, mesh.map_or(art.0, |it| it.0)]);
        spawns.note(format!("{:?}", tile.0));
        commands.spawn((tile, ChildOf(root)));
    };
    let art = ManagedResource::<Art>::from_system(|it: Res<Singleton<Parsed>>| Art(it.0));
    app.insert_resource(Disk {
        version: 1,
        is_saved: false,
        loaded: 1,
    })
    .add_services((
        ManagedResource::<File>::from_system(|| File).with_step(Follow),
        Singleton::<Parsed>::from_system(|_: Res<File>, disk: Res<Disk>| Parsed(disk.version)),
        keep(
            art.with_step(LoadArt)
                .on_dispose(move |it| disposals.note(format!("-Art{}", it.0))),
        ),
        has_mesh.then(|| {
            Singleton::<NavMesh>::from_async_system(|art: Res<Art>| {
                std::future::ready(NavMesh(art.0))
            })
        }),
        EntityTree::<Terrain>::from_system(spawn),
    ));
    app.update_until_ready().unwrap();
    journal.take();
    (app, journal)
}

fn edit(app: &mut App, edit: impl FnOnce(&mut Disk)) {
    edit(&mut app.world_mut().resource_mut());
    (0..3).for_each(|_| app.update());
}

fn save(app: &mut App, version: u32) {
    edit(app, |disk| (disk.version, disk.is_saved) = (version, true));
}

/// Returns the version that the world has, which is one for the art and the entities.
fn version(app: &mut App) -> u32 {
    let art = app.world().resource::<Art>().0;
    assert_eq!(
        *app.world_mut()
            .query::<&Tile>()
            .single(app.world())
            .unwrap(),
        Tile([art; 3])
    );
    art
}

#[test]
fn all_stay_until_the_last_is_ready_and_nothing_is_built_from_a_mix() {
    let (mut app, journal) = game(|it| it, true);
    save(&mut app, 2);
    save(&mut app, 3);
    assert_eq!((version(&mut app), app.read::<Parsed>().0), (1, 1));
    assert_eq!(journal.take(), "-Art2");
    assert!(app.world_mut().run_system_once(services_ready).unwrap());

    app.world_mut().resource_mut::<Disk>().loaded = 3;
    update_until(&mut app, |app| version(app) == 3);
    assert_eq!(journal.take(), "-Art1 [3, 3, 3]");
    app.exit();
    assert_eq!(journal.take(), "-Art3");
    assert_none(errors());
}

#[test]
fn failure_is_reported_and_keeps_the_old_level_until_the_next_save() {
    let (mut app, _) = game(|it| it, true);
    save(&mut app, 13);
    assert_one_says(errors(), &["`Art` failed", "mistyped path"]);
    assert_eq!(version(&mut app), 1);

    edit(&mut app, |disk| {
        (disk.version, disk.is_saved, disk.loaded) = (2, true, 2)
    });
    update_until(&mut app, |app| version(app) == 2);
    assert!(app.services().failures().is_empty());
}

#[test]
fn reset_or_exit_in_the_middle_disposes_both_generations() {
    let endings: [fn(&mut App); 3] = [
        |app| _ = app.reset_service::<File>(),
        |app| _ = app.reset_service::<Art>(),
        |app| app.exit(),
    ];
    for end in endings {
        let (mut app, journal) = game(|it| it, true);
        save(&mut app, 2);
        end(&mut app);
        assert_eq!(journal.take(), "-Art2 -Art1");
        app.world_mut().resource_mut::<Disk>().loaded = 2;
        app.update_until_ready().unwrap();
        assert!(!app.services().contains::<Parsed>() || version(&mut app) == 2);
    }
}

#[test]
fn kept_resource_and_its_entities_stay_through_a_reset() {
    let (mut app, journal) = game(Recipe::keep_while_rebuilding, false);
    edit(&mut app, |disk| disk.version = 2);
    app.reset_service::<File>().update();
    assert_eq!((version(&mut app), &*journal.take()), (1, ""));
    edit(&mut app, |disk| disk.loaded = 2);
    assert_eq!(
        (version(&mut app), &*journal.take()),
        (2, "-Art1 [2, 2, 2]")
    );

    app.replace_resource(Art(2));
    assert_eq!(journal.take(), "-Art2 [2, 2, 2]");
    assert_none([errors(), warnings()].concat());
}

#[test]
fn lazy_service_is_kept_while_its_dependency_loads() {
    let (mut app, journal) = (app(), Journal::default());
    let (db, loader) = journal.async_db();
    loader.try_send(Some(1)).unwrap();
    app.add_services((db, journal.repo().keep_while_rebuilding().preload()));
    app.update_until_ready().unwrap();
    app.reset_service::<Db>().update();
    assert_eq!(app.read::<Repo>().0.0, 1);
    loader.try_send(Some(2)).unwrap();
    update_until(&mut app, |app| app.read::<Repo>().0.0 == 2);
    assert_none(warnings());
}

#[test]
fn keeping_where_nothing_waits_is_a_warning() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services(journal.db().keep_while_rebuilding());
    assert_one_says(
        warnings(),
        &["`.keep_while_rebuilding` does nothing for `Db`"],
    );
    app.add_services(journal.repo().keep_while_rebuilding().preload())
        .update();
    app.reset_service::<Repo>();
    assert_one_says(
        warnings(),
        &["`.keep_while_rebuilding` does nothing for `Repo`"],
    );
}
