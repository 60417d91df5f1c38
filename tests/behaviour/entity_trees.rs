use crate::support::*;

struct Terrain;

#[derive(Component)]
struct Rock(u32);

fn spawn(In(root): In<Entity>, db: Res<Singleton<Db>>, mut commands: Commands) {
    commands
        .entity(root)
        .with_children(|it| _ = it.spawn(children![Rock(db.0)]));
}

fn rocks(app: &mut App) -> Vec<u32> {
    app.world_mut()
        .query::<&Rock>()
        .iter(app.world())
        .map(|it| it.0)
        .collect()
}

fn root(app: &App) -> Entity {
    app.world().resource::<EntityTree<Terrain>>().entity()
}

#[test]
fn tree_follows_its_dependency_and_goes_after_its_dispose_systems() {
    let (mut app, journal) = (app(), Journal::default());
    let noted = journal.clone();
    let tree = EntityTree::<Terrain>::from_system(spawn)
        .on_dispose_system(move |rock: Single<&Rock>| noted.note(rock.0));
    let count =
        |_: Res<EntityTree<Terrain>>, rocks: Query<&Rock>| rocks.iter().map(|it| it.0).sum::<u32>();
    app.add_services((
        journal.db(),
        tree,
        Singleton::<u32>::from_system(count).preload(),
    ))
    .update();
    assert_eq!((rocks(&mut app), *app.read::<u32>()), (vec![1], 1));

    app.reset_service::<Db>();
    assert_eq!((rocks(&mut app), *app.read::<u32>()), (vec![2], 2));
    app.exit();
    assert_eq!(
        (rocks(&mut app), &*journal.take()),
        (vec![], "+Db 1 -Db +Db 2 -Db")
    );
    assert_none([errors(), warnings()].concat());
}

#[test]
fn system_that_fails_or_waits_leaves_no_entity_behind() {
    fn fail<const PANICS: bool>(In(root): In<Entity>, mut commands: Commands) -> Result {
        commands.spawn((Rock(1), ChildOf(root)));
        assert!(!PANICS, "boom");
        Err("no map".into())
    }

    let mut app = app();
    app.add_services((
        EntityTree::<u8>::from_system(fail::<false>),
        EntityTree::<u16>::from_system(fail::<true>),
        EntityTree::<u32>::from_system(|_: In<Entity>, _: Single<&Rock>| {}),
    ));
    app.update();
    let count = app.world().entities().count_spawned();
    (0..3).for_each(|_| app.update());
    assert_eq!(
        (rocks(&mut app), app.world().entities().count_spawned()),
        (vec![], count)
    );
    assert_says(
        errors().concat(),
        &["`EntityTree<u8>` failed", "no map", "boom"],
    );
}

#[test]
fn despawning_the_root_or_removing_the_resource_is_a_reset() {
    let endings: [fn(&mut App); 2] = [
        |app| {
            let root = root(app);
            app.world_mut().despawn(root);
        },
        |app| _ = app.world_mut().remove_resource::<EntityTree<Terrain>>(),
    ];
    for end in endings {
        let (mut app, journal) = (app(), Journal::default());
        let clock = journal
            .clock()
            .depends_on::<EntityTree<Terrain>>()
            .preload();
        app.add_services((
            journal.db(),
            EntityTree::<Terrain>::from_system(spawn),
            clock,
        ))
        .update();
        let old = root(&app);
        end(&mut app);
        app.update();
        assert!(root(&app) != old && rocks(&mut app) == [1]);
        assert_eq!(journal.take(), "+Db +Clock -Clock +Clock");
    }
}
