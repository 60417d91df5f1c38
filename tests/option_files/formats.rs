//! What the `ron` and `toml` crates read must load, alone and under an overlay.

use std::{collections::BTreeMap, fmt::Debug, ops::Range};

use serde::de::DeserializeOwned;

use crate::support::*;

#[test]
fn blank_file_gives_the_defaults_or_names_the_missing_field() {
    for (path, text) in [
        ("a.toml", ""),
        ("a.toml", "\u{FEFF} \r\n"),
        ("a.toml", "# end"),
    ] {
        let files = [(path, text.as_bytes())];
        assert_eq!(load(&files), Ok(Game::default()));
        assert_eq!(load(&files), Ok(BTreeMap::<String, u8>::new()));
        assert_says(load::<Point>(&files).unwrap_err(), &[path, "field `x`"]);
    }
}

#[test]
fn ron_without_a_value_is_told_what_to_write() {
    for text in ["\n", "#![enable(implicit_some)]\n// Nothing yet."] {
        let error = load::<Game>(&[("a.ron", text.as_bytes())]).unwrap_err();
        assert_says(error, &["a.ron", "put `()` in it"]);
    }
}

#[test]
fn blank_layer_leaves_the_other_as_it_is() {
    for (extension, text, comment) in [("toml", TOML, "# a"), ("ron", RON, "// a")] {
        for blank in ["", comment] {
            assert_eq!(layered(extension, text, blank), Ok(Game::sample()));
        }
    }
    assert_eq!(layered("toml", "", TOML), Ok(Game::sample()));
}

#[test]
fn ron_keys_that_are_equal_as_values_are_one_key() {
    #[track_caller]
    fn assert_merged<K: DeserializeOwned + Ord + Clone + Send + Sync + 'static>(a: &str, b: &str) {
        let (file, overlay) = (format!("{{{a}: (x: 1, y: 2)}}"), format!("{{{b}: (y: 3)}}"));
        let map = layered::<BTreeMap<K, Point>>("ron", &file, &overlay).unwrap();
        assert_eq!(Vec::from_iter(map.into_values()), [Point { x: 1, y: 3 }]);
    }
    assert_merged::<(u8, u8)>("(1, 2)", "(1,2)");
    assert_merged::<(u8, u8)>("(1, 2)", "( 1, /* and */ 2, )");
    assert_merged::<Vec<u8>>("[1, 2]", "[1,2]");
    assert_merged::<u32>("1_000", "0x3E8u32");
    assert_merged::<char>("'a'", r"'\u{61}'");
    assert_merged::<String>(r#""a""#, r##"r#"a"#"##);
    assert_merged::<Point>("Point(x: 1, y: 2)", "(y: 2, r#x: 1)");
    assert_merged::<Shape>("Circle(1)", "Circle (+1)");
    assert_merged::<Shape>("Dot", "r#Dot");
    assert_merged::<(Shape, Option<u8>)>("(Dot, Some(1))", "(Dot /* a */ , Some( 1 ))");
}

#[test]
fn ron_keys_of_different_variants_stay_apart() {
    let (file, overlay) = ("{Circle(1): 1, Dot: 2}", "{Square(1): 3, Blank: 4}");
    let map = layered::<BTreeMap<Shape, u8>>("ron", file, overlay).unwrap();
    assert_eq!(map.len(), 4);
}

#[test]
fn overlay_wins_where_only_the_type_knows_that_keys_are_equal() {
    let map = layered("ron", "{Dot: 1}", "{Speck: 2}");
    assert_eq!(map, Ok(BTreeMap::from([(Shape::Dot, 2)])));
}

#[test]
fn ron_map_in_a_list_may_repeat_a_key() {
    assert_reads_as_ron::<Vec<BTreeMap<u8, u8>>>("[{1: 1, 1: 2}]");
    assert_reads_as_ron::<BTreeMap<u8, u8>>("{1: 1, 0x1: 2}");
}

