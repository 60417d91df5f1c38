use std::{collections::BTreeMap, time::Duration};

use bevy_asset::io::AssetSourceId;
use bevy_tasks::block_on;

use crate::support::*;

#[test]
fn takers_wait_and_nothing_is_read_until_wanted() {
    let mut rig = Rig::new(&[("game.toml", TOML)]);
    rig.add_services((Options::<Game>::from_asset("game.toml"), listener()))
        .update();
    assert_eq!(rig.reads(), 0);
    let early = rig.services().get::<Listener>();
    assert!(matches!(early, Err(ToorError::NotReady { .. })));
    rig.update_until_ready().unwrap();
    assert_eq!(rig.services().get::<Listener>().unwrap().0, 7000);
    assert_quiet();
}

#[test]
fn asset_plugin_may_come_later_and_the_source_may_be_named() {
    let mut rig = Rig::without_assets("saves");
    rig.write("a/game.toml", TOML);
    rig.write("a/game.dev.toml", "net.port = 1");
    rig.add_services(game("saves://a/game.toml"))
        .set_environment("dev");
    rig.add_assets();
    rig.update_until_ready().unwrap();
    assert_eq!(port(&rig), Some(1));
    rig.save("a/game.dev.toml", "net.port = 2");
    assert_eq!(port(&rig), Some(2));
}

#[test]
fn map_keys_need_not_be_strings() {
    let letters = load::<BTreeMap<char, u8>>(&[("map.toml", b"r = 1")]);
    assert_eq!(letters, Ok([('r', 1)].into()));
    let tiles = load::<BTreeMap<(u8, u8), u8>>(&[("map.ron", b"{(1, 2): 3}")]);
    assert_eq!(tiles, Ok([((1, 2), 3)].into()));
    let mistake = load::<BTreeMap<char, u8>>(&[("map.toml", b"r = 1\ng = true")]);
    assert_says(mistake.unwrap_err(), &["line 2", "invalid type"]);
}

#[test]
fn missing_asset_plugin() {
    let mut rig = Rig::without_assets(AssetSourceId::Default);
    let outcome = rig.add_services(game("game.toml")).update_until_ready();
    assert_says(outcome.unwrap_err(), &["game.toml", "`AssetPlugin`"]);
}

#[test]
fn bad_start_fails_takers_with_the_reason() {
    for (path, reason) in [
        ("none.toml", "none.toml: there is no such file"),
        ("type.toml", "type.toml, line 2, key `net.port`: invalid"),
        ("loud.toml", "loud.toml: too loud"),
        ("game.json", "must end in `.toml` or `.ron`"),
        ("../game.toml", "outside its asset source"),
        ("nowhere://game.toml", "nowhere"),
    ] {
        let mut rig = Rig::new(&[
            ("type.toml", "[net]\nport = \"x\""),
            ("loud.toml", "volume = 2"),
        ]);
        let outcome = rig
            .add_services((game(path), listener()))
            .update_until_ready();
        assert!(outcome.is_err());
        let error = rig.services().get::<Listener>().err().unwrap();
        assert_says(error, &["Listener", reason]);
        assert_eq!(errors().len(), 1);
    }
}

#[test]
fn reset_reads_the_file_again() {
    let mut rig = Rig::playing(&[("game.toml", TOML)]);
    rig.write("game.toml", "net.port = 1");
    rig.reset_service::<Options<Game>>()
        .update_until_ready()
        .unwrap();
    assert_eq!(port(&rig), Some(1));
}

#[test]
fn override_keeps_the_file_out() {
    let mut rig = Rig::new(&[("game.toml", TOML)]);
    let fake = || Options::<Game>::value(Game::default());
    rig.add_services(game("game.toml"))
        .override_services(fake())
        .update_until_ready()
        .unwrap();
    assert_eq!((port(&rig), rig.reads()), (Some(0), 0));

    rig.remove_override::<Options<Game>>()
        .update_until_ready()
        .unwrap();
    assert_eq!(port(&rig), Some(7000));

    rig.override_services(fake());
    rig.write("game.toml", "not even TOML");
    rig.send(AssetSourceEvent::ModifiedAsset("game.toml".into()));
    (0..3).for_each(|_| rig.update());
    assert_eq!((port(&rig), rig.reads()), (Some(0), 1));
    assert_quiet();
}

