//! An edit reaches the types that read it, all at once, and no others.

use std::collections::BTreeMap;

use serde::de::DeserializeOwned;

use crate::support::*;

#[test]
fn edit_that_a_type_does_not_read_signals_nothing() {
    let toml = [
        format!("# Mine.\n{TOML}"),
        TOML.replace("0.5", "0.50").replace("7000", "7_000"),
        TOML.replace("\"a\"", "'a'"),
        format!("{TOML}[other]\nkey = 1"),
    ];
    let ron = [
        format!("// Mine.\n{RON}"),
        RON.replace("0.5", "5e-1").replace("net: (", "net: Net("),
        RON.replace("host: \"a\", port: 7000", "port: 7000, host: \"a\""),
        RON.replace("volume", "other: [1], volume"),
    ];
    for (path, text, edits) in [("game.toml", TOML, toml), ("game.ron", RON, ron)] {
        let mut rig = Rig::playing(&[(path, text)]);
        for edit in edits {
            rig.save(path, &edit);
            assert_eq!(rig.signals(), 0, "{edit}");
        }
        assert_says(warnings().concat(), &["`other`"]);
        assert_quiet();
    }
}

#[test]
fn value_that_the_overlay_hides_or_repeats_signals_nothing() {
    let mut rig = Rig::playing(&[("game.toml", TOML), ("game.dev.toml", "net.port = 1")]);
    rig.save("game.toml", TOML.replace("7000", "1"));
    rig.delete("game.dev.toml");
    rig.set_environment("test").update_until_ready().unwrap();
    assert_eq!((rig.signals(), port(&rig)), (0, Some(1)));
}

#[test]
fn set_options_outlasts_an_edit_that_changes_nothing() {
    for frames_before in 0..4 {
        let mut rig = Rig::new(&[("game.toml", TOML)]);
        rig.add_services(game("game.toml"));
        (0..=frames_before).for_each(|_| rig.update());
        rig.set_options(Game::default());
        rig.save("other.png", "");
        rig.save("game.toml", format!("# Mine.\n{TOML}"));
        assert_eq!(port(&rig), Some(0));
        rig.save("game.toml", TOML.replace("7000", "2"));
        assert_eq!(port(&rig), Some(2));
    }
}

#[test]
fn one_save_changes_all_its_types_in_one_step() {
    let toml = |port, volume| format!("port = {port}\nvolume = {volume}");
    let ron = |port, volume| format!("(port: {port}, volume: {volume})");
    for (path, text) in [("a.toml", toml as fn(u8, u8) -> String), ("a.ron", ron)] {
        let (mut rig, built) = (
            Rig::new(&[(path, &text(0, 0))]),
            Arc::new(Mutex::new(Vec::new())),
        );
        let (both, links) = (built.clone(), Arc::new(Mutex::new(0)));
        let count = links.clone();
        rig.add_services((
            Options::<Link>::from_asset(path),
            Options::<Sound>::from_asset(path),
            Singleton::<()>::lazy(move |link: Options<Link>, sound: Options<Sound>| {
                both.lock().unwrap().push((link.port, sound.volume));
            })
            .preload(),
            Singleton::<u8>::lazy(move |link: Options<Link>| {
                *count.lock().unwrap() += 1;
                link.port
            })
            .preload(),
        ))
        .update_until_ready()
        .unwrap();
        let mut expected = Vec::from_iter((0..100).map(|number| (number, number)));
        expected.push((99, 0));
        for &(port, volume) in &expected[1..] {
            rig.write(path, text(port, volume));
            rig.send(AssetSourceEvent::ModifiedAsset(path.into()));
            update_until(&mut rig, |_| {
                built.lock().unwrap().last() == Some(&(port, volume))
            });
        }
        assert_eq!(*built.lock().unwrap(), expected);
        assert_eq!(*links.lock().unwrap(), 100);
        assert_quiet();
    }
}

