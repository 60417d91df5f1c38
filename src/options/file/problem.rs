//! Saying what is wrong with a file, and where.

use std::fmt;

use thiserror::Error;

use super::text::Text;

#[derive(Error, Clone, Debug, PartialEq)]
#[error("{place}: {reason}")]
pub(super) struct Problem {
    place: String,
    reason: String,
}

/// A file, and as much as is known of the spot in it.
pub(super) struct Place<'a> {
    pub(super) text: &'a Text,
    pub(super) offset: Option<usize>,
    /// Empty if there is none.
    pub(super) key: &'a str,
}

impl fmt::Display for Place<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text.name)?;
        if let Some(offset) = self.offset {
            write!(f, ", line {}", self.text.line_number(offset))?;
        }
        if !self.key.is_empty() {
            write!(f, ", key `{}`", shorten(self.key))?;
        }
        Ok(())
    }
}

impl Problem {
    pub(super) fn new(place: impl fmt::Display, reason: impl fmt::Display) -> Self {
        Self {
            place: place.to_string(),
            reason: reason.to_string(),
        }
    }

    /// For a parser's complaint. Adds the likely cause, if the line shows one.
    pub(super) fn at(place: Place, reason: impl fmt::Display) -> Self {
        let reason = shorten(&reason.to_string());
        let cause = place.offset.and_then(|offset| {
            let (line, column) = place.text.line(offset);
            likely_cause(line, column)
        });
        match cause {
            Some(cause) => Self::new(place, format!("{cause} ({reason})")),
            None => Self::new(place, reason),
        }
    }

    /// For text that did not parse, so that only its line can tell the key.
    pub(super) fn in_syntax(text: &Text, offset: usize, reason: impl fmt::Display) -> Self {
        let (line, column) = text.line(offset);
        let place = Place {
            text,
            offset: Some(offset),
            key: key_near(line, column).unwrap_or_default(),
        };
        Self::at(place, reason)
    }
}

/// Parsers quote the offending value, however long it is.
fn shorten(text: &str) -> String {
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

fn key_near(line: &str, column: usize) -> Option<&str> {
    let chars = unquoted(line).into_iter();
    let mut signs = chars.filter(|(_, char)| matches!(char, '=' | ':'));
    let (first, sign) = signs.next()?;
    let before_column = signs.rfind(|&(at, char)| char == sign && at < column);
    let before = line[..before_column.map_or(first, |(at, _)| at)].trim_end();
    let is_in_key = |char: char| char.is_alphanumeric() || "_-.".contains(char);
    before.rsplit(|char| !is_in_key(char)).next()
}

fn likely_cause(line: &str, column: usize) -> Option<String> {
    let odd = unquoted(line).into_iter().find_map(|(_, char)| {
        Some(match char {
            '“' | '”' | '„' | '‘' | '’' | '‚' | '«' | '»' => {
                format!("{char} is a curly quote: use straight quotes (\")")
            }
            '−' | '–' | '—' => format!("{char} is a typographic dash: use a plain minus (-)"),
            '\u{A0}' | '\u{202F}' | '\u{2009}' | '\u{200B}' | '\u{3000}' | '\u{FEFF}' => format!(
                "U+{:04X} is a no-break or invisible space: use a plain space, or none",
                u32::from(char)
            ),
            '`' if line.starts_with("```") => "``` is a Markdown fence: delete the line".into(),
            '\u{FF01}'..='\u{FF5E}' => format!("{char} is a full-width character: use ASCII"),
            _ => return None,
        })
    });
    odd.or_else(|| {
        let number = number_with_comma(line, column)?;
        Some(format!(
            "`{}` has a decimal comma or a thousands separator: write numbers as 1234.5",
            shorten(number)
        ))
    })
}

/// Returns the number at `column` if it has a comma, and is a key's whole value and not a list.
fn number_with_comma(line: &str, column: usize) -> Option<&str> {
    let is_in_number = |char: char| char.is_ascii_digit() || ",.+-\"".contains(char);
    let before = line[..column].trim_end_matches(is_in_number);
    let rest = &line[before.len()..];
    let number = rest.split(|char| !is_in_number(char)).next()?;
    let number = number.trim_matches([',', '"']);
    (before.trim_end().ends_with(['=', ':']) && number.contains(',')).then_some(number)
}
