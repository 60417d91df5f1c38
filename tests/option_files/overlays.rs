use std::collections::BTreeMap;

use crate::support::*;

#[test]
fn overlay_comes_changes_and_goes() {
    for (path, text, overlay, edit) in [
        ("game.toml", TOML, "game.dev.toml", "[net]\nport = 1"),
        ("game.RON", RON, "game.dev.RON", "(net: (port: 1))"),
    ] {
        let mut rig = Rig::playing(&[(path, text)]);
        rig.save(overlay, "");
        assert_eq!(rig.signals(), 0);
        rig.save(overlay, edit);
        assert_eq!((port(&rig), &*rig.game().net.host), (Some(1), "a"));
        rig.save(overlay, edit.replace('1', "2"));
        assert_eq!(port(&rig), Some(2));
        rig.delete(overlay);
        assert_eq!((rig.signals(), rig.game()), (3, &Game::sample()));
        assert_quiet();
    }
}

#[test]
fn new_environment_brings_its_overlay() {
    let mut rig = Rig::playing(&[
        ("game.toml", TOML),
        ("game.dev.toml", "net.port = 1"),
        ("game.test.toml", "net.port = 2"),
    ]);
    for (environment, expected) in [("test", 2), ("live", 7000), ("dev", 1)] {
        rig.set_environment(environment);
        update_until(&mut rig, |app| port(app) == Some(expected));
        assert_eq!(rig.signals(), 1);
    }
    assert_quiet();
}

#[test]
fn mistake_is_placed_in_the_file_that_has_it() {
    for (extension, text, good, bad) in [
        ("toml", TOML, "net.host = 'b'", "\n\nnet.port = true"),
        (
            "ron",
            RON,
            "(net: (host: \"b\"))",
            "(\n\nnet: (port: true))",
        ),
    ] {
        let (path, overlay) = (format!("g.{extension}"), format!("g.dev.{extension}"));
        let error = |text: &str, over: &str| {
            load::<Game>(&[(&path, text.as_bytes()), (&overlay, over.as_bytes())]).unwrap_err()
        };
        let place = format!("{overlay}, line 3, key `net.port`");
        assert_says(error(text, bad), &[&place]);
        let place = format!("{path}, line {}", if text == TOML { 6 } else { 5 });
        assert_says(error(&text.replace("7000", "-1"), good), &[&place]);
    }
}

#[test]
fn toml_enums_lists_and_maps() {
    let file = "mode.Window = { width = 1, height = 2 }\nlist = [1, 2]\nkeys = { a = 1 }";
    let with = |overlay: &str| {
        let files = [
            ("v.toml", file.as_bytes()),
            ("v.dev.toml", overlay.as_bytes()),
        ];
        load::<Video>(&files).unwrap()
    };
    assert_eq!(with("mode.Window.width = 9").mode, window(9, 2));
    assert_eq!(with("mode = { Scaled = 3 }").mode, Mode::Scaled(3));
    assert_eq!(with("mode = 'Full'").mode, Mode::Full);
    let video = with("list = [3]\nkeys.b = 2");
    assert_eq!((video.list, video.keys.len()), (vec![3], 2));
}

#[test]
fn ron_enums_lists_maps_and_options() {
    let file = r#"// (
        Video(
            mode: Window(width: 1, height: 2), /* ) */ list: [1, 2],
            keys: { "a" /* : */ : 1, "b)": 2 },
            net: Some((host: "a", port: 1)) // no comma
        )"#;
    let with = |overlay: &str| {
        let files = [
            ("v.ron", file.as_bytes()),
            ("v.dev.ron", overlay.as_bytes()),
        ];
        load::<Video>(&files).unwrap()
    };
    assert_eq!(with("(mode: Window(width: 9))").mode, window(9, 2));
    assert_eq!(with("(mode: Scaled(3) // why\n)").mode, Mode::Scaled(3));
    assert_eq!(with("Video(mode: Full)").mode, Mode::Full);
    assert_eq!(with("()").mode, window(1, 2));
    assert_eq!(with("(net: None)").net, None);
    assert_eq!(with("(r#type: Some(Full))").r#type, Some(Mode::Full));
    let video = with(r#"(list: [3], keys: {"a": 5, "c": 6})"#);
    let keys: Vec<_> = video.keys.into_values().collect();
    assert_eq!((video.list, keys), (vec![3], vec![5, 2, 6]));
    for overlay in [
        "(net: Some(Net(port: 2)))",
        "#![enable(implicit_some)]\n(net: (port: 2))",
    ] {
        let net = with(overlay).net.unwrap();
        assert_eq!((&*net.host, net.port), ("a", 2));
    }
    assert_quiet();
}

fn window(width: u32, height: u32) -> Mode {
    Mode::Window { width, height }
}

#[derive(Deserialize, Clone, Debug)]
struct Video {
    mode: Mode,
    list: Vec<u32>,
    keys: BTreeMap<String, u32>,
    net: Option<Net>,
    r#type: Option<Mode>,
}

#[derive(Deserialize, Clone, Debug, PartialEq)]
enum Mode {
    Full,
    Scaled(u32),
    Window { width: u32, height: u32 },
}

#[test]
fn extension_may_differ_in_case() {
    for (path, overlay) in [("g.TOML", "g.dev.toml"), ("g.toml", "g.dev.TOML")] {
        let game = load::<Game>(&[(path, TOML.as_bytes()), (overlay, b"net.port = 1")]);
        assert_eq!(game.unwrap().net.port, 1);
    }
}

#[test]
fn environment_goes_before_the_last_extension() {
    let game = load::<Game>(&[("a.b.toml", b""), ("a.b.dev.toml", b"net.port = 1")]);
    assert_eq!(game.unwrap().net.port, 1);
}

#[test]
fn services_are_not_ready_until_a_new_overlay_has_been_read() {
    let mut rig = Rig::playing(&[("game.toml", TOML), ("game.test.toml", "net.port = 1")]);
    let is_loading = |app: &App| app.world().resource::<ServiceProgress>().fraction() < 1.0;
    assert!(is_loading(rig.set_environment("test")));
    rig.update_until_ready().unwrap();
    assert_eq!((port(&rig), is_loading(&rig)), (Some(1), false));
}