#[test]
fn keys_that_serde_only_buffers_are_not_read() {
    #[derive(Deserialize)]
    struct Flat<T> {
        #[serde(flatten)]
        _inner: T,
    }

    #[derive(Deserialize)]
    #[serde(tag = "type")]
    enum Tagged {
        Tcp(#[expect(dead_code)] Link),
    }

    let toml = [
        "type = 'Tcp'\nport = 1\nvolume = 1",
        "type = 'Tcp'\nport = 1\nvolume = 2",
        "type = 'Tcp'\nport = 1",
        "type = 'Tcp'\nport = 2",
    ];
    let ron = [
        r#"{"type": "Tcp", "port": 1, "volume": 1}"#,
        r#"{"type": "Tcp", "port": 1, "volume": 2}"#,
        r#"{"type": "Tcp", "port": 1}"#,
        r#"{"type": "Tcp", "port": 2}"#,
    ];
    for (path, texts) in [("a.toml", toml), ("a.ron", ron)] {
        assert_eq!(changes::<Flat<Link>>(path, &texts), [false, false, true]);
        assert_eq!(changes::<Tagged>(path, &texts), [false, false, true]);
        assert_eq!(
            changes::<Flat<BTreeMap<String, ron::Value>>>(path, &texts),
            [true; 3]
        );
        assert_eq!(changes::<Flat<toml::Table>>(path, &texts), [true; 3]);
        assert_eq!(changes::<Flat<ron::Value>>(path, &texts), [true; 3]);
        assert_eq!(changes::<ron::Value>(path, &texts), [true; 3]);
        assert!(changes::<Flat<Option<Link>>>(path, &texts)[2]);
    }
}

#[test]
fn every_change_of_shape_counts() {
    let lists = ["[[1], [2]]", "[[1, 2], []]", "[[1, 2]]", "[[2, 1]]", "[]"];
    assert_eq!(changes::<Vec<Vec<u8>>>("a.ron", &lists), [true; 4]);
    let maps = [
        "{(1, 2): None}",
        "{(1, 2): Some(None)}",
        "{(2, 1): Some(None)}",
        "{}",
    ];
    assert_eq!(
        changes::<BTreeMap<(u8, u8), Option<Option<u8>>>>("a.ron", &maps),
        [true; 3]
    );
    let variants = ["Ok(1)", "Err(1)", "Err(2)"];
    assert_eq!(changes::<Result<u8, u8>>("a.ron", &variants), [true; 2]);
    let values = [
        "a = 1",
        "a = 1.0",
        "a = '1'",
        "a = 2024-01-01",
        "a = 2024-01-02",
    ];
    assert_eq!(changes::<toml::Table>("a.toml", &values), [true; 4]);
}

#[test]
fn constructor_system_keeps_running_with_live_options() {
    struct Rebuilt(u16);
    struct Kept(u16, LiveOptions<Game>);

    let mut rig = Rig::new(&[("game.toml", TOML)]);
    let rebuilt = |game: Res<Options<Game>>| Rebuilt(game.net.port);
    let kept = |game: Res<Singleton<LiveOptions<Game>>>| {
        Kept(game.current().net.port, LiveOptions::clone(&game))
    };
    rig.add_services((
        game("game.toml"),
        Singleton::<LiveOptions<Game>>::lazy(|live: LiveOptions<Game>| live),
        Singleton::<Rebuilt>::from_system(rebuilt).preload(),
        Singleton::<Kept>::from_system(kept).preload(),
    ))
    .update_until_ready()
    .unwrap();
    rig.save("game.toml", TOML.replace("7000", "1"));
    let kept = rig.services().get::<Kept>().unwrap();
    assert_eq!((kept.0, kept.1.current().net.port), (7000, 1));
    assert_eq!(rig.services().get::<Rebuilt>().unwrap().0, 1);
}

/// Starts from the first text, and returns for each of the others whether saving it gave a new value.
fn changes<T: DeserializeOwned + Send + Sync + 'static>(path: &str, texts: &[&str]) -> Vec<bool> {
    let mut rig = Rig::new(&[(path, texts[0])]);
    rig.add_services(Options::<T>::from_asset(path.to_owned()).preload())
        .update_until_ready()
        .unwrap();
    let changes = Vec::from_iter(texts[1..].iter().map(|text| {
        let old = Options::clone(rig.world().resource::<Options<T>>());
        rig.save(path, text);
        !std::ptr::eq::<T>(&*old, &**rig.world().resource::<Options<T>>())
    }));
    assert_quiet();
    changes
}

#[derive(Deserialize)]
struct Link {
    port: u8,
}

#[derive(Deserialize)]
struct Sound {
    volume: u8,
}
