use crate::support::*;

#[test]
fn no_beginning_of_a_file_is_applied() {
    for (path, text) in [("game.toml", TOML), ("game.ron", RON)] {
        let mut rig = Rig::playing(&[(path, text)]);
        let edited = text.replace("0.5", "0.25");
        for length in 0..edited.trim_end().len() {
            rig.save(path, &edited.as_bytes()[..length]);
            assert_eq!((rig.signals(), rig.game()), (0, &Game::sample()));
        }
        assert!(!errors().is_empty());
        rig.save(path, edited.trim_end());
        assert_eq!((rig.signals(), rig.game().volume), (1, 0.25));
        assert_quiet();
    }
}

#[test]
fn refusal_says_how_to_drop_the_last_keys() {
    let mut rig = Rig::playing(&[("game.toml", TOML)]);
    let short = TOML.replace("port = 7000\n", "");
    rig.save("game.toml", &short);
    assert_refused(&["line 5", "`net.port`", "half written", "`# end`"]);
    rig.save("game.toml", short + "# end\n");
    assert_eq!(port(&rig), Some(0));
}

#[test]
fn ordinary_removals_are_edits() {
    for (old, new) in [
        ("volume = 0.5\n", ""),
        ("port = 7000", "# port = 7000"),
        ("port", "prot"),
        ("7000", "70"),
    ] {
        let mut rig = Rig::playing(&[("game.toml", TOML)]);
        rig.save("game.toml", TOML.replace(old, new));
        assert_ne!(rig.game(), &Game::sample(), "{old}");
        assert!(errors().is_empty());
    }
}

#[test]
fn overlay_is_guarded_too() {
    let overlay = "volume = 1\nnet.port = 1\n";
    let mut rig = Rig::playing(&[("game.toml", TOML), ("game.dev.toml", overlay)]);
    for cut in ["", "volume = 1\n"] {
        rig.save("game.dev.toml", cut);
        assert_refused(&["game.dev.toml", "half written"]);
        assert_eq!(port(&rig), Some(1));
    }
}
