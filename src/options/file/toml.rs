//! Reading TOML, and laying one file over another.

use std::{mem, ops::Range};

use toml::{
    Spanned,
    de::{DeTable, DeValue, Deserializer, Error},
};
use toml_parser::{Source, lexer::TokenKind};

use super::{
    format::{Deserialized, Key, MAX_DEPTH, join, too_deep},
    problem::{Place, Problem},
    text::Text,
};
use crate::container::Instance;

pub(super) fn keys(text: &Text) -> Result<Vec<Key>, Problem> {
    check_brackets(text)?;
    let root = DeTable::parse(&text.body).map_err(|error| syntax_problem(text, &error))?;
    let too_deep_at = root.get_ref().values().find_map(|it| past_limit(it, 2));
    if let Some(offset) = too_deep_at {
        return Err(too_deep(text, offset));
    }
    let mut keys = Vec::new();
    list(&text.body, root.get_ref(), "", &mut keys);
    keys.sort_by_key(|key| key.offset);
    Ok(keys)
}

/// The parser limits brackets and dotted keys apart, and the two together can overflow the stack.
fn check_brackets(text: &Text) -> Result<(), Problem> {
    let (mut depths, mut dots) = (Vec::new(), 0);
    for token in Source::new(&text.body).lex() {
        match token.kind() {
            TokenKind::Dot => dots += 1,
            TokenKind::Comma | TokenKind::Newline => dots = 0,
            TokenKind::LeftCurlyBracket | TokenKind::LeftSquareBracket => {
                let depth = depths.last().unwrap_or(&0) + mem::take(&mut dots) + 1;
                if depth > MAX_DEPTH {
                    return Err(too_deep(text, token.span().start()));
                }
                depths.push(depth);
            }
            TokenKind::RightCurlyBracket | TokenKind::RightSquareBracket => drop(depths.pop()),
            _ => {}
        }
    }
    Ok(())
}

fn syntax_problem(text: &Text, error: &Error) -> Problem {
    let offset = error.span().map(|span| span.start);
    match offset {
        // The parser has a higher limit of its own.
        _ if error.message().contains("recurs") => too_deep(text, offset.unwrap_or_default()),
        Some(offset) => Problem::in_syntax(text, offset, error.message()),
        None => Problem::new(&text.name, error.message()),
    }
}

fn past_limit(value: &Spanned<DeValue>, depth: usize) -> Option<usize> {
    let inner = |value| past_limit(value, depth + 1);
    match value.get_ref() {
        DeValue::Table(_) | DeValue::Array(_) if depth > MAX_DEPTH => Some(value.span().start),
        DeValue::Table(table) => table.values().find_map(inner),
        DeValue::Array(array) => array.iter().find_map(inner),
        _ => None,
    }
}

fn list(body: &str, table: &DeTable, parent: &str, keys: &mut Vec<Key>) {
    let written = |value: &Spanned<DeValue>| body.get(value.span()).unwrap_or_default();
    let is_section =
        |value: &Spanned<DeValue>| value.get_ref().is_table() && !written(value).starts_with('{');
    for (key, value) in table {
        let (path, listed) = (join(parent, key.get_ref()), keys.len());
        match value.get_ref() {
            DeValue::Table(table) if is_section(value) => list(body, table, &path, keys),
            DeValue::Array(array) if array.iter().any(is_section) => {
                let tables = array.iter().filter_map(|item| item.get_ref().as_table());
                for (index, table) in tables.enumerate() {
                    list(body, table, &format!("{path}[{index}]"), keys);
                }
            }
            _ => {}
        }
        let holds_keys = keys.len() > listed || is_section(value);
        keys.push(Key {
            path,
            offset: key.span().start,
            value: (!holds_keys).then(|| written(value).into()),
        });
    }
}

pub(super) fn parse(
    file: &Text,
    overlay: Option<&Text>,
    deserialize: fn(Deserializer) -> Deserialized<Error>,
) -> Result<(Instance, Vec<String>), Problem> {
    // Padding puts the overlay's spans after the file's, so that a span also tells which it is in.
    let shift = file.body.len() + 1;
    let padded = overlay.map(|overlay| " ".repeat(shift) + &overlay.body);
    let problem = |error: Error, key: &str| {
        let offset = error.span().filter(|span| !span.is_empty());
        let (text, offset) = match (overlay, offset.map(|span| span.start)) {
            (Some(overlay), Some(offset)) if offset >= shift => (overlay, Some(offset - shift)),
            (_, offset) => (file, offset),
        };
        Problem::at(Place { text, offset, key }, error.message())
    };
    let table = |body| DeTable::parse(body).map_err(|error| problem(error, ""));
    let (under, over) = (table(&file.body)?, table(padded.as_deref().unwrap_or(""))?);

    // An enum is a table of one key, and only the type can tell that it is not to be merged.
    let mut enums = Vec::new();
    loop {
        let mut merged = under.clone();
        merge(merged.get_mut(), over.get_ref(), &enums);
        let (error, key) = match deserialize(merged.into()) {
            Ok(made) => return Ok(made),
            Err(failure) => failure,
        };
        let has_two_variants = overlay.is_some() && error.message().contains("more than 1 element");
        match error.span() {
            Some(span) if has_two_variants && !enums.contains(&span) => enums.push(span),
            _ => return Err(problem(error, &key)),
        }
    }
}

fn merge<'a>(under: &mut DeTable<'a>, over: &DeTable<'a>, enums: &[Range<usize>]) {
    for (key, value) in over {
        let old = under
            .get_mut(key)
            .filter(|old| !enums.contains(&old.span()));
        match (old.map(Spanned::get_mut), value.get_ref()) {
            (Some(DeValue::Table(under)), DeValue::Table(over)) => merge(under, over, enums),
            _ => drop(under.insert(key.clone(), value.clone())),
        }
    }
}
