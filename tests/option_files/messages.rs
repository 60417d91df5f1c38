//! A file may hold secrets, so a message says where a mistake is and not what the value was.

use serde::de::DeserializeOwned;

use crate::support::*;

#[test]
fn no_message_quotes_a_value() {
    #[derive(Deserialize, Clone)]
    enum Mode {
        On,
    }

    #[derive(Deserialize, Clone)]
    #[serde(try_from = "String")]
    struct Token;

    impl TryFrom<String> for Token {
        type Error = String;

        fn try_from(text: String) -> Result<Self, String> {
            Err(format!("{text} ({text:?}) is no token"))
        }
    }

    assert_hidden::<String>("84629175", "string");
    assert_hidden::<String>("84629175.5", "string");
    assert_hidden::<String>("84629175846291758462917584629175", "string");
    assert_hidden::<u8>("84629175", "`password`");
    assert_hidden::<u8>("-84629175", "`password`");
    assert_hidden::<u8>("\"84629175\"", "`password`");
    assert_hidden::<u32>("84629,175", "thousands separator");
    assert_hidden::<u32>("\"84629,175\"", "thousands separator");
    assert_hidden::<char>("\"84629175\"", "`password`");
    assert_hidden::<Mode>("\"a84629175\"", "`password`");
    assert_hidden::<Mode>("a84629175", "`password`");
    assert_hidden::<Mode>("a84629175.x", "`password`");
    assert_hidden::<Net>("a84629175", "`password`");
    assert_hidden::<Token>("\"84629175\"", "is no token");
    assert_hidden::<Token>(r#""84629175\n\"""#, "is no token");
}

#[test]
fn mistake_that_is_hard_to_see_is_named() {
    for (path, text, cause) in [
        ("a.toml", "ok = 1", "upper and lower case"),
        ("a.ron", "ok(1)", "upper and lower case"),
        ("a.toml", "'Ｏk' = 1", "not ASCII"),
        ("a.ron", "\u{1B}[0mOk(1)", "colour code"),
    ] {
        let error = load::<Result<u8, u8>>(&[(path, text.as_bytes())]).unwrap_err();
        assert_says(error, &[path, "line 1", cause]);
    }
}

#[test]
fn buffered_value_is_not_quoted_either() {
    #[derive(Deserialize, Clone)]
    struct Flat {
        #[serde(flatten)]
        _net: Net,
    }

    for (path, text) in [
        ("a.toml", "host = 84629175"),
        ("a.ron", r#"{"host": 84629175}"#),
    ] {
        let error = load::<Flat>(&[(path, text.as_bytes())]).err().unwrap();
        assert_says(&error, &[path, "expected a string"]);
        assert!(!error.contains("84629"), "{error}");
    }
}

#[test]
fn unknown_key_is_logged_beside_a_map_with_other_keys() {
    let text = br#"{(1, 2): (prot: 84629175)}"#;
    load::<std::collections::BTreeMap<(u8, u8), Net>>(&[("a.ron", text)]).unwrap();
    let warnings = warnings().concat();
    assert_says(&warnings, &["prot`", "no such key"]);
    assert!(!warnings.contains("84629"), "{warnings}");
}

#[track_caller]
fn assert_hidden<T: DeserializeOwned + Clone + Send + Sync + 'static>(value: &str, reason: &str) {
    #[derive(Deserialize, Clone)]
    struct Account<T> {
        #[serde(rename = "password")]
        _password: T,
    }

    for (path, text) in [
        ("a.toml", format!("\npassword = {value}")),
        ("a.ron", format!("(\npassword: {value})")),
    ] {
        let error = load::<Account<T>>(&[(path, text.as_bytes())])
            .err()
            .unwrap();
        assert_says(&error, &[path, "line 2", reason]);
        assert!(!error.contains("84629"), "{error}");
    }
}
