//! An overlay that has another variant than the file, or another name for a field.

use std::{collections::BTreeMap, fmt::Debug};

use serde::de::DeserializeOwned;

use crate::support::*;

#[test]
fn internal_tag() {
    let file = [
        "type = 'Cloud'\npath = 'live'\nsize = 1",
        r#"(type: "Cloud", path: Some("live"), size: 1)"#,
    ];
    assert_gives(file, ["type = 'Local'", r#"(type: "Local")"#], LOCAL);
    assert_gives(file, ["type = 'Off'", r#"(type: "Off")"#], Store::Off);
    assert_gives(file, ["type = 'Tape'", r#"(type: "Tape")"#], Store::Unknown);
    for name in ["Cloud", "cloud"] {
        let overlay = [
            &*format!("type = '{name}'\nsize = 2"),
            &format!(r#"(type: "{name}", size: 2)"#),
        ];
        assert_gives(file, overlay, cloud(2));
    }
    assert_gives(file, ["size = 2", "(size: 2)"], cloud(2));
}

#[test]
fn internal_tag_at_any_depth() {
    #[derive(Deserialize, Clone, Debug, PartialEq)]
    #[serde(tag = "kind")]
    enum Backup {
        Daily { store: Store, hour: u8 },
        Same(Store),
    }

    assert_gives(
        [
            "a = { type = 'Cloud', path = 'live', size = 1 }\nb = { type = 'Local', path = 'x' }",
            r#"{"a": Some((type: "Cloud", path: Some("live"), size: 1)), "b": Some((type: "Local", path: Some("x")))}"#,
        ],
        [
            "a.type = 'Local'\nb = { type = 'Cloud', size = 2 }",
            r#"{"a": Some((type: "Local")), "b": Some((type: "Cloud", size: 2))}"#,
        ],
        BTreeMap::from([
            ('a'.to_string(), Some(LOCAL)),
            (
                'b'.to_string(),
                Some(Store::Cloud {
                    path: None,
                    size: 2,
                }),
            ),
        ]),
    );
    assert_gives(
        [
            "kind = 'Daily'\nhour = 3\nstore = { type = 'Cloud', path = 'live', size = 1 }",
            r#"(kind: "Daily", hour: 3, store: (type: "Cloud", path: Some("live"), size: 1))"#,
        ],
        ["store.type = 'Local'", r#"(store: (type: "Local"))"#],
        Backup::Daily {
            store: LOCAL,
            hour: 3,
        },
    );
    assert_gives(
        [
            "kind = 'Same'\ntype = 'Cloud'\npath = 'live'",
            r#"(kind: "Same", type: "Cloud", path: Some("live"))"#,
        ],
        ["type = 'Local'", r#"(type: "Local")"#],
        Backup::Same(LOCAL),
    );
}

#[test]
fn adjacent_tag() {
    #[derive(Deserialize, Clone, Debug, PartialEq)]
    #[serde(tag = "t", content = "c")]
    enum Link {
        Tcp(Net),
        Udp(Net),
        Off,
    }

    let file = [
        "t = 'Tcp'\nc = { host = 'a', port = 1 }",
        r#"(t: Tcp, c: (host: "a", port: 1))"#,
    ];
    assert_gives(
        file,
        ["t = 'Udp'\nc.port = 2", "(t: Udp, c: (port: 2))"],
        Link::Udp(net("", 2)),
    );
    assert_gives(
        file,
        ["t = 'Tcp'\nc.port = 2", "(t: Tcp, c: (port: 2))"],
        Link::Tcp(net("a", 2)),
    );
    assert_gives(file, ["t = 'Off'", "(t: Off)"], Link::Off);
}

#[test]
fn field_that_holds_an_enum_is_no_tag() {
    #[derive(Deserialize, Clone, Debug, PartialEq)]
    struct Match {
        level: Level,
        net: Net,
    }

    let expected = Match {
        level: Level::Hard,
        net: net("a", 1),
    };
    assert_gives(
        [
            "level = 'Easy'\nnet = { host = 'a', port = 1 }",
            r#"(level: Easy, net: (host: "a", port: 1))"#,
        ],
        ["level = 'Hard'", "(level: Hard)"],
        expected.clone(),
    );
    assert_gives(
        [
            "level = 'Easy'\nnet = { host = 'a', port = 1 }",
            r#"{"level": Easy, "net": (host: "a", port: 1)}"#,
        ],
        ["level = 'Hard'", r#"{"level": Hard}"#],
        Flat {
            name: None,
            inner: expected,
            net: Net::default(),
        },
    );
}

#[test]
fn flattened_enum_is_replaced_and_its_neighbours_stay() {
    #[derive(Deserialize, Clone, Debug, PartialEq)]
    enum Size {
        Bytes(u8),
        Lines(u8),
    }

    fn flat<T>(inner: T) -> Flat<T> {
        Flat {
            name: Some("n".into()),
            inner,
            net: net("", 1),
        }
    }

    let file = [
        "name = 'n'\nport = 1\ntype = 'Cloud'\npath = 'live'\nsize = 1",
        r#"{"name": Some("n"), "port": 1, "type": "Cloud", "path": Some("live"), "size": 1}"#,
    ];
    assert_gives(
        file,
        ["type = 'Local'", r#"{"type": "Local"}"#],
        flat(LOCAL),
    );
    assert_gives(
        file,
        ["type = 'Off'", r#"{"type": "Off"}"#],
        flat(Store::Off),
    );
    assert_gives(
        [
            "name = 'n'\nport = 1\nBytes = 1",
            r#"{"name": Some("n"), "port": 1, "Bytes": 1}"#,
        ],
        ["Lines = 2", r#"{"Lines": 2}"#],
        flat(Size::Lines(2)),
    );
}

#[test]
fn enum_that_is_read_by_way_of_a_toml_value() {
    #[derive(Deserialize, Clone, Debug, PartialEq)]
    #[serde(try_from = "toml::Value")]
    struct Indirect(Result<u8, u8>);

    impl TryFrom<toml::Value> for Indirect {
        type Error = toml::de::Error;

        fn try_from(value: toml::Value) -> Result<Self, Self::Error> {
            value.try_into().map(Self)
        }
    }

    let loaded = load(&[("a.toml", b"Ok = 1"), ("a.dev.toml", b"Err = 2")]);
    assert_eq!(loaded, Ok(Indirect(Err(2))));
}

#[test]
fn overlay_wins_under_any_name_of_a_field() {
    let sound = |volume, pan| Sound {
        volume,
        pan,
        muted: true,
    };
    let name = [
        "volume = 1\npan = 1\nmuted = true",
        "(volume: 1, pan: 1, muted: true)",
    ];
    let alias = [
        "loudness = 1\npan = 1\nmuted = true",
        "(loudness: 1, pan: 1, muted: true)",
    ];
    assert_gives(name, ["loudness = 2", "(loudness: 2)"], sound(2, 1));
    assert_gives(alias, ["volume = 2", "(volume: 2)"], sound(2, 1));
    assert_gives(
        alias,
        ["gain = 2\nbalance = 3", "(gain: 2, balance: 3)"],
        sound(2, 3),
    );
}

#[test]
fn aliases_inside_a_flattened_struct() {
    #[derive(Deserialize, Clone, Debug, PartialEq)]
    struct Mix {
        music: Sound,
        voice: Sound,
    }

    let sound = |volume| Sound {
        volume,
        pan: 0,
        muted: false,
    };
    let inner = Mix {
        music: sound(2),
        voice: sound(3),
    };
    assert_gives(
        [
            "music.volume = 1\nvoice.volume = 1",
            r#"{"music": (volume: 1), "voice": (volume: 1)}"#,
        ],
        [
            "music.gain = 2\nvoice.gain = 3",
            r#"{"music": (gain: 2), "voice": (gain: 3)}"#,
        ],
        Flat {
            name: None,
            inner,
            net: Net::default(),
        },
    );
    assert_gives(
        ["volume = 1", r#"{"volume": 1}"#],
        ["gain = 2", r#"{"gain": 2}"#],
        Flat {
            name: None,
            inner: sound(2),
            net: Net::default(),
        },
    );
}

#[test]
fn two_names_in_one_document_are_still_a_mistake() {
    for (file, overlay) in [
        ("volume = 1\ngain = 1", "pan = 1"),
        ("pan = 1", "volume = 1\ngain = 1"),
    ] {
        let files = [
            ("a.toml", file.as_bytes()),
            ("a.dev.toml", overlay.as_bytes()),
        ];
        assert_says(
            load::<Sound>(&files).unwrap_err(),
            &["duplicate field `volume`"],
        );
    }
}

#[test]
fn overlay_wins_under_any_name_of_a_map_key() {
    let expected = BTreeMap::from([(Level::Easy, 1), (Level::Hard, 2)]);
    let file = ["Easy = 1\nHard = 1", "{Easy: 1, Hard: 1}"];
    assert_gives(file, ["Brutal = 2", "{Brutal: 2}"], expected);
}

/// The texts are TOML and then RON.
#[track_caller]
fn assert_gives<T>(file: [&str; 2], overlay: [&str; 2], expected: T)
where
    T: DeserializeOwned + Clone + Debug + PartialEq + Send + Sync + 'static,
{
    for (index, extension) in ["toml", "ron"].into_iter().enumerate() {
        let loaded = load::<T>(&[
            (&format!("a.{extension}"), file[index].as_bytes()),
            (&format!("a.dev.{extension}"), overlay[index].as_bytes()),
        ]);
        assert_eq!(loaded.as_ref(), Ok(&expected), "{}", overlay[index]);
    }
}

const LOCAL: Store = Store::Local { path: None };

fn cloud(size: u8) -> Store {
    let path = Some("live".into());
    Store::Cloud { path, size }
}

fn net(host: &str, port: u16) -> Net {
    let host = host.into();
    Net { host, port }
}

#[derive(Deserialize, Clone, Debug, PartialEq)]
#[serde(tag = "type")]
enum Store {
    #[serde(alias = "cloud")]
    Cloud {
        path: Option<String>,
        size: u8,
    },
    Local {
        path: Option<String>,
    },
    Off,
    #[serde(other)]
    Unknown,
}

#[derive(Deserialize, Clone, Debug, PartialEq)]
struct Flat<T> {
    name: Option<String>,
    #[serde(flatten)]
    inner: T,
    #[serde(flatten)]
    net: Net,
}

#[derive(Deserialize, Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    Easy,
    #[serde(alias = "Brutal")]
    Hard,
}

#[derive(Deserialize, Clone, Debug, Default, PartialEq)]
#[serde(default)]
struct Sound {
    #[serde(alias = "loudness", alias = "gain")]
    volume: u8,
    #[serde(alias = "balance")]
    pan: u8,
    muted: bool,
}
