//! Saying what is wrong with a file, and guessing the cause from the line.

use std::fmt::Display;

#[derive(thiserror::Error, Clone, Debug, PartialEq)]
#[error("{0}")]
pub(super) struct Problem(String);

impl Problem {
    pub(super) fn new(place: impl Display, reason: impl Display) -> Self {
        Self(format!("{place}: {reason}"))
    }
}

pub(super) const BACKSLASH_HINT: &str = r#"a backslash between double quotes starts an escape: in a path, double each one, or use a literal string ('C:\Games' in TOML, r"C:\Games" in RON)"#;

/// A key or a type's own message may have any length.
pub(super) fn shorten(text: &str) -> String {
    match text.char_indices().nth(400) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.into(),
    }
}

/// The characters of a line before its comment, less those between a pair of straight quotes.
fn unquoted(line: &str) -> Vec<(usize, char)> {
    let (mut found, mut resume) = (Vec::new(), 0);
    for (at, char) in line.char_indices() {
        match char {
            _ if at < resume => {}
            '#' => break,
            '/' if line[at..].starts_with("//") => break,
            '"' | '\'' => resume = line[at + 1..].find(char).map_or(0, |end| at + end + 2),
            _ => found.push((at, char)),
        }
    }
    found
}

pub(super) fn key_near(line: &str, column: usize) -> Option<&str> {
    let mut signs = (unquoted(line).into_iter()).filter(|(_, char)| matches!(char, '=' | ':'));
    let (first, sign) = signs.next()?;
    let before_column = signs.rfind(|&(at, char)| char == sign && at < column);
    let before = line[..before_column.map_or(first, |(at, _)| at)].trim_end();
    let is_in_key = |char: char| char.is_alphanumeric() || "_-.".contains(char);
    before.rsplit(|char| !is_in_key(char)).next()
}

/// Whether a string in double quotes starts like `C:\Games`, with a single backslash.
pub(super) fn has_drive_path(code: &str) -> bool {
    let is_drive = |before: &str| match before.as_bytes() {
        // A raw or literal string has no escapes.
        [.., b'r' | b'#' | b'\'', b'"', _] => false,
        bytes => matches!(bytes, [.., b'"', b'A'..=b'Z' | b'a'..=b'z']),
    };
    let parts = code.split_once(":\\");
    parts.is_some_and(|(before, after)| is_drive(before) && !after.starts_with('\\'))
}

/// Whether a string in double quotes has a backslash that starts no escape.
fn has_bad_escape(line: &str) -> bool {
    let Some((before, mut rest)) = line.split_once('"') else {
        return false;
    };
    while let Some((_, escape)) = rest.split_once('\\') {
        let digits = escape.bytes().skip(1).take_while(u8::is_ascii_hexdigit);
        let is_good = match escape.as_bytes() {
            [b'u', b'{', ..] => true,
            [b'x', ..] => digits.count() >= 2,
            [b'u', ..] => digits.count() >= 4,
            [b'U', ..] => digits.count() >= 8,
            [next, ..] => br#"nrt\""#.contains(next),
            [] => false,
        };
        if !is_good {
            // A raw or literal string has no escapes.
            return !before.ends_with(['r', '#', '\'']);
        }
        rest = &escape[1..];
    }
    false
}

/// Returns what the writer of `line` probably did, given that the parser stopped at `column`.
pub(super) fn likely_cause(line: &str, column: usize) -> Option<String> {
    // The parser stops at a bad escape or just after it, so one in a later comment is not meant.
    let read = &line[..line.ceil_char_boundary(column + 2)];
    if has_drive_path(line) || read.contains('\\') && has_bad_escape(line) {
        return Some(BACKSLASH_HINT.into());
    }
    let odd = (unquoted(line).iter()).find_map(|&(_, char)| odd_character(line, char));
    odd.or_else(|| number_with_comma(line, column))
}

fn odd_character(line: &str, char: char) -> Option<String> {
    Some(match char {
        '“' | '”' | '„' | '‘' | '’' | '‚' | '«' | '»' => {
            format!("{char} is a curly quote: use straight quotes (\")")
        }
        '−' | '–' | '—' => format!("{char} is a typographic dash: use a plain minus (-)"),
        '\u{A0}' | '\u{202F}' | '\u{2009}' | '\u{200B}' | '\u{3000}' | '\u{FEFF}' => {
            let code = u32::from(char);
            format!("U+{code:04X} is a no-break or invisible space: use a plain space, or none")
        }
        '\u{1B}' => "U+001B starts a terminal's colour code: delete those codes".into(),
        '`' if line.starts_with("```") => "``` is a Markdown fence: delete the line".into(),
        '\u{FF01}'..='\u{FF5E}' => format!("{char} is a full-width character: use ASCII"),
        _ => return None,
    })
}

/// Points out a comma in the number at `column`, if that is a key's whole value and not a list.
fn number_with_comma(line: &str, column: usize) -> Option<String> {
    let is_in_number = |char: char| char.is_ascii_digit() || ",.+-\"".contains(char);
    let before = line[..column].trim_end_matches(is_in_number);
    let rest = &line[before.len()..];
    let number = rest.split(|char| !is_in_number(char)).next()?;
    let number = number.trim_matches([',', '"']);
    // A digit on each side shows the mistake best, and is too short to be a secret.
    let name = match number.len() {
        3 => format!("`{number}`"),
        _ => "the number".into(),
    };
    let hint = "has a decimal comma or a thousands separator: write numbers as 1234.5";
    let is_whole_value = before.trim_end().ends_with(['=', ':']);
    (is_whole_value && number.contains(',')).then(|| format!("{name} {hint}"))
}
