use crate::support::*;

#[test]
fn whole_file_replaces_any_beginning_of_it() {
    for (path, text) in [("game.toml", TOML), ("game.ron", RON)] {
        let mut rig = Rig::playing(&[(path, text)]);
        for length in 0..text.len() {
            rig.save(path, &text.as_bytes()[..length]);
            rig.save(path, text);
            assert_eq!(rig.game(), &Game::sample());
        }
    }
}

#[test]
fn write_that_follows_a_truncation_during_the_read_applies() {
    let mut rig = Rig::playing(&[("game.toml", TOML)]);
    for number in 1..20 {
        let reads = rig.reads();
        rig.write("game.toml", "");
        rig.send(AssetSourceEvent::ModifiedAsset("game.toml".into()));
        while rig.reads() == reads {
            rig.update();
        }
        rig.write("game.toml", format!("net.port = {number}"));
        rig.send(AssetSourceEvent::ModifiedAsset("game.toml".into()));
        update_until(&mut rig, |app| port(app) == Some(number));
    }
}

#[test]
fn ron_that_stops_early_is_refused() {
    let mut rig = Rig::playing(&[("game.ron", RON)]);
    for length in 0..RON.trim_end().len() {
        rig.save("game.ron", &RON.as_bytes()[..length]);
        assert_eq!((rig.signals(), rig.game()), (0, &Game::sample()));
    }
    assert!(!errors().is_empty());
}

#[test]
fn ordinary_removals_are_edits() {
    for (old, new, expected) in [
        ("volume = 0.5\n", "", 7000),
        ("port = 7000\n", "", 0),
        ("port = 7000\n", "# end\n", 0),
        ("port = 7000", "# port = 7000", 0),
        ("port", "prot", 0),
        ("7000", "70", 70),
        ("7000\n", "70", 70),
        (TOML, "", 0),
    ] {
        let mut rig = Rig::playing(&[("game.toml", TOML)]);
        rig.save("game.toml", TOML.replace(old, new));
        assert_eq!((rig.signals(), port(&rig)), (1, Some(expected)), "{old}");
        assert!(errors().is_empty());
    }
}

#[test]
fn overlay_may_lose_its_last_line_or_all_of_them() {
    let overlay = "volume = 1\nnet.port = 1\n";
    let mut rig = Rig::playing(&[("game.toml", TOML), ("game.dev.toml", overlay)]);
    rig.save("game.dev.toml", "volume = 1\n");
    assert_eq!((rig.game().volume, port(&rig)), (1.0, Some(7000)));
    rig.save("game.dev.toml", "");
    assert_eq!(rig.game(), &Game::sample());
    assert_quiet();
}
