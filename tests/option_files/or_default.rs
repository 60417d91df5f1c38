use crate::support::*;

#[test]
fn default_holds_while_there_is_no_file() {
    for (path, text) in [("game.toml", TOML), ("game.ron", RON), ("cdn/a.ron", RON)] {
        let mut rig = Rig::new(&[]);
        let taker = Singleton::<u16>::lazy(|game: Options<Game>| game.net.port);
        rig.add_services((game(path).or_default(), taker))
            .update_until_ready()
            .unwrap();
        assert_eq!(rig.game(), &Game::default());

        rig.save(path, text);
        assert_eq!(*rig.services().get::<u16>().unwrap(), 7000);
        rig.delete(path);
        assert_eq!(*rig.services().get::<u16>().unwrap(), 0);
        assert_quiet();
    }
}

#[test]
fn bad_file_is_still_an_error() {
    for (path, reason) in [
        ("game.toml", "line 1"),
        ("down/game.toml", "500"),
        ("game.json", "must end in"),
    ] {
        let mut rig = Rig::new(&[("game.toml", "volume = =")]);
        rig.add_services(game(path).or_default());
        assert_says(rig.update_until_ready().unwrap_err(), &[path, reason]);
        assert_eq!(errors().len(), 1);
    }
}

#[test]
fn bad_file_that_appears_is_refused() {
    let mut rig = Rig::new(&[]);
    rig.add_services(game("game.toml").or_default())
        .update_until_ready()
        .unwrap();
    rig.save("game.toml", "volume = 2");
    assert_refused(&["game.toml", "too loud"]);
    assert_eq!(rig.game(), &Game::default());
}

#[test]
fn default_is_validated_whatever_the_order() {
    let refuse = |_: &Game| Err("no title");
    let recipe = || Options::<Game>::from_asset("game.toml").preload();
    for recipe in [
        recipe().or_default().validate(refuse),
        recipe().validate(refuse).or_default(),
    ] {
        let outcome = Rig::new(&[]).add_services(recipe).update_until_ready();
        assert_says(outcome.unwrap_err(), &["game.toml: no title"]);
    }
}

#[test]
fn overlay_waits_for_the_file() {
    let mut rig = Rig::new(&[("game.dev.toml", "net.port = 1")]);
    rig.set_environment("dev")
        .add_services(game("game.toml").or_default())
        .update_until_ready()
        .unwrap();
    assert_eq!(port(&rig), Some(0));
    rig.save("game.toml", TOML);
    assert_eq!(port(&rig), Some(1));
}

#[test]
fn options_from_code_are_left_alone() {
    for recipe in [
        Options::<Game>::value(Game::sample()),
        Options::<Game>::lazy(Game::sample),
        Options::<Game>::snapshot(Game::sample),
    ] {
        let mut app = app();
        app.add_services(recipe.or_default().preload()).update();
        assert_eq!(port(&app), Some(7000));
    }
}