#[test]
fn closed_scope_reads_afresh_when_it_opens() {
    let mut rig = Rig::new(&[("game.toml", TOML)]);
    rig.add_scope(Scope::new(Level))
        .add_services(game("game.toml").in_scope(Level))
        .update_until_ready()
        .unwrap();
    rig.save("game.toml", TOML.replace("7000", "1"));
    assert_eq!(port(&rig), Some(1));
    rig.close_scope(Level);
    rig.save("game.toml", TOML.replace("7000", "2"));
    assert_eq!(port(&rig), None);
    rig.open_scope(Level).update_until_ready().unwrap();
    assert_eq!(port(&rig), Some(2));
    assert_quiet();
}

#[test]
fn each_scope_has_its_copy_and_a_mistake_is_reported_once() {
    let mut rig = Rig::new(&[("game.toml", TOML)]);
    rig.add_scope(Scope::new(Level))
        .add_services((game("game.toml").per_scope(), listener().per_scope()));
    let root = rig.services();
    let (level, child) = (root.scope(Level).unwrap(), root.child(()).unwrap());
    let all_have = |port| {
        let ports = [&root, &level, &*child].map(|it| it.get::<Listener>().ok().map(|it| it.0));
        ports == [Some(port); 3]
    };
    update_until(&mut rig, |_| all_have(7000));
    for _ in 0..3 {
        rig.save("game.toml", "volume = =");
    }
    rig.save("game.toml", TOML.replace("7000", "1"));
    update_until(&mut rig, |_| all_have(1));
    assert_refused(&["line 1"]);
}

#[test]
fn two_types_share_a_file() {
    #[derive(Deserialize)]
    struct Cheats {
        fly: bool,
    }

    let mut rig = Rig::new(&[("game.toml", &format!("fly = false\n{TOML}"))]);
    let cheats = Options::<Cheats>::from_asset("game.toml").preload();
    rig.add_services((game("game.toml"), cheats))
        .update_until_ready()
        .unwrap();
    assert_quiet();
    rig.save("game.toml", format!("fly = true\n{TOML}").replace('7', "8"));
    update_until(&mut rig, |app| {
        port(app) == Some(8000) && app.world().resource::<Options<Cheats>>().fly
    });
}

#[test]
fn extensions_stay_free_for_other_loaders() {
    let rig = Rig::playing(&[("game.toml", TOML)]);
    let server = rig.world().resource::<AssetServer>();
    for extension in ["toml", "ron"] {
        assert!(block_on(server.get_asset_loader_with_extension(extension)).is_err());
    }
}

fn listener() -> Recipe<kind::Built<Listener>> {
    Singleton::<Listener>::lazy(|game: Options<Game>| Listener(game.net.port))
}

struct Listener(u16);

#[derive(AppLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Level;

#[test]
fn file_is_read_only_once_no_other_step_waits() {
    #[derive(Resource)]
    struct Downloaded;

    let mut rig = Rig::new(&[]);
    let options = Options::<Game>::from_asset("game.toml").load_timeout(Duration::from_secs(3600));
    rig.add_services(options.wait_until(resource_exists::<Downloaded>).preload());
    (0..20).for_each(|_| rig.update());
    assert_eq!(rig.reads(), 0);
    rig.write("game.toml", TOML);
    rig.insert_resource(Downloaded)
        .update_until_ready()
        .unwrap();
    assert_quiet();
}

#[test]
fn file_is_not_read_during_the_delay_of_a_retry() {
    let mut rig = Rig::new(&[]);
    let options = Options::<Game>::from_asset("game.toml").retry([Duration::from_secs(3600)]);
    rig.add_services(options.preload());
    let is_paused = |it: &ServiceInfo| {
        let reason = it.waiting_for.as_deref();
        reason.is_some_and(|it| it.starts_with("its next attempt"))
    };
    update_until(&mut rig, |app| {
        app.services().report().iter().any(is_paused)
    });
    (0..20).for_each(|_| rig.update());
    assert_eq!(rig.reads(), 1);
    assert_quiet();
}
