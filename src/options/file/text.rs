//! From bytes, as editors save them, to text, and from an offset in it to a place in a message.

use super::problem::{Problem, key_near, likely_cause, shorten};
use std::fmt::Display;

/// How many tables, structs and lists may be inside each other, the whole file counting as one.
pub(super) const MAX_DEPTH: usize = 32;

/// A file with no byte-order mark, and with `\n` for every line break.
#[derive(Clone, PartialEq)]
pub(super) struct Text {
    pub(super) name: String,
    pub(super) body: String,
}

impl Text {
    pub(super) fn decode(name: String, bytes: &[u8]) -> Result<Self, Problem> {
        // Both formats start with an ASCII character, so its zero byte gives unmarked UTF-16 away.
        let (body, fault) = match bytes {
            [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] | [1..=0xFF, 0, 0, 0, ..] => {
                return Err(Problem::new(name, "it is UTF-32: save it as UTF-8"));
            }
            [0xFF, 0xFE, ..] | [1..=0xFF, 0, ..] => utf16(bytes, u16::from_le_bytes),
            [0xFE, 0xFF, ..] | [0, 1..=0xFF, ..] => utf16(bytes, u16::from_be_bytes),
            _ => utf8(bytes),
        };
        let body = body.trim_start_matches('\u{FEFF}');
        let body = body.replace("\r\n", "\n").replace('\r', "\n");
        let text = Self { name, body };
        match fault {
            Some(reason) => Err(text.syntax_problem(text.body.len(), reason)),
            None => Ok(text),
        }
    }

    /// Returns where a slice of the body starts. For any other string, that is past the end.
    pub(super) fn offset(&self, slice: &str) -> usize {
        (slice.as_ptr().addr()).wrapping_sub(self.body.as_ptr().addr())
    }

    /// Names the file, and as much as is known of the spot in it. `key` may be empty.
    pub(super) fn place(&self, offset: Option<usize>, key: &str) -> String {
        let mut place = self.name.clone();
        if let Some(offset) = offset {
            let breaks = self.body.bytes().take(offset).filter(|&byte| byte == b'\n');
            place += &format!(", line {}", breaks.count() + 1);
        }
        if !key.is_empty() {
            place += &format!(", key `{}`", shorten(key));
        }
        place
    }

    /// For a parser's complaint. Adds the likely cause, if the line shows one.
    pub(super) fn problem(&self, at: Option<usize>, key: &str, reason: impl Display) -> Problem {
        let (place, reason) = (self.place(at, key), shorten(&reason.to_string()));
        let line = at.map(|offset| self.line(offset));
        match line.and_then(|(line, column)| likely_cause(line, column)) {
            Some(cause) => Problem::new(place, format!("{cause} ({reason})")),
            None => Problem::new(place, reason),
        }
    }

    /// For text that did not parse, so that only its line can tell the key.
    pub(super) fn syntax_problem(&self, offset: usize, reason: impl Display) -> Problem {
        let (line, column) = self.line(offset);
        let key = key_near(line, column).unwrap_or_default();
        self.problem(Some(offset), key, reason)
    }

    pub(super) fn too_deep(&self, offset: usize) -> Problem {
        let reason = format!("it is nested deeper than the limit of {MAX_DEPTH} levels");
        self.syntax_problem(offset, reason)
    }

    /// Returns the line that holds `offset`, and the offset within it.
    fn line(&self, offset: usize) -> (&str, usize) {
        let offset = self.body.floor_char_boundary(offset);
        let start = self.body[..offset].rfind('\n').map_or(0, |at| at + 1);
        let line = self.body[start..].lines().next().unwrap_or_default();
        (line, offset - start)
    }
}

/// A key that is written in a [`Text`].
#[derive(Clone, PartialEq)]
pub(super) struct Key {
    /// Dotted.
    pub(super) path: String,
    pub(super) offset: usize,
    /// Its value as it is written. `None` if that holds other keys.
    pub(super) code: Option<String>,
}

pub(super) fn join(parent: &str, key: &str) -> String {
    let dot = if parent.is_empty() { "" } else { "." };
    format!("{parent}{dot}{key}")
}

/// Returns the text up to the first fault, and that fault.
fn utf8(bytes: &[u8]) -> (String, Option<String>) {
    let Some(chunk) = bytes.utf8_chunks().next() else {
        return (String::new(), None);
    };
    let fix = "the file is probably in a legacy code page such as Windows-1252: save it as UTF-8";
    let fault = |byte| format!("byte 0x{byte:02X} is not UTF-8, so {fix}");
    (chunk.valid().into(), chunk.invalid().first().map(fault))
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> (String, Option<String>) {
    let (pairs, odd) = bytes.as_chunks();
    let chars = char::decode_utf16(pairs.iter().copied().map(unit));
    let body: String = chars.map_while(Result::ok).collect();
    let is_whole = odd.is_empty() && body.encode_utf16().count() == pairs.len();
    let fault = "the UTF-16 text breaks off inside a character: save the file again";
    (body, (!is_whole).then(|| fault.into()))
}
