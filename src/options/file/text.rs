//! From bytes, as editors save them, to text.

use super::problem::Problem;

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
            Some(reason) => Err(Problem::in_syntax(&text, text.body.len(), reason)),
            None => Ok(text),
        }
    }

    pub(super) fn is_blank(&self) -> bool {
        self.body.trim().is_empty()
    }

    /// Counts from 1.
    pub(super) fn line_number(&self, offset: usize) -> usize {
        let before = self.body.bytes().take(offset);
        before.filter(|&byte| byte == b'\n').count() + 1
    }

    /// Returns the line that holds `offset`, and the offset within it.
    pub(super) fn line(&self, offset: usize) -> (&str, usize) {
        let offset = self.body.floor_char_boundary(offset);
        let start = self.body[..offset].rfind('\n').map_or(0, |at| at + 1);
        let line = self.body[start..].lines().next().unwrap_or_default();
        (line, offset - start)
    }
}

/// Returns the text up to the first fault, and that fault.
fn utf8(bytes: &[u8]) -> (String, Option<String>) {
    let Some(chunk) = bytes.utf8_chunks().next() else {
        return (String::new(), None);
    };
    let fault = chunk.invalid().first().map(|byte| {
        format!(
            "byte 0x{byte:02X} is not UTF-8, so the file is probably in a legacy code page \
             such as Windows-1252: save it as UTF-8"
        )
    });
    (chunk.valid().into(), fault)
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> (String, Option<String>) {
    let (pairs, odd) = bytes.as_chunks();
    let chars = char::decode_utf16(pairs.iter().copied().map(unit));
    let body: String = chars.map_while(Result::ok).collect();
    let is_whole = odd.is_empty() && body.encode_utf16().count() == pairs.len();
    let fault = "the UTF-16 text breaks off inside a character: save the file again";
    (body, (!is_whole).then(|| fault.into()))
}