#[test]
fn whatever_ron_reads() {
    assert_reads_as_ron::<(u128, i128)>(&format!("({}, {})", u128::MAX, i128::MIN));
    assert_reads_as_ron::<BTreeMap<u128, u8>>(&format!("{{{}: 1}}", u128::MAX));
    assert_reads_as_ron::<(Range<u8>, f32, f64, u8)>("(1..5, -inf, 1e-3, b')')");
    assert_reads_as_ron::<(String, char)>("(r#\"\")\"#, ',') // the end");
    assert_reads_as_ron::<BTreeMap<u8, Option<Point>>>(
        "#![enable(unwrap_variant_newtypes)] {1: Some(x: 1, y: 2)}",
    );
    assert_reads_as_ron::<BTreeMap<char, ((), Vec<u8>)>>("{':': ((), []), '}': ((), [1,],),}");
    assert_reads_as_ron::<Option<Option<bool>>>("/* a /* b */ */ Some(None)");
    assert_reads_as_ron::<Flat>(r#"{"shape": Circle(1), "sizes": {"a": 1}}"#);
}

#[test]
fn ron_overlay_may_use_the_syntax_that_the_file_enables() {
    let file = "#![enable(unwrap_variant_newtypes)] Some(x: 1, y: 2)";
    let point = layered("ron", file, "Some(y: 3)");
    assert_eq!(point, Ok(Some(Point { x: 1, y: 3 })));
}

#[test]
fn toml_reads_wide_integers() {
    let map = layered("toml", "a = 1", &format!("a = {}", u128::MAX));
    assert_eq!(map, Ok(BTreeMap::from([('a', u128::MAX)])));
}

#[test]
fn overlay_switches_the_variant_of_the_root() {
    for (extension, file, overlay) in [
        ("toml", "Circle = 1", "Square = 2"),
        ("toml", "[Dot]", "Square = 2"),
        ("ron", "Circle(1)", "Square(2)"),
    ] {
        assert_eq!(layered(extension, file, overlay), Ok(Shape::Square(2)));
    }
    assert_eq!(layered("toml", "Circle = 1", "# a"), Ok(Shape::Circle(1)));
}

#[test]
fn toml_overlay_switches_a_variant_in_a_flattened_struct() {
    let file = "shape.Circle = 1\nsizes.a = 1";
    let flat: Flat = layered("toml", file, "shape.Square = 2\nsizes.b = 2").unwrap();
    assert_eq!(flat.inner.shape, Shape::Square(2));
    assert_eq!(flat.inner.sizes.len(), 2);
}

#[test]
fn windows_path_gets_a_hint() {
    for (path, text, literal) in [("a.toml", TOML, r"'C:\"), ("a.ron", RON, r#"r"C:\"#)] {
        let quote = if text == TOML { '\'' } else { '"' };
        let with = |host: &str| {
            let text = text.replace("\"a\"", &format!("\"{host}\""));
            load::<Game>(&[(path, text.as_bytes())])
        };
        for host in [r"C:\Users\me", r"D:\games", r"saves\user", r"\\pc\share"] {
            let hint = ["line 5", "backslash", "literal string", literal];
            assert_says(with(host).unwrap_err(), &hint);
        }
        assert_eq!(with(r"C:\\temp").unwrap().net.host, r"C:\temp");
        let literal = text.replace("\"a\"", &format!("{literal}temp{quote}"));
        assert!(load::<Game>(&[(path, literal.as_bytes())]).is_ok());
        assert_quiet();
        assert_eq!(with(r"C:\temp").unwrap().net.host, "C:\temp");
        assert_says(warnings().concat(), &["`net.host`", "backslash"]);
    }
    let unclosed = load::<Game>(&[("a.toml", br#"title = "C:\temp\""#)]);
    assert_says(unclosed.unwrap_err(), &["backslash"]);
    let other = load::<Game>(&[("a.toml", br#"title = "a\n" 1"#)]);
    assert!(!other.unwrap_err().contains("backslash"));
}

#[test]
fn overlay_is_absent_if_the_host_forbids_it_but_not_if_the_host_fails() {
    let game = |path| load::<Game>(&[(path, TOML.as_bytes())]);
    assert_eq!(game("cdn/a.toml"), Ok(Game::sample()));
    assert_quiet();
    assert_says(game("down/a.toml").unwrap_err(), &["a.dev.toml", "500"]);
}

fn layered<T>(extension: &str, file: &str, overlay: &str) -> Result<T, String>
where
    T: DeserializeOwned + Clone + Send + Sync + 'static,
{
    load(&[
        (&format!("a.{extension}"), file.as_bytes()),
        (&format!("a.dev.{extension}"), overlay.as_bytes()),
    ])
}

#[track_caller]
fn assert_reads_as_ron<T>(text: &str)
where
    T: DeserializeOwned + Clone + Debug + PartialEq + Send + Sync + 'static,
{
    let expected = Ok(ron::from_str::<T>(text).unwrap());
    assert_eq!(layered("ron", text, ""), expected);
    assert_eq!(layered("ron", text, text), expected);
}

#[derive(Deserialize, Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Point {
    x: u8,
    y: u8,
}

#[derive(Deserialize, Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Shape {
    Blank,
    #[serde(alias = "Speck")]
    Dot,
    Circle(u8),
    Square(u8),
}

#[derive(Deserialize, Clone, Debug, PartialEq)]
struct Flat {
    #[serde(flatten)]
    inner: Inner,
}

#[derive(Deserialize, Clone, Debug, PartialEq)]
struct Inner {
    shape: Shape,
    sizes: BTreeMap<String, u8>,
}
