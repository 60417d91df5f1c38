use crate::support::*;

#[test]
fn edit_rebuilds_takers_and_is_signalled_once() {
    let mut rig = Rig::playing(&[("game.toml", TOML)]);
    let heard = Arc::new(Mutex::new(Vec::new()));
    let ear = heard.clone();
    rig.add_services((
        Singleton::<u16>::lazy(|game: Options<Game>| game.net.port),
        Singleton::<()>::lazy(move |game: LiveOptions<Game>| {
            let ear = ear.clone();
            game.on_change(move |game| ear.lock().unwrap().push(game.net.port));
        }),
    ));
    let services = rig.services();
    services.get::<()>().unwrap();
    assert_eq!(*services.get::<u16>().unwrap(), 7000);

    let edited = TOML.replace("7000", "1");
    rig.save("game.toml", &edited);
    rig.save("game.toml", edited.replace('\n', "\r\n"));
    assert_eq!((*services.get::<u16>().unwrap(), rig.signals()), (1, 1));
    assert_eq!(*heard.lock().unwrap(), [1]);
    assert_quiet();
}

#[test]
fn one_event_is_enough_even_a_rename() {
    let mut rig = Rig::playing(&[("game.ron", RON)]);
    for number in 1..20 {
        rig.write("game.ron", RON.replace("7000", &number.to_string()));
        let (old, new) = ("game.tmp".into(), "game.ron".into());
        rig.send(AssetSourceEvent::RenamedAsset { old, new });
        update_until(&mut rig, |app| port(app) == Some(number));
        assert_eq!(rig.signals(), 1);
    }
}

#[test]
fn idle_frames_read_nothing() {
    let mut rig = Rig::playing(&[("game.toml", TOML)]);
    let reads = rig.reads();
    (0..50).for_each(|_| rig.update());
    assert_eq!((rig.reads(), rig.signals()), (reads, 0));
}

#[test]
fn bad_edit_is_reported_once_and_the_next_good_one_applies() {
    for (path, text, volume_line, port_line) in [
        ("game.toml", TOML, "line 2", "line 6"),
        ("game.ron", RON, "line 3", "line 5"),
    ] {
        let mut rig = Rig::playing(&[(path, text)]);
        rig.save(path, text.replace("7000", "70000"));
        assert_refused(&["`Options<Game>`", path, port_line, "`net.port`"]);
        rig.save(path, text.replace("0.5", "@"));
        assert_refused(&[path, volume_line, "`volume`"]);
        rig.save(path, text.replace("0.5", "1.5"));
        assert_refused(&[path, volume_line, "`volume`", "too loud"]);
        rig.delete(path);
        assert_refused(&[path, "no such file"]);
        rig.save(path, text);
        assert_eq!((rig.signals(), rig.game()), (0, &Game::sample()));

        rig.save(path, text.replace("7000", "1"));
        assert_eq!((rig.signals(), port(&rig)), (1, Some(1)));
        assert_quiet();
    }
}

#[test]
fn good_file_mends_a_failed_start() {
    for files in [&[][..], &[("game.toml", "volume = 9")]] {
        let mut rig = Rig::new(files);
        let taker = Singleton::<u16>::lazy(|game: Options<Game>| game.net.port);
        let recipes = (game("game.toml"), taker.preload());
        assert!(rig.add_services(recipes).update_until_ready().is_err());
        assert_eq!(errors().len(), 1);
        rig.save("game.toml", TOML);
        rig.update_until_ready().unwrap();
        assert_eq!(*rig.services().get::<u16>().unwrap(), 7000);
        assert_quiet();
    }
}

#[test]
fn set_options_holds_until_the_file_changes() {
    let mut rig = Rig::playing(&[("game.toml", TOML)]);
    rig.edit_options(|game: &mut Game| game.net.port = 1);
    rig.save("other.png", "");
    assert_eq!(port(&rig), Some(1));
    rig.save("game.toml", TOML.replace("7000", "2"));
    assert_eq!(port(&rig), Some(2));
}

#[test]
fn unknown_keys_are_logged_once_by_name() {
    for (path, text, line) in [("game.toml", TOML, "line 5"), ("game.ron", RON, "line 5")] {
        let mut rig = Rig::playing(&[(path, text)]);
        rig.save(path, text.replace("host", "hots"));
        let warnings = warnings();
        assert_eq!((warnings.len(), &*rig.game().net.host), (1, ""));
        assert_says(&warnings[0], &[path, line, "`net.hots`", "`Options<Game>`"]);
    }
}
