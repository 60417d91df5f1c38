use crate::support::*;

const SAMPLES: [(&str, &str); 2] = [("game.TOML", TOML), ("game.Ron", RON)];

#[test]
fn encodings_and_line_ends() {
    for (path, text) in SAMPLES {
        let marked = format!("\u{FEFF}{}", text.replace('\n', "\r\n"));
        let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| -> Vec<u8> {
            text.encode_utf16().flat_map(unit).collect()
        };
        for bytes in [
            text.trim_end().into(),
            text.replace('\n', "\r").into(),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            utf16(text, u16::to_le_bytes),
            utf16(text, u16::to_be_bytes),
            marked.into_bytes(),
        ] {
            assert_eq!(load(&[(path, &bytes)]), Ok(Game::sample()));
        }
    }
}

#[test]
fn whole_number_for_a_float() {
    for (path, text) in SAMPLES {
        let game = load::<Game>(&[(path, text.replace("0.5", "1").as_bytes())]);
        assert_eq!(game.unwrap().volume, 1.0);
    }
}

#[test]
fn ambiguous_text_is_named_by_its_cause() {
    for (path, text) in SAMPLES {
        for (old, new, key, cause) in [
            ("0.5", "0,5", "volume`", "`0,5` has a decimal comma"),
            ("0.5", "\"0,5\"", "volume`", "`0,5` has a decimal comma"),
            ("7000", "7,000", "port`", "thousands separator"),
            ("\"a\"", "“a”", "host`", "curly quote"),
            ("0.5", "−0.5", "volume`", "typographic dash"),
            ("0.5", "０.５", "volume`", "full-width"),
            (" 0.5", "\u{A0}0.5", "volume`", "U+00A0"),
        ] {
            let error = load::<Game>(&[(path, text.replace(old, new).as_bytes())]);
            assert_says(error.unwrap_err(), &[path, "line", key, cause]);
        }
        let latin1: Vec<_> = text.chars().filter_map(|it| it.try_into().ok()).collect();
        let error = load::<Game>(&[(path, &latin1)]).unwrap_err();
        assert_says(error, &["key `title`", "0xE9", "legacy code page"]);
    }
}

#[test]
fn odd_characters_inside_a_string_are_its_own() {
    for (path, text) in SAMPLES {
        let text = text.replace("\"a\"", "\"“0,5”\"");
        let game = load::<Game>(&[(path, text.as_bytes())]);
        assert_eq!(game.unwrap().net.host, "“0,5”");
    }
}

#[test]
fn markdown_fence() {
    for (path, text) in SAMPLES {
        let error = load::<Game>(&[(path, format!("```\n{text}```\n").as_bytes())]);
        assert_says(error.unwrap_err(), &["line 1", "Markdown fence"]);
    }
}

#[test]
fn duplicate_key() {
    for (path, text) in [
        ("game.toml", "volume = 0\nvolume = 1"),
        ("game.ron", "(volume: 0,\nvolume: 1)"),
    ] {
        let error = load::<Game>(&[(path, text.as_bytes())]).unwrap_err();
        assert_says(error, &["line 2, key `volume`", "duplicate key"]);
    }
}

#[test]
fn size_limit() {
    let sized = |size: usize| load::<Game>(&[("game.toml", "#".repeat(size).as_bytes())]);
    assert_eq!(sized(1 << 20), Ok(Game::default()));
    assert_says(sized((1 << 20) + 1).unwrap_err(), &["limit of 1 MiB"]);
}

#[test]
fn nesting_limit() {
    for (path, [start, open, close, end]) in [
        ("game.toml", ["a = ", "[", "]", ""]),
        ("game.toml", ["a = ", "{ a = ", "}", ""]),
        ("game.ron", ["(a: ", "[", "]", ")"]),
        ("game.ron", ["(a: ", "(a: ", ")", ")"]),
        ("game.ron", ["(a: ", "Some(", ")", ")"]),
    ] {
        let nested = |depth: usize| {
            let (open, close) = (open.repeat(depth - 1), close.repeat(depth - 1));
            load::<Game>(&[(path, format!("{start}{open}1{close}{end}").as_bytes())])
        };
        assert_eq!(nested(32), Ok(Game::default()), "{open}");
        for depth in [33, 20_000] {
            assert_says(nested(depth).unwrap_err(), &["limit of 32 levels"]);
        }
    }
}

#[test]
fn dotted_keys_count_as_nesting() {
    let key = ["a"; 70].join(".");
    let inline = format!("{{ {key} = ").repeat(70);
    for text in [
        format!("{key} = 1"),
        format!("a = {inline}1{}", "}".repeat(70)),
    ] {
        let error = load::<Game>(&[("game.toml", text.as_bytes())]).unwrap_err();
        assert_says(error, &["limit of 32 levels"]);
    }
}
